// SPDX-License-Identifier: GPL-2.0
/*
 * A commit: close the open epoch, log it, and only then let go of what it replaces.
 */
#include "internal.h"

struct closed_epoch {
	u64 number;
	struct list_head versions;
	unsigned int nr_versions, nr_ranges;
};

/* Needs the gate, exclusively: every writer of the epoch has stored and fenced its data. */
static void close_epoch(struct hy_buffer *buffer, struct closed_epoch *epoch)
{
	unsigned int i;

	INIT_LIST_HEAD(&epoch->versions);
	for_each_set_bit(i, buffer->open_shards, HY_NR_SHARDS)
		list_splice_tail_init(&buffer->shards[i].open, &epoch->versions);
	bitmap_zero(buffer->open_shards, HY_NR_SHARDS);

	epoch->number = buffer->epoch++;
	atomic_set(&buffer->epoch_blocks, 0);
	WRITE_ONCE(buffer->epoch_ranges, 0);
}

/* Frames that are shared may be logged only once, so this is a bound. */
static u64 data_bytes(struct hy_buffer *buffer, struct closed_epoch *epoch)
{
	struct hy_version *version;
	u64 bytes = 0;

	if (buffer->dax)
		return 0;
	list_for_each_entry(version, &epoch->versions, list) {
		if (version->content.base == HY_BASE_FRAME)
			bytes += HY_BLOCK_SIZE;
		bytes += hy_fragment_bytes(version->content.pieces);
	}
	return bytes;
}

/* The ranges come first: the epoch's versions lie over them. */
static void add_epoch(struct hy_buffer *buffer, void *context)
{
	struct closed_epoch *epoch = context;
	struct hy_version *version;
	struct hy_range range;
	unsigned int i;

	for (i = 0; epoch->nr_ranges && i < HY_MAX_RANGES; i++)
		if (hy_range_get(buffer, i, &range) && range.epoch == epoch->number)
			hy_log_add_range(buffer, i, HY_ENTRY_RANGE);
	list_for_each_entry(version, &epoch->versions, list)
		hy_log_add_version(buffer, version);
}

static void apply_version(struct hy_buffer *buffer, struct hy_version *version)
{
	struct hy_shard *shard = hy_shard_lock(buffer, version->block);
	struct hy_version *replaced = version->older;

	if (replaced) {
		if (replaced->destaging != HY_STAYING)
			version->destaging = HY_PREDECESSOR_PICKED;
		version->owed = replaced->owed;
		/* Even a commit that failed may have landed. */
		buffer->overtaken |= buffer->unlogged;
		hy_table_remove(buffer, shard, replaced);
	}
	version->state = HY_VERSION_DIRTY;
	version->heat.committed_at = buffer->clock;
	list_move_tail(&version->list, &buffer->dirty);
	mutex_unlock(&shard->lock);
	WRITE_ONCE(buffer->clock, buffer->clock + 1);
}

static void apply_epoch(struct hy_buffer *buffer, struct closed_epoch *epoch)
{
	struct hy_version *version, *next;
	struct hy_range range;
	unsigned int i;

	for (i = 0; epoch->nr_ranges && i < HY_MAX_RANGES; i++)
		if (hy_range_get(buffer, i, &range) && range.epoch == epoch->number)
			hy_range_apply(buffer, &range);
	list_for_each_entry_safe(version, next, &epoch->versions, list) {
		apply_version(buffer, version);
		cond_resched();
	}
	WRITE_ONCE(buffer->committed_epoch, epoch->number);
}

/* Without @may_wait, returns -EAGAIN and changes nothing if the commit needs I/O. */
static int commit(struct hy_buffer *buffer, bool may_wait)
{
	struct closed_epoch epoch;
	unsigned int entries;
	bool possible;

	lockdep_assert_held(&buffer->commit_lock);
	down_write(&buffer->gate);
	epoch.nr_versions = atomic_read(&buffer->epoch_blocks);
	epoch.nr_ranges = buffer->epoch_ranges;
	entries = epoch.nr_versions + epoch.nr_ranges;
	possible = may_wait || !entries ||
		   (buffer->dax && !hy_log_failed(buffer) && hy_log_has_room(buffer, entries, 0));
	if (entries && possible)
		close_epoch(buffer, &epoch);
	up_write(&buffer->gate);

	if (!possible)
		return -EAGAIN;

	if (entries) {
		if (hy_log_commit(buffer, entries, data_bytes(buffer, &epoch), add_epoch, &epoch))
			WRITE_ONCE(buffer->unlogged, true);
		else
			WRITE_ONCE(buffer->logged_epoch, epoch.number);
		apply_epoch(buffer, &epoch);
		hy_count(buffer->core, HY_COMMITS, 1);
		hy_note_progress(buffer);
		if (hy_buffer_is_starving(buffer) ||
		    hy_buffer_pressure(buffer, 0) >= hy_get(buffer->core, HY_KEY_HIGH_WATERMARK))
			hy_destager_kick(buffer->destager);
	}
	return buffer->unlogged ? -EIO : 0;
}

int hy_commit_locked(struct hy_buffer *buffer)
{
	return commit(buffer, true);
}

int hy_commit(struct hy_buffer *buffer)
{
	int r;

	mutex_lock(&buffer->commit_lock);
	r = commit(buffer, true);
	mutex_unlock(&buffer->commit_lock);
	if (!r)
		return 0;

	/* The log has failed, so the commit is durable only once the buffer is empty. */
	return hy_wait_until_settled(buffer) == -ENODEV ? 0 : -EIO;
}

int hy_force_commit(struct hy_buffer *buffer)
{
	hy_count(buffer->core, HY_FORCED_COMMITS, 1);
	return hy_commit(buffer);
}

void hy_commit_request(struct hy_buffer *buffer, struct hy_request *request)
{
	/* The lock's holder may be waiting for I/O, which the map function must not do. */
	if (mutex_trylock(&buffer->commit_lock)) {
		int r = commit(buffer, false);

		mutex_unlock(&buffer->commit_lock);
		if (!r) {
			hy_request_put(request, BLK_STS_OK);
			return;
		}
	}

	spin_lock(&buffer->lock);
	list_add_tail(&request->list, &buffer->deferred_commits);
	spin_unlock(&buffer->lock);
	queue_work(buffer->commit_queue, &buffer->commit_work);
}

/* All who were waiting when it begins share one commit. */
void hy_commit_work(struct work_struct *work)
{
	struct hy_buffer *buffer = container_of(work, struct hy_buffer, commit_work);
	struct hy_request *request, *next;
	blk_status_t status;
	LIST_HEAD(requests);

	spin_lock(&buffer->lock);
	list_splice_init(&buffer->deferred_commits, &requests);
	spin_unlock(&buffer->lock);

	/* A commit that nobody asked for would end an epoch early. */
	if (list_empty(&requests))
		return;

	status = hy_wait_status(buffer, hy_commit(buffer));
	list_for_each_entry_safe(request, next, &requests, list)
		hy_request_put(request, status);
}
