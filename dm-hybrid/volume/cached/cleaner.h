/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cleaner decides when one origin's dirty blocks are copied from the SSD to that origin.  Its
 * work item also commits the map now and then, and finishes a drain or a detach of the cache.
 *
 * The cleaner's mutex comes before the map's lock.
 */
#ifndef HY_VOLUME_CACHED_CLEANER_H
#define HY_VOLUME_CACHED_CLEANER_H

#include "pool/cache/upkeep.h"
#include "volume/cached/dirty-age.h"
#include "volume/cached/drain.h"
#include "volume/cached/level.h"
#include "volume/cached/stuck.h"
#include "volume/cached/sweep.h"

/* How the current sweep has gone.  It belongs to the work item. */
struct hy_progress {
	u64 cleaned, failed;		/* blocks; the second counts those passed by too */
	bool overflowed;		/* more have failed than the set of stuck ones can hold */
};

struct hy_cleaner {
	/* Constant. */
	struct hy_tenant *tenant;
	struct hy_origin *origin;
	struct hy_cache *cache;
	const struct hy_settings *settings;
	struct workqueue_struct *queue;
	struct delayed_work work;
	struct delayed_work nudge;	/* apart, or its delay would stand in for a shorter one */
	struct hy_callback on_unreadable;

	/* Held to clean blocks, and by a request or a clear that overwrites dirty blocks. */
	struct mutex mutex;
	struct hy_round round;

	/* Hints with no lock. */
	bool running;
	bool pressed;			/* the cache got too dirty, and is not yet relieved */
	bool batch_waits;		/* a batch is waiting for room on the SSD */
	bool unreadable;		/* the SSD may be failing, so save all that is on it */
	unsigned long stuck;		/* blocks that could not be cleaned */
	unsigned long streamed_at;	/* jiffies: when a batch last sent the origin a stream */
	unsigned long paced_at;		/* jiffies: when a writer was last slowed for our sake */
	unsigned int rounds;		/* of cleaning, so far */
	wait_queue_head_t wait;		/* for the next round */

	/* Each of these has its own lock. */
	struct hy_cache_drain drain;
	struct hy_dirty_age age;
	struct hy_stuck stuck_blocks;

	/* The rest belongs to the work item. */
	struct hy_sweep sweep;
	struct hy_progress progress;
	unsigned int futile_rounds;	/* in a row that cleaned nothing */
	unsigned long rested_at, rest;	/* jiffies: a pause that a kick does not cut short */
	unsigned long round_at;		/* jiffies */
	struct hy_upkeep upkeep;
};

/* The life cycle.  These sleep.  hy_cleaner_exit() is safe after a failure. */
int hy_cleaner_init(struct hy_cleaner *cleaner, struct hy_tenant *tenant);
void hy_cleaner_exit(struct hy_cleaner *cleaner);
void hy_cleaner_start(struct hy_cleaner *cleaner);
void hy_cleaner_stop(struct hy_cleaner *cleaner);

/* Starts no more rounds, and may @wait for the current one.  Safe beside any other call. */
void hy_cleaner_halt(struct hy_cleaner *cleaner, bool wait);

/* These do not sleep. */

/* There may be work now, or after a short delay.  Both are safe in any context. */
void hy_cleaner_kick(struct hy_cleaner *cleaner);
void hy_cleaner_nudge(struct hy_cleaner *cleaner);

/* A batch has ended.  Writers must be paced at once, even if a round is under way. */
void hy_cleaner_note_level(struct hy_cleaner *cleaner);

/*
 * These start or cancel emptying the cache, and need process context.  The second returns -ENODEV
 * if there is no SSD.
 */
void hy_cleaner_drain(struct hy_cleaner *cleaner, bool on);
int hy_cleaner_detach(struct hy_cleaner *cleaner, bool on);

/* May new data be left dirty on the SSD? */
bool hy_cleaner_allows_dirty(struct hy_cleaner *cleaner);

/* How many more blocks the destager can expect to leave dirty on the SSD. */
u64 hy_cleaner_room(struct hy_cleaner *cleaner);

/* Does dirty data take all the room that it may? */
static inline bool hy_cleaner_is_at_limit(struct hy_cleaner *cleaner)
{
	return hy_level_slack(cleaner->tenant).left <= 0;
}

/* How many of the dirty blocks in @status cannot be cleaned. */
static inline u64 hy_cleaner_stuck(struct hy_cleaner *cleaner, const struct hy_cache_status *status)
{
	return min_t(u64, READ_ONCE(cleaner->stuck), status->dirty);
}

/*
 * The status for a write to a block that a stranded SSD names.  That is BLK_STS_AGAIN while the
 * cleaner may still empty the SSD, an error if it cannot, and 0 if the SSD is not stranded.
 */
blk_status_t hy_cleaner_stranded_status(struct hy_cleaner *cleaner);

/* These sleep. */

/* Waits for the end of the next round, but for 20 ms at most. */
void hy_cleaner_wait_for_round(struct hy_cleaner *cleaner);

/* Waits until the SSD is not stranded.  Returns -EIO if it cannot be emptied. */
int hy_cleaner_wait_while_stranded(struct hy_cleaner *cleaner);

/* Cleans @block now, if it is dirty.  The caller holds the mutex. */
int hy_cleaner_clean_block(struct hy_cleaner *cleaner, hy_block_t block);

/* Lists the blocks that are lost or cannot reach the origin, as hy_walk_collect() does. */
unsigned int hy_cleaner_list_lost(struct hy_cleaner *cleaner, hy_block_t from, hy_block_t *blocks,
				  unsigned int max);

#endif
