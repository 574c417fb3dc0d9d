// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/minmax.h>

#include "io/turns.h"

/*
 * A round in company, one that writers wait for, and one alone.  Each flush wastes some of the
 * disk's time, so short rounds would cost those writers a third of their speed.  The last is what a
 * reader who comes by may have to wait.
 */
#define SHORT_ROUND_NS		(55 * NSEC_PER_MSEC)
#define URGENT_ROUND_NS		(120 * NSEC_PER_MSEC)
#define LONG_ROUND_NS		(400 * NSEC_PER_MSEC)
#define COMPANY_WITHIN		(2 * HZ)
/* A distant device with a deep queue would do next to nothing in a short round. */
#define LEAST_LATENCIES		3

/* In company, a chore pauses for so many times as long as it has worked. */
#define CHORE_PAUSE		2

#define MOST_RATE		BIT_ULL(40)
#define MOST_CREDITED_MS	BIT_ULL(23)

void hy_turns_init(struct hy_turns *turns, u32 stripe)
{
	*turns = (struct hy_turns){ .stripe = stripe, .speed = HY_SPEED_OF_HDD };
	spin_lock_init(&turns->lock);
	turns->credited_at = ktime_get();
	turns->used_at[HY_BY_USER] = jiffies - MAX_JIFFY_OFFSET;
	turns->used_at[HY_BY_DESTAGER] = jiffies - MAX_JIFFY_OFFSET;
	turns->used_at[HY_BY_CHORE] = jiffies - MAX_JIFFY_OFFSET;
	/* The start reads it. */
	turns->used_at[HY_BY_CLEANER] = jiffies - COMPANY_WITHIN;
}

/* Has anyone used the origin within @span, not counting @caller? */
static bool has_company(struct hy_turns *turns, enum hy_caller caller, unsigned long span)
{
	enum hy_caller other;

	for (other = 0; other < HY_NR_CALLERS; other++)
		if (other != caller && hy_turns_used_within(turns, other, span))
			return true;
	return false;
}

bool hy_turns_is_awake(struct hy_turns *turns)
{
	return has_company(turns, HY_NR_CALLERS, HY_ASLEEP_AFTER);
}

struct hy_speed hy_turns_speed(struct hy_turns *turns)
{
	struct hy_speed speed;

	spin_lock(&turns->lock);
	speed = turns->speed;
	spin_unlock(&turns->lock);
	return speed;
}

static u64 wait_for_readers(struct hy_turns *turns, bool urgent)
{
	u64 since = ktime_to_ns(ktime_sub(ktime_get(), turns->timed_at));
	u64 pause = min_t(u64, turns->last_round_ns, 2 * SHORT_ROUND_NS);

	if (!hy_turns_used_within(turns, HY_BY_USER, HY_IDLE_AFTER))
		return 0;
	if (urgent)
		pause = div_u64(pause, 6);
	return pause - min(pause, since);
}

/* A capped round starts once it has saved up for a quarter of a second. */
static u64 wait_for_credit(struct hy_turns *turns, u64 rate)
{
	u64 wanted = max_t(u64, rate / 4, HY_BLOCK_SIZE);
	u64 ms = div_u64(ktime_to_ns(ktime_sub(ktime_get(), turns->credited_at)), NSEC_PER_MSEC);
	u64 earned = div_u64(min(ms, MOST_CREDITED_MS) * rate, MSEC_PER_SEC);

	if (earned) {
		turns->credit = min(turns->credit + earned, 2 * wanted);
		turns->credited_at += ms * NSEC_PER_MSEC;
	}
	if (turns->credit >= wanted)
		return 0;
	return (div64_u64((wanted - turns->credit) * MSEC_PER_SEC, rate) + 1) * NSEC_PER_MSEC;
}

unsigned long hy_turns_wait(struct hy_turns *turns, struct hy_turn turn)
{
	u64 ns;

	spin_lock(&turns->lock);
	ns = wait_for_readers(turns, turn.urgent);
	if (turn.rate)
		ns = max(ns, wait_for_credit(turns, min(turn.rate, MOST_RATE)));
	spin_unlock(&turns->lock);
	return ns ? max(nsecs_to_jiffies(ns), 1UL) : 0;
}

unsigned long hy_turns_chore_pause(struct hy_turns *turns, ktime_t since)
{
	u64 ns = min_t(u64, ktime_to_ns(ktime_sub(ktime_get(), since)), LONG_ROUND_NS);

	hy_turns_note_use(turns, HY_BY_CHORE);
	if (!has_company(turns, HY_BY_CHORE, HY_IDLE_AFTER + nsecs_to_jiffies(ns)))
		return 0;
	return nsecs_to_jiffies(CHORE_PAUSE * ns) + 1;
}

u64 hy_turns_short_round_ns(struct hy_turns *turns)
{
	return max_t(u64, SHORT_ROUND_NS, (u64)READ_ONCE(turns->latency_ns) * LEAST_LATENCIES);
}

struct hy_allowance hy_turns_allow(struct hy_turns *turns, struct hy_turn turn, u32 most)
{
	struct hy_allowance allowance = { .stripe = turns->stripe, .next = HY_NO_BLOCK };

	allowance.ns = hy_turns_short_round_ns(turns);
	if (!has_company(turns, turn.caller, COMPANY_WITHIN))
		allowance.ns = max_t(s64, allowance.ns, LONG_ROUND_NS);
	else if (turn.urgent)
		allowance.ns = max_t(s64, allowance.ns, URGENT_ROUND_NS);

	spin_lock(&turns->lock);
	allowance.speed = turns->speed;
	allowance.most = turn.rate ? clamp_t(u64, turns->credit >> HY_BLOCK_SHIFT, 1, most) : most;
	spin_unlock(&turns->lock);
	return allowance;
}

/* An array must read to write a part of a stripe, so a round does not end within one. */
static bool ends_before(const struct hy_allowance *allowance, hy_block_t block)
{
	u32 offset = 0;

	if (block == allowance->next)
		div_u64_rem(hy_local_block(block), allowance->stripe, &offset);
	if (offset)
		return false;
	if (block == allowance->next && allowance->blocks >= allowance->stripe &&
	    allowance->blocks + allowance->stripe > allowance->most)
		return true;
	return allowance->ns <= 0 && hy_speed_is_measurable(allowance->extents, allowance->blocks);
}

bool hy_allowance_take(struct hy_allowance *allowance, hy_block_t block)
{
	bool seeks = block != allowance->next;

	if (allowance->blocks == allowance->most || ends_before(allowance, block))
		return false;

	allowance->ns -= hy_speed_ns(&allowance->speed, seeks, 1);
	allowance->extents += seeks;
	allowance->blocks++;
	allowance->next = hy_block_add(block, 1);
	return true;
}

void hy_turns_charge(struct hy_turns *turns, u32 blocks)
{
	spin_lock(&turns->lock);
	turns->credit -= min(turns->credit, (u64)blocks << HY_BLOCK_SHIFT);
	spin_unlock(&turns->lock);
}

void hy_turns_begin(struct hy_turns *turns, struct hy_timing *timing, u32 extents, u32 blocks)
{
	hy_turns_note_use(turns, timing->caller);
	timing->began = 0;
	spin_lock(&turns->lock);
	if (!turns->nr_rounds++) {
		timing->began = ktime_get();
		turns->timed_at = timing->began;
	}
	turns->extents += extents;
	turns->blocks += blocks;
	spin_unlock(&turns->lock);
}

/* A flush covers the writes of every round in flight, so they are all timed together. */
static void learn(struct hy_turns *turns, const struct hy_timing *timing, ktime_t now)
{
	s64 expected = hy_speed_ns(&turns->speed, turns->extents, turns->blocks);
	s64 ns = turns->last_round_ns;

	/* The disk had finished before we came to ask, and we do not know how long before. */
	if (ktime_to_ns(ktime_sub(now, timing->flushing)) < NSEC_PER_MSEC)
		ns = min(ns, max(ktime_to_ns(ktime_sub(timing->written, turns->timed_at)),
				 expected >> 1));
	hy_speed_learn(&turns->speed, turns->extents, turns->blocks, ns);

	if (timing->began)
		turns->latency_ns = hy_speed_blend(max_t(u32, turns->latency_ns, NSEC_PER_MSEC),
						   ktime_to_ns(ktime_sub(timing->answered,
									 timing->began)));
}

void hy_turns_end(struct hy_turns *turns, const struct hy_timing *timing)
{
	ktime_t now;

	hy_turns_note_use(turns, timing->caller);
	spin_lock(&turns->lock);
	now = ktime_get();
	turns->last_round_ns = ktime_to_ns(ktime_sub(now, turns->timed_at));
	if (timing->answered)
		learn(turns, timing, now);
	turns->timed_at = now;
	turns->extents = 0;
	turns->blocks = 0;
	turns->nr_rounds--;
	spin_unlock(&turns->lock);
}
