// SPDX-License-Identifier: GPL-2.0
/*
 * The pages and entries of the cache's on-media map.
 */
#include <linux/bitops.h>
#include <linux/build_bug.h>
#include <linux/string.h>

#include "checksum.h"
#include "map.h"
#include "packing.h"

static_assert(sizeof(struct hy_disk_map_page) == HY_BLOCK_SIZE);

/*
 * A CRC is linear, so whoever chooses a block's data can also choose its CRC.  To stop crafted
 * data from passing as another block's, the block's address is mixed with the member's random
 * id, which only readers of the raw device can know.
 */
u32 hy_cell_checksum(u64 id, u64 block, u32 data_checksum)
{
	const u64 odd = 0x9e3779b97f4a7c15ULL;
	u64 mixed = (block ^ id) * odd;

	mixed = ((mixed ^ mixed >> 32) + id) * odd;
	return data_checksum ^ (u32)(mixed >> 32);
}

void hy_map_entry_encode(const struct hy_map_entry *entry, struct hy_disk_map_entry *disk)
{
	disk->word = cpu_to_le64((u64)entry->state << HY_MAP_STATE_SHIFT |
				 (entry->metadata ? HY_MAP_METADATA : 0) |
				 (entry->pinned ? HY_MAP_PINNED : 0) | entry->block);
	disk->checksum = cpu_to_le32(entry->checksum);
}

static bool is_in_volume(const struct hy_super *super, u64 block)
{
	return block % HY_MAX_ORIGIN_BLOCKS <
	       hy_volume_sectors(super, block >> HY_VOLUME_SHIFT) / HY_BLOCK_SECTORS;
}

static bool is_uncached(const struct hy_super *super, u64 block)
{
	return super->seats[block >> HY_VOLUME_SHIFT].flags & HY_VOLUME_UNCACHED;
}

bool hy_map_entry_decode(const struct hy_super *super, const struct hy_disk_map_entry *disk,
			 struct hy_map_entry *entry)
{
	u64 word = le64_to_cpu(disk->word);

	entry->state = word >> HY_MAP_STATE_SHIFT;
	entry->metadata = word & HY_MAP_METADATA;
	entry->pinned = word & HY_MAP_PINNED;
	entry->block = word & HY_MAP_BLOCK_MASK;
	entry->checksum = le32_to_cpu(disk->checksum);
	entry->packing = 0;
	entry->orphan = false;

	if (entry->state == HY_MAP_EMPTY)
		return true;
	if (entry->state == HY_MAP_LOST && (!entry->checksum || entry->checksum > 0xff))
		return false;
	if (entry->state >= HY_NR_MAP_STATES || entry->block >> HY_VOLUME_SHIFT >= HY_MAX_VOLUMES)
		return false;
	if (is_in_volume(super, entry->block) && !is_uncached(super, entry->block))
		return true;

	/* An old page or an old change may be from a larger volume that had the same id. */
	entry->state = HY_MAP_EMPTY;
	entry->orphan = true;
	return hy_is_pool(super);
}

void hy_map_page_set(const struct hy_super *super, struct hy_disk_map_page *page,
		     unsigned int number, const struct hy_map_entry *entry)
{
	hy_map_entry_encode(entry, &page->entries[number]);
	if (hy_compresses(super))
		page->packings[number] = cpu_to_le32(entry->packing);
}

bool hy_map_page_get(const struct hy_super *super, const struct hy_disk_map_page *page,
		     unsigned int number, struct hy_map_entry *entry)
{
	if (!hy_map_entry_decode(super, &page->entries[number], entry))
		return false;
	if (hy_compresses(super) && entry->state != HY_MAP_EMPTY)
		entry->packing = le32_to_cpu(page->packings[number]);
	return hy_packing_is_valid(super, entry->packing);
}

bool hy_map_page_get_plain(const struct hy_super *super, const struct hy_disk_map_page *page,
			   unsigned int count, const struct hy_map_columns *columns)
{
	const struct hy_disk_map_entry *disk = page->entries, *end = disk + count;
	u64 first = 0, limit = 0;
	struct hy_map_columns next = *columns;

	if (hy_compresses(super))
		return false;
	for (; disk < end; disk++) {
		u64 word = le64_to_cpu(disk->word), block = word & HY_MAP_BLOCK_MASK;
		u8 state = word >> HY_MAP_STATE_SHIFT;

		if (state > HY_MAP_DIRTY || word & HY_MAP_PINNED)
			return false;
		/* Most entries are in the same volume as the one before. */
		if (block - first >= limit && state) {
			if (!is_in_volume(super, block) || is_uncached(super, block))
				return false;
			first = block - block % HY_MAX_ORIGIN_BLOCKS;
			limit = hy_volume_sectors(super, block >> HY_VOLUME_SHIFT) /
				HY_BLOCK_SECTORS;
		}
		*next.states++ = state;
		*next.metadata++ = state && word & HY_MAP_METADATA;
		*next.blocks++ = state ? block : ~0ULL;
		*next.checksums++ = le32_to_cpu(disk->checksum);
	}
	return true;
}

static u32 page_checksum(const struct hy_disk_map_page *page)
{
	return hy_checksum((const u8 *)page + sizeof(page->checksum),
			   sizeof(*page) - sizeof(page->checksum));
}

void hy_map_page_seal(struct hy_disk_map_page *page, u64 id, u32 number, u64 writes)
{
	page->number = cpu_to_le32(number);
	page->id = cpu_to_le64(id);
	page->writes = cpu_to_le64(writes);
	memset(page->reserved, 0, sizeof(page->reserved));
	page->checksum = cpu_to_le32(page_checksum(page));
}

static bool page_is_valid(const struct hy_disk_map_page *page, u64 id, u32 number)
{
	return le64_to_cpu(page->id) == id && le32_to_cpu(page->number) == number &&
	       le32_to_cpu(page->checksum) == page_checksum(page);
}

int hy_map_page_choose(const struct hy_disk_map_page *const copies[2], u64 id, u32 number,
		       bool *repair)
{
	bool first = page_is_valid(copies[0], id, number);
	/*
	 * Copies with equal write counts can still differ, because clean entries may change
	 * between the two writes of one commit.  So compare their contents.
	 */
	bool equal = !memcmp(copies[0], copies[1], sizeof(*copies[0]));
	bool second = equal ? first : page_is_valid(copies[1], id, number);

	*repair = !equal && (first || second);
	if (first && second)
		return le64_to_cpu(copies[1]->writes) > le64_to_cpu(copies[0]->writes);
	if (first || second)
		return second;
	return -1;
}

/*
 * A write to the origin leaves no trace in the on-media map.  After a crash any clean entry could
 * be out of date, unless the buffer's log or the marks say which.
 */
bool hy_map_keeps_clean(u32 flags)
{
	return !(flags & HY_VOLUME_RUNNING) || flags & HY_VOLUME_STAYS_WARM;
}
