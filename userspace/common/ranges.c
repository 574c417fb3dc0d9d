// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "device.h"
#include "dialog.h"
#include "ranges.h"
#include "words.h"

int hy_ranges_add(struct hy_ranges *ranges, u64 sector, u64 count)
{
	struct hy_range *last = ranges->count ? &ranges->ranges[ranges->count - 1] : NULL;

	if (last && last->sector + last->count == sector) {
		last->count += count;
		return 0;
	}
	if (ranges->count == ranges->room) {
		size_t room = 2 * ranges->room + 64;
		struct hy_range *more = reallocarray(ranges->ranges, room, sizeof(*more));

		if (!more)
			return hy_no_memory();
		ranges->ranges = more;
		ranges->room = room;
	}
	ranges->ranges[ranges->count++] = (struct hy_range) { sector, count };
	return 0;
}

int hy_ranges_add_mask(struct hy_ranges *ranges, u64 block, u8 sectors)
{
	unsigned int i;
	int r = 0;

	for (i = 0; i < HY_BLOCK_SECTORS && !r; i++)
		if (sectors >> i & 1)
			r = hy_ranges_add(ranges, block * HY_BLOCK_SECTORS + i, 1);
	return r;
}

void hy_ranges_free(struct hy_ranges *ranges)
{
	free(ranges->ranges);
	*ranges = (struct hy_ranges) {};
}

static int compare_ranges(const void *a, const void *b)
{
	const struct hy_range *first = a, *second = b;

	return (first->sector > second->sector) - (first->sector < second->sector);
}

u64 hy_ranges_print(struct hy_ranges *ranges, const char *heading)
{
	const struct hy_range *range = ranges->ranges;
	u64 bytes = 0;
	size_t i = 0;

	if (ranges->count) {
		qsort(ranges->ranges, ranges->count, sizeof(*range), compare_ranges);
		hy_say("%s", heading);
	}
	while (i < ranges->count) {
		u64 start = range[i].sector, end = start;

		for (; i < ranges->count && range[i].sector <= end; i++)
			end = max(end, range[i].sector + range[i].count);
		hy_say("  sectors %llu-%llu (%s)", start, end - 1,
		       HY_SIZE((end - start) << HY_SECTOR_SHIFT));
		bytes += (end - start) << HY_SECTOR_SHIFT;
	}
	hy_ranges_free(ranges);
	return bytes;
}
