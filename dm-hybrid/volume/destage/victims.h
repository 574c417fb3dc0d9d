/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A victim is a committed version that has been chosen to leave the buffer.  These functions
 * choose the victims of a batch, and free them when the batch is done.  Only the destager calls
 * them, and all may sleep.
 */
#ifndef HY_VOLUME_DESTAGE_VICTIMS_H
#define HY_VOLUME_DESTAGE_VICTIMS_H

#include "volume/buffered/buffered.h"
#include "volume/cached/batch.h"

/* A drain or a detach wants the block on the origin. */
#define HY_IO_OWED HY_IO_CALLERS

/* The io's data is the buffer's own frame, and not the memory that it came with. */
#define HY_IO_LENT (HY_IO_CALLERS << 1)
static_assert(HY_IO_LENT == (u16)HY_IO_LENT);

enum hy_victims {
	HY_VICTIMS_COLD,
	HY_VICTIMS_ANY,
	HY_VICTIMS_OWED,
	HY_VICTIMS_AGED,
	HY_VICTIMS_PLACED,	/* the oldest of those that keep a segment from being reclaimed */
	HY_VICTIMS_STUCK,	/* those that have failed before, which the other kinds leave out */
};

/* The search for the victims of a batch. */
struct hy_picker {
	hy_block_t hand;		/* where it goes on; kept from one batch to the next */
	unsigned int most;
	struct hy_allowance *allowance;	/* NULL unless the batch is for the origin */
	struct hy_allowance *round;	/* for the blocks that are kept out of the cache */
	bool has_kept_out;		/* the last batch has such blocks */
	bool full;
};

/* While the origin fails, the SSD is the better place for any block. */
static inline bool hy_victim_is_kept_out(struct hy_buffered *buffered,
					 const struct hy_version *version)
{
	return version->kept_out && !hy_device_failed(&buffered->cached->origin->device);
}

/* Adds victims to @batch until it is full.  A block is not picked again until it is released. */
void hy_victims_pick(struct hy_buffered *buffered, struct hy_picker *picker, struct hy_batch *batch,
		     enum hy_victims which);

/* The committed version of a @block that was picked.  NULL if a range has removed it since. */
static inline struct hy_version *hy_victim_find(struct hy_shard *shard, hy_block_t block)
{
	struct hy_version *version = hy_version_committed(hy_shard_find(shard, block));

	return version && version->destaging != HY_STAYING ? version : NULL;
}

/* Call this after the data of a batch or a range is fixed, and before it is written. */
void hy_victims_prepare(struct hy_buffered *buffered);

/* Durably drops the blocks that have no status.  The others stay in the buffer. */
void hy_victims_release(struct hy_buffered *buffered, struct hy_batch *batch);

#endif
