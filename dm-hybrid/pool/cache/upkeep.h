/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The commits of the map that no request waits for.  Each costs the SSD some pages and flushes, so
 * changes wait for company, but not for long.
 *
 * One thread calls these, and they sleep.  Each returns the jiffies until it should be called
 * again, or HY_UNTIL_KICKED.
 */
#ifndef HY_POOL_CACHE_UPKEEP_H
#define HY_POOL_CACHE_UPKEEP_H

#include "pool/cache/map.h"

/* Changes that come within this many jiffies share a commit. */
#define HY_UPKEEP_TICK HZ

/* What hy_upkeep_refresh() saw last time.  It starts as zeroes. */
struct hy_upkeep {
	unsigned long looked_at;	/* jiffies */
	unsigned long changes;
	u64 lost;
};

/* Frees the cells that have been cleaned.  That may wait if @more are about to be. */
unsigned long hy_upkeep_settle(struct hy_map *map, bool more);

/* Lets fills survive a crash, which they do only once the map has them. */
unsigned long hy_upkeep_refresh(struct hy_upkeep *upkeep, struct hy_map *map);

#endif
