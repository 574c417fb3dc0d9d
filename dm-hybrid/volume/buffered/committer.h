/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The committer decides when to commit: for flushes, FUA writes and epochs that are full or old.
 *
 * A flush that needs no I/O is done by its submitter.  The others go to a work item, which gives
 * all that wait one commit.  It sends the next commit while the last is in flight, if its CPU has
 * nothing else to do.  If the CPU is busy, each commit costs the writers time, so it first waits
 * for them.
 */
#ifndef HY_VOLUME_BUFFERED_COMMITTER_H
#define HY_VOLUME_BUFFERED_COMMITTER_H

#include "volume/buffered/commit.h"

struct hy_committer {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_epochs *epochs;
	struct hy_room *room;
	struct workqueue_struct *queue;
	struct work_struct work;

	struct hy_commits commits;	/* under commit_lock */

	spinlock_t lock;		/* guards this group; the first two need none to read */
	u64 due_epoch;			/* for the work item to commit, if it is still open */
	unsigned int nr_requests;
	struct list_head requests;	/* flushes and FUA writes that wait for the work item */
	bool working;			/* it is queued or running, and will see new requests */
	unsigned int wake_at;		/* it sleeps until there are so many requests */

	/* These belong to the work item. */
	unsigned int company;		/* how many requests it expects for the next commit */
	unsigned int doubt;		/* the commits until it may expect more than it has seen */
	u64 commit_ns;			/* how long the last commits took */
};

/* These sleep.  hy_committer_exit() is safe on a zeroed structure. */
int hy_committer_init(struct hy_committer *committer, struct hy_epochs *epochs);
void hy_committer_exit(struct hy_committer *committer);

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
	return hy_commits_make(&committer->commits, true);
}

/* Commits, and then ends a flush, or a FUA write that is stored.  Safe in the map function. */
void hy_commit_request(struct hy_committer *committer, struct hy_request *request);

#endif
