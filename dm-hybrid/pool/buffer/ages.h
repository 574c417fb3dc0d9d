/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How long the buffer's oldest dirty data has been dirty, at a cost that does not grow with it.
 *
 * A block counts from the epoch that first made it dirty, however often it is rewritten.  The
 * blocks and ranges are in two groups, the old and the young, and each group has one time.  When
 * the last old one leaves, all the young ones become old.  So the result may be too long, but never
 * too short.
 *
 * The caller holds commit_lock, except for hy_ages_since().  Nothing here sleeps.
 */
#ifndef HY_POOL_BUFFER_AGES_H
#define HY_POOL_BUFFER_AGES_H

#include <linux/atomic.h>

#include "io/clock.h"

struct hy_ages {
	u32 nr, nr_old;			/* the second is 0 only if the first is */
	u64 old_epoch;			/* the last of the old ones */
	u64 last_epoch, last_since;	/* of the last commit */
	u64 young_since;
	atomic64_t since;		/* of the old ones */
};

void hy_ages_init(struct hy_ages *ages);

/* Call this before the versions of @epoch are added.  Its first write came at @since. */
void hy_ages_note_commit(struct hy_ages *ages, u64 epoch, u64 since);

void hy_ages_add(struct hy_ages *ages, u64 first_epoch);
void hy_ages_remove(struct hy_ages *ages, u64 first_epoch);

/* Makes all of them old.  The result is then exact again as soon as they have left. */
void hy_ages_merge(struct hy_ages *ages);

/* HY_NEVER if nothing is dirty. */
static inline u64 hy_ages_since(struct hy_ages *ages)
{
	return atomic64_read(&ages->since);
}

#endif
