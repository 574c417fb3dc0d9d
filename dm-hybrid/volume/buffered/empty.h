/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Emptying a volume's part of the buffer: for a drain, for a detach, because the log has failed, or
 * for its age.
 *
 * Each of these is only for the blocks that were dirty when it began, so it ends even while new
 * writes keep coming.  For all but the last, those blocks are owed, and the destager takes them
 * first.
 *
 * A detach repeats that, while writers are slowed so that each pass is shorter than the one before.
 * Only for the last, short pass do they have to wait.
 */
#ifndef HY_VOLUME_BUFFERED_EMPTY_H
#define HY_VOLUME_BUFFERED_EMPTY_H

#include "volume/buffered/direct.h"

struct hy_emptier {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_holding *holding;
	struct hy_epochs *epochs;
	struct hy_committer *committer;
	struct hy_direct_writer *direct;
	struct hy_cached *cached;

	/* These change under commit_lock, and may be read without it. */
	bool draining;
	unsigned int brake;		/* in a detach, writers get one part in so many; else 0 */
	u64 owed_epoch;			/* blocks that were dirty by its commit are owed */
	u64 aged_epoch;			/* and those should leave for their age */

	u64 aged_at;			/* when ->aged_epoch was set; the destager's */
	u32 left;			/* after the last pass of a detach; likewise */
	bool aging_wanted;		/* no lock */
};

void hy_emptier_init(struct hy_emptier *emptier, struct hy_direct_writer *direct);

/* These need no lock. */

static inline bool hy_emptier_is_draining(const struct hy_emptier *emptier)
{
	/* Pairs with the end of a drain, which has by then started the cleaner's. */
	return smp_load_acquire(&emptier->draining);
}

/* Is a drain or a detach under way, while writers still go on? */
static inline bool hy_emptier_is_live(const struct hy_emptier *emptier)
{
	return (hy_emptier_is_draining(emptier) || READ_ONCE(emptier->brake)) &&
	       hy_holding_tier_state(emptier->holding) == HY_TIER_ACTIVE;
}

static inline bool hy_emptier_is_busy(const struct hy_emptier *emptier)
{
	return hy_emptier_is_draining(emptier) || READ_ONCE(emptier->brake) ||
	       hy_holding_is_leaving(emptier->holding);
}

/* @version is dirty, and the caller holds its shard. */
static inline bool hy_emptier_is_owed(const struct hy_emptier *emptier,
				      const struct hy_version *version)
{
	return version->first_epoch <= READ_ONCE(emptier->owed_epoch) ||
	       hy_holding_is_leaving(emptier->holding);
}

/* Writers wait while a failed log is emptied, so then the SSD will do, and is far faster. */
static inline bool hy_emptier_needs_origin(const struct hy_emptier *emptier)
{
	return hy_emptier_is_draining(emptier) || !hy_log_failed(&emptier->buffer->log);
}

/* Has the destager move out all that is dirty by now, when it has nothing better to do. */
void hy_emptier_want_aging(struct hy_emptier *emptier);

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

/* For the destager: are there blocks that should leave for their age? */
bool hy_emptier_is_aging(struct hy_emptier *emptier);

/* These need commit_lock. */

/*
 * If the buffer is empty, disarms the log and returns true.  The volume can then start without
 * the log's member, and lose nothing.
 */
bool hy_emptier_try_disarming(struct hy_emptier *emptier);

/* If the log is on a stranded SSD, tries to tell the cache which blocks the log names. */
void hy_emptier_tell_cache(struct hy_emptier *emptier);

#endif
