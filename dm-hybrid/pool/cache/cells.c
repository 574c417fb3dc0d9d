// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/cells.h"

u64 hy_cells_bytes(const struct hy_super *super)
{
	return hy_index_bytes(super->layout, super->nr_slots, super->line_shift) +
	       hy_policy_bytes(super->layout, super->nr_slots) + hy_changes_bytes(super);
}

void hy_cells_init(struct hy_cells *cells)
{
	seqlock_init(&cells->lock);
}

int hy_cells_alloc(struct hy_cells *cells, const struct hy_super *super)
{
	cells->count = hy_nr_cells(super);
	cells->data_start = super->data_start;
	cells->member_id = super->id;
	return hy_index_init(&cells->index, super->layout, super->nr_slots, super->line_shift) ?:
	       hy_policy_init(&cells->policy, &cells->index, NULL) ?:
	       hy_changes_init(&cells->changes, super);
}

void hy_cells_exit(struct hy_cells *cells)
{
	hy_changes_exit(&cells->changes);
	hy_policy_exit(&cells->policy);
	hy_index_exit(&cells->index);
}

static unsigned int line_blocks(struct hy_cells *cells)
{
	return 1U << cells->index.line_shift;
}

struct hy_cell_view hy_cells_find(struct hy_cells *cells, hy_block_t block)
{
	struct hy_cell_view view = { .cell = HY_NO_CELL, .state = HY_CELL_EMPTY };
	u32 slot = HY_NO_SLOT;

	if (cells->count)
		slot = hy_index_find(&cells->index, hy_cells_line_of(cells, block));
	if (slot != HY_NO_SLOT) {
		view.cell = hy_index_cell(&cells->index, slot,
					  hy_block_nr(block) & (line_blocks(cells) - 1));
		view.state = hy_index_state(&cells->index, view.cell);
		view.checksum = READ_ONCE(cells->index.checksums[hy_cell_nr(view.cell)]);
	}
	return view;
}

struct hy_cell_view hy_cells_lookup(struct hy_cells *cells, hy_block_t block)
{
	struct hy_cell_view view;
	unsigned int sequence;

	do {
		sequence = read_seqbegin(&cells->lock);
		view = hy_cells_find(cells, block);
	} while (read_seqretry(&cells->lock, sequence));
	return view;
}

hy_block_t hy_cells_block_in(struct hy_cells *cells, hy_cell_t cell)
{
	u64 line = hy_index_line(&cells->index, hy_cells_slot_of(cells, cell));

	return hy_block((line << cells->index.line_shift) +
			(hy_cell_nr(cell) & (line_blocks(cells) - 1)));
}

u64 hy_cells_count(struct hy_cells *cells, unsigned long states)
{
	unsigned int sequence, state;
	u64 count;

	WARN_ON_ONCE(hy_cell_state_in(HY_CELL_EMPTY, states));
	do {
		sequence = read_seqbegin(&cells->lock);
		count = 0;
		for_each_set_bit(state, &states, HY_NR_CELL_STATES)
			count += cells->nr_in_state[state];
	} while (read_seqretry(&cells->lock, sequence));
	return count;
}

unsigned int hy_cells_dirty_percent(struct hy_cells *cells)
{
	return div_u64(100ULL * READ_ONCE(cells->dirty_slots), cells->index.nr_slots);
}

static unsigned long states_in_slot(struct hy_cells *cells, u32 slot)
{
	unsigned long states = 0;
	unsigned int i;

	for (i = 0; i < line_blocks(cells); i++)
		states |= BIT(hy_index_state(&cells->index, hy_index_cell(&cells->index, slot, i)));
	return states;
}

/* Must the cell's page of the map be written after this move? */
static bool changes_map(enum hy_cell_state from, enum hy_cell_state to)
{
	const unsigned long empty = BIT(HY_CELL_EMPTY) | HY_CELLS_CLAIMED | BIT(HY_CELL_RETIRED);
	unsigned long both = BIT(from) | BIT(to);

	/* A commit looks for the cells that wait for it only in the pages that it writes. */
	if (to == HY_CELL_RETIRED)
		return true;
	return both & ~empty && both & ~HY_CELLS_CLEAN && both & ~HY_CELLS_DIRTY;
}

/* Every change of a cell's state is made here.  Returns the states in its slot afterwards. */
static unsigned long move(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state to)
{
	enum hy_cell_state from = hy_index_state(&cells->index, cell);
	u32 slot = hy_cells_slot_of(cells, cell);
	unsigned long after, before = states_in_slot(cells, slot);

	hy_cells_assert_locked(cells);
	WARN_ONCE(!hy_cell_state_may_move(from, to), "cell moves from state %d to %d", from, to);

	if (hy_cell_state_in(from, HY_CELLS_CLEAN) && !hy_cell_state_in(to, HY_CELLS_CLEAN))
		hy_changes_note_dropped(&cells->changes, hy_cells_block_in(cells, cell));
	hy_index_set_state(&cells->index, cell, to);
	after = states_in_slot(cells, slot);

	cells->nr_in_state[from]--;
	cells->nr_in_state[to]++;
	WRITE_ONCE(cells->dirty_slots, cells->dirty_slots + !!(after & HY_CELLS_DIRTY) -
				       !!(before & HY_CELLS_DIRTY));
	if (changes_map(from, to))
		hy_changes_note_cell(&cells->changes, cell);
	return after;
}

void hy_cells_move(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state)
{
	if (move(cells, cell, state) == BIT(HY_CELL_EMPTY)) {
		hy_index_remove(&cells->index, hy_cells_slot_of(cells, cell));
		hy_policy_forget(&cells->policy, hy_cells_slot_of(cells, cell));
	}
}

void hy_cells_set(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state, u32 checksum)
{
	WRITE_ONCE(cells->index.checksums[hy_cell_nr(cell)], checksum);
	hy_changes_note_cell(&cells->changes, cell);
	hy_cells_move(cells, cell, state);
}

bool hy_cells_move_from(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state from,
			enum hy_cell_state to)
{
	unsigned long flags;
	bool found;

	write_seqlock_irqsave(&cells->lock, flags);
	found = hy_index_state(&cells->index, cell) == from;
	if (found)
		hy_cells_move(cells, cell, to);
	write_sequnlock_irqrestore(&cells->lock, flags);
	return found;
}

void hy_cells_evict(struct hy_cells *cells, u32 slot)
{
	unsigned int i;

	WARN_ON_ONCE(!hy_index_is_evictable(&cells->index, slot));
	for (i = 0; i < line_blocks(cells); i++)
		move(cells, hy_index_cell(&cells->index, slot, i), HY_CELL_EMPTY);
	hy_index_remove(&cells->index, slot);
}
