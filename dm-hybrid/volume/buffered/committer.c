// SPDX-License-Identifier: GPL-2.0
#include "volume/buffered/committer.h"

void hy_committer_init(struct hy_committer *committer, struct hy_epochs *epochs,
		       struct hy_commit_thread *thread)
{
	committer->buffer = epochs->buffer;
	committer->epochs = epochs;
	committer->room = epochs->room;
	committer->thread = thread;
	hy_commit_order_init(&committer->order, epochs);
}

int hy_commit(struct hy_committer *committer)
{
	int r;

	mutex_lock(&committer->buffer->log.commit_lock);
	r = hy_commit_locked(committer);
	mutex_unlock(&committer->buffer->log.commit_lock);
	return r ? hy_commits_wait_until_gone(committer->room) : 0;
}

void hy_commit_soon(struct hy_committer *committer, u64 epoch)
{
	hy_count(committer->room->tenant->monitor, HY_FORCED_COMMITS, 1);
	hy_commit_thread_order(committer->thread, &committer->order, NULL, epoch);
}

void hy_commit_forced(struct hy_committer *committer, u64 epoch)
{
	hy_commit_soon(committer, epoch);
	wait_event_idle(committer->room->wait, READ_ONCE(committer->epochs->number) != epoch);
}

/* The holder of commit_lock may be waiting for I/O, which the map function must not do. */
static bool commit_at_once(struct hy_committer *committer)
{
	struct hy_log *log = &committer->buffer->log;
	int r;

	if ((!log->pmem && atomic64_read(&committer->epochs->since) != HY_NEVER) ||
	    !mutex_trylock(&log->commit_lock))
		return false;
	r = hy_commits_make(&committer->thread->commits, committer->epochs, false);
	mutex_unlock(&log->commit_lock);
	return !r;
}

void hy_commit_request(struct hy_committer *committer, struct hy_request *request)
{
	if (commit_at_once(committer))
		hy_request_put(request, BLK_STS_OK);
	else
		hy_commit_thread_order(committer->thread, &committer->order, request, 0);
}
