/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The few dirty blocks that the cleaner has failed to clean.  Sweeps pass them by, and they are
 * tried again by themselves.  So one bad sector does not keep the whole cache from holding dirty
 * data.
 *
 * Only the cleaner's work item changes the set, so it may read it without the lock.
 */
#ifndef HY_VOLUME_CACHED_STUCK_H
#define HY_VOLUME_CACHED_STUCK_H

#include <linux/spinlock.h>

#include "volume/cached/round.h"

#define HY_MAX_STUCK 512U

struct hy_stuck {
	spinlock_t lock;		/* guards the next two */
	unsigned int nr;
	hy_block_t blocks[HY_MAX_STUCK];	/* in order */

	/* The retries, which belong to the work item. */
	hy_block_t hand;		/* the next one begins here */
	unsigned long retried_at, retry_delay;	/* jiffies */
};

/* For the work item.  hy_stuck_add() returns false if the set is full. */
bool hy_stuck_has(const struct hy_stuck *stuck, hy_block_t block);
bool hy_stuck_add(struct hy_stuck *stuck, hy_block_t block);
void hy_stuck_clear(struct hy_stuck *stuck);

/* Forgets the blocks that have been cleaned or overwritten. */
void hy_stuck_prune(struct hy_stuck *stuck, struct hy_cells *cells);

/* The jiffies until the next retry is due, or HY_UNTIL_KICKED if no block is stuck. */
unsigned long hy_stuck_until_retry(const struct hy_stuck *stuck);

/* Adds the blocks whose turn it is to @round. */
void hy_stuck_begin_retry(struct hy_stuck *stuck, struct hy_round *round);

/* That round has ended.  If it has @helped, the other blocks are due at once. */
void hy_stuck_end_retry(struct hy_stuck *stuck, bool helped);

/* For anyone: lists up to @max blocks from @from on, and returns how many. */
unsigned int hy_stuck_list(struct hy_stuck *stuck, hy_block_t from, hy_block_t *blocks,
			   unsigned int max);

#endif
