/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cleaner copies one origin's dirty blocks from the SSD to that origin, in sweeps from the
 * lowest block to the highest.  Its work item also commits the map now and then, and finishes a
 * drain or a detach of the cache.
 *
 * Lock order: the cleaner's mutex, the map's lock, the cleaner's request_lock.
 */
#ifndef HY_VOLUME_CACHED_CLEANER_H
#define HY_VOLUME_CACHED_CLEANER_H

#include "io/memory.h"
#include "pool/cache/cache.h"

#define HY_RESERVED_WINDOW HY_URGENT_BLOCKS

enum hy_cleaner_drain {
	HY_CLEANER_NO_DRAIN,
	HY_CLEANER_DRAINING,
	HY_CLEANER_RETRYING,	/* the drain has reported stuck blocks, and retries them */
};

/* Where the cleaner is in its pass over the origin.  It belongs to the work item. */
struct hy_sweep {
	hy_block_t cursor;		/* the sweep goes on from this block */
	hy_block_t *window;		/* the next dirty blocks, in order */
	unsigned int window_size, window_next, window_end;
	hy_block_t reserved_window[2 * HY_RESERVED_WINDOW];

	u64 cleaned, failed;		/* blocks, in this sweep */
	unsigned int futile_rounds;	/* in a row that cleaned nothing */
	unsigned int seen_requests;
	bool pressed;			/* the cache got too dirty, and is not yet relieved */
	unsigned long paused_at, pause;	/* jiffies */
};

/* What the work item saw when it last considered a commit of the map. */
struct hy_map_look {
	unsigned long at;		/* jiffies */
	unsigned long changes;
	u64 lost;
};

struct hy_cleaner {
	/* Constant. */
	struct hy_origin *origin;
	struct hy_cache *cache;
	const struct hy_settings *settings;
	struct workqueue_struct *queue;
	struct delayed_work work;
	struct hy_callback on_unreadable;

	/* Held to clean blocks, and by a request or a clear that overwrites dirty blocks. */
	struct mutex mutex;
	void *reserve;			/* memory for one block, under the mutex */

	/* Guards these two.  They may also be read without it. */
	spinlock_t request_lock;
	enum hy_cleaner_drain drain;
	unsigned int requests;		/* how many drains and detaches have been asked for */

	/* Hints with no lock. */
	bool running;
	bool batch_waits;		/* a batch is waiting for room on the SSD */
	unsigned long stuck;		/* blocks that the last sweep could not clean */
	unsigned long foreground_at;	/* jiffies: when a request last went to the origin */
	unsigned long streamed_at;	/* jiffies: when a batch last sent it a stream */
	unsigned int rounds;		/* of cleaning, so far */
	wait_queue_head_t wait;		/* for the next round */

	struct hy_sweep sweep;
	struct hy_map_look look;
};

/* The life cycle.  These sleep.  hy_cleaner_exit() is safe after a failure. */

int hy_cleaner_init(struct hy_cleaner *cleaner, struct hy_origin *origin, struct hy_cache *cache,
		    const struct hy_settings *settings);
void hy_cleaner_exit(struct hy_cleaner *cleaner);
void hy_cleaner_start(struct hy_cleaner *cleaner);
void hy_cleaner_stop(struct hy_cleaner *cleaner);

/* Starts no more rounds, and may @wait for the current one.  Safe beside any other call. */
void hy_cleaner_halt(struct hy_cleaner *cleaner, bool wait);

/* These do not sleep. */

/* There may be work now, or after a short delay.  Both are safe in any context. */
void hy_cleaner_kick(struct hy_cleaner *cleaner);
void hy_cleaner_nudge(struct hy_cleaner *cleaner);

/*
 * These start or cancel emptying the cache, and need process context.  The second returns -ENODEV
 * if there is no SSD.
 */
void hy_cleaner_drain(struct hy_cleaner *cleaner, bool on);
int hy_cleaner_detach(struct hy_cleaner *cleaner, bool on);

/* May new data be left dirty on the SSD? */
bool hy_cleaner_allows_dirty(struct hy_cleaner *cleaner);

/* Does dirty data take all the room that it may? */
static inline bool hy_cleaner_is_at_limit(struct hy_cleaner *cleaner)
{
	return hy_cells_dirty_percent(&cleaner->cache->cells) >=
	       hy_setting(cleaner->settings, HY_KEY_DIRTY_LIMIT);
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

#endif
