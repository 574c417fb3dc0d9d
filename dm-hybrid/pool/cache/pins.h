/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Pins
 *
 * A pinned line is always admitted, and the policy never evicts it.  It can still lose its data: to
 * a discard, a write that goes past the cache, a bad checksum, or reclaim that has no other way
 * out.  So no pin ever stands in the way of dirty data.  The line stays pinned, and its volume's
 * warmer fetches it again.
 *
 * The map's entries say which of the cached lines are pinned, and a load rebuilds the sets from
 * that.  So pins need no room of their own on the SSD.  The price is that a line which is not
 * cached at a stop or a crash loses its pin.
 *
 * Unless it says otherwise, a function here takes the cells' pin_lock, and sleeps.  A large change
 * commits the map as it goes.
 */
#ifndef HY_POOL_CACHE_PINS_H
#define HY_POOL_CACHE_PINS_H

#include "pool/cache/map.h"

/* Blocks of one volume.  There is at least one. */
struct hy_block_run {
	hy_block_t first;		/* first, for hy_sort() */
	u64 count;
};

/*
 * Pins the lines of @nr runs of one volume, which it sorts and merges.  Nothing changes if it
 * returns -ENOMEM, -ENOSPC for more than hy_pins_most(), -E2BIG for pins that are too scattered, or
 * -EAGAIN unless @allows, which runs under the lock, agrees to so many more pinned blocks.
 */
int hy_pins_add(struct hy_map *map, struct hy_block_run *runs, unsigned int nr,
		bool (*allows)(struct hy_map *map, u64 blocks));

void hy_pins_remove(struct hy_map *map, struct hy_block_run run);
void hy_pins_remove_all(struct hy_map *map, unsigned int id);

/* Sets @run to its volume's next pinned blocks from its end on.  False if there are none. */
bool hy_pins_next(struct hy_cells *cells, struct hy_block_run *run);

/* For a load, which nobody else can see yet.  These return 0 or -ENOMEM. */

/* Call this before the first slot is marked as pinned. */
int hy_pins_alloc(struct hy_cells *cells);

/* Pins the lines whose slots are marked. */
int hy_pins_adopt(struct hy_cells *cells);

void hy_pins_exit(struct hy_cells *cells);

/* The rest takes no lock, and is safe in any context. */

static inline u64 hy_pins_blocks(const struct hy_cells *cells)
{
	return (u64)READ_ONCE(cells->pinned_lines) << cells->index.line_shift;
}

static inline u64 hy_pins_blocks_of(const struct hy_cells *cells, unsigned int id)
{
	return (u64)READ_ONCE(cells->pins[id].nr_lines) << cells->index.line_shift;
}

/* The most blocks that volume @id could have pinned, beside the other volumes' pins. */
u64 hy_pins_most(const struct hy_cells *cells, unsigned int id);

/* The DRAM that all pins take. */
u64 hy_pins_bytes(const struct hy_cells *cells);

#endif
