/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The commit thread makes the commits that need I/O, for all the volumes of a pool.  It never waits
 * for an origin.
 *
 * It gives all the requests that wait in one volume one commit, and sends the commits of several
 * volumes together, so that they share a flush.  It sends the next while the last are in flight, if
 * its CPU has nothing else to do.  If the CPU is busy, each commit costs the writers time, so it
 * first waits for them.
 */
#ifndef HY_VOLUME_BUFFERED_COMMIT_THREAD_H
#define HY_VOLUME_BUFFERED_COMMIT_THREAD_H

#include "volume/buffered/commit.h"

/* What one volume wants of the thread.  Under the thread's lock. */
struct hy_commit_order {
	struct hy_epochs *epochs;	/* constant */
	struct list_head list;		/* in ->orders, if it has either of the next two */
	struct list_head requests;	/* flushes and FUA writes */
	u64 due_epoch;			/* to be committed, if it is still open */
	unsigned int nr_requests;
};

struct hy_commit_thread {
	/* Constant. */
	struct hy_buffer *buffer;
	struct workqueue_struct *queue;
	struct work_struct work;

	struct hy_commits commits;	/* under commit_lock */

	spinlock_t lock;		/* guards this group; the first two need none to read */
	unsigned int nr_requests;	/* in all the orders */
	unsigned int nr_due;		/* orders with a due epoch */
	struct list_head orders;	/* the oldest first */
	bool working;			/* it is queued or running, and will see new orders */
	unsigned int wake_at;		/* it sleeps until there are so many requests */

	/* These belong to the work item. */
	unsigned int company;		/* how many requests it expects for the next commit */
	unsigned int doubt;		/* the commits until it may expect more than it has seen */
	u64 commit_ns;			/* how long the last commits took */
};

/* These sleep.  hy_commit_thread_create() returns NULL if there is no memory. */
struct hy_commit_thread *hy_commit_thread_create(struct hy_buffer *buffer);
void hy_commit_thread_destroy(struct hy_commit_thread *thread);

/* These do not sleep. */

void hy_commit_order_init(struct hy_commit_order *order, struct hy_epochs *epochs);

/* Adds a @request, unless that is NULL, and a @due_epoch, unless that is 0. */
void hy_commit_thread_order(struct hy_commit_thread *thread, struct hy_commit_order *order,
			    struct hy_request *request, u64 due_epoch);

/* For a volume that stops, and so has no request.  Needs commit_lock. */
void hy_commit_thread_cancel(struct hy_commit_thread *thread, struct hy_commit_order *order);

#endif
