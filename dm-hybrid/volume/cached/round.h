/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One round of cleaning: a set of dirty blocks is taken, read from the SSD, written to the
 * origin and recorded as clean.  The caller holds the cleaner's mutex throughout.
 */
#ifndef HY_VOLUME_CACHED_ROUND_H
#define HY_VOLUME_CACHED_ROUND_H

#include "pool/cache/cache.h"

/*
 * If the cell of @block is dirty, moves it to HY_CELL_CLEANING, sets up @io and returns true.
 * The caller provides the memory of @io.
 */
bool hy_round_take(struct hy_cache *cache, hy_block_t block, struct hy_io *io);

/* Cleans the blocks that were taken.  Returns how many reached the origin.  Waits. */
unsigned int hy_round_clean(struct hy_cache *cache, struct hy_origin *origin, struct hy_io *ios,
			    unsigned int nr);

#endif
