// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/verify.h"
#include "volume/buffered/read.h"
#include "volume/cached/read.h"

enum lookup {
	ABSENT,
	SERVED,
	NEEDS_CARE,	/* the version needs its base from below, or is damaged */
};

/* A part of a request that waits for I/O in a thread. */
struct slow_part {
	struct work_struct work;
	struct hy_request *request;
	struct bvec_iter part;
};

/* A clean version that is damaged is simply dropped, because the block is also below. */
static enum lookup load_whole(struct hy_versions *versions, struct hy_shard *shard,
			      struct hy_version *version, void *data)
{
	if (!version)
		return ABSENT;
	if (!hy_version_is_whole(version))
		return NEEDS_CARE;

	if (hy_version_load(versions, shard, version, data)) {
		hy_shard_touch(shard, version);
		return SERVED;
	}
	if (version->state != HY_VERSION_CLEAN)
		return NEEDS_CARE;
	hy_versions_remove(versions, shard, version);
	return ABSENT;
}

/* What has been read from below so far. */
struct base {
	struct hy_watch watch;
	u8 sectors;
	blk_status_t status;
};

/*
 * Completes the block in @data.  If it first needs sectors from below, it names them in @base and
 * returns BLK_STS_AGAIN.
 *
 * What we have read from below stays good until the watch fires.  A destage may have changed it
 * meanwhile, but only in pieces that the version lays over it.
 */
static blk_status_t assemble_block(struct hy_versions *versions, struct hy_shard *shard, void *data,
				   u8 wanted, struct base *base)
{
	struct hy_version *version = hy_versions_visible(versions, shard, base->watch.block);

	/* Ask after the lookup, because a range is dropped without the shard's lock. */
	if (hy_watch_has_fired(&base->watch))
		base->sectors = 0;

	if (version && hy_version_is_whole(version)) {
		enum lookup found = load_whole(versions, shard, version, data);

		if (found != ABSENT)
			return found == SERVED ? BLK_STS_OK : BLK_STS_IOERR;
		version = NULL;
		base->sectors = 0;
	}

	if (version)
		wanted &= ~hy_whole_sectors(version->content.pieces);
	if (wanted && version && version->content.base == HY_BASE_LOST)
		return BLK_STS_IOERR;
	if (wanted & ~base->sectors) {
		base->sectors = wanted;
		return BLK_STS_AGAIN;
	}
	if (wanted && base->status)
		return BLK_STS_IOERR;
	if (version && !hy_version_load(versions, shard, version, data))
		return BLK_STS_IOERR;
	return BLK_STS_OK;
}

blk_status_t hy_reader_read_block(struct hy_reader *reader, hy_block_t block, void *data,
				  u8 sectors)
{
	struct hy_buffer *buffer = reader->buffer;
	struct base base = {};
	blk_status_t status;

	hy_watch_start(&buffer->watches, &base.watch, block);
	for (;;) {
		struct hy_shard *shard = hy_shard_lock(&buffer->versions, block);

		status = assemble_block(&buffer->versions, shard, data, sectors, &base);
		mutex_unlock(&shard->lock);
		if (status != BLK_STS_AGAIN)
			break;
		base.status = hy_verify_read(&reader->cached->tenant, block, data, base.sectors,
					     HY_FOREGROUND);
	}
	hy_watch_stop(&buffer->watches, &base.watch);

	if (status && hy_monitor_may_log(reader->cached->monitor, HY_TOPIC_FAILED_READ))
		hy_err(reader->cached->monitor, "cannot read sector %llu", hy_user_sector(block));
	return status;
}

static blk_status_t read_carefully(struct hy_reader *reader, struct bio *bio, struct bvec_iter rest)
{
	void *data = mempool_alloc(&reader->blocks, GFP_NOIO);
	blk_status_t status = BLK_STS_OK;

	while (rest.bi_size && !status) {
		struct bvec_iter part = hy_part_take(bio, &rest, 1);

		status = hy_reader_read_block(reader, hy_part_block(&part), data,
					      hy_part_sectors(&part));
		if (!status)
			hy_part_copy_to_bio(bio, part, data);
	}
	mempool_free(data, &reader->blocks);
	return status;
}

static void read_again(struct work_struct *work)
{
	struct hy_request *request = container_of(work, struct hy_request, work);

	request->status = read_carefully(request->owner, request->bio, request->bio->bi_iter);
	hy_request_end_bio(request);
}

/* An error from below may only mean that a write has brought the block into the buffer. */
static void end_read(struct hy_request *request)
{
	struct hy_reader *reader = request->owner;

	if (likely(!request->status)) {
		hy_request_end_bio(request);
	} else {
		INIT_WORK(&request->work, read_again);
		queue_work(reader->queue, &request->work);
	}
}

static void read_part_carefully(struct work_struct *work)
{
	struct slow_part *slow = container_of(work, struct slow_part, work);
	struct hy_request *request = slow->request;

	hy_request_put(request, read_carefully(request->owner, request->bio, slow->part));
	kfree(slow);
}

static bool defer_part(struct hy_reader *reader, struct hy_request *request, struct bvec_iter part)
{
	struct slow_part *slow = kmalloc(sizeof(*slow), HY_GFP_OPTIONAL);

	if (!slow)
		return false;
	slow->request = request;
	slow->part = part;
	hy_request_get(request);
	INIT_WORK(&slow->work, read_part_carefully);
	queue_work(reader->queue, &slow->work);
	return true;
}

static void read_below(struct hy_reader *reader, struct hy_request *request, struct bvec_iter part)
{
	if (part.bi_size)
		hy_cached_read(reader->cached, request, part);
}

static enum lookup serve(struct hy_versions *versions, struct bio *bio, struct bvec_iter part)
{
	hy_block_t block = hy_part_block(&part);
	struct hy_shard *shard = hy_shard_lock(versions, block);
	enum lookup found = load_whole(versions, shard, hy_versions_visible(versions, shard, block),
				       shard->block);

	if (found == SERVED)
		hy_part_copy_to_bio(bio, part, shard->block);
	mutex_unlock(&shard->lock);
	return found;
}

void hy_reader_submit(struct hy_reader *reader, struct hy_request *request)
{
	struct bvec_iter rest = request->bio->bi_iter, absent = {};
	blk_status_t status = BLK_STS_OK;

	request->owner = reader;
	request->end = end_read;

	while (rest.bi_size) {
		struct bvec_iter part = hy_part_take(request->bio, &rest, 1);
		enum lookup found = serve(&reader->buffer->versions, request->bio, part);

		if (found == ABSENT) {
			if (absent.bi_size)
				absent.bi_size += part.bi_size;
			else
				absent = part;
			continue;
		}

		hy_count(reader->cached->monitor, HY_BUFFER_HITS, 1);
		read_below(reader, request, absent);
		absent.bi_size = 0;
		/* Any error makes end_read() read the whole request again, using the reserve. */
		if (found == NEEDS_CARE && !defer_part(reader, request, part))
			status = BLK_STS_RESOURCE;
	}
	read_below(reader, request, absent);
	hy_request_put(request, status);
}

int hy_reader_init(struct hy_reader *reader, struct hy_buffer *buffer, struct hy_cached *cached)
{
	reader->buffer = buffer;
	reader->cached = cached;
	reader->queue = hy_monitor_alloc_queue(cached->monitor, "read", WQ_UNBOUND);
	return reader->queue ? hy_memory_init_reserve(&reader->blocks) : -ENOMEM;
}

void hy_reader_exit(struct hy_reader *reader)
{
	if (reader->queue)
		destroy_workqueue(reader->queue);
	mempool_exit(&reader->blocks);
}
