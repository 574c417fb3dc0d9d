/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Changing the members of a running pool under its volumes.  The caller is in hy_pool_change().
 */
#ifndef HY_POOL_RELOAD_H
#define HY_POOL_RELOAD_H

#include "pool.h"

/*
 * Runs hy_empty_or_give_up() on each volume that runs in @pool, so that the tiers on the member in
 * @role hold nothing.  With @log_only, that is asked only of the buffer.  Fails first if a stopped
 * volume has dirty data there, or any has on a failed member.  With @force, such a member is
 * dropped at once.  Returns 1 if data was given up that the pool still has, or had in @role.
 */
int hy_pool_empty(struct hy_volume *pool, enum hy_role role, bool log_only, bool force,
		  int (*empty)(struct hy_volume *volume));

/* As hy_volume_reload().  The pool's volumes are suspended meanwhile, and then get new tables. */
int hy_pool_reload(struct hy_volume *pool, struct hy_table table, enum hy_key consent);

#endif
