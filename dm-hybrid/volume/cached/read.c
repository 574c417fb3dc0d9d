// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/trace.h"
#include "volume/cached/miss.h"
#include "volume/cached/read.h"

/* A hit is checked where it completes, often in an interrupt, so it must be short. */
#define MAX_HIT_BLOCKS 32

/* The rest of a read whose next block is being filled. */
struct paused_read {
	struct hy_waiter waiter;
	struct hy_cached *cached;
	struct hy_request *request;
	struct bvec_iter rest;
};

static void read_part(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part,
		      bool may_wait);

/* For a hit that cannot go straight into the user's pages. */
static void read_slowly(struct work_struct *work)
{
	struct hy_clone *clone = container_of(work, struct hy_clone, work);
	struct hy_cache *cache = clone->cached->cache;
	blk_status_t status;

	status = hy_cached_read_carefully(clone->cached, clone->request->bio, clone->part);
	hy_ssd_speed_end_hit(&cache->speed, clone, hy_part_nr_blocks(&clone->part));
	hy_clone_end(clone, status);
}

static bool hit_is_good(struct hy_clone *clone)
{
	struct hy_tenant *tenant = &clone->cached->tenant;
	struct hy_cache *cache = tenant->cache;
	struct bio *bio = clone->request->bio;
	struct bvec_iter rest = clone->part;
	hy_block_t first = hy_part_block(&rest);
	unsigned int i;

	for (i = 0; rest.bi_size; i++) {
		u32 checksum = hy_part_checksum(bio, hy_part_take(bio, &rest, 1),
						hy_cells_have_segments(&cache->cells));
		hy_block_t block = hy_block_add(first, i);
		struct hy_cell_view view = hy_cells_lookup(&cache->cells, block);

		if (view.cell != hy_cell_add(clone->cell, i) ||
		    !hy_tenant_can_read(tenant, &view) ||
		    view.checksum != hy_cells_checksum(&cache->cells, block, checksum))
			return false;
	}
	return true;
}

static void hit_end_io(struct bio *bio)
{
	struct hy_clone *clone = container_of(bio, struct hy_clone, bio);

	hy_ssd_speed_end_hit(&clone->cached->cache->speed, clone,
			     clone->part.bi_size >> HY_BLOCK_SHIFT);

	/* A mismatch need not be the SSD's fault: the cell or the pages may have changed. */
	if (likely(!bio->bi_status && hit_is_good(clone)))
		hy_clone_end(clone, BLK_STS_OK);
	else
		hy_cached_defer(clone, hy_miss_second_try);
}

static bool pages_suit_ssd(struct hy_cached *cached, struct bio *bio, struct bvec_iter part)
{
	struct bvec_iter iter;
	struct bio_vec bvec;

	if (!cached->needs_aligned_pages)
		return true;
	if (hy_part_offset(&part))
		return false;
	__bio_for_each_segment(bvec, bio, iter, part)
		if ((bvec.bv_offset | bvec.bv_len) % HY_BLOCK_SIZE)
			return false;
	return true;
}

/*
 * Can the cell be read straight into the user's pages?  An unproven one may hold another block's
 * data, which must not reach them.
 */
static bool is_plain_hit(struct hy_tenant *tenant, const struct hy_cell_view *view)
{
	return hy_tenant_can_read(tenant, view) && view->state != HY_CELL_UNPROVEN &&
	       !hy_is_packed(view->packing);
}

/* Takes blocks off the front of @rest for as long as their cells follow @first on the SSD. */
static void read_hits(struct hy_cached *cached, struct hy_request *request, struct bvec_iter *rest,
		      const struct hy_cell_view *first, struct hy_reference *reference)
{
	unsigned int nr = 1, whole = hy_part_offset(rest) ? 0 : rest->bi_size >> HY_BLOCK_SHIFT;
	struct hy_tenant *tenant = &cached->tenant;
	struct hy_cache *cache = cached->cache;
	bool plain = whole && is_plain_hit(tenant, first);
	hy_block_t block = hy_part_block(rest);
	hy_place_t place = hy_cells_place_of(&cache->cells, first->cell, first->packing);
	struct hy_clone *clone;

	hy_claims_touch(&tenant->claims, reference, block, first->cell);
	for (; plain && nr < min_t(unsigned int, whole, MAX_HIT_BLOCKS); nr++) {
		struct hy_cell_view view = hy_cells_lookup(&cache->cells, hy_block_add(block, nr));

		if (view.cell != hy_cell_add(first->cell, nr) || !is_plain_hit(tenant, &view))
			break;
		hy_claims_touch(&tenant->claims, reference, hy_block_add(block, nr), view.cell);
	}

	hy_count(cached->monitor, HY_READ_HITS, nr);
	trace_hybrid_hit(cached->monitor->number, hy_local_block(block), nr);

	clone = hy_cached_clone(cached, request, hy_part_take(request->bio, rest, nr),
				cache->ssd.device);
	clone->cell = first->cell;
	hy_ssd_speed_begin_hit(&cache->speed, clone, place);
	if (plain && pages_suit_ssd(cached, request->bio, clone->part))
		hy_clone_submit(clone, cache->ssd.device, hy_place_nr(place) * HY_BLOCK_SECTORS,
				hit_end_io);
	else
		hy_cached_defer(clone, read_slowly);
}

/* Should the origin serve this block, which the SSD has?  After a yes, call divert_hits(). */
static bool passes_ssd_by(struct hy_cached *cached, const struct hy_cell_view *view)
{
	return unlikely(hy_cache_is_slow(cached->cache)) && hy_view_is(view, HY_CELLS_CLEAN) &&
	       !hy_device_failed(&cached->origin->device) &&
	       hy_ssd_speed_divert(&cached->cache->speed);
}

/*
 * Takes blocks off the front of @rest for as long as the origin is up to date, and reads them there
 * as if they had just been evicted.  The policy hears of the hits, so the copies keep their worth.
 */
static void divert_hits(struct hy_cached *cached, struct hy_request *request,
			struct bvec_iter *rest, const struct hy_cell_view *first,
			struct hy_reference *reference)
{
	unsigned int nr, most = min(hy_part_nr_blocks(rest), HY_MAX_MISS_BLOCKS);
	struct hy_tenant *tenant = &cached->tenant;
	struct hy_cache *cache = cached->cache;
	hy_block_t block = hy_part_block(rest);

	hy_claims_touch(&tenant->claims, reference, block, first->cell);
	for (nr = 1; nr < most; nr++) {
		struct hy_cell_view view = hy_cells_lookup(&cache->cells, hy_block_add(block, nr));

		if (hy_view_is(&view, HY_CELLS_CLEAN))
			hy_claims_touch(&tenant->claims, reference, hy_block_add(block, nr),
					view.cell);
		else if (!hy_tenant_is_miss(&cached->tenant, &view))
			break;
	}

	hy_turns_note_use(&cached->origin->turns, HY_BY_USER);
	hy_count(cached->monitor, HY_READ_MISSES, nr);
	trace_hybrid_miss(cached->monitor->number, hy_local_block(block), nr);
	hy_miss_divert(cached, request, hy_part_take(request->bio, rest, nr));
}

/* Takes blocks off the front of @rest for as long as they miss.  Moves *@since to their end. */
static void read_misses(struct hy_cached *cached, struct hy_request *request,
			struct bvec_iter *rest, sector_t *since)
{
	unsigned int nr = hy_part_nr_blocks(rest);
	struct hy_cache *cache = cached->cache;
	hy_block_t block = hy_part_block(rest);

	if (hy_ssd_exists(&cache->ssd)) {
		u64 cacheable = hy_origin_blocks(cached->origin) - hy_local_block(block);
		unsigned int most = min_t(u64, min(nr, HY_MAX_MISS_BLOCKS), cacheable);

		for (nr = 1; nr < most; nr++) {
			struct hy_cell_view view = hy_cells_lookup(&cache->cells,
								   hy_block_add(block, nr));

			if (!hy_tenant_is_miss(&cached->tenant, &view) ||
			    view.state == HY_CELL_FILLING)
				break;
		}
		hy_cleaner_nudge(&cached->cleaner);
	}
	hy_turns_note_use(&cached->origin->turns, HY_BY_USER);

	hy_count(cached->monitor, HY_READ_MISSES, nr);
	trace_hybrid_miss(cached->monitor->number, hy_local_block(block), nr);
	hy_miss_read(cached, request, hy_part_take(request->bio, rest, nr), *since);
	*since = rest->bi_sector;
}

static void resume_read(struct hy_waiter *waiter)
{
	struct paused_read *read = container_of(waiter, struct paused_read, waiter);

	read_part(read->cached, read->request, read->rest, false);
	hy_request_put(read->request, BLK_STS_OK);
	kfree(read);
}

/* The data is already on its way.  A second read of it would cost the disk a whole turn. */
static bool wait_for_fill(struct hy_cached *cached, struct hy_request *request,
			  struct bvec_iter rest)
{
	struct paused_read *read = kmalloc(sizeof(*read), HY_GFP_OPTIONAL);

	if (!read)
		return false;
	read->waiter.resume = resume_read;
	read->cached = cached;
	read->request = request;
	read->rest = rest;

	hy_request_get(request);
	if (hy_claims_wait(&cached->tenant.claims, hy_part_block(&rest), &read->waiter))
		return true;
	hy_request_put(request, BLK_STS_OK);
	kfree(read);
	return false;
}

/* A read waits for each block only once, or a stream of writes to that block would starve it. */
static void read_part(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part,
		      bool may_wait)
{
	struct hy_reference reference = {
		.flags = hy_claims_flags(&cached->tenant.claims, request),
	};
	struct hy_cache *cache = cached->cache;
	sector_t since = part.bi_sector;

	while (part.bi_size) {
		struct hy_cell_view view = hy_cells_lookup(&cache->cells, hy_part_block(&part));

		if (view.state == HY_CELL_FILLING && may_wait && !hy_cache_is_slow(cache)) {
			if (wait_for_fill(cached, request, part))
				return;
			may_wait = false;
			continue;
		}

		if (hy_tenant_is_miss(&cached->tenant, &view))
			read_misses(cached, request, &part, &since);
		else if (passes_ssd_by(cached, &view))
			divert_hits(cached, request, &part, &view, &reference);
		else
			read_hits(cached, request, &part, &view, &reference);
		may_wait = true;
	}
}

void hy_cached_read(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part)
{
	read_part(cached, request, part, true);
}

static void wake_reader(struct hy_request *request)
{
	complete(request->owner);
}

blk_status_t hy_cached_read_blocks(struct hy_cached *cached, hy_block_t block, void **data,
				   unsigned int nr)
{
	struct bio_vec vecs[HY_MAX_READ_BLOCKS];
	DECLARE_COMPLETION_ONSTACK(done);
	struct hy_request request;
	unsigned int i;
	struct bio bio;

	bio_init(&bio, cached->origin->device.bdev, vecs, nr, REQ_OP_READ);
	bio.bi_iter.bi_sector = hy_block_sector(block);
	for (i = 0; i < nr; i++)
		hy_memory_add_to_bio(&bio, data[i], HY_BLOCK_SIZE);

	hy_request_init(&request, &bio, wake_reader);
	request.owner = &done;
	hy_cached_read(cached, &request, bio.bi_iter);
	hy_request_put(&request, BLK_STS_OK);
	wait_for_completion_io(&done);
	bio_uninit(&bio);
	return request.status;
}
