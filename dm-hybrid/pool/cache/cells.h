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
 *
 * DOC: Lines that change their slots
 *
 * With segments, reclaim may move a line to another slot at any time.  So whoever lets go of the
 * lock must find a block's cell again afterwards.  A dirty cell that the line leaves behind is
 * RETIRED, though its slot has no line, and keeps its segment from being freed until the map's
 * next commit.
 *
 * If the cache also relocates, a claim does not yet know where its data will go.  The line waits
 * in a transit slot, which has no place on the SSD and no entry in the map.
 */
#ifndef HY_POOL_CACHE_CELLS_H
#define HY_POOL_CACHE_CELLS_H

#include <linux/mutex.h>
#include <linux/seqlock.h>

#include "io/callback.h"
#include "io/monitor.h"
#include "pool/cache/changes.h"
#include "pool/cache/index/pin-set.h"
#include "pool/cache/policy/policy.h"

/* A search for dirty or lost cells skips whole chunks of so many cells. */
#define HY_CHUNK_CELLS 4096U

/* One volume's cells in a pool.  A RETIRED cell may have no line, so those are not counted. */
struct hy_account {
	u64 salt;			/* its seat's; set while it has no cell */
	u64 nr_in_state[HY_NR_CELL_STATES];
	u64 dirty_bytes;
};

struct hy_cells {
	/* Constant.  Without an SSD there are no cells, and every lookup misses. */
	u64 count;
	u32 nr_transit;			/* slots, which follow the real ones in the index */
	const struct hy_super *super;	/* for its geometry */
	u64 member_id;
	struct hy_callback *on_segments;	/* one was freed or opened; runs under the lock */

	/* Held to change which lines are pinned, and so enough to read that.  See pins.h. */
	struct mutex pin_lock;

	/* Guards the rest.  Interrupts take it too. */
	seqlock_t lock;
	u64 nr_in_state[HY_NR_CELL_STATES];	/* not kept for HY_CELL_EMPTY */
	u16 *nr_unsettled;		/* in each chunk; needs no lock to read */
	u64 dirty_bytes;		/* of slots with a dirty cell; needs no lock to read */
	struct hy_account *accounts;	/* NULL for a lone volume */
	u64 dirty_room;			/* that they could take; likewise */
	unsigned int rewrites;		/* counts the times that a cell has become dirty */
	unsigned int nr_scans;		/* walks along the cells that must miss no clean copy */
	unsigned int nr_listings;	/* and those that must miss no dirty or lost one */
	u32 transit_hand, transit_used;
	u32 seen_freed;			/* the segments' count when ->on_segments last ran */

	/*
	 * A bit for each cell of the segment that reclaim is emptying, set when it is claimed.
	 * Its checksum cannot tell that for certain, since new data may have the old one.
	 */
	hy_cell_t watched;		/* the first */
	DECLARE_BITMAP(disturbed, 2 << HY_MAX_SEGMENT_SHIFT);

	struct hy_index index;
	struct hy_segments segments;	/* all zeroes with the fixed placement */
	struct hy_policy policy;
	struct hy_changes changes;
	struct hy_pin_set pins[HY_MAX_VOLUMES];
	u32 pinned_lines;		/* of all volumes; needs no lock to read */
};

/* What a lookup found for one block. */
struct hy_cell_view {
	hy_cell_t cell;			/* HY_NO_CELL if the block's line is in no slot */
	enum hy_cell_state state;
	u32 checksum;
	u32 packing;
};

/* Can the index of this cache store the number of every block in a volume of @blocks? */
bool hy_cells_can_address(const struct hy_super *super, u64 blocks);

/* The DRAM that hy_cells_alloc() takes. */
u64 hy_cells_bytes(const struct hy_super *super);

/*
 * hy_cells_init() makes no cells.  hy_cells_alloc() adds them, and may sleep.  @sectors is the
 * largest volume's size, which the superblock lacks if a volume is new or has grown.
 */
void hy_cells_init(struct hy_cells *cells);
int hy_cells_alloc(struct hy_cells *cells, const struct hy_super *super, sector_t sectors);
void hy_cells_exit(struct hy_cells *cells);

/*
 * A load fills the index directly.  It then calls this once for each chunk, to make the counts
 * that every later change keeps up.  Nobody else uses the cells yet.
 */
void hy_cells_count_loaded(struct hy_cells *cells, u64 chunk);

static inline bool hy_view_is(const struct hy_cell_view *view, unsigned long states)
{
	return hy_cell_state_in(view->state, states);
}

static inline bool hy_cells_have_segments(const struct hy_cells *cells)
{
	return cells->segments.count;
}

/* See hy_relocates(). */
static inline bool hy_cells_relocate(const struct hy_cells *cells)
{
	return cells->nr_transit;
}

/* The place in which the data of @cell begins. */
static inline hy_place_t hy_cells_place_of(const struct hy_cells *cells, hy_cell_t cell,
					   u32 packing)
{
	return hy_place(hy_cell_offset(cells->super, hy_cell_nr(cell), packing) >> HY_BLOCK_SHIFT);
}

static inline u32 hy_cells_slot_of(const struct hy_cells *cells, hy_cell_t cell)
{
	return hy_cell_nr(cell) >> cells->index.line_shift;
}

static inline u64 hy_cells_line_of(const struct hy_cells *cells, hy_block_t block)
{
	return hy_block_nr(block) >> cells->index.line_shift;
}

static inline bool hy_cells_is_pinned(const struct hy_cells *cells, hy_cell_t cell)
{
	return hy_index_is_pinned(&cells->index, hy_cells_slot_of(cells, cell));
}

static inline struct hy_pin_set *hy_cells_pins_of(struct hy_cells *cells, u64 line)
{
	return &cells->pins[hy_index_volume_of(&cells->index, line)];
}

/* It stays the same only while the cell is in use or held. */
static inline u32 hy_cells_packing(const struct hy_cells *cells, hy_cell_t cell)
{
	if (hy_cell_nr(cell) >= cells->count)
		return 0;
	return hy_segments_packing(&cells->segments, hy_cells_slot_of(cells, cell));
}

/* Turns a hy_stored_checksum() into the checksum that its cell keeps, and back. */
static inline u32 hy_cells_checksum(const struct hy_cells *cells, hy_block_t block,
				    u32 data_checksum)
{
	u64 salt = cells->accounts ? cells->accounts[hy_block_volume(block)].salt : 0;

	return hy_cell_checksum(cells->member_id ^ salt, hy_block_nr(block), data_checksum);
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

/* The same for volume @id.  But the RETIRED cells of all volumes count. */
u64 hy_cells_count_of(struct hy_cells *cells, unsigned int id, unsigned long states);

static inline u64 hy_cells_dirty_bytes_of(struct hy_cells *cells, unsigned int id)
{
	return cells->accounts ? READ_ONCE(cells->accounts[id].dirty_bytes) :
				 READ_ONCE(cells->dirty_bytes);
}

/* The room on the SSD that the cached lines take. */
u64 hy_cells_stored_bytes(struct hy_cells *cells);

/* Does hy_cells_move() if the cell is in state @from.  Returns whether it was. */
bool hy_cells_move_from(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state from,
			enum hy_cell_state to);

/* With segments: hy_segments_take(), hy_segments_hold() and hy_segments_release(). */
u32 hy_cells_take(struct hy_cells *cells, enum hy_source source, u32 bytes);
void hy_cells_hold(struct hy_cells *cells, u32 slot);
void hy_cells_release(struct hy_cells *cells, u32 slot);

/* The caller holds the lock.  For the two lookups, a read section of it is enough. */

static inline void hy_cells_assert_locked(struct hy_cells *cells)
{
	lockdep_assert_held(&cells->lock.lock);
}

struct hy_cell_view hy_cells_find(struct hy_cells *cells, hy_block_t block);
hy_block_t hy_cells_block_in(struct hy_cells *cells, hy_cell_t cell);

/* What the map should say of @cell. */
void hy_cells_describe(struct hy_cells *cells, hy_cell_t cell, struct hy_map_entry *entry);

/* Changes the state of a cell.  If its line is then empty, frees the slot. */
void hy_cells_move(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state);

/* The same, for a cell that also gets a new checksum. */
void hy_cells_set(struct hy_cells *cells, hy_cell_t cell, enum hy_cell_state state, u32 checksum);

/* Empties an evictable slot.  The caller tells the policy. */
void hy_cells_evict(struct hy_cells *cells, u32 slot);

/* The same for a slot that the policy has not chosen for a new line.  This tells the policy. */
void hy_cells_throw_out(struct hy_cells *cells, u32 slot);

/* The rest is for a cache with segments. */

/* As hy_cells_take() and hy_cells_release(). */
u32 hy_cells_take_locked(struct hy_cells *cells, enum hy_source source, u32 bytes);
void hy_cells_release_locked(struct hy_cells *cells, u32 slot);

/* An unused transit slot for @line, or HY_NO_SLOT. */
u32 hy_cells_find_transit(struct hy_cells *cells, u64 line);

/*
 * Moves the line in @from to the empty slot @to, with its history, and its cells' states and
 * checksums.  If the map may say that any of them is dirty, the caller holds the map's lock.
 */
void hy_cells_move_line(struct hy_cells *cells, u32 from, u32 to);

/*
 * The same for a line of one block that has been written anew: the cell @to gets @state and
 * @checksum, whatever @from had.
 */
void hy_cells_supplant(struct hy_cells *cells, hy_cell_t from, hy_cell_t to,
		       enum hy_cell_state state, u32 checksum);

#endif
