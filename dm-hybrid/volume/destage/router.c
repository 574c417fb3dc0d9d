// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "volume/destage/router.h"

#define STREAM_EXTENT 256U

int hy_router_init(struct hy_router *router, struct hy_cached *cached, unsigned int batch_blocks)
{
	router->cached = cached;
	router->origin_speed = HY_SPEED_OF_HDD;
	router->cache_speed = HY_SPEED_OF_SSD;
	router->extents = kvcalloc(batch_blocks, sizeof(struct hy_extent), GFP_KERNEL);
	return router->extents ? 0 : -ENOMEM;
}

void hy_router_exit(struct hy_router *router)
{
	kvfree(router->extents);
}

static bool may_stay(struct hy_cached *cached, const struct hy_io *io)
{
	return !io->status && !(io->flags & (HY_IO_DISCARD | HY_IO_OWED)) &&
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

/* How long the origin will still be busy with the batch in flight. */
static s64 origin_backlog(struct hy_router *router, struct hy_batch *last)
{
	ktime_t began;

	if (!last || !hy_batch_waits_for_origin(last))
		return 0;
	began = max(last->started, router->origin_free_at);
	return hy_speed_ns(&router->origin_speed, 0, last->origin.blocks) -
	       ktime_to_ns(ktime_sub(ktime_get(), began));
}

static void split(struct hy_router *router, struct hy_batch *batch, unsigned int nr_extents,
		  struct hy_batch *last)
{
	unsigned long cutoff = hy_setting(router->cached->settings, HY_KEY_SEQUENTIAL_CUTOFF);
	struct hy_extent *longest = router->extents;
	bool has_log = router->cached->cache->ssd.member->users & HY_USER_BUFFER;
	bool placed = has_log && hy_cells_relocate(&router->cached->cache->cells);
	static const struct hy_speed instant;
	hy_block_t block;
	s64 cache_ns;

	/* If the log has put the blocks in cells already, leaving them there takes no time. */
	hy_split(router->extents, nr_extents, &router->origin_speed,
		 placed ? &instant : &router->cache_speed);
	if (!cutoff || !nr_extents || longest->blocks < STREAM_EXTENT)
		return;

	block = batch->ios[longest->first].block;
	if (block != router->stream_end)
		router->stream_start = block;
	router->stream_end = hy_block_add(block, longest->blocks);
	if (hy_block_within(block, router->stream_start, cutoff >> HY_BLOCK_SHIFT))
		return;

	/* If the log is on the SSD, the SSD has had these bytes once, and limits the writer. */
	if (has_log) {
		longest->to_origin = longest->blocks;
		return;
	}

	/*
	 * A stream may be far larger than the SSD.  Then any time that the origin spends idle or
	 * seeking is lost.  So we do not cut the extent, and give it to the SSD only if the SSD can
	 * finish it before the origin is free.
	 */
	cache_ns = hy_speed_ns(&router->cache_speed, 1, longest->blocks);
	longest->to_origin = origin_backlog(router, last) >= cache_ns ? 0 : longest->blocks;
}

void hy_router_route(struct hy_router *router, struct hy_batch *batch, struct hy_batch *last)
{
	struct hy_cached *cached = router->cached;
	enum hy_destage_to to = hy_setting(cached->settings, HY_KEY_DESTAGE_TO);
	unsigned int i, j, nr = find_extents(router, batch);

	if (!hy_cleaner_allows_dirty(&cached->cleaner))
		to = HY_TO_ORIGIN;
	else if (to == HY_TO_SPLIT && hy_device_failed(&cached->origin->device))
		to = HY_TO_CACHE;
	if (to == HY_TO_SPLIT)
		split(router, batch, nr, last);

	for (i = 0; i < nr; i++) {
		const struct hy_extent *extent = &router->extents[i];
		u32 to_origin = to == HY_TO_ORIGIN ? extent->blocks : extent->to_origin;
		u16 flags = 0;

		if (to != HY_TO_CACHE && extent->blocks >= HY_LONG_EXTENT)
			flags |= HY_IO_LONG;
		if (to != HY_TO_CACHE && extent->blocks >= STREAM_EXTENT)
			flags |= HY_IO_STREAM;
		for (j = 0; j < extent->blocks; j++)
			batch->ios[extent->first + j].flags |= flags |
							       (j < to_origin ? 0 : HY_IO_MAY_STAY);
	}
}

/* A batch that queued behind another is timed from when the device became free. */
static void learn(struct hy_speed *speed, ktime_t *free_at, const struct hy_batch *batch,
		  const struct hy_batch_side *side)
{
	ktime_t began = max(batch->started, *free_at);

	if (!side->blocks || side->group.status || side->group.finished <= began)
		return;
	hy_speed_learn(speed, side->runs, side->blocks,
		       ktime_to_ns(ktime_sub(side->group.finished, began)));
	*free_at = side->group.finished;
}

void hy_router_learn(struct hy_router *router, const struct hy_batch *batch)
{
	learn(&router->origin_speed, &router->origin_free_at, batch, &batch->origin);
	learn(&router->cache_speed, &router->cache_free_at, batch, &batch->cache);
}
