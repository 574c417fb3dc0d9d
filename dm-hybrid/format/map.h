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
	bool pinned;
	bool orphan;		/* it counts as empty, since it is from a volume that has left */
	u64 block;
	u32 checksum;
	u32 packing;		/* 0 unless the cache compresses */
};

/* The @id that hy_cell_checksum() takes for @block. */
static inline u64 hy_cell_seed(const struct hy_super *super, u64 block)
{
	return super->id ^ super->seats[(block >> HY_VOLUME_SHIFT) % HY_MAX_VOLUMES].salt;
}

/* Turns the hy_stored_checksum() of a block into the checksum that the map keeps. */
u32 hy_cell_checksum(u64 id, u64 block, u32 data_checksum);

void hy_map_entry_encode(const struct hy_map_entry *entry, struct hy_disk_map_entry *disk);

/* Returns false if the entry is malformed, or names a block outside a lone volume. */
bool hy_map_entry_decode(const struct hy_super *super, const struct hy_disk_map_entry *disk,
			 struct hy_map_entry *entry);

/* The same two for entry @number of a page, together with its packing. */
void hy_map_page_set(const struct hy_super *super, struct hy_disk_map_page *page,
		     unsigned int number, const struct hy_map_entry *entry);
bool hy_map_page_get(const struct hy_super *super, const struct hy_disk_map_page *page,
		     unsigned int number, struct hy_map_entry *entry);

/* Arrays with an element for each entry of a page. */
struct hy_map_columns {
	u8 *states;
	bool *metadata;
	u64 *blocks;		/* all ones for an empty entry */
	u32 *checksums;
};

/*
 * A faster way to get the first @count entries, for the common page.  It gives up halfway, and
 * returns false, at an entry that is packed, pinned, lost, an orphan or malformed.
 */
bool hy_map_page_get_plain(const struct hy_super *super, const struct hy_disk_map_page *page,
			   unsigned int count, const struct hy_map_columns *columns);

/* Fills in the header and the checksum of a page, once its entries are set. */
void hy_map_page_seal(struct hy_disk_map_page *page, u64 id, u32 number, u64 writes);

/*
 * Returns which of the two copies of page @number to use, or -1 if neither is valid.  Sets
 * *@repair if the other copy is damaged, older or different.
 */
int hy_map_page_choose(const struct hy_disk_map_page *const copies[2], u64 id, u32 number,
		       bool *repair);

/* Can the map's clean entries be trusted, given the volume @flags that were found at a start? */
bool hy_map_keeps_clean(u32 flags);

#endif
