/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Taking turns at the origin
 *
 * A disk answers no read while it flushes.  So background work writes it in rounds, each a set of
 * writes and their flush, and sizes a round by the time that it will take.  That is short while
 * anyone else wants the disk, and readers get a pause after each round.
 *
 * A round is timed to the end of its flush, since the disk's cache would make it look far faster.
 *
 * Nothing here sleeps.  Only the inline functions are safe in an interrupt.
 */
#ifndef HY_IO_TURNS_H
#define HY_IO_TURNS_H

#include <linux/jiffies.h>
#include <linux/ktime.h>
#include <linux/spinlock.h>

#include "format/units.h"
#include "io/clock.h"
#include "io/speed.h"

/* After this long without a request, the origin is idle. */
#define HY_IDLE_AFTER	(HZ / 4)
/* After this long without any I/O, it may have spun down. */
#define HY_ASLEEP_AFTER	(10 * HZ)
#define HY_SPIN_UP_NS	(8ULL * NSEC_PER_SEC)

enum hy_caller {
	HY_BY_USER,			/* a request that goes to the origin itself */
	HY_BY_DESTAGER,
	HY_BY_CLEANER,
	HY_BY_CHORE,			/* warming or a scrub, which only read */
	HY_NR_CALLERS,
};

struct hy_turns {
	u32 stripe;			/* of an array, in blocks, or else 1; constant */
	unsigned long used_at[HY_NR_CALLERS];	/* jiffies; no lock */

	spinlock_t lock;		/* guards the rest */
	struct hy_speed speed;
	u32 latency_ns;			/* until the first write of a round is answered */
	unsigned int nr_rounds;		/* in flight */
	u32 extents, blocks;		/* sent since ->timed_at */
	ktime_t timed_at;
	u64 last_round_ns;
	u64 credit;			/* the bytes that clean_rate allows now */
	ktime_t credited_at;
};

/* Who wants a round, and on what terms. */
struct hy_turn {
	enum hy_caller caller;
	bool urgent;			/* writers wait for it */
	u64 rate;			/* a cap in bytes a second, or 0 */
};

/* What a round may still take. */
struct hy_allowance {
	struct hy_speed speed;
	u32 stripe;
	s64 ns;
	u32 most;			/* blocks in all */
	u32 extents, blocks;		/* so far */
	hy_block_t next;		/* would continue the last extent */
};

struct hy_timing {
	enum hy_caller caller;
	ktime_t began;			/* 0 if the round was queued behind another */
	ktime_t answered;		/* its first write; 0 if there were errors */
	ktime_t written;		/* its last */
	ktime_t flushing;		/* when its flush began */
};

void hy_turns_init(struct hy_turns *turns, u32 stripe);

static inline void hy_turns_note_use(struct hy_turns *turns, enum hy_caller caller)
{
	hy_clock_stamp(&turns->used_at[caller]);
}

static inline bool hy_turns_used_within(struct hy_turns *turns, enum hy_caller caller,
					unsigned long span)
{
	return hy_clock_within(READ_ONCE(turns->used_at[caller]), span);
}

/* Is it certain that the origin is spinning? */
bool hy_turns_is_awake(struct hy_turns *turns);

struct hy_speed hy_turns_speed(struct hy_turns *turns);

/*
 * The jiffies that a round must wait, for readers and for its rate.  Readers get half of the time,
 * or only a short pause if the round is urgent.
 */
unsigned long hy_turns_wait(struct hy_turns *turns, struct hy_turn turn);

/* The jiffies for which a chore leaves the origin to others, after using it @since then. */
unsigned long hy_turns_chore_pause(struct hy_turns *turns, ktime_t since);

/* How long a round should take while others want the origin. */
u64 hy_turns_short_round_ns(struct hy_turns *turns);

/* For a round of up to @most blocks. */
struct hy_allowance hy_turns_allow(struct hy_turns *turns, struct hy_turn turn, u32 most);

/* Adds @block to the round, or returns false if the round should end before it. */
bool hy_allowance_take(struct hy_allowance *allowance, hy_block_t block);

/* Counts @blocks against the rate. */
void hy_turns_charge(struct hy_turns *turns, u32 blocks);

/* A round is about to be sent.  Sets ->began. */
void hy_turns_begin(struct hy_turns *turns, struct hy_timing *timing, u32 extents, u32 blocks);

/* Its flush has ended, and the caller has filled in the rest of @timing. */
void hy_turns_end(struct hy_turns *turns, const struct hy_timing *timing);

#endif
