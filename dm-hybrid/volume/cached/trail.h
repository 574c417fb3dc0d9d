/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: The trail
 *
 * With the log on the SSD, a stream's blocks are in cells by the time that they are committed.  The
 * buffer is too small to send them to the origin in long rounds, and a disk loses a turn at each
 * flush.  So they stay on the SSD as dirty data, and the cleaner follows close behind the writer.
 *
 * The trail is the list of those legs.  It is only a hint: a sweep finds the same blocks.
 * Nothing here sleeps, and each function takes the lock itself.
 */
#ifndef HY_VOLUME_CACHED_TRAIL_H
#define HY_VOLUME_CACHED_TRAIL_H

#include <linux/spinlock.h>

#include "format/units.h"

#define HY_TRAIL_LEGS 64U

struct hy_trail_leg {
	hy_block_t block;
	u64 count;
};

struct hy_trail {
	spinlock_t lock;		/* guards the rest */
	unsigned long blocks;		/* in all legs; may also be read without the lock */
	unsigned int nr;		/* likewise */
	struct hy_trail_leg legs[HY_TRAIL_LEGS];	/* the next to be cleaned first */
};

static inline u64 hy_trail_blocks(const struct hy_trail *trail)
{
	return READ_ONCE(trail->blocks);
}

/* If there is no place for another leg, it is left to a sweep. */
void hy_trail_add(struct hy_trail *trail, hy_block_t block, u64 count);

/* The leg to clean next.  Its count is 0 if there is none. */
struct hy_trail_leg hy_trail_peek(struct hy_trail *trail);

/* Removes @count blocks from its start.  The rest of it then waits behind the other legs. */
void hy_trail_advance(struct hy_trail *trail, u64 count);

#endif
