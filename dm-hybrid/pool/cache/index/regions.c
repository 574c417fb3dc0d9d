// SPDX-License-Identifier: GPL-2.0
#include <linux/errno.h>
#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/slab.h>

#include "pool/cache/index/regions.h"

#define SLOTS_PER_REGION	64U
#define MIN_REGIONS		1024U

static u32 regions_for(u32 nr_slots)
{
	return rounddown_pow_of_two(max(nr_slots / SLOTS_PER_REGION, MIN_REGIONS));
}

u64 hy_regions_bytes(u32 nr_slots)
{
	return regions_for(nr_slots) * sizeof(u32);
}

int hy_regions_init(struct hy_regions *regions, u32 nr_slots, u64 lines,
		    unsigned int volume_shift)
{
	*regions = (struct hy_regions){
		.mask = regions_for(nr_slots) - 1, .volume_shift = volume_shift,
	};
	while (hy_regions_period(regions) < lines)
		regions->shift++;
	regions->counts = kvcalloc(regions_for(nr_slots), sizeof(u32), GFP_KERNEL | __GFP_NOWARN);
	return regions->counts ? 0 : -ENOMEM;
}

void hy_regions_exit(struct hy_regions *regions)
{
	kvfree(regions->counts);
	regions->counts = NULL;
}

bool hy_regions_next(const struct hy_regions *regions, struct hy_stretch *stretch, u64 end)
{
	u64 line, next, within = BIT_ULL(regions->shift) - 1;

	for (line = stretch->end; line < end; line = next) {
		u32 count = READ_ONCE(*hy_regions_counter(regions, line));

		next = min((line | within) + 1, end);
		if (count) {
			stretch->first = line;
			stretch->end = next;
			stretch->most = min_t(u64, count, next - line);
			return true;
		}
	}
	return false;
}
