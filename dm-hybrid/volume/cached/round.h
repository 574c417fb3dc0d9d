/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One round of cleaning: a set of dirty blocks is taken, read from the SSD, written to the origin
 * and marked as cleaned.  The caller holds the cleaner's mutex throughout, and commits the map.
 */
#ifndef HY_VOLUME_CACHED_ROUND_H
#define HY_VOLUME_CACHED_ROUND_H

#include "io/memory.h"
#include "pool/cache/tenant.h"

struct hy_round {
	/* Constant. */
	struct hy_tenant *tenant;
	struct hy_cache *cache;
	struct hy_origin *origin;
	void *reserve;			/* memory for the first block */

	struct hy_io *ios;		/* ->reserved_ios, or more of them */
	unsigned int capacity, nr;
	struct hy_allowance allowance;
	struct hy_io reserved_ios[HY_URGENT_BLOCKS];
};

/* These sleep.  hy_round_exit() is safe after a failure. */
int hy_round_init(struct hy_round *round, struct hy_tenant *tenant);
void hy_round_exit(struct hy_round *round);

/* Gives back the memory that large rounds have borrowed. */
void hy_round_shrink(struct hy_round *round);

/* Begins a round of up to @most blocks. */
void hy_round_begin(struct hy_round *round, struct hy_turn turn, u64 most);

/* Adds @block if its cell is dirty.  Returns false, and does nothing, if the round is full. */
bool hy_round_add(struct hy_round *round, hy_block_t block);

/* Cleans the blocks that were added.  Returns how many reached the origin.  Waits. */
unsigned int hy_round_clean(struct hy_round *round);

/* Afterwards: has this one of ->ios reached the origin? */
static inline bool hy_round_has_cleaned(const struct hy_io *io)
{
	return io->flags & HY_IO_ORIGIN && !io->status;
}

/* Or has reclaim moved it away under us?  That is no failure, and the next sweep will find it. */
static inline bool hy_round_has_missed(const struct hy_io *io)
{
	return io->status == BLK_STS_AGAIN && !(io->flags & HY_IO_ORIGIN);
}

#endif
