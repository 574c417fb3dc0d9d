// SPDX-License-Identifier: GPL-2.0
/*
 * The cache's background work: cleaning dirty blocks in sweeps of the origin,
 * keeping the map recent, and letting the SSD go.
 */
#include <linux/sizes.h>
#include <linux/slab.h>

#include "internal.h"

/*
 * Percentages of dirty slots.  The dirtier the cache, the closer together a sweep
 * finds its blocks and the less each costs, so cleaning starts late.
 */
#define IDLE_MARK	25	/* above it, clean in the gaps of an origin that is awake */
#define RELIEVED_MARK	70
#define PRESSED_MARK	80	/* above it, clean until relieved */

#define ROUND_BLOCKS		2048U
#define POLITE_ROUND_BLOCKS	256U
#define AMPLE_WINDOW		262144U
#define WINDOW_ITEM_BYTES	(2 * sizeof(u64))
#define MOST_SCANS		128	/* for one sweep, so that its time stays linear */
#define MAX_FUTILE_ROUNDS	8

#define GAP		(HZ / 4)	/* without a request, the origin is idle */
#define AWAKE		(10 * HZ)	/* without one, it may want to sleep */
#define TICK		HZ
#define MAP_MAX_AGE	(60 * HZ)
#define MAP_CHANGES_PER_PAGE 128

static bool within(unsigned long since, unsigned long span)
{
	return jiffies - since < span;
}

static bool claim(struct hy_cache *cache, u64 block, struct hy_io *io)
{
	struct hy_cell cell;

	write_seqlock_irq(&cache->lock);
	cell = hy_cell_find(cache, block);
	if (cell.state == HY_CELL_DIRTY)
		hy_cell_set_state(cache, cell.number, HY_CELL_CLEANING);
	write_sequnlock_irq(&cache->lock);

	io->block = block;
	io->place = hy_cell_place(cache, cell.number);
	io->checksum = cell.checksum;
	io->sectors = HY_ALL_SECTORS;
	io->flags = HY_IO_CACHE;
	io->status = BLK_STS_OK;
	return cell.state == HY_CELL_DIRTY;
}

/* Lets the block go on to the origin if its data is good, and else gives up the claim. */
static bool verify(struct hy_cache *cache, struct hy_io *io)
{
	u32 checksum = hy_checksum(io->data, HY_BLOCK_SIZE);
	bool good = hy_cache_checksum(cache, io->block, checksum) == io->checksum;

	io->flags = good ? HY_IO_ORIGIN : 0;
	if (!good)
		hy_cells_change(cache, hy_place_cell(cache, io->place), HY_CELL_CLEANING,
				HY_CELL_DIRTY);
	return good;
}

/* A careful read finds out whether a bad block is lost, or only shared a bio with one. */
static bool read_again(struct hy_cache *cache, struct hy_io *io)
{
	if (hy_cache_read_block(cache, io->block, io->data, HY_ALL_SECTORS, HY_BACKGROUND))
		return false;
	return claim(cache, io->block, io) && verify(cache, io);
}

/* Returns whether any block is good. */
static bool read_claimed(struct hy_cache *cache, struct hy_io *ios, unsigned int nr)
{
	bool any = false, dead;
	unsigned int i;

	/* Each request to a dead SSD may take long to fail. */
	dead = hy_device_transfer(cache->device, REQ_OP_READ, ios, nr, HY_IO_CACHE) &&
	       hy_device_failed(cache->device) && !hy_member_answers(cache->core, cache->member);
	for (i = 0; i < nr; i++)
		any |= verify(cache, &ios[i]) || (!dead && read_again(cache, &ios[i]));
	return any;
}

/*
 * Write the origin, flush it, record the cells clean, and only then let them be
 * reused.  Returns how many of the claimed blocks are on the origin.
 */
static unsigned int clean_claimed(struct hy_cache *cache, struct hy_io *ios, unsigned int nr)
{
	struct hy_device *origin = &cache->core->origin;
	unsigned int i, cleaned = 0;
	struct hy_retry retry;

	if (!read_claimed(cache, ios, nr))
		return 0;
	hy_retry_begin(&retry, origin, HY_BACKGROUND);
	hy_device_transfer(origin, REQ_OP_WRITE, ios, nr, HY_IO_ORIGIN);
	hy_origin_settle(&retry, ios, nr);

	mutex_lock(&cache->map_lock);
	for (i = 0; i < nr; i++) {
		if (!(ios[i].flags & HY_IO_ORIGIN))
			continue;
		hy_cells_change(cache, hy_place_cell(cache, ios[i].place), HY_CELL_CLEANING,
				ios[i].status ? HY_CELL_DIRTY : HY_CELL_CLEANED);
		cleaned += !ios[i].status;
	}
	hy_map_commit(cache);
	mutex_unlock(&cache->map_lock);

	hy_count(cache->core, HY_CLEANED_BLOCKS, cleaned);
	return cleaned;
}

int hy_clean_block(struct hy_cache *cache, u64 block)
{
	struct hy_io io = { .data = cache->clean_reserve };

	if (claim(cache, block, &io))
		clean_claimed(cache, &io, 1);
	return hy_cell_lookup(cache, block).state == HY_CELL_DIRTY ? -EIO : 0;
}

static void drop_window(struct hy_cleaner *cleaner)
{
	if (cleaner->window != cleaner->reserved_window)
		kvfree(cleaner->window);
	cleaner->window = NULL;
	cleaner->window_next = 0;
	cleaner->window_end = 0;
}

static void alloc_window(struct hy_cleaner *cleaner, u64 cells)
{
	unsigned int size = max(min_t(u64, cells / 8, AMPLE_WINDOW),
				min_t(u64, cells / MOST_SCANS, SZ_64M));
	u64 *window = NULL;

	if (size > HY_RESERVED_WINDOW)
		window = hy_alloc_if_ample(size, WINDOW_ITEM_BYTES);
	while (!window && size / 2 > HY_RESERVED_WINDOW) {
		size /= 2;
		window = kmalloc_array(size, WINDOW_ITEM_BYTES, HY_GFP_OPTIONAL);
	}

	cleaner->window = window ?: cleaner->reserved_window;
	cleaner->window_size = window ? size : HY_RESERVED_WINDOW;
}

/*
 * The index is not ordered, and DRAM is too dear for a second one.  So one scan
 * of it finds the next dirty blocks, enough of them to pay for the scan.
 */
static bool refill_window(struct hy_cache *cache)
{
	struct hy_cleaner *cleaner = &cache->cleaner;

	if (!cleaner->window || cleaner->window == cleaner->reserved_window)
		alloc_window(cleaner, hy_nr_cells(&cache->member->super));

	cleaner->window_next = 0;
	cleaner->window_end = hy_cells_collect(cache, BIT(HY_CELL_DIRTY), cleaner->cursor,
					       cleaner->window, cleaner->window_size);
	return cleaner->window_end;
}

/* Claims up to @max blocks of the window.  The first uses the reserved memory. */
static unsigned int claim_next(struct hy_cache *cache, struct hy_io *ios, unsigned int max)
{
	struct hy_cleaner *cleaner = &cache->cleaner;
	unsigned int nr = 0;

	while (nr < max && cleaner->window_next < cleaner->window_end) {
		u64 block = cleaner->window[cleaner->window_next];

		ios[nr].data = nr ? hy_block_alloc(hy_batch_gfp(nr)) : cache->clean_reserve;
		if (!ios[nr].data)
			break;
		cleaner->window_next++;
		cleaner->cursor = block + 1;
		if (claim(cache, block, &ios[nr]))
			nr++;
		else if (nr)
			hy_block_free(ios[nr].data);
	}
	return nr;
}

static void clean_round(struct hy_cache *cache, unsigned int max)
{
	struct hy_cleaner *cleaner = &cache->cleaner;
	struct hy_io one, *ios = NULL;
	unsigned int nr, cleaned;

	max = min(max, cleaner->window_end - cleaner->window_next);
	for (; max > 1; max /= 2) {
		/* The list is as urgent as the last block that it has room for. */
		ios = kmalloc_array(max, sizeof(*ios), hy_batch_gfp(max - 1));
		if (ios)
			break;
	}

	mutex_lock(&cache->clean_lock);
	nr = claim_next(cache, ios ?: &one, max);
	cleaned = nr ? clean_claimed(cache, ios ?: &one, nr) : 0;
	mutex_unlock(&cache->clean_lock);

	cleaner->cleaned += cleaned;
	cleaner->failed += nr - cleaned;
	if (nr)
		cleaner->futile_rounds = cleaned ? 0 : cleaner->futile_rounds + 1;
	while (nr > 1)
		hy_block_free(ios[--nr].data);
	kfree(ios);

	WRITE_ONCE(cache->starved, false);
	WRITE_ONCE(cache->rounds, cache->rounds + 1);
	wake_up(&cache->wait);
}

static void set_stuck(struct hy_cache *cache, unsigned long blocks)
{
	if (!blocks != !xchg(&cache->stuck, blocks))
		hy_health_changed(cache->core);
}

void hy_cleaner_note_unreadable(struct hy_cache *cache)
{
	if (!READ_ONCE(cache->stuck))
		set_stuck(cache, 1);
}

/* What is dirty cannot be cleaned for now.  Say so to those who wait for it. */
static void give_up(struct hy_cache *cache)
{
	set_stuck(cache, hy_cells_count(cache, HY_CELLS_DIRTY));

	write_seqlock_irq(&cache->lock);
	if (cache->cleaner.request == cache->empty_requests) {
		if (cache->drain == HY_DRAIN_RUNNING)
			WRITE_ONCE(cache->drain, HY_DRAIN_RETRYING);
		if (cache->state == HY_TIER_LEAVING)
			WRITE_ONCE(cache->state, HY_TIER_ACTIVE);
	}
	write_sequnlock_irq(&cache->lock);
}

static void rewind_sweep(struct hy_cleaner *cleaner)
{
	cleaner->window_next = cleaner->window_end;
	cleaner->cursor = 0;
	cleaner->cleaned = 0;
	cleaner->failed = 0;
}

/* A new request may follow a repair, so it is not answered with earlier failures. */
static void note_requests(struct hy_cache *cache)
{
	unsigned int request = READ_ONCE(cache->empty_requests);
	struct hy_cleaner *cleaner = &cache->cleaner;

	if (request != cleaner->request && (cleaner->failed || cleaner->futile_rounds)) {
		rewind_sweep(cleaner);
		cleaner->futile_rounds = 0;
	}
	cleaner->request = request;
}

/* One step of the sweep.  Returns how long to wait before the next. */
static unsigned long sweep(struct hy_cache *cache, unsigned int max)
{
	struct hy_cleaner *cleaner = &cache->cleaner;
	bool futile, idle;

	if (cleaner->window_next < cleaner->window_end || refill_window(cache)) {
		clean_round(cache, max);
		if (cleaner->futile_rounds < MAX_FUTILE_ROUNDS)
			return 0;
		give_up(cache);
		return HY_RETRY_DELAY;
	}

	futile = cleaner->failed && !cleaner->cleaned;
	idle = !cleaner->cursor;
	if (futile)
		give_up(cache);
	else if (cleaner->cleaned && !cleaner->failed)
		set_stuck(cache, 0);
	rewind_sweep(cleaner);

	/* With nothing to claim from the very start, a batch has all the dirty blocks. */
	return futile ? HY_RETRY_DELAY : idle;
}

static bool must_empty(struct hy_cache *cache)
{
	return !hy_cache_takes_dirty(cache) || READ_ONCE(cache->drain) != HY_DRAIN_NONE ||
	       !(READ_ONCE(cache->core->members.flags) & HY_VOLUME_BUFFERED);
}

/* Cleans if that is due.  Returns how long to wait, or MAX_JIFFY_OFFSET for a kick. */
static unsigned long clean(struct hy_cache *cache)
{
	bool busy = within(READ_ONCE(cache->foreground_at), GAP);
	unsigned int percent = hy_dirty_percent(cache);
	struct hy_cleaner *cleaner = &cache->cleaner;
	unsigned long began = jiffies, delay;

	note_requests(cache);
	if (percent >= PRESSED_MARK || percent < RELIEVED_MARK)
		cleaner->pressed = percent >= PRESSED_MARK;

	if (!hy_cells_count(cache, HY_CELLS_DIRTY)) {
		cleaner->futile_rounds = 0;
		set_stuck(cache, 0);
	} else if (must_empty(cache) || READ_ONCE(cache->starved) || READ_ONCE(cache->stuck)) {
		return sweep(cache, ROUND_BLOCKS);
	} else if (cleaner->pressed) {
		/* The origin is at its best with a stream, and seeking away would spoil it. */
		if (within(READ_ONCE(cache->streamed_at), GAP))
			return GAP;
		delay = sweep(cache, busy ? POLITE_ROUND_BLOCKS : ROUND_BLOCKS);
		/* Readers get the origin for at least as long as we had it. */
		return busy ? max(delay, jiffies - began) : delay;
	} else if (percent >= IDLE_MARK && within(READ_ONCE(cache->foreground_at), AWAKE)) {
		return busy ? GAP : sweep(cache, POLITE_ROUND_BLOCKS);
	}

	drop_window(cleaner);
	return MAX_JIFFY_OFFSET;
}

void hy_cache_try_declaring_clean(struct hy_cache *cache)
{
	mutex_lock(&cache->map_lock);
	if (!cache->dirtying_batches && !hy_cells_count(cache, HY_CELLS_UNSETTLED))
		hy_members_change(cache->core, 0, HY_VOLUME_CACHE_DIRTY);
	mutex_unlock(&cache->map_lock);
}

static void leave(struct hy_cache *cache)
{
	struct hy_core *core = cache->core;

	/* For a member that stays on as the log's. */
	mutex_lock(&core->members.lock);
	cache->member->super.map_pages_used = 0;
	cache->member->super.map_writes = 0;
	mutex_unlock(&core->members.lock);
	hy_member_release(core, cache->member, HY_USER_CACHE);

	write_seqlock_irq(&cache->lock);
	WRITE_ONCE(cache->state, HY_TIER_DETACHED);
	write_sequnlock_irq(&cache->lock);
	hy_map_commit(cache);
	hy_health_changed(core);
}

void hy_cache_try_leaving(struct hy_cache *cache)
{
	enum hy_tier_state state = READ_ONCE(cache->state);

	lockdep_assert_held(&cache->clean_lock);
	if (state == HY_TIER_DETACHED || hy_cache_works(cache))
		return;

	mutex_lock(&cache->map_lock);
	if (!cache->dirtying_batches && !hy_cells_count(cache, HY_CELLS_ONLY_COPY))
		leave(cache);
	mutex_unlock(&cache->map_lock);
}

/* Ends a drain or a detach that has nothing left to clean. */
static void finish_emptying(struct hy_cache *cache)
{
	bool done;

	if (!must_empty(cache) || hy_cells_count(cache, HY_CELLS_DIRTY))
		return;

	mutex_lock(&cache->clean_lock);
	hy_cache_try_leaving(cache);
	mutex_unlock(&cache->clean_lock);
	hy_cache_try_declaring_clean(cache);

	mutex_lock(&cache->map_lock);
	done = !cache->dirtying_batches && !hy_cells_count(cache, HY_CELLS_DIRTY);
	write_seqlock_irq(&cache->lock);
	if (done)
		WRITE_ONCE(cache->drain, HY_DRAIN_NONE);
	/* The marks of lost blocks have nowhere else to live. */
	if (done && cache->state == HY_TIER_LEAVING && cache->nr_in_state[HY_CELL_LOST])
		WRITE_ONCE(cache->state, HY_TIER_ACTIVE);
	write_sequnlock_irq(&cache->lock);
	mutex_unlock(&cache->map_lock);
}

/*
 * Fills survive a crash only once the map has them.  Commit when that costs the SSD
 * little beside the fills themselves, when they pause, or when the map is old.
 */
static unsigned long refresh_map(struct hy_cache *cache)
{
	unsigned long changes = READ_ONCE(cache->map.changes);
	u32 pages = READ_ONCE(cache->map.nr_changed);
	struct hy_cleaner *cleaner = &cache->cleaner;

	if (!pages || !hy_cache_works(cache) ||
	    !(READ_ONCE(cache->core->members.flags) & HY_VOLUME_BUFFERED))
		return MAX_JIFFY_OFFSET;
	if (within(cleaner->seen_at, TICK))
		return TICK;

	if (changes == cleaner->seen_changes || changes / MAP_CHANGES_PER_PAGE >= pages ||
	    !within(READ_ONCE(cache->map.committed_at), MAP_MAX_AGE) ||
	    hy_cells_count(cache, BIT(HY_CELL_LOST)) != cleaner->seen_lost) {
		cleaner->seen_lost = hy_cells_count(cache, BIT(HY_CELL_LOST));
		mutex_lock(&cache->map_lock);
		hy_map_commit(cache);
		mutex_unlock(&cache->map_lock);
		changes = 0;
	}
	cleaner->seen_changes = changes;
	cleaner->seen_at = jiffies;
	return TICK;
}

void hy_cleaner_work(struct work_struct *work)
{
	struct hy_cache *cache = container_of(to_delayed_work(work), struct hy_cache, cleaner.work);
	struct hy_cleaner *cleaner = &cache->cleaner;
	unsigned long delay;

	if (!READ_ONCE(cache->running))
		return;

	/* A kick does not cut short the pause that readers or a failing origin were given. */
	if (within(cleaner->paused_at, cleaner->pause) && !READ_ONCE(cache->starved) &&
	    READ_ONCE(cache->drain) != HY_DRAIN_RUNNING) {
		delay = cleaner->pause - (jiffies - cleaner->paused_at);
		delay = min(delay, cleaner->pause);
	} else {
		delay = clean(cache);
		cleaner->paused_at = jiffies;
		cleaner->pause = delay == MAX_JIFFY_OFFSET ? 0 : delay;
	}
	finish_emptying(cache);
	delay = min(delay, refresh_map(cache));
	if (delay != MAX_JIFFY_OFFSET)
		queue_delayed_work(cleaner->queue, &cleaner->work, delay);
}

void hy_cleaner_nudge(struct hy_cache *cache)
{
	if (READ_ONCE(cache->running) && !delayed_work_pending(&cache->cleaner.work))
		queue_delayed_work(cache->cleaner.queue, &cache->cleaner.work, TICK);
}

void hy_cache_kick(struct hy_cache *cache)
{
	if (READ_ONCE(cache->running))
		mod_delayed_work(cache->cleaner.queue, &cache->cleaner.work, 0);
}

void hy_cleaner_stop(struct hy_cache *cache)
{
	WRITE_ONCE(cache->running, false);
	cancel_delayed_work_sync(&cache->cleaner.work);
	drop_window(&cache->cleaner);
}
