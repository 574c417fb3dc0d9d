/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Checking both copies of the map and of its journal, while the pool runs.
 */
#ifndef HY_POOL_CACHE_MEND_H
#define HY_POOL_CACHE_MEND_H

#include "pool/cache/map.h"
#include "pool/members/mend.h"

/* How far a check has got.  It starts as zeroes. */
struct hy_map_check {
	u32 next_page;
	u64 next_block;			/* of the journal */
};

/*
 * Checks the next few blocks.  A bad copy is replaced by the other or, if both are bad, from the
 * index.  Returns 1 if there is more to check, 0 if not, or -ENOMEM.  Takes the map's lock.
 */
int hy_map_mend_some(struct hy_map *map, struct hy_map_check *check, struct hy_damage *damage);

#endif
