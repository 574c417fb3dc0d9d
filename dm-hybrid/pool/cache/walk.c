// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>

#include "io/sort.h"
#include "pool/cache/walk.h"

/* Costs are counted in cells that a scan passes. */
#define LOOKUP_COST		8
#define UNUSED_CELLS_FOR_ONE	32

/* Each of these keeps a walk to some tens of milliseconds. */
#define SPAN_CELLS		BIT_ULL(16)
#define SPAN_LOOKUPS		BIT_ULL(18)
#define SPAN_SCAN_COST		BIT_ULL(22)

#define LOOKUPS_BETWEEN_RESTS	1024

/* Visits the blocks of a range whose cells are in ->states. */
struct walk {
	struct hy_cells *cells;
	hy_block_t first;
	u64 count;			/* ->visit may lower it, and 0 ends the walk */
	unsigned long states;
	bool may_sleep;

	/* Runs without the lock, so the cell may have changed again. */
	void (*visit)(struct walk *walk, hy_block_t block);
};

static u64 first_line(const struct walk *walk)
{
	return hy_cells_line_of(walk->cells, walk->first);
}

static u64 end_line(const struct walk *walk)
{
	return hy_cells_line_of(walk->cells, hy_block_add(walk->first, walk->count - 1)) + 1;
}

static void look_up_line(struct walk *walk, u64 line)
{
	unsigned int i, shift = walk->cells->index.line_shift;

	for (i = 0; i < BIT(shift); i++) {
		hy_block_t block = hy_block((line << shift) + i);
		struct hy_cell_view view;

		if (!hy_block_within(block, walk->first, walk->count))
			continue;
		view = hy_cells_lookup(walk->cells, block);
		if (view.cell == HY_NO_CELL)
			return;
		if (hy_view_is(&view, walk->states))
			walk->visit(walk, block);
	}
}

static void look_up_range(struct walk *walk)
{
	struct hy_stretch stretch = { .end = first_line(walk) };
	u64 line, end = end_line(walk);
	unsigned int lookups = 0;

	while (walk->count && hy_regions_next(&walk->cells->index.regions, &stretch, end)) {
		for (line = stretch.first; line < stretch.end && walk->count; line++) {
			look_up_line(walk, line);
			if (walk->may_sleep && !(++lookups % LOOKUPS_BETWEEN_RESTS))
				cond_resched();
		}
	}
}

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

/* A line that is halfway to another slot would not pass the sieve in either. */
static unsigned long sift(struct hy_cells *cells, const struct hy_sieve *sieve, u64 group)
{
	unsigned int sequence;
	unsigned long passed;

	do {
		sequence = read_seqbegin(&cells->lock);
		passed = hy_index_sift(&cells->index, sieve, group);
	} while (read_seqretry(&cells->lock, sequence));
	return passed;
}

/* Scans the cells from @first up to @end, which lie in one chunk. */
static void scan_chunk(struct walk *walk, u64 first, u64 end)
{
	u64 group = first / HY_GROUP_CELLS, groups = DIV_ROUND_UP_ULL(end, HY_GROUP_CELLS);
	struct hy_cells *cells = walk->cells;
	struct hy_sieve sieve = hy_index_sieve(&cells->index, walk->states, first_line(walk),
					       end_line(walk) - 1);

	for (; (group = hy_index_next_group(&cells->index, &sieve, group, groups)) < groups;
	     group++) {
		unsigned long passed;

		for (passed = sift(cells, &sieve, group); passed; passed &= passed - 1) {
			u64 cell = group * HY_GROUP_CELLS + __ffs(passed);
			hy_block_t block;

			if (cell < first || cell >= end)
				continue;
			block = peek_block(cells, hy_cell(cell), walk->states);
			if (hy_block_within(block, walk->first, walk->count))
				walk->visit(walk, block);
		}
	}
}

static void scan_cells(struct walk *walk, u64 first, u64 end)
{
	u64 chunk, chunks = DIV_ROUND_UP_ULL(end, HY_CHUNK_CELLS);
	bool only_unsettled = !(walk->states & ~HY_CELLS_UNSETTLED);
	const u16 *nr_unsettled = walk->cells->nr_unsettled;

	for (chunk = first / HY_CHUNK_CELLS; chunk < chunks; chunk++) {
		if (only_unsettled && !READ_ONCE(nr_unsettled[chunk]))
			continue;
		if (!walk->count)
			break;
		scan_chunk(walk, max(first, chunk * HY_CHUNK_CELLS),
			   min(end, (chunk + 1) * HY_CHUNK_CELLS));
		if (walk->may_sleep)
			cond_resched();
	}
}

static void count_walk(struct hy_cells *cells, unsigned int *walks, int change)
{
	unsigned long flags;

	read_seqlock_excl_irqsave(&cells->lock, flags);
	*walks += change;
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
}

/* We search without the lock.  This orders us after every change that has begun. */
static void pass_through_lock(struct hy_cells *cells)
{
	unsigned long flags;

	read_seqlock_excl_irqsave(&cells->lock, flags);
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
}

/*
 * A line could get behind a scan in two ways.  A claim leaves its transit slot, so those slots come
 * first.  And reclaim moves lines, so it drops clean ones while we scan.
 */
static void scan_range(struct walk *walk)
{
	struct hy_cells *cells = walk->cells;

	count_walk(cells, &cells->nr_scans, 1);
	scan_cells(walk, cells->count, cells->count + cells->nr_transit);
	pass_through_lock(cells);
	scan_cells(walk, 0, cells->count);
	count_walk(cells, &cells->nr_scans, -1);
}

static u64 scan_cost(struct hy_cells *cells)
{
	return ((u64)READ_ONCE(cells->index.used_slots) << cells->index.line_shift) +
	       (cells->count + cells->nr_transit) / UNUSED_CELLS_FOR_ONE;
}

static bool scan_is_cheaper(const struct walk *walk)
{
	const struct hy_regions *regions = &walk->cells->index.regions;
	u64 most = scan_cost(walk->cells) / LOOKUP_COST, lookups = 0, end = end_line(walk);
	struct hy_stretch stretch = { .end = first_line(walk) };

	if (end - stretch.end > hy_regions_period(regions))
		return true;
	if (end - stretch.end <= most)
		return false;
	while (lookups <= most && hy_regions_next(regions, &stretch, end))
		lookups += stretch.end - stretch.first;
	return lookups > most;
}

static void walk_range(struct walk *walk)
{
	struct hy_cells *cells = walk->cells;

	if (!cells->count || !walk->count)
		return;

	/* So we see each earlier claim, and each later one sees what the caller has written. */
	pass_through_lock(cells);
	if (scan_is_cheaper(walk))
		scan_range(walk);
	else
		look_up_range(walk);
}

u64 hy_walk_span(struct hy_cells *cells, hy_block_t block, u64 count)
{
	const struct hy_regions *regions = &cells->index.regions;
	const struct walk walk = { cells, block, count };
	struct hy_stretch stretch = { .end = first_line(&walk) };
	unsigned int shift = cells->index.line_shift;
	u64 end, lookups, cached = SPAN_CELLS >> shift;

	if (!cells->count || !count)
		return count;

	/* @lookups and @cached are how many more lines the span may have of each kind. */
	end = min(end_line(&walk), first_line(&walk) + hy_regions_period(regions));
	lookups = scan_cost(cells) <= SPAN_SCAN_COST ? HY_MAX_ORIGIN_BLOCKS : SPAN_LOOKUPS;
	while (hy_regions_next(regions, &stretch, end)) {
		u64 room = stretch.most > cached ? min(lookups, cached) : lookups;

		if (room < stretch.end - stretch.first) {
			end = stretch.first + room;
			break;
		}
		lookups -= stretch.end - stretch.first;
		cached -= stretch.most;
	}
	return min(count, (end << shift) - hy_block_nr(block));
}

static void end_walk(struct walk *walk, hy_block_t block)
{
	walk->count = 0;
}

/* This never scans, because reclaim could move a dirty line behind the scan. */
bool hy_walk_finds(struct hy_cells *cells, hy_block_t block, u64 count, unsigned long states)
{
	struct walk walk = { cells, block, count, states, true, end_walk };

	if (!cells->count || !count)
		return false;
	look_up_range(&walk);
	return !walk.count;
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

struct overwrite {
	struct walk walk;
	sector_t start, end;
	bool durable;
};

static void overwrite_block(struct walk *walk, hy_block_t block)
{
	struct overwrite *write = container_of(walk, struct overwrite, walk);
	sector_t base = hy_block_sector(block);
	sector_t from = max(write->start, base), to = min(write->end, base + HY_BLOCK_SECTORS);
	struct hy_cells *cells = walk->cells;
	unsigned long flags;

	if (from >= to)
		return;
	write_seqlock_irqsave(&cells->lock, flags);
	hy_walk_block_overwritten(cells, block, GENMASK(to - base - 1, from - base),
				  write->durable);
	write_sequnlock_irqrestore(&cells->lock, flags);
}

void hy_walk_overwritten(struct hy_cells *cells, sector_t sector, sector_t count, bool durable,
			 bool may_sleep)
{
	u64 end = DIV_ROUND_UP_ULL(sector + count, HY_BLOCK_SECTORS);
	hy_block_t first = hy_block_at(sector);
	struct overwrite write = {
		.walk = { cells, first, end - hy_block_nr(first), ~BIT(HY_CELL_EMPTY), may_sleep,
			  overwrite_block },
		.start = sector,
		.end = sector + count,
		.durable = durable,
	};

	walk_range(&write.walk);
}

void hy_walk_drop_clean(struct hy_cells *cells, unsigned int id)
{
	/* A failing origin brings us here again and again, and a scan costs all volumes. */
	pass_through_lock(cells);
	if (hy_cells_count_of(cells, id, HY_CELLS_CLEAN | BIT(HY_CELL_FILLING)))
		hy_walk_overwritten(cells, hy_block_sector(hy_first_block(id)),
				    HY_MAX_ORIGIN_BLOCKS * HY_BLOCK_SECTORS, false, true);
}

void hy_walk_drop_all_clean(struct hy_cells *cells)
{
	unsigned int id;

	for (id = 0; id < (cells->accounts ? HY_MAX_VOLUMES : 1); id++)
		hy_walk_drop_clean(cells, id);
}

static void void_block(struct walk *walk, hy_block_t block)
{
	struct hy_cells *cells = walk->cells;
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	view = hy_cells_find(cells, block);
	if (hy_view_is(&view, HY_CELLS_UNSETTLED)) {
		hy_cells_move(cells, view.cell, HY_CELL_RETIRED);
		hy_cells_move(cells, view.cell, HY_CELL_EMPTY);
	}
	write_sequnlock_irq(&cells->lock);
}

void hy_walk_void(struct hy_cells *cells, unsigned int id)
{
	struct walk walk = {
		cells, hy_first_block(id), HY_MAX_ORIGIN_BLOCKS, HY_CELLS_UNSETTLED, true,
		void_block,
	};

	scan_cells(&walk, 0, cells->count);
}

static void supersede_block(struct walk *walk, hy_block_t block)
{
	struct hy_cells *cells = walk->cells;
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	view = hy_cells_find(cells, block);
	if (hy_view_is(&view, HY_CELLS_ORIGIN_STALE))
		hy_cells_move(cells, view.cell, HY_CELL_SUPERSEDED);
	write_sequnlock_irq(&cells->lock);
}

void hy_walk_supersede(struct hy_cells *cells, hy_block_t block, u64 count)
{
	struct walk walk = { cells, block, count, HY_CELLS_ORIGIN_STALE, true, supersede_block };

	walk_range(&walk);
}

struct collection {
	struct walk walk;
	hy_block_t *blocks;
	unsigned int nr, max;
};

/* Whenever the list is full, its higher half is dropped, and the range ends where that began. */
static void collect_block(struct walk *walk, hy_block_t block)
{
	struct collection *list = container_of(walk, struct collection, walk);

	list->blocks[list->nr++] = block;
	if (list->nr < 2 * list->max)
		return;
	hy_sort(list->blocks, list->nr, sizeof(block));
	list->nr = list->max;
	walk->count = hy_block_nr(list->blocks[list->max]) - hy_block_nr(walk->first);
}

unsigned int hy_walk_collect(struct hy_cells *cells, u32 segment, unsigned long states,
			     hy_block_t from, hy_block_t *blocks, unsigned int max)
{
	unsigned int shift = cells->segments.slot_shift + cells->index.line_shift;
	struct collection list = {
		.walk = { cells, from, HY_MAX_ORIGIN_BLOCKS - hy_local_block(from), states, true,
			  collect_block },
		.blocks = blocks,
		.max = max,
	};

	if (segment == HY_NO_SEGMENT)
		scan_cells(&list.walk, 0, cells->count);
	else
		scan_cells(&list.walk, (u64)segment << shift, (segment + 1ULL) << shift);
	hy_sort(blocks, list.nr, sizeof(*blocks));
	return min(list.nr, max);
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

unsigned int hy_walk_step(struct hy_cells *cells, unsigned long states, hy_block_t *from,
			  hy_block_t end, hy_block_t *blocks)
{
	u64 count = hy_walk_span(cells, *from, hy_block_nr(end) - hy_block_nr(*from));
	struct collection list = {
		.walk = { cells, *from, count, states, true, collect_block },
		.blocks = blocks,
		.max = HY_WALK_STEP_BLOCKS,
	};

	walk_range(&list.walk);
	hy_sort(blocks, list.nr, sizeof(*blocks));
	*from = hy_block_add(*from, list.walk.count);
	return list.nr;
}
