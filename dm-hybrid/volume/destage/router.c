// SPDX-License-Identifier: GPL-2.0
#include "volume/destage/router.h"

#define STREAM_EXTENT 256U

void hy_router_init(struct hy_router *router, struct hy_cached *cached)
{
	router->cached = cached;
	router->cache_speed = HY_SPEED_OF_SSD;
}

static bool may_stay(struct hy_cached *cached, const struct hy_io *io)
{
	return !io->status && !(io->flags & (HY_IO_DISCARD | HY_IO_OWED | HY_IO_KEPT_OUT)) &&
	       hy_batch_fits_cell(cached, io);
}

static unsigned int find_extents(struct hy_router *router, struct hy_batch *batch)
{
	struct hy_extent *extents = router->extents;
	unsigned int i, nr = 0;

	for (i = 0; i < batch->nr; i++) {
		struct hy_io *io = &batch->ios[i];

		if (!may_stay(router->cached, io))
			continue;
		if (i && may_stay(router->cached, io - 1) &&
		    hy_block_add(io[-1].block, 1) == io->block)
			extents[nr - 1].blocks++;
		else
			extents[nr++] = (struct hy_extent){ .first = i, .blocks = 1 };
	}
	return nr;
}

static bool has_log(struct hy_router *router)
{
	return router->cached->cache->ssd.member->users & HY_USER_BUFFER;
}

bool hy_router_is_placed(struct hy_router *router)
{
	return has_log(router) && hy_cells_relocate(&router->cached->cache->cells);
}

bool hy_router_avoids_cache(struct hy_router *router)
{
	return hy_cache_is_slow(router->cached->cache) && !hy_router_is_placed(router) &&
	       !hy_device_failed(&router->cached->origin->device);
}

static void find_streams(struct hy_router *router, struct hy_batch *batch, unsigned int nr)
{
	unsigned long cutoff = hy_setting(router->cached->settings, HY_KEY_SEQUENTIAL_CUTOFF);
	struct hy_extent *extent;

	for (extent = router->extents; cutoff && extent < router->extents + nr; extent++)
		extent->stream = extent->blocks >= HY_LONG_EXTENT &&
				 hy_streams_note(&router->streams,
						 hy_block_sector(batch->ios[extent->first].block),
						 extent->blocks * HY_BLOCK_SECTORS) > cutoff;
}

/* How long the origin will still be busy with the batch in flight. */
static s64 origin_backlog(struct hy_router *router, const struct hy_speed *origin,
			  struct hy_batch *last)
{
	if (!last || !last->origin.blocks)
		return 0;
	return hy_speed_ns(origin, 1, last->origin.blocks) -
	       ktime_to_ns(ktime_sub(ktime_get(), max(last->started, router->origin_free_at)));
}

/*
 * A stream may be far larger than the SSD.  Then any time that the origin spends idle or seeking
 * is lost.  So we do not cut its extents, and give one to the SSD only if the SSD can finish it
 * before the origin is free.  A log on the SSD has had those bytes already, so it is not worth
 * writing them again.  But blocks that it has put in cells can stay there for nothing.
 */
static void split(struct hy_router *router, unsigned int nr, struct hy_batch *last)
{
	struct hy_speed origin = hy_turns_speed(&router->cached->origin->turns);
	bool placed = hy_router_is_placed(router);
	struct hy_extent *extent;
	s64 backlog = 0;

	/* Those lie among cells that are soon free, so more of them would make reclaim copy. */
	if (!has_log(router) ||
	    (placed && hy_slack_is_ample(hy_level_slack(&router->cached->tenant))))
		backlog = origin_backlog(router, &origin, last);
	if (!placed)
		hy_split(router->extents, nr, &origin, &router->cache_speed);
	for (extent = router->extents; extent < router->extents + nr; extent++) {
		if (!extent->stream)
			continue;
		backlog -= hy_speed_ns(placed ? &HY_SPEED_OF_SSD : &router->cache_speed, 1,
				       extent->blocks);
		extent->to_origin = backlog >= 0 ? 0 : extent->blocks;
	}
}

/* A large extent gains little from the cleaner's sweep, so it should not take scarce room. */
static void relieve_cache(struct hy_router *router, struct hy_batch *batch, unsigned int nr)
{
	struct hy_turn turn = { .caller = HY_BY_DESTAGER, .urgent = true };
	struct hy_turns *turns = &router->cached->origin->turns;
	struct hy_allowance allowance = hy_turns_allow(turns, turn, batch->nr);
	struct hy_extent *extent;

	for (extent = router->extents; extent < router->extents + nr; extent++) {
		const struct hy_io *ios = batch->ios + extent->first;

		while (extent->blocks >= HY_LARGE_WRITE && extent->to_origin < extent->blocks &&
		       hy_allowance_take(&allowance, ios[extent->to_origin].block))
			extent->to_origin++;
	}
}

/* An origin that may be asleep is used only once going without it has cost a spin-up's time. */
static bool spares_origin(struct hy_router *router, unsigned int nr)
{
	struct hy_extent *extent;

	if (jiffies - router->routed_at > HY_ASLEEP_AFTER)
		router->forgone_ns = 0;
	router->routed_at = jiffies;
	if (hy_turns_is_awake(&router->cached->origin->turns)) {
		router->forgone_ns = 0;
		return false;
	}

	for (extent = router->extents; extent < router->extents + nr; extent++)
		router->forgone_ns += hy_speed_ns(&router->cache_speed, 0, extent->to_origin);
	return router->forgone_ns < HY_SPIN_UP_NS;
}

/* Sets to_origin in the extents.  Returns HY_TO_CACHE if that is to be ignored after all. */
static enum hy_destage_to divide(struct hy_router *router, struct hy_batch *batch, unsigned int nr,
				 struct hy_batch *last)
{
	find_streams(router, batch, nr);
	split(router, nr, last);

	if (hy_slack_is_pressed(hy_level_slack(&router->cached->tenant)))
		relieve_cache(router, batch, nr);
	else if (spares_origin(router, nr))
		return HY_TO_CACHE;
	return HY_TO_SPLIT;
}

static void flag_extent(struct hy_batch *batch, const struct hy_extent *extent,
			enum hy_destage_to to)
{
	u32 i, to_origin = to == HY_TO_SPLIT ? extent->to_origin : 0;
	u16 flags = 0;

	if (to == HY_TO_ORIGIN)
		to_origin = extent->blocks;
	if (to != HY_TO_CACHE && extent->blocks >= HY_LONG_EXTENT)
		flags |= HY_IO_LONG;
	if (to != HY_TO_CACHE && (extent->stream || extent->blocks >= STREAM_EXTENT))
		flags |= HY_IO_STREAM;

	for (i = 0; i < extent->blocks; i++)
		batch->ios[extent->first + i].flags |= flags | (i < to_origin ? 0 : HY_IO_MAY_STAY);
}

void hy_router_route(struct hy_router *router, struct hy_batch *batch, struct hy_batch *last,
		     enum hy_destage_to to)
{
	unsigned int i, nr = find_extents(router, batch);
	struct hy_cached *cached = router->cached;

	/* Under clean_rate, what the cleaner writes is all that the origin gets. */
	if (!hy_cleaner_allows_dirty(&cached->cleaner) || hy_router_avoids_cache(router))
		to = HY_TO_ORIGIN;
	else if (to == HY_TO_SPLIT && (hy_device_failed(&cached->origin->device) ||
				       hy_setting(cached->settings, HY_KEY_CLEAN_RATE)))
		to = HY_TO_CACHE;
	if (to == HY_TO_SPLIT)
		to = divide(router, batch, nr, last);

	for (i = 0; i < nr; i++)
		flag_extent(batch, &router->extents[i], to);
}

/* A batch that queued behind another is timed from when the device became free. */
void hy_router_finish(struct hy_router *router, const struct hy_batch *batch)
{
	ktime_t began = max(batch->started, router->cache_free_at);
	const struct hy_batch_side *side = &batch->cache;

	if (batch->origin.blocks)
		router->origin_free_at = ktime_get();
	if (!side->blocks || side->group.status || side->group.finished <= began)
		return;
	hy_speed_learn(&router->cache_speed, side->runs, side->blocks,
		       ktime_to_ns(ktime_sub(side->group.finished, began)));
	router->cache_free_at = side->group.finished;
}
