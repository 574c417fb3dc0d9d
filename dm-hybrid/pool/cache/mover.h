/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Emptying a segment
 *
 * The lines that the policy does not want to keep are evicted.  The others, the survivors, are
 * copied to an open segment in three steps:
 *
 * 1. Their cells are read, checked, and written to new slots.  The index is not changed, so all
 *    other work on these blocks goes on.
 * 2. If any of them is dirty, the copies are flushed.
 * 3. Each line that is still as it was goes to its new slot.  The map gets the old and the new
 *    cell of a dirty block in one atomic commit, and only then is the old cell free.
 *
 * Nothing here touches the origin.  The caller serialises all calls.
 */
#ifndef HY_POOL_CACHE_MOVER_H
#define HY_POOL_CACHE_MOVER_H

#include "pool/cache/health.h"
#include "pool/cache/map.h"
#include "pool/cache/store.h"

#define HY_MOVER_IOS 64U

/* What has become of one cell of the segment. */
struct hy_survivor {
	u32 slot;			/* the line's new one, held; only for its first cell */
	u32 checksum;			/* of the copy */
	bool wanted;			/* its line survives; only for its first cell */
	bool copied;			/* the new cell has its data */
};

struct hy_mover {
	/* Constant. */
	struct hy_store *store;
	struct hy_map *map;
	struct hy_cells *cells;
	struct hy_ssd_health *health;

	u32 first_slot;			/* of the segment */
	bool copied_dirty;
	struct hy_survivor *survivors;
	struct hy_io ios[HY_MOVER_IOS];	/* those for one line always have memory */
};

/* The DRAM that hy_mover_alloc() takes. */
u64 hy_mover_bytes(const struct hy_super *super);

/* All of these sleep.  The caller first sets the constants.  The exit is safe after a failure. */
int hy_mover_alloc(struct hy_mover *mover);
void hy_mover_exit(struct hy_mover *mover);

/*
 * Empties @segment as far as it can, while the caller has a hold on it.  With @keep_clean, the
 * pinned lines and the clean ones that the policy wants are moved too.  Returns the bytes of dirty
 * lines that it had to copy, or -EBUSY if it is no use trying just now.
 */
int hy_mover_empty(struct hy_mover *mover, u32 segment, bool keep_clean);

#endif
