// SPDX-License-Identifier: GPL-2.0
/*
 * Writing the cache's map.
 *
 * A commit writes the changed pages to the first copy, flushes, writes them to the
 * second, and flushes again.  So the only durable copy of a page is never in
 * flight, and afterwards either copy may rot without hiding a dirty block.
 *
 * Fills go on meanwhile, so the two copies of a page may differ in clean entries.  That
 * page is then marked for the next commit; after a crash, the loader makes them equal.
 *
 * Pages need not land together: each entry that a commit changes either belongs
 * to a block that the tier above still holds, or is right both before and after.
 */
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "internal.h"

u64 hy_map_bytes(const struct hy_super *super)
{
	u64 pages = hy_nr_map_pages(super);

	return pages * sizeof(u64) + 2 * BITS_TO_LONGS((u32)pages) * sizeof(long) + HY_BLOCK_SIZE;
}

int hy_map_init(struct hy_cache *cache)
{
	u32 pages = hy_nr_map_pages(&cache->member->super);
	struct hy_map *map = &cache->map;

	map->changed = kvcalloc(BITS_TO_LONGS(pages), sizeof(long), GFP_KERNEL);
	map->writing = kvcalloc(BITS_TO_LONGS(pages), sizeof(long), GFP_KERNEL);
	map->writes = kvcalloc(pages, sizeof(*map->writes), GFP_KERNEL);
	map->reserve = hy_block_alloc(GFP_KERNEL);
	map->committed_at = jiffies;
	return map->changed && map->writing && map->writes && map->reserve ? 0 : -ENOMEM;
}

void hy_map_exit(struct hy_cache *cache)
{
	kvfree(cache->map.changed);
	kvfree(cache->map.writing);
	kvfree(cache->map.writes);
	hy_block_free(cache->map.reserve);
}

void hy_map_mark(struct hy_cache *cache, u64 cell)
{
	struct hy_map *map = &cache->map;

	if (!__test_and_set_bit(div_u64(cell, HY_MAP_PAGE_CELLS), map->changed))
		WRITE_ONCE(map->nr_changed, map->nr_changed + 1);
	WRITE_ONCE(map->changes, map->changes + 1);
}

void hy_map_mark_all(struct hy_cache *cache)
{
	u32 page;

	for (page = 0; page < cache->map.pages_used; page++) {
		write_seqlock_irq(&cache->lock);
		hy_map_mark(cache, (u64)page * HY_MAP_PAGE_CELLS);
		write_sequnlock_irq(&cache->lock);
	}
}

static unsigned int cells_in_page(struct hy_cache *cache, u32 page)
{
	return min_t(u64, HY_MAP_PAGE_CELLS,
		     hy_nr_cells(&cache->member->super) - (u64)page * HY_MAP_PAGE_CELLS);
}

static void encode_cell(struct hy_cache *cache, u64 cell, struct hy_disk_map_entry *disk)
{
	static const u8 on_media[HY_NR_CELL_STATES] = {
		[HY_CELL_CLEAN] = HY_MAP_CLEAN,
		[HY_CELL_UNPROVEN] = HY_MAP_UNPROVEN,
		[HY_CELL_CLEANED] = HY_MAP_CLEAN,
		[HY_CELL_DIRTY] = HY_MAP_DIRTY,
		[HY_CELL_CLEANING] = HY_MAP_DIRTY,
		[HY_CELL_REPLACING] = HY_MAP_DIRTY,
		[HY_CELL_SUPERSEDED] = HY_MAP_LOST,
		[HY_CELL_LOST] = HY_MAP_LOST,
	};
	enum hy_cell_state state = hy_index_state(&cache->index, cell);
	struct hy_map_entry entry = { .state = on_media[state] };

	if (entry.state == HY_MAP_EMPTY)
		return;
	entry.block = hy_cell_block(cache, cell);
	entry.metadata = hy_policy_is_metadata(&cache->policy, cell >> cache->index.line_shift);
	entry.checksum = state == HY_CELL_SUPERSEDED ? HY_ALL_SECTORS :
						       cache->index.checksums[cell];
	hy_map_entry_encode(&entry, disk);
}

static void fill_page(struct hy_cache *cache, u32 page, struct hy_disk_map_page *disk)
{
	unsigned int i, cells = cells_in_page(cache, page);

	memset(disk, 0, sizeof(*disk));
	/* Keeps changes out, and lets hits go on. */
	read_seqlock_excl_irq(&cache->lock);
	for (i = 0; i < cells; i++)
		encode_cell(cache, (u64)page * HY_MAP_PAGE_CELLS + i, &disk->entries[i]);
	read_sequnlock_excl_irq(&cache->lock);
	hy_map_page_seal(disk, cache->member->super.id, page, cache->map.writes[page]);
}

static blk_status_t write_copy(struct hy_cache *cache, unsigned int copy, u32 end,
			       unsigned int nr_ios)
{
	struct hy_map *map = &cache->map;
	unsigned int page, nr = 0;
	blk_status_t status;

	for_each_set_bit(page, map->writing, end) {
		struct hy_io *io = &map->ios[nr++];

		fill_page(cache, page, io->data);
		io->place = cache->member->super.map_start[copy] + page;
		io->flags = HY_IO_CACHE;
		if (nr < nr_ios && page + 1 < end)
			continue;
		status = hy_device_transfer(cache->device, REQ_OP_WRITE | REQ_SYNC, map->ios, nr,
					    HY_IO_CACHE);
		if (status)
			return status;
		nr = 0;
	}
	return BLK_STS_OK;
}

static int store_copy(struct hy_cache *cache, unsigned int copy, u32 end, unsigned int nr_ios)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, cache->device, HY_VITAL);
	do {
		status = write_copy(cache, copy, end, nr_ios) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status ? -EIO : 0;
}

static int write_pages(struct hy_cache *cache, u32 end, u32 count)
{
	struct hy_map *map = &cache->map;
	unsigned int page, nr;
	int r;

	for_each_set_bit(page, map->writing, end) {
		map->writes[page]++;
		map->total_writes++;
	}

	map->ios[0].data = map->reserve;
	for (nr = 1; nr < min_t(u32, count, HY_MAP_IOS); nr++) {
		map->ios[nr].data = hy_block_alloc(hy_batch_gfp(nr));
		if (!map->ios[nr].data)
			break;
	}
	r = store_copy(cache, 0, end, nr) ?: store_copy(cache, 1, end, nr);
	while (--nr)
		hy_block_free(map->ios[nr].data);
	return r;
}

/* The sum of the write counts is what shows, later, that a page has gone back in time. */
static int record_commit(struct hy_cache *cache)
{
	struct hy_super *super = &cache->member->super;
	struct hy_core *core = cache->core;
	int r;

	mutex_lock(&core->members.lock);
	super->map_pages_used = cache->map.pages_used;
	super->map_writes = cache->map.total_writes;
	r = hy_member_store(core, cache->member);
	mutex_unlock(&core->members.lock);
	return r;
}

static void settle_page(struct hy_cache *cache, u32 page)
{
	u64 cell = (u64)page * HY_MAP_PAGE_CELLS;
	u64 end = cell + cells_in_page(cache, page);

	/* Cells enter and leave these two states only under map_lock. */
	for (; cell < end; cell++) {
		enum hy_cell_state state = hy_index_state(&cache->index, cell);

		if (state == HY_CELL_CLEANED)
			hy_cells_change(cache, cell, state, HY_CELL_CLEAN);
		else if (state == HY_CELL_RETIRED)
			hy_cells_change(cache, cell, state, HY_CELL_EMPTY);
	}
}

static int write_changes(struct hy_cache *cache, u32 end, u32 count)
{
	struct hy_map *map = &cache->map;

	/* Pages come into use in order, so that formatting need not write them all. */
	if (end > map->pages_used) {
		bitmap_set(map->writing, map->pages_used, end - map->pages_used);
		count += end - map->pages_used;
		map->pages_used = end;
	}
	return write_pages(cache, end, count) ?: record_commit(cache);
}

int hy_map_commit(struct hy_cache *cache)
{
	bool detached = READ_ONCE(cache->state) == HY_TIER_DETACHED;
	struct hy_map *map = &cache->map;
	u32 nr_pages, count, end;
	unsigned int page;
	int r = 0;

	lockdep_assert_held(&cache->map_lock);
	if (!cache->indexed)
		return 0;
	if (!detached && hy_device_failed(cache->device))
		return -EIO;

	write_seqlock_irq(&cache->lock);
	swap(map->changed, map->writing);
	count = map->nr_changed;
	hy_ghosts_begin_commit(cache);
	WRITE_ONCE(map->nr_changed, 0);
	WRITE_ONCE(map->changes, 0);
	write_sequnlock_irq(&cache->lock);
	if (!count)
		return 0;

	nr_pages = hy_nr_map_pages(&cache->member->super);
	end = find_last_bit(map->writing, nr_pages) + 1;
	if (!detached)
		r = write_changes(cache, end, count);

	for_each_set_bit(page, map->writing, end) {
		if (r) {
			write_seqlock_irq(&cache->lock);
			hy_map_mark(cache, (u64)page * HY_MAP_PAGE_CELLS);
			write_sequnlock_irq(&cache->lock);
		} else if (hy_cells_count(cache, BIT(HY_CELL_CLEANED) | BIT(HY_CELL_RETIRED))) {
			settle_page(cache, page);
		}
		cond_resched();
	}
	if (!r) {
		write_seqlock_irq(&cache->lock);
		hy_ghosts_end_commit(cache);
		write_sequnlock_irq(&cache->lock);
	}
	bitmap_zero(map->writing, nr_pages);
	WRITE_ONCE(map->committed_at, jiffies);
	return r;
}
