// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/cache/map.h"

u64 hy_map_bytes(const struct hy_super *super)
{
	u64 pages = hy_nr_map_pages(super);

	return pages * sizeof(u64) + BITS_TO_LONGS((u32)pages) * sizeof(long) + HY_BLOCK_SIZE;
}

int hy_map_init(struct hy_map *map, struct hy_ssd *ssd, struct hy_cells *cells)
{
	u32 pages = hy_nr_map_pages(&ssd->member->super);

	map->ssd = ssd;
	map->cells = cells;
	mutex_init(&map->lock);
	if (!hy_ssd_exists(ssd))
		return 0;

	map->writing = kvcalloc(BITS_TO_LONGS(pages), sizeof(long), GFP_KERNEL);
	map->writes = kvcalloc(pages, sizeof(*map->writes), GFP_KERNEL);
	map->reserve = hy_memory_alloc(GFP_KERNEL);
	map->committed_at = jiffies;
	return map->writing && map->writes && map->reserve ? 0 : -ENOMEM;
}

void hy_map_exit(struct hy_map *map)
{
	kvfree(map->writing);
	kvfree(map->writes);
	hy_memory_free(map->reserve);
}

static void note_changed(struct hy_map *map, u32 page)
{
	write_seqlock_irq(&map->cells->lock);
	hy_changes_note_page(&map->cells->changes, page);
	write_sequnlock_irq(&map->cells->lock);
}

void hy_map_note_all_changed(struct hy_map *map)
{
	u32 page;

	for (page = 0; page < map->pages_used; page++)
		note_changed(map, page);
}

static hy_cell_t cell_in_page(u32 page, unsigned int entry)
{
	return hy_cell((u64)page * HY_MAP_PAGE_CELLS + entry);
}

static unsigned int cells_in_page(struct hy_map *map, u32 page)
{
	return min_t(u64, HY_MAP_PAGE_CELLS, map->cells->count - (u64)page * HY_MAP_PAGE_CELLS);
}

static void encode_cell(struct hy_cells *cells, hy_cell_t cell, struct hy_disk_map_entry *disk)
{
	enum hy_cell_state state = hy_index_state(&cells->index, cell);
	struct hy_map_entry entry = { .state = hy_cell_states[state].in_map };

	if (entry.state == HY_MAP_EMPTY)
		return;
	entry.block = hy_block_nr(hy_cells_block_in(cells, cell));
	entry.metadata = hy_policy_is_metadata(&cells->policy, hy_cells_slot_of(cells, cell));
	entry.checksum = state == HY_CELL_SUPERSEDED ? HY_ALL_SECTORS :
						       cells->index.checksums[hy_cell_nr(cell)];
	hy_map_entry_encode(&entry, disk);
}

static void encode_map_page(struct hy_map *map, u32 page, struct hy_disk_map_page *disk)
{
	unsigned int i, count = cells_in_page(map, page);
	struct hy_cells *cells = map->cells;

	memset(disk, 0, sizeof(*disk));
	/* This kind of lock keeps changes out, but lets hits go on. */
	read_seqlock_excl_irq(&cells->lock);
	for (i = 0; i < count; i++)
		encode_cell(cells, cell_in_page(page, i), &disk->entries[i]);
	read_sequnlock_excl_irq(&cells->lock);
	hy_map_page_seal(disk, cells->member_id, page, map->writes[page]);
}

static blk_status_t write_copy(struct hy_map *map, unsigned int copy, u32 end, unsigned int nr_ios)
{
	unsigned int page, nr = 0;
	blk_status_t status;

	for_each_set_bit(page, map->writing, end) {
		struct hy_io *io = &map->ios[nr++];

		encode_map_page(map, page, io->data);
		io->place = hy_place(map->ssd->member->super.map_start[copy] + page);
		io->flags = HY_IO_CACHE;
		if (nr < nr_ios && page + 1 < end)
			continue;
		status = hy_transfer(map->ssd->device, REQ_OP_WRITE | REQ_SYNC, map->ios, nr,
				     HY_IO_CACHE);
		if (status)
			return status;
		nr = 0;
	}
	return BLK_STS_OK;
}

static int store_copy(struct hy_map *map, unsigned int copy, u32 end, unsigned int nr_ios)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, map->ssd->device, HY_VITAL);
	do {
		status = write_copy(map, copy, end, nr_ios) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status ? -EIO : 0;
}

static int write_pages(struct hy_map *map, u32 end, u32 count)
{
	unsigned int page, nr;
	int r;

	for_each_set_bit(page, map->writing, end) {
		map->writes[page]++;
		map->total_writes++;
	}

	map->ios[0].data = map->reserve;
	for (nr = 1; nr < min_t(u32, count, HY_MAP_IOS); nr++) {
		map->ios[nr].data = hy_memory_alloc(hy_memory_gfp(nr));
		if (!map->ios[nr].data)
			break;
	}
	r = store_copy(map, 0, end, nr) ?: store_copy(map, 1, end, nr);
	while (--nr)
		hy_memory_free(map->ios[nr].data);
	return r;
}

/* If the SSD later returns an old page, the pages' write counts add up to less than this. */
static int store_total_writes(struct hy_map *map)
{
	struct hy_ssd *ssd = map->ssd;
	int r;

	mutex_lock(&ssd->members->lock);
	ssd->member->super.map_pages_used = map->pages_used;
	ssd->member->super.map_writes = map->total_writes;
	r = hy_member_store(ssd->members, ssd->member);
	mutex_unlock(&ssd->members->lock);
	return r;
}

static void settle_page(struct hy_map *map, u32 page)
{
	unsigned int i, count = cells_in_page(map, page);

	/* Cells enter and leave these two states only under the map's lock. */
	lockdep_assert_held(&map->lock);
	for (i = 0; i < count; i++) {
		hy_cell_t cell = cell_in_page(page, i);
		enum hy_cell_state state = hy_index_state(&map->cells->index, cell);

		if (state == HY_CELL_CLEANED)
			hy_cells_move_from(map->cells, cell, state, HY_CELL_CLEAN);
		else if (state == HY_CELL_RETIRED)
			hy_cells_move_from(map->cells, cell, state, HY_CELL_EMPTY);
	}
}

static int write_changes(struct hy_map *map, u32 end, u32 count)
{
	/* Pages come into use in order, so that formatting need not write them all. */
	if (end > map->pages_used) {
		bitmap_set(map->writing, map->pages_used, end - map->pages_used);
		count += end - map->pages_used;
		map->pages_used = end;
	}
	return write_pages(map, end, count) ?: store_total_writes(map);
}

int hy_map_commit_locked(struct hy_map *map)
{
	bool detached = hy_ssd_state(map->ssd) == HY_TIER_DETACHED;
	struct hy_cells *cells = map->cells;
	u32 nr_pages, count, end;
	unsigned int page;
	int r = 0;

	lockdep_assert_held(&map->lock);
	if (!hy_ssd_exists(map->ssd))
		return 0;
	if (!detached && hy_device_failed(map->ssd->device))
		return -EIO;

	write_seqlock_irq(&cells->lock);
	count = hy_changes_begin_commit(&cells->changes, &map->writing);
	write_sequnlock_irq(&cells->lock);
	if (!count)
		return 0;

	nr_pages = hy_nr_map_pages(&map->ssd->member->super);
	end = find_last_bit(map->writing, nr_pages) + 1;
	/* Nobody will read the map of an SSD that has left, so its cells settle at once. */
	if (!detached)
		r = write_changes(map, end, count);

	for_each_set_bit(page, map->writing, end) {
		if (r)
			note_changed(map, page);
		else if (hy_cells_count(cells, HY_CELLS_SETTLING))
			settle_page(map, page);
		cond_resched();
	}
	if (!r) {
		write_seqlock_irq(&cells->lock);
		hy_changes_end_commit(&cells->changes);
		write_sequnlock_irq(&cells->lock);
	}
	bitmap_zero(map->writing, nr_pages);
	WRITE_ONCE(map->committed_at, jiffies);
	return r;
}

int hy_map_commit(struct hy_map *map)
{
	int r;

	mutex_lock(&map->lock);
	r = hy_map_commit_locked(map);
	mutex_unlock(&map->lock);
	return r;
}
