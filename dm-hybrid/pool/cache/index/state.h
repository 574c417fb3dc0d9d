/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The states of a cell.  state.c has the table of allowed moves between them, and
 * hy_cells_move() is the one function that makes a move.
 */
#ifndef HY_POOL_CACHE_INDEX_STATE_H
#define HY_POOL_CACHE_INDEX_STATE_H

#include <linux/bitops.h>
#include <linux/types.h>

#include <dm-hybrid-format.h>

/* The order means nothing: test a state with the sets below. */
enum hy_cell_state {
	/* The origin is up to date, and the cell may be reused. */
	HY_CELL_EMPTY,
	HY_CELL_CLEAN,
	HY_CELL_UNPROVEN,	/* clean, but a crash may have left other data in the cell */

	/* The origin is up to date, but the cell must not be reused yet. */
	HY_CELL_FILLING,	/* claimed: somebody is about to write the cell */
	HY_CELL_CANCELLED,	/* claimed, but a write has made that data out of date */
	HY_CELL_RETIRED,	/* empty, but the map on the SSD still says dirty */
	HY_CELL_CLEANED,	/* clean, but the map on the SSD still says dirty */

	/* The origin is out of date, and the cell holds the dirty data. */
	HY_CELL_DIRTY,
	HY_CELL_CLEANING,	/* the cleaner is copying it to the origin */
	HY_CELL_REPLACING,	/* a newer version is on its way to the origin or a new cell */

	/* The origin is out of date, and the cell's data is of no use. */
	HY_CELL_SUPERSEDED,	/* the buffer durably holds the whole block */
	HY_CELL_LOST,		/* in place of a checksum, it has the mask of lost sectors */
	HY_NR_CELL_STATES,
};

/* A line may be evicted if all its cells are in these states. */
#define HY_CELLS_EVICTABLE	(BIT(HY_CELL_EMPTY) | BIT(HY_CELL_CLEAN) | BIT(HY_CELL_UNPROVEN))

#define HY_CELLS_CLAIMED	(BIT(HY_CELL_FILLING) | BIT(HY_CELL_CANCELLED))
#define HY_CELLS_CLEAN		(BIT(HY_CELL_CLEAN) | BIT(HY_CELL_UNPROVEN) | BIT(HY_CELL_CLEANED))
#define HY_CELLS_DIRTY		(BIT(HY_CELL_DIRTY) | BIT(HY_CELL_CLEANING) | \
				 BIT(HY_CELL_REPLACING))

/* The SSD cannot leave while any cell is in these states. */
#define HY_CELLS_DIRTY_OR_LOST	(HY_CELLS_DIRTY | BIT(HY_CELL_LOST))

/* The origin's copy of the block is out of date, at least in part. */
#define HY_CELLS_ORIGIN_STALE	(HY_CELLS_DIRTY_OR_LOST | BIT(HY_CELL_SUPERSEDED))

/* These wait for the next commit of the map. */
#define HY_CELLS_SETTLING	(BIT(HY_CELL_RETIRED) | BIT(HY_CELL_CLEANED))

/* The map on the SSD may say dirty or lost. */
#define HY_CELLS_UNSETTLED	(HY_CELLS_ORIGIN_STALE | HY_CELLS_SETTLING)

static inline bool hy_cell_state_in(enum hy_cell_state state, unsigned long states)
{
	return BIT(state) & states;
}

struct hy_cell_rules {
	u8 in_map;		/* enum hy_map_state: what a commit of the map writes */
	u16 moves;		/* the set of states that the cell may move to */
};

extern const struct hy_cell_rules hy_cell_states[HY_NR_CELL_STATES];

/* Staying in the same state is always allowed. */
static inline bool hy_cell_state_may_move(enum hy_cell_state from, enum hy_cell_state to)
{
	return from == to || hy_cell_state_in(to, hy_cell_states[from].moves);
}

#endif
