// SPDX-License-Identifier: GPL-2.0
/*
 * Writes, discards and write-zeroes.
 *
 * A bio first reserves all its room, then joins one epoch, and waits for nothing
 * while it is in it.  So a commit never waits for a writer that waits for room.
 */
#include "internal.h"

#define MIN_RANGE_BLOCKS	64U
#define MAX_EPOCH_RANGES	(HY_MAX_RANGES / 2)

static void store_part(struct hy_buffer *buffer, struct hy_grant *grant, struct bio *bio,
		       struct bvec_iter part)
{
	while (part.bi_size) {
		hy_store_block(buffer, grant, bio, hy_take(bio, &part, 1));
		cond_resched();
	}
}

static void leave_epoch(struct hy_buffer *buffer, struct hy_grant *grant)
{
	hy_frames_fence(buffer);
	up_read(&buffer->gate);
	hy_grant_return(buffer, grant);
}

static void end_write(struct hy_buffer *buffer, struct hy_request *request)
{
	if (request->bio->bi_opf & REQ_FUA) {
		hy_commit_request(buffer, request);
		return;
	}
	if (hy_buffer_pressure(buffer, 0) >= hy_get(buffer->core, HY_KEY_HIGH_WATERMARK))
		hy_destager_kick(buffer->destager);
	hy_request_put(request, BLK_STS_OK);
}

/* Whole blocks of a clear take no frame. */
static unsigned int frames_for(const struct bio *bio, unsigned int blocks)
{
	return hy_is_clear(bio) ? min(blocks, 2U) : blocks;
}

static bool deserves_range(struct hy_buffer *buffer, const struct bio *bio)
{
	return hy_is_clear(bio) &&
	       hy_nr_blocks(&bio->bi_iter) >= min(MIN_RANGE_BLOCKS, buffer->atomic_blocks / 2);
}

static bool try_write(struct hy_buffer *buffer, struct bio *bio)
{
	unsigned int blocks = hy_nr_blocks(&bio->bi_iter);
	struct hy_grant grant;

	if (blocks > buffer->atomic_blocks || deserves_range(buffer, bio) ||
	    (blocks > HY_SMALL_WRITE && atomic_read(&buffer->nr_deferred_writes)) ||
	    !hy_grant_try(buffer, &grant, frames_for(bio, blocks), blocks))
		return false;

	if (!hy_epoch_try_join(buffer, blocks)) {
		hy_grant_return(buffer, &grant);
		return false;
	}
	store_part(buffer, &grant, bio, bio->bi_iter);
	leave_epoch(buffer, &grant);
	return !grant.spoilt;
}

void hy_buffer_write(struct hy_buffer *buffer, struct hy_request *request)
{
	if (likely(try_write(buffer, request->bio))) {
		end_write(buffer, request);
		return;
	}

	atomic_inc(&buffer->nr_deferred_writes);
	spin_lock(&buffer->lock);
	list_add_tail(&request->list, &buffer->deferred_writes);
	spin_unlock(&buffer->lock);
	queue_work(buffer->write_queue, &buffer->write_work);
}

/* Up to two parts of a bio, that are stored block by block in one epoch. */
struct parts {
	struct bvec_iter part[2];
};

static unsigned int part_blocks(const struct bvec_iter *part)
{
	return part->bi_size ? hy_nr_blocks(part) : 0;
}

static unsigned int count_new(struct hy_buffer *buffer, const void *context)
{
	const struct parts *parts = context;
	unsigned int i, j, count = 0;

	for (i = 0; i < ARRAY_SIZE(parts->part); i++)
		for (j = 0; j < part_blocks(&parts->part[i]); j++)
			count += !hy_block_is_open(buffer, hy_first_block(&parts->part[i]) + j);
	return count;
}

/* Stores @parts, and with them the whole blocks of @range if there is one. */
static int write_parts(struct hy_buffer *buffer, struct bio *bio, const struct parts *parts,
		       const struct bvec_iter *range)
{
	unsigned int blocks = part_blocks(&parts->part[0]) + part_blocks(&parts->part[1]);
	struct hy_grant grant;
	int r;

	if (!hy_grant_try(buffer, &grant, frames_for(bio, blocks), blocks)) {
		/* If the epoch must end anyway, let the destager have it while we wait. */
		r = hy_epoch_join(buffer, 0, count_new, parts);
		if (r)
			return r;
		up_write(&buffer->gate);
		r = hy_grant_wait(buffer, &grant, frames_for(bio, blocks), blocks);
		if (r)
			return r;
	}

	r = hy_epoch_join(buffer, blocks, count_new, parts);
	if (r) {
		hy_grant_return(buffer, &grant);
		return r;
	}
	if (range)
		hy_range_open(buffer, hy_first_block(range), hy_nr_blocks(range),
			      bio_op(bio) == REQ_OP_DISCARD ? HY_BASE_DISCARD : HY_BASE_ZERO);
	downgrade_write(&buffer->gate);

	store_part(buffer, &grant, bio, parts->part[0]);
	store_part(buffer, &grant, bio, parts->part[1]);
	leave_epoch(buffer, &grant);
	return grant.spoilt ? hy_wait_until_gone(buffer) : 0;
}

/* Only we add ranges, and an epoch has at most half of them: the others can be destaged. */
static int wait_for_range(struct hy_buffer *buffer)
{
	int r = 0;

	while (!r) {
		int progress = atomic_read(&buffer->progress);

		if (READ_ONCE(buffer->nr_ranges) < HY_MAX_RANGES)
			break;
		r = hy_wait_for_room(buffer, progress);
	}
	WRITE_ONCE(buffer->starving, false);
	return r;
}

static int write_range(struct hy_buffer *buffer, struct bio *bio)
{
	struct bvec_iter range, rest = bio->bi_iter;
	struct parts edges = {};
	int r = 0;

	if (hy_offset(&rest))
		edges.part[0] = hy_take(bio, &rest, 1);
	range = hy_take(bio, &rest, rest.bi_size >> HY_BLOCK_SHIFT);
	edges.part[1] = rest;

	if (READ_ONCE(buffer->epoch_ranges) == MAX_EPOCH_RANGES)
		r = hy_force_commit(buffer);
	return r ?: wait_for_range(buffer) ?: write_parts(buffer, bio, &edges, &range);
}

static int write_slowly(struct hy_buffer *buffer, struct bio *bio)
{
	struct bvec_iter rest = bio->bi_iter;
	struct parts parts = {};
	int r = 0;

	/* Out of ranges, a clear that fits the epoch must still not end it. */
	if (deserves_range(buffer, bio) && (READ_ONCE(buffer->epoch_ranges) < MAX_EPOCH_RANGES ||
					    hy_nr_blocks(&rest) > buffer->atomic_blocks))
		return write_range(buffer, bio);

	while (rest.bi_size && !r) {
		parts.part[0] = hy_take(bio, &rest, buffer->atomic_blocks);
		r = write_parts(buffer, bio, &parts, NULL);
	}
	return r;
}

void hy_write_work(struct work_struct *work)
{
	struct hy_buffer *buffer = container_of(work, struct hy_buffer, write_work);
	struct hy_request *request, *next;
	LIST_HEAD(requests);

	spin_lock(&buffer->lock);
	list_splice_init(&buffer->deferred_writes, &requests);
	spin_unlock(&buffer->lock);

	list_for_each_entry_safe(request, next, &requests, list) {
		int r;

		mutex_lock(&buffer->entry_lock);
		r = write_slowly(buffer, request->bio);
		mutex_unlock(&buffer->entry_lock);
		atomic_dec(&buffer->nr_deferred_writes);

		if (r == -ENODEV)
			hy_cache_submit(buffer->cache, request);
		else if (r)
			hy_request_put(request, hy_wait_status(buffer, r));
		else
			end_write(buffer, request);
		cond_resched();
	}
}
