/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The few dirty blocks that the cleaner has failed to clean.  Sweeps pass them by, and they are
 * tried again by themselves.  So one bad sector does not keep the whole cache from holding dirty
 * data.
 *
 * Only the cleaner's work item changes the set, so it may read it without the lock.  Nothing
 * sleeps.
 */
#ifndef HY_VOLUME_CACHED_STUCK_H
#define HY_VOLUME_CACHED_STUCK_H

#include <linux/spinlock.h>

#include "format/units.h"

#define HY_MAX_STUCK 512U

struct hy_stuck {
	spinlock_t lock;		/* guards the rest */
	unsigned int nr;
	hy_block_t blocks[HY_MAX_STUCK];	/* in order */
};

/* For the work item.  hy_stuck_add() returns false if the set is full. */
bool hy_stuck_has(const struct hy_stuck *stuck, hy_block_t block);
bool hy_stuck_add(struct hy_stuck *stuck, hy_block_t block);
void hy_stuck_remove(struct hy_stuck *stuck, unsigned int first, unsigned int count);

/* For anyone: lists up to @max blocks from @from on, and returns how many. */
unsigned int hy_stuck_list(struct hy_stuck *stuck, hy_block_t from, hy_block_t *blocks,
			   unsigned int max);

#endif
