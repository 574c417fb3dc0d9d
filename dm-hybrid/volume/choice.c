// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "pool/cache/walk.h"
#include "volume/choice.h"

static int explain(struct hy_volume *volume, const char *verb, int r)
{
	struct hy_cells *cells = &volume->cached->cache->cells;
	unsigned int id = volume->origin.id;

	if (r == -ENODEV || r == -EIO)
		hy_err(volume->monitor, "%s: the volume has no working cache: attach one", verb);
	else if (r == -EBUSY)
		hy_err(volume->monitor, "%s: the volume is being suspended: send this again", verb);
	else if (r == -EOPNOTSUPP)
		hy_err(volume->monitor, "%s: pins need 'layout associative'", verb);
	else if (r == -ENOSPC)
		hy_err(volume->monitor, "%s: %llu blocks are pinned, and only %llu may be: unpin some, or grow the cache",
		       verb, hy_pins_blocks_of(cells, id), hy_pins_most(cells, id));
	else if (r == -EAGAIN)
		hy_err(volume->monitor, "%s: dirty data takes the room: drain first", verb);
	else if (r == -E2BIG)
		hy_err(volume->monitor, "%s: the pins would be too scattered for their DRAM: pin fewer places, or grow the cache",
		       verb);
	return r;
}

static int need_cache(struct hy_volume *volume)
{
	return hy_tenant_works(&volume->cached->tenant) ? 0 : -ENODEV;
}

static int commit(struct hy_volume *volume)
{
	return hy_map_commit(&volume->cached->cache->map);
}

int hy_choice_warm(struct hy_volume *volume, const struct hy_block_run *runs, unsigned int nr,
		   struct hy_warmed *warmed)
{
	return explain(volume, "warm", need_cache(volume) ?:
		       hy_warmer_fetch(&volume->cached->warmer, runs, nr, warmed));
}

int hy_choice_pin(struct hy_volume *volume, struct hy_block_run *runs, unsigned int nr)
{
	struct hy_cached *cached = volume->cached;
	int r = need_cache(volume);

	if (!r && cached->cache->cells.index.layout == HY_LAYOUT_DIRECT)
		r = -EOPNOTSUPP;
	r = r ?: hy_pins_add(&cached->cache->map, runs, nr, hy_level_allows_pins);
	if (r)
		return explain(volume, "pin", r);

	/* The volume may have left the cache meanwhile, and taken only its earlier pins along. */
	if (hy_tenant_state(&cached->tenant) == HY_TIER_DETACHED)
		hy_pins_remove_all(&cached->cache->map, volume->origin.id);
	hy_cleaner_kick(&cached->cleaner);
	return 0;
}

int hy_choice_commit_pins(struct hy_volume *volume)
{
	return explain(volume, "pin", need_cache(volume) ?: commit(volume));
}

int hy_choice_unpin(struct hy_volume *volume, const struct hy_block_run *runs, unsigned int nr)
{
	unsigned int i;
	int r = need_cache(volume);

	for (i = 0; i < nr && !r; i++)
		hy_pins_remove(&volume->cached->cache->map, runs[i]);
	return explain(volume, "unpin", r ?: commit(volume));
}

static void evict_block(struct hy_cells *cells, hy_block_t block, struct hy_evicted *evicted)
{
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	view = hy_cells_find(cells, block);
	if (hy_view_is(&view, HY_CELLS_ORIGIN_STALE | BIT(HY_CELL_CLEANED))) {
		evicted->dirty++;
	} else if (hy_view_is(&view, HY_CELLS_CLEAN | BIT(HY_CELL_FILLING))) {
		if (hy_cells_is_pinned(cells, view.cell)) {
			evicted->pinned++;
		} else {
			hy_walk_block_overwritten(cells, block, HY_ALL_SECTORS, false);
			evicted->evicted++;
		}
	}
	write_sequnlock_irq(&cells->lock);
}

struct unsent {
	struct hy_cache *cache;
	u64 blocks;
};

/* A block that is dirty in the buffer may yet reach the cache, so it counts as one that stays. */
static bool count_unsent(struct hy_versions *versions, struct hy_shard *shard,
			 struct hy_version *newest, void *context)
{
	struct unsent *unsent = context;

	unsent->blocks += newest->state != HY_VERSION_CLEAN &&
			  !hy_cache_is_dirty(unsent->cache, newest->block);
	return true;
}

static int evict_run(struct hy_volume *volume, const struct hy_block_run *run, hy_block_t *blocks,
		     struct hy_evicted *evicted)
{
	hy_block_t from = run->first, end = hy_block_add(from, run->count);
	struct unsent unsent = { volume->cached->cache };
	struct hy_cells *cells = &unsent.cache->cells;
	unsigned int i, nr;

	if (volume->buffered)
		hy_versions_visit(&volume->buffered->buffer->versions, from, end, count_unsent,
				  &unsent);
	evicted->dirty += unsent.blocks;

	while (from != end) {
		if (fatal_signal_pending(current))
			return -EINTR;
		if (READ_ONCE(volume->cached->warmer.suspending))
			return -EBUSY;
		nr = hy_walk_step(cells, ~BIT(HY_CELL_EMPTY), &from, end, blocks);
		for (i = 0; i < nr; i++) {
			evict_block(cells, blocks[i], evicted);
			hy_map_commit_if_large(&unsent.cache->map);
			cond_resched();
		}
		cond_resched();
	}
	return 0;
}

int hy_choice_evict(struct hy_volume *volume, const struct hy_block_run *runs, unsigned int nr,
		    struct hy_evicted *evicted)
{
	hy_block_t *blocks = kvmalloc_array(2 * HY_WALK_STEP_BLOCKS, sizeof(*blocks), GFP_KERNEL);
	int r = blocks ? need_cache(volume) : -ENOMEM;
	unsigned int i;

	*evicted = (struct hy_evicted){};
	/* Cells that have just been cleaned can go only after a commit. */
	r = r ?: commit(volume);
	for (i = 0; i < nr && !r; i++)
		r = evict_run(volume, &runs[i], blocks, evicted);
	kvfree(blocks);
	return explain(volume, "evict", r ?: commit(volume));
}
