/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Lists of sectors as sets.  A list is "tidy" if its ranges are in order, and none is empty or
 * touches another.
 */
#ifndef HY_SECTOR_SET_H
#define HY_SECTOR_SET_H

#include "sectors.h"

static inline struct hy_sector_range *hy_sectors_end(const struct hy_sectors *set)
{
	return set->count ? set->ranges + set->count : set->ranges;
}

void hy_sectors_tidy(struct hy_sectors *set);

/* Widens each range to multiples of @unit, cuts the list off at @end, and tidies it. */
void hy_sectors_round(struct hy_sectors *set, u64 unit, u64 end);

/* Adds every sector that the bytes touch. */
int hy_sectors_add_bytes(struct hy_sectors *set, u64 offset, u64 bytes);

/* Leaves @set untidy. */
int hy_sectors_append(struct hy_sectors *set, const struct hy_sectors *more);

/* Both must be tidy, and @set stays so. */
int hy_sectors_subtract(struct hy_sectors *set, const struct hy_sectors *other);
int hy_sectors_intersect(struct hy_sectors *set, const struct hy_sectors *other);

u64 hy_sectors_bytes(const struct hy_sectors *set);

#endif
