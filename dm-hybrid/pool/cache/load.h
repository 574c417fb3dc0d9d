/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading the map into the index when the volume starts: one pass, in order, over both copies of
 * its pages, and then of its journal.
 */
#ifndef HY_POOL_CACHE_LOAD_H
#define HY_POOL_CACHE_LOAD_H

#include "pool/cache/map.h"

/*
 * Also makes the two copies equal, unless the volume is read-only.  Nobody else uses the cache
 * yet.  Returns 0, or an error; for any but -ENOMEM it sets *@error to the cause.
 */
int hy_map_load(struct hy_map *map, char **error);

#endif
