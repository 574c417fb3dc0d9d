/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Moving a running volume into a pool and out of it, and ending a volume's seat for good.
 */
#ifndef HY_JOIN_H
#define HY_JOIN_H

#include "args.h"
#include "pool.h"

/* For a volume with no members, or one that runs without its pool. */
int hy_join(struct hy_volume *volume, const struct hy_args *args);

/* Empties the volume's tiers, and lets it go on as a lone volume with no members. */
int hy_leave(struct hy_volume *volume, bool force);

/*
 * Frees the seat of a volume that no longer uses it.  Its line in hybridtab is then replaced by
 * @successor, or deleted if that is NULL.
 */
int hy_unseat(const struct hy_volume *volume, const struct hy_tab_entry *successor);

#endif
