/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A range is a large discard or write-zeroes in the buffer.  It takes one entry in the log,
 * whatever its size, and its blocks read as zeroes.
 *
 * A range lies under the versions of its own epoch and of later ones.  It hides the versions of
 * earlier epochs until it is committed, and the commit removes them.
 *
 * Nothing here sleeps, and each function takes the lock itself.
 */
#ifndef HY_POOL_BUFFER_RANGES_H
#define HY_POOL_BUFFER_RANGES_H

#include <linux/seqlock.h>

#include "format/units.h"

struct hy_range {
	hy_block_t block;
	u64 count;
	u64 epoch;
	u32 generation;			/* of its entry in the log; under commit_lock */
	u8 base;			/* HY_BASE_ZERO or HY_BASE_DISCARD */
	bool committed;			/* from then on, only the destager changes it */
};

struct hy_ranges {
	seqlock_t lock;
	u64 used;			/* a bit for each of ->all */
	unsigned int nr;		/* may also be read without the lock */
	struct hy_range all[HY_MAX_RANGES];

	bool stuck;			/* the last try to destage them failed; no lock */
};

void hy_ranges_init(struct hy_ranges *ranges);

static inline unsigned int hy_ranges_count(const struct hy_ranges *ranges)
{
	return READ_ONCE(ranges->nr);
}

/* The latest epoch, up to @up_to, of a range that covers @block.  0 if there is none. */
u64 hy_ranges_epoch(struct hy_ranges *ranges, hy_block_t block, u64 up_to);

/* Does any range cover one of these blocks? */
bool hy_ranges_overlap(struct hy_ranges *ranges, hy_block_t block, u64 count);

/* If range @number is in use, copies it and returns true. */
bool hy_ranges_get(struct hy_ranges *ranges, unsigned int number, struct hy_range *range);

/* If @range is NULL, frees the number. */
void hy_ranges_set(struct hy_ranges *ranges, unsigned int number, const struct hy_range *range);

/* A number must be free, and nobody else may be adding a range. */
void hy_ranges_add(struct hy_ranges *ranges, const struct hy_range *range);

/* Counts the blocks of the ranges that are stuck, or lists the lowest @max from @from on. */
u64 hy_ranges_count_stuck(struct hy_ranges *ranges);
unsigned int hy_ranges_list_stuck(struct hy_ranges *ranges, hy_block_t from, hy_block_t *blocks,
				  unsigned int max);

#endif
