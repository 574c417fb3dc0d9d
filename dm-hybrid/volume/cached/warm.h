/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The warmer reads blocks from the origin into the cache, though no request wants them: those that
 * the administrator names, and pinned ones that the cache lacks.
 *
 * It reads in rounds that are sized by time, and leaves the origin to its other users in between.
 * Its fills are like any others, so they need no further order against writes.
 */
#ifndef HY_VOLUME_CACHED_WARM_H
#define HY_VOLUME_CACHED_WARM_H

#include "pool/cache/pins.h"
#include "volume/cached/cleaner.h"

#define HY_WARM_RUNS 128

/* Blocks, by what has become of them. */
struct hy_warmed {
	u64 fetched, present, refused;
};

struct hy_warmer {
	/* Constant. */
	struct hy_tenant *tenant;
	struct hy_cleaner *cleaner;
	struct hy_callback on_wanted;
	struct delayed_work work;	/* fetches pinned blocks */

	/* No lock. */
	bool running;
	bool suspending;		/* a suspend waits for hy_warmer_fetch() to return */

	/* Held across I/O to the origin, and no request waits for it.  Guards the rest. */
	struct mutex lock;
	unsigned long paused_at, pause;	/* jiffies */
	unsigned long backoff;		/* after pinned blocks have been refused */
	bool unreadable;		/* the origin has failed a read of this round */
	struct hy_warmed warmed;
	struct hy_allowance allowance;	/* of the round that is being gathered */
	unsigned int nr_runs;
	struct hy_block_run runs[HY_WARM_RUNS];
	struct hy_fill *fills[HY_WARM_RUNS];
};

/* The life cycle.  These sleep.  The first only notes where its two arguments are. */
void hy_warmer_init(struct hy_warmer *warmer, struct hy_tenant *tenant, struct hy_cleaner *cleaner);
void hy_warmer_start(struct hy_warmer *warmer);

/* Starts no more rounds, and may @wait for the work item.  Safe beside any other call. */
void hy_warmer_halt(struct hy_warmer *warmer, bool wait);

/* The map keeps only the pins of cached lines, so this spends a moment on fetching the others. */
void hy_warmer_stop(struct hy_warmer *warmer);

static inline void hy_warmer_expect_suspend(struct hy_warmer *warmer, bool suspending)
{
	WRITE_ONCE(warmer->suspending, suspending);
}

/*
 * Caches the blocks of @runs in that order, and waits.  Gives up with -EINTR at a fatal signal,
 * -EBUSY for a suspend or a halt, and -ENODEV if the SSD fails or leaves.
 */
int hy_warmer_fetch(struct hy_warmer *warmer, const struct hy_block_run *runs, unsigned int nr,
		    struct hy_warmed *warmed);

#endif
