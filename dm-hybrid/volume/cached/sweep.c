// SPDX-License-Identifier: GPL-2.0
#include <linux/sizes.h>
#include <linux/slab.h>

#include "pool/cache/walk.h"
#include "volume/cached/sweep.h"

#define AMPLE_WINDOW		262144U
#define WINDOW_ITEM_BYTES	(2 * sizeof(hy_block_t))
#define MOST_SCANS		128	/* of the index in one sweep, so that its time is linear */

static void free_window(struct hy_sweep *sweep)
{
	if (sweep->window != sweep->reserved_window)
		kvfree(sweep->window);
	sweep->window = NULL;
	sweep->size = 0;
}

static void grow_window(struct hy_sweep *sweep, struct hy_cells *cells)
{
	unsigned int size = max(min_t(u64, cells->count / 8, AMPLE_WINDOW),
				min_t(u64, cells->count / MOST_SCANS, SZ_64M));
	u64 dirty = hy_cells_count_of(cells, sweep->id, HY_CELLS_DIRTY);
	hy_block_t *window = NULL;

	if (sweep->size >= min_t(u64, size, dirty) && sweep->window)
		return;

	free_window(sweep);
	size = min_t(u64, size, 2 * dirty);
	if (size > HY_RESERVED_WINDOW)
		window = hy_memory_alloc_if_ample(size, WINDOW_ITEM_BYTES);
	while (!window && size / 2 > HY_RESERVED_WINDOW) {
		size /= 2;
		window = kmalloc_array(size, WINDOW_ITEM_BYTES, HY_GFP_OPTIONAL);
	}
	sweep->window = window ?: sweep->reserved_window;
	sweep->size = window ? size : HY_RESERVED_WINDOW;
}

static bool begins_whole_stripe(const struct hy_sweep *sweep, unsigned int i, u32 stripe)
{
	u32 offset;

	if (i + stripe > sweep->end ||
	    sweep->window[i + stripe - 1] != hy_block_add(sweep->window[i], stripe - 1))
		return false;
	div_u64_rem(hy_local_block(sweep->window[i]), stripe, &offset);
	return !offset;
}

/*
 * An array writes a whole stripe without reading.  So those free the most room for its time, and
 * the other stripes may fill up meanwhile.  The window's second half is free for sorting them.
 */
static void put_stripes_first(struct hy_sweep *sweep, u32 stripe)
{
	hy_block_t *window = sweep->window, *others = window + sweep->size;
	unsigned int i = 0, nr_whole = 0;

	while (i < sweep->end) {
		if (begins_whole_stripe(sweep, i, stripe)) {
			memmove(window + nr_whole, window + i, stripe * sizeof(*window));
			nr_whole += stripe;
			i += stripe;
		} else {
			others[i - nr_whole] = window[i];
			i++;
		}
		cond_resched();
	}
	memcpy(window + nr_whole, others, (sweep->end - nr_whole) * sizeof(*window));
}

/* If the window is full, its last stripe may go on beyond it.  Leave that one for the next. */
static void end_at_stripe(struct hy_sweep *sweep, u32 stripe)
{
	hy_block_t last = sweep->window[sweep->end - 1];
	u32 offset;

	if (sweep->end < sweep->size || sweep->end <= stripe)
		return;
	div_u64_rem(hy_local_block(last), stripe, &offset);
	while (sweep->end > 1 &&
	       hy_block_nr(last) - hy_block_nr(sweep->window[sweep->end - 1]) <= offset)
		sweep->end--;
}

/*
 * The index is not in block order, and a second index would cost too much DRAM.  So we scan the
 * index for the next dirty blocks, and keep enough of them to make the scan worthwhile.
 */
bool hy_sweep_refill(struct hy_sweep *sweep, struct hy_cells *cells, u32 segment, u32 stripe)
{
	if (hy_sweep_has_next(sweep))
		return true;

	/* The last block of the largest volume has been taken. */
	if (hy_block_volume(sweep->cursor) != sweep->id)
		return false;

	grow_window(sweep, cells);
	sweep->next = 0;
	sweep->end = hy_walk_collect(cells, segment, BIT(HY_CELL_DIRTY), sweep->cursor,
				     sweep->window, sweep->size);
	if (!sweep->end)
		return false;

	if (stripe > 1)
		end_at_stripe(sweep, stripe);
	sweep->cursor = hy_block_add(sweep->window[sweep->end - 1], 1);
	if (stripe > 1)
		put_stripes_first(sweep, stripe);
	return true;
}

void hy_sweep_seek(struct hy_sweep *sweep, hy_block_t block)
{
	sweep->next = sweep->end;
	sweep->cursor = block;
}

void hy_sweep_rest(struct hy_sweep *sweep)
{
	for (; hy_sweep_has_next(sweep); sweep->next++)
		if (hy_block_before(sweep->window[sweep->next], sweep->cursor))
			sweep->cursor = sweep->window[sweep->next];
	free_window(sweep);
}
