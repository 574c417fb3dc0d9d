// SPDX-License-Identifier: GPL-2.0
/*
 * Writes, flushes and discards that go straight to the origin.
 *
 * Dirty lines are rare here: they are left by a buffer that has gone, and the
 * cleaner is taking them away.  But a lost block stays until it is written.
 */
#include "internal.h"

/*
 * The origin has been overwritten, and flushed, where the map may name only copies.
 * Were they dropped before that flush, a crash would bring back data older than theirs;
 * were they not dropped durably, a crash would bring them back.  Needs clean_lock.
 */
static int retire_range(struct hy_cache *cache, sector_t sector, sector_t count)
{
	int r;

	mutex_lock(&cache->map_lock);
	hy_cells_overwritten(cache, sector, count, true, true);
	r = hy_map_commit(cache);
	mutex_unlock(&cache->map_lock);
	if (!r)
		return 0;

	hy_cache_try_leaving(cache);
	return READ_ONCE(cache->state) == HY_TIER_DETACHED ? 0 : r;
}

static blk_status_t clear_origin(struct hy_cache *cache, sector_t sector, sector_t count,
				 blk_opf_t opf)
{
	if ((opf & REQ_OP_MASK) == REQ_OP_WRITE_ZEROES)
		return hy_device_zero(&cache->core->origin, sector, count, opf & REQ_NOUNMAP);
	hy_origin_discard(&cache->core->origin, sector, count);
	return BLK_STS_OK;
}

/* Waits until a failed SSD has been left out. */
static int wait_for_map(struct hy_cache *cache)
{
	blk_status_t refusal;

	while ((refusal = hy_stranded_refusal(cache)) == BLK_STS_AGAIN)
		hy_cache_wait_for_room(cache);
	return refusal ? -EIO : 0;
}

int hy_cache_clear(struct hy_cache *cache, u64 block, u64 count, bool zero,
		   struct hy_bad_blocks *bad)
{
	sector_t sector = block * HY_BLOCK_SECTORS, sectors = count * HY_BLOCK_SECTORS;
	blk_opf_t opf = zero ? REQ_OP_WRITE_ZEROES | REQ_NOUNMAP : REQ_OP_DISCARD;
	struct hy_device *origin = &cache->core->origin;
	struct hy_retry retry;
	blk_status_t status;
	int r = wait_for_map(cache);

	if (r)
		return r;

	mutex_lock(&cache->clean_lock);
	hy_retry_begin(&retry, origin, HY_BACKGROUND);
	do {
		status = clear_origin(cache, sector, sectors, opf) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	hy_device_set_failed(origin, status != BLK_STS_OK);

	if (status && zero && bad && !hy_origin_zero_around(origin, block, count, bad))
		status = hy_retry_flush(&retry);
	if (status)
		hy_cells_overwritten(cache, sector, sectors, false, true);
	r = status ? -EIO : retire_range(cache, sector, sectors);
	mutex_unlock(&cache->clean_lock);
	return r;
}

static blk_status_t write_once(struct hy_piece *piece)
{
	struct bio *bio = piece->request->bio;
	blk_status_t status;

	if (hy_is_clear(bio)) {
		hy_trace_remap(piece->cache, piece->request, piece->part);
		return clear_origin(piece->cache, bio->bi_iter.bi_sector, bio_sectors(bio),
				    bio->bi_opf);
	}

	status = hy_piece_transfer(piece);
	hy_device_note_write(&piece->cache->core->origin, piece->part.bi_sector,
			     piece->part.bi_size, status);
	return status;
}

static int write_origin(struct hy_piece *piece, bool durably)
{
	struct hy_device *origin = &piece->cache->core->origin;
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, origin, HY_FOREGROUND);
	do {
		status = write_once(piece);
		if (!status && durably)
			status = hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));

	if (status || !hy_is_clear(piece->request->bio))
		hy_origin_note_request(origin, status != BLK_STS_OK);
	return blk_status_to_errno(status);
}

/* A dirty block that the write covers only in part must first be whole on the origin. */
static int clean_edges(struct hy_cache *cache, sector_t start, sector_t end)
{
	int r = 0;

	if (start % HY_BLOCK_SECTORS)
		r = hy_clean_block(cache, start / HY_BLOCK_SECTORS);
	if (!r && end % HY_BLOCK_SECTORS)
		r = hy_clean_block(cache, end / HY_BLOCK_SECTORS);
	return r;
}

static bool covers_unsettled(struct hy_cache *cache, const struct bvec_iter *part)
{
	unsigned int i;

	/* No cell becomes dirty without a batch, so a "no" stays true. */
	if (!cache->indexed || !hy_cells_count(cache, HY_CELLS_UNSETTLED))
		return false;
	for (i = 0; i < hy_nr_blocks(part); i++)
		if (BIT(hy_cell_lookup(cache, hy_first_block(part) + i).state) & HY_CELLS_UNSETTLED)
			return true;
	return false;
}

static bool is_held_up(struct hy_cache *cache, const struct bvec_iter *part)
{
	return hy_cache_is_stranded(cache) && !hy_stranded_allows(cache, part);
}

static blk_status_t write_carefully(struct hy_piece *piece)
{
	sector_t sector = piece->part.bi_sector, count = piece->part.bi_size >> SECTOR_SHIFT;
	struct hy_cache *cache = piece->cache;
	int r = is_held_up(cache, &piece->part) ? wait_for_map(cache) : 0;

	if (!r && covers_unsettled(cache, &piece->part)) {
		mutex_lock(&cache->clean_lock);
		r = clean_edges(cache, sector, sector + count) ?: write_origin(piece, true) ?:
		    retire_range(cache, sector, count);
		mutex_unlock(&cache->clean_lock);
		hy_health_changed(cache->core);
	} else if (!r) {
		r = write_origin(piece, piece->request->bio->bi_opf & REQ_FUA);
	}
	hy_cells_overwritten(cache, sector, count, false, true);
	return errno_to_blk_status(r);
}

static void write_slowly(struct work_struct *work)
{
	struct hy_piece *piece = container_of(work, struct hy_piece, work);

	hy_piece_end(piece, write_carefully(piece));
}

static void write_again(struct work_struct *work)
{
	struct hy_piece *piece = container_of(work, struct hy_piece, work);
	blk_status_t status = write_carefully(piece);

	hy_count(piece->cache->core, HY_IO_RETRIES, 1);
	if (!status)
		hy_error_has_passed(&piece->cache->core->origin);
	hy_piece_end(piece, status);
}

static void write_end_io(struct bio *bio)
{
	struct hy_piece *piece = container_of(bio, struct hy_piece, bio);
	struct hy_cache *cache = piece->cache;
	struct hy_device *origin = &cache->core->origin;

	hy_device_note_write(origin, piece->part.bi_sector, piece->part.bi_size, bio->bi_status);
	if (hy_error_may_pass(origin, bio->bi_status)) {
		hy_piece_defer(piece, write_again);
		return;
	}

	hy_origin_note_request(origin, bio->bi_status != BLK_STS_OK);
	hy_cells_overwritten(cache, piece->part.bi_sector, piece->part.bi_size >> SECTOR_SHIFT,
			     false, false);
	hy_piece_end(piece, bio->bi_status);
}

/*
 * Any failed flush, the cleaner's too, may have lost the caller's writes.  The cache
 * may have copies of them, and we know not which.
 */
static void end_flush(struct hy_piece *piece, bool failed)
{
	struct hy_cache *cache = piece->cache;

	failed |= hy_cache_has_untold_failure(cache);
	if (failed) {
		hy_device_set_failed(&cache->core->origin, true);
		WRITE_ONCE(cache->failed_flushes, READ_ONCE(cache->core->origin.failed_flushes));
		hy_cache_drop_clean(cache);
	}
	hy_piece_end(piece, failed ? BLK_STS_IOERR : BLK_STS_OK);
}

static void flush_failed(struct work_struct *work)
{
	struct hy_piece *piece = container_of(work, struct hy_piece, work);

	hy_count(piece->cache->core, HY_IO_ERRORS, 1);
	end_flush(piece, true);
}

static void flush_slowly(struct work_struct *work)
{
	struct hy_piece *piece = container_of(work, struct hy_piece, work);

	end_flush(piece, hy_device_flush(&piece->cache->core->origin));
}

static void flush_end_io(struct bio *bio)
{
	struct hy_piece *piece = container_of(bio, struct hy_piece, bio);

	if (bio->bi_status) {
		hy_piece_defer(piece, flush_failed);
	} else {
		hy_device_note_flush(&piece->cache->core->origin, piece->writes);
		hy_piece_end(piece, BLK_STS_OK);
	}
}

static void submit_flush(struct hy_cache *cache, struct hy_request *request)
{
	struct hy_device *origin = &cache->core->origin;
	bool untold = hy_cache_has_untold_failure(cache);
	struct hy_piece *piece;

	if (!untold && !hy_device_needs_flush(origin))
		return;
	piece = hy_piece_alloc(cache, request, request->bio->bi_iter, origin);
	piece->writes = atomic64_read(&origin->writes);

	/* While the cleaner has work, it must learn of a failure before its own flush succeeds. */
	if (untold || hy_cells_count(cache, HY_CELLS_UNSETTLED))
		hy_piece_defer(piece, flush_slowly);
	else
		hy_piece_submit(piece, 0, flush_end_io);
}

static void submit_write(struct hy_cache *cache, struct hy_request *request)
{
	struct bvec_iter part = request->bio->bi_iter;
	bool slow = hy_is_clear(request->bio) || is_held_up(cache, &part) ||
		    covers_unsettled(cache, &part);
	struct hy_piece *piece;

	WRITE_ONCE(cache->foreground_at, jiffies);
	if (!slow && hy_fill_write(cache, request))
		return;

	piece = hy_piece_alloc(cache, request, part, &cache->core->origin);
	if (slow)
		hy_piece_defer(piece, write_slowly);
	else
		hy_piece_submit(piece, part.bi_sector, write_end_io);
}

void hy_cache_submit(struct hy_cache *cache, struct hy_request *request)
{
	struct bio *bio = request->bio;

	if (bio_op(bio) == REQ_OP_READ)
		hy_cache_read(cache, request, bio->bi_iter);
	else if (hy_is_flush(bio))
		submit_flush(cache, request);
	else
		submit_write(cache, request);
	hy_request_put(request, BLK_STS_OK);
}
