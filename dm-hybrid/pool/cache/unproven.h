/* SPDX-License-Identifier: GPL-2.0 */
/*
 * After a crash the map says clean for cells that are unproven.  A start after a clean stop would
 * believe that, so their pages must be written before the stop ends.  That may be the whole map,
 * and requests wait during a suspend.  So the pages are written a few at a time while the volume
 * runs, and the stop writes only what is left.
 */
#ifndef HY_POOL_CACHE_UNPROVEN_H
#define HY_POOL_CACHE_UNPROVEN_H

#include <linux/workqueue.h>

#include "pool/cache/map.h"

struct hy_unproven {
	/* Constant. */
	struct hy_map *map;
	struct workqueue_struct *queue;

	struct delayed_work work;
	bool running;
	u32 next_page;			/* belongs to the work item, and to a stop */
};

void hy_unproven_init(struct hy_unproven *unproven, struct hy_map *map,
		      struct workqueue_struct *queue);
void hy_unproven_start(struct hy_unproven *unproven);

/* Sleeps only with @wait. */
void hy_unproven_halt(struct hy_unproven *unproven, bool wait);

/* Halts, and leaves all the remaining pages to the map's next commit.  Sleeps. */
void hy_unproven_stop(struct hy_unproven *unproven);

#endif
