/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A reader who fetches a block's base from the cache or the origin holds no lock meanwhile.  It
 * sets a watch, to learn whether the buffer has let go of that block in that time.  If so, the
 * base that it fetched may be out of date.  Nothing here sleeps.
 */
#ifndef HY_POOL_BUFFER_WATCH_H
#define HY_POOL_BUFFER_WATCH_H

#include <linux/list.h>
#include <linux/spinlock.h>

#include "format/units.h"

struct hy_watches {
	spinlock_t lock;		/* guards the list */
	struct list_head list;
};

struct hy_watch {
	struct list_head list;
	hy_block_t block;
	bool fired;
};

void hy_watches_init(struct hy_watches *watches);

/* Call this before versions or a range are dropped. */
void hy_watches_fire(struct hy_watches *watches, hy_block_t block, u64 count);

void hy_watch_start(struct hy_watches *watches, struct hy_watch *watch, hy_block_t block);
void hy_watch_stop(struct hy_watches *watches, struct hy_watch *watch);

/* Has the watch fired since it was started, or since the last call? */
static inline bool hy_watch_has_fired(struct hy_watch *watch)
{
	return xchg(&watch->fired, false);
}

#endif
