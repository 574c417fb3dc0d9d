/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How the index in memory differs from the map on the SSD.  This is plain data, under the
 * lock of the cells.
 */
#ifndef HY_POOL_CACHE_CHANGES_H
#define HY_POOL_CACHE_CHANGES_H

#include "format/format.h"
#include "format/units.h"
#include "pool/cache/page-set.h"

/*
 * The blocks whose clean copies the index has dropped, though the map may still name them.
 * Each block sets one bit, chosen by a hash, so a test can give a false "yes".
 */
struct hy_dropped_blocks {
	unsigned long *bits;
	bool any;
};

struct hy_cell_list {
	u32 *cells;
	u32 nr;
};

struct hy_changes {
	struct hy_page_set pages;	/* those of the map that are out of date */
	u32 nr_pages;			/* these two may also be read without the lock */
	unsigned long nr_cells;
	unsigned int page_cells;

	/*
	 * With a journal, a changed cell is listed for the next commit to append.  Only if the
	 * list has no room for it is its page marked.
	 */
	struct hy_cell_list lists[2];	/* since the last commit began, and that commit's */
	u32 list_room;			/* 0 without a journal, and until the map is loaded */

	struct hy_dropped_blocks dropped[2];	/* since the last commit began, and before that */
	unsigned int hash_bits;
};

/* The DRAM that hy_changes_init() takes. */
u64 hy_changes_bytes(const struct hy_super *super);

/* May sleep.  hy_changes_exit() is safe on a zeroed structure, and after a failure. */
int hy_changes_init(struct hy_changes *changes, const struct hy_super *super);
void hy_changes_exit(struct hy_changes *changes);

/* The map has been loaded, so changes may go to its journal from now on. */
void hy_changes_use_journal(struct hy_changes *changes, const struct hy_super *super);

/*
 * Changes to clean cells come a segment at a time, and so cost few pages.  Those that concern
 * @dirty data are scattered, so half of the list is kept for them.
 */
void hy_changes_note_cell(struct hy_changes *changes, hy_cell_t cell, bool dirty);

/* Will the next @count changes to dirty data all go to the journal, and so be atomic? */
static inline bool hy_changes_can_list(const struct hy_changes *changes, unsigned int count)
{
	return changes->lists[0].nr + count <= changes->list_room;
}

/* About how many blocks a commit would write to each copy.  Needs no lock. */
u32 hy_changes_cost(const struct hy_changes *changes);

void hy_changes_note_page(struct hy_changes *changes, u32 page);

/* The map has been declared empty, so no page need be written. */
void hy_changes_forget_pages(struct hy_changes *changes);

void hy_changes_note_dropped(struct hy_changes *changes, hy_block_t block);
void hy_changes_note_all_dropped(struct hy_changes *changes);
bool hy_changes_may_have_dropped(const struct hy_changes *changes, hy_block_t block);

/*
 * Exchanges the set of changed pages for @pages, which is empty.  Returns how many
 * pages have changed.  The listed cells are then in ->lists[1], until the next commit begins.
 */
u32 hy_changes_begin_commit(struct hy_changes *changes, struct hy_page_set *pages);

/*
 * Call this only if the commit has succeeded.  It needs no lock but the map's: the bits that it
 * clears have just become needless, so whoever tests one may see either value.
 */
void hy_changes_end_commit(struct hy_changes *changes);

#endif
