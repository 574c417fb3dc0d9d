/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The router says of each block of a batch whether it should go to the SSD or to the origin.  It
 * learns the SSD's speed from the batches that it sees finish.  It belongs to the destager's work
 * item, and does no I/O.
 */
#ifndef HY_VOLUME_DESTAGE_ROUTER_H
#define HY_VOLUME_DESTAGE_ROUTER_H

#include "volume/destage/split.h"
#include "volume/destage/victims.h"

struct hy_router {
	struct hy_cached *cached;
	struct hy_extent *extents;	/* scratch from the owner: one for each block of a batch */

	struct hy_speed cache_speed;
	ktime_t cache_free_at, origin_free_at;
	struct hy_streams streams;

	/* What sparing an origin that may be asleep has cost since the last pause. */
	u64 forgone_ns;
	unsigned long routed_at;	/* jiffies */
};

void hy_router_init(struct hy_router *router, struct hy_cached *cached);

/* Have the blocks been put in cells by their commits, so that leaving them there is free? */
bool hy_router_is_placed(struct hy_router *router);

/* Should everything go to the origin for now, because the SSD is slow? */
bool hy_router_avoids_cache(struct hy_router *router);

/*
 * Sets the flags of the blocks of @batch, which should go @to there if they may.  @last is the
 * batch that is in flight, or NULL.
 */
void hy_router_route(struct hy_router *router, struct hy_batch *batch, struct hy_batch *last,
		     enum hy_destage_to to);

/* @batch has finished. */
void hy_router_finish(struct hy_router *router, const struct hy_batch *batch);

#endif
