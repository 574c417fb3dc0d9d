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
 *
 * DOC: The lazy map
 *
 * With segments, a commit appends the changed cells to the journal instead, and then stores the
 * journal's new tail in the superblock.  So those changes count all together or not at all, which
 * is what lets reclaim move dirty data.
 *
 * The pages take turns, a few for each block of the journal.  A page that the journal has changes
 * for is written when its turn comes, and that is called folding.  After a whole lap of turns, no
 * page needs the oldest block any more.  Pages are written only after the journal has all that it
 * is going to get, so that no page is ahead of it by half of a move.
 */
#ifndef HY_POOL_CACHE_MAP_H
#define HY_POOL_CACHE_MAP_H

#include "pool/cache/cells.h"
#include "pool/cache/ssd.h"

#define HY_MAP_IOS 128

struct hy_map {
	/* Constant. */
	struct hy_ssd *ssd;
	struct hy_cells *cells;

	/*
	 * Guards the rest.  It is also held to move a cell into or out of HY_CELLS_SETTLING, and
	 * from a batch's first published cell until its commit.
	 */
	struct mutex lock;
	struct hy_page_set writing;	/* the pages of the commit in progress */
	unsigned long *unfolded;	/* a bit for each page that is behind the journal */
	u32 nr_unfolded;
	u64 *writes;			/* each page's count, as it was last written */
	u64 total_writes;
	u32 pages_used;
	u64 journal_head, journal_folded, journal_tail;
	unsigned int nr_dirtying;	/* batches that may make cells dirty */
	unsigned long committed_at;	/* jiffies; may also be read without the lock */
	bool folds_all;			/* a commit is to leave the journal empty */
	bool lacks_unproven;		/* see unproven.h, whose work item owns this */
	void *reserve;			/* memory for one page */
	struct hy_io ios[HY_MAP_IOS];
};

static inline hy_cell_t hy_map_cell_in_page(const struct hy_map *map, u32 page, unsigned int entry)
{
	return hy_cell((u64)page * hy_page_cells(map->cells->super) + entry);
}

/* The last page may describe fewer cells than the others. */
static inline unsigned int hy_map_cells_in_page(const struct hy_map *map, u32 page)
{
	return min_t(u64, hy_page_cells(map->cells->super),
		     map->cells->count - hy_cell_nr(hy_map_cell_in_page(map, page, 0)));
}

/* The DRAM that hy_map_alloc() takes. */
u64 hy_map_bytes(const struct hy_super *super);

/* All of these sleep.  hy_map_alloc() needs an SSD.  hy_map_exit() is safe after a failure. */
void hy_map_init(struct hy_map *map, struct hy_ssd *ssd, struct hy_cells *cells);
int hy_map_alloc(struct hy_map *map);
void hy_map_exit(struct hy_map *map);

/* Sets the map up as the superblock describes it, with no page read yet. */
void hy_map_adopt_super(struct hy_map *map);

/* The journal has a change for @page. */
void hy_map_note_unfolded(struct hy_map *map, u32 page);

/* Makes the next commit write @page.  Takes the cells' lock. */
void hy_map_note_changed(struct hy_map *map, u32 page);

/* Makes the next commit write every page that is in use, so that the journal is not needed. */
void hy_map_note_all_changed(struct hy_map *map);

/* Makes the index durable, and frees the cells that waited for that. */
int hy_map_commit(struct hy_map *map);

/* The same, for a caller that holds the lock. */
int hy_map_commit_locked(struct hy_map *map);

/* That, and it folds every page, so that no block of the journal is needed any more. */
int hy_map_fold_locked(struct hy_map *map);

/* For work that changes many cells: commits before that would keep others waiting for long. */
void hy_map_commit_if_large(struct hy_map *map);

#endif
