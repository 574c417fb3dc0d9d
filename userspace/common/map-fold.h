/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Changing the pages of a stopped cache that has segments.
 *
 * A block of the journal cannot be changed, because its two copies must be equal at all times.
 * So a page is "folded", as the module does it: it is written with all its changes applied, and
 * with the journal's tail as its write count.  A power cut at any point leaves each page as it
 * was or as it is meant to be.  The map must be undamaged.
 */
#ifndef HY_MAP_FOLD_H
#define HY_MAP_FOLD_H

#include "reader.h"

/* Set ->reader, and zero the rest. */
struct hy_map_fold {
	const struct hy_reader *reader;
	struct hy_super super;		/* as it is to be stored */
	bool begun;
};

/*
 * @page has its changes applied, and still its old write count.  @good is the copy that it was
 * read from.  Fold pages in ascending order.
 */
int hy_map_fold_page(struct hy_map_fold *fold, u32 number, struct hy_disk_map_page *page,
		     unsigned int good);

/* Records the folded pages in the superblock, if there are any. */
int hy_map_fold_end(struct hy_map_fold *fold);

#endif
