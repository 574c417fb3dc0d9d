// SPDX-License-Identifier: GPL-2.0
/*
 * Writes, flushes and discards that go straight to the origin.
 *
 * Dirty lines are rare here: they are left by a buffer that has gone, and the
 * cleaner is taking them away.  But a lost block stays until it is written.
 */
#include "internal.h"

/*
 * The origin has been overwritten where the map may name only copies.  Were they
 * dropped before its flush, a crash would bring back data older than theirs; were
 * they not dropped durably, a crash would bring them back.  Needs clean_lock.
 */
static int retire_range(struct hy_cache *cache, sector_t sector, sector_t count,
			unsigned int failed_flushes)
{
	struct hy_device *origin = &cache->core->origin;
	int r;

	if (hy_device_flush(origin) || READ_ONCE(origin->failed_flushes) != failed_flushes) {
		hy_cells_overwritten(cache, sector, count, false, true);
		return -EIO;
	}

	mutex_lock(&cache->map_lock);
	hy_cells_overwritten(cache, sector, count, true, true);
	r = hy_map_commit(cache);
	mutex_unlock(&cache->map_lock);
	if (!r)
		return 0;

	hy_cache_try_leaving(cache);
	return READ_ONCE(cache->state) == HY_TIER_DETACHED ? 0 : r;
}

static int clear_origin(struct hy_cache *cache, sector_t sector, sector_t count, blk_opf_t opf)
{
	if ((opf & REQ_OP_MASK) == REQ_OP_WRITE_ZEROES)
		return hy_device_zero(&cache->core->origin, sector, count, opf & REQ_NOUNMAP);
	hy_device_discard(&cache->core->origin, sector, count);
	return 0;
}

/* The origin must not change under the map of a failed SSD, until the SSD has been left out. */
static int wait_for_map(struct hy_cache *cache)
{
	blk_status_t obstacle;

	while ((obstacle = hy_map_obstacle(cache)) == BLK_STS_AGAIN)
		hy_cache_wait_for_room(cache);
	return obstacle ? -EIO : 0;
}

int hy_cache_clear(struct hy_cache *cache, u64 block, u64 count, bool zero)
{
	sector_t sector = block * HY_BLOCK_SECTORS, sectors = count * HY_BLOCK_SECTORS;
	unsigned int failed_flushes;
	int r = wait_for_map(cache);

	if (r)
		return r;

	mutex_lock(&cache->clean_lock);
	failed_flushes = READ_ONCE(cache->core->origin.failed_flushes);
	r = clear_origin(cache, sector, sectors,
			 zero ? REQ_OP_WRITE_ZEROES | REQ_NOUNMAP : REQ_OP_DISCARD);
	hy_device_set_failed(&cache->core->origin, r);
	if (!r)
		r = retire_range(cache, sector, sectors, failed_flushes);
	mutex_unlock(&cache->clean_lock);
	return r;
}

static void note_write(struct hy_piece *piece, blk_status_t status)
{
	struct hy_device *origin = &piece->cache->core->origin;

	hy_device_note_write(origin, piece->part.bi_size, status);
	hy_origin_note_request(origin, status != BLK_STS_OK);
}

static int write_origin(struct hy_piece *piece)
{
	struct bio *bio = piece->request->bio;
	int r;

	if (hy_is_clear(bio)) {
		hy_trace_remap(piece->cache, piece->request, piece->part);
		r = clear_origin(piece->cache, bio->bi_iter.bi_sector, bio_sectors(bio),
				 bio->bi_opf);
		if (r)
			hy_origin_note_request(&piece->cache->core->origin, true);
		return r;
	}

	r = submit_bio_wait(&piece->bio);
	note_write(piece, errno_to_blk_status(r));
	return r;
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

static void write_slowly(struct work_struct *work)
{
	struct hy_piece *piece = container_of(work, struct hy_piece, work);
	sector_t sector = piece->part.bi_sector, count = piece->part.bi_size >> SECTOR_SHIFT;
	struct hy_cache *cache = piece->cache;
	struct hy_device *origin = &cache->core->origin;
	int r = wait_for_map(cache);

	if (!r && covers_unsettled(cache, &piece->part)) {
		unsigned int failed_flushes;

		mutex_lock(&cache->clean_lock);
		failed_flushes = READ_ONCE(origin->failed_flushes);
		r = clean_edges(cache, sector, sector + count) ?: write_origin(piece) ?:
		    retire_range(cache, sector, count, failed_flushes);
		mutex_unlock(&cache->clean_lock);
		hy_health_changed(cache->core);
	} else if (!r) {
		r = write_origin(piece);
		if (!r && piece->request->bio->bi_opf & REQ_FUA)
			r = hy_device_flush(origin);
	}
	hy_cells_overwritten(cache, sector, count, false, true);
	hy_piece_end(piece, errno_to_blk_status(r));
}

static void write_end_io(struct bio *bio)
{
	struct hy_piece *piece = container_of(bio, struct hy_piece, bio);
	struct hy_cache *cache = piece->cache;

	note_write(piece, bio->bi_status);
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
	bool slow = hy_is_clear(request->bio) || hy_map_obstacle(cache) ||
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
