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

struct hy_slack hy_level_slack(struct hy_tenant *tenant)
{
	struct hy_cells *cells = &tenant->cache->cells;
	u32 percent = hy_setting(tenant->settings, HY_KEY_DIRTY_LIMIT);
	u64 own = hy_cells_dirty_bytes_of(cells, tenant->id) >> HY_BLOCK_SHIFT;
	u64 room = READ_ONCE(cells->dirty_room) >> HY_BLOCK_SHIFT;
	u64 limit;

	/* Reclaim must move pinned lines too.  Writers keep a quarter of the room in any case. */
	room -= min(hy_pins_blocks(cells), room - room / 4);
	limit = cells->accounts ? limit_in_pool(tenant, room, percent, own) :
				  div_u64(room * percent, 100);

	return (struct hy_slack){ .left = limit - own, .band = div_u64(limit, 9) };
}
