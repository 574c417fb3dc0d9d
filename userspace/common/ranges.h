/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A growing list of sector ranges, for telling the user which data is affected.
 */
#ifndef HY_RANGES_H
#define HY_RANGES_H

#include "format.h"

struct hy_range {
	u64 sector, count;
};

/* Zero at first. */
struct hy_ranges {
	struct hy_range *ranges;
	size_t count, room;
};

int hy_ranges_add(struct hy_ranges *ranges, u64 sector, u64 count);

/* Adds the sectors of @block whose bits are set. */
int hy_ranges_add_mask(struct hy_ranges *ranges, u64 block, u8 sectors);
void hy_ranges_free(struct hy_ranges *ranges);

/* Prints them merged and in order, and empties the list.  Returns their bytes. */
u64 hy_ranges_print(struct hy_ranges *ranges, const char *heading);

#endif
