/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Write intent: holds a write to the origin back until the cache can survive a crash during it,
 * and erases its mark when that is no longer needed.  pool/cache/marks.h has the rules.
 *
 * Neither work item ever waits for a request, so they can share one thread if memory is short.
 */
#ifndef HY_VOLUME_CACHED_INTENT_H
#define HY_VOLUME_CACHED_INTENT_H

#include "pool/cache/tenant.h"

struct hy_intent;

/* Sends a write that has waited, and takes its reference.  Runs in a thread. */
typedef void hy_release_fn(struct hy_intent *intent, struct hy_request *request);

struct hy_intent {
	/* Constant. */
	struct hy_tenant *tenant;
	struct hy_origin *origin;
	struct workqueue_struct *queue;
	struct work_struct release_work, erase_work;
	struct delayed_work age_work;
	struct hy_callback on_marks;

	/* Guards the two lists of requests. */
	spinlock_t lock;
	struct list_head unmarked;	/* that wait for room */
	struct list_head unstored;	/* that wait for their marks to reach the SSD */

	/* No lock. */
	hy_release_fn *release;		/* set before the first request is listed */
	bool running;
	bool announced;			/* the superblocks need no change before a write */
	unsigned int failed_flushes;	/* the origin's count when we were made */
};

/* The life cycle.  These sleep.  hy_intent_exit() is safe after a failure. */

int hy_intent_init(struct hy_intent *intent, struct hy_tenant *tenant);
void hy_intent_exit(struct hy_intent *intent);

/* The map has been committed, so the marks of the last run are no longer needed. */
void hy_intent_start(struct hy_intent *intent);

/* No request or fill is in flight. */
void hy_intent_stop(struct hy_intent *intent);

/* From now on does only what writers wait for.  Safe beside any other call. */
void hy_intent_halt(struct hy_intent *intent, bool wait);

/* The rest is safe in the map function. */

/* The buffer has left, so the origin's sums can be kept from now on. */
void hy_intent_nudge(struct hy_intent *intent);

/*
 * Returns true if the write or clear may go to the origin now.  Otherwise this takes over the
 * caller's reference, and uses the request's ->list until it calls @release.  That is always the
 * same function.
 */
bool hy_intent_begin(struct hy_intent *intent, struct hy_request *request, hy_release_fn *release);

/* See hy_marks_begin_flush(). */
static inline bool hy_intent_begin_flush(struct hy_intent *intent, struct hy_request *request)
{
	return hy_marks_begin_flush(&intent->tenant->marks, &request->generation);
}

/* Follows each of those two; see hy_marks_end().  Safe in any context. */
static inline void hy_intent_end(struct hy_intent *intent, struct hy_request *request)
{
	hy_marks_end(&intent->tenant->marks, request->generation);
}

#endif
