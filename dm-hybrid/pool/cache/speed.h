/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whether the SSD has become much slower than the origin, though it gives no errors.  A drive
 * does that while it collects garbage, when it is too hot, and often before it dies.
 *
 * The answer only chooses between two copies of a block, or turns down an optional write.  So
 * nothing here is needed for safety, and all that is read without the lock may be out of date.
 */
#ifndef HY_POOL_CACHE_SPEED_H
#define HY_POOL_CACHE_SPEED_H

#include "pool/cache/ssd.h"

/* Times one read now and then.  A read is known by any address that is its own until it ends. */
struct hy_stopwatch {
	unsigned long looked_at;	/* in jiffies */
	const void *read;		/* NULL if none is being timed */
	u64 began;
};

struct hy_ssd_work {
	unsigned long requests, blocks;	/* they may wrap */
};

/* Times are in nanoseconds, unless they say otherwise. */
struct hy_ssd_speed {
	/* Constant. */
	struct hy_ssd *ssd;
	struct workqueue_struct *queue;
	struct hy_ssd_work __percpu *hits;	/* that have ended */

	/* Guards the rest, but for the last three.  Interrupts take it too. */
	spinlock_t lock;
	bool running;
	bool slow;
	struct hy_stopwatch hit, miss;

	struct hy_ssd_work work_before;	/* all that the SSD had done when ->hit began */
	u64 judged_at;
	u64 delay;			/* how long it has been slow, less what is forgiven */

	u64 origin_time;		/* for one read */
	u64 origin_read_at;		/* 0 if never */
	unsigned int queued_before;	/* ->diverted when ->miss began */
	unsigned int most_diverted;

	atomic_t diverted;		/* reads of clean copies that are at the origin */
	hy_place_t probe_place;
	struct delayed_work probe;
};

/* These sleep.  hy_ssd_speed_exit() is safe after a failure. */
int hy_ssd_speed_init(struct hy_ssd_speed *speed, struct hy_ssd *ssd,
		      struct workqueue_struct *queue);
void hy_ssd_speed_exit(struct hy_ssd_speed *speed);

/* Only between these two can the SSD count as slow.  A halt may @wait for the probe. */
void hy_ssd_speed_start(struct hy_ssd_speed *speed);
void hy_ssd_speed_halt(struct hy_ssd_speed *speed, bool wait);

/* The rest is safe in any context. */

static inline bool hy_ssd_is_slow(const struct hy_ssd_speed *speed)
{
	return READ_ONCE(speed->slow);
}

/* Call these around each read from the SSD.  Only a few in a second write to shared memory. */
void hy_ssd_speed_begin_hit(struct hy_ssd_speed *speed, const void *read, hy_place_t place);
void hy_ssd_speed_end_hit(struct hy_ssd_speed *speed, const void *read, unsigned int blocks);

/* And these around each read from the origin that somebody waits for. */
void hy_ssd_speed_begin_miss(struct hy_ssd_speed *speed, const void *read);
void hy_ssd_speed_end_miss(struct hy_ssd_speed *speed, const void *read);

/*
 * The SSD is slow.  Would the origin, with all that has been diverted to it, still be quicker for
 * one more read?  If so, the caller sends the read there, and reports its end.
 */
bool hy_ssd_speed_divert(struct hy_ssd_speed *speed);

static inline void hy_ssd_speed_end_diversion(struct hy_ssd_speed *speed)
{
	atomic_dec(&speed->diverted);
}

#endif
