/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writing blocks to cells.  If the cache relocates, this is also where they get their cells: the
 * next ones of an open segment, in the order of writing.  It never makes room; placer.h does.
 */
#ifndef HY_POOL_CACHE_STORE_H
#define HY_POOL_CACHE_STORE_H

#include "pool/cache/packer.h"
#include "pool/cache/ssd.h"

/* Constant. */
struct hy_store {
	struct hy_cells *cells;
	struct hy_ssd *ssd;
	struct hy_fetcher fetcher;
	struct hy_packer packers[HY_NR_SOURCES];	/* only if the cache compresses */
};

/* The DRAM that hy_store_alloc() takes. */
u64 hy_store_bytes(const struct hy_super *super);

/* hy_store_alloc() needs an SSD, and sleeps.  hy_store_exit() is safe after a failure. */
void hy_store_init(struct hy_store *store, struct hy_cells *cells, struct hy_ssd *ssd);
int hy_store_alloc(struct hy_store *store);
void hy_store_exit(struct hy_store *store);

/* The rest may wait for the device, unless it says otherwise. */

/*
 * Starts writing those of @ios that have HY_IO_CACHE and lack HY_IO_IN_CELL, as a part of @group.
 * It sets their cells and stored checksums.  Returns how many of @ios it has dealt with.  That is
 * fewer than @nr if there is no free segment for the next.
 *
 * An io that is partial gets a partial cell, and loses the data in its other sectors.
 *
 * After a failure it may be called again for the same @ios.  A new cell comes with a hold, which
 * the caller ends with hy_store_let_go().
 *
 * Fills are small, and padding each would undo its compression.  So from HY_FROM_ORIGIN, the
 * last bytes may stay in memory until the next call, or hy_store_finish().
 */
unsigned int hy_store_write(struct hy_store *store, enum hy_source source, struct hy_group *group,
			    struct hy_io *ios, unsigned int nr);
void hy_store_finish(struct hy_store *store);

/* Does hy_fetch() for any cell, even one whose last bytes are still in memory. */
blk_status_t hy_store_read(struct hy_store *store, struct hy_io *io);

/* Has @io, which has been through hy_store_write(), got a cell?  Safe in any context. */
static inline bool hy_store_has_cell(const struct hy_cells *cells, const struct hy_io *io)
{
	return !hy_cells_relocate(cells) || io->flags & HY_IO_HELD;
}

/* Ends the hold of @io, if it has one.  The caller holds the cells' lock. */
static inline void hy_store_let_go(struct hy_cells *cells, struct hy_io *io)
{
	if (io->flags & HY_IO_HELD)
		hy_cells_release_locked(cells, hy_cells_slot_of(cells, io->cell));
	io->flags &= ~(HY_IO_HELD | HY_IO_IN_CELL);
}

#endif
