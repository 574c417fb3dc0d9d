// SPDX-License-Identifier: GPL-2.0
#include "volume/cached/level.h"

struct hy_slack hy_level_slack(struct hy_cache *cache)
{
	struct hy_cells *cells = &cache->cells;
	u64 room = READ_ONCE(cells->dirty_room) >> HY_BLOCK_SHIFT;
	u64 limit = div_u64(room * hy_setting(cache->ssd.members->settings, HY_KEY_DIRTY_LIMIT),
			    100);

	return (struct hy_slack) {
		.left = limit - (READ_ONCE(cells->dirty_bytes) >> HY_BLOCK_SHIFT),
		.band = div_u64(limit, 9),
	};
}
