/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The map is the index as it is stored on the SSD, in two copies.
 *
 * DOC: Committing the map
 *
 * A commit writes the changed pages to the first copy, flushes, writes them to the second copy,
 * and flushes again.  So one durable copy of each page always stays untouched, and afterwards
 * either copy may rot without hiding a dirty block.
 *
 * Fills go on during a commit, so the two copies of a page may differ in clean entries.  Such a
 * page is written again by the next commit.  After a crash, the load makes the copies equal.
 *
 * The pages of a commit need not reach the SSD together.  Each entry that a commit changes is
 * either for a block that the buffer still holds, or correct both before and after.
 */
#ifndef HY_POOL_CACHE_MAP_H
#define HY_POOL_CACHE_MAP_H

#include "pool/cache/cells.h"
#include "pool/cache/ssd.h"

#define HY_MAP_IOS 64

struct hy_map {
	/* Constant. */
	struct hy_ssd *ssd;
	struct hy_cells *cells;

	/*
	 * Guards the rest.  It is also held to move a cell into or out of HY_CELLS_SETTLING, and
	 * from a batch's first published cell until its commit.
	 */
	struct mutex lock;
	unsigned long *writing;		/* a bit for each page of the commit in progress */
	u64 *writes;			/* how often each page has been written */
	u64 total_writes;
	u32 pages_used;
	unsigned long committed_at;	/* jiffies; may also be read without the lock */
	bool lacks_unproven;		/* it still says clean for cells that are unproven */
	void *reserve;			/* memory for one page */
	struct hy_io ios[HY_MAP_IOS];
};

/* The DRAM that hy_map_init() takes. */
u64 hy_map_bytes(const struct hy_super *super);

/* All of these sleep.  hy_map_exit() is safe after a failure. */
int hy_map_init(struct hy_map *map, struct hy_ssd *ssd, struct hy_cells *cells);
void hy_map_exit(struct hy_map *map);

/* Makes the next commit write every page that is in use. */
void hy_map_note_all_changed(struct hy_map *map);

/* Makes the index durable, and frees the cells that waited for that. */
int hy_map_commit(struct hy_map *map);

/* The same, for a caller that holds the lock. */
int hy_map_commit_locked(struct hy_map *map);

#endif
