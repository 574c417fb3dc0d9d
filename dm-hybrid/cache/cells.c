// SPDX-License-Identifier: GPL-2.0
/*
 * Every change of a cell's state, with the counts and map pages that follow it.
 */
#include <linux/sched.h>

#include "../trace.h"
#include "internal.h"

static u32 slot_of(struct hy_cache *cache, u64 cell)
{
	return cell >> cache->index.line_shift;
}

static u64 first_cell(struct hy_cache *cache, u32 slot)
{
	return (u64)slot << cache->index.line_shift;
}

static unsigned int line_blocks(struct hy_cache *cache)
{
	return 1U << cache->index.line_shift;
}

struct hy_cell hy_cell_find(struct hy_cache *cache, u64 block)
{
	struct hy_cell cell = { .number = HY_NO_CELL, .state = HY_CELL_EMPTY };
	u32 slot = HY_NO_SLOT;

	if (cache->indexed)
		slot = hy_index_find(&cache->index, block >> cache->index.line_shift);
	if (slot != HY_NO_SLOT) {
		cell.number = first_cell(cache, slot) + (block & (line_blocks(cache) - 1));
		cell.state = hy_index_state(&cache->index, cell.number);
		cell.checksum = READ_ONCE(cache->index.checksums[cell.number]);
	}
	return cell;
}

struct hy_cell hy_cell_lookup(struct hy_cache *cache, u64 block)
{
	struct hy_cell cell;
	unsigned int sequence;

	do {
		sequence = read_seqbegin(&cache->lock);
		cell = hy_cell_find(cache, block);
	} while (read_seqretry(&cache->lock, sequence));
	return cell;
}

bool hy_cache_is_dirty(struct hy_cache *cache, u64 block)
{
	return hy_cell_lookup(cache, block).state >= HY_CELL_DIRTY;
}

bool hy_cache_holds(struct hy_cache *cache, u64 block)
{
	struct hy_cell cell = hy_cell_lookup(cache, block);

	return cell.state >= HY_CELL_DIRTY || hy_cell_is_readable(cache, &cell);
}

u64 hy_cell_block(struct hy_cache *cache, u64 cell)
{
	return (hy_index_line(&cache->index, slot_of(cache, cell)) << cache->index.line_shift) +
	       (cell & (line_blocks(cache) - 1));
}

u64 hy_cells_count(struct hy_cache *cache, unsigned long states)
{
	unsigned int sequence, state;
	u64 count;

	do {
		sequence = read_seqbegin(&cache->lock);
		count = 0;
		for_each_set_bit(state, &states, HY_NR_CELL_STATES)
			count += cache->nr_in_state[state];
	} while (read_seqretry(&cache->lock, sequence));
	return count;
}

/* By slots, since one dirty block pins its whole line. */
unsigned int hy_dirty_percent(struct hy_cache *cache)
{
	return div_u64(100ULL * READ_ONCE(cache->dirty_slots), cache->index.nr_slots);
}

static unsigned long states_in_slot(struct hy_cache *cache, u32 slot)
{
	unsigned long states = 0;
	unsigned int i;

	for (i = 0; i < line_blocks(cache); i++)
		states |= BIT(hy_index_state(&cache->index, first_cell(cache, slot) + i));
	return states;
}

/* Does the map say the same of both states? */
static bool same_on_media(enum hy_cell_state a, enum hy_cell_state b)
{
	const unsigned long empty = BIT(HY_CELL_EMPTY) | BIT(HY_CELL_FILLING) |
				    BIT(HY_CELL_CANCELLED) | BIT(HY_CELL_RETIRED);
	unsigned long both = BIT(a) | BIT(b);

	return !(both & ~empty) || !(both & ~HY_CELLS_CLEAN) || !(both & ~HY_CELLS_DIRTY);
}

/* Returns the states in the cell's slot afterwards. */
static unsigned long store_state(struct hy_cache *cache, u64 cell, enum hy_cell_state state)
{
	enum hy_cell_state old = hy_index_state(&cache->index, cell);
	unsigned long before = states_in_slot(cache, slot_of(cache, cell));
	unsigned long after;

	if (BIT(old) & HY_CELLS_CLEAN && !(BIT(state) & HY_CELLS_CLEAN))
		hy_ghosts_add(cache, hy_cell_block(cache, cell));
	hy_index_set_state(&cache->index, cell, state);
	after = states_in_slot(cache, slot_of(cache, cell));

	cache->nr_in_state[old]--;
	cache->nr_in_state[state]++;
	WRITE_ONCE(cache->dirty_slots, cache->dirty_slots + !!(after & HY_CELLS_DIRTY) -
				       !!(before & HY_CELLS_DIRTY));
	/* A commit finds the cells that wait for it by their pages. */
	if (!same_on_media(old, state) || state == HY_CELL_RETIRED)
		hy_map_mark(cache, cell);
	return after;
}

void hy_cell_set_state(struct hy_cache *cache, u64 cell, enum hy_cell_state state)
{
	if (store_state(cache, cell, state) == BIT(HY_CELL_EMPTY)) {
		hy_index_remove(&cache->index, slot_of(cache, cell));
		hy_policy_forget(&cache->policy, slot_of(cache, cell));
	}
}

void hy_cell_set(struct hy_cache *cache, u64 cell, enum hy_cell_state state, u32 checksum)
{
	WRITE_ONCE(cache->index.checksums[cell], checksum);
	hy_map_mark(cache, cell);
	hy_cell_set_state(cache, cell, state);
}

bool hy_cells_change(struct hy_cache *cache, u64 cell, enum hy_cell_state from,
		     enum hy_cell_state to)
{
	unsigned long flags;
	bool found;

	write_seqlock_irqsave(&cache->lock, flags);
	found = hy_index_state(&cache->index, cell) == from;
	if (found)
		hy_cell_set_state(cache, cell, to);
	write_sequnlock_irqrestore(&cache->lock, flags);
	return found;
}

void hy_slot_evict(struct hy_cache *cache, u32 slot)
{
	unsigned int i;

	for (i = 0; i < line_blocks(cache); i++)
		store_state(cache, first_cell(cache, slot) + i, HY_CELL_EMPTY);
	hy_index_remove(&cache->index, slot);
}

/* Moves @reference on to the line of @block.  False if it was there already. */
static bool enter_line(struct hy_cache *cache, struct hy_reference *reference, u64 block)
{
	u64 line = block >> cache->index.line_shift;

	if (reference->touched && reference->line == line)
		return false;
	reference->touched = true;
	reference->line = line;
	reference->verdict = HY_REJECTED_BUSY;
	return true;
}

void hy_cell_touch(struct hy_cache *cache, struct hy_reference *reference, u64 block, u64 cell)
{
	if (enter_line(cache, reference, block))
		hy_policy_hit(&cache->policy, slot_of(cache, cell), reference->line,
			      reference->flags);
}

void hy_note_rejection(struct hy_cache *cache, u64 block, enum hy_verdict verdict)
{
	trace_hybrid_admit(cache->core->number, block, verdict);
	hy_count(cache->core, HY_REJECTIONS_SEQUENTIAL + (verdict - HY_REJECTED_SEQUENTIAL), 1);
}

static enum hy_verdict admit_line(struct hy_cache *cache, struct hy_reference *reference)
{
	enum hy_verdict verdict;
	u32 slot;

	if (reference->sequential)
		return HY_REJECTED_SEQUENTIAL;

	verdict = hy_policy_miss(&cache->policy, hy_get(cache->core, HY_KEY_ADMISSION),
				 reference->line, reference->flags, &slot);
	if (verdict == HY_ADMITTED) {
		if (hy_index_is_used(&cache->index, slot))
			hy_slot_evict(cache, slot);
		hy_index_insert(&cache->index, slot, reference->line);
	}
	return verdict;
}

/* The cell of a block whose line is in no slot, if the policy gives it one. */
static u64 admit(struct hy_cache *cache, struct hy_reference *reference, u64 block)
{
	u64 cell;

	if (enter_line(cache, reference, block))
		reference->verdict = admit_line(cache, reference);

	cell = hy_cell_find(cache, block).number;
	if (cell != HY_NO_CELL)
		trace_hybrid_admit(cache->core->number, block, HY_ADMITTED);
	else if (!(reference->flags & HY_REF_AROUND))
		hy_note_rejection(cache, block, reference->verdict ?: HY_REJECTED_BUSY);
	return cell;
}

bool hy_cell_claim(struct hy_cache *cache, struct hy_reference *reference, struct hy_io *io,
		   unsigned long states)
{
	struct hy_cell cell = hy_cell_find(cache, io->block);

	if (!hy_cell_is(&cell, states))
		return false;

	if (cell.number == HY_NO_CELL)
		cell.number = admit(cache, reference, io->block);
	else if (!(reference->flags & HY_REF_AROUND))
		hy_cell_touch(cache, reference, io->block, cell.number);
	if (cell.number == HY_NO_CELL)
		return false;

	hy_cell_set_state(cache, cell.number, HY_CELL_FILLING);
	io->place = hy_cell_place(cache, cell.number);
	io->flags |= HY_IO_CACHE;
	return true;
}

unsigned long hy_write_policy_states(struct hy_cache *cache)
{
	enum hy_write_policy policy = hy_get(cache->core, HY_KEY_WRITE_POLICY);
	unsigned long states = BIT(HY_CELL_CLEAN) | BIT(HY_CELL_UNPROVEN);

	if (policy == HY_WRITE_INVALIDATE || !hy_cache_works(cache))
		return 0;
	return policy == HY_WRITE_ALLOCATE ? states | BIT(HY_CELL_EMPTY) : states;
}

bool hy_cell_publish(struct hy_cache *cache, const struct hy_io *io, enum hy_cell_state state)
{
	u64 cell = hy_place_cell(cache, io->place);
	bool overtaken = hy_index_state(&cache->index, cell) == HY_CELL_CANCELLED;

	hy_resume_readers(cache, cell);
	if (overtaken || state == HY_CELL_EMPTY)
		hy_cell_set_state(cache, cell, HY_CELL_EMPTY);
	else
		hy_cell_set(cache, cell, state, hy_cache_checksum(cache, io->block, io->checksum));
	return !overtaken;
}

void hy_cell_overwritten(struct hy_cache *cache, u64 block, u8 sectors, bool durable)
{
	struct hy_cell cell = hy_cell_find(cache, block);

	if (cell.state == HY_CELL_FILLING)
		hy_cell_set_state(cache, cell.number, HY_CELL_CANCELLED);
	else if (cell.state == HY_CELL_CLEAN || cell.state == HY_CELL_UNPROVEN)
		hy_cell_set_state(cache, cell.number, HY_CELL_EMPTY);
	else if (!durable || !hy_cell_is(&cell, HY_CELLS_UNSETTLED))
		return;
	else if (cell.state == HY_CELL_LOST && cell.checksum & ~sectors)
		hy_cell_set(cache, cell.number, HY_CELL_LOST, cell.checksum & ~sectors);
	else
		hy_cell_set_state(cache, cell.number, HY_CELL_RETIRED);
}

static void overwrite_block(struct hy_cache *cache, u64 block, sector_t start, sector_t end,
			    bool durable)
{
	sector_t base = block * HY_BLOCK_SECTORS;
	sector_t from = max(start, base), to = min(end, base + HY_BLOCK_SECTORS);
	unsigned long flags;

	if (from >= to)
		return;
	write_seqlock_irqsave(&cache->lock, flags);
	hy_cell_overwritten(cache, block, GENMASK(to - base - 1, from - base), durable);
	write_sequnlock_irqrestore(&cache->lock, flags);
}

/* The block that @cell has in one of @states, or U64_MAX. */
static u64 peek_block(struct hy_cache *cache, u64 cell, unsigned long states)
{
	unsigned int sequence;
	u64 block;

	if (!(BIT(hy_index_state(&cache->index, cell)) & states))
		return U64_MAX;
	do {
		sequence = read_seqbegin(&cache->lock);
		block = U64_MAX;
		if (BIT(hy_index_state(&cache->index, cell)) & states)
			block = hy_cell_block(cache, cell);
	} while (read_seqretry(&cache->lock, sequence));
	return block;
}

/* A walk over what is cached of a range: along the range or the cache, whichever is shorter. */
struct walk {
	u64 first, blocks;
	bool may_sleep;
	u64 step;
};

static bool next_cached(struct hy_cache *cache, struct walk *walk, u64 *block)
{
	u64 cells = cache->indexed ? first_cell(cache, cache->index.nr_slots) : 0;

	while (walk->step < min(walk->blocks, cells)) {
		u64 i = walk->step++;

		if (walk->may_sleep && i % 1024 == 1023)
			cond_resched();
		*block = walk->blocks <= cells ? walk->first + i :
						 peek_block(cache, i, ~BIT(HY_CELL_EMPTY));
		if (*block - walk->first < walk->blocks)
			return true;
	}
	return false;
}

void hy_cells_overwritten(struct hy_cache *cache, sector_t sector, sector_t count, bool durable,
			  bool may_sleep)
{
	u64 block, first = sector / HY_BLOCK_SECTORS;
	struct walk walk = {
		first, DIV_ROUND_UP_ULL(sector + count, HY_BLOCK_SECTORS) - first, may_sleep,
	};

	while (next_cached(cache, &walk, &block))
		overwrite_block(cache, block, sector, sector + count, durable);
}

void hy_cache_drop_clean(struct hy_cache *cache)
{
	hy_cells_overwritten(cache, 0, cache->core->sectors, false, true);
}

void hy_cache_supersede(struct hy_cache *cache, u64 block, u64 count)
{
	struct walk walk = { block, count, true };

	while (next_cached(cache, &walk, &block)) {
		struct hy_cell cell;

		write_seqlock_irq(&cache->lock);
		cell = hy_cell_find(cache, block);
		if (cell.state >= HY_CELL_DIRTY)
			hy_cell_set_state(cache, cell.number, HY_CELL_SUPERSEDED);
		write_sequnlock_irq(&cache->lock);
	}
}

unsigned int hy_cells_collect(struct hy_cache *cache, unsigned long states, u64 from, u64 *blocks,
			      unsigned int max)
{
	u64 cell, cells = cache->indexed ? first_cell(cache, cache->index.nr_slots) : 0;
	u64 limit = U64_MAX;
	unsigned int nr = 0;

	for (cell = 0; cell < cells; cell++) {
		u64 block = peek_block(cache, cell, states);

		if (block >= from && block < limit)
			blocks[nr++] = block;
		if (nr == 2 * max) {
			hy_sort_blocks(blocks, nr, sizeof(*blocks));
			nr = max;
			limit = blocks[max];
		}
		if (cell % 4096 == 4095)
			cond_resched();
	}
	hy_sort_blocks(blocks, nr, sizeof(*blocks));
	return min(nr, max);
}
