// SPDX-License-Identifier: GPL-2.0
#include "pool/buffer/renew.h"
#include "volume/buffered/commit.h"

void hy_commits_init(struct hy_commits *commits, struct hy_buffer *buffer)
{
	unsigned int i;

	*commits = (struct hy_commits){ .buffer = buffer };
	for (i = 0; i < HY_MAX_FLIGHTS; i++) {
		commits->all[i].buffer = buffer;
		INIT_LIST_HEAD(&commits->all[i].requests);
	}
}

static struct hy_sent_commit *commit_at(struct hy_commits *commits, unsigned int number)
{
	return &commits->all[number % HY_MAX_FLIGHTS];
}

/* This is an upper limit, because a frame that versions share may be logged only once. */
static u64 data_bytes(struct hy_sent_commit *commit)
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

static bool has_range(struct hy_sent_commit *commit, unsigned int number)
{
	struct hy_range range;

	return hy_ranges_get(&commit->epochs->holding->ranges, number, &range) &&
	       range.epoch == commit->epoch.number;
}

/* The ranges come first, because the epoch's versions lie over them. */
static void add_entries(void *context)
{
	struct hy_sent_commit *commit = context;
	struct hy_ranges *ranges = &commit->epochs->holding->ranges;
	struct hy_version *version;
	unsigned int i;

	hy_places_write(&commit->buffer->places, &commit->epoch.versions,
			hy_room_may_place(commit->epochs->room));
	for (i = 0; commit->epoch.nr_ranges && i < HY_MAX_RANGES; i++)
		if (has_range(commit, i))
			hy_buffer_log_range(commit->buffer, i, &ranges->all[i], HY_ENTRY_RANGE);
	list_for_each_entry(version, &commit->epoch.versions, list)
		hy_buffer_log_version(commit->buffer, version);
}

static void apply(struct hy_sent_commit *commit)
{
	struct hy_holding *holding = commit->epochs->holding;
	struct hy_version *version, *next;
	unsigned int i;

	hy_ages_note_commit(&holding->ages, commit->epoch.number, commit->epoch.since);
	for (i = 0; commit->epoch.nr_ranges && i < HY_MAX_RANGES; i++)
		if (has_range(commit, i))
			hy_buffer_apply_range(commit->buffer, holding, i);
	list_for_each_entry_safe(version, next, &commit->epoch.versions, list) {
		hy_buffer_apply_version(commit->buffer, version);
		cond_resched();
	}
}

/* This waits for the volume's origin, so it must not run in the thread that all volumes share. */
static void end_when_gone(struct work_struct *work)
{
	struct hy_request *request = container_of(work, struct hy_request, work);
	struct hy_room *room = request->owner;

	hy_request_put(request, hy_room_status(room, hy_commits_wait_until_gone(room)));
}

static void end_requests(struct hy_room *room, struct list_head *requests)
{
	struct hy_request *request, *next;

	list_for_each_entry_safe(request, next, requests, list) {
		if (likely(room->holding->state != HY_BUFFER_UNLOGGED)) {
			hy_request_put(request, BLK_STS_OK);
			continue;
		}
		request->owner = room;
		INIT_WORK(&request->work, end_when_gone);
		queue_work(room->queue, &request->work);
	}
	INIT_LIST_HEAD(requests);
}

static void finish(struct hy_sent_commit *commit, bool logged)
{
	struct hy_room *room = commit->epochs->room;
	struct hy_holding *holding = room->holding;
	struct hy_buffer *buffer = commit->buffer;

	if (logged) {
		WRITE_ONCE(holding->logged_epoch, commit->epoch.number);
		hy_places_release_unused(&buffer->places, commit->mark);
	} else if (holding->state != HY_BUFFER_UNLOGGED) {
		hy_buffer_move(buffer, holding, HY_BUFFER_UNLOGGED);
	}
	apply(commit);
	hy_count(room->tenant->monitor, HY_COMMITS, 1);
	end_requests(room, &commit->requests);

	hy_room_note_progress(room);
	if (hy_room_is_starving(room) || hy_room_is_above_watermark(room) ||
	    hy_room_is_crowding(room))
		hy_room_wake_destager(room);
}

void hy_commits_land(struct hy_commits *commits)
{
	struct hy_buffer *buffer = commits->buffer;
	int r = hy_log_land(&buffer->log);

	if (r)
		hy_buffer_shut(buffer);
	while (hy_commits_in_flight(commits) > hy_log_nr_in_flight(&buffer->log))
		finish(commit_at(commits, commits->nr_landed++), !r);
}

/* Returns 1, or 0 if the epoch is empty, or -EAGAIN. */
static int close_epoch(struct hy_commits *commits, struct hy_epochs *epochs, bool may_wait)
{
	struct hy_sent_commit *commit = commit_at(commits, commits->nr_sent);
	struct hy_log *log = &commits->buffer->log;
	unsigned int entries;
	int r;

	lockdep_assert_held(&log->commit_lock);
	hy_gate_close(&epochs->gate);
	entries = hy_epochs_nr_blocks(epochs) + epochs->nr_ranges;
	r = !!entries;
	if (r && !may_wait &&
	    !(log->pmem && !hy_log_failed(log) && hy_log_is_roomy(log, entries, 0)))
		r = -EAGAIN;
	if (r > 0) {
		commit->epochs = epochs;
		hy_epochs_close(epochs, &commit->epoch);
	}
	hy_gate_open(&epochs->gate);

	if (r > 0 && wq_has_sleeper(&epochs->room->wait))
		wake_up_all(&epochs->room->wait);
	return r;
}

/* The log counts what it really writes, but only for the pool. */
static void count_share(struct hy_sent_commit *commit, unsigned int entries)
{
	struct hy_monitor *monitor = commit->epochs->room->tenant->monitor;
	u64 bytes = (u64)entries * sizeof(struct hy_disk_entry) +
		    ((u64)commit->epoch.nr_blocks << HY_BLOCK_SHIFT);
	struct hy_buffer *buffer = commit->buffer;

	hy_count_share(monitor, buffer->monitor, HY_BUFFER_WRITTEN, bytes);
	if (hy_log_is_on_ssd(&buffer->log))
		hy_count_share(monitor, buffer->monitor, HY_CACHE_WRITTEN, bytes);
}

static void send_closed(struct hy_commits *commits)
{
	struct hy_sent_commit *commit = commit_at(commits, commits->nr_sent);
	unsigned int entries = commit->epoch.nr_blocks + commit->epoch.nr_ranges;
	struct hy_buffer *buffer = commits->buffer;
	u64 bytes = data_bytes(commit);

	while (hy_commits_in_flight(commits) && !hy_log_may_overlap(&buffer->log, entries, bytes))
		hy_commits_land(commits);
	if (!hy_commits_in_flight(commits))
		hy_renew_for(buffer, entries, bytes);

	commit->mark = hy_places_mark(&buffer->places);
	hy_log_send(&buffer->log, entries, bytes, add_entries, commit);
	commits->nr_sent++;
	count_share(commit, entries);
}

void hy_commits_send(struct hy_commits *commits, struct hy_epochs *epochs,
		     struct list_head *requests)
{
	unsigned int number;

	if (close_epoch(commits, epochs, true))
		send_closed(commits);

	for (number = commits->nr_sent; number != commits->nr_landed; number--) {
		struct hy_sent_commit *last = commit_at(commits, number - 1);

		if (last->epochs == epochs) {
			list_splice_tail_init(requests, &last->requests);
			return;
		}
	}
	end_requests(epochs->room, requests);
}

int hy_commits_make(struct hy_commits *commits, struct hy_epochs *epochs, bool may_wait)
{
	int r = close_epoch(commits, epochs, may_wait);

	if (r < 0)
		return r;
	if (r) {
		send_closed(commits);
		hy_commits_land(commits);
	}
	return epochs->holding->state == HY_BUFFER_UNLOGGED ? -EIO : 0;
}
