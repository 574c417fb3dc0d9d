/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The marks and the origin's sums, in a volume's bay on the cache device.  Both are rewritten in
 * place, so each of their sectors has a checksum of its own.
 */
#ifndef HY_FORMAT_MARKS_H
#define HY_FORMAT_MARKS_H

#include "super.h"

/* A run of the origin's blocks.  An unused mark has none. */
struct hy_mark {
	u64 block;		/* first, for hy_sort() */
	u32 count;
};

static inline __le64 hy_mark_encode(u64 block, u32 count)
{
	return cpu_to_le64(block << HY_MARK_SHIFT | count);
}

/* Returns false if the mark reaches beyond a volume of @sectors. */
bool hy_mark_decode(u64 sectors, __le64 disk, struct hy_mark *mark);

/* The sum of one of the origin's blocks, which is never 0. */
u32 hy_origin_sum(const void *data);

/* @number is the sector's place on the member whose id is @id. */
void hy_header_sector_seal(struct hy_disk_header_sector *sector, u64 id, u32 number);
bool hy_header_sector_is_valid(const struct hy_disk_header_sector *sector, u64 id, u32 number);

#endif
