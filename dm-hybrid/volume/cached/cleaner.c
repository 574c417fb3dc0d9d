// SPDX-License-Identifier: GPL-2.0
#include <linux/sizes.h>
#include <linux/slab.h>

#include "pool/cache/walk.h"
#include "volume/cached/cleaner.h"
#include "volume/cached/round.h"

/*
 * Percentages of dirty slots.  The dirtier the cache, the closer together a sweep finds its
 * blocks, and the less each one costs the disk.  So cleaning starts late.
 */
#define IDLE_PERCENT		25	/* above this, clean when the origin is awake but idle */
#define RELIEVED_PERCENT	70
#define PRESSED_PERCENT		80	/* above this, clean until relieved */

#define ROUND_BLOCKS		2048U
#define POLITE_ROUND_BLOCKS	256U
#define AMPLE_WINDOW		262144U
#define WINDOW_ITEM_BYTES	(2 * sizeof(hy_block_t))
#define MOST_SCANS		128	/* of the index in one sweep, so that its time is linear */
#define MAX_FUTILE_ROUNDS	8

#define GAP		(HZ / 4)	/* after this long without a request, the origin is idle */
#define AWAKE		(10 * HZ)	/* and after this long, it may want to spin down */
#define TICK		HZ
#define MAP_MAX_AGE	(60 * HZ)
#define MAP_CHANGES_PER_PAGE 128

static bool within(unsigned long since, unsigned long span)
{
	return jiffies - since < span;
}

static u64 count_dirty(struct hy_cleaner *cleaner)
{
	return hy_cells_count(&cleaner->cache->cells, HY_CELLS_DIRTY);
}

static bool is_buffered(struct hy_cleaner *cleaner)
{
	return hy_members_have(cleaner->cache->ssd.members, HY_VOLUME_BUFFERED);
}

int hy_cleaner_clean_block(struct hy_cleaner *cleaner, hy_block_t block)
{
	struct hy_io io = { .data = cleaner->reserve };

	lockdep_assert_held(&cleaner->mutex);
	if (hy_round_take(cleaner->cache, block, &io))
		hy_round_clean(cleaner->cache, cleaner->origin, &io, 1);
	return hy_cells_block_is(&cleaner->cache->cells, block, BIT(HY_CELL_DIRTY)) ? -EIO : 0;
}

static void drop_window(struct hy_sweep *sweep)
{
	if (sweep->window != sweep->reserved_window)
		kvfree(sweep->window);
	sweep->window = NULL;
	sweep->window_next = 0;
	sweep->window_end = 0;
}

static void alloc_window(struct hy_sweep *sweep, u64 cells)
{
	unsigned int size = max(min_t(u64, cells / 8, AMPLE_WINDOW),
				min_t(u64, cells / MOST_SCANS, SZ_64M));
	hy_block_t *window = NULL;

	if (size > HY_RESERVED_WINDOW)
		window = hy_memory_alloc_if_ample(size, WINDOW_ITEM_BYTES);
	while (!window && size / 2 > HY_RESERVED_WINDOW) {
		size /= 2;
		window = kmalloc_array(size, WINDOW_ITEM_BYTES, HY_GFP_OPTIONAL);
	}

	sweep->window = window ?: sweep->reserved_window;
	sweep->window_size = window ? size : HY_RESERVED_WINDOW;
}

/*
 * The index is not in block order, and a second index would cost too much DRAM.  So we scan the
 * whole index for the next dirty blocks, and keep enough of them to make the scan worthwhile.
 */
static bool refill_window(struct hy_sweep *sweep, struct hy_cells *cells, u32 segment)
{
	if (!sweep->window || sweep->window == sweep->reserved_window)
		alloc_window(sweep, cells->count);

	sweep->window_next = 0;
	sweep->window_end = hy_walk_collect(cells, segment, BIT(HY_CELL_DIRTY), sweep->cursor,
					    sweep->window, sweep->window_size);
	return sweep->window_end;
}

/* Takes up to @max blocks of the window.  The first uses the reserved memory. */
static unsigned int take_next(struct hy_cleaner *cleaner, struct hy_io *ios, unsigned int max)
{
	struct hy_sweep *sweep = &cleaner->sweep;
	unsigned int nr = 0;

	lockdep_assert_held(&cleaner->mutex);
	while (nr < max && sweep->window_next < sweep->window_end) {
		hy_block_t block = sweep->window[sweep->window_next];

		ios[nr].data = nr ? hy_memory_alloc(hy_memory_gfp(nr)) : cleaner->reserve;
		if (!ios[nr].data)
			break;
		sweep->window_next++;
		sweep->cursor = hy_block_add(block, 1);
		if (hy_round_take(cleaner->cache, block, &ios[nr]))
			nr++;
		else if (nr)
			hy_memory_free(ios[nr].data);
	}
	return nr;
}

static void clean_round(struct hy_cleaner *cleaner, unsigned int max)
{
	struct hy_sweep *sweep = &cleaner->sweep;
	struct hy_io one, *ios = NULL;
	unsigned int nr, cleaned;

	max = min(max, sweep->window_end - sweep->window_next);
	for (; max > 1; max /= 2) {
		/* The array is as urgent as the last block that it has room for. */
		ios = kmalloc_array(max, sizeof(*ios), hy_memory_gfp(max - 1));
		if (ios)
			break;
	}

	mutex_lock(&cleaner->mutex);
	nr = take_next(cleaner, ios ?: &one, max);
	cleaned = nr ? hy_round_clean(cleaner->cache, cleaner->origin, ios ?: &one, nr) : 0;
	mutex_unlock(&cleaner->mutex);

	sweep->cleaned += cleaned;
	sweep->failed += nr - cleaned;
	if (nr)
		sweep->futile_rounds = cleaned ? 0 : sweep->futile_rounds + 1;
	while (nr > 1)
		hy_memory_free(ios[--nr].data);
	kfree(ios);

	WRITE_ONCE(cleaner->batch_waits, false);
	WRITE_ONCE(cleaner->rounds, cleaner->rounds + 1);
	wake_up(&cleaner->wait);
}

void hy_cleaner_wait_for_round(struct hy_cleaner *cleaner)
{
	unsigned int rounds = READ_ONCE(cleaner->rounds);

	wait_event_idle_timeout(cleaner->wait, READ_ONCE(cleaner->rounds) != rounds,
				msecs_to_jiffies(20));
}

static void set_stuck(struct hy_cleaner *cleaner, unsigned long blocks)
{
	if (!blocks != !xchg(&cleaner->stuck, blocks))
		hy_monitor_notify(cleaner->origin->device.monitor);
}

/* While any block is stuck we clean all the time, which saves the rest from a failing SSD. */
static void note_unreadable(struct hy_callback *callback)
{
	struct hy_cleaner *cleaner = container_of(callback, struct hy_cleaner, on_unreadable);

	if (!READ_ONCE(cleaner->stuck))
		set_stuck(cleaner, 1);
}

/* The dirty blocks cannot be cleaned for now.  Ends the drain or detach that waits for them. */
static void give_up(struct hy_cleaner *cleaner)
{
	set_stuck(cleaner, count_dirty(cleaner));

	spin_lock(&cleaner->request_lock);
	if (cleaner->sweep.seen_requests == cleaner->requests) {
		if (cleaner->drain == HY_CLEANER_DRAINING)
			WRITE_ONCE(cleaner->drain, HY_CLEANER_RETRYING);
		hy_ssd_move(&cleaner->cache->ssd, HY_TIER_LEAVING, HY_TIER_ACTIVE);
	}
	spin_unlock(&cleaner->request_lock);
}

static void rewind_sweep(struct hy_sweep *sweep)
{
	sweep->window_next = sweep->window_end;
	sweep->cursor = hy_block(0);
	sweep->cleaned = 0;
	sweep->failed = 0;
}

/* The administrator may have repaired something, so a new request gets a new sweep. */
static void note_requests(struct hy_cleaner *cleaner)
{
	unsigned int requests = READ_ONCE(cleaner->requests);
	struct hy_sweep *sweep = &cleaner->sweep;

	if (requests != sweep->seen_requests && (sweep->failed || sweep->futile_rounds)) {
		rewind_sweep(sweep);
		sweep->futile_rounds = 0;
	}
	sweep->seen_requests = requests;
}

/* Does one step of the sweep.  Returns how many jiffies to wait before the next. */
static unsigned long step(struct hy_cleaner *cleaner, unsigned int max)
{
	struct hy_sweep *sweep = &cleaner->sweep;
	bool futile, found_none;

	if (sweep->window_next < sweep->window_end ||
	    refill_window(sweep, &cleaner->cache->cells, HY_NO_SEGMENT)) {
		clean_round(cleaner, max);
		if (sweep->futile_rounds < MAX_FUTILE_ROUNDS)
			return 0;
		give_up(cleaner);
		return HY_RETRY_DELAY;
	}

	futile = sweep->failed && !sweep->cleaned;
	found_none = !hy_block_nr(sweep->cursor);
	if (futile)
		give_up(cleaner);
	else if (sweep->cleaned && !sweep->failed)
		set_stuck(cleaner, 0);
	rewind_sweep(sweep);

	if (futile)
		return HY_RETRY_DELAY;
	/* If the whole sweep found nothing, a batch has taken all the dirty cells.  Do not spin. */
	return found_none ? 1 : 0;
}

/*
 * Reclaim has nowhere to move dirty data.  A sweep would have to clean nearly everything before it
 * left one segment without any, so this cleans just @segment.  Returns how long to wait.
 */
static unsigned long unblock_reclaim(struct hy_cleaner *cleaner, u32 segment)
{
	struct hy_sweep *sweep = &cleaner->sweep;
	struct hy_cache *cache = cleaner->cache;
	hy_block_t cursor = sweep->cursor;

	rewind_sweep(sweep);
	while (!sweep->failed && READ_ONCE(cleaner->running) &&
	       refill_window(sweep, &cache->cells, segment))
		clean_round(cleaner, ROUND_BLOCKS);
	hy_reclaimer_unblock(&cache->placer.reclaimer, segment);

	sweep->window_next = sweep->window_end;
	sweep->cursor = cursor;
	return sweep->failed ? HY_RETRY_DELAY : GAP;
}

bool hy_cleaner_allows_dirty(struct hy_cleaner *cleaner)
{
	return hy_ssd_works(&cleaner->cache->ssd) &&
	       READ_ONCE(cleaner->drain) != HY_CLEANER_DRAINING &&
	       hy_setting(cleaner->settings, HY_KEY_MODE) == HY_MODE_WRITEBACK;
}

static bool must_empty(struct hy_cleaner *cleaner)
{
	return !hy_cleaner_allows_dirty(cleaner) ||
	       READ_ONCE(cleaner->drain) != HY_CLEANER_NO_DRAIN || !is_buffered(cleaner);
}

/* Cleans if that is due.  Returns how long to wait, or MAX_JIFFY_OFFSET to wait for a kick. */
static unsigned long clean(struct hy_cleaner *cleaner)
{
	unsigned int percent = hy_cells_dirty_percent(&cleaner->cache->cells);
	bool busy = within(READ_ONCE(cleaner->foreground_at), GAP);
	u32 blocked = hy_reclaimer_blocked(&cleaner->cache->placer.reclaimer);
	struct hy_sweep *sweep = &cleaner->sweep;
	unsigned long began = jiffies, delay;

	note_requests(cleaner);
	if (percent >= PRESSED_PERCENT || percent < RELIEVED_PERCENT)
		sweep->pressed = percent >= PRESSED_PERCENT;

	if (!count_dirty(cleaner)) {
		sweep->futile_rounds = 0;
		set_stuck(cleaner, 0);
	} else if (must_empty(cleaner) || READ_ONCE(cleaner->batch_waits) ||
		   READ_ONCE(cleaner->stuck)) {
		return step(cleaner, ROUND_BLOCKS);
	} else if (blocked != HY_NO_SEGMENT) {
		return unblock_reclaim(cleaner, blocked);
	} else if (sweep->pressed) {
		/* A disk is fastest with a stream, and our seeks would spoil that. */
		if (within(READ_ONCE(cleaner->streamed_at), GAP))
			return GAP;
		delay = step(cleaner, busy ? POLITE_ROUND_BLOCKS : ROUND_BLOCKS);
		/* Readers get the origin for at least as long as we had it. */
		return busy ? max(delay, jiffies - began) : delay;
	} else if (percent >= IDLE_PERCENT && within(READ_ONCE(cleaner->foreground_at), AWAKE)) {
		return busy ? GAP : step(cleaner, POLITE_ROUND_BLOCKS);
	}

	drop_window(sweep);
	return MAX_JIFFY_OFFSET;
}

/* Ends a drain or a detach that has nothing left to clean. */
static void finish_emptying(struct hy_cleaner *cleaner)
{
	struct hy_cache *cache = cleaner->cache;

	if (!must_empty(cleaner) || count_dirty(cleaner))
		return;

	mutex_lock(&cleaner->mutex);
	hy_cache_try_leaving(cache);
	mutex_unlock(&cleaner->mutex);
	hy_cache_try_declaring_clean(cache);

	mutex_lock(&cache->map.lock);
	if (!cache->map.nr_dirtying && !count_dirty(cleaner)) {
		spin_lock(&cleaner->request_lock);
		WRITE_ONCE(cleaner->drain, HY_CLEANER_NO_DRAIN);
		/* Only the SSD records which blocks are lost, so it must stay while any are. */
		if (hy_cells_count(&cache->cells, BIT(HY_CELL_LOST)))
			hy_ssd_move(&cache->ssd, HY_TIER_LEAVING, HY_TIER_ACTIVE);
		spin_unlock(&cleaner->request_lock);
	}
	mutex_unlock(&cache->map.lock);
}

/*
 * A fill survives a crash only once the map has it.  We commit the map when that costs the SSD
 * little beside the fills themselves, when the fills pause, or when the map is old.  Returns how
 * long to wait, as clean() does.
 */
static unsigned long refresh_map(struct hy_cleaner *cleaner)
{
	struct hy_cache *cache = cleaner->cache;
	unsigned long changes = READ_ONCE(cache->cells.changes.nr_cells);
	u32 pages = hy_changes_cost(&cache->cells.changes);
	struct hy_map_look *look = &cleaner->look;
	u64 lost;

	if (!pages || !hy_ssd_works(&cache->ssd) ||
	    !hy_members_have(cache->ssd.members, HY_VOLUME_STAYS_WARM))
		return MAX_JIFFY_OFFSET;
	if (within(look->at, TICK))
		return TICK;

	lost = hy_cells_count(&cache->cells, BIT(HY_CELL_LOST));
	if (changes == look->changes || changes / MAP_CHANGES_PER_PAGE >= pages ||
	    !within(READ_ONCE(cache->map.committed_at), MAP_MAX_AGE) || lost != look->lost) {
		look->lost = lost;
		hy_map_commit(&cache->map);
		changes = 0;
	}
	look->changes = changes;
	look->at = jiffies;
	return TICK;
}

static void do_work(struct work_struct *work)
{
	struct hy_cleaner *cleaner = container_of(to_delayed_work(work), struct hy_cleaner, work);
	struct hy_sweep *sweep = &cleaner->sweep;
	unsigned long delay;

	if (!READ_ONCE(cleaner->running))
		return;

	/* A kick does not cut short a pause that we made for readers or for a failing origin. */
	if (within(sweep->paused_at, sweep->pause) && !READ_ONCE(cleaner->batch_waits) &&
	    READ_ONCE(cleaner->drain) != HY_CLEANER_DRAINING) {
		delay = sweep->pause - (jiffies - sweep->paused_at);
		delay = min(delay, sweep->pause);
	} else {
		delay = clean(cleaner);
		sweep->paused_at = jiffies;
		sweep->pause = delay == MAX_JIFFY_OFFSET ? 0 : delay;
	}
	finish_emptying(cleaner);
	delay = min(delay, refresh_map(cleaner));
	hy_cache_record_wear(cleaner->cache);
	if (delay != MAX_JIFFY_OFFSET)
		queue_delayed_work(cleaner->queue, &cleaner->work, delay);
}

void hy_cleaner_nudge(struct hy_cleaner *cleaner)
{
	if (READ_ONCE(cleaner->running) && !delayed_work_pending(&cleaner->work))
		queue_delayed_work(cleaner->queue, &cleaner->work, TICK);
}

void hy_cleaner_kick(struct hy_cleaner *cleaner)
{
	if (READ_ONCE(cleaner->running))
		mod_delayed_work(cleaner->queue, &cleaner->work, 0);
}

void hy_cleaner_drain(struct hy_cleaner *cleaner, bool on)
{
	if (!hy_ssd_exists(&cleaner->cache->ssd))
		return;

	spin_lock(&cleaner->request_lock);
	WRITE_ONCE(cleaner->drain, on ? HY_CLEANER_DRAINING : HY_CLEANER_NO_DRAIN);
	WRITE_ONCE(cleaner->requests, cleaner->requests + on);
	spin_unlock(&cleaner->request_lock);
	hy_cleaner_kick(cleaner);
}

int hy_cleaner_detach(struct hy_cleaner *cleaner, bool on)
{
	struct hy_ssd *ssd = &cleaner->cache->ssd;

	if (!hy_ssd_exists(ssd))
		return -ENODEV;

	spin_lock(&cleaner->request_lock);
	if (on)
		hy_ssd_move(ssd, HY_TIER_ACTIVE, HY_TIER_LEAVING);
	else
		hy_ssd_move(ssd, HY_TIER_LEAVING, HY_TIER_ACTIVE);
	WRITE_ONCE(cleaner->requests, cleaner->requests + on);
	spin_unlock(&cleaner->request_lock);
	hy_cleaner_kick(cleaner);
	return 0;
}

blk_status_t hy_cleaner_stranded_status(struct hy_cleaner *cleaner)
{
	struct hy_cache_status status;
	bool hopeless;

	if (!hy_ssd_is_stranded(&cleaner->cache->ssd))
		return BLK_STS_OK;

	hy_cache_status(cleaner->cache, &status);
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

int hy_cleaner_init(struct hy_cleaner *cleaner, struct hy_origin *origin, struct hy_cache *cache,
		    const struct hy_settings *settings)
{
	cleaner->origin = origin;
	cleaner->cache = cache;
	cleaner->settings = settings;
	INIT_DELAYED_WORK(&cleaner->work, do_work);
	mutex_init(&cleaner->mutex);
	spin_lock_init(&cleaner->request_lock);
	init_waitqueue_head(&cleaner->wait);
	cleaner->foreground_at = jiffies - MAX_JIFFY_OFFSET;
	cleaner->streamed_at = cleaner->foreground_at;
	cleaner->on_unreadable.run = note_unreadable;
	cache->on_unreadable = &cleaner->on_unreadable;
	if (!hy_ssd_exists(&cache->ssd))
		return 0;

	cleaner->queue = hy_monitor_alloc_queue(origin->device.monitor, "clean", WQ_UNBOUND);
	cleaner->reserve = hy_memory_alloc(GFP_KERNEL);
	return cleaner->queue && cleaner->reserve ? 0 : -ENOMEM;
}

void hy_cleaner_exit(struct hy_cleaner *cleaner)
{
	WARN_ON_ONCE(cleaner->running);
	if (cleaner->queue)
		destroy_workqueue(cleaner->queue);
	hy_memory_free(cleaner->reserve);
}

void hy_cleaner_start(struct hy_cleaner *cleaner)
{
	WRITE_ONCE(cleaner->running, hy_ssd_exists(&cleaner->cache->ssd));
	hy_cleaner_kick(cleaner);
}

void hy_cleaner_halt(struct hy_cleaner *cleaner, bool wait)
{
	WRITE_ONCE(cleaner->running, false);
	if (wait)
		cancel_delayed_work_sync(&cleaner->work);
}

void hy_cleaner_stop(struct hy_cleaner *cleaner)
{
	hy_cleaner_halt(cleaner, true);
	drop_window(&cleaner->sweep);
}
