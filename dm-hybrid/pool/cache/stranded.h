/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which of a volume's blocks may be written while the SSD is stranded: it has failed, but the
 * volume has not left it yet because it holds dirty data.
 *
 * We can neither write to such an SSD nor drop it from the volume.  After a crash, the next
 * start will trust it as it was when it failed.  So a block that it names must not change on
 * the origin, or the SSD's older data would come back.  All other blocks may change.
 *
 * The SSD names a block in one of three ways:
 *
 * - A cell holds the block.  No cell is reused once the SSD has failed.
 * - The map has an entry for a clean copy that was dropped after the map's last commit.
 * - The log has an entry for the block, if the log is on the SSD.
 */
#ifndef HY_POOL_CACHE_STRANDED_H
#define HY_POOL_CACHE_STRANDED_H

#include "pool/cache/cells.h"

struct hy_stranded {
	struct hy_cells *cells;

	/* The blocks that the log names, in order.  Set once, under the cells' lock. */
	hy_block_t *logged;
	unsigned int nr_logged;
};

void hy_stranded_init(struct hy_stranded *stranded, struct hy_cells *cells);
void hy_stranded_exit(struct hy_stranded *stranded);

/* Says which blocks the log names.  Takes over @blocks, and frees it with kvfree().  Sleeps. */
void hy_stranded_set_logged(struct hy_stranded *stranded, hy_block_t *blocks, unsigned int nr);

/* The rest is safe in any context. */

static inline bool hy_stranded_knows_log(const struct hy_stranded *stranded)
{
	return READ_ONCE(stranded->logged);
}

/* Does a cell or the map name @block? */
bool hy_stranded_is_cached(struct hy_stranded *stranded, hy_block_t block);

/* Is it certain that the SSD names none of these blocks, in any of the three ways? */
bool hy_stranded_allows(struct hy_stranded *stranded, hy_block_t block, unsigned int count);

#endif
