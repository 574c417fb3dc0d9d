/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which dirty blocks are worth keeping in the buffer: recency, plus frequency over
 * size.  Plain functions on plain data.  Time is counted in blocks committed.
 */
#ifndef HY_POOL_BUFFER_HEAT_H
#define HY_POOL_BUFFER_HEAT_H

#include <linux/types.h>

struct hy_heat {
	u32 committed_at;
	u8 rewrites;		/* fades each time that a sweep spares the block */
	u8 size_order;		/* log2 of the blocks in the write that brought it */
};

/* A write of @nr_blocks brings a block, whose last version, if any, had @previous. */
struct hy_heat hy_heat_of_write(const struct hy_heat *previous, unsigned int nr_blocks);

/* Should a sweep spare the block this time, in a buffer of @capacity blocks? */
bool hy_heat_spares(struct hy_heat *heat, u32 now, u32 capacity);

#endif
