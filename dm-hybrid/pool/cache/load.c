// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/vmalloc.h>

#include "pool/cache/load.h"
#include "pool/cache/walk.h"

#define CHUNK_PAGES 256U

struct loader {
	struct hy_map *map;
	struct hy_cells *cells;
	struct hy_ssd *ssd;
	struct hy_disk_map_page *copies[2];
	bool keep_clean;
	bool crashed;
	bool evicted;		/* a line was dropped while the current page was read */
	bool damaged;		/* entries may be missing, or out of date */
	bool unreadable;	/* some of the damage is an I/O error, which may pass */

	/* For each page of the current chunk. */
	DECLARE_BITMAP(unread, CHUNK_PAGES);	/* reading either copy has failed */
	s8 repairs[CHUNK_PAGES];		/* the copy to write over the other, or -1 */
};

static u64 page_offset_of(struct loader *loader, unsigned int copy, u32 page)
{
	return (loader->ssd->member->super.map_start[copy] + page) << HY_BLOCK_SHIFT;
}

/* A page that cannot be read is left zeroed, and so looks like any other damaged page. */
static void read_chunk(struct loader *loader, unsigned int copy, u32 first, u32 count)
{
	struct hy_disk_map_page *pages = loader->copies[copy];
	struct hy_device *device = loader->ssd->device;
	u32 i;

	if (!hy_transfer_read(device, page_offset_of(loader, copy, first), pages,
			      count * sizeof(*pages)))
		return;
	for (i = 0; i < count; i++) {
		if (hy_transfer_read(device, page_offset_of(loader, copy, first + i), &pages[i],
				     sizeof(*pages))) {
			memset(&pages[i], 0, sizeof(*pages));
			__set_bit(i, loader->unread);
		}
	}
}

static bool is_clean(const struct hy_map_entry *entry)
{
	return entry->state == HY_MAP_CLEAN || entry->state == HY_MAP_UNPROVEN;
}

/*
 * Gives @slot to the line of @entry.  A crash during a commit can leave one line in two slots.
 * At most one of them has dirty data, and that one wins.
 */
static bool place_line(struct loader *loader, u32 slot, const struct hy_map_entry *entry)
{
	struct hy_cells *cells = loader->cells;
	u64 line = hy_cells_line_of(cells, hy_block(entry->block));
	struct hy_index *index = &cells->index;
	u32 other;

	if (hy_index_is_used(index, slot))
		return hy_index_line(index, slot) == line;
	if (!hy_index_fits(index, slot, line))
		return false;

	other = hy_index_find(index, line);
	if (other != HY_NO_SLOT) {
		if (is_clean(entry) || !hy_index_is_evictable(index, other))
			return false;
		hy_cells_evict(cells, other);
		hy_policy_forget(&cells->policy, other);
		loader->evicted = true;
	}
	hy_index_insert(index, slot, line);
	hy_policy_restore(&cells->policy, slot, entry->metadata);
	return true;
}

static enum hy_cell_state state_of(struct loader *loader, const struct hy_map_entry *entry)
{
	switch (entry->state) {
	case HY_MAP_DIRTY:
		return HY_CELL_DIRTY;
	case HY_MAP_LOST:
		return HY_CELL_LOST;
	default:
		/* A clean cell is reused before the map says so.  Its first read will tell. */
		return loader->crashed || entry->state == HY_MAP_UNPROVEN ? HY_CELL_UNPROVEN :
									    HY_CELL_CLEAN;
	}
}

/* Returns false if the index now differs from the entry. */
static bool restore_cell(struct loader *loader, hy_cell_t cell,
			 const struct hy_disk_map_entry *disk)
{
	struct hy_cells *cells = loader->cells;
	u64 offset_mask = BIT(cells->index.line_shift) - 1;
	struct hy_map_entry entry;

	if (!hy_map_entry_decode(&loader->ssd->member->super, disk, &entry)) {
		loader->damaged = true;
		return false;
	}
	if (entry.state == HY_MAP_EMPTY)
		return true;
	if (is_clean(&entry) && !loader->keep_clean)
		return false;

	/* A block has the same offset in its line as its cell has in the slot. */
	if ((entry.block ^ hy_cell_nr(cell)) & offset_mask ||
	    !place_line(loader, hy_cells_slot_of(cells, cell), &entry)) {
		loader->damaged |= !is_clean(&entry);
		return false;
	}
	hy_cells_set(cells, cell, state_of(loader, &entry), entry.checksum);
	return true;
}

static void restore_page(struct loader *loader, u32 number, const struct hy_disk_map_page *page)
{
	u64 first = (u64)number * HY_MAP_PAGE_CELLS;
	struct hy_cells *cells = loader->cells;
	struct hy_map *map = loader->map;
	bool faithful = true;
	unsigned int i;

	loader->evicted = false;
	map->writes[number] = le64_to_cpu(page->writes);
	map->total_writes += map->writes[number];

	write_seqlock_irq(&cells->lock);
	for (i = 0; i < HY_MAP_PAGE_CELLS && first + i < cells->count; i++)
		faithful &= restore_cell(loader, hy_cell(first + i), &page->entries[i]);
	if (!faithful || loader->evicted)
		hy_changes_note_page(&cells->changes, number);
	else
		hy_changes_forget_page(&cells->changes, number);
	write_sequnlock_irq(&cells->lock);
}

static void load_page(struct loader *loader, u32 number, u32 i)
{
	const struct hy_disk_map_page *copies[2] = { &loader->copies[0][i], &loader->copies[1][i] };
	bool repair;
	int good = hy_map_page_choose(copies, loader->cells->member_id, number, &repair);

	loader->repairs[i] = good >= 0 && repair ? good : -1;
	if (good >= 0) {
		restore_page(loader, number, copies[good]);
	} else {
		loader->damaged = true;
		loader->unreadable |= test_bit(i, loader->unread);
	}
}

/*
 * Without this, the next commit could tear the one good copy of a page.  Or that copy could
 * rot, and the next start would believe the older one.
 */
static void repair_chunk(struct loader *loader, u32 first, u32 count)
{
	struct hy_device *device = loader->ssd->device;
	struct hy_retry retry;
	blk_status_t status;
	u32 i;

	if (!memchr_inv(loader->repairs, -1, count) || hy_device_failed(device))
		return;

	hy_retry_begin(&retry, device, HY_VITAL);
	do {
		status = BLK_STS_OK;
		for (i = 0; i < count && !status; i++) {
			int good = loader->repairs[i];

			if (good >= 0)
				status = hy_transfer_write(device,
							   page_offset_of(loader, !good, first + i),
							   &loader->copies[good][i], HY_BLOCK_SIZE);
		}
	} while (hy_retry_again(&retry, status ?: hy_retry_flush(&retry)));
}

static int load_pages(struct loader *loader)
{
	u32 first, i, total = loader->map->pages_used;
	u32 chunk = min(total, CHUNK_PAGES);

	loader->copies[0] = vmalloc(2 * chunk * HY_BLOCK_SIZE);
	if (!loader->copies[0])
		return -ENOMEM;
	loader->copies[1] = loader->copies[0] + chunk;

	for (first = 0; first < total; first += chunk) {
		u32 count = min(chunk, total - first);

		bitmap_zero(loader->unread, CHUNK_PAGES);
		read_chunk(loader, 0, first, count);
		read_chunk(loader, 1, first, count);
		for (i = 0; i < count; i++)
			load_page(loader, first + i, i);
		if (!loader->ssd->members->read_only)
			repair_chunk(loader, first, count);
		cond_resched();
	}
	vfree(loader->copies[0]);
	return 0;
}

static int recover_from_damage(struct loader *loader, char **error)
{
	struct hy_members *members = loader->ssd->members;

	if (hy_members_have(members, HY_VOLUME_CACHE_DIRTY)) {
		/* Even with accept_loss, keep the data of a device that may only be unplugged. */
		if (loader->unreadable && !hy_member_answers(members, loader->ssd->member)) {
			*error = "The cache device cannot be read" HY_TRY_AGAIN;
			return -EIO;
		}
		if (!hy_setting(members->settings, HY_KEY_ACCEPT_LOSS)) {
			*error = loader->unreadable ?
				 "The cache's map is damaged or unreadable" HY_MAY_BE_TEMPORARY :
				 "The cache's map is damaged or stale" HY_MAY_HIDE_WRITES;
			return -EBADMSG;
		}
	}

	hy_warn(members->monitor, "the cache's map is damaged or stale: starting cold");
	hy_walk_drop_clean(loader->cells);
	hy_map_note_all_changed(loader->map);
	loader->keep_clean = false;
	return 0;
}

int hy_map_load(struct hy_map *map, char **error)
{
	struct hy_members *members = map->ssd->members;
	struct hy_super *super = &map->ssd->member->super;
	struct hy_cells *cells = map->cells;
	struct loader loader = {
		.map = map,
		.cells = cells,
		.ssd = map->ssd,
		.keep_clean = hy_map_keeps_clean(members->flags),
		.crashed = members->flags & HY_VOLUME_RUNNING,
	};
	int r = 0;

	if (!loader.keep_clean && !(members->flags & HY_VOLUME_CACHE_DIRTY)) {
		super->map_pages_used = 0;
		super->map_writes = 0;
	}

	map->lacks_unproven = loader.crashed;
	map->pages_used = super->map_pages_used;
	if (map->pages_used)
		r = load_pages(&loader);
	if (!r && (loader.damaged || map->total_writes < super->map_writes))
		r = recover_from_damage(&loader, error);

	/* The map may have entries that we did not load, for any block. */
	if (!loader.keep_clean || cells->changes.nr_pages)
		hy_changes_note_all_dropped(&cells->changes);

	/* Until the first commit removes those entries, a crash must not bring them back. */
	if (!loader.keep_clean)
		members->flags &= ~HY_VOLUME_BUFFERED;
	if (hy_cells_count(cells, HY_CELLS_UNSETTLED))
		members->flags |= HY_VOLUME_CACHE_DIRTY;
	return r;
}
