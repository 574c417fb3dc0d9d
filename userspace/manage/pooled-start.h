/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Starting a volume that belongs to a pool: in its seat, in a new one, or without the pool.
 */
#ifndef HY_POOLED_START_H
#define HY_POOLED_START_H

#include "assemble.h"
#include "pool.h"

/* Starts the pool first if need be.  Fills in @assembly, as hy_assemble() and hy_start() would. */
int hy_pooled_start(struct hy_volume *volume, struct hy_assembly *assembly,
		    const struct hy_args *args);

/*
 * Reads what the running @pool holds of a volume.  ->seated is false if that is nothing, or is
 * stale.  Returns the id if it is true.
 */
int hy_pooled_look(const struct hy_volume *pool, const struct hy_tab_entry *volume,
		   struct hy_tenant *tenant);

#endif
