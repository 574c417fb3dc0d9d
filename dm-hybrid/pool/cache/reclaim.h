/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The reclaimer frees segments: it lets the policy pick one, and has the mover empty it.  Its
 * work item stays a little ahead of the writers.  A writer that finds no free segment all the same
 * reclaims for itself.
 *
 * Reclaim cannot deadlock for lack of room.  Only survivors may use the last free segments.  And
 * if a move that failed has wasted those, the cleaner needs none to clean one victim.
 */
#ifndef HY_POOL_CACHE_RECLAIM_H
#define HY_POOL_CACHE_RECLAIM_H

#include "pool/cache/mover.h"

struct hy_reclaimer {
	/* Constant. */
	struct hy_cells *cells;
	struct hy_ssd *ssd;
	struct workqueue_struct *queue;
	struct work_struct work;
	u64 most_dirty_room;

	bool running;			/* changes under the cells' lock */
	atomic_t nr_writers;		/* that wait for the lock */

	/* Guards the rest.  The last three may also be read without it. */
	struct mutex lock;
	struct hy_mover mover;
	unsigned int seen_flushes;	/* the SSD's counts when the spare was last adapted */
	u64 seen_written;
	bool exhausted;			/* the last try made no room */
	unsigned long exhausted_at;	/* jiffies */
	u32 blocked;			/* see hy_reclaimer_blocked() */
};

/* The caller has set the mover's constants.  hy_reclaimer_alloc() needs segments, and sleeps. */
void hy_reclaimer_init(struct hy_reclaimer *reclaimer, struct workqueue_struct *queue);
int hy_reclaimer_alloc(struct hy_reclaimer *reclaimer);

/* Starts the work item if too few segments are free.  The caller holds the cells' lock. */
void hy_reclaimer_kick(struct hy_reclaimer *reclaimer);

/* Has reclaim just failed, so that it is no use asking again yet?  Safe in any context. */
bool hy_reclaimer_is_exhausted(struct hy_reclaimer *reclaimer);

/* Reclaims until a writer may open a segment.  Returns false if it cannot.  Waits for the SSD. */
bool hy_reclaimer_make_room(struct hy_reclaimer *reclaimer);

/* A victim whose dirty lines have nowhere to go, or HY_NO_SEGMENT.  Safe in any context. */
static inline u32 hy_reclaimer_blocked(const struct hy_reclaimer *reclaimer)
{
	return READ_ONCE(reclaimer->blocked);
}

/* Call this when that @segment has been cleaned.  Waits for the SSD. */
void hy_reclaimer_unblock(struct hy_reclaimer *reclaimer, u32 segment);

#endif
