// SPDX-License-Identifier: GPL-2.0
/*
 * Sending a part of a request to a device, in the caller's own pages.
 */
#include <trace/events/block.h>

#include "internal.h"

struct hy_piece *hy_piece_alloc(struct hy_cache *cache, struct hy_request *request,
				struct bvec_iter part, struct hy_device *device)
{
	struct bio *bio = bio_alloc_clone(device->bdev, request->bio, GFP_NOIO, &cache->bios);
	struct hy_piece *piece = container_of(bio, struct hy_piece, bio);

	/* Readahead may fail for no reason, which we could not tell from a bad device. */
	bio->bi_opf &= REQ_OP_MASK | HY_INHERITED_FLAGS;
	bio->bi_iter = part;
	piece->cache = cache;
	piece->request = request;
	piece->part = part;
	hy_request_get(request);
	return piece;
}

/* Not in the piece's own bio, which the drivers below may have changed in any way. */
blk_status_t hy_piece_transfer(struct hy_piece *piece)
{
	struct hy_core *core = piece->cache->core;
	blk_status_t status;
	struct bio bio;

	if (bio_init_clone(core->origin.bdev, &bio, piece->request->bio, GFP_NOIO))
		return BLK_STS_RESOURCE;
	bio.bi_opf &= REQ_OP_MASK | HY_INHERITED_FLAGS;
	bio.bi_iter = piece->part;
	trace_block_bio_remap(&bio, core->number, piece->part.bi_sector);
	submit_bio_wait(&bio);
	status = bio.bi_status;
	bio_uninit(&bio);
	return status;
}

void hy_piece_submit(struct hy_piece *piece, sector_t sector, bio_end_io_t *end_io)
{
	piece->bio.bi_iter.bi_sector = sector;
	piece->bio.bi_end_io = end_io;
	trace_block_bio_remap(&piece->bio, piece->cache->core->number, piece->part.bi_sector);
	submit_bio(&piece->bio);
}

/* For blktrace: the part goes to the origin, though in other pages than the caller's. */
void hy_trace_remap(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part)
{
	struct bio bio;

	if (!trace_block_bio_remap_enabled())
		return;
	bio_init(&bio, cache->core->origin.bdev, NULL, 0, request->bio->bi_opf);
	bio.bi_iter = part;
	trace_block_bio_remap(&bio, cache->core->number, part.bi_sector);
	bio_uninit(&bio);
}

void hy_piece_defer(struct hy_piece *piece, work_func_t func)
{
	INIT_WORK(&piece->work, func);
	queue_work(piece->cache->queue, &piece->work);
}

void hy_piece_end(struct hy_piece *piece, blk_status_t status)
{
	struct hy_request *request = piece->request;

	bio_put(&piece->bio);
	hy_request_put(request, status);
}
