// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/sort.h>

#include "volume/destage/split.h"

static int longest_first(const void *left, const void *right)
{
	const struct hy_extent *a = left, *b = right;

	if (a->blocks != b->blocks)
		return a->blocks > b->blocks ? -1 : 1;
	return a->first < b->first ? -1 : 1;
}

void hy_split(struct hy_extent *extents, unsigned int nr, const struct hy_speed *origin,
	      const struct hy_speed *cache)
{
	unsigned int i, nr_long = 0;
	s64 lead = 0;		/* how much longer the cache would take than the origin */

	for (i = 0; i < nr; i++) {
		extents[i].to_origin = 0;
		lead += hy_speed_ns(cache, 1, extents[i].blocks);
		if (extents[i].blocks >= HY_LONG_EXTENT) {
			swap(extents[nr_long], extents[i]);
			nr_long++;
		}
	}
	sort(extents, nr_long, sizeof(*extents), longest_first, NULL);

	for (i = 0; i < nr_long && lead > origin->extent_ns; i++) {
		u32 block_ns = origin->block_ns + cache->block_ns;
		u32 blocks = min_t(u64, div_u64(lead - origin->extent_ns, block_ns),
				   extents[i].blocks);

		if (blocks < HY_LONG_EXTENT)
			break;
		extents[i].to_origin = blocks;
		lead -= origin->extent_ns + (u64)blocks * block_ns;
	}
}
