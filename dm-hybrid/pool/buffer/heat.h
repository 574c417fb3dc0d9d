/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A block's heat says whether it is likely to be written again soon, and so is worth keeping in
 * the buffer.  A block is hot if it was written recently, or often.  The larger the write that
 * brought it, the less either counts.  Time is counted in blocks committed.
 *
 * These functions take no lock and are safe in any context.  The caller guards the struct.
 */
#ifndef HY_POOL_BUFFER_HEAT_H
#define HY_POOL_BUFFER_HEAT_H

#include <linux/types.h>

struct hy_heat {
	u32 committed_at;
	u8 rewrites;		/* halved by each sweep, once the block is no longer recent */
	u8 size_order;		/* log2 of the blocks in the write that brought it */
};

/*
 * The heat of a block that arrives in a write of @nr_blocks.  @previous is the heat of its last
 * version in the buffer, or NULL.
 */
struct hy_heat hy_heat_of_write(const struct hy_heat *previous, unsigned int nr_blocks);

/*
 * Should the destager's sweep leave the block in the buffer this time?  The buffer holds
 * @capacity blocks.  Asking also cools the block.
 */
bool hy_heat_spares(struct hy_heat *heat, u32 now, u32 capacity);

#endif
