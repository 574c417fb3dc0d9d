/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How the index in memory differs from the map on the SSD.  This is plain data, under the
 * lock of the cells.
 */
#ifndef HY_POOL_CACHE_CHANGES_H
#define HY_POOL_CACHE_CHANGES_H

#include "format/format.h"
#include "format/units.h"

/*
 * The blocks whose clean copies the index has dropped, though the map may still name them.
 * Each block sets one bit, chosen by a hash, so a test can give a false "yes".
 */
struct hy_dropped_blocks {
	unsigned long *bits;
	bool any;
};

struct hy_changes {
	unsigned long *pages;		/* a bit for each page of the map that is out of date */
	u32 nr_pages;			/* these two may also be read without the lock */
	unsigned long nr_cells;

	struct hy_dropped_blocks dropped[2];	/* since the last commit began, and before that */
	unsigned int hash_bits;
};

/* The DRAM that hy_changes_init() takes. */
u64 hy_changes_bytes(const struct hy_super *super);

/* May sleep.  hy_changes_exit() is safe on a zeroed structure, and after a failure. */
int hy_changes_init(struct hy_changes *changes, const struct hy_super *super);
void hy_changes_exit(struct hy_changes *changes);

void hy_changes_note_cell(struct hy_changes *changes, hy_cell_t cell);
void hy_changes_note_page(struct hy_changes *changes, u32 page);

/* The page has just been loaded, so the map and the index agree on it. */
void hy_changes_forget_page(struct hy_changes *changes, u32 page);

void hy_changes_note_dropped(struct hy_changes *changes, hy_block_t block);
void hy_changes_note_all_dropped(struct hy_changes *changes);
bool hy_changes_may_have_dropped(const struct hy_changes *changes, hy_block_t block);

/*
 * Exchanges the bitmap of changed pages for *@pages, which is all zeroes.  Returns how many
 * pages have changed.
 */
u32 hy_changes_begin_commit(struct hy_changes *changes, unsigned long **pages);

/* Call this only if the commit has succeeded. */
void hy_changes_end_commit(struct hy_changes *changes);

#endif
