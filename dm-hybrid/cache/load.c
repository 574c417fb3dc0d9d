// SPDX-License-Identifier: GPL-2.0
/*
 * Reading the cache's map at the start: one pass, in order, over both copies.
 */
#include <linux/bitmap.h>
#include <linux/vmalloc.h>

#include "internal.h"

#define CHUNK_PAGES 256U

struct loader {
	struct hy_cache *cache;
	struct hy_disk_map_page *copies[2];
	bool keep_clean;
	bool crashed;
	bool evicted;		/* a line was dropped while this page was read */
	bool damaged;		/* entries may be missing, or out of date */
	bool unreadable;	/* some of that is an I/O error, which may pass */

	/* For each page of the chunk at hand. */
	DECLARE_BITMAP(unread, CHUNK_PAGES);	/* in either copy */
	s8 repairs[CHUNK_PAGES];		/* the copy to write over the other, or -1 */
};

static u64 page_offset_of(struct loader *loader, unsigned int copy, u32 page)
{
	return (loader->cache->member->super.map_start[copy] + page) << HY_BLOCK_SHIFT;
}

/* A page that cannot be read is left zeroed, like any other damaged one. */
static void read_chunk(struct loader *loader, unsigned int copy, u32 first, u32 count)
{
	struct hy_device *device = loader->cache->device;
	struct hy_disk_map_page *pages = loader->copies[copy];
	u32 i;

	if (!hy_device_read(device, page_offset_of(loader, copy, first), pages,
			    count * sizeof(*pages)))
		return;
	for (i = 0; i < count; i++) {
		if (hy_device_read(device, page_offset_of(loader, copy, first + i), &pages[i],
				   sizeof(*pages))) {
			memset(&pages[i], 0, sizeof(*pages));
			__set_bit(i, loader->unread);
		}
	}
}

/*
 * Gives @slot to the line of @entry.  A crash inside a commit can leave one line
 * in two slots, of which at most one has only copies; that one wins.
 */
static bool place_line(struct loader *loader, u32 slot, const struct hy_map_entry *entry)
{
	struct hy_cache *cache = loader->cache;
	struct hy_index *index = &cache->index;
	u64 line = entry->block >> index->line_shift;
	u32 other;

	if (hy_index_is_used(index, slot))
		return hy_index_line(index, slot) == line;
	if (!hy_index_fits(index, slot, line))
		return false;

	other = hy_index_find(index, line);
	if (other != HY_NO_SLOT) {
		if (entry->state < HY_MAP_DIRTY || !hy_index_is_evictable(index, other))
			return false;
		hy_slot_evict(cache, other);
		hy_policy_forget(&cache->policy, other);
		loader->evicted = true;
	}
	hy_index_insert(index, slot, line);
	hy_policy_restore(&cache->policy, slot, entry->metadata);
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
		/* Clean cells are reused with no word to the map; their checksums tell. */
		return loader->crashed || entry->state == HY_MAP_UNPROVEN ? HY_CELL_UNPROVEN :
									    HY_CELL_CLEAN;
	}
}

/* Returns false if the index now differs from the entry. */
static bool restore_cell(struct loader *loader, u64 cell, const struct hy_disk_map_entry *disk)
{
	struct hy_cache *cache = loader->cache;
	unsigned int shift = cache->index.line_shift;
	struct hy_map_entry entry;

	if (!hy_map_entry_decode(&cache->member->super, disk, &entry)) {
		loader->damaged = true;
		return false;
	}
	if (entry.state == HY_MAP_EMPTY)
		return true;
	if (entry.state < HY_MAP_DIRTY && !loader->keep_clean)
		return false;

	if ((entry.block ^ cell) & (BIT(shift) - 1) || !place_line(loader, cell >> shift, &entry)) {
		loader->damaged |= entry.state >= HY_MAP_DIRTY;
		return false;
	}
	hy_cell_set(cache, cell, state_of(loader, &entry), entry.checksum);
	return true;
}

static void restore_page(struct loader *loader, u32 number, const struct hy_disk_map_page *page)
{
	struct hy_cache *cache = loader->cache;
	u64 cells = hy_nr_cells(&cache->member->super);
	u64 cell = (u64)number * HY_MAP_PAGE_CELLS;
	struct hy_map *map = &cache->map;
	bool faithful = true;
	unsigned int i;

	loader->evicted = false;
	map->writes[number] = le64_to_cpu(page->writes);
	map->total_writes += map->writes[number];

	write_seqlock_irq(&cache->lock);
	for (i = 0; i < HY_MAP_PAGE_CELLS && cell + i < cells; i++)
		faithful &= restore_cell(loader, cell + i, &page->entries[i]);
	if (!faithful || loader->evicted)
		hy_map_mark(cache, cell);
	else if (__test_and_clear_bit(number, map->changed))
		map->nr_changed--;
	write_sequnlock_irq(&cache->lock);
}

static void load_page(struct loader *loader, u32 number, u32 i)
{
	const struct hy_disk_map_page *copies[2] = { &loader->copies[0][i], &loader->copies[1][i] };
	bool repair;
	int good = hy_map_page_choose(copies, loader->cache->member->super.id, number, &repair);

	loader->repairs[i] = good >= 0 && repair ? good : -1;
	if (good >= 0) {
		restore_page(loader, number, copies[good]);
	} else {
		loader->damaged = true;
		loader->unreadable |= test_bit(i, loader->unread);
	}
}

/* Or the next commit would overwrite the only good copy, or rot would bring the other back. */
static void repair_chunk(struct loader *loader, u32 first, u32 count)
{
	struct hy_device *device = loader->cache->device;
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
				status = hy_device_write(device,
							 page_offset_of(loader, !good, first + i),
							 &loader->copies[good][i], HY_BLOCK_SIZE);
		}
	} while (hy_retry_again(&retry, status ?: hy_retry_flush(&retry)));
}

static int load_pages(struct loader *loader)
{
	u32 first, i, total = loader->cache->map.pages_used;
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
		if (!loader->cache->core->read_only)
			repair_chunk(loader, first, count);
		cond_resched();
	}
	vfree(loader->copies[0]);
	return 0;
}

static int recover_from_damage(struct loader *loader, char **error)
{
	struct hy_cache *cache = loader->cache;
	struct hy_core *core = cache->core;

	if (core->members.flags & HY_VOLUME_CACHE_DIRTY) {
		/* Not even accept_loss gives up what is behind a device that is just away. */
		if (loader->unreadable && !hy_member_answers(core, cache->member)) {
			*error = "The cache device cannot be read" HY_TRY_AGAIN;
			return -EIO;
		}
		if (!hy_get(core, HY_KEY_ACCEPT_LOSS)) {
			*error = loader->unreadable ?
				 "The cache's map is damaged or unreadable" HY_MAY_PASS :
				 "The cache's map is damaged or stale" HY_MAY_HIDE_WRITES;
			return -EBADMSG;
		}
	}

	hy_warn(core, "the cache's map is damaged or stale: starting cold");
	hy_cells_overwritten(cache, 0, core->sectors, false, true);
	hy_map_mark_all(cache);
	loader->keep_clean = false;
	return 0;
}

int hy_map_load(struct hy_cache *cache, char **error)
{
	struct hy_members *members = &cache->core->members;
	struct hy_super *super = &cache->member->super;
	struct loader loader = {
		.cache = cache,
		.keep_clean = hy_map_keeps_clean(members->flags),
		.crashed = members->flags & HY_VOLUME_RUNNING,
	};
	int r = 0;

	if (!loader.keep_clean && !(members->flags & HY_VOLUME_CACHE_DIRTY)) {
		super->map_pages_used = 0;
		super->map_writes = 0;
	}

	cache->doubted = loader.crashed;
	cache->map.pages_used = super->map_pages_used;
	if (cache->map.pages_used)
		r = load_pages(&loader);
	if (!r && (loader.damaged || cache->map.total_writes < super->map_writes))
		r = recover_from_damage(&loader, error);

	/* The media may have entries that the index has never had. */
	if (!loader.keep_clean || cache->map.nr_changed)
		hy_ghosts_add_all(cache);

	/* Until the first commit the map still has entries that a crash must not revive. */
	if (!loader.keep_clean)
		members->flags &= ~HY_VOLUME_BUFFERED;
	if (hy_cells_count(cache, HY_CELLS_UNSETTLED))
		members->flags |= HY_VOLUME_CACHE_DIRTY;
	return r;
}
