// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/sort.h>

#include "volume/destage/split.h"

/* Timing fewer blocks than this would measure the latency of one request, and not a speed. */
#define MIN_TIMED_BLOCKS 64

/*
 * Moves @estimate a quarter of the way to @measured, which counts as at most four times the
 * estimate.  Otherwise one stall could make a device look so slow that it gets no more work,
 * and then it would never be measured again.
 */
static u32 blend(u32 estimate, u64 measured)
{
	measured = min_t(u64, measured, min_t(u64, 4ULL * estimate + 4, 1U << 30));
	return max_t(u64, (3ULL * estimate + measured) / 4, 1);
}

/* One timing cannot determine both terms, so it corrects the one that took more of the time. */
void hy_speed_learn(struct hy_speed *speed, u32 extents, u32 blocks, u64 ns)
{
	u64 seeking = (u64)extents * speed->extent_ns;
	u64 moving = (u64)blocks * speed->block_ns;

	if (blocks < MIN_TIMED_BLOCKS || !extents)
		return;
	if (moving >= seeking)
		speed->block_ns = blend(speed->block_ns,
					div_u64(ns - min(seeking, ns / 2), blocks));
	else
		speed->extent_ns = blend(speed->extent_ns,
					 div_u64(ns - min(moving, ns / 2), extents));
}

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
