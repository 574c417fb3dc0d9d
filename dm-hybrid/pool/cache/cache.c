// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/cache.h"
#include "pool/cache/load.h"
#include "pool/cache/pins.h"
#include "pool/cache/walk.h"
#include "pool/members/seats.h"

/* Disks join a pool later, so it divides its counts of regions for large ones. */
#define LEAST_POOLED_SECTORS BIT_ULL(36)	/* 32 TiB */

bool hy_cache_can_address(const struct hy_super *super, const struct hy_origin *origin)
{
	return hy_cells_can_address(super, hy_block_nr(hy_origin_first(origin)) +
				    DIV_ROUND_UP_ULL(origin->sectors, HY_BLOCK_SECTORS));
}

u64 hy_cache_dram_bytes(const struct hy_super *super)
{
	return hy_cells_bytes(super) + hy_map_bytes(super) + hy_placer_bytes(super);
}

static u64 largest_volume(const struct hy_members *members)
{
	u64 sectors = members->pooled ? LEAST_POOLED_SECTORS : 0;
	unsigned int id;

	for (id = 0; id < hy_members_nr_seats(members); id++)
		sectors = max(sectors, members->seats[id].sectors);
	return sectors;
}

static int build(struct hy_cache *cache, struct hy_members *members, char **error)
{
	struct hy_cells *cells = &cache->cells;
	struct hy_ssd *ssd = &cache->ssd;
	int r;

	cache->queue = hy_monitor_alloc_queue(members->monitor, "cache", WQ_UNBOUND);
	if (!cache->queue)
		return -ENOMEM;

	hy_ssd_init(ssd, members);
	hy_cells_init(cells);
	hy_map_init(&cache->map, ssd, cells);
	hy_placer_init(&cache->placer, &cache->map, &cache->health, cache->queue);
	hy_ssd_health_init(&cache->health, ssd, cells, cache->queue);
	hy_unproven_init(&cache->unproven, &cache->map, cache->queue);

	r = hy_ssd_speed_init(&cache->speed, ssd, cache->queue);
	if (r || !hy_ssd_exists(ssd))
		return r;
	return hy_cells_alloc(cells, &ssd->member->super, largest_volume(members)) ?:
	       hy_map_alloc(&cache->map) ?: hy_placer_alloc(&cache->placer) ?:
	       hy_map_load(&cache->map, error);
}

struct hy_cache *hy_cache_load(struct hy_members *members, char **error)
{
	struct hy_cache *cache = kzalloc(sizeof(*cache), GFP_KERNEL);
	int r;

	*error = "Cannot allocate the cache's index";
	if (!cache)
		return ERR_PTR(-ENOMEM);

	r = build(cache, members, error);
	if (r) {
		hy_cache_destroy(cache);
		return ERR_PTR(r);
	}
	return cache;
}

static void quiesce(struct hy_cache *cache)
{
	hy_placer_halt(&cache->placer, true);
	hy_unproven_halt(&cache->unproven, true);
	hy_ssd_speed_halt(&cache->speed, true);
	flush_workqueue(cache->queue);
	hy_ssd_health_stop(&cache->health);
}

void hy_cache_destroy(struct hy_cache *cache)
{
	if (cache->queue) {
		quiesce(cache);
		destroy_workqueue(cache->queue);
	}
	hy_ssd_speed_exit(&cache->speed);
	hy_placer_exit(&cache->placer);
	hy_map_exit(&cache->map);
	hy_pins_exit(&cache->cells);
	hy_cells_exit(&cache->cells);
	kfree(cache);
}

void hy_cache_start(struct hy_cache *cache)
{
	if (!hy_ssd_exists(&cache->ssd))
		return;

	/* Entries that the load has dropped must be gone from the SSD before the first write. */
	hy_map_commit(&cache->map);
	hy_placer_start(&cache->placer);
	hy_unproven_start(&cache->unproven);
	hy_ssd_speed_start(&cache->speed);
}

void hy_cache_halt(struct hy_cache *cache, bool wait)
{
	hy_placer_halt(&cache->placer, false);
	hy_unproven_halt(&cache->unproven, wait);
	hy_ssd_speed_halt(&cache->speed, wait);
	if (!wait)
		return;
	hy_placer_halt(&cache->placer, true);
	hy_ssd_health_halt(&cache->health);
}

bool hy_cache_stop(struct hy_cache *cache)
{
	quiesce(cache);
	if (!hy_ssd_exists(&cache->ssd))
		return true;
	WARN_ON_ONCE(hy_cells_count(&cache->cells, HY_CELLS_CLAIMED | BIT(HY_CELL_CLEANING) |
						   BIT(HY_CELL_REPLACING)));

	hy_placer_stop(&cache->placer);
	hy_unproven_stop(&cache->unproven);
	if (!hy_map_commit(&cache->map))
		return true;

	hy_cache_try_leaving(cache);
	return hy_ssd_state(&cache->ssd) == HY_TIER_DETACHED;
}

void hy_cache_record_wear(struct hy_cache *cache)
{
	struct hy_ssd *ssd = &cache->ssd;
	u64 step = clamp_t(u64, cache->cells.count << HY_BLOCK_SHIFT >> 4, SZ_4M, SZ_1G);

	mutex_lock(&ssd->members->lock);
	if (hy_ssd_works(ssd) && ssd->member->users &&
	    atomic64_read(&ssd->device->written) - ssd->member->super.lifetime_written > step)
		hy_member_store(ssd->members, ssd->member);
	mutex_unlock(&ssd->members->lock);
}

static void leave(struct hy_cache *cache)
{
	struct hy_ssd *ssd = &cache->ssd;

	hy_seats_leave_cache(ssd->members);
	hy_ssd_detach(ssd, &ssd->state);
	hy_map_commit_locked(&cache->map);
	hy_monitor_notify(ssd->monitor);
}

void hy_cache_try_leaving(struct hy_cache *cache)
{
	if (!hy_ssd_exists(&cache->ssd) || hy_ssd_state(&cache->ssd) == HY_TIER_DETACHED ||
	    hy_ssd_works(&cache->ssd))
		return;

	/* The device may be given to someone else as soon as it has left. */
	hy_placer_pause(&cache->placer);
	mutex_lock(&cache->map.lock);
	if (hy_ssd_state(&cache->ssd) != HY_TIER_DETACHED && !cache->map.nr_dirtying &&
	    !hy_cells_count(&cache->cells, HY_CELLS_DIRTY_OR_LOST))
		leave(cache);
	mutex_unlock(&cache->map.lock);
	hy_placer_resume(&cache->placer);
}

int hy_cache_forget(struct hy_cache *cache, unsigned int id)
{
	hy_pins_remove_all(&cache->map, id);
	hy_walk_drop_clean(&cache->cells, id);
	mutex_lock(&cache->map.lock);
	hy_walk_void(&cache->cells, id);
	mutex_unlock(&cache->map.lock);

	/* A commit may have made a clean copy of a cell that the first walk passed by. */
	hy_walk_drop_clean(&cache->cells, id);
	hy_cache_try_leaving(cache);
	return hy_map_commit(&cache->map);
}

void hy_cache_status(struct hy_cache *cache, struct hy_cache_status *status)
{
	struct hy_cells *cells = &cache->cells;

	*status = (struct hy_cache_status) {
		.state = hy_ssd_state(&cache->ssd),
		.dram_bytes = sizeof(*cache),
	};
	if (status->state == HY_TIER_NONE)
		return;

	status->dram_bytes += hy_cache_dram_bytes(&cache->ssd.member->super) + hy_pins_bytes(cells);
	status->lifetime_written = atomic64_read(&cache->ssd.device->written);
	status->bad_blocks = hy_ssd_health_bad_blocks(&cache->health);
	if (status->state == HY_TIER_DETACHED)
		return;

	status->blocks = hy_data_blocks(cells->super);
	status->stored_bytes = hy_cells_stored_bytes(cells);
	status->used = hy_cells_count(cells, HY_CELLS_CLEAN | HY_CELLS_DIRTY);
	status->dirty = hy_cells_count(cells, HY_CELLS_DIRTY | BIT(HY_CELL_CLEANED));
	status->lost = hy_cells_count(cells, BIT(HY_CELL_LOST));
	status->pinned = hy_pins_blocks(cells);
	status->sick = hy_ssd_health_is_sick(&cache->health);
	status->stranded = hy_device_failed(cache->ssd.device) &&
			   hy_cells_count(cells, HY_CELLS_DIRTY_OR_LOST);
}

void hy_cache_status_of(struct hy_cache *cache, unsigned int id, struct hy_cache_status *status)
{
	struct hy_cells *cells = &cache->cells;
	u64 all = status->used;

	if (!cells->accounts || status->state == HY_TIER_DETACHED)
		return;
	status->used = hy_cells_count_of(cells, id, HY_CELLS_CLEAN | HY_CELLS_DIRTY);
	status->dirty = hy_cells_count_of(cells, id, HY_CELLS_DIRTY | BIT(HY_CELL_CLEANED));
	status->lost = hy_cells_count_of(cells, id, BIT(HY_CELL_LOST));
	status->pinned = hy_pins_blocks_of(cells, id);
	status->stranded &= !!hy_cells_count_of(cells, id, HY_CELLS_DIRTY_OR_LOST);
	/* We do not know how well each volume's data compresses. */
	status->stored_bytes = status->used * div64_u64(status->stored_bytes, all ?: 1);
}
