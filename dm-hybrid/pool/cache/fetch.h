/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading cells into private memory, checking them, and unpacking those that are packed.  All
 * of it is one try, and judges nothing.
 *
 * DOC: Partial cells
 *
 * If the cache relocates, a dirty cell may hold only some sectors of its block.  The origin is up
 * to date in the others.  The index does not know which cells these are: only a fetch tells, by
 * the salt in the checksum.  So a hit on one fails its check, and is read again carefully.
 *
 * A partial cell is never a clean copy.  Once its sectors are on the origin, it is retired.
 */
#ifndef HY_POOL_CACHE_FETCH_H
#define HY_POOL_CACHE_FETCH_H

#include <linux/mempool.h>

#include "io/transfer.h"
#include "pool/cache/cells.h"

/* The device returned data, but not the cell's. */
#define HY_STS_BAD_CHECKSUM BLK_STS_PROTECTION

/* Constant. */
struct hy_fetcher {
	struct hy_cells *cells;
	struct hy_device *device;
	mempool_t sectors;		/* memory for those that hold one cell */
};

/* The DRAM that hy_fetcher_alloc() takes, which is only for a cache with segments. */
#define HY_FETCHER_BYTES (2 * HY_BLOCK_SIZE)

/* These sleep.  hy_fetcher_exit() is safe on a zeroed structure. */
int hy_fetcher_alloc(struct hy_fetcher *fetcher);
void hy_fetcher_exit(struct hy_fetcher *fetcher);

/* Sets up @io, which has its block, for a fetch of the cell in @view. */
void hy_fetch_aim(const struct hy_cells *cells, struct hy_io *io, const struct hy_cell_view *view);

/* Bytes that belong at @offset on the device, and have not been written there yet. */
struct hy_unwritten {
	u64 offset;
	u32 bytes;
	u8 *data;
};

/*
 * The rest waits.  A fetch needs the ->cell, ->packing and ->stored_checksum of an io.  It sets
 * ->checksum to that of the block, or after HY_STS_BAD_CHECKSUM to that of what it has read.  It
 * sets ->sectors to those that the cell holds.
 */

/* @unwritten may be NULL. */
blk_status_t hy_fetch(struct hy_fetcher *fetcher, struct hy_io *io,
		      const struct hy_unwritten *unwritten);

/*
 * Fetches those of @ios that have HY_IO_CACHE, and gives HY_IO_IN_CELL to those that are good.
 * It leaves the others alone.  Returns the device's error, if there was one.  This is for
 * background work, and has a low priority.
 */
blk_status_t hy_fetch_all(struct hy_fetcher *fetcher, struct hy_io *ios, unsigned int nr);

/*
 * For a cell that may never have been written, and so need not read the same twice.  If it is
 * good, this also writes it back, which makes it stay so once the caller has flushed.  If that
 * write fails for good, so does the device.
 */
blk_status_t hy_fetch_and_rewrite(struct hy_fetcher *fetcher, struct hy_io *io);

#endif
