/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Emptying the buffer: for a drain, for a detach, or because its log has failed.
 *
 * Each of these marks the versions that are committed at that moment as owed, and the destager
 * takes those first.  So a drain ends even while new writes keep coming.
 */
#ifndef HY_VOLUME_BUFFERED_EMPTY_H
#define HY_VOLUME_BUFFERED_EMPTY_H

#include "volume/buffered/commit.h"
#include "volume/cached/cached.h"

enum hy_drain {
	HY_DRAIN_NONE,
	HY_DRAIN_RUNNING,
	HY_DRAIN_CANCELLED,	/* none is running, and the last one was cancelled */
};

struct hy_emptier {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_epochs *epochs;
	struct hy_committer *committer;
	struct hy_cached *cached;

	enum hy_drain drain;		/* changes under commit_lock */
};

void hy_emptier_init(struct hy_emptier *emptier, struct hy_committer *committer,
		     struct hy_cached *cached);

/* These need no lock. */

static inline bool hy_emptier_is_draining(const struct hy_emptier *emptier)
{
	/* Pairs with the end of a drain, which has by then started the cleaner's. */
	return smp_load_acquire(&emptier->drain) == HY_DRAIN_RUNNING;
}

/* Is a drain or a detach under way? */
static inline bool hy_emptier_is_busy(const struct hy_emptier *emptier)
{
	return hy_emptier_is_draining(emptier) || hy_buffer_is_leaving(emptier->buffer);
}

/* In write-through the SSD must hold no dirty data, so a log on it is only emptied. */
bool hy_emptier_is_buffer_unwanted(struct hy_emptier *emptier);

/* These take commit_lock. */

/* Commits, and starts to bring all dirty data of both tiers to the origin.  Or cancels that. */
int hy_emptier_drain(struct hy_emptier *emptier, bool on);

/* Starts to empty the buffer, so that the volume goes on without it. */
void hy_emptier_detach(struct hy_emptier *emptier);

/* Cancels a detach, unless the buffer has to go. */
void hy_emptier_cancel_detach(struct hy_emptier *emptier);

/*
 * The destager calls these before and after a run.  A run goes on until there is nothing left
 * to pick, unless it is @cut_short.  The second function takes the result of the first, and
 * returns false if something is stuck.
 */
unsigned int hy_emptier_begin_run(struct hy_emptier *emptier);
bool hy_emptier_end_run(struct hy_emptier *emptier, unsigned int requests, bool cut_short);

/* These need commit_lock. */

/*
 * If the buffer is empty, disarms the log and returns true.  The volume can then start without
 * the log's member, and lose nothing.
 */
bool hy_emptier_try_disarming(struct hy_emptier *emptier);

/* If the log is on a stranded SSD, tries to tell the cache which blocks the log names. */
void hy_emptier_tell_cache(struct hy_emptier *emptier);

#endif
