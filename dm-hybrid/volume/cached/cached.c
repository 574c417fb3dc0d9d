// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/verify.h"
#include "pool/cache/walk.h"
#include "volume/cached/cached.h"
#include "volume/cached/refill.h"

#define RESERVED_BIOS 2

/* Two blocks and some bios are kept in reserve, so that I/O goes on without free memory. */
#define RESERVE_BYTES (5 * HY_BLOCK_SIZE)

/* The bios of fills come from the same set, and need room in front too. */
static_assert(offsetof(struct hy_clone, bio) >= offsetof(struct hy_group_bio, bio));

struct hy_cached *hy_cached_create(struct hy_origin *origin, struct hy_cache *cache,
				   const struct hy_settings *settings, bool read_only)
{
	struct hy_cached *cached = kvzalloc(sizeof(*cached), GFP_KERNEL);

	if (!cached)
		return NULL;

	cached->origin = origin;
	cached->cache = cache;
	cached->monitor = origin->device.monitor;
	cached->settings = settings;
	if (hy_ssd_exists(&cache->ssd))
		cached->needs_aligned_pages = bdev_logical_block_size(cache->ssd.device->bdev) >
					      SECTOR_SIZE;
	hy_cached_expect_requests(cached);
	hy_warmer_init(&cached->warmer, &cached->tenant, &cached->cleaner);

	if (hy_tenant_init(&cached->tenant, cache, origin, settings, read_only) ||
	    hy_cleaner_init(&cached->cleaner, &cached->tenant) ||
	    hy_intent_init(&cached->intent, &cached->tenant) ||
	    bioset_init(&cached->bios, RESERVED_BIOS, offsetof(struct hy_clone, bio),
			BIOSET_NEED_BVECS | BIOSET_NEED_RESCUER) ||
	    hy_memory_init_reserve(&cached->blocks)) {
		hy_cached_destroy(cached);
		return NULL;
	}
	return cached;
}

void hy_cached_destroy(struct hy_cached *cached)
{
	/* A fill that ended during the stop may have set the cleaner's timer again. */
	if (cached->cleaner.tenant) {
		hy_cleaner_stop(&cached->cleaner);
		hy_tenant_quiesce(&cached->tenant);
		hy_intent_exit(&cached->intent);
		hy_cleaner_exit(&cached->cleaner);
	}
	hy_tenant_exit(&cached->tenant);
	mempool_exit(&cached->blocks);
	bioset_exit(&cached->bios);
	kvfree(cached);
}

void hy_cached_start(struct hy_cached *cached)
{
	hy_tenant_start(&cached->tenant);
	hy_intent_start(&cached->intent);
	hy_refill(&cached->tenant);
	hy_cleaner_start(&cached->cleaner);
	hy_warmer_start(&cached->warmer);
}

void hy_cached_halt(struct hy_cached *cached, bool wait)
{
	hy_warmer_halt(&cached->warmer, wait);
	hy_cleaner_halt(&cached->cleaner, wait);
	hy_tenant_halt(&cached->tenant, wait);
	hy_intent_halt(&cached->intent, wait);
}

bool hy_cached_stop(struct hy_cached *cached)
{
	struct hy_device *origin = &cached->origin->device;
	struct hy_tenant *tenant = &cached->tenant;

	hy_warmer_stop(&cached->warmer);
	hy_cleaner_stop(&cached->cleaner);
	hy_tenant_quiesce(tenant);
	hy_intent_stop(&cached->intent);

	/* A write that came from a buffer was flushed before the buffer let go of it. */
	if ((!hy_tenant_has(tenant, HY_VOLUME_BUFFERED) || READ_ONCE(cached->had_requests)) &&
	    (hy_device_flush(origin) || hy_cached_has_unreported_failure(cached))) {
		hy_device_distrust(origin);
		hy_walk_drop_clean(&cached->cache->cells, tenant->id);
	}
	return hy_tenant_stop(tenant);
}

void hy_cached_expect_requests(struct hy_cached *cached)
{
	/* A batch repeats what a failed flush may have lost, so no user has lost anything. */
	WRITE_ONCE(cached->failed_flushes, READ_ONCE(cached->origin->device.failed_flushes));
	hy_intent_nudge(&cached->intent);
}

struct hy_reference hy_cached_reference(struct hy_cached *cached, const struct hy_request *request,
					struct bvec_iter part)
{
	unsigned long cutoff = hy_setting(cached->settings, HY_KEY_SEQUENTIAL_CUTOFF);
	u64 run;

	hy_cells_assert_locked(&cached->cache->cells);
	hy_claims_review_budget(&cached->tenant.claims);
	run = hy_streams_note(&cached->streams, part.bi_sector, part.bi_size >> SECTOR_SHIFT);
	return (struct hy_reference) {
		.flags = hy_claims_flags(&cached->tenant.claims, request),
		.sequential = cutoff && run > cutoff,
	};
}

unsigned long hy_cached_states_to_update(struct hy_cached *cached)
{
	enum hy_write_policy policy = hy_setting(cached->settings, HY_KEY_WRITE_POLICY);
	unsigned long states = BIT(HY_CELL_CLEAN) | BIT(HY_CELL_UNPROVEN);

	if (policy == HY_WRITE_INVALIDATE || !hy_tenant_works(&cached->tenant) ||
	    hy_cache_is_slow(cached->cache))
		return 0;
	return policy == HY_WRITE_ALLOCATE ? states | BIT(HY_CELL_EMPTY) : states;
}

void hy_cached_start_fill(struct hy_cached *cached, struct hy_fill *fill,
			  struct hy_request *request, blk_opf_t opf, work_func_t done)
{
	fill->owner = cached;
	fill->request = request;
	if (request) {
		hy_request_get(request);
		fill->priority = request->bio->bi_ioprio;
		hy_clone_trace_remap(&cached->origin->device, request, fill->part);
	}
	hy_fill_start(fill, &cached->origin->device, &cached->bios, opf, done);
}

unsigned int hy_cached_store_fill(struct hy_cached *cached, struct hy_fill *fill)
{
	unsigned int stored = hy_fill_store(fill);

	if (stored)
		hy_cleaner_nudge(&cached->cleaner);
	return stored;
}

blk_status_t hy_cached_read_carefully(struct hy_cached *cached, struct bio *bio,
				      struct bvec_iter rest)
{
	void *data = mempool_alloc(&cached->blocks, GFP_NOIO);
	blk_status_t status = BLK_STS_OK;

	while (rest.bi_size) {
		struct bvec_iter part = hy_part_take(bio, &rest, 1);

		/* After an error, zeroes replace whatever a failed hit left in the user's pages. */
		if (status || hy_verify_read(&cached->tenant, hy_part_block(&part), data,
					     hy_part_sectors(&part), HY_FOREGROUND)) {
			memset(data, 0, HY_BLOCK_SIZE);
			status = BLK_STS_IOERR;
		}
		hy_part_copy_to_bio(bio, part, data);
	}
	mempool_free(data, &cached->blocks);
	return status;
}

void hy_cached_status(struct hy_cached *cached, struct hy_cached_status *status)
{
	/* Read this first.  A drain that has ended must not be shown with dirty blocks. */
	status->draining = hy_cache_drain_is(&cached->cleaner.drain, HY_DRAINING);
	hy_tenant_status(&cached->tenant, &status->cache);
	status->stuck = hy_cleaner_stuck(&cached->cleaner, &status->cache);
	status->dram_bytes = status->cache.dram_bytes + sizeof(*cached) + RESERVE_BYTES;
}
