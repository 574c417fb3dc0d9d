// SPDX-License-Identifier: GPL-2.0
#include "pool/buffer/store.h"
#include "volume/buffered/join.h"
#include "volume/buffered/write.h"
#include "volume/cached/write.h"

#define MIN_RANGE_BLOCKS	64U

/* A request that touches so many blocks covers one of them.  A range must not be empty. */
#define HAS_WHOLE_BLOCK		3U

/* The other half can be destaged, so a writer never waits for its own epoch to free a range. */
#define MAX_EPOCH_RANGES	(HY_MAX_RANGES / 2)

static void store_block(struct hy_writer *writer, struct hy_grant *grant, struct bio *bio,
			struct bvec_iter part)
{
	struct hy_shard *shard = hy_shard_lock(&writer->buffer->versions, hy_part_block(&part));
	struct hy_version *version = hy_store_block(writer->buffer, shard, grant, bio, part,
						    &writer->cached->tenant);

	if (likely(version))
		hy_epochs_add_version(writer->epochs, shard, version,
				      hy_part_nr_blocks(&bio->bi_iter));
	else
		hy_stock_give(&writer->epochs->left, 1);
	mutex_unlock(&shard->lock);
}

static void store_part(struct hy_writer *writer, struct hy_grant *grant, struct bio *bio,
		       struct bvec_iter part)
{
	while (part.bi_size) {
		store_block(writer, grant, bio, hy_part_take(bio, &part, 1));
		cond_resched();
	}
}

static void leave_epoch(struct hy_writer *writer, struct hy_grant *grant)
{
	hy_frames_fence(&writer->buffer->frames);
	hy_gate_leave(&writer->epochs->gate);
	hy_space_unreserve(&writer->buffer->space, grant);
}

static void end_write(struct hy_writer *writer, struct hy_request *request)
{
	if (request->bio->bi_opf & REQ_FUA) {
		hy_commit_request(writer->committer, request);
		return;
	}
	if (hy_room_is_above_watermark(writer->epochs->room))
		hy_room_wake_destager(writer->epochs->room);
	hy_request_put(request, BLK_STS_OK);
}

/* A clear needs frames only for the partial blocks at its two ends. */
static unsigned int frames_for(const struct bio *bio, unsigned int blocks)
{
	return hy_bio_is_clear(bio) ? min(blocks, 2U) : blocks;
}

static bool deserves_range(struct hy_epochs *epochs, const struct bio *bio)
{
	return hy_bio_is_clear(bio) &&
	       hy_part_nr_blocks(&bio->bi_iter) >=
	       clamp(READ_ONCE(epochs->max_blocks) / 2, HAS_WHOLE_BLOCK, MIN_RANGE_BLOCKS);
}

static bool try_write(struct hy_writer *writer, struct bio *bio)
{
	unsigned int blocks = hy_part_nr_blocks(&bio->bi_iter);
	struct hy_space *space = &writer->buffer->space;
	struct hy_epochs *epochs = writer->epochs;
	struct hy_grant grant;

	if (blocks > READ_ONCE(epochs->max_blocks) || deserves_range(epochs, bio) ||
	    (blocks > HY_SMALL_WRITE && atomic_read(&writer->nr_deferred)) ||
	    !hy_room_try_reserve(epochs->room, &grant, frames_for(bio, blocks), blocks))
		return false;

	if (!hy_epochs_try_join(epochs, blocks)) {
		hy_space_unreserve(space, &grant);
		return false;
	}
	store_part(writer, &grant, bio, bio->bi_iter);
	leave_epoch(writer, &grant);
	return !grant.spoilt;
}

void hy_writer_submit(struct hy_writer *writer, struct hy_request *request)
{
	if (likely(try_write(writer, request->bio))) {
		end_write(writer, request);
		return;
	}

	atomic_inc(&writer->nr_deferred);
	spin_lock(&writer->lock);
	list_add_tail(&request->list, &writer->deferred);
	spin_unlock(&writer->lock);
	queue_work(writer->epochs->room->queue, &writer->work);
}

/* Up to two parts of a bio, which are stored block by block in one epoch. */
struct parts {
	struct bvec_iter part[2];
};

static unsigned int part_blocks(const struct bvec_iter *part)
{
	return part->bi_size ? hy_part_nr_blocks(part) : 0;
}

static unsigned int count_new(struct hy_epochs *epochs, const void *context)
{
	const struct parts *parts = context;
	unsigned int i, j, count = 0;

	for (i = 0; i < ARRAY_SIZE(parts->part); i++) {
		hy_block_t first = hy_part_block(&parts->part[i]);

		for (j = 0; j < part_blocks(&parts->part[i]); j++)
			count += !hy_epochs_has_block(epochs, hy_block_add(first, j));
	}
	return count;
}

/* Poison has made the log fail.  The write can be repeated only when the buffer has gone. */
static int wait_until_gone(struct hy_epochs *epochs)
{
	mutex_lock(&epochs->buffer->log.commit_lock);
	hy_epochs_begin_leaving(epochs);
	mutex_unlock(&epochs->buffer->log.commit_lock);
	return hy_room_wait_while_leaving(epochs->room);
}

/*
 * The number of ranges is what limits the clears that wait for the origin.  A discard that the
 * origin will never see needs no limit, so those of mkfs or fstrim merge.
 */
static void put_range(struct hy_writer *writer, struct hy_grant *grant, struct bio *bio,
		      const struct bvec_iter *range)
{
	struct block_device *origin = writer->cached->origin->device.bdev;
	bool discard = bio_op(bio) == REQ_OP_DISCARD;

	hy_epochs_add_range(writer->epochs, grant, hy_part_block(range), hy_part_nr_blocks(range),
			    discard ? HY_BASE_DISCARD : HY_BASE_ZERO,
			    discard && !bdev_max_discard_sectors(origin));
}

/* Stores @parts.  If there is a @range, which is whole blocks, it joins the same epoch. */
static int write_parts(struct hy_writer *writer, struct bio *bio, const struct parts *parts,
		       const struct bvec_iter *range)
{
	unsigned int blocks = part_blocks(&parts->part[0]) + part_blocks(&parts->part[1]);
	struct hy_space *space = &writer->buffer->space;
	struct hy_epochs *epochs = writer->epochs;
	const struct hy_need need = {
		frames_for(bio, blocks), blocks + (range ? hy_range_cost(epochs->holding) : 0),
		blocks, count_new, parts,
	};
	struct hy_grant grant;
	int r = hy_join_reserve(writer->committer, &grant, &need);

	if (r)
		return r;

	r = hy_join(writer->committer, blocks, count_new, parts);
	if (r) {
		hy_space_unreserve(space, &grant);
		return r;
	}
	if (range)
		put_range(writer, &grant, bio, range);
	hy_gate_downgrade(&epochs->gate);

	store_part(writer, &grant, bio, parts->part[0]);
	store_part(writer, &grant, bio, parts->part[1]);
	leave_epoch(writer, &grant);
	return grant.spoilt ? wait_until_gone(epochs) : 0;
}

static int write_range(struct hy_writer *writer, struct bio *bio)
{
	struct bvec_iter range, rest = bio->bi_iter;
	struct hy_epochs *epochs = writer->epochs;
	struct parts edges = {};
	u64 epoch;
	bool full;

	if (hy_part_offset(&rest))
		edges.part[0] = hy_part_take(bio, &rest, 1);
	range = hy_part_take(bio, &rest, rest.bi_size >> HY_BLOCK_SHIFT);
	edges.part[1] = rest;

	hy_gate_enter(&epochs->gate);
	epoch = epochs->number;
	full = epochs->nr_ranges == MAX_EPOCH_RANGES;
	hy_gate_leave(&epochs->gate);
	if (full)
		hy_commit_forced(writer->committer, epoch);
	return hy_room_wait_for_range(epochs->room) ?: write_parts(writer, bio, &edges, &range);
}

static int write_slowly(struct hy_writer *writer, struct bio *bio)
{
	struct hy_epochs *epochs = writer->epochs;
	struct bvec_iter rest = bio->bi_iter;
	struct parts parts = {};
	int r = 0;

	/* If the epoch is out of ranges but the clear fits as blocks, we must not end it early. */
	if (deserves_range(epochs, bio) && (READ_ONCE(epochs->nr_ranges) < MAX_EPOCH_RANGES ||
					    hy_part_nr_blocks(&rest) > epochs->atomic_blocks))
		return write_range(writer, bio);

	while (rest.bi_size && !r) {
		struct bvec_iter after = rest;

		parts.part[0] = hy_part_take(bio, &after, READ_ONCE(epochs->max_blocks));
		r = write_parts(writer, bio, &parts, NULL);
		if (r == -EAGAIN)
			r = 0;
		else
			rest = after;
	}
	return r;
}

static void write_deferred(struct work_struct *work)
{
	struct hy_writer *writer = container_of(work, struct hy_writer, work);
	struct hy_room *room = writer->epochs->room;
	struct hy_request *request, *next;
	LIST_HEAD(requests);

	spin_lock(&writer->lock);
	list_splice_init(&writer->deferred, &requests);
	spin_unlock(&writer->lock);

	list_for_each_entry_safe(request, next, &requests, list) {
		int r;

		mutex_lock(&room->entry_lock);
		r = write_slowly(writer, request->bio);
		mutex_unlock(&room->entry_lock);
		atomic_dec(&writer->nr_deferred);

		if (r == -ENODEV)
			hy_cached_write(writer->cached, request);
		else if (r)
			hy_request_put(request, hy_room_status(room, r));
		else
			end_write(writer, request);
		cond_resched();
	}
}

void hy_writer_init(struct hy_writer *writer, struct hy_committer *committer,
		    struct hy_cached *cached)
{
	writer->buffer = committer->buffer;
	writer->epochs = committer->epochs;
	writer->committer = committer;
	writer->cached = cached;
	spin_lock_init(&writer->lock);
	INIT_LIST_HEAD(&writer->deferred);
	INIT_WORK(&writer->work, write_deferred);
}
