// SPDX-License-Identifier: GPL-2.0
/*
 * What failed reads say of the SSD.
 *
 * A bad checksum or a medium error is a bad block at once.  A path error may be an
 * outage, a bad sector behind a driver that does not say so, or the end of the device.
 * So such a block is in doubt, and we watch the latest one for HY_PATIENCE: if it can
 * be read again, all doubts are dropped.
 */
#include "internal.h"

/* A drive that is well has a bad block now and then, but not so many. */
#define SICK_BLOCKS	16
#define LOOK_INTERVAL	(HZ / 4)

u64 hy_health_bad_blocks(struct hy_cache *cache)
{
	return atomic64_read(&cache->health.bad_blocks) + atomic_read(&cache->health.doubts);
}

bool hy_health_is_sick(struct hy_cache *cache)
{
	return hy_health_bad_blocks(cache) >= SICK_BLOCKS;
}

static void note_growth(struct hy_cache *cache)
{
	if (hy_health_is_sick(cache) && !xchg(&cache->health.reported, true)) {
		hy_err(cache->core, "the cache device %pg is sick: it has failed to return %llu blocks",
		       cache->device->bdev, hy_health_bad_blocks(cache));
		hy_health_changed(cache->core);
	}
}

static void note_relief(struct hy_cache *cache)
{
	if (!hy_health_is_sick(cache) && xchg(&cache->health.reported, false))
		hy_health_changed(cache->core);
}

void hy_health_note_bad_block(struct hy_cache *cache)
{
	atomic64_inc(&cache->health.bad_blocks);
	note_growth(cache);
}

void hy_health_suspect(struct hy_cache *cache, u64 cell, bool doubt)
{
	struct hy_cache_health *health = &cache->health;

	if (doubt && READ_ONCE(health->suspect) != cell) {
		atomic_inc(&health->doubts);
		note_growth(cache);
	}
	WRITE_ONCE(health->suspect, cell);
	queue_delayed_work(cache->queue, &health->work, LOOK_INTERVAL);
}

void hy_cache_forget_bad_blocks(struct hy_cache *cache)
{
	atomic64_set(&cache->health.bad_blocks, 0);
	atomic_set(&cache->health.doubts, 0);
	note_relief(cache);
}

static void end_watch(struct hy_cache *cache, bool passed)
{
	struct hy_cache_health *health = &cache->health;
	int doubts = atomic_read(&health->doubts);

	if (!passed)
		atomic64_add(doubts, &health->bad_blocks);
	atomic_set(&health->doubts, 0);
	health->watching = false;
	note_relief(cache);
}

static void look(struct work_struct *work)
{
	struct hy_cache *cache = container_of(to_delayed_work(work), struct hy_cache, health.work);
	struct hy_cache_health *health = &cache->health;
	u64 cell = READ_ONCE(health->suspect);
	bool answers;

	if (hy_device_failed(cache->device) || READ_ONCE(cache->state) == HY_TIER_DETACHED)
		return;
	if (!health->watching) {
		health->watching = true;
		health->answered = false;
		health->deadline = jiffies + HY_PATIENCE;
	}

	answers = hy_member_answers(cache->core, cache->member);
	health->answered |= answers;
	if (answers && hy_member_can_read(cache->core, cache->member, hy_cell_place(cache, cell))) {
		hy_error_has_passed(cache->device);
		end_watch(cache, true);
	} else if (time_before(jiffies, health->deadline)) {
		queue_delayed_work(cache->queue, &health->work, LOOK_INTERVAL);
	} else {
		/* A new copy may mend the sector, if it is that which is bad. */
		hy_cells_change(cache, cell, HY_CELL_CLEAN, HY_CELL_EMPTY);
		end_watch(cache, false);
		if (!health->answered)
			hy_device_set_failed(cache->device, true);
	}
}

void hy_health_init(struct hy_cache *cache)
{
	cache->health.suspect = HY_NO_CELL;
	INIT_DELAYED_WORK(&cache->health.work, look);
}

void hy_health_stop(struct hy_cache *cache)
{
	cancel_delayed_work_sync(&cache->health.work);
	end_watch(cache, true);
}
