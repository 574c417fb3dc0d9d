// SPDX-License-Identifier: GPL-2.0
#include "volume/aging.h"

#define TICK		HZ
/* Data that has only just been written is likely to be written again. */
#define LEAST_AGE	(5 * HZ)

u64 hy_dirty_since(struct hy_cached *cached, struct hy_buffered *buffered)
{
	/* The buffer comes first, because data moves from there to the cache. */
	u64 since = buffered ? hy_ages_since(&buffered->room.holding->ages) : HY_NEVER;

	return min(since, hy_dirty_age_since(&cached->cleaner.age));
}

u64 hy_uncommitted_since(struct hy_buffered *buffered)
{
	return buffered ? atomic64_read(&buffered->epochs.since) : HY_NEVER;
}

static void commit_if_old(struct hy_aging *aging)
{
	u64 limit = (u64)hy_setting(aging->cached->settings, HY_KEY_COMMIT_AGE) * HZ;
	u64 epoch, since;

	if (!limit || !aging->buffered)
		return;

	/* In this order, so that the next epoch is never taken for as old as this one. */
	epoch = smp_load_acquire(&aging->buffered->epochs.number);
	since = hy_uncommitted_since(aging->buffered);
	if (since != HY_NEVER && hy_clock_age(since) + TICK > limit &&
	    epoch != aging->forced_epoch) {
		aging->forced_epoch = epoch;
		hy_commit_soon(&aging->buffered->committer, epoch);
	}
}

/* In jiffies, if the origin has to spin up and seek for each block. */
static u64 cleaning_time(struct hy_aging *aging)
{
	struct hy_cached *cached = aging->cached;
	u64 blocks = hy_tenant_count(&cached->tenant, HY_CELLS_DIRTY);
	u64 rate = hy_setting(cached->settings, HY_KEY_CLEAN_RATE);
	struct hy_speed speed = hy_turns_speed(&cached->origin->turns);
	u64 seconds;

	if (aging->buffered)
		blocks += hy_room_used(&aging->buffered->room);
	seconds = div_u64(blocks * hy_speed_ns(&speed, 1, 1) + HY_SPIN_UP_NS, NSEC_PER_SEC);
	if (rate)
		seconds += div64_u64(blocks << HY_BLOCK_SHIFT, rate);
	return seconds * HZ + 3 * TICK;
}

/* Cleaning starts early enough to end by dirty_age, but not before half of that. */
static bool is_overdue(struct hy_aging *aging, u64 since)
{
	u64 limit = (u64)hy_setting(aging->cached->settings, HY_KEY_DIRTY_AGE) * HZ;
	u64 age = hy_clock_age(max(since, aging->overdue_at));

	return limit && age >= limit / 2 && age + cleaning_time(aging) >= limit;
}

/* Only a user's request counts as keeping the origin awake, or our own cleaning always would. */
static bool is_convenient(struct hy_aging *aging, u64 since)
{
	struct hy_turns *turns = &aging->cached->origin->turns;

	return hy_clock_age(max(since, aging->wanted_at)) >= LEAST_AGE &&
	       hy_turns_used_within(turns, HY_BY_USER, HY_ASLEEP_AFTER) &&
	       !hy_turns_used_within(turns, HY_BY_USER, HY_IDLE_AFTER);
}

static void clean_if_due(struct hy_aging *aging, u64 since)
{
	struct hy_cleaner *cleaner = &aging->cached->cleaner;
	bool overdue = is_overdue(aging, since);
	u64 now = hy_clock();

	if ((!overdue && !is_convenient(aging, since)) ||
	    !hy_dirty_age_want(&cleaner->age, overdue))
		return;

	aging->wanted_at = now;
	if (overdue)
		aging->overdue_at = now;
	hy_cleaner_kick(cleaner);
	if (aging->buffered)
		hy_emptier_want_aging(&aging->buffered->emptier);
}

static void arm(struct hy_aging *aging)
{
	if (READ_ONCE(aging->running) && !delayed_work_pending(&aging->work))
		schedule_delayed_work(&aging->work, TICK);
}

/* An epoch that is being committed has no time in either place, but its versions are pinned. */
static bool has_writes(struct hy_aging *aging)
{
	return aging->buffered && hy_holding_has_writes(aging->buffered->room.holding);
}

/* In a pool, the others may have taken room since this volume last wrote. */
static void give_way(struct hy_aging *aging)
{
	struct hy_cached *cached = aging->cached;

	if (aging->buffered && hy_room_is_above_watermark(&aging->buffered->room))
		hy_room_wake_destager(&aging->buffered->room);
	if (hy_tenant_count(&cached->tenant, HY_CELLS_DIRTY) &&
	    hy_slack_is_pressed(hy_level_slack(&cached->tenant)))
		hy_cleaner_note_level(&cached->cleaner);
}

static void tick(struct work_struct *work)
{
	struct hy_aging *aging = container_of(to_delayed_work(work), struct hy_aging, work);
	bool buffered = has_writes(aging);
	u64 since = hy_dirty_since(aging->cached, aging->buffered);

	if (!READ_ONCE(aging->running))
		return;

	if (hy_tenant_members(&aging->cached->tenant)->pooled)
		give_way(aging);
	commit_if_old(aging);
	if (since != HY_NEVER)
		clean_if_due(aging, since);
	if (buffered || since != HY_NEVER)
		arm(aging);
}

static void note_first_write(struct hy_callback *callback)
{
	/* Either a tick that has not begun sees the write, or we see that none is pending. */
	smp_mb();
	arm(container_of(callback, struct hy_aging, on_first_write));
}

void hy_aging_init(struct hy_aging *aging)
{
	aging->on_first_write.run = note_first_write;
	INIT_DELAYED_WORK(&aging->work, tick);
}

void hy_aging_start(struct hy_aging *aging, struct hy_cached *cached, struct hy_buffered *buffered)
{
	aging->cached = cached;
	aging->buffered = buffered;
	WRITE_ONCE(aging->running, true);
	arm(aging);
}

void hy_aging_halt(struct hy_aging *aging, bool wait)
{
	WRITE_ONCE(aging->running, false);
	if (wait)
		cancel_delayed_work_sync(&aging->work);
}
