/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A sweep goes over the origin from its lowest block to its highest, and finds the dirty ones.  It
 * belongs to the cleaner's work item, and all of it may sleep.
 */
#ifndef HY_VOLUME_CACHED_SWEEP_H
#define HY_VOLUME_CACHED_SWEEP_H

#include "io/memory.h"
#include "pool/cache/cells.h"

#define HY_RESERVED_WINDOW HY_URGENT_BLOCKS

struct hy_sweep {
	unsigned int id;		/* the volume's; constant */
	hy_block_t cursor;		/* the window after this one begins here */
	hy_block_t *window;		/* the next dirty blocks; whole stripes come first */
	unsigned int size, next, end;
	hy_block_t reserved_window[2 * HY_RESERVED_WINDOW];
};

static inline bool hy_sweep_has_next(const struct hy_sweep *sweep)
{
	return sweep->next < sweep->end;
}

/*
 * Fills the window if it is empty, from @segment or with HY_NO_SEGMENT from the whole cache.
 * Returns false at the end of the sweep.  The origin's stripes have @stripe blocks.
 */
bool hy_sweep_refill(struct hy_sweep *sweep, struct hy_cells *cells, u32 segment, u32 stripe);

/* Empties the window, and goes on from @block. */
void hy_sweep_seek(struct hy_sweep *sweep, hy_block_t block);

/* Frees the window.  The cursor is then at the lowest block that the sweep has yet to take. */
void hy_sweep_rest(struct hy_sweep *sweep);

#endif
