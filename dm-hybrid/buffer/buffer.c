// SPDX-License-Identifier: GPL-2.0
/*
 * The buffer tier's life cycle, and the way in for requests.
 */
#include <linux/slab.h>

#include "internal.h"

u64 hy_buffer_dram_bytes(const struct hy_super *super)
{
	return sizeof(struct hy_buffer) + hy_frames_bytes(super) + hy_log_bytes(super) +
	       hy_table_bytes(super->nr_frames) + hy_destager_bytes(super->nr_frames);
}

static void init_state(struct hy_buffer *buffer)
{
	buffer->atomic_blocks = hy_atomic_blocks(hy_buffer_super(buffer)->nr_frames);
	buffer->state = HY_TIER_ACTIVE;
	buffer->committed_epoch = HY_RECOVERED_EPOCH;
	buffer->logged_epoch = HY_RECOVERED_EPOCH;
	buffer->epoch = HY_RECOVERED_EPOCH + 1;

	init_rwsem(&buffer->gate);
	seqlock_init(&buffer->range_lock);
	mutex_init(&buffer->commit_lock);
	mutex_init(&buffer->entry_lock);
	spin_lock_init(&buffer->lock);
	init_waitqueue_head(&buffer->wait);
	INIT_LIST_HEAD(&buffer->dirty);
	INIT_LIST_HEAD(&buffer->deferred_writes);
	INIT_LIST_HEAD(&buffer->deferred_commits);
	INIT_LIST_HEAD(&buffer->watches);
	INIT_WORK(&buffer->write_work, hy_write_work);
	INIT_WORK(&buffer->commit_work, hy_commit_work);
}

/* Each kind of work may wait long, and for another kind, so each has its own rescuer. */
static int init_threads(struct hy_buffer *buffer)
{
	struct hy_core *core = buffer->core;

	buffer->write_queue = hy_alloc_queue(core, "write", WQ_UNBOUND);
	buffer->commit_queue = hy_alloc_queue(core, "commit", WQ_HIGHPRI | WQ_CPU_INTENSIVE);
	buffer->read_queue = hy_alloc_queue(core, "read", WQ_UNBOUND);
	buffer->destager = hy_destager_create(core, buffer, buffer->cache,
					      hy_buffer_super(buffer)->nr_frames);
	if (!buffer->write_queue || !buffer->commit_queue || !buffer->read_queue ||
	    !buffer->destager)
		return -ENOMEM;
	return hy_block_pool_init(&buffer->blocks);
}

struct hy_buffer *hy_buffer_load(struct hy_core *core, struct hy_member *member,
				 struct hy_cache *cache, char **error)
{
	struct hy_buffer *buffer = kvzalloc(sizeof(*buffer), GFP_KERNEL);
	int r;

	*error = "Cannot allocate the buffer's index";
	if (!buffer)
		return ERR_PTR(-ENOMEM);

	buffer->core = core;
	buffer->member = member;
	buffer->cache = cache;
	init_state(buffer);

	r = hy_frames_init(buffer);
	if (r && r != -ENOMEM)
		*error = "The NVRAM device cannot be mapped in one piece";
	r = r ?: hy_table_init(buffer) ?: hy_log_init(buffer) ?: init_threads(buffer) ?:
	    hy_buffer_recover(buffer, error);
	if (r) {
		hy_buffer_destroy(buffer);
		return ERR_PTR(r);
	}
	return buffer;
}

void hy_buffer_destroy(struct hy_buffer *buffer)
{
	struct workqueue_struct *queues[] = {
		buffer->write_queue, buffer->commit_queue, buffer->read_queue,
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(queues); i++)
		if (queues[i])
			destroy_workqueue(queues[i]);
	if (buffer->destager)
		hy_destager_destroy(buffer->destager);

	mempool_exit(&buffer->blocks);
	hy_log_exit(buffer);
	hy_table_exit(buffer);
	hy_frames_exit(buffer);
	kvfree(buffer);
}

void hy_buffer_start(struct hy_buffer *buffer)
{
	struct hy_core *core = buffer->core;

	WRITE_ONCE(buffer->patience, HY_WAIT);
	mutex_lock(&buffer->commit_lock);
	hy_log_bury_torn_commit(buffer);
	mutex_unlock(&buffer->commit_lock);

	if (buffer->state != HY_TIER_DETACHED && !buffer->unlogged)
		hy_members_change(core, HY_VOLUME_BUFFERED, 0);
	if (hy_buffer_is_unwanted(buffer))
		hy_buffer_detach(buffer);
	/* Even when detached: it is the destager that hands a drain on to the cache. */
	hy_destager_start(buffer->destager);
}

void hy_buffer_set_patience(struct hy_buffer *buffer, enum hy_patience patience)
{
	WRITE_ONCE(buffer->patience, patience);
	hy_note_progress(buffer);
}

void hy_buffer_halt(struct hy_buffer *buffer, bool wait)
{
	hy_destager_halt(buffer->destager);
	hy_buffer_set_patience(buffer, HY_HALTED);
	if (wait)
		hy_destager_stop(buffer->destager);
}

bool hy_buffer_stop(struct hy_buffer *buffer)
{
	int r = hy_commit(buffer);

	hy_destager_stop(buffer->destager);

	mutex_lock(&buffer->commit_lock);
	if (buffer->state != HY_TIER_DETACHED && !hy_buffer_try_disarming(buffer)) {
		hy_log_checkpoint(buffer);
		r = r ?: hy_log_failed(buffer);
	}
	mutex_unlock(&buffer->commit_lock);
	return !r;
}

void hy_buffer_submit(struct hy_buffer *buffer, struct hy_request *request)
{
	/* Pairs with the end of a detach, which has made that durable. */
	if (unlikely(smp_load_acquire(&buffer->state) == HY_TIER_DETACHED))
		hy_cache_submit(buffer->cache, request);
	else if (bio_op(request->bio) == REQ_OP_READ)
		hy_buffer_read(buffer, request);
	else if (hy_is_flush(request->bio))
		hy_commit_request(buffer, request);
	else
		hy_buffer_write(buffer, request);
}

void hy_buffer_kick(struct hy_buffer *buffer)
{
	hy_destager_kick(buffer->destager);
}

void hy_buffer_status(struct hy_buffer *buffer, struct hy_buffer_status *status)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	u64 entries = atomic_read(&buffer->pinned_versions) + READ_ONCE(buffer->nr_ranges);
	u64 frames = atomic_read(&buffer->pinned_frames);

	*status = (struct hy_buffer_status) {
		.state = READ_ONCE(buffer->state),
		.failed = hy_log_failed(buffer),
		/* Pairs with the hand-over of a drain to the cache, whose status is read next. */
		.draining = smp_load_acquire(&buffer->draining),
		.dram_bytes = hy_buffer_dram_bytes(super) +
			      (u64)atomic_read(&buffer->nr_copies) * HY_BLOCK_SIZE,
	};
	if (status->state == HY_TIER_DETACHED)
		return;

	status->medium = super->medium;
	status->bytes = (u64)super->nr_frames << HY_BLOCK_SHIFT;
	status->stuck = atomic_read(&buffer->nr_stuck) + hy_ranges_stuck_blocks(buffer);
	status->stranded = status->failed && READ_ONCE(buffer->failing);
	if (!status->failed)
		status->atomic_bytes = (u64)buffer->atomic_blocks << HY_BLOCK_SHIFT;
	/* Discards take no frame, but they too must leave before the buffer is empty. */
	if (entries)
		status->dirty_bytes = max(frames << HY_BLOCK_SHIFT,
					  entries * sizeof(struct hy_disk_entry));
}
