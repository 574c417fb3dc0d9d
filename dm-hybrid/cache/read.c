// SPDX-License-Identifier: GPL-2.0
/*
 * Reads: hits, misses, and what becomes of a copy that cannot be read, or fails its
 * checksum.
 */
#include <linux/slab.h>

#include "../trace.h"
#include "internal.h"

/* A hit is checked where it completes, often in an interrupt, so keep that short. */
#define MAX_HIT_BLOCKS 32

/* What is left of a read whose next block is being filled. */
struct waiter {
	struct list_head list;
	struct hy_request *request;
	struct bvec_iter rest;
	u64 cell;
};

static blk_status_t read_origin_block(struct hy_cache *cache, u64 block, void *data,
				      u8 sectors, enum hy_purpose purpose)
{
	struct hy_io io = {
		.block = block, .data = data, .flags = HY_IO_ORIGIN, .sectors = sectors,
	};
	struct hy_device *origin = &cache->core->origin;
	struct hy_retry retry;
	blk_status_t status;

	/* The buffer asks for just the sectors that it lacks, which may be too little to read. */
	if (bdev_logical_block_size(origin->bdev) > SECTOR_SIZE)
		io.sectors = GENMASK(min_t(u64, cache->core->sectors - block * HY_BLOCK_SECTORS,
					   HY_BLOCK_SECTORS) - 1, 0);

	hy_retry_begin(&retry, origin, purpose);
	do {
		status = hy_device_transfer(origin, REQ_OP_READ, &io, 1, HY_IO_ORIGIN);
	} while (hy_retry_again(&retry, status));
	return status;
}

/* One try at a copy on the SSD. */
struct reading {
	u64 block;
	struct hy_cell cell;
	unsigned int rewrites;		/* the cache's, before the cell was looked up */
	u32 checksum;			/* of what was read */
};

/* BLK_STS_PROTECTION is a bad checksum. */
static blk_status_t read_cell(struct hy_cache *cache, struct reading *reading, void *data)
{
	struct hy_io io = {
		.place = hy_cell_place(cache, reading->cell.number),
		.data = data,
		.flags = HY_IO_CACHE,
	};
	blk_status_t status = hy_device_transfer(cache->device, REQ_OP_READ, &io, 1, HY_IO_CACHE);

	if (status)
		return status;
	reading->checksum = hy_cache_checksum(cache, reading->block,
					      hy_checksum(data, HY_BLOCK_SIZE));
	return reading->checksum == reading->cell.checksum ? BLK_STS_OK : BLK_STS_PROTECTION;
}

/*
 * Moves the cell to @state, unless it has been given other data since @reading looked
 * it up.  Returns whether it is still the same.
 */
static bool pass_judgement(struct hy_cache *cache, const struct reading *reading,
			   enum hy_cell_state state)
{
	const struct hy_cell *seen = &reading->cell;
	struct hy_cell now;
	bool same;

	write_seqlock_irq(&cache->lock);
	now = hy_cell_find(cache, reading->block);
	same = now.number == seen->number && now.state == seen->state &&
	       now.checksum == seen->checksum &&
	       (!hy_cell_is(seen, HY_CELLS_DIRTY) || cache->rewrites == reading->rewrites);
	if (same && state == HY_CELL_LOST)
		hy_cell_set(cache, now.number, state, HY_ALL_SECTORS);
	else if (same)
		hy_cell_set_state(cache, now.number, state);
	write_sequnlock_irq(&cache->lock);
	return same;
}

/* The origin serves the read in any case, so there is no waiting for an error to pass. */
static void judge_clean_copy(struct hy_cache *cache, const struct reading *reading,
			     blk_status_t cause)
{
	const struct hy_cell *cell = &reading->cell;
	bool keep = cell->state == HY_CELL_CLEANED || hy_error_may_pass(cache->device, cause);

	if (!pass_judgement(cache, reading, keep ? cell->state : HY_CELL_EMPTY))
		return;
	if (cause == BLK_STS_PROTECTION && cell->state == HY_CELL_UNPROVEN) {
		hy_count(cache->core, HY_UNPROVEN_DROPPED, 1);
		return;
	}

	hy_count(cache->core, HY_CHECKSUM_ERRORS, cause == BLK_STS_PROTECTION);
	if (cause != BLK_STS_IOERR)
		hy_health_note_bad_block(cache);
	hy_health_suspect(cache, cell->number, cause == BLK_STS_IOERR);
	if (hy_may_log(cache->core, HY_TOPIC_BAD_COPY))
		hy_warn(cache->core, "%s copy of sector %llu on the cache: read from the origin",
			cause == BLK_STS_PROTECTION ? "bad" : "unreadable",
			reading->block * HY_BLOCK_SECTORS);
}

/*
 * An only copy has been read twice, with the same bad checksum.  Returns false if the
 * cell has changed meanwhile, so that this means nothing.
 */
static bool lose_only_copy(struct hy_cache *cache, const struct reading *reading)
{
	/* The cleaner or a batch has any other dirty cell, and a failed SSD takes no mark. */
	bool lost = reading->cell.state == HY_CELL_DIRTY && !hy_device_failed(cache->device);

	if (!pass_judgement(cache, reading, lost ? HY_CELL_LOST : reading->cell.state))
		return false;

	hy_count(cache->core, HY_CHECKSUM_ERRORS, 1);
	if (lost)
		hy_health_note_bad_block(cache);
	if (hy_may_log(cache->core, HY_TOPIC_LOSS))
		hy_err(cache->core, "the only copy of sector %llu is bad on the cache: reads fail until it is written",
		       reading->block * HY_BLOCK_SECTORS);
	hy_health_changed(cache->core);
	return true;
}

/*
 * Tells rot from a fault on the way.  Rot gives the same wrong data again, on a device
 * that still has its superblock.  Anything else counts as a path error.
 */
static blk_status_t read_only_copy(struct hy_cache *cache, struct reading *reading, void *data)
{
	blk_status_t first = read_cell(cache, reading, data), second;
	u32 checksum = reading->checksum;

	if (!first || first == BLK_STS_IOERR)
		return first;
	second = read_cell(cache, reading, data);
	if (second == BLK_STS_PROTECTION &&
	    (first != second || reading->checksum != checksum ||
	     !hy_member_answers(cache->core, cache->member)))
		return BLK_STS_IOERR;
	return second;
}

static void keep_unreadable_copy(struct hy_cache *cache, const struct reading *reading)
{
	if (hy_may_log(cache->core, HY_TOPIC_LOSS))
		hy_err(cache->core, "the only copy of sector %llu cannot be read from the cache: it is kept, and tried again",
		       reading->block * HY_BLOCK_SECTORS);
	hy_cleaner_note_unreadable(cache);
}

blk_status_t hy_cache_read_block(struct hy_cache *cache, u64 block, void *data, u8 sectors,
				 enum hy_purpose purpose)
{
	struct hy_retry retry;

	hy_retry_begin(&retry, cache->device, purpose);
	for (;;) {
		struct reading reading = { .block = block, .rewrites = READ_ONCE(cache->rewrites) };
		const struct hy_cell *cell = &reading.cell;
		blk_status_t status;

		reading.cell = hy_cell_lookup(cache, block);
		if (cell->state == HY_CELL_SUPERSEDED)
			return BLK_STS_IOERR;
		if (cell->state == HY_CELL_LOST && cell->checksum & sectors)
			return HY_STS_LOST;
		if (!hy_cell_is_readable(cache, cell))
			break;

		if (hy_cell_is(cell, HY_CELLS_CLEAN)) {
			status = read_cell(cache, &reading, data);
			if (status) {
				judge_clean_copy(cache, &reading, status);
				break;
			}
			if (cell->state == HY_CELL_UNPROVEN)
				pass_judgement(cache, &reading, HY_CELL_CLEAN);
			return BLK_STS_OK;
		}

		status = read_only_copy(cache, &reading, data);
		if (status == BLK_STS_PROTECTION) {
			if (lose_only_copy(cache, &reading))
				return BLK_STS_IOERR;
			continue;
		}
		if (status)
			hy_health_suspect(cache, cell->number, false);
		if (hy_retry_again(&retry, status))
			continue;
		if (status)
			keep_unreadable_copy(cache, &reading);
		return status;
	}
	return read_origin_block(cache, block, data, sectors, purpose);
}

/* Reads through private memory, where nobody else can change or see unchecked data. */
static blk_status_t read_privately(struct hy_cache *cache, struct bio *bio, struct bvec_iter rest)
{
	void *data = mempool_alloc(&cache->blocks, GFP_NOIO);
	blk_status_t status = BLK_STS_OK;

	while (rest.bi_size) {
		struct bvec_iter part = hy_take(bio, &rest, 1);

		if (status || hy_cache_read_block(cache, hy_first_block(&part), data,
						  hy_sectors(&part), HY_FOREGROUND)) {
			memset(data, 0, HY_BLOCK_SIZE);
			status = BLK_STS_IOERR;
		}
		hy_copy_to_bio(bio, part, data);
	}
	mempool_free(data, &cache->blocks);
	return status;
}

blk_status_t hy_read_again(struct hy_cache *cache, struct bio *bio, struct bvec_iter part)
{
	blk_status_t status = read_privately(cache, bio, part);

	hy_count(cache->core, HY_IO_RETRIES, 1);
	if (!status)
		hy_error_has_passed(&cache->core->origin);
	return status;
}

static void read_slowly(struct work_struct *work)
{
	struct hy_piece *piece = container_of(work, struct hy_piece, work);

	hy_piece_end(piece, read_privately(piece->cache, piece->request->bio, piece->part));
}

static bool hit_is_good(struct hy_piece *piece)
{
	struct hy_cache *cache = piece->cache;
	struct bio *bio = piece->request->bio;
	struct bvec_iter rest = piece->part;
	u64 block = hy_first_block(&rest);
	u64 expected = piece->cell;

	for (; rest.bi_size; block++, expected++) {
		u32 checksum = hy_checksum_bio(bio, hy_take(bio, &rest, 1));
		struct hy_cell cell = hy_cell_lookup(cache, block);

		if (cell.number != expected || !hy_cell_is_readable(cache, &cell) ||
		    cell.checksum != hy_cache_checksum(cache, block, checksum))
			return false;
	}
	return true;
}

static void hit_end_io(struct bio *bio)
{
	struct hy_piece *piece = container_of(bio, struct hy_piece, bio);

	/* A mismatch proves nothing yet: the cell or the caller's pages may have changed. */
	if (likely(!bio->bi_status && hit_is_good(piece)))
		hy_piece_end(piece, BLK_STS_OK);
	else
		hy_piece_defer(piece, read_slowly);
}

static void read_origin_again(struct work_struct *work)
{
	struct hy_piece *piece = container_of(work, struct hy_piece, work);

	hy_piece_end(piece, hy_read_again(piece->cache, piece->request->bio, piece->part));
}

static void miss_end_io(struct bio *bio)
{
	struct hy_piece *piece = container_of(bio, struct hy_piece, bio);
	struct hy_core *core = piece->cache->core;

	if (bio->bi_status)
		hy_count(core, HY_IO_ERRORS, 1);
	if (hy_error_may_pass(&core->origin, bio->bi_status))
		hy_piece_defer(piece, read_origin_again);
	else
		hy_piece_end(piece, bio->bi_status);
}

void hy_read_origin(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part)
{
	hy_piece_submit(hy_piece_alloc(cache, request, part, &cache->core->origin), part.bi_sector,
			miss_end_io);
}

static bool pages_suit_cache(struct hy_cache *cache, struct bio *bio, struct bvec_iter part)
{
	struct bvec_iter iter;
	struct bio_vec bvec;

	if (!cache->needs_aligned_pages)
		return true;
	if (hy_offset(&part))
		return false;
	__bio_for_each_segment(bvec, bio, iter, part)
		if ((bvec.bv_offset | bvec.bv_len) % HY_BLOCK_SIZE)
			return false;
	return true;
}

/* Is the cell known to hold its block, so that it may be read into the caller's pages? */
static bool is_plain_hit(struct hy_cache *cache, const struct hy_cell *cell)
{
	return hy_cell_is_readable(cache, cell) && cell->state != HY_CELL_UNPROVEN;
}

static bool is_miss(struct hy_cache *cache, const struct hy_cell *cell)
{
	return !hy_cell_is_readable(cache, cell) && cell->state < HY_CELL_DIRTY;
}

/* Takes the run of neighbouring cells that begins with @first off @rest. */
static void read_hits(struct hy_cache *cache, struct hy_request *request, struct bvec_iter *rest,
		      const struct hy_cell *first, struct hy_reference *reference)
{
	unsigned int nr = 1, whole = hy_offset(rest) ? 0 : rest->bi_size >> HY_BLOCK_SHIFT;
	bool plain = whole && is_plain_hit(cache, first);
	u64 block = hy_first_block(rest);
	struct hy_piece *piece;

	hy_cell_touch(cache, reference, block, first->number);
	for (; plain && nr < min_t(unsigned int, whole, MAX_HIT_BLOCKS); nr++) {
		struct hy_cell cell = hy_cell_lookup(cache, block + nr);

		if (cell.number != first->number + nr || !is_plain_hit(cache, &cell))
			break;
		hy_cell_touch(cache, reference, block + nr, cell.number);
	}

	hy_count(cache->core, HY_READ_HITS, nr);
	trace_hybrid_hit(cache->core->number, block, nr);

	piece = hy_piece_alloc(cache, request, hy_take(request->bio, rest, nr), cache->device);
	piece->cell = first->number;
	if (plain && pages_suit_cache(cache, request->bio, piece->part))
		hy_piece_submit(piece, hy_cell_place(cache, first->number) * HY_BLOCK_SECTORS,
				hit_end_io);
	else
		hy_piece_defer(piece, read_slowly);
}

/* Takes the run of missing blocks at the start of @rest off it. */
static void read_misses(struct hy_cache *cache, struct hy_request *request, struct bvec_iter *rest)
{
	u64 block = hy_first_block(rest);
	u64 cacheable = cache->core->sectors / HY_BLOCK_SECTORS - block;
	unsigned int nr = hy_nr_blocks(rest);
	struct bvec_iter part;

	if (cache->indexed) {
		unsigned int most = min_t(u64, min(nr, HY_MAX_FILL_BLOCKS), cacheable);

		for (nr = 1; nr < most; nr++) {
			struct hy_cell cell = hy_cell_lookup(cache, block + nr);

			if (!is_miss(cache, &cell) || cell.state == HY_CELL_FILLING)
				break;
		}
		WRITE_ONCE(cache->foreground_at, jiffies);
		hy_cleaner_nudge(cache);
	}

	hy_count(cache->core, HY_READ_MISSES, nr);
	trace_hybrid_miss(cache->core->number, block, nr);

	part = hy_take(request->bio, rest, nr);
	if (!cacheable || !hy_fill_miss(cache, request, part))
		hy_read_origin(cache, request, part);
}

/* The data is on its way from the origin.  To read it there again would cost a whole turn. */
static bool wait_for_fill(struct hy_cache *cache, struct hy_request *request, struct bvec_iter rest)
{
	struct waiter *waiter = kmalloc(sizeof(*waiter), HY_GFP_OPTIONAL);
	struct hy_cell cell;
	bool waits;

	if (!waiter)
		return false;
	waiter->request = request;
	waiter->rest = rest;

	read_seqlock_excl_irq(&cache->lock);
	cell = hy_cell_find(cache, hy_first_block(&rest));
	waits = cell.state == HY_CELL_FILLING;
	if (waits) {
		waiter->cell = cell.number;
		hy_request_get(request);
		list_add_tail(&waiter->list, &cache->waiting);
	}
	read_sequnlock_excl_irq(&cache->lock);

	if (!waits)
		kfree(waiter);
	return waits;
}

/* Each block is waited for only once, or a stream of writes to it would starve the read. */
static void read_part(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part,
		      bool may_wait)
{
	struct hy_reference reference = {
		.flags = request->bio->bi_opf & REQ_META ? HY_REF_META : 0,
	};

	while (part.bi_size) {
		struct hy_cell cell = hy_cell_lookup(cache, hy_first_block(&part));

		if (cell.state == HY_CELL_FILLING && may_wait) {
			if (wait_for_fill(cache, request, part))
				return;
			may_wait = false;
			continue;
		}

		if (is_miss(cache, &cell))
			read_misses(cache, request, &part);
		else
			read_hits(cache, request, &part, &cell, &reference);
		may_wait = true;
	}
}

void hy_cache_read(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part)
{
	read_part(cache, request, part, true);
}

void hy_resume_readers(struct hy_cache *cache, u64 cell)
{
	struct waiter *waiter, *next;

	list_for_each_entry_safe(waiter, next, &cache->waiting, list) {
		if (waiter->cell == cell) {
			list_move_tail(&waiter->list, &cache->resumed);
			queue_work(cache->resume_queue, &cache->resume_work);
		}
	}
}

void hy_resume_work(struct work_struct *work)
{
	struct hy_cache *cache = container_of(work, struct hy_cache, resume_work);
	struct waiter *waiter, *next;
	LIST_HEAD(ready);

	read_seqlock_excl_irq(&cache->lock);
	list_splice_init(&cache->resumed, &ready);
	read_sequnlock_excl_irq(&cache->lock);

	list_for_each_entry_safe(waiter, next, &ready, list) {
		read_part(cache, waiter->request, waiter->rest, false);
		hy_request_put(waiter->request, BLK_STS_OK);
		kfree(waiter);
	}
}

static void wake_reader(struct hy_request *request)
{
	complete(request->owner);
}

blk_status_t hy_cache_read_blocks(struct hy_cache *cache, u64 block, void **data, unsigned int nr)
{
	struct bio_vec vecs[HY_MAX_READ_BLOCKS];
	DECLARE_COMPLETION_ONSTACK(done);
	struct hy_request request;
	unsigned int i;
	struct bio bio;

	bio_init(&bio, cache->core->origin.bdev, vecs, nr, REQ_OP_READ);
	bio.bi_iter.bi_sector = block * HY_BLOCK_SECTORS;
	for (i = 0; i < nr; i++)
		hy_block_add(&bio, data[i], HY_BLOCK_SIZE);

	hy_request_init(&request, &bio, wake_reader);
	request.owner = &done;
	hy_cache_submit(cache, &request);
	wait_for_completion_io(&done);
	bio_uninit(&bio);
	return request.status;
}
