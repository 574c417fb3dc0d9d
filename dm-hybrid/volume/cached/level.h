/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How much more dirty data of one volume the cache may take.
 *
 * Below dirty_limit lie two marks, each a ninth of it apart.  At the upper one the cache is
 * pressed: the cleaner works whoever else wants the origin, until the cache is below the lower one.
 * Between the upper mark and the limit, writers are slowed more and more.
 *
 * In a pool the limit is lower still.  It leaves the others a third of the room that is free, so a
 * disk that stalls cannot take it all.  A disk that is failing gets no more than an equal part.
 *
 * These take no lock and do not sleep.  An answer may be out of date at once.
 */
#ifndef HY_VOLUME_CACHED_LEVEL_H
#define HY_VOLUME_CACHED_LEVEL_H

#include "pool/cache/tenant.h"

/* A tier's room in blocks.  Writers are slowed once less than ->band is ->left. */
struct hy_slack {
	s64 left;
	s64 band;
};

struct hy_slack hy_level_slack(struct hy_tenant *tenant);

/*
 * Pins lower the limits.  If one fell below what is dirty now, writers would wait until the whole
 * difference had been cleaned.  Can @blocks more be pinned without that?  Needs the pin_lock.
 */
bool hy_level_allows_pins(struct hy_map *map, u64 blocks);

static inline bool hy_slack_is_pressed(struct hy_slack slack)
{
	return slack.left <= slack.band;
}

static inline bool hy_slack_is_relieved(struct hy_slack slack)
{
	return slack.left > 2 * slack.band;
}

/* Is about half of the room left, or more? */
static inline bool hy_slack_is_ample(struct hy_slack slack)
{
	return slack.left > 4 * slack.band;
}

#endif
