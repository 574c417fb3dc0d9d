// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>

#include "volume/buffered/pace.h"

#define ONE		1024U		/* a strain or a multiple is in these units */
#define BAND_FROM	70		/* percent of the buffer, unless the watermark is higher */
#define SHORTEST_NS	(250 * NSEC_PER_USEC)
#define LOOK_AGAIN_NS	(2 * NSEC_PER_MSEC)
#define LONGEST_NS	(150 * NSEC_PER_MSEC)
#define MOST_COST_NS	NSEC_PER_SEC

void hy_pacer_init(struct hy_pacer *pacer, struct hy_emptier *emptier)
{
	pacer->emptier = emptier;
	pacer->room = emptier->epochs->room;
	pacer->cleaner = &emptier->cached->cleaner;
}

/* 2x^2 / (1 - x), where x is the share of the band that is taken.  So it is 1 in the middle. */
static u64 multiple(struct hy_slack slack)
{
	u32 x = ONE - 1;

	if (slack.left >= slack.band || slack.band <= 0)
		return 0;
	if (slack.left > 0)
		x = div64_u64((slack.band - slack.left) * ONE, slack.band);
	return 2 * x * x / (ONE - x);
}

/* The last sixteenth of the buffer is left out, because large writes cannot use it. */
static struct hy_slack buffer_slack(struct hy_room *room)
{
	u32 watermark = hy_setting(room->tenant->settings, HY_KEY_HIGH_WATERMARK);
	u32 from = max_t(u32, BAND_FROM, watermark + 5);
	u32 size = hy_room_size(room), top = size - size / 16;

	return (struct hy_slack) {
		.left = (s64)top - hy_room_used(room),
		.band = (s64)top - div_u64((u64)size * from, 100),
	};
}

static u64 origin_cost(struct hy_pacer *pacer, unsigned int blocks, u64 rate)
{
	struct hy_speed speed = hy_turns_speed(&pacer->cleaner->origin->turns);
	u64 ns = hy_speed_ns(&speed, 1, blocks);

	if (rate)
		ns = max(ns, div64_u64(((u64)blocks << HY_BLOCK_SHIFT) * NSEC_PER_SEC, rate));
	return min_t(u64, ns, MOST_COST_NS);
}

/*
 * The buffer empties into the cache in jumps.  Counting the room of both together hides those.
 * While the cache is pressed, a large write goes to the origin, and needs no room in it.
 */
static u64 cache_multiple(struct hy_pacer *pacer, struct hy_slack buffer, bool large)
{
	struct hy_cleaner *cleaner = pacer->cleaner;
	struct hy_slack slack = hy_level_slack(cleaner->tenant);
	u64 result = 0;

	if (!large && hy_slack_is_pressed(slack) && hy_cleaner_allows_dirty(cleaner))
		result = multiple((struct hy_slack) {
			slack.left + buffer.left, slack.band + max_t(s64, buffer.band, 0),
		});
	if (result)
		hy_clock_stamp(&cleaner->paced_at);
	return result;
}

static u64 buffer_delay(struct hy_pacer *pacer, struct hy_slack buffer, unsigned int blocks)
{
	u64 times = max_t(u64, multiple(buffer), READ_ONCE(pacer->emptier->brake) * ONE);
	u64 cost = hy_speed_ns(&HY_SPEED_OF_SSD, 1, blocks);

	if (!times)
		return 0;
	if (hy_emptier_is_busy(pacer->emptier) || !hy_cleaner_room(pacer->cleaner))
		cost = origin_cost(pacer, blocks, 0);
	return min_t(u64, cost, MOST_COST_NS) * times / ONE;
}

/* If nothing is draining or a suspend is waiting, there is no speed to slow down to. */
static bool is_futile(struct hy_pacer *pacer)
{
	struct hy_room *room = pacer->room;

	return READ_ONCE(room->stall) != HY_STALL_WAIT || READ_ONCE(room->failing) ||
	       hy_device_failed(&pacer->cleaner->origin->device);
}

struct price {
	s64 delay;			/* of this write */
	s64 longest;			/* that it may wait, with those before it */
};

static struct price price_of(struct hy_pacer *pacer, unsigned int blocks)
{
	u64 rate = hy_setting(pacer->cleaner->settings, HY_KEY_CLEAN_RATE);
	struct hy_slack buffer = buffer_slack(pacer->room);
	u64 times = cache_multiple(pacer, buffer, blocks >= HY_LARGE_WRITE && !rate);
	u64 delay = buffer_delay(pacer, buffer, blocks), cost = 0, longest;

	if (times)
		cost = origin_cost(pacer, blocks, rate);
	delay = max(delay, cost * times / ONE);

	/* To keep to a cap, one write may have to wait for longer than we like. */
	longest = max_t(u64, LONGEST_NS, rate ? 2 * cost : 0);
	return (struct price){ is_futile(pacer) ? 0 : min(delay, longest), longest };
}

/*
 * Returns when the write may go on.  Time that a writer has spent elsewhere counts, so one that is
 * slow anyway never waits.
 */
static s64 charge(struct hy_pacer *pacer, struct price price, s64 now)
{
	s64 before = atomic64_read(&pacer->paid_at), due;

	do {
		due = clamp(before + price.delay, now, now + price.longest);
	} while (!atomic64_try_cmpxchg(&pacer->paid_at, &before, due));
	return due;
}

/* One step may take a small tier from the top of its band to below it, so we look again. */
static noinline void pace(struct hy_pacer *pacer, unsigned int blocks)
{
	struct price price = price_of(pacer, blocks);
	s64 began, now, due;

	if (!price.delay)
		return;
	began = ktime_get_ns();
	due = charge(pacer, price, began);

	for (now = began; due - now >= SHORTEST_NS; now = ktime_get_ns()) {
		unsigned long us = div_u64(min_t(s64, due - now, LOOK_AGAIN_NS), NSEC_PER_USEC);
		s64 refund;

		usleep_range(us, us + us / 8);
		refund = price.delay - price_of(pacer, blocks).delay;
		if (refund > 0) {
			price.delay -= refund;
			due -= refund;
			atomic64_add(-refund, &pacer->paid_at);
		}
	}
	hy_count(pacer->room->tenant->monitor, HY_THROTTLED_US,
		 div_u64(now - began, NSEC_PER_USEC));
}

void hy_pacer_pace(struct hy_pacer *pacer, unsigned int blocks)
{
	struct hy_cleaner *cleaner = pacer->cleaner;

	if (unlikely(100ULL * hy_room_used(pacer->room) >=
		     (u64)BAND_FROM * hy_room_size(pacer->room) ||
		     READ_ONCE(cleaner->pressed) || READ_ONCE(pacer->emptier->brake)))
		pace(pacer, blocks);
}
