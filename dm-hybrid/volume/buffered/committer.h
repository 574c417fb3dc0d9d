/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How one volume commits: for flushes, FUA writes and epochs that are full or old.  A flush that
 * needs no I/O is done by its submitter.  The others go to the pool's commit thread.
 */
#ifndef HY_VOLUME_BUFFERED_COMMITTER_H
#define HY_VOLUME_BUFFERED_COMMITTER_H

#include "volume/buffered/commit-thread.h"

struct hy_committer {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_epochs *epochs;
	struct hy_room *room;
	struct hy_commit_thread *thread;

	struct hy_commit_order order;
};

void hy_committer_init(struct hy_committer *committer, struct hy_epochs *epochs,
		       struct hy_commit_thread *thread);

/*
 * Returns once all earlier writes are durable.  They are then in the log or, if that has failed,
 * in the cache or on the origin.
 */
int hy_commit(struct hy_committer *committer);

/* Has @epoch committed in the background, if it is still open, and counts a forced commit. */
void hy_commit_soon(struct hy_committer *committer, u64 epoch);

/* The same for an epoch that is full.  Waits until the next is open, for writers to fill. */
void hy_commit_forced(struct hy_committer *committer, u64 epoch);

/* Commits, for a caller that holds commit_lock.  -EIO means that a commit is only in DRAM. */
static inline int hy_commit_locked(struct hy_committer *committer)
{
	return hy_commits_make(&committer->thread->commits, committer->epochs, true);
}

/* Commits, and then ends a flush, or a FUA write that is stored.  Safe in the map function. */
void hy_commit_request(struct hy_committer *committer, struct hy_request *request);

#endif
