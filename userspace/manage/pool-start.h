/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Starting a pool, and telling what each of its volumes has at stake if a member is missing.
 */
#ifndef HY_POOL_START_H
#define HY_POOL_START_H

#include "assemble.h"
#include "pool.h"

/* As hy_assemble(), but the members of a running pool are those that work. */
int hy_pool_assemble(const struct hy_volume *pool, struct hy_assembly *assembly);

/* Where a volume's dirty data may be. */
#define HY_STAKE_ABSENT		BIT(0)	/* on a member that the assembly lacks */
#define HY_STAKE_PRESENT	BIT(1)

/* Returns those flags, or an error.  @assembly is of a stopped pool. */
int hy_pool_stake(const struct hy_assembly *assembly, const struct hy_tab_entry *volume);

/* Starts an opened pool, but none of its volumes.  Names those that lose data, or would. */
int hy_pool_start(struct hy_volume *pool, const struct hy_args *args);

/*
 * Starts the opened @pool for the sake of one volume, unless it is running.  This takes the pool's
 * lock, and never gives data up.
 */
int hy_pool_require(struct hy_volume *pool, bool complete);

/* The same, for a volume that is activated with @args. */
int hy_pool_require_for(struct hy_volume *pool, const struct hy_args *args);

/*
 * Stops a pool that was activated read-only, if @args want to write and none of its volumes is
 * active.  Fails if it has to stay read-only.
 */
int hy_pool_end_read_only(struct hy_volume *pool, const struct hy_args *args);

#endif
