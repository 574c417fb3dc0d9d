/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: The age of dirty cells
 *
 * Cells have no times.  Each batch says since when its blocks have been dirty, and we keep the
 * earliest such time, once for all cells and once for the batches since the sweep began.  When the
 * sweep ends, it has cleaned all the others, so the second time becomes the first.
 *
 * Nothing here sleeps, and nothing is safe in an interrupt.
 */
#ifndef HY_VOLUME_CACHED_DIRTY_AGE_H
#define HY_VOLUME_CACHED_DIRTY_AGE_H

#include <linux/spinlock.h>

#include "io/clock.h"

struct hy_dirty_age {
	spinlock_t lock;		/* guards the rest */
	u64 since, since_in_sweep;
	u64 stuck_since;		/* for the stuck blocks, which those two leave out */
	u64 wanted, overdue;		/* see hy_dirty_age_want() */
};

/* The map does not say how old its @dirty data is, so that counts from now. */
void hy_dirty_age_init(struct hy_dirty_age *age, bool dirty);

/* No cell has been dirty since before this time.  HY_NEVER if none is dirty. */
u64 hy_dirty_age_since(struct hy_dirty_age *age);

/* A batch has made cells dirty, with data that has been dirty @since.  Needs the map's lock. */
void hy_dirty_age_note_batch(struct hy_dirty_age *age, u64 since);

/*
 * Has all data that is dirty by now cleaned, even if it reaches the cache only later.  Unless it
 * is @overdue, that is done only while the origin is idle.  Returns false if it is not to be.
 */
bool hy_dirty_age_want(struct hy_dirty_age *age, bool overdue);

/* The rest is for the cleaner's work item. */

/* Has a sweep yet to clean something that has been wanted, or with @overdue, that is overdue? */
bool hy_dirty_age_is_wanted(struct hy_dirty_age *age, bool overdue);

/*
 * If the last sweep was @whole, it has left only the stuck blocks and those that came during it.
 * @left_others says that not all the dirty blocks are stuck ones.
 */
void hy_dirty_age_begin_sweep(struct hy_dirty_age *age, bool whole, bool left_others);

/* A block has become stuck. */
void hy_dirty_age_note_stuck(struct hy_dirty_age *age);

/* No block is stuck any more.  If they are @still_dirty, sweeps take them again. */
void hy_dirty_age_forget_stuck(struct hy_dirty_age *age, bool still_dirty);

#endif
