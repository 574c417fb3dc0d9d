/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The changes in the journal of a stopped cache's map, sorted by the page that they belong to.
 *
 * A large cache's journal has tens of millions of changes.  So only those of a window of pages
 * are in memory at once, and the journal is read again for each window.
 */
#ifndef HY_JOURNAL_SCAN_H
#define HY_JOURNAL_SCAN_H

#include "reader.h"

struct hy_change {
	u32 age;		/* the number of its journal block, less the journal's head */
	u32 cell;
	struct hy_map_entry entry;
};

/* Zero it before use.  That is an empty journal, and so is that of a cache without segments. */
struct hy_journal_scan {
	/* Private. */
	const struct hy_reader *reader;
	signed char *good;	/* for each block: the copy to read, or -1 */
	u64 *counts;		/* for each page: its changes */
	u32 first, end;		/* the pages of the window */
	u64 *ends;		/* for each of those: where its changes end in ->changes */
	struct hy_change *changes;

	/* Results. */
	u32 nr_pages;		/* later pages have no changes */
	u64 bad_copies;		/* of blocks whose other copy is good */
	u64 lost_blocks;
	u64 bad_changes;
};

/* Verifies the whole journal.  With @repair, rewrites each damaged copy from the intact one. */
int hy_journal_scan_open(struct hy_journal_scan *scan, const struct hy_reader *reader, bool repair);
void hy_journal_scan_close(struct hy_journal_scan *scan);

/*
 * Sets *@changes to those of @page, oldest first, and *@count to their number.  They are valid
 * until the next call.  Ask for pages in ascending order.
 */
int hy_journal_scan_page(struct hy_journal_scan *scan, u32 page, const struct hy_change **changes,
			 u64 *count);

#endif
