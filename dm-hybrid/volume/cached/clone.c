// SPDX-License-Identifier: GPL-2.0
#include <trace/events/block.h>

#include "volume/cached/clone.h"

struct hy_clone *hy_clone_alloc(struct bio_set *bios, struct hy_request *request,
				struct bvec_iter part, struct hy_device *device)
{
	struct bio *bio = bio_alloc_clone(device->bdev, request->bio, GFP_NOIO, bios);
	struct hy_clone *clone = container_of(bio, struct hy_clone, bio);

	/* This drops REQ_RAHEAD.  Readahead may fail for no reason, just like a bad device. */
	bio->bi_opf &= REQ_OP_MASK | HY_INHERITED_FLAGS;
	bio->bi_iter = part;
	clone->request = request;
	clone->part = part;
	hy_request_get(request);
	return clone;
}

void hy_clone_submit(struct hy_clone *clone, struct hy_device *device, sector_t sector,
		     bio_end_io_t *end_io)
{
	clone->bio.bi_iter.bi_sector = hy_device_sector(device, sector);
	clone->bio.bi_end_io = end_io;
	trace_block_bio_remap(&clone->bio, clone->volume, hy_local_sector(clone->part.bi_sector));
	submit_bio(&clone->bio);
}

/* Uses a new bio, because the drivers below may have changed the clone's own in any way. */
blk_status_t hy_clone_transfer(struct hy_clone *clone, struct hy_device *origin)
{
	blk_status_t status;
	struct bio bio;

	if (bio_init_clone(origin->bdev, &bio, clone->request->bio, GFP_NOIO))
		return BLK_STS_RESOURCE;
	bio.bi_opf &= REQ_OP_MASK | HY_INHERITED_FLAGS;
	bio.bi_iter = clone->part;
	bio.bi_iter.bi_sector = hy_local_sector(clone->part.bi_sector);
	trace_block_bio_remap(&bio, clone->volume, bio.bi_iter.bi_sector);
	submit_bio_wait(&bio);
	status = bio.bi_status;
	bio_uninit(&bio);
	return status;
}

void hy_clone_end(struct hy_clone *clone, blk_status_t status)
{
	struct hy_request *request = clone->request;

	bio_put(&clone->bio);
	hy_request_put(request, status);
}

void hy_clone_trace_remap(struct hy_device *origin, struct hy_request *request,
			  struct bvec_iter part)
{
	struct bio bio;

	if (!trace_block_bio_remap_enabled())
		return;
	bio_init(&bio, origin->bdev, NULL, 0, request->bio->bi_opf);
	bio.bi_iter = part;
	bio.bi_iter.bi_sector = hy_local_sector(part.bi_sector);
	trace_block_bio_remap(&bio, origin->monitor->number, bio.bi_iter.bi_sector);
	bio_uninit(&bio);
}
