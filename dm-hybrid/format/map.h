/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache's on-media map, which says which origin block each cell holds.
 */
#ifndef HY_FORMAT_MAP_H
#define HY_FORMAT_MAP_H

#include "super.h"

struct hy_map_entry {
	enum hy_map_state state;
	bool metadata;
	u64 block;
	u32 checksum;
};

/* Turns hy_checksum() of a block's data into the checksum that the map keeps. */
u32 hy_cell_checksum(u64 id, u64 block, u32 data_checksum);

void hy_map_entry_encode(const struct hy_map_entry *entry, struct hy_disk_map_entry *disk);

/* False if the entry cannot be one of this volume. */
bool hy_map_entry_decode(const struct hy_super *super, const struct hy_disk_map_entry *disk,
			 struct hy_map_entry *entry);

/* Completes a page whose entries are set. */
void hy_map_page_seal(struct hy_disk_map_page *page, u64 id, u32 number, u64 writes);

/*
 * Which of the two copies of page @number to believe, or -1 for neither.
 * *@repair says that the other copy is damaged, older or different.
 */
int hy_map_page_choose(const struct hy_disk_map_page *const copies[2], u64 id, u32 number,
		       bool *repair);

/* Do a crash and these volume flags leave the map's clean entries good? */
bool hy_map_keeps_clean(u32 flags);

#endif
