// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>

#include "io/memory.h"
#include "pool/cache/pins.h"
#include "pool/cache/tenant.h"
#include "pool/cache/walk.h"

#define SHED_AT_ONCE 4096

static struct hy_ssd *ssd_of(struct hy_tenant *tenant)
{
	return &tenant->cache->ssd;
}

static int alloc_parts(struct hy_tenant *tenant)
{
	struct hy_cache *cache = tenant->cache;
	int r;

	hy_marks_init(&tenant->marks, &cache->ssd, tenant->id, tenant->state);
	hy_stranded_init(&tenant->stranded, &cache->cells);
	tenant->queue = hy_monitor_alloc_queue(tenant->monitor, "origin", WQ_UNBOUND);
	if (!tenant->queue)
		return -ENOMEM;

	hy_fills_init(&tenant->fills, &cache->placer, &tenant->claims, &tenant->marks,
		      tenant->queue);
	r = hy_claims_init(&tenant->claims, &cache->cells, &cache->ssd, tenant->monitor,
			   tenant->settings);
	if (r || !hy_ssd_exists(&cache->ssd))
		return r;
	return hy_memory_init_reserve(&tenant->rests) ?: hy_marks_alloc(&tenant->marks) ?:
	       hy_sums_alloc(&tenant->sums, &cache->ssd, tenant->origin);
}

int hy_tenant_init(struct hy_tenant *tenant, struct hy_cache *cache, struct hy_origin *origin,
		   const struct hy_settings *settings, bool read_only)
{
	struct hy_members *members = cache->ssd.members;
	struct hy_seat *seat = &members->seats[origin->id];
	int r;

	tenant->cache = cache;
	tenant->origin = origin;
	tenant->id = origin->id;
	tenant->monitor = origin->device.monitor;
	tenant->settings = settings;
	tenant->read_only = read_only;
	tenant->state = members->pooled ? &tenant->own_state : &cache->ssd.state;
	tenant->own_state = hy_tenant_has(tenant, HY_VOLUME_UNCACHED) ? HY_TIER_DETACHED :
									HY_TIER_ACTIVE;
	r = alloc_parts(tenant);
	if (r || !hy_ssd_exists(&cache->ssd))
		return r;

	if (cache->cells.accounts)
		WRITE_ONCE(cache->cells.accounts[tenant->id].salt, seat->salt);
	if (!hy_tenant_works(tenant) && !read_only)
		hy_seat_note_cold(members, tenant->id);
	if (!hy_map_keeps_clean(READ_ONCE(seat->flags)))
		hy_walk_drop_clean(&cache->cells, tenant->id);
	return hy_sift_clean_copies(&cache->placer, &tenant->sums, &tenant->casualties, read_only);
}

void hy_tenant_exit(struct hy_tenant *tenant)
{
	if (tenant->queue) {
		hy_tenant_quiesce(tenant);
		destroy_workqueue(tenant->queue);
	}
	hy_claims_exit(&tenant->claims);
	hy_stranded_exit(&tenant->stranded);
	hy_casualties_forget(&tenant->casualties);
	hy_sums_exit(&tenant->sums);
	hy_marks_exit(&tenant->marks);
	mempool_exit(&tenant->rests);
}

static u32 lines_in_share(struct hy_tenant *tenant, enum hy_key key)
{
	const struct hy_super *super = tenant->cache->cells.super;

	return div_u64((hy_data_blocks(super) >> super->line_shift) *
		       hy_setting(tenant->settings, key), 100);
}

void hy_tenant_set_quota(struct hy_tenant *tenant, bool active)
{
	struct hy_cells *cells = &tenant->cache->cells;
	struct hy_quota *quota;
	unsigned long flags;

	if (!cells->accounts)
		return;
	quota = &cells->index.quotas[tenant->id];
	read_seqlock_excl_irqsave(&cells->lock, flags);
	quota->least = active ? lines_in_share(tenant, HY_KEY_MIN_SHARE) : 0;
	quota->most = hy_setting(tenant->settings, HY_KEY_MAX_SHARE) < 100 ?
		      lines_in_share(tenant, HY_KEY_MAX_SHARE) : U32_MAX;
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
}

static bool shed_line(struct hy_cells *cells, unsigned int id)
{
	const struct hy_quota *quota = &cells->index.quotas[id];
	u32 slot;

	if (READ_ONCE(quota->lines) <= READ_ONCE(quota->most))
		return false;
	write_seqlock_irq(&cells->lock);
	slot = hy_policy_pick_line(&cells->policy, id);
	if (slot != HY_NO_SLOT)
		hy_cells_throw_out(cells, slot);
	write_sequnlock_irq(&cells->lock);
	return slot != HY_NO_SLOT;
}

bool hy_tenant_shed(struct hy_tenant *tenant)
{
	struct hy_cells *cells = &tenant->cache->cells;
	unsigned int i;

	if (!cells->accounts || !hy_tenant_works(tenant))
		return false;
	/* The search draws slots, and would not find the last few lines. */
	if (!READ_ONCE(cells->index.quotas[tenant->id].most))
		hy_walk_drop_clean(cells, tenant->id);
	for (i = 0; i < SHED_AT_ONCE && shed_line(cells, tenant->id); i++)
		cond_resched();
	return i == SHED_AT_ONCE;
}

static void set_listed(struct hy_tenant *tenant, bool listed)
{
	struct hy_cache *cache = tenant->cache;

	mutex_lock(&cache->cells.pin_lock);
	/* A tenant that has not started must not take the place of the one that runs. */
	if (listed || cache->tenants[tenant->id] == tenant)
		cache->tenants[tenant->id] = listed ? tenant : NULL;
	mutex_unlock(&cache->cells.pin_lock);
}

void hy_tenant_start(struct hy_tenant *tenant)
{
	if (!hy_ssd_exists(ssd_of(tenant)))
		return;

	/* Entries that the load has dropped must be gone from the SSD before the first write. */
	hy_map_commit(&tenant->cache->map);
	hy_tenant_set_quota(tenant, true);
	set_listed(tenant, true);
	hy_fills_enable(&tenant->fills, true);
}

void hy_tenant_halt(struct hy_tenant *tenant, bool wait)
{
	hy_fills_enable(&tenant->fills, false);
	if (wait)
		hy_fills_wait(&tenant->fills);
}

void hy_tenant_quiesce(struct hy_tenant *tenant)
{
	hy_tenant_halt(tenant, true);
	flush_workqueue(tenant->queue);
	set_listed(tenant, false);
}

int hy_tenant_commit_locked(struct hy_tenant *tenant)
{
	int r = hy_map_commit_locked(&tenant->cache->map);

	return hy_tenant_state(tenant) == HY_TIER_DETACHED ? 0 : r;
}

bool hy_tenant_stop(struct hy_tenant *tenant)
{
	if (!hy_ssd_exists(ssd_of(tenant)))
		return true;

	WARN_ON_ONCE(hy_tenant_count(tenant, HY_CELLS_CLAIMED | BIT(HY_CELL_CLEANING) |
					     BIT(HY_CELL_REPLACING)));
	hy_tenant_set_quota(tenant, false);
	if (!hy_map_commit(&tenant->cache->map)) {
		hy_tenant_try_declaring_clean(tenant);
		return true;
	}
	hy_tenant_try_leaving(tenant);
	return hy_tenant_state(tenant) == HY_TIER_DETACHED;
}

void hy_tenant_try_declaring_clean(struct hy_tenant *tenant)
{
	struct hy_map *map = &tenant->cache->map;

	if (!hy_tenant_has(tenant, HY_VOLUME_CACHE_DIRTY))
		return;
	mutex_lock(&map->lock);
	if (!tenant->nr_dirtying && !hy_tenant_count(tenant, HY_CELLS_ORIGIN_STALE) &&
	    (!hy_tenant_count(tenant, HY_CELLS_SETTLING) || !hy_map_commit_locked(map)))
		hy_seat_change(hy_tenant_members(tenant), tenant->id, 0, HY_VOLUME_CACHE_DIRTY);
	mutex_unlock(&map->lock);
}

/* Returns whether the tenant has left a cache that stays. */
static bool leave_alone(struct hy_tenant *tenant)
{
	struct hy_cache *cache = tenant->cache;

	lockdep_assert_held(&cache->map.lock);
	if (hy_tenant_state(tenant) == HY_TIER_DETACHED || hy_tenant_works(tenant) ||
	    tenant->nr_dirtying || hy_tenant_count(tenant, HY_CELLS_DIRTY_OR_LOST))
		return false;

	hy_seat_change(cache->ssd.members, tenant->id, HY_VOLUME_UNCACHED,
		       HY_VOLUME_CACHE_DIRTY | HY_VOLUME_MARKED);
	hy_ssd_detach(&cache->ssd, tenant->state);
	hy_walk_void(&cache->cells, tenant->id);
	return true;
}

void hy_tenant_try_leaving(struct hy_tenant *tenant)
{
	struct hy_cache *cache = tenant->cache;
	bool left;

	hy_cache_try_leaving(cache);
	if (!cache->cells.accounts || hy_tenant_works(tenant))
		return;

	mutex_lock(&cache->map.lock);
	left = leave_alone(tenant);
	mutex_unlock(&cache->map.lock);
	if (!left)
		return;

	hy_monitor_notify(tenant->monitor);
	hy_pins_remove_all(&cache->map, tenant->id);
	if (hy_ssd_works(&cache->ssd))
		hy_walk_drop_clean(&cache->cells, tenant->id);
}

void hy_tenant_status(struct hy_tenant *tenant, struct hy_cache_status *status)
{
	hy_cache_status(tenant->cache, status);
	hy_cache_status_of(tenant->cache, tenant->id, status);
	status->state = hy_tenant_state(tenant);
	status->dram_bytes = 0;
	if (status->state != HY_TIER_NONE)
		status->dram_bytes = HY_MARKS_BYTES + HY_SUMS_BYTES + HY_BLOCK_SIZE;
	if (hy_tenant_works(tenant))
		status->most_pinned = hy_pins_most(&tenant->cache->cells, tenant->id);
	if (status->state != HY_TIER_DETACHED)
		return;
	status->blocks = 0;
	status->used = 0;
	status->stored_bytes = 0;
	status->sick = false;
}
