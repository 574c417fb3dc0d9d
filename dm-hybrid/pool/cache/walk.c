// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>

#include "io/sort.h"
#include "pool/cache/walk.h"

/* The block in @cell if the cell is in one of @states, or else HY_NO_BLOCK.  Takes no lock. */
static hy_block_t peek_block(struct hy_cells *cells, hy_cell_t cell, unsigned long states)
{
	unsigned int sequence;
	hy_block_t block;

	if (!hy_cell_state_in(hy_index_state(&cells->index, cell), states))
		return HY_NO_BLOCK;
	do {
		sequence = read_seqbegin(&cells->lock);
		block = HY_NO_BLOCK;
		if (hy_cell_state_in(hy_index_state(&cells->index, cell), states) &&
		    hy_index_is_used(&cells->index, hy_cells_slot_of(cells, cell)))
			block = hy_cells_block_in(cells, cell);
	} while (read_seqretry(&cells->lock, sequence));
	return block;
}

/* Goes along the range or along the cells, whichever is shorter. */
struct walk {
	hy_block_t first;
	u64 count;
	bool may_sleep;
	u64 step;
};

static void count_walk(struct hy_cells *cells, unsigned int *walks, int change)
{
	unsigned long flags;

	read_seqlock_excl_irqsave(&cells->lock, flags);
	*walks += change;
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
}

/*
 * A line could get behind a walk along the cells in two ways.  A claim leaves its transit slot,
 * so those slots come first.  And reclaim moves lines, so it drops clean ones while we walk.
 */
static bool next_block(struct hy_cells *cells, struct walk *walk, hy_block_t *block)
{
	u64 all = cells->count + cells->nr_transit;
	bool scans = walk->count > all;

	if (scans && !walk->step)
		count_walk(cells, &cells->nr_scans, 1);
	while (walk->step < min(walk->count, all)) {
		u64 i = walk->step++;
		u64 cell = i < cells->nr_transit ? cells->count + i : i - cells->nr_transit;

		if (walk->may_sleep && i % 1024 == 1023)
			cond_resched();
		if (scans)
			*block = peek_block(cells, hy_cell(cell), ~BIT(HY_CELL_EMPTY));
		else
			*block = hy_block_add(walk->first, i);
		if (hy_block_within(*block, walk->first, walk->count))
			return true;
	}
	if (scans)
		count_walk(cells, &cells->nr_scans, -1);
	return false;
}

void hy_walk_block_overwritten(struct hy_cells *cells, hy_block_t block, u8 sectors, bool durable)
{
	struct hy_cell_view view = hy_cells_find(cells, block);

	hy_cells_assert_locked(cells);
	if (view.state == HY_CELL_FILLING)
		hy_cells_move(cells, view.cell, HY_CELL_CANCELLED);
	else if (view.state == HY_CELL_CLEAN || view.state == HY_CELL_UNPROVEN)
		hy_cells_move(cells, view.cell, HY_CELL_EMPTY);
	else if (!durable || !hy_view_is(&view, HY_CELLS_UNSETTLED))
		return;
	else if (view.state == HY_CELL_LOST && view.checksum & ~sectors)
		hy_cells_set(cells, view.cell, HY_CELL_LOST, view.checksum & ~sectors);
	else
		hy_cells_move(cells, view.cell, HY_CELL_RETIRED);
}

static void overwrite_block(struct hy_cells *cells, hy_block_t block, sector_t start, sector_t end,
			    bool durable)
{
	sector_t base = hy_block_sector(block);
	sector_t from = max(start, base), to = min(end, base + HY_BLOCK_SECTORS);
	unsigned long flags;

	if (from >= to)
		return;
	write_seqlock_irqsave(&cells->lock, flags);
	hy_walk_block_overwritten(cells, block, GENMASK(to - base - 1, from - base), durable);
	write_sequnlock_irqrestore(&cells->lock, flags);
}

void hy_walk_overwritten(struct hy_cells *cells, sector_t sector, sector_t count, bool durable,
			 bool may_sleep)
{
	u64 end = DIV_ROUND_UP_ULL(sector + count, HY_BLOCK_SECTORS);
	hy_block_t block, first = hy_block_at(sector);
	struct walk walk = { first, end - hy_block_nr(first), may_sleep };

	while (next_block(cells, &walk, &block))
		overwrite_block(cells, block, sector, sector + count, durable);
}

void hy_walk_drop_clean(struct hy_cells *cells)
{
	hy_walk_overwritten(cells, 0, HY_MAX_ORIGIN_BLOCKS * HY_BLOCK_SECTORS, false, true);
}

void hy_walk_supersede(struct hy_cells *cells, hy_block_t block, u64 count)
{
	struct walk walk = { block, count, true };

	while (next_block(cells, &walk, &block)) {
		struct hy_cell_view view;

		write_seqlock_irq(&cells->lock);
		view = hy_cells_find(cells, block);
		if (hy_view_is(&view, HY_CELLS_ORIGIN_STALE))
			hy_cells_move(cells, view.cell, HY_CELL_SUPERSEDED);
		write_sequnlock_irq(&cells->lock);
	}
}

unsigned int hy_walk_collect(struct hy_cells *cells, u32 segment, unsigned long states,
			     hy_block_t from, hy_block_t *blocks, unsigned int max)
{
	unsigned int nr = 0, shift = cells->segments.slot_shift + cells->index.line_shift;
	hy_block_t limit = HY_NO_BLOCK;
	u64 i = 0, end = cells->count;

	if (segment != HY_NO_SEGMENT) {
		i = (u64)segment << shift;
		end = i + BIT(shift);
	}
	for (; i < end; i++) {
		hy_block_t block = peek_block(cells, hy_cell(i), states);

		if (!hy_block_before(block, from) && hy_block_before(block, limit))
			blocks[nr++] = block;
		if (nr == 2 * max) {
			hy_sort(blocks, nr, sizeof(*blocks));
			nr = max;
			limit = blocks[max];
		}
		if (i % 4096 == 4095)
			cond_resched();
	}
	hy_sort(blocks, nr, sizeof(*blocks));
	return min(nr, max);
}

unsigned int hy_walk_list(struct hy_cells *cells, unsigned long states, hy_block_t from,
			  hy_block_t *blocks, unsigned int max)
{
	unsigned int nr;

	count_walk(cells, &cells->nr_listings, 1);
	nr = hy_walk_collect(cells, HY_NO_SEGMENT, states, from, blocks, max);
	count_walk(cells, &cells->nr_listings, -1);
	return nr;
}
