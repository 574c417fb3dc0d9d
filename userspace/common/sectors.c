// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "device.h"
#include "dialog.h"
#include "sectors.h"
#include "words.h"

int hy_sectors_add(struct hy_sectors *ranges, u64 sector, u64 count)
{
	struct hy_sector_range *last = ranges->count ? &ranges->ranges[ranges->count - 1] : NULL;

	if (last && last->sector + last->count == sector) {
		last->count += count;
		return 0;
	}
	if (ranges->count == ranges->room) {
		size_t room = 2 * ranges->room + 64;
		struct hy_sector_range *more = reallocarray(ranges->ranges, room, sizeof(*more));

		if (!more)
			return hy_no_memory();
		ranges->ranges = more;
		ranges->room = room;
	}
	ranges->ranges[ranges->count++] = (struct hy_sector_range) { sector, count };
	return 0;
}

int hy_sectors_add_mask(struct hy_sectors *ranges, u64 block, u8 sectors)
{
	unsigned int i;
	int r = 0;

	for (i = 0; i < HY_BLOCK_SECTORS && !r; i++)
		if (sectors >> i & 1)
			r = hy_sectors_add(ranges, block * HY_BLOCK_SECTORS + i, 1);
	return r;
}

void hy_sectors_free(struct hy_sectors *ranges)
{
	free(ranges->ranges);
	*ranges = (struct hy_sectors) {};
}

static int compare_ranges(const void *a, const void *b)
{
	const struct hy_sector_range *first = a, *second = b;

	return (first->sector > second->sector) - (first->sector < second->sector);
}

u64 hy_sectors_print(struct hy_sectors *ranges, const char *heading)
{
	const struct hy_sector_range *range = ranges->ranges;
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
	hy_sectors_free(ranges);
	return bytes;
}
