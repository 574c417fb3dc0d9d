// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/walk.h"
#include "volume/cached/clear.h"
#include "volume/cached/write.h"

/* A larger write does not update the cache. */
#define MAX_FILL_BLOCKS 1024U

static blk_status_t write_once(struct hy_clone *clone)
{
	struct hy_origin *origin = clone->cached->origin;
	struct bio *bio = clone->request->bio;
	blk_status_t status;

	if (hy_bio_is_clear(bio)) {
		hy_clone_trace_remap(&origin->device, clone->request, clone->part);
		return hy_clear_origin(origin, bio->bi_iter.bi_sector, bio_sectors(bio),
				       bio->bi_opf);
	}

	status = hy_clone_transfer(clone, &origin->device);
	hy_device_note_write(&origin->device, clone->part.bi_sector, clone->part.bi_size, status);
	return status;
}

static int write_origin(struct hy_clone *clone, bool durably)
{
	struct hy_origin *origin = clone->cached->origin;
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, &origin->device, HY_FOREGROUND);
	do {
		status = write_once(clone);
		if (!status && durably)
			status = hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));

	if (status || !hy_bio_is_clear(clone->request->bio))
		hy_origin_note_request(origin, status != BLK_STS_OK);
	return blk_status_to_errno(status);
}

/* If the write covers only part of a dirty block, the origin first needs the rest of it. */
static int clean_edges(struct hy_cleaner *cleaner, sector_t start, sector_t end)
{
	int r = 0;

	if (start % HY_BLOCK_SECTORS)
		r = hy_cleaner_clean_block(cleaner, hy_block_at(start));
	if (!r && end % HY_BLOCK_SECTORS)
		r = hy_cleaner_clean_block(cleaner, hy_block_at(end));
	return r;
}

static bool covers_cell_in(struct hy_cells *cells, const struct bvec_iter *part,
			   unsigned long states)
{
	unsigned int i;

	for (i = 0; i < hy_part_nr_blocks(part); i++)
		if (hy_cells_block_is(cells, hy_block_add(hy_part_block(part), i), states))
			return true;
	return false;
}

/* No cell becomes dirty without a batch, so a "no" stays true. */
static bool covers_unsettled(struct hy_tenant *tenant, const struct bvec_iter *part)
{
	struct hy_cells *cells = &tenant->cache->cells;

	return cells->count && hy_tenant_count(tenant, HY_CELLS_UNSETTLED) &&
	       hy_walk_finds(cells, hy_part_block(part), hy_part_nr_blocks(part),
			     HY_CELLS_UNSETTLED);
}

static bool is_held_up(struct hy_tenant *tenant, const struct bvec_iter *part)
{
	return hy_tenant_is_stranded(tenant) &&
	       !hy_stranded_allows(&tenant->stranded, hy_part_block(part), hy_part_nr_blocks(part));
}

static blk_status_t write_carefully(struct hy_clone *clone)
{
	sector_t sector = clone->part.bi_sector, count = clone->part.bi_size >> SECTOR_SHIFT;
	struct hy_cached *cached = clone->cached;
	struct hy_cells *cells = &cached->cache->cells;
	int r = 0;

	if (is_held_up(&cached->tenant, &clone->part))
		r = hy_cleaner_wait_while_stranded(&cached->cleaner);
	if (!r && covers_unsettled(&cached->tenant, &clone->part)) {
		mutex_lock(&cached->cleaner.mutex);
		r = clean_edges(&cached->cleaner, sector, sector + count) ?:
		    write_origin(clone, true) ?: hy_cached_retire(cached, sector, count);
		mutex_unlock(&cached->cleaner.mutex);
		hy_monitor_notify(cached->monitor);
	} else if (!r) {
		r = write_origin(clone, clone->request->bio->bi_opf & REQ_FUA);
	}
	hy_walk_overwritten(cells, sector, count, false, true);
	return errno_to_blk_status(r);
}

/* Ends a write or a flush. */
static void end_clone(struct hy_clone *clone, blk_status_t status)
{
	hy_intent_end(&clone->cached->intent, clone->request);
	hy_clone_end(clone, status);
}

static void write_slowly(struct work_struct *work)
{
	struct hy_clone *clone = container_of(work, struct hy_clone, work);

	end_clone(clone, write_carefully(clone));
}

static void write_again(struct work_struct *work)
{
	struct hy_clone *clone = container_of(work, struct hy_clone, work);
	blk_status_t status = write_carefully(clone);

	hy_count(clone->cached->monitor, HY_IO_RETRIES, 1);
	if (!status)
		hy_retry_has_passed(&clone->cached->origin->device);
	end_clone(clone, status);
}

static void write_end_io(struct bio *bio)
{
	struct hy_clone *clone = container_of(bio, struct hy_clone, bio);
	struct hy_origin *origin = clone->cached->origin;
	const struct bvec_iter *part = &clone->part;

	hy_device_note_write(&origin->device, part->bi_sector, part->bi_size, bio->bi_status);
	if (hy_retry_may_pass(&origin->device, bio->bi_status)) {
		hy_cached_defer(clone, write_again);
		return;
	}

	hy_origin_note_request(origin, bio->bi_status != BLK_STS_OK);
	hy_walk_overwritten(&clone->cached->cache->cells, part->bi_sector,
			    part->bi_size >> SECTOR_SHIFT, false, false);
	end_clone(clone, bio->bi_status);
}

static blk_opf_t write_flags(const struct hy_request *request)
{
	return REQ_OP_WRITE | (request->bio->bi_opf & HY_INHERITED_FLAGS);
}

static void fill_done(struct work_struct *work)
{
	struct hy_fill *fill = container_of(work, struct hy_fill, work);
	struct hy_request *request = fill->request;
	blk_status_t status = fill->group.status;
	struct hy_cached *cached = fill->owner;
	struct hy_origin *origin = cached->origin;
	struct hy_retry retry;
	unsigned int i;

	hy_retry_begin(&retry, &origin->device, HY_FOREGROUND);
	while (hy_retry_again(&retry, status))
		status = hy_transfer(&origin->device, write_flags(request), fill->ios, fill->nr,
				     HY_IO_ORIGIN);
	fill->group.status = status;
	hy_origin_note_request(origin, status != BLK_STS_OK);
	for (i = 0; i < fill->nr; i++)
		if (!(fill->ios[i].flags & HY_IO_CACHE))
			hy_walk_overwritten(&cached->cache->cells,
					    hy_block_sector(fill->ios[i].block), HY_BLOCK_SECTORS,
					    false, false);

	/* The writer waits for the SSD too, so that its next write finds the block cached. */
	hy_cached_store_fill(cached, fill);
	hy_intent_end(&cached->intent, request);
	hy_request_put(request, status);
}

/* Writes the origin and then the SSD.  Returns false if the write is not to be cached. */
static bool write_and_fill(struct hy_cached *cached, struct hy_request *request)
{
	unsigned long states = hy_cached_states_to_update(cached);
	struct hy_cache *cache = cached->cache;
	struct bio *bio = request->bio;
	struct bvec_iter rest = bio->bi_iter;
	unsigned int i, nr = hy_part_nr_blocks(&rest);
	struct hy_reference reference;
	struct hy_fill *fill;
	bool affordable;

	if (!states || hy_tenant_has(&cached->tenant, HY_VOLUME_BUFFERED) ||
	    nr > MAX_FILL_BLOCKS || !covers_cell_in(&cache->cells, &rest, states))
		return false;

	write_seqlock_irq(&cache->cells.lock);
	reference = hy_cached_reference(cached, request, rest);
	affordable = hy_policy_may_write(&cache->cells.policy);
	write_sequnlock_irq(&cache->cells.lock);

	fill = affordable ? hy_fill_alloc(&cached->tenant.fills, hy_part_block(&rest), nr) : NULL;
	if (!fill)
		return false;
	for (i = 0; i < nr; i++) {
		struct bvec_iter part = hy_part_take(bio, &rest, 1);

		fill->ios[i].sectors = hy_part_sectors(&part);
	}
	if (!hy_fill_claim(fill, &reference, states))
		return false;

	rest = bio->bi_iter;
	fill->part = rest;
	for (i = 0; i < nr; i++)
		hy_part_copy_from_bio(fill->ios[i].data, bio, hy_part_take(bio, &rest, 1));
	hy_cached_start_fill(cached, fill, request, write_flags(request), fill_done);
	return true;
}

static void submit_write(struct hy_cached *cached, struct hy_request *request)
{
	struct hy_device *origin = &cached->origin->device;
	struct bvec_iter part = request->bio->bi_iter;
	bool slow = hy_bio_is_clear(request->bio) || is_held_up(&cached->tenant, &part) ||
		    covers_unsettled(&cached->tenant, &part);
	struct hy_clone *clone;

	hy_turns_note_use(&cached->origin->turns, HY_BY_USER);
	if (!slow && write_and_fill(cached, request))
		return;

	clone = hy_cached_clone(cached, request, part, origin);
	if (slow)
		hy_cached_defer(clone, write_slowly);
	else
		hy_clone_submit(clone, origin, part.bi_sector, write_end_io);
}

static void release_write(struct hy_intent *intent, struct hy_request *request)
{
	submit_write(container_of(intent, struct hy_cached, intent), request);
	hy_request_put(request, BLK_STS_OK);
}

/*
 * Any flush that failed, even the cleaner's, may have lost the user's writes.  The cache may
 * have clean copies of those writes, and we do not know which, so we drop them all.
 */
static void end_flush(struct hy_clone *clone, bool failed)
{
	struct hy_cached *cached = clone->cached;
	struct hy_device *origin = &cached->origin->device;

	failed |= hy_cached_has_unreported_failure(cached);
	if (failed) {
		hy_device_set_failed(origin, true);
		WRITE_ONCE(cached->failed_flushes, READ_ONCE(origin->failed_flushes));
		hy_walk_drop_clean(&cached->cache->cells, cached->tenant.id);
	}
	end_clone(clone, failed ? BLK_STS_IOERR : BLK_STS_OK);
}

static void flush_failed(struct work_struct *work)
{
	struct hy_clone *clone = container_of(work, struct hy_clone, work);

	hy_count(clone->cached->monitor, HY_IO_ERRORS, 1);
	end_flush(clone, true);
}

static void flush_slowly(struct work_struct *work)
{
	struct hy_clone *clone = container_of(work, struct hy_clone, work);

	end_flush(clone, hy_device_flush(&clone->cached->origin->device));
}

static void flush_end_io(struct bio *bio)
{
	struct hy_clone *clone = container_of(bio, struct hy_clone, bio);

	if (bio->bi_status) {
		hy_cached_defer(clone, flush_failed);
	} else {
		hy_device_note_flush(&clone->cached->origin->device, clone->writes);
		end_clone(clone, BLK_STS_OK);
	}
}

static void submit_flush(struct hy_cached *cached, struct hy_request *request)
{
	bool unreported = hy_cached_has_unreported_failure(cached);
	struct hy_device *origin = &cached->origin->device;
	struct hy_clone *clone;

	if (!unreported && !hy_device_needs_flush(origin))
		return;
	clone = hy_cached_clone(cached, request, request->bio->bi_iter, origin);
	clone->writes = atomic64_read(&origin->writes);

	/*
	 * If this flush fails, it may lose the cleaner's writes too.  So while the cleaner has
	 * work, we take the slow path, which counts a failure before another flush can succeed.
	 * So we do while marks are being erased.
	 */
	if (!hy_intent_begin_flush(&cached->intent, request) || unreported ||
	    hy_tenant_count(&cached->tenant, HY_CELLS_UNSETTLED))
		hy_cached_defer(clone, flush_slowly);
	else
		hy_clone_submit(clone, origin, 0, flush_end_io);
}

void hy_cached_write(struct hy_cached *cached, struct hy_request *request)
{
	if (hy_bio_is_flush(request->bio)) {
		submit_flush(cached, request);
		hy_request_put(request, BLK_STS_OK);
		return;
	}

	if (!READ_ONCE(cached->had_requests))
		WRITE_ONCE(cached->had_requests, true);
	if (hy_intent_begin(&cached->intent, request, release_write))
		release_write(&cached->intent, request);
}
