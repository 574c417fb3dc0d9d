/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A growing list of sector ranges, for telling the user which data is affected.
 */
#ifndef HY_SECTORS_H
#define HY_SECTORS_H

#include "format.h"

struct hy_sector_range {
	u64 sector, count;
};

/* Zero at first. */
struct hy_sectors {
	struct hy_sector_range *ranges;
	size_t count, room;
};

int hy_sectors_add(struct hy_sectors *ranges, u64 sector, u64 count);

/* Adds the sectors of @block whose bits are set. */
int hy_sectors_add_mask(struct hy_sectors *ranges, u64 block, u8 sectors);
void hy_sectors_free(struct hy_sectors *ranges);

/* Prints them merged and in order, and empties the list.  Returns their bytes. */
u64 hy_sectors_print(struct hy_sectors *ranges, const char *heading);

#endif
