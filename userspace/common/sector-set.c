// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "device.h"
#include "error.h"
#include "sector-set.h"

static u64 end_of(const struct hy_sector_range *range)
{
	return range->sector + range->count;
}

static int compare_starts(const void *a, const void *b)
{
	const struct hy_sector_range *first = a, *second = b;

	return (first->sector > second->sector) - (first->sector < second->sector);
}

void hy_sectors_tidy(struct hy_sectors *set)
{
	struct hy_sector_range *last = NULL;
	size_t kept = 0;

	if (set->count)
		qsort(set->ranges, set->count, sizeof(*set->ranges), compare_starts);
	for (struct hy_sector_range *range = set->ranges; range != hy_sectors_end(set); range++) {
		if (last && range->sector <= end_of(last)) {
			last->count = max(end_of(last), end_of(range)) - last->sector;
		} else if (range->count) {
			last = &set->ranges[kept++];
			*last = *range;
		}
	}
	set->count = kept;
}

void hy_sectors_round(struct hy_sectors *set, u64 unit, u64 end)
{
	for (struct hy_sector_range *range = set->ranges; range != hy_sectors_end(set); range++) {
		u64 stop = min((end_of(range) + unit - 1) / unit * unit, end);
		bool is_empty = !range->count || range->sector >= end;

		range->sector -= range->sector % unit;
		range->count = is_empty ? 0 : stop - range->sector;
	}
	hy_sectors_tidy(set);
}

int hy_sectors_add_bytes(struct hy_sectors *set, u64 offset, u64 bytes)
{
	u64 first = offset >> HY_SECTOR_SHIFT, last = (offset + bytes - 1) >> HY_SECTOR_SHIFT;

	return bytes ? hy_sectors_add(set, first, last + 1 - first) : 0;
}

int hy_sectors_append(struct hy_sectors *set, const struct hy_sectors *more)
{
	int r = 0;

	for (size_t i = 0; i < more->count && !r; i++)
		r = hy_sectors_add(set, more->ranges[i].sector, more->ranges[i].count);
	return r;
}

/* Keeps the part of @set that is @inside of @other, or else the part that is outside. */
static int filter(struct hy_sectors *set, const struct hy_sectors *other, bool inside)
{
	struct hy_sectors kept = {};
	size_t next = 0;
	int r = 0;

	for (struct hy_sector_range *range = set->ranges; range != hy_sectors_end(set); range++) {
		for (u64 at = range->sector, stop; at < end_of(range) && !r; at = stop) {
			const struct hy_sector_range *edge;
			bool covered;

			while (next < other->count && end_of(&other->ranges[next]) <= at)
				next++;
			edge = next < other->count ? &other->ranges[next] : NULL;
			covered = edge && edge->sector <= at;
			stop = end_of(range);
			if (edge)
				stop = min(stop, covered ? end_of(edge) : edge->sector);
			if (covered == inside)
				r = hy_sectors_add(&kept, at, stop - at);
		}
	}
	hy_sectors_free(r ? &kept : set);
	if (!r)
		*set = kept;
	return r;
}

int hy_sectors_subtract(struct hy_sectors *set, const struct hy_sectors *other)
{
	return filter(set, other, false);
}

int hy_sectors_intersect(struct hy_sectors *set, const struct hy_sectors *other)
{
	return filter(set, other, true);
}

u64 hy_sectors_bytes(const struct hy_sectors *set)
{
	u64 sectors = 0;

	for (struct hy_sector_range *range = set->ranges; range != hy_sectors_end(set); range++)
		sectors += range->count;
	return sectors << HY_SECTOR_SHIFT;
}
