/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: The trail
 *
 * With the log on the SSD, a stream's blocks are in cells by the time that they are committed.  The
 * buffer is too small to send them to the origin in long rounds, and a disk loses a turn at each
 * flush.  So they stay on the SSD as dirty data, and the cleaner follows close behind the writer.
 *
 * The trail is the list of those stretches.  It is only a hint: a sweep finds the same blocks.
 * Nothing here sleeps, and each function takes the lock itself.
 */
#ifndef HY_VOLUME_CACHED_TRAIL_H
#define HY_VOLUME_CACHED_TRAIL_H

#include <linux/spinlock.h>

#include "format/units.h"

#define HY_TRAIL_STRETCHES 64U

struct hy_stretch {
	hy_block_t block;
	u64 count;
};

struct hy_trail {
	spinlock_t lock;
	unsigned long blocks;		/* in all stretches; may also be read without the lock */
	unsigned int nr;		/* likewise */
	struct hy_stretch stretches[HY_TRAIL_STRETCHES];	/* the next to be cleaned first */
};

static inline u64 hy_trail_blocks(const struct hy_trail *trail)
{
	return READ_ONCE(trail->blocks);
}

/* If there is no place for another stretch, it is left to a sweep. */
void hy_trail_add(struct hy_trail *trail, hy_block_t block, u64 count);

/* The stretch to clean next.  Its count is 0 if there is none. */
struct hy_stretch hy_trail_peek(struct hy_trail *trail);

/* Removes @count blocks from its start.  The rest of it then waits behind the other stretches. */
void hy_trail_advance(struct hy_trail *trail, u64 count);

#endif
