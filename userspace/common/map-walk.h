/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Walking the map of a stopped cache, and reading the cells that it names.
 */
#ifndef HY_MAP_WALK_H
#define HY_MAP_WALK_H

#include "reader.h"

struct hy_map_walk {
	const struct hy_reader *reader;

	/* Called for each entry that is not empty.  Returns an error, 0, or 1 to empty it. */
	int (*visit)(struct hy_map_walk *walk, u64 cell, const struct hy_map_entry *entry);
	void *context;
	bool repair;		/* rewrite damaged copies, and store emptied entries */

	/* Results. */
	u32 bad_copies;		/* of pages whose other copy is good */
	u64 bad_entries;
	u32 lost_pages;
	bool stale;		/* the map is older than the superblock says */
};

int hy_map_walk(struct hy_map_walk *walk);

static inline bool hy_map_is_damaged(const struct hy_map_walk *walk)
{
	return walk->lost_pages || walk->bad_entries || walk->stale;
}

/* Returns false if the cell cannot be read, or does not match the entry's checksum. */
bool hy_read_cell(const struct hy_reader *reader, u64 cell, const struct hy_map_entry *entry,
		  void *data);

#endif
