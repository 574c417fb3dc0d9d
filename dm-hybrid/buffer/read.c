// SPDX-License-Identifier: GPL-2.0
/*
 * Reads: what the buffer has is copied out at once, and the rest goes down.
 */
#include <linux/slab.h>

#include "internal.h"

enum lookup {
	ABSENT,
	SERVED,
	NEEDS_CARE,	/* it needs its base from below, or is damaged */
};

/* A part of a request that waits for I/O in a thread. */
struct slow_part {
	struct work_struct work;
	struct hy_request *request;
	struct bvec_iter part;
};

static void start_watching(struct hy_buffer *buffer, struct hy_watch *watch, u64 block)
{
	*watch = (struct hy_watch){ .block = block };
	spin_lock(&buffer->lock);
	list_add(&watch->list, &buffer->watches);
	spin_unlock(&buffer->lock);
}

static void stop_watching(struct hy_buffer *buffer, struct hy_watch *watch)
{
	spin_lock(&buffer->lock);
	list_del(&watch->list);
	spin_unlock(&buffer->lock);
}

void hy_watches_notify(struct hy_buffer *buffer, u64 block, u64 count)
{
	struct hy_watch *watch;

	spin_lock(&buffer->lock);
	list_for_each_entry(watch, &buffer->watches, list)
		if (watch->block - block < count)
			WRITE_ONCE(watch->dropped, true);
	spin_unlock(&buffer->lock);
}

/* A damaged clean version is simply dropped: the block is also below. */
static enum lookup load_whole(struct hy_buffer *buffer, struct hy_shard *shard,
			      struct hy_version *version, void *data)
{
	if (!version)
		return ABSENT;
	if (!hy_version_is_whole(version))
		return NEEDS_CARE;

	if (hy_version_load(buffer, shard, version, data)) {
		hy_version_touch(shard, version);
		return SERVED;
	}
	if (version->state != HY_VERSION_CLEAN)
		return NEEDS_CARE;
	hy_table_remove(buffer, shard, version);
	return ABSENT;
}

/* What has been read from below so far. */
struct base {
	struct hy_watch watch;
	u8 sectors;
	blk_status_t status;
};

/*
 * Completes the block in @data, or returns BLK_STS_AGAIN with the sectors that it
 * first needs from below in @base.
 *
 * What was read stays a good base as long as the buffer has dropped nothing there:
 * all that a destage may have changed meanwhile is among the pieces laid over it.
 */
static blk_status_t assemble_block(struct hy_buffer *buffer, struct hy_shard *shard, void *data,
				   u8 wanted, struct base *base)
{
	struct hy_version *version = hy_visible_version(buffer, shard, base->watch.block);

	/* After the lookup, since a range is dropped without the shard's lock. */
	if (xchg(&base->watch.dropped, false))
		base->sectors = 0;

	if (version && hy_version_is_whole(version)) {
		enum lookup found = load_whole(buffer, shard, version, data);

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
	if (version && !hy_version_load(buffer, shard, version, data))
		return BLK_STS_IOERR;
	return BLK_STS_OK;
}

blk_status_t hy_buffer_read_block(struct hy_buffer *buffer, u64 block, void *data,
				  u8 sectors)
{
	struct base base = {};
	blk_status_t status;

	start_watching(buffer, &base.watch, block);
	for (;;) {
		struct hy_shard *shard = hy_shard_lock(buffer, block);

		status = assemble_block(buffer, shard, data, sectors, &base);
		mutex_unlock(&shard->lock);
		if (status != BLK_STS_AGAIN)
			break;
		base.status = hy_cache_read_block(buffer->cache, block, data, base.sectors,
						  HY_FOREGROUND);
	}
	stop_watching(buffer, &base.watch);

	if (status && hy_may_log(buffer->core, HY_TOPIC_FAILED_READ))
		hy_err(buffer->core, "cannot read sector %llu", block * HY_BLOCK_SECTORS);
	return status;
}

static blk_status_t read_carefully(struct hy_buffer *buffer, struct bio *bio, struct bvec_iter rest)
{
	void *data = mempool_alloc(&buffer->blocks, GFP_NOIO);
	blk_status_t status = BLK_STS_OK;

	while (rest.bi_size && !status) {
		struct bvec_iter part = hy_take(bio, &rest, 1);

		status = hy_buffer_read_block(buffer, hy_first_block(&part), data,
					      hy_sectors(&part));
		if (!status)
			hy_copy_to_bio(bio, part, data);
	}
	mempool_free(data, &buffer->blocks);
	return status;
}

static void read_again(struct work_struct *work)
{
	struct hy_request *request = container_of(work, struct hy_request, work);

	request->status = read_carefully(request->owner, request->bio, request->bio->bi_iter);
	hy_request_end_bio(request);
}

/* An error from below may only mean that the block has come up here meanwhile. */
static void end_read(struct hy_request *request)
{
	struct hy_buffer *buffer = request->owner;

	if (likely(!request->status)) {
		hy_request_end_bio(request);
	} else {
		INIT_WORK(&request->work, read_again);
		queue_work(buffer->read_queue, &request->work);
	}
}

static void read_part_carefully(struct work_struct *work)
{
	struct slow_part *slow = container_of(work, struct slow_part, work);
	struct hy_request *request = slow->request;

	hy_request_put(request, read_carefully(request->owner, request->bio, slow->part));
	kfree(slow);
}

static bool defer_part(struct hy_buffer *buffer, struct hy_request *request, struct bvec_iter part)
{
	struct slow_part *slow = kmalloc(sizeof(*slow), HY_GFP_OPTIONAL);

	if (!slow)
		return false;
	slow->request = request;
	slow->part = part;
	hy_request_get(request);
	INIT_WORK(&slow->work, read_part_carefully);
	queue_work(buffer->read_queue, &slow->work);
	return true;
}

static void read_below(struct hy_buffer *buffer, struct hy_request *request, struct bvec_iter part)
{
	if (part.bi_size)
		hy_cache_read(buffer->cache, request, part);
}

static enum lookup serve(struct hy_buffer *buffer, struct bio *bio, struct bvec_iter part)
{
	u64 block = hy_first_block(&part);
	struct hy_shard *shard = hy_shard_lock(buffer, block);
	enum lookup found = load_whole(buffer, shard, hy_visible_version(buffer, shard, block),
				       shard->block);

	if (found == SERVED)
		hy_copy_to_bio(bio, part, shard->block);
	mutex_unlock(&shard->lock);
	return found;
}

void hy_buffer_read(struct hy_buffer *buffer, struct hy_request *request)
{
	struct bvec_iter rest = request->bio->bi_iter, absent = {};
	blk_status_t status = BLK_STS_OK;

	request->owner = buffer;
	request->end = end_read;

	while (rest.bi_size) {
		struct bvec_iter part = hy_take(request->bio, &rest, 1);
		enum lookup found = serve(buffer, request->bio, part);

		if (found == ABSENT) {
			if (absent.bi_size)
				absent.bi_size += part.bi_size;
			else
				absent = part;
			continue;
		}

		hy_count(buffer->core, HY_BUFFER_HITS, 1);
		read_below(buffer, request, absent);
		absent.bi_size = 0;
		/* Without memory for the part, the whole request is read again. */
		if (found == NEEDS_CARE && !defer_part(buffer, request, part))
			status = BLK_STS_RESOURCE;
	}
	read_below(buffer, request, absent);
	hy_request_put(request, status);
}
