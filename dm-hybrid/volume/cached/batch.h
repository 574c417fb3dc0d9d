/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A batch is a set of blocks that the destager writes to a cached origin together.  The buffer
 * keeps each block until the batch says that it is durable.  So a batch need not be atomic: if
 * a crash cuts it short, it is simply sent again.
 */
#ifndef HY_VOLUME_CACHED_BATCH_H
#define HY_VOLUME_CACHED_BATCH_H

#include "volume/cached/cached.h"

/*
 * Flags of a batch's blocks, set by the caller.  It may also pass a cell that durably holds the
 * block already, with HY_IO_HELD and HY_IO_IN_CELL.  The batch takes over that hold.
 *
 * If a block has a dirty cell, its io includes all the sectors that the cell holds.
 */
#define HY_IO_METADATA	BIT(HY_IO_FIRST_FREE_FLAG)
#define HY_IO_DISCARD	BIT(HY_IO_FIRST_FREE_FLAG + 1)	/* there is no data */
#define HY_IO_WHOLE	BIT(HY_IO_FIRST_FREE_FLAG + 2)	/* the buffer durably holds all of it */
#define HY_IO_MAY_STAY	BIT(HY_IO_FIRST_FREE_FLAG + 3)	/* better left dirty on the SSD */
#define HY_IO_LONG	BIT(HY_IO_FIRST_FREE_FLAG + 4)	/* not worth waiting for room on the SSD */
#define HY_IO_STREAM	BIT(HY_IO_FIRST_FREE_FLAG + 5)	/* not worth evicting another block */
#define HY_IO_LOGGED	BIT(HY_IO_FIRST_FREE_FLAG + 6)	/* the log on the SSD has this version */
#define HY_IO_MERGED	BIT(HY_IO_FIRST_FREE_FLAG + 7)	/* the batch's own: see route_to_cache() */
#define HY_IO_KEPT_OUT	BIT(HY_IO_FIRST_FREE_FLAG + 8)	/* see hy_claims_keep_out() */
#define HY_IO_CALLERS	BIT(HY_IO_FIRST_FREE_FLAG + 9)	/* the first that is the caller's */

/* The writes of a batch to one device. */
struct hy_batch_side {
	struct hy_group group;
	struct hy_retry retry;
	unsigned int blocks;
	unsigned int runs;
};

struct hy_batch {
	/* Set by the caller. */
	struct hy_io *ios;	/* in block order; one that has a status is skipped */
	unsigned int nr;
	u64 since;		/* none of the blocks has been dirty for longer; see clock.h */
	bool may_bypass;	/* blocks that a stranded SSD does not name may go to the origin */

	/* Set by hy_batch_start(). */
	ktime_t started;
	struct hy_batch_side origin, cache;
	struct hy_timing timing;	/* of the origin's side */
	bool dirties;		/* it may make cells dirty */
	bool writes_cache;	/* some block for the SSD is not there yet */
	bool bypasses;		/* the SSD is stranded, so the batch leaves it alone */
};

static inline bool hy_batch_waits_for_origin(struct hy_batch *batch)
{
	return !hy_group_is_done(&batch->origin.group);
}

/* Can a cell hold the sectors that @io has?  Only then may it have HY_IO_MAY_STAY. */
static inline bool hy_batch_fits_cell(struct hy_cached *cached, const struct hy_io *io)
{
	if (!hy_io_is_partial(io))
		return io->sectors;
	return hy_cells_relocate(&cached->cache->cells) &&
	       hy_origin_has_whole(cached->origin, io->block);
}

/* The next two wait.  Several batches may be in flight, if they have no block in common. */
void hy_batch_start(struct hy_cached *cached, struct hy_batch *batch);

/*
 * On return, each block without a status is durable, and the map names no older version of it.
 * BLK_STS_AGAIN means that the block could not be taken just now.  After any other status, the
 * bytes that were to change are undefined.  The caller must keep the block, and write it again.
 */
void hy_batch_finish(struct hy_cached *cached, struct hy_batch *batch);

#endif
