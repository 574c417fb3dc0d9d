/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A holding is all that one volume has in the buffer.  Each seat has one, whether or not its volume
 * is loaded, so the data of an absent volume simply stays.  No frame has data of two volumes.
 */
#ifndef HY_POOL_BUFFER_HOLDING_H
#define HY_POOL_BUFFER_HOLDING_H

#include <linux/percpu_counter.h>

#include "io/callback.h"
#include "pool/buffer/ages.h"
#include "pool/buffer/ranges.h"
#include "pool/buffer/state.h"

#define HY_NR_FRAGMENT_SIZES 4

struct hy_holding {
	/* Constant. */
	unsigned int id;
	int batch;			/* see hy_holding_count() */

	/* No lock. */
	struct percpu_counter frames;	/* that reclaim cannot free */
	struct percpu_counter versions;	/* that are not clean */
	atomic_t nr_stuck;

	/* In a pool; see space.h.  The first two change under the space's lock. */
	u32 reserved, allowed;
	atomic_t granted;

	struct list_head partly_used[HY_NR_FRAGMENT_SIZES];	/* under fragment_lock */
	struct hy_ranges ranges;	/* has its own lock */

	/* Under commit_lock.  The first three may also be read without it. */
	enum hy_buffer_state state;
	u32 clock;			/* counts committed blocks */
	u64 logged_epoch;		/* the last that the log has */
	struct list_head dirty;		/* versions; the least recently written first */
	struct hy_ages ages;
	bool outdated;			/* the log has failed, and may name data that is freed */

	/* Under commit_lock too.  NULL unless the volume runs. */
	struct hy_callback *shut;	/* see hy_buffer_shut() */
	struct hy_callback *wake_destager;
};

/* Adds to ->frames or ->versions.  A quick read is off by a small part of any volume's room. */
static inline void hy_holding_count(struct hy_holding *holding, struct percpu_counter *count,
				    int amount)
{
	percpu_counter_add_batch(count, amount, holding->batch);
}

/* These need no lock, and are safe in any context. */

static inline enum hy_buffer_state hy_holding_state(const struct hy_holding *holding)
{
	/* Pairs with hy_buffer_state_move(). */
	return smp_load_acquire(&holding->state);
}

static inline enum hy_tier_state hy_holding_tier_state(const struct hy_holding *holding)
{
	return hy_buffer_state_tier(hy_holding_state(holding));
}

static inline bool hy_holding_is_leaving(const struct hy_holding *holding)
{
	return hy_holding_tier_state(holding) == HY_TIER_LEAVING;
}

/* Is there any range, or any version that is not clean? */
static inline bool hy_holding_has_writes(struct hy_holding *holding)
{
	return percpu_counter_sum(&holding->versions) || hy_ranges_count(&holding->ranges);
}

#endif
