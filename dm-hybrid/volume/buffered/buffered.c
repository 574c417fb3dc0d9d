// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "volume/buffered/buffered.h"

struct hy_buffered *hy_buffered_create(struct hy_commit_thread *thread, struct hy_cached *cached,
				       struct hy_callback *wake_destager,
				       struct hy_callback *on_first_write)
{
	struct hy_buffered *buffered = kvzalloc(sizeof(*buffered), GFP_KERNEL);
	struct hy_buffer *buffer = thread->buffer;

	if (!buffered)
		return NULL;

	buffered->buffer = buffer;
	buffered->cached = cached;
	mutex_init(&buffered->remap_lock);

	/*
	 * Each kind of work may wait long, and may wait for another kind.  So each has a work
	 * queue of its own, and with it a thread that runs even when memory is short.
	 */
	if (hy_room_init(&buffered->room, buffer, &cached->tenant, wake_destager) ||
	    hy_epochs_init(&buffered->epochs, &buffered->room, on_first_write) ||
	    hy_reader_init(&buffered->reader, buffer, cached)) {
		hy_buffered_destroy(buffered);
		return NULL;
	}
	hy_committer_init(&buffered->committer, &buffered->epochs, thread);
	hy_writer_init(&buffered->writer, &buffered->committer, cached);
	hy_direct_writer_init(&buffered->direct, &buffered->committer, cached);
	hy_emptier_init(&buffered->emptier, &buffered->direct);
	hy_pacer_init(&buffered->pacer, &buffered->emptier);
	return buffered;
}

void hy_buffered_destroy(struct hy_buffered *buffered)
{
	hy_room_exit(&buffered->room);
	hy_reader_exit(&buffered->reader);
	hy_epochs_exit(&buffered->epochs);
	kvfree(buffered);
}

void hy_buffered_start(struct hy_buffered *buffered)
{
	struct hy_holding *holding = buffered->room.holding;
	struct hy_log *log = &buffered->buffer->log;
	enum hy_buffer_state state;

	hy_room_set_stall(&buffered->room, HY_STALL_WAIT);

	mutex_lock(&log->commit_lock);
	holding->shut = &buffered->epochs.shut;
	holding->wake_destager = buffered->room.wake_destager;
	if (hy_log_failed(log))
		hy_epochs_begin_leaving(&buffered->epochs);
	state = holding->state;
	mutex_unlock(&log->commit_lock);

	if (state != HY_BUFFER_DETACHED && state != HY_BUFFER_UNLOGGED)
		hy_seat_change(log->members, holding->id, HY_VOLUME_BUFFERED, 0);
	if (hy_emptier_is_buffer_unwanted(&buffered->emptier))
		hy_emptier_detach(&buffered->emptier);
}

bool hy_buffered_stop(struct hy_buffered *buffered)
{
	struct hy_holding *holding = buffered->room.holding;
	struct hy_log *log = &buffered->buffer->log;
	bool durable;

	mutex_lock(&log->commit_lock);
	durable = holding->state == HY_BUFFER_DETACHED ||
		  hy_emptier_try_disarming(&buffered->emptier) || !hy_log_failed(log);
	hy_commit_thread_cancel(buffered->committer.thread, &buffered->committer.order);
	holding->shut = NULL;
	holding->wake_destager = NULL;
	mutex_unlock(&log->commit_lock);
	return durable;
}

static void submit_write(struct hy_buffered *buffered, struct hy_request *request)
{
	if (hy_setting(buffered->cached->settings, HY_KEY_STREAMS) == HY_STREAMS_DIRECT &&
	    hy_direct_try_write(&buffered->direct, request))
		return;

	hy_pacer_pace(&buffered->pacer, hy_part_nr_blocks(&request->bio->bi_iter));
	hy_writer_submit(&buffered->writer, request);
}

void hy_buffered_submit(struct hy_buffered *buffered, struct hy_request *request)
{
	struct bio *bio = request->bio;

	if (bio_op(bio) == REQ_OP_READ)
		hy_reader_submit(&buffered->reader, request);
	else if (hy_bio_is_clear(bio))
		hy_writer_submit(&buffered->writer, request);
	else if (!hy_bio_is_flush(bio))
		submit_write(buffered, request);
	else if (unlikely(hy_direct_has_unflushed(&buffered->direct)))
		hy_direct_flush_request(&buffered->direct, request);
	else
		hy_commit_request(&buffered->committer, request);
}

void hy_buffered_status(struct hy_buffered *buffered, struct hy_buffered_status *status)
{
	bool attached, detaching = READ_ONCE(buffered->emptier.brake);

	/* Read this first.  A drain that has ended must not be shown with dirty data. */
	status->draining = hy_emptier_is_draining(&buffered->emptier);
	hy_buffer_status(buffered->buffer, buffered->room.holding, &status->buffer);
	status->buffer.dram_bytes = sizeof(*buffered);

	if (detaching && status->buffer.state == HY_TIER_ACTIVE)
		status->buffer.state = HY_TIER_LEAVING;
	attached = status->buffer.state != HY_TIER_DETACHED;
	status->stranded = attached && status->buffer.failed && READ_ONCE(buffered->room.failing);
	status->atomic_bytes = 0;
	if (attached && !status->buffer.failed && !detaching)
		status->atomic_bytes = (u64)buffered->epochs.atomic_blocks << HY_BLOCK_SHIFT;
}
