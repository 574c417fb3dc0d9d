/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The trimmer tells the SSD which segments are free.  It works in the background, holds no lock
 * that a request needs while it does, and leaves the segments alone that are about to be reused.
 */
#ifndef HY_POOL_CACHE_TRIM_H
#define HY_POOL_CACHE_TRIM_H

#include "pool/cache/map.h"

struct hy_trimmer {
	/* Constant. */
	struct hy_map *map;
	struct hy_cells *cells;
	struct hy_ssd *ssd;
	struct workqueue_struct *queue;
	struct delayed_work work;

	bool running;			/* changes under the cells' lock */
	struct mutex lock;		/* held during a trim, so that a detach can wait for it */
};

void hy_trimmer_init(struct hy_trimmer *trimmer, struct hy_map *map,
		     struct workqueue_struct *queue);

/* There may be something to trim soon.  The caller holds the cells' lock. */
void hy_trimmer_nudge(struct hy_trimmer *trimmer);

#endif
