// SPDX-License-Identifier: GPL-2.0
#include "volume/cached/miss.h"

void hy_miss_second_try(struct work_struct *work)
{
	struct hy_clone *clone = container_of(work, struct hy_clone, work);

	hy_clone_end(clone, hy_cached_read_carefully(clone->cached, clone->request->bio,
						     clone->part));
}

/* After the origin has failed a read. */
static blk_status_t read_again(struct hy_cached *cached, struct bio *bio, struct bvec_iter part)
{
	blk_status_t status = hy_cached_read_carefully(cached, bio, part);

	hy_count(cached->monitor, HY_IO_RETRIES, 1);
	if (!status)
		hy_retry_has_passed(&cached->origin->device);
	return status;
}

static void retry_clone(struct work_struct *work)
{
	struct hy_clone *clone = container_of(work, struct hy_clone, work);

	hy_clone_end(clone, read_again(clone->cached, clone->request->bio, clone->part));
}

static void clone_end_io(struct bio *bio)
{
	struct hy_clone *clone = container_of(bio, struct hy_clone, bio);
	struct hy_cached *cached = clone->cached;

	hy_ssd_speed_end_miss(&cached->cache->speed, clone);
	if (bio->bi_status)
		hy_count(cached->monitor, HY_IO_ERRORS, 1);
	if (hy_retry_may_pass(&cached->origin->device, bio->bi_status))
		hy_cached_defer(clone, retry_clone);
	else
		hy_clone_end(clone, bio->bi_status);
}

static void read_uncached(struct hy_cached *cached, struct hy_request *request,
			  struct bvec_iter part, bio_end_io_t *end_io)
{
	struct hy_device *origin = &cached->origin->device;
	struct hy_clone *clone = hy_cached_clone(cached, request, part, origin);

	hy_ssd_speed_begin_miss(&cached->cache->speed, clone);
	hy_clone_submit(clone, origin, part.bi_sector, end_io);
}

static void diverted_end_io(struct bio *bio)
{
	struct hy_clone *clone = container_of(bio, struct hy_clone, bio);
	struct hy_ssd_speed *speed = &clone->cached->cache->speed;

	hy_ssd_speed_end_miss(speed, clone);
	hy_ssd_speed_end_diversion(speed);
	if (!bio->bi_status) {
		hy_clone_end(clone, BLK_STS_OK);
		return;
	}

	/* Whatever the error, the SSD has a copy, and a careful read tries that first. */
	hy_count(clone->cached->monitor, HY_IO_ERRORS, 1);
	hy_cached_defer(clone, hy_miss_second_try);
}

void hy_miss_divert(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part)
{
	read_uncached(cached, request, part, diverted_end_io);
}

static void answer_reader(struct hy_cached *cached, struct hy_fill *fill)
{
	struct bio *bio = fill->request->bio;
	struct bvec_iter rest = fill->part;
	blk_status_t status = BLK_STS_OK;
	struct hy_io *io = fill->ios;

	/* A fill reads whole blocks, so the bad sector may be one that the reader did not want. */
	if (fill->group.status)
		status = read_again(cached, bio, rest);
	else
		for (; rest.bi_size; io++)
			hy_part_copy_to_bio(bio, hy_part_take(bio, &rest, 1), io->data);
	hy_request_put(fill->request, status);
}

static void fill_done(struct work_struct *work)
{
	struct hy_fill *fill = container_of(work, struct hy_fill, work);
	struct hy_cached *cached = fill->owner;
	bool around = !fill->request;
	unsigned int stored;

	hy_ssd_speed_end_miss(&cached->cache->speed, fill);
	if (!around)
		answer_reader(cached, fill);
	stored = hy_cached_store_fill(cached, fill);
	if (around)
		hy_count(cached->monitor, HY_READ_AROUND_BLOCKS, stored);
}

/* The neighbours get a bio of their own, so that the reader does not wait for them. */
static void read_around(struct hy_cached *cached, hy_block_t block, unsigned int nr)
{
	struct hy_fill *fill = nr ? hy_fill_alloc(&cached->tenant.fills, block, nr) : NULL;
	struct hy_reference reference = { .flags = HY_REF_AROUND };

	if (fill && hy_fill_claim(fill, &reference, BIT(HY_CELL_EMPTY)))
		hy_cached_start_fill(cached, fill, NULL, REQ_OP_READ | REQ_NOMERGE, fill_done);
}

static void read_and_fill(struct hy_cached *cached, struct hy_request *request,
			  struct bvec_iter part, struct hy_reference *reference)
{
	unsigned int i, nr = hy_part_nr_blocks(&part);
	struct hy_cache *cache = cached->cache;
	hy_block_t block = hy_part_block(&part);
	struct hy_fill *fill = hy_fill_alloc(&cached->tenant.fills, block, nr);

	for (i = 0; !fill && i < nr; i++)
		hy_claims_note_rejection(&cached->tenant.claims, hy_block_add(block, i),
					 HY_REJECTED_BUSY);
	if (fill && hy_fill_claim(fill, reference, BIT(HY_CELL_EMPTY))) {
		fill->part = part;
		hy_ssd_speed_begin_miss(&cache->speed, fill);
		hy_cached_start_fill(cached, fill, request,
				     request->bio->bi_opf & HY_INHERITED_FLAGS, fill_done);
	} else {
		read_uncached(cached, request, part, clone_end_io);
	}
}

void hy_miss_read(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part,
		  sector_t since)
{
	struct bvec_iter span = {
		.bi_sector = since,
		.bi_size = part.bi_size + ((part.bi_sector - since) << SECTOR_SHIFT),
	};
	unsigned int before = 0, after = 0, nr = hy_part_nr_blocks(&part);
	u64 first = hy_block_nr(hy_part_block(&part)), local = hy_local_block(hy_block(first));
	u64 blocks = hy_origin_blocks(cached->origin);
	struct hy_cache *cache = cached->cache;
	struct hy_reference reference;
	bool learns;

	if (local == blocks || !hy_tenant_works(&cached->tenant) || cached->tenant.read_only ||
	    hy_cache_is_slow(cache)) {
		read_uncached(cached, request, part, clone_end_io);
		return;
	}
	WARN_ON_ONCE(nr > HY_MAX_MISS_BLOCKS || local + nr > blocks);

	write_seqlock_irq(&cache->cells.lock);
	reference = hy_cached_reference(cached, request, span);
	learns = !(reference.flags & HY_REF_IDLE);
	if (learns && !reference.sequential && hy_setting(cached->settings, HY_KEY_READ_AROUND))
		hy_policy_around(&cache->cells.policy, hy_block(first), nr, &before, &after);
	hy_streams_skip(&cached->streams, after * HY_BLOCK_SECTORS);
	if (learns && reference.sequential &&
	    hy_policy_stream(&cache->cells.policy, hy_block(first), nr,
			     hy_streams_id(&cached->streams))) {
		reference.sequential = false;
		reference.flags |= HY_REF_AGAIN;
	}
	write_sequnlock_irq(&cache->cells.lock);
	before = min_t(u64, before, local);
	after = min_t(u64, after, blocks - local - nr);

	/* In address order, so that the disk passes over all three in one turn. */
	read_around(cached, hy_block(first - before), before);
	read_and_fill(cached, request, part, &reference);
	read_around(cached, hy_block(first + nr), after);
}
