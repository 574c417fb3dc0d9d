// SPDX-License-Identifier: GPL-2.0
#include "pool/buffer/renew.h"
#include "volume/buffered/commit.h"

void hy_commits_init(struct hy_commits *commits, struct hy_epochs *epochs)
{
	unsigned int i;

	commits->buffer = epochs->buffer;
	commits->epochs = epochs;
	commits->logged_epoch = HY_RECOVERED_EPOCH;
	INIT_LIST_HEAD(&commits->unlogged);
	for (i = 0; i < HY_MAX_FLIGHTS; i++) {
		commits->all[i].buffer = epochs->buffer;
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

	return hy_ranges_get(&commit->buffer->ranges, number, &range) &&
	       range.epoch == commit->epoch.number;
}

/* The ranges come first, because the epoch's versions lie over them. */
static void add_entries(void *context)
{
	struct hy_sent_commit *commit = context;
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

static void apply(struct hy_sent_commit *commit)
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

static void end_requests(struct hy_commits *commits, struct list_head *requests)
{
	struct hy_request *request, *next;

	if (commits->buffer->state == HY_BUFFER_UNLOGGED)
		list_splice_tail_init(requests, &commits->unlogged);
	list_for_each_entry_safe(request, next, requests, list)
		hy_request_put(request, BLK_STS_OK);
	INIT_LIST_HEAD(requests);
}

void hy_commits_land(struct hy_commits *commits)
{
	struct hy_room *room = commits->epochs->room;
	struct hy_buffer *buffer = commits->buffer;
	int r = hy_log_land(&buffer->log);

	/* We are about to free frames that the log still names, and no writer may reuse them. */
	if (r)
		hy_epochs_begin_leaving(commits->epochs);
	if (r && buffer->state != HY_BUFFER_UNLOGGED)
		hy_buffer_move(buffer, HY_BUFFER_UNLOGGED);

	while (hy_commits_in_flight(commits) > hy_log_nr_in_flight(&buffer->log)) {
		struct hy_sent_commit *commit = commit_at(commits, commits->nr_landed++);

		if (!r) {
			WRITE_ONCE(commits->logged_epoch, commit->epoch.number);
			hy_places_release_unused(&buffer->places, commit->mark);
		}
		apply(commit);
		hy_count(buffer->monitor, HY_COMMITS, 1);
		end_requests(commits, &commit->requests);
	}

	hy_room_note_progress(room);
	if (hy_room_is_starving(room) || hy_space_is_above_watermark(&buffer->space) ||
	    hy_places_are_scattered(&buffer->places))
		hy_room_wake_destager(room);
}

/* Returns 1, or 0 if the epoch is empty, or -EAGAIN. */
static int close_epoch(struct hy_commits *commits, bool may_wait)
{
	struct hy_epochs *epochs = commits->epochs;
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
	if (r > 0)
		hy_epochs_close(epochs, &commit_at(commits, commits->nr_sent)->epoch);
	hy_gate_open(&epochs->gate);

	if (r > 0 && wq_has_sleeper(&epochs->room->wait))
		wake_up_all(&epochs->room->wait);
	return r;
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
}

void hy_commits_send(struct hy_commits *commits, struct list_head *requests)
{
	struct hy_sent_commit *last;

	if (close_epoch(commits, true))
		send_closed(commits);

	last = commit_at(commits, commits->nr_sent - 1);
	if (hy_commits_in_flight(commits))
		list_splice_tail_init(requests, &last->requests);
	else
		end_requests(commits, requests);
}

int hy_commits_make(struct hy_commits *commits, bool may_wait)
{
	int r = close_epoch(commits, may_wait);

	if (r < 0)
		return r;
	if (r) {
		send_closed(commits);
		hy_commits_land(commits);
	}
	return commits->buffer->state == HY_BUFFER_UNLOGGED ? -EIO : 0;
}
