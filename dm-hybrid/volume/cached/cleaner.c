// SPDX-License-Identifier: GPL-2.0
#include "io/sort.h"
#include "pool/cache/walk.h"
#include "volume/cached/cleaner.h"

#define MAX_FUTILE_ROUNDS 8

static const struct hy_turn unhurried = { .caller = HY_BY_CLEANER };
static const struct hy_turn urgent = { .caller = HY_BY_CLEANER, .urgent = true };

static u64 count_dirty(struct hy_cleaner *cleaner)
{
	return hy_tenant_count(cleaner->tenant, HY_CELLS_DIRTY);
}

static bool is_dirty(struct hy_cleaner *cleaner, hy_block_t block)
{
	return hy_cells_block_is(&cleaner->cache->cells, block, HY_CELLS_DIRTY);
}

static bool is_buffered(struct hy_cleaner *cleaner)
{
	return hy_tenant_has(cleaner->tenant, HY_VOLUME_BUFFERED);
}

int hy_cleaner_clean_block(struct hy_cleaner *cleaner, hy_block_t block)
{
	lockdep_assert_held(&cleaner->mutex);
	hy_round_begin(&cleaner->round, urgent, 1);
	hy_round_add(&cleaner->round, block);
	hy_round_clean(&cleaner->round);
	hy_map_commit(&cleaner->cache->map);
	return hy_cells_block_is(&cleaner->cache->cells, block, BIT(HY_CELL_DIRTY)) ? -EIO : 0;
}

static void set_stuck(struct hy_cleaner *cleaner, unsigned long blocks)
{
	if (!blocks != !xchg(&cleaner->stuck, blocks))
		hy_monitor_notify(cleaner->origin->device.monitor);
}

/* Are more blocks stuck than we can keep apart?  Then all the dirty ones count as stuck. */
static bool is_all_stuck(struct hy_cleaner *cleaner)
{
	return READ_ONCE(cleaner->stuck) > READ_ONCE(cleaner->stuck_blocks.nr);
}

static void note_unreadable(struct hy_callback *callback)
{
	struct hy_cleaner *cleaner = container_of(callback, struct hy_cleaner, on_unreadable);

	WRITE_ONCE(cleaner->unreadable, true);
	if (!READ_ONCE(cleaner->stuck))
		set_stuck(cleaner, 1);
}

static void note_failure(struct hy_cleaner *cleaner, hy_block_t block)
{
	cleaner->progress.overflowed |= !hy_stuck_add(&cleaner->stuck_blocks, block);
	hy_dirty_age_note_stuck(&cleaner->age);
}

static void prune_stuck(struct hy_cleaner *cleaner)
{
	hy_stuck_prune(&cleaner->stuck_blocks, &cleaner->cache->cells);
	if (!cleaner->stuck_blocks.nr)
		hy_dirty_age_forget_stuck(&cleaner->age, false);
}

/* Are there dirty blocks that a sweep would take? */
static bool has_more_to_sweep(struct hy_cleaner *cleaner)
{
	return count_dirty(cleaner) > cleaner->stuck_blocks.nr;
}

static void begin_round(struct hy_cleaner *cleaner, struct hy_turn turn, u64 most)
{
	mutex_lock(&cleaner->mutex);
	hy_round_begin(&cleaner->round, turn, most);
}

/* Cleans what has been added to the round.  Returns how many blocks failed. */
static unsigned int end_round(struct hy_cleaner *cleaner)
{
	struct hy_round *round = &cleaner->round;
	unsigned int i, failed = round->nr - hy_round_clean(round);

	for (i = 0; failed && i < round->nr; i++) {
		const struct hy_io *io = &round->ios[i];

		if (hy_round_has_missed(io))
			failed--;
		else if (!hy_round_has_cleaned(io) && is_dirty(cleaner, io->block))
			note_failure(cleaner, io->block);
	}
	hy_turns_charge(&cleaner->origin->turns, round->nr);
	mutex_unlock(&cleaner->mutex);

	cleaner->round_at = jiffies;
	WRITE_ONCE(cleaner->batch_waits, false);
	WRITE_ONCE(cleaner->rounds, cleaner->rounds + 1);
	wake_up(&cleaner->wait);
	return failed;
}

void hy_cleaner_wait_for_round(struct hy_cleaner *cleaner)
{
	unsigned int rounds = READ_ONCE(cleaner->rounds);

	wait_event_idle_timeout(cleaner->wait, READ_ONCE(cleaner->rounds) != rounds,
				msecs_to_jiffies(20));
}

/* Tries some of the stuck blocks again, if that is due.  Returns how long until it is next. */
static unsigned long retry_stuck(struct hy_cleaner *cleaner)
{
	struct hy_stuck *stuck = &cleaner->stuck_blocks;
	unsigned long delay = hy_stuck_until_retry(stuck);
	bool all_stuck = is_all_stuck(cleaner);
	unsigned int before = stuck->nr;

	if (delay)
		return delay;

	begin_round(cleaner, unhurried, HY_URGENT_BLOCKS);
	hy_stuck_begin_retry(stuck, &cleaner->round);
	end_round(cleaner);
	prune_stuck(cleaner);
	hy_stuck_end_retry(stuck, stuck->nr < before);
	if (!all_stuck)
		set_stuck(cleaner, stuck->nr);
	return stuck->retry_delay;
}

static void sweep_round(struct hy_cleaner *cleaner, struct hy_turn turn, u64 most)
{
	struct hy_progress *progress = &cleaner->progress;
	struct hy_sweep *sweep = &cleaner->sweep;
	unsigned int nr, failed;

	begin_round(cleaner, turn, min_t(u64, most, sweep->end - sweep->next));
	for (; hy_sweep_has_next(sweep); sweep->next++) {
		hy_block_t block = sweep->window[sweep->next];

		if (hy_stuck_has(&cleaner->stuck_blocks, block))
			progress->failed++;
		else if (!hy_round_add(&cleaner->round, block))
			break;
	}
	nr = cleaner->round.nr;
	failed = end_round(cleaner);

	progress->cleaned += nr - failed;
	progress->failed += failed;
	if (nr)
		cleaner->futile_rounds = failed < nr ? 0 : cleaner->futile_rounds + 1;
}

/* @stuck blocks cannot be cleaned for now.  Ends the drain or detach that waits for them. */
static unsigned long give_up(struct hy_cleaner *cleaner, unsigned long stuck)
{
	set_stuck(cleaner, stuck);
	hy_cache_drain_give_up(&cleaner->drain);
	cleaner->rested_at = jiffies;
	cleaner->rest = HY_RETRY_DELAY;
	return cleaner->rest;
}

/* @whole is as for hy_dirty_age_begin_sweep(). */
static void begin_sweep(struct hy_cleaner *cleaner, bool whole)
{
	hy_dirty_age_begin_sweep(&cleaner->age, whole, has_more_to_sweep(cleaner));
	hy_sweep_seek(&cleaner->sweep, hy_origin_first(cleaner->origin));
	cleaner->progress = (struct hy_progress){};
}

/* The administrator may have repaired something, so a new request gets a new sweep. */
static void note_requests(struct hy_cleaner *cleaner)
{
	if (!hy_cache_drain_is_new(&cleaner->drain))
		return;
	cleaner->rest = 0;
	if (cleaner->stuck_blocks.nr || cleaner->progress.failed || cleaner->futile_rounds) {
		hy_stuck_clear(&cleaner->stuck_blocks);
		hy_dirty_age_forget_stuck(&cleaner->age, true);
		begin_sweep(cleaner, false);
		cleaner->futile_rounds = 0;
	}
}

/* Returns how long to wait. */
static unsigned long end_sweep(struct hy_cleaner *cleaner)
{
	struct hy_progress progress = cleaner->progress;
	bool found_none = cleaner->sweep.cursor == hy_origin_first(cleaner->origin);

	WRITE_ONCE(cleaner->unreadable, false);
	prune_stuck(cleaner);
	begin_sweep(cleaner, !progress.overflowed);

	if (progress.failed && !progress.cleaned)
		return give_up(cleaner, progress.overflowed ? count_dirty(cleaner) :
							      cleaner->stuck_blocks.nr);
	if (!progress.overflowed && !found_none && is_all_stuck(cleaner))
		set_stuck(cleaner, cleaner->stuck_blocks.nr);

	/* If the whole sweep found nothing, a batch has taken all the dirty cells.  Do not spin. */
	return found_none ? 1 : 0;
}

/* Does one step of the sweep.  Returns how long to wait. */
static unsigned long step(struct hy_cleaner *cleaner, struct hy_turn turn, u64 most)
{
	if (!hy_sweep_refill(&cleaner->sweep, &cleaner->cache->cells, HY_NO_SEGMENT,
			     cleaner->origin->turns.stripe))
		return end_sweep(cleaner);

	sweep_round(cleaner, turn, most);
	if (cleaner->futile_rounds < MAX_FUTILE_ROUNDS)
		return 0;
	return give_up(cleaner, count_dirty(cleaner));
}

/*
 * Reclaim has nowhere to move dirty data.  A sweep would have to clean nearly everything before it
 * left one segment without any, so this cleans just @segment.  Returns how long to wait.
 */
static unsigned long unblock_reclaim(struct hy_cleaner *cleaner, u32 segment)
{
	struct hy_progress progress = cleaner->progress;
	struct hy_sweep *sweep = &cleaner->sweep;
	struct hy_cache *cache = cleaner->cache;
	hy_block_t cursor;

	hy_sweep_rest(sweep);
	cursor = sweep->cursor;
	hy_sweep_seek(sweep, hy_origin_first(cleaner->origin));
	cleaner->progress.failed = 0;
	while (!cleaner->progress.failed && READ_ONCE(cleaner->running) &&
	       hy_sweep_refill(sweep, &cache->cells, segment, 1))
		sweep_round(cleaner, urgent, U64_MAX);
	hy_map_commit(&cache->map);
	hy_reclaimer_unblock(&cache->placer.reclaimer, segment);

	cleaner->rested_at = jiffies;
	cleaner->rest = cleaner->progress.failed ? HY_RETRY_DELAY : HY_IDLE_AFTER;
	cleaner->progress = progress;
	hy_sweep_seek(sweep, cursor);
	return cleaner->rest;
}

bool hy_cleaner_allows_dirty(struct hy_cleaner *cleaner)
{
	return hy_tenant_works(cleaner->tenant) &&
	       !hy_cache_drain_is(&cleaner->drain, HY_DRAINING) &&
	       hy_setting(cleaner->settings, HY_KEY_MODE) == HY_MODE_WRITEBACK &&
	       hy_setting(cleaner->settings, HY_KEY_DIRTY_LIMIT);
}

u64 hy_cleaner_room(struct hy_cleaner *cleaner)
{
	struct hy_cache *cache = cleaner->cache;

	if (!hy_cleaner_allows_dirty(cleaner) || hy_placer_is_exhausted(&cache->placer) ||
	    hy_setting(cleaner->settings, HY_KEY_DESTAGE_TO) == HY_TO_ORIGIN ||
	    !hy_policy_may_write(&cache->cells.policy))
		return 0;
	return max_t(s64, hy_level_slack(cleaner->tenant).left, 0);
}

static bool must_empty(struct hy_cleaner *cleaner)
{
	return !hy_cleaner_allows_dirty(cleaner) || !is_buffered(cleaner);
}

/* Why the sweep should go on, from the weakest reason to the strongest. */
enum reason { NO_REASON, WANTED, OVERDUE, PRESSED, MUST_EMPTY };

static enum reason find_reason(struct hy_cleaner *cleaner, struct hy_slack slack)
{
	if (must_empty(cleaner) || READ_ONCE(cleaner->unreadable) || is_all_stuck(cleaner))
		return MUST_EMPTY;

	if (hy_slack_is_pressed(slack) || hy_slack_is_relieved(slack))
		WRITE_ONCE(cleaner->pressed, hy_slack_is_pressed(slack));
	if (READ_ONCE(cleaner->pressed) || READ_ONCE(cleaner->batch_waits)) {
		/* The origin is awake for this, so it may as well take everything. */
		hy_dirty_age_want(&cleaner->age, false);
		return PRESSED;
	}

	if (hy_dirty_age_is_wanted(&cleaner->age, true))
		return OVERDUE;
	return hy_dirty_age_is_wanted(&cleaner->age, false) ? WANTED : NO_REASON;
}

/* Is it better to leave the origin to others for now? */
static bool should_yield(struct hy_cleaner *cleaner, enum reason reason)
{
	struct hy_turns *turns = &cleaner->origin->turns;

	if (reason == WANTED)
		return hy_turns_used_within(turns, HY_BY_USER, HY_IDLE_AFTER) ||
		       hy_turns_used_within(turns, HY_BY_DESTAGER, HY_IDLE_AFTER);

	/* A disk is fastest with a stream, and our seeks would spoil that. */
	return reason == PRESSED &&
	       hy_clock_within(READ_ONCE(cleaner->streamed_at), HY_IDLE_AFTER) &&
	       !hy_clock_within(READ_ONCE(cleaner->paced_at), HY_IDLE_AFTER) &&
	       !READ_ONCE(cleaner->batch_waits);
}

static struct hy_turn turn_for(struct hy_cleaner *cleaner, enum reason reason)
{
	struct hy_turn turn = reason >= PRESSED ? urgent : unhurried;

	/* However low the cap is, a writer that has run out of room must not hang. */
	if (reason != MUST_EMPTY &&
	    (!READ_ONCE(cleaner->batch_waits) || hy_clock_within(cleaner->round_at, HZ)))
		turn.rate = hy_setting(cleaner->settings, HY_KEY_CLEAN_RATE);
	return turn;
}

static void note_all_clean(struct hy_cleaner *cleaner)
{
	struct hy_map *map = &cleaner->cache->map;

	WRITE_ONCE(cleaner->pressed, false);
	if (hy_dirty_age_since(&cleaner->age) == HY_NEVER && !READ_ONCE(cleaner->stuck))
		return;

	cleaner->futile_rounds = 0;
	WRITE_ONCE(cleaner->unreadable, false);
	prune_stuck(cleaner);
	set_stuck(cleaner, 0);

	mutex_lock(&map->lock);
	if (!count_dirty(cleaner)) {
		begin_sweep(cleaner, false);
		begin_sweep(cleaner, true);
	}
	mutex_unlock(&map->lock);
}

static unsigned long go_idle(struct hy_cleaner *cleaner)
{
	hy_sweep_rest(&cleaner->sweep);
	mutex_lock(&cleaner->mutex);
	hy_round_shrink(&cleaner->round);
	mutex_unlock(&cleaner->mutex);
	return HY_UNTIL_KICKED;
}

/* Cleans if that is due.  Returns how long to wait. */
static unsigned long clean(struct hy_cleaner *cleaner)
{
	u32 blocked = hy_reclaimer_blocked(&cleaner->cache->placer.reclaimer);
	struct hy_slack slack = hy_level_slack(cleaner->tenant);
	enum reason reason;
	struct hy_turn turn;
	unsigned long delay;

	if (!count_dirty(cleaner)) {
		note_all_clean(cleaner);
		return go_idle(cleaner);
	}
	delay = hy_clock_left(cleaner->rested_at, cleaner->rest);
	if (delay && !READ_ONCE(cleaner->batch_waits))
		return delay;

	reason = find_reason(cleaner, slack);
	if (blocked != HY_NO_SEGMENT && reason != MUST_EMPTY && !READ_ONCE(cleaner->batch_waits))
		return unblock_reclaim(cleaner, blocked);

	if (reason == NO_REASON)
		return go_idle(cleaner);
	if (should_yield(cleaner, reason))
		return HY_IDLE_AFTER;

	turn = turn_for(cleaner, reason);
	delay = hy_turns_wait(&cleaner->origin->turns, turn);
	if (delay)
		return delay;

	/* Room comes free when a round ends.  For smooth pacing, that must be in small steps. */
	return step(cleaner, turn, reason == PRESSED ? max_t(s64, slack.band / 4, 16) : U64_MAX);
}

unsigned int hy_cleaner_list_lost(struct hy_cleaner *cleaner, hy_block_t from, hy_block_t *blocks,
				  unsigned int max)
{
	struct hy_cache *cache = cleaner->cache;
	unsigned int nr;

	if (is_all_stuck(cleaner) || hy_device_failed(cache->ssd.device))
		return hy_walk_list(&cache->cells, HY_CELLS_DIRTY_OR_LOST, from, blocks, max);

	nr = hy_walk_list(&cache->cells, BIT(HY_CELL_LOST), from, blocks, max);
	if (READ_ONCE(cleaner->stuck))
		nr += hy_stuck_list(&cleaner->stuck_blocks, from, blocks + nr, max);
	hy_sort(blocks, nr, sizeof(*blocks));
	return min(nr, max);
}

/* Ends a drain or a detach that has nothing left to clean. */
static void finish_emptying(struct hy_cleaner *cleaner)
{
	struct hy_cache *cache = cleaner->cache;

	if ((!must_empty(cleaner) && !hy_cache_drain_is(&cleaner->drain, HY_DRAIN_RETRYING)) ||
	    count_dirty(cleaner))
		return;

	/* A batch may have replaced the last dirty cells since do_work() has looked. */
	hy_upkeep_settle(&cache->map, false);
	mutex_lock(&cleaner->mutex);
	hy_tenant_try_leaving(cleaner->tenant);
	mutex_unlock(&cleaner->mutex);
	hy_tenant_try_declaring_clean(cleaner->tenant);
	hy_cache_drain_try_ending(&cleaner->drain);
}

static void do_work(struct work_struct *work)
{
	struct hy_cleaner *cleaner = container_of(to_delayed_work(work), struct hy_cleaner, work);
	struct hy_map *map = &cleaner->cache->map;
	unsigned long delay;

	if (!READ_ONCE(cleaner->running))
		return;

	if (hy_ssd_health_take_unreadable(&cleaner->cache->health, cleaner->tenant->id))
		note_unreadable(&cleaner->on_unreadable);
	note_requests(cleaner);
	delay = retry_stuck(cleaner);
	delay = min(delay, clean(cleaner));
	delay = min(delay, hy_upkeep_settle(map, has_more_to_sweep(cleaner)));
	finish_emptying(cleaner);
	if (hy_tenant_shed(cleaner->tenant))
		delay = 0;
	delay = min(delay, hy_upkeep_refresh(&cleaner->upkeep, map));
	hy_cache_record_wear(cleaner->cache);
	if (delay != HY_UNTIL_KICKED)
		queue_delayed_work(cleaner->queue, &cleaner->work, delay);
}

static void end_nudge(struct work_struct *work)
{
	hy_cleaner_kick(container_of(to_delayed_work(work), struct hy_cleaner, nudge));
}

void hy_cleaner_nudge(struct hy_cleaner *cleaner)
{
	if (READ_ONCE(cleaner->running) && !delayed_work_pending(&cleaner->nudge))
		queue_delayed_work(cleaner->queue, &cleaner->nudge, HY_UPKEEP_TICK);
}

void hy_cleaner_kick(struct hy_cleaner *cleaner)
{
	if (READ_ONCE(cleaner->running))
		mod_delayed_work(cleaner->queue, &cleaner->work, 0);
}

void hy_cleaner_note_level(struct hy_cleaner *cleaner)
{
	if (hy_slack_is_pressed(hy_level_slack(cleaner->tenant)))
		WRITE_ONCE(cleaner->pressed, true);
	hy_cleaner_kick(cleaner);
}

void hy_cleaner_drain(struct hy_cleaner *cleaner, bool on)
{
	if (!hy_ssd_exists(&cleaner->cache->ssd))
		return;

	hy_cache_drain_request(&cleaner->drain, on);
	hy_cleaner_kick(cleaner);
}

int hy_cleaner_detach(struct hy_cleaner *cleaner, bool on)
{
	if (!hy_ssd_exists(&cleaner->cache->ssd))
		return -ENODEV;

	hy_cache_drain_request_detach(&cleaner->drain, on);
	hy_cleaner_kick(cleaner);
	return 0;
}

blk_status_t hy_cleaner_stranded_status(struct hy_cleaner *cleaner)
{
	struct hy_cache_status status;
	bool hopeless;

	if (!hy_tenant_is_stranded(cleaner->tenant))
		return BLK_STS_OK;

	hy_tenant_status(cleaner->tenant, &status);
	hopeless = status.stranded && (hy_cleaner_stuck(cleaner, &status) || status.lost);
	hy_cleaner_kick(cleaner);
	return hopeless ? BLK_STS_IOERR : BLK_STS_AGAIN;
}

int hy_cleaner_wait_while_stranded(struct hy_cleaner *cleaner)
{
	blk_status_t status;

	while ((status = hy_cleaner_stranded_status(cleaner)) == BLK_STS_AGAIN)
		hy_cleaner_wait_for_round(cleaner);
	return status ? -EIO : 0;
}

int hy_cleaner_init(struct hy_cleaner *cleaner, struct hy_tenant *tenant)
{
	cleaner->tenant = tenant;
	cleaner->origin = tenant->origin;
	cleaner->cache = tenant->cache;
	cleaner->settings = tenant->settings;
	cleaner->sweep.id = tenant->id;
	cleaner->sweep.cursor = hy_origin_first(tenant->origin);
	INIT_DELAYED_WORK(&cleaner->work, do_work);
	INIT_DELAYED_WORK(&cleaner->nudge, end_nudge);
	mutex_init(&cleaner->mutex);
	init_waitqueue_head(&cleaner->wait);
	spin_lock_init(&cleaner->stuck_blocks.lock);
	cleaner->streamed_at = jiffies - MAX_JIFFY_OFFSET;
	cleaner->paced_at = cleaner->streamed_at;
	cleaner->round_at = jiffies;
	hy_cache_drain_init(&cleaner->drain, tenant);
	hy_dirty_age_init(&cleaner->age, count_dirty(cleaner));
	cleaner->on_unreadable.run = note_unreadable;
	tenant->on_unreadable = &cleaner->on_unreadable;
	if (!hy_ssd_exists(&tenant->cache->ssd))
		return 0;

	cleaner->queue = hy_monitor_alloc_queue(tenant->monitor, "clean", WQ_UNBOUND);
	return cleaner->queue ? hy_round_init(&cleaner->round, tenant) : -ENOMEM;
}

void hy_cleaner_exit(struct hy_cleaner *cleaner)
{
	WARN_ON_ONCE(cleaner->running);
	if (cleaner->queue)
		destroy_workqueue(cleaner->queue);
	hy_round_exit(&cleaner->round);
}

void hy_cleaner_start(struct hy_cleaner *cleaner)
{
	WRITE_ONCE(cleaner->running, hy_ssd_exists(&cleaner->cache->ssd));
	hy_cleaner_kick(cleaner);
}

void hy_cleaner_halt(struct hy_cleaner *cleaner, bool wait)
{
	WRITE_ONCE(cleaner->running, false);
	if (!wait)
		return;
	cancel_delayed_work_sync(&cleaner->nudge);
	cancel_delayed_work_sync(&cleaner->work);
}

void hy_cleaner_stop(struct hy_cleaner *cleaner)
{
	hy_cleaner_halt(cleaner, true);
	go_idle(cleaner);
}
