// SPDX-License-Identifier: GPL-2.0
#include <linux/sizes.h>

#include "volume/cached/level.h"

/* The most that a trail may displace: enough for a few of the longest rounds. */
#define TRAIL_BLOCKS	(SZ_256M >> HY_BLOCK_SHIFT)
#define TRAIL_SHARE	4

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

struct hy_slack hy_level_trail_slack(struct hy_cache *cache, const struct hy_trail *trail)
{
	const struct hy_segments *segments = &cache->cells.segments;
	s64 window = min_t(u64, cache->cells.count / TRAIL_SHARE, TRAIL_BLOCKS);
	s64 free = (s64)READ_ONCE(segments->nr_free) - hy_segments_target(segments);
	struct hy_slack slack = hy_level_slack(cache);
	s64 blocks = hy_trail_blocks(trail);

	free *= segments->bytes >> HY_BLOCK_SHIFT;
	slack.left = max_t(s64, min(slack.left - slack.band, max(free, window - blocks)), 0);
	slack.band = min(window, (blocks + slack.left) / 2);
	return slack;
}
