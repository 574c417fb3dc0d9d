/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Work on all the cells that hold a range of blocks.  Unless it says otherwise, a function here
 * takes the cells' lock for one block at a time, and may sleep.
 *
 * The index is not in block order.  So a walk either looks up each line of the range in the regions
 * that have anything cached, or scans the cells that are in use, whichever costs less.
 */
#ifndef HY_POOL_CACHE_WALK_H
#define HY_POOL_CACHE_WALK_H

#include "pool/cache/cells.h"

/*
 * These @sectors of @block have been written on the origin, so a clean copy is out of date.
 * With @durable they have been flushed too, and dirty data is dropped as well; the caller then
 * holds the map's lock.  The caller holds the cells' lock.
 */
void hy_walk_block_overwritten(struct hy_cells *cells, hy_block_t block, u8 sectors, bool durable);

/* The same for a range.  Without @may_sleep it is safe in any context, but must be short. */
void hy_walk_overwritten(struct hy_cells *cells, sector_t sector, sector_t count, bool durable,
			 bool may_sleep);

/*
 * How many of the @count blocks from @block on one hy_walk_overwritten() can deal with in a short
 * time, whatever the size of the cache.  That is at least one.  Takes no lock, and does not sleep.
 */
u64 hy_walk_span(struct hy_cells *cells, hy_block_t block, u64 count);

/* Is the cell of any of these blocks in one of @states, which must not include HY_CELL_EMPTY? */
bool hy_walk_finds(struct hy_cells *cells, hy_block_t block, u64 count, unsigned long states);

/* Drops every clean copy of volume @id, because its origin may have changed anywhere. */
void hy_walk_drop_clean(struct hy_cells *cells, unsigned int id);

/* The same for all volumes. */
void hy_walk_drop_all_clean(struct hy_cells *cells);

/*
 * Empties the unsettled cells of volume @id at once, for a caller that knows the map's entries for
 * them to be void.  It holds the map's lock, and nobody is cleaning or replacing those cells.
 */
void hy_walk_void(struct hy_cells *cells, unsigned int id);

/*
 * Call this before the start for blocks that the buffer holds whole.  It will write them again,
 * so their dirty cells, which a crash may have torn, no longer matter.
 */
void hy_walk_supersede(struct hy_cells *cells, hy_block_t block, u64 count);

/*
 * Lists in order the lowest @max blocks of a volume from @from on whose cells are in @states, and
 * returns how many it found.  @blocks must have room for 2 * @max.  This scans @segment or, with
 * HY_NO_SEGMENT, the whole index.  If all @states are unsettled, it costs by the number of
 * unsettled cells.  A block that reclaim moves may be missed or repeated.
 */
unsigned int hy_walk_collect(struct hy_cells *cells, u32 segment, unsigned long states,
			     hy_block_t from, hy_block_t *blocks, unsigned int max);

/* The same for all dirty or lost cells, which reclaim leaves where they are meanwhile. */
unsigned int hy_walk_list(struct hy_cells *cells, unsigned long states, hy_block_t from,
			  hy_block_t *blocks, unsigned int max);

#define HY_WALK_STEP_BLOCKS 32768U

/*
 * One short step of a walk in block order from *@from up to @end.  Lists the blocks whose cells are
 * in @states, moves *@from past all that it has covered, and returns how many it has listed, which
 * may be none.  @blocks must have room for 2 * HY_WALK_STEP_BLOCKS.
 */
unsigned int hy_walk_step(struct hy_cells *cells, unsigned long states, hy_block_t *from,
			  hy_block_t end, hy_block_t *blocks);

#endif
