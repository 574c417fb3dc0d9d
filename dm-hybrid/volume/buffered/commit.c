// SPDX-License-Identifier: GPL-2.0
#include "volume/buffered/commit.h"

struct commit {
	struct hy_buffer *buffer;
	struct hy_closed_epoch epoch;
};

/* This is an upper limit, because a frame that versions share may be logged only once. */
static u64 data_bytes(struct commit *commit)
{
	struct hy_version *version;
	u64 bytes = 0;

	if (commit->buffer->log.pmem)
		return 0;
	list_for_each_entry(version, &commit->epoch.versions, list) {
		if (version->content.base == HY_BASE_FRAME)
			bytes += HY_BLOCK_SIZE;
		bytes += hy_fragment_bytes(version->content.pieces);
	}
	return bytes;
}

static bool has_range(struct commit *commit, unsigned int number)
{
	struct hy_range range;

	return hy_ranges_get(&commit->buffer->ranges, number, &range) &&
	       range.epoch == commit->epoch.number;
}

/* The ranges come first, because the epoch's versions lie over them. */
static void add_entries(void *context)
{
	struct commit *commit = context;
	struct hy_version *version;
	unsigned int i;

	hy_places_write(&commit->buffer->places, &commit->epoch.versions);
	for (i = 0; commit->epoch.nr_ranges && i < HY_MAX_RANGES; i++)
		if (has_range(commit, i))
			hy_buffer_log_range(commit->buffer, i, &commit->buffer->ranges.all[i],
					    HY_ENTRY_RANGE);
	list_for_each_entry(version, &commit->epoch.versions, list)
		hy_buffer_log_version(commit->buffer, version);
}

static void apply(struct commit *commit)
{
	struct hy_version *version, *next;
	unsigned int i;

	hy_ages_note_commit(&commit->buffer->versions.ages, commit->epoch.number,
			    commit->epoch.since);
	for (i = 0; commit->epoch.nr_ranges && i < HY_MAX_RANGES; i++)
		if (has_range(commit, i))
			hy_buffer_apply_range(commit->buffer, i);
	list_for_each_entry_safe(version, next, &commit->epoch.versions, list) {
		hy_buffer_apply_version(commit->buffer, version);
		cond_resched();
	}
}

static void log_and_apply(struct hy_committer *committer, struct commit *commit,
			  unsigned int entries)
{
	struct hy_buffer *buffer = committer->buffer;

	if (!hy_epochs_log(committer->epochs, entries, data_bytes(commit), add_entries, commit))
		WRITE_ONCE(committer->logged_epoch, commit->epoch.number);
	else if (buffer->state != HY_BUFFER_UNLOGGED)
		hy_buffer_move(buffer, HY_BUFFER_UNLOGGED);
	apply(commit);

	hy_count(buffer->monitor, HY_COMMITS, 1);
	hy_room_note_progress(committer->room);
	if (hy_room_is_starving(committer->room) || hy_space_is_above_watermark(&buffer->space) ||
	    hy_places_are_scattered(&buffer->places))
		hy_room_wake_destager(committer->room);
}

/* Without @may_wait, returns -EAGAIN and changes nothing if the commit would need I/O. */
static int try_commit(struct hy_committer *committer, bool may_wait)
{
	struct hy_epochs *epochs = committer->epochs;
	struct hy_log *log = &committer->buffer->log;
	struct commit commit = { .buffer = committer->buffer };
	unsigned int entries;
	bool possible;

	lockdep_assert_held(&log->commit_lock);
	down_write(&epochs->gate);
	entries = atomic_read(&epochs->nr_blocks) + epochs->nr_ranges;
	possible = may_wait || !entries ||
		   (log->pmem && !hy_log_failed(log) && hy_log_is_roomy(log, entries, 0));
	if (entries && possible)
		hy_epochs_close(epochs, &commit.epoch);
	up_write(&epochs->gate);

	if (!possible)
		return -EAGAIN;
	if (entries) {
		if (wq_has_sleeper(&committer->room->wait))
			wake_up_all(&committer->room->wait);
		log_and_apply(committer, &commit, entries);
	}
	return committer->buffer->state == HY_BUFFER_UNLOGGED ? -EIO : 0;
}

int hy_commit_locked(struct hy_committer *committer)
{
	return try_commit(committer, true);
}

int hy_commit(struct hy_committer *committer)
{
	int r;

	mutex_lock(&committer->buffer->log.commit_lock);
	r = hy_commit_locked(committer);
	mutex_unlock(&committer->buffer->log.commit_lock);
	if (!r)
		return 0;

	/* The log has failed, so the commit is durable only once the buffer is empty. */
	return hy_room_wait_while_leaving(committer->room) == -ENODEV ? 0 : -EIO;
}

void hy_commit_soon(struct hy_committer *committer, u64 epoch)
{
	hy_count(committer->buffer->monitor, HY_FORCED_COMMITS, 1);
	spin_lock(&committer->lock);
	committer->full_epoch = max(committer->full_epoch, epoch);
	spin_unlock(&committer->lock);
	queue_work(committer->queue, &committer->work);
}

void hy_commit_forced(struct hy_committer *committer, u64 epoch)
{
	hy_commit_soon(committer, epoch);
	wait_event_idle(committer->room->wait, READ_ONCE(committer->epochs->number) != epoch);
}

void hy_commit_request(struct hy_committer *committer, struct hy_request *request)
{
	struct hy_log *log = &committer->buffer->log;

	/* The holder of this lock may be waiting for I/O, which the map function must not do. */
	if (mutex_trylock(&log->commit_lock)) {
		int r = try_commit(committer, false);

		mutex_unlock(&log->commit_lock);
		if (!r) {
			hy_request_put(request, BLK_STS_OK);
			return;
		}
	}

	spin_lock(&committer->lock);
	list_add_tail(&request->list, &committer->requests);
	spin_unlock(&committer->lock);
	queue_work(committer->queue, &committer->work);
}

/* A flush may have committed the epoch since, and the next must not be ended early. */
static void commit_full_epoch(struct hy_committer *committer, u64 epoch)
{
	mutex_lock(&committer->buffer->log.commit_lock);
	if (committer->epochs->number == epoch)
		hy_commit_locked(committer);
	mutex_unlock(&committer->buffer->log.commit_lock);
}

/* All the requests that are waiting when this begins share one commit. */
static void commit_for_requests(struct work_struct *work)
{
	struct hy_committer *committer = container_of(work, struct hy_committer, work);
	struct hy_request *request, *next;
	blk_status_t status;
	LIST_HEAD(requests);
	u64 full_epoch;

	spin_lock(&committer->lock);
	full_epoch = committer->full_epoch;
	committer->full_epoch = 0;
	list_splice_init(&committer->requests, &requests);
	spin_unlock(&committer->lock);

	/* A commit that nobody asked for would end an epoch early. */
	if (list_empty(&requests)) {
		if (full_epoch)
			commit_full_epoch(committer, full_epoch);
		return;
	}

	status = hy_room_status(committer->room, hy_commit(committer));
	list_for_each_entry_safe(request, next, &requests, list)
		hy_request_put(request, status);
}

int hy_committer_init(struct hy_committer *committer, struct hy_epochs *epochs)
{
	committer->buffer = epochs->buffer;
	committer->epochs = epochs;
	committer->room = epochs->room;
	committer->logged_epoch = HY_RECOVERED_EPOCH;
	spin_lock_init(&committer->lock);
	INIT_LIST_HEAD(&committer->requests);
	INIT_WORK(&committer->work, commit_for_requests);
	committer->queue = hy_monitor_alloc_queue(epochs->buffer->monitor, "commit",
						  WQ_HIGHPRI | WQ_CPU_INTENSIVE);
	return committer->queue ? 0 : -ENOMEM;
}

void hy_committer_exit(struct hy_committer *committer)
{
	if (committer->queue)
		destroy_workqueue(committer->queue);
}
