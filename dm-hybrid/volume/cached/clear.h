/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Clearing a range of the origin, and dropping the cells that a clear or a write has made useless.
 * All of this waits.
 */
#ifndef HY_VOLUME_CACHED_CLEAR_H
#define HY_VOLUME_CACHED_CLEAR_H

#include "volume/cached/cached.h"

/* One try at the discard or write-zeroes that @opf asks for. */
blk_status_t hy_clear_origin(struct hy_origin *origin, sector_t sector, sector_t count,
			     blk_opf_t opf);

/* Durably drops all cells of a range that is flushed on the origin.  Needs the cleaner's mutex. */
int hy_cached_retire(struct hy_cached *cached, sector_t sector, sector_t count);

/*
 * Durably zeroes or discards whole blocks, for the destager, while it has no batch in flight.
 * With @bad it also succeeds if a few blocks cannot be zeroed.  The caller must then keep
 * those blocks.  Waits.
 */
int hy_cached_clear(struct hy_cached *cached, hy_block_t block, u64 count, bool zero,
		    struct hy_unwritable *bad);

#endif
