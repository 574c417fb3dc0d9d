/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The administrator's say in what is cached: warming, pinning and evicting runs of blocks.
 *
 * The volume is running and writable, and the caller keeps it so.  All of these sleep.  An error
 * has been explained in the kernel's log.
 */
#ifndef HY_VOLUME_CHOICE_H
#define HY_VOLUME_CHOICE_H

#include "volume/volume.h"

int hy_choice_warm(struct hy_volume *volume, const struct hy_block_run *runs, unsigned int nr,
		   struct hy_warmed *warmed);

/* This reorders @runs, and returns before the blocks have been fetched. */
int hy_choice_pin(struct hy_volume *volume, struct hy_block_run *runs, unsigned int nr);

/* Makes the pins of all lines that are cached by now durable. */
int hy_choice_commit_pins(struct hy_volume *volume);

/* The next two are durable when they return. */

int hy_choice_unpin(struct hy_volume *volume, const struct hy_block_run *runs, unsigned int nr);

/* Blocks that have left the cache, and those that had to stay. */
struct hy_evicted {
	u64 evicted, dirty, pinned;
};

int hy_choice_evict(struct hy_volume *volume, const struct hy_block_run *runs, unsigned int nr,
		    struct hy_evicted *evicted);

#endif
