/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Walking the map of a stopped cache: its pages, with the changes in its journal applied.
 */
#ifndef HY_MAP_WALK_H
#define HY_MAP_WALK_H

#include "reader.h"

struct hy_map_walk {
	const struct hy_reader *reader;

	/* Called for each entry that is not empty.  Returns an error, 0, or 1 to empty it. */
	int (*visit)(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry);
	void *context;

	/*
	 * Rewrite damaged copies, and store emptied entries.  Only clean entries may be emptied.
	 * With segments they stay if the map is damaged, because no start trusts them then.
	 */
	bool repair;

	/* Results. */
	u32 bad_copies;		/* of pages whose other copy is good */
	u64 bad_journal_copies;	/* the same for blocks of the journal */
	u64 bad_entries;
	u64 lost_pages;		/* and blocks of the journal */
	bool stale;		/* a page or the superblock has lost writes */
};

int hy_map_walk(struct hy_map_walk *walk);

static inline bool hy_map_is_damaged(const struct hy_map_walk *walk)
{
	return walk->lost_pages || walk->bad_entries || walk->stale;
}

#endif
