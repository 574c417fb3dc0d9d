// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/walk.h"
#include "volume/buffered/direct.h"
#include "volume/cached/write.h"

/* A journal is written in order too, but in small writes, and it needs the atomic flush. */
#define LEAST_BYTES SZ_64K

struct passage {
	struct list_head list;
	struct hy_direct_writer *direct;
	hy_block_t block;
	unsigned int count;
};

void hy_direct_writer_init(struct hy_direct_writer *direct, struct hy_committer *committer,
			   struct hy_cached *cached)
{
	direct->committer = committer;
	direct->cached = cached;
	spin_lock_init(&direct->lock);
	INIT_LIST_HEAD(&direct->passing);
	init_waitqueue_head(&direct->wait);
	mutex_init(&direct->flush_lock);
}

/* A flush that failed while we had nothing on the origin has lost nothing of ours. */
static void forget_failures(struct hy_direct_writer *direct)
{
	lockdep_assert_held(&direct->lock);
	if (list_empty(&direct->passing) && !hy_direct_has_unflushed(direct))
		hy_cached_expect_requests(direct->cached);
}

void hy_direct_expect_requests(struct hy_direct_writer *direct)
{
	spin_lock_irq(&direct->lock);
	forget_failures(direct);
	spin_unlock_irq(&direct->lock);
}

static void end_passage(struct passage *passage, bool written)
{
	struct hy_direct_writer *direct = passage->direct;
	unsigned long flags;

	spin_lock_irqsave(&direct->lock, flags);
	list_del(&passage->list);
	WRITE_ONCE(direct->nr_written, direct->nr_written + written);
	spin_unlock_irqrestore(&direct->lock, flags);

	wake_up(&direct->wait);
	kfree(passage);
}

static void end_write(struct hy_request *request)
{
	struct passage *passage = request->owner;

	if (!request->status)
		hy_count(passage->direct->cached->monitor, HY_DIRECT_WRITTEN,
			 (u64)passage->count << HY_BLOCK_SHIFT);
	end_passage(passage, true);
	hy_request_end_bio(request);
}

/* Returns the write as it is listed, or NULL if it is not far enough into a stream. */
static struct passage *begin_passage(struct hy_direct_writer *direct, const struct bvec_iter *part)
{
	unsigned long cutoff = hy_setting(direct->cached->settings, HY_KEY_SEQUENTIAL_CUTOFF);
	struct passage *passage = NULL;
	u64 run;

	spin_lock_irq(&direct->lock);
	run = hy_streams_note(&direct->streams, part->bi_sector, part->bi_size >> SECTOR_SHIFT);
	if (cutoff && run > cutoff)
		passage = kmalloc(sizeof(*passage), HY_GFP_OPTIONAL);
	if (passage) {
		passage->direct = direct;
		passage->block = hy_part_block(part);
		passage->count = hy_part_nr_blocks(part);
		forget_failures(direct);
		list_add_tail(&passage->list, &direct->passing);
	}
	spin_unlock_irq(&direct->lock);
	return passage;
}

/* The ranges come first, because one that leaves may leave versions behind. */
static bool clear_way(struct hy_room *room, hy_block_t block, unsigned int count)
{
	struct hy_buffer *buffer = room->buffer;
	unsigned int i;

	if (hy_ranges_overlap(&room->holding->ranges, block, count))
		return false;

	for (i = 0; i < count; i++) {
		struct hy_shard *shard = hy_shard_lock(&buffer->versions, hy_block_add(block, i));
		struct hy_version *version = hy_shard_find(shard, hy_block_add(block, i));
		bool clear = !version || version->state == HY_VERSION_CLEAN;

		if (version && clear)
			hy_versions_remove(&buffer->versions, shard, version);
		mutex_unlock(&shard->lock);
		if (!clear)
			return false;
	}

	/* A log that has failed may name what the buffer has let go of. */
	return !hy_log_failed(&buffer->log);
}

bool hy_direct_try_write(struct hy_direct_writer *direct, struct hy_request *request)
{
	const struct bvec_iter *part = &request->bio->bi_iter;
	struct passage *passage;

	if (part->bi_size < LEAST_BYTES || hy_part_offset(part) || part->bi_size % HY_BLOCK_SIZE ||
	    request->bio->bi_opf & REQ_FUA)
		return false;

	/* The write could be held up for long, and the buffer can take it at once. */
	if (hy_tenant_is_stranded(&direct->cached->tenant))
		return false;

	passage = begin_passage(direct, part);
	if (!passage)
		return false;
	if (!clear_way(direct->committer->room, passage->block, passage->count)) {
		end_passage(passage, false);
		return false;
	}

	request->owner = passage;
	request->end = end_write;
	hy_cached_write(direct->cached, request);
	return true;
}

/* As without a buffer, we no longer have the data, so a failed flush cannot be repeated. */
static int flush_origin(struct hy_direct_writer *direct, bool for_writer)
{
	struct hy_cached *cached = direct->cached;
	struct hy_device *origin = &cached->origin->device;
	unsigned long written;
	bool lost, news;

	mutex_lock(&direct->flush_lock);
	written = READ_ONCE(direct->nr_written);
	lost = written != direct->nr_flushed &&
	       (hy_device_flush(origin) || hy_cached_has_unreported_failure(cached));
	news = lost && direct->failed_flushes != READ_ONCE(origin->failed_flushes);
	if (news) {
		direct->failed_flushes = READ_ONCE(origin->failed_flushes);
		hy_device_set_failed(origin, true);
		hy_walk_drop_clean(&cached->cache->cells, cached->tenant.id);
	}
	if (lost && for_writer)
		hy_cached_expect_requests(cached);
	if (!lost || for_writer)
		WRITE_ONCE(direct->nr_flushed, written);
	mutex_unlock(&direct->flush_lock);
	return (for_writer ? lost : news) ? -EIO : 0;
}

int hy_direct_flush(struct hy_direct_writer *direct)
{
	return flush_origin(direct, false);
}

static void flush_and_commit(struct work_struct *work)
{
	struct hy_request *request = container_of(work, struct hy_request, work);
	struct hy_direct_writer *direct = request->owner;

	if (flush_origin(direct, true))
		hy_request_put(request, BLK_STS_IOERR);
	else
		hy_commit_request(direct->committer, request);
}

void hy_direct_flush_request(struct hy_direct_writer *direct, struct hy_request *request)
{
	request->owner = direct;
	INIT_WORK(&request->work, flush_and_commit);
	queue_work(direct->cached->tenant.queue, &request->work);
}

bool hy_direct_is_passing(struct hy_direct_writer *direct, hy_block_t block, u64 count)
{
	struct passage *passage;
	bool found = false;

	if (list_empty(&direct->passing))
		return false;

	spin_lock_irq(&direct->lock);
	list_for_each_entry(passage, &direct->passing, list)
		found |= hy_blocks_overlap(block, count, passage->block, passage->count);
	spin_unlock_irq(&direct->lock);
	return found;
}

void hy_direct_wait(struct hy_direct_writer *direct, hy_block_t block, u64 count)
{
	wait_event_idle(direct->wait, !hy_direct_is_passing(direct, block, count));
}
