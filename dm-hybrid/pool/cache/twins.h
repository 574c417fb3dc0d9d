/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Loading blocks that the SSD keeps in two copies: the map's pages, and its journal.
 */
#ifndef HY_POOL_CACHE_TWINS_H
#define HY_POOL_CACHE_TWINS_H

#include "format/journal.h"
#include "io/device.h"

struct hy_twins {
	/* Set by the caller. */
	struct hy_device *device;
	bool read_only;

	/* Results, zero at first. */
	bool lost;			/* some block has no good copy */
	bool unreadable;		/* and that may be an I/O error, which may pass */
};

/*
 * Takes in block @number, and returns which of its @copies it has used, or -1 if neither is good.
 * It sets *@repair if the other copy should be made the same.
 */
typedef int hy_twins_fn(struct hy_twins *twins, u64 number, const void *const copies[2],
			bool *repair);

/*
 * Passes @count blocks from @first on to @take, in order.  Their copies begin at the two @starts.
 * Returns 0 or -ENOMEM.  Sleeps.
 */
int hy_twins_load(struct hy_twins *twins, const u64 starts[2], u64 first, u64 count,
		  hy_twins_fn *take);

/* The same for the blocks of the journal that count, from its head on.  @take gets their places. */
int hy_twins_load_journal(struct hy_twins *twins, const struct hy_super *super, hy_twins_fn *take);

#endif
