/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A commit closes the open epoch, writes it to the log, and only then frees what it replaces.
 */
#ifndef HY_VOLUME_BUFFERED_COMMIT_H
#define HY_VOLUME_BUFFERED_COMMIT_H

#include "volume/buffered/epoch.h"

struct hy_committer {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_epochs *epochs;
	struct hy_room *room;
	struct workqueue_struct *queue;
	struct work_struct work;

	u64 logged_epoch;		/* the last that the log has; changes under commit_lock */

	spinlock_t lock;		/* guards these two */
	u64 full_epoch;			/* for the work item to commit, if it is still open */
	struct list_head requests;	/* flushes and FUA writes that wait for the work item */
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
int hy_commit_locked(struct hy_committer *committer);

/* Commits, and then ends a flush, or a FUA write that is stored.  Safe in the map function. */
void hy_commit_request(struct hy_committer *committer, struct hy_request *request);

#endif
