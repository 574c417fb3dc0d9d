/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache's cells: which block each one holds, and in what state.
 *
 * DOC: How the cache orders things
 *
 * There is no lock on a block.  The state of its cell does that job:
 *
 * - A hit takes no lock at all.  It reads the cell from the SSD, and then checks the data
 *   against the index as it is by then.  If anything has changed, it starts again.
 * - A fill claims its cell before it reads the origin.  Every write to the origin, when it
 *   completes, cancels the claims that it finds.  So however the two race, a fill never
 *   publishes old data after the write has been acknowledged.
 * - The cleaner moves a dirty cell to CLEANING before it writes the block to the origin, and a
 *   batch moves it to REPLACING.  Each skips a cell that the other has taken.  So an old version
 *   of a block never reaches the origin after a newer one.
 * - While the map on the SSD says that a cell is dirty, the cell is not reused.
 */
#ifndef HY_POOL_CACHE_CELLS_H
#define HY_POOL_CACHE_CELLS_H

#include <linux/seqlock.h>

#include "io/monitor.h"
#include "pool/cache/changes.h"
#include "pool/cache/policy/policy.h"

struct hy_cells {
	/* Constant.  Without an SSD there are no cells, and every lookup misses. */
	u64 count;
	u64 data_start;
	u64 member_id;

	/* Guards the rest.  Interrupts take it too. */
	seqlock_t lock;
	u64 nr_in_state[HY_NR_CELL_STATES];	/* not kept for HY_CELL_EMPTY */
	u32 dirty_slots;
	unsigned int rewrites;		/* counts the times that a cell has become dirty */
	struct hy_index index;
	struct hy_policy policy;
	struct hy_changes changes;
};

/* What a lookup found for one block. */
struct hy_cell_view {
	hy_cell_t cell;			/* HY_NO_CELL if the block's line is in no slot */
	enum hy_cell_state state;
	u32 checksum;
};

/* The DRAM that hy_cells_alloc() takes. */
u64 hy_cells_bytes(const struct hy_super *super);

/* hy_cells_init() makes no cells.  hy_cells_alloc() adds them, and may sleep. */
void hy_cells_init(struct hy_cells *cells);
int hy_cells_alloc(struct hy_cells *cells, const struct hy_super *super);
void hy_cells_exit(struct hy_cells *cells);

static inline bool hy_view_is(const struct hy_cell_view *view, unsigned long states)
{
	return hy_cell_state_in(view->state, states);
}

static inline hy_place_t hy_cells_place_of(const struct hy_cells *cells, hy_cell_t cell)
{
	return hy_place(cells->data_start + hy_cell_nr(cell));
}

static inline hy_cell_t hy_cells_cell_at(const struct hy_cells *cells, hy_place_t place)
{
	return hy_cell(hy_place_nr(place) - cells->data_start);
}

static inline u32 hy_cells_slot_of(const struct hy_cells *cells, hy_cell_t cell)
{
	return hy_cell_nr(cell) >> cells->index.line_shift;
}

static inline u64 hy_cells_line_of(const struct hy_cells *cells, hy_block_t block)
{
	return hy_block_nr(block) >> cells->index.line_shift;
}

/* Turns the hy_checksum() of a block's data into the checksum that its cell keeps. */
static inline u32 hy_cells_checksum(const struct hy_cells *cells, hy_block_t block,
				    u32 data_checksum)
{
	return hy_cell_checksum(cells->member_id, hy_block_nr(block), data_checksum);
}

/* The caller does not hold the lock.  These are safe in any context. */

struct hy_cell_view hy_cells_lookup(struct hy_cells *cells, hy_block_t block);

/* Is the cell of @block in one of @states?  That may change at once. */
static inline bool hy_cells_block_is(struct hy_cells *cells, hy_block_t block,
				     unsigned long states)
{
	return hy_cell_state_in(hy_cells_lookup(cells, block).state, states);
}

/* How many cells are in @states, which must not include HY_CELL_EMPTY. */
u64 hy_cells_count(struct hy_cells *cells, unsigned long states);

/* The share of slots with a dirty cell.  One dirty cell keeps its whole line in the cache. */
unsigned int hy_cells_dirty_percent(struct hy_cells *cells);

/* Does hy_cells_move() if the cell is in state @from.  Returns whether it was. */
bool hy_cells_move_from(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state from,
			enum hy_cell_state to);

/* The caller holds the lock.  For the two lookups, a read section of it is enough. */

static inline void hy_cells_assert_locked(struct hy_cells *cells)
{
	lockdep_assert_held(&cells->lock.lock);
}

struct hy_cell_view hy_cells_find(struct hy_cells *cells, hy_block_t block);
hy_block_t hy_cells_block_in(struct hy_cells *cells, hy_cell_t cell);

/* Changes the state of a cell.  If its line is then empty, frees the slot. */
void hy_cells_move(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state);

/* The same, for a cell that also gets a new checksum. */
void hy_cells_set(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state, u32 checksum);

/* Empties an evictable slot.  The caller tells the policy. */
void hy_cells_evict(struct hy_cells *cells, u32 slot);

#endif
