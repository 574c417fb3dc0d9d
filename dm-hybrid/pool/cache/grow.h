/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Growing a cache into the rest of its device, between the assembly and the load.
 *
 * DOC: Growing
 *
 * The cells keep their numbers and their places, and the new ones follow them.  A longer map does
 * not fit where the old one is, so the map, its journal and the bays are copied to the device's new
 * end.  Nothing that the superblocks on the device refer to is written.
 *
 * The start that follows writes the superblocks, and that is the switch.  It writes both copies
 * before any cell, so the old map stays whole for as long as either copy names it.
 */
#ifndef HY_POOL_CACHE_GROW_H
#define HY_POOL_CACHE_GROW_H

#include "pool/members/member.h"

/* Nobody else may be using @members during these calls. */

/* The cache's superblock as it will be at the load.  It is good until a superblock is next read. */
const struct hy_super *hy_growth_outcome(struct hy_members *members);

/*
 * Grows the cache, if the assembly has asked for that and there is something to gain.  If that
 * fails, it says why in the kernel's log, and the cache is as it was.  Sleeps.
 */
void hy_grow_cache(struct hy_members *members);

#endif
