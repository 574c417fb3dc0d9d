/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl drain, and emptying the tiers of a running volume for other operations.
 */
#ifndef HY_DRAIN_H
#define HY_DRAIN_H

#include "volume.h"

/* Drains a volume, or all those of a pool, or with no @name all volumes. */
int hy_drain(const char *name);

/* Drains as much as can be drained.  Dirty data that remains is not an error. */
int hy_drain_volume(struct hy_volume *volume);

/*
 * Drains a cache that takes no new dirty data.  Returns 1 if some remains.  hybridtab must
 * then keep saying "writeback": if the cache is missing at a later start and there is no
 * other member to ask, only that word shows that it may hold dirty data.
 */
int hy_drain_cache(struct hy_volume *volume);

/*
 * Tells the module to empty the "cache" or the "buffer" and go on without it.  Returns 1 if
 * some data cannot be moved out.  An interrupt cancels the detach, unless it had been started
 * before this call.
 */
int hy_release_tier(struct hy_volume *volume, const char *tier);

/* Drains the volume and releases both tiers.  Returns 1 if some data cannot be moved out. */
int hy_empty_volume(struct hy_volume *volume);

/*
 * Runs @empty, which returns 1 if some data cannot be moved out, and deals with a member that
 * fails meanwhile.  Returns 1 if data was given up, which takes @force.
 */
int hy_empty_or_give_up(struct hy_volume *volume, bool force,
			int (*empty)(struct hy_volume *volume));

#endif
