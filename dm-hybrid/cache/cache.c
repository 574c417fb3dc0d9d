// SPDX-License-Identifier: GPL-2.0
/*
 * The cache tier's life cycle and administration.
 */
#include <linux/slab.h>

#include "internal.h"

#define RESERVED_BIOS 2

static_assert(offsetof(struct hy_piece, bio) >= offsetof(struct hy_group_bio, bio));

/* Two blocks and the bios that are kept so that I/O goes on without free memory. */
#define RESERVE_BYTES (5 * HY_BLOCK_SIZE)

bool hy_cache_can_address(const struct hy_super *super, sector_t sectors)
{
	return hy_index_can_address(super->layout, super->nr_slots, super->line_shift,
				    DIV_ROUND_UP_ULL(sectors, HY_BLOCK_SECTORS));
}

u64 hy_cache_dram_bytes(const struct hy_super *super)
{
	return hy_index_bytes(super->layout, super->nr_slots, super->line_shift) +
	       hy_policy_bytes(super->layout, super->nr_slots) + hy_map_bytes(super) +
	       hy_stranded_bytes(super);
}

static int init_index(struct hy_cache *cache)
{
	const struct hy_super *super = &cache->member->super;

	cache->indexed = true;
	cache->state = HY_TIER_ACTIVE;
	cache->needs_aligned_pages = bdev_logical_block_size(cache->device->bdev) >
				     SECTOR_SIZE;
	cache->cleaner.queue = hy_alloc_queue(cache->core, "clean", WQ_UNBOUND);
	cache->resume_queue = hy_alloc_queue(cache->core, "resume", WQ_UNBOUND);
	cache->clean_reserve = hy_block_alloc(GFP_KERNEL);
	if (!cache->cleaner.queue || !cache->resume_queue || !cache->clean_reserve)
		return -ENOMEM;

	return hy_index_init(&cache->index, super->layout, super->nr_slots, super->line_shift) ?:
	       hy_policy_init(&cache->policy, &cache->index) ?: hy_map_init(cache) ?:
	       hy_stranded_init(cache);
}

struct hy_cache *hy_cache_load(struct hy_core *core, char **error)
{
	struct hy_cache *cache = kzalloc(sizeof(*cache), GFP_KERNEL);
	int r;

	*error = "Cannot allocate the cache's index";
	if (!cache)
		return ERR_PTR(-ENOMEM);

	cache->core = core;
	cache->member = &core->members.member[HY_ROLE_CACHE];
	cache->device = &cache->member->device;
	seqlock_init(&cache->lock);
	mutex_init(&cache->map_lock);
	mutex_init(&cache->clean_lock);
	init_waitqueue_head(&cache->wait);
	INIT_LIST_HEAD(&cache->waiting);
	INIT_LIST_HEAD(&cache->resumed);
	INIT_WORK(&cache->resume_work, hy_resume_work);
	INIT_DELAYED_WORK(&cache->cleaner.work, hy_cleaner_work);
	hy_health_init(cache);
	hy_cache_expect_requests(cache);
	cache->foreground_at = jiffies - MAX_JIFFY_OFFSET;
	cache->streamed_at = cache->foreground_at;

	cache->queue = hy_alloc_queue(core, "cache", WQ_UNBOUND);
	r = cache->queue ? 0 : -ENOMEM;
	r = r ?: bioset_init(&cache->bios, RESERVED_BIOS, offsetof(struct hy_piece, bio),
			     BIOSET_NEED_BVECS | BIOSET_NEED_RESCUER);
	r = r ?: hy_block_pool_init(&cache->blocks);
	if (!r && cache->member->users & HY_USER_CACHE)
		r = init_index(cache) ?: hy_map_load(cache, error);
	if (r) {
		hy_cache_destroy(cache);
		return ERR_PTR(r);
	}
	return cache;
}

void hy_cache_destroy(struct hy_cache *cache)
{
	hy_cleaner_stop(cache);
	if (cache->queue) {
		flush_workqueue(cache->queue);
		hy_health_stop(cache);
		destroy_workqueue(cache->queue);
	}
	if (cache->resume_queue)
		destroy_workqueue(cache->resume_queue);
	if (cache->cleaner.queue)
		destroy_workqueue(cache->cleaner.queue);
	hy_block_free(cache->clean_reserve);

	hy_stranded_exit(cache);
	hy_map_exit(cache);
	hy_policy_exit(&cache->policy);
	hy_index_exit(&cache->index);
	mempool_exit(&cache->blocks);
	bioset_exit(&cache->bios);
	kfree(cache);
}

static int commit_map(struct hy_cache *cache)
{
	int r;

	mutex_lock(&cache->map_lock);
	r = hy_map_commit(cache);
	mutex_unlock(&cache->map_lock);
	return r;
}

void hy_cache_start(struct hy_cache *cache)
{
	if (!cache->indexed)
		return;

	/* What the load has dropped must be gone from the media before anything is written. */
	commit_map(cache);
	WRITE_ONCE(cache->running, true);
	hy_cache_kick(cache);
}

void hy_cache_expect_requests(struct hy_cache *cache)
{
	/* Batches write again what a failed flush may have lost, so no request has lost any. */
	WRITE_ONCE(cache->failed_flushes, READ_ONCE(cache->core->origin.failed_flushes));
}

void hy_cache_halt(struct hy_cache *cache, bool wait)
{
	WRITE_ONCE(cache->running, false);
	if (!wait)
		return;
	cancel_delayed_work_sync(&cache->cleaner.work);
	wait_event(cache->wait, !atomic_read(&cache->fill_blocks));
	cancel_delayed_work_sync(&cache->health.work);
}

bool hy_cache_stop(struct hy_cache *cache)
{
	struct hy_core *core = cache->core;

	wait_event(cache->wait, !atomic_read(&cache->fill_blocks));
	flush_workqueue(cache->queue);
	hy_cleaner_stop(cache);
	hy_health_stop(cache);

	/* With a buffer, all that counts on the origin was flushed when it was written. */
	if (!(core->members.flags & HY_VOLUME_BUFFERED) &&
	    (hy_device_flush(&core->origin) || hy_cache_has_untold_failure(cache))) {
		hy_origin_distrust(&core->origin);
		hy_cache_drop_clean(cache);
	}
	if (!cache->indexed)
		return true;

	/* After a stop a clean entry is believed, so the doubt must be written down. */
	if (cache->doubted && hy_cells_count(cache, BIT(HY_CELL_UNPROVEN)))
		hy_map_mark_all(cache);
	cache->doubted = false;
	if (!commit_map(cache)) {
		hy_cache_try_declaring_clean(cache);
		return true;
	}

	mutex_lock(&cache->clean_lock);
	hy_cache_try_leaving(cache);
	mutex_unlock(&cache->clean_lock);
	return cache->state == HY_TIER_DETACHED;
}

void hy_cache_drain(struct hy_cache *cache, bool on)
{
	if (!cache->indexed)
		return;

	write_seqlock_irq(&cache->lock);
	WRITE_ONCE(cache->drain, on ? HY_DRAIN_RUNNING : HY_DRAIN_NONE);
	WRITE_ONCE(cache->empty_requests, cache->empty_requests + on);
	write_sequnlock_irq(&cache->lock);
	hy_cache_kick(cache);
}

int hy_cache_detach(struct hy_cache *cache, bool on)
{
	if (!cache->indexed)
		return -ENODEV;

	write_seqlock_irq(&cache->lock);
	if (cache->state != HY_TIER_DETACHED)
		WRITE_ONCE(cache->state, on ? HY_TIER_LEAVING : HY_TIER_ACTIVE);
	WRITE_ONCE(cache->empty_requests, cache->empty_requests + on);
	write_sequnlock_irq(&cache->lock);
	hy_cache_kick(cache);
	return 0;
}

void hy_cache_status(struct hy_cache *cache, struct hy_cache_status *status)
{
	*status = (struct hy_cache_status) {
		.state = READ_ONCE(cache->state),
		.draining = READ_ONCE(cache->drain) == HY_DRAIN_RUNNING,
		.dram_bytes = sizeof(*cache) + RESERVE_BYTES,
	};
	if (!cache->indexed)
		return;

	status->dram_bytes += hy_cache_dram_bytes(&cache->member->super);
	status->bad_blocks = hy_health_bad_blocks(cache);
	if (status->state == HY_TIER_DETACHED)
		return;

	status->blocks = hy_nr_cells(&cache->member->super);
	status->used = hy_cells_count(cache, HY_CELLS_CLEAN | HY_CELLS_DIRTY);
	status->dirty = hy_cells_count(cache, HY_CELLS_DIRTY | BIT(HY_CELL_CLEANED));
	status->lost = hy_cells_count(cache, BIT(HY_CELL_LOST));
	status->stuck = min_t(u64, READ_ONCE(cache->stuck), status->dirty);
	status->sick = hy_health_is_sick(cache);
	status->stranded = hy_device_failed(cache->device) &&
			   hy_cells_count(cache, HY_CELLS_ONLY_COPY);
}

unsigned int hy_cache_list_lost(struct hy_cache *cache, u64 from, u64 *blocks, unsigned int max)
{
	bool stuck = READ_ONCE(cache->stuck) || hy_device_failed(cache->device);

	return hy_cells_collect(cache, stuck ? HY_CELLS_ONLY_COPY : BIT(HY_CELL_LOST), from, blocks,
				max);
}
