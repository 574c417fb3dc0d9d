// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/pins.h"
#include "volume/cached/level.h"

/* All volumes together keep to this, unless one has been given a higher dirty_limit. */
#define POOL_DIRTY_LIMIT 90U

static u64 limit_in_pool(struct hy_tenant *tenant, u64 room, u32 percent, u64 own)
{
	unsigned int volumes = READ_ONCE(hy_tenant_members(tenant)->nr_volumes);
	u64 dirty = READ_ONCE(tenant->cache->cells.dirty_bytes) >> HY_BLOCK_SHIFT;
	u64 limit = div_u64(room * hy_setting(tenant->settings, HY_KEY_MAX_SHARE) * percent, 10000);
	u64 all = div_u64(room * max(percent, POOL_DIRTY_LIMIT), 100);

	if (volumes < 2)
		return limit;
	if (hy_device_failed(&tenant->origin->device))
		limit = min(limit, div_u64(all, volumes));
	return min(limit, div_u64(2 * (all - min(all, dirty - min(dirty, own))), 3));
}

static struct hy_slack slack_beside(struct hy_tenant *tenant, u64 pinned)
{
	struct hy_cells *cells = &tenant->cache->cells;
	u32 percent = hy_setting(tenant->settings, HY_KEY_DIRTY_LIMIT);
	u64 own = hy_cells_dirty_bytes_of(cells, tenant->id) >> HY_BLOCK_SHIFT;
	u64 room = READ_ONCE(cells->dirty_room) >> HY_BLOCK_SHIFT;
	u64 limit;

	/* Reclaim must move pinned lines too.  Writers keep a quarter of the room in any case. */
	room -= min(pinned, room - room / 4);
	limit = cells->accounts ? limit_in_pool(tenant, room, percent, own) :
				  div_u64(room * percent, 100);

	return (struct hy_slack){ .left = limit - own, .band = div_u64(limit, 9) };
}

struct hy_slack hy_level_slack(struct hy_tenant *tenant)
{
	return slack_beside(tenant, hy_pins_blocks(&tenant->cache->cells));
}

bool hy_level_allows_pins(struct hy_map *map, u64 blocks)
{
	struct hy_cache *cache = container_of(map, struct hy_cache, map);
	struct hy_cells *cells = &cache->cells;
	u64 pinned = hy_pins_blocks(cells) + blocks;
	u64 dirty = READ_ONCE(cells->dirty_bytes);
	unsigned int id;

	lockdep_assert_held(&cells->pin_lock);
	if (!dirty || !blocks)
		return true;

	/* The writers of a disk that is failing wait anyway, and it must not hold up the others. */
	for (id = 0; id < HY_MAX_VOLUMES; id++) {
		struct hy_tenant *tenant = cache->tenants[id];

		if (tenant && !hy_device_failed(&tenant->origin->device) &&
		    slack_beside(tenant, pinned).left < 0)
			return false;
	}

	/* This counts the volumes that are stopped too. */
	return div_u64(dirty * 100, POOL_DIRTY_LIMIT) + (pinned << HY_BLOCK_SHIFT) <=
	       READ_ONCE(cells->dirty_room);
}
