// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/cache/map.h"

/* So many turns fold about as many pages as ->ios can take. */
#define TURNS_AT_ONCE 16U

#define LARGE_COMMIT 4096U	/* blocks */

u64 hy_map_bytes(const struct hy_super *super)
{
	u64 pages = hy_nr_map_pages(super);

	return pages * sizeof(u64) + hy_page_set_bytes(pages) +
	       BITS_TO_LONGS((u32)pages) * sizeof(long) + HY_BLOCK_SIZE;
}

void hy_map_init(struct hy_map *map, struct hy_ssd *ssd, struct hy_cells *cells)
{
	map->ssd = ssd;
	map->cells = cells;
	mutex_init(&map->lock);
}

int hy_map_alloc(struct hy_map *map)
{
	u32 pages = hy_nr_map_pages(map->cells->super);

	map->unfolded = kvcalloc(BITS_TO_LONGS(pages), sizeof(long), GFP_KERNEL);
	map->writes = kvcalloc(pages, sizeof(*map->writes), GFP_KERNEL);
	map->reserve = hy_memory_alloc(GFP_KERNEL);
	map->committed_at = jiffies;
	if (!map->unfolded || !map->writes || !map->reserve)
		return -ENOMEM;
	return hy_page_set_init(&map->writing, pages);
}

void hy_map_exit(struct hy_map *map)
{
	hy_page_set_exit(&map->writing);
	kvfree(map->unfolded);
	kvfree(map->writes);
	hy_memory_free(map->reserve);
}

void hy_map_note_changed(struct hy_map *map, u32 page)
{
	write_seqlock_irq(&map->cells->lock);
	hy_changes_note_page(&map->cells->changes, page);
	write_sequnlock_irq(&map->cells->lock);
}

static u32 nr_pages(struct hy_map *map)
{
	return hy_nr_map_pages(map->cells->super);
}

void hy_map_adopt_super(struct hy_map *map)
{
	const struct hy_super *super = map->cells->super;

	memset(map->writes, 0, map->pages_used * sizeof(*map->writes));
	bitmap_zero(map->unfolded, nr_pages(map));
	map->nr_unfolded = 0;
	map->total_writes = 0;
	map->pages_used = super->map_pages_used;
	map->journal_head = super->journal_head;
	map->journal_folded = super->journal_folded;
	map->journal_tail = super->journal_tail;
}

void hy_map_note_unfolded(struct hy_map *map, u32 page)
{
	map->nr_unfolded += !__test_and_set_bit(page, map->unfolded);
}

void hy_map_note_all_changed(struct hy_map *map)
{
	unsigned int page;

	for (page = 0; page < nr_pages(map); page++) {
		if (page < max(map->pages_used, 1U) || test_bit(page, map->unfolded))
			hy_map_note_changed(map, page);
		cond_resched();
	}
}

/* The cells that the commit in progress appends to the journal. */
static const struct hy_cell_list *listed(struct hy_map *map)
{
	return &map->cells->changes.lists[1];
}

static u32 page_of_listed(struct hy_map *map, u32 i)
{
	return listed(map)->cells[i] / hy_page_cells(map->cells->super);
}

static void encode_map_page(struct hy_map *map, u32 page, struct hy_disk_map_page *disk)
{
	unsigned int i, count = hy_map_cells_in_page(map, page);
	struct hy_cells *cells = map->cells;
	struct hy_map_entry entry;

	memset(disk, 0, sizeof(*disk));
	/* This kind of lock keeps changes out, but lets hits go on. */
	read_seqlock_excl_irq(&cells->lock);
	for (i = 0; i < count; i++) {
		hy_cells_describe(cells, hy_map_cell_in_page(map, page, i), &entry);
		hy_map_page_set(cells->super, disk, i, &entry);
	}
	read_sequnlock_excl_irq(&cells->lock);
	hy_map_page_seal(disk, cells->member_id, page, map->writes[page]);
}

/* Gets memory for up to @count blocks in ->ios, and returns for how many. */
static unsigned int alloc_ios(struct hy_map *map, u32 count)
{
	unsigned int nr;

	map->ios[0].data = map->reserve;
	for (nr = 1; nr < min_t(u32, count, HY_MAP_IOS); nr++) {
		map->ios[nr].data = hy_memory_alloc(hy_memory_gfp(nr));
		if (!map->ios[nr].data)
			break;
	}
	return nr;
}

static void free_ios(struct hy_map *map, unsigned int nr)
{
	while (--nr)
		hy_memory_free(map->ios[nr].data);
}

static void aim(struct hy_io *io, u64 place)
{
	io->place = hy_place(place);
	io->flags = HY_IO_CACHE;
}

/* The pages of one commit, and the memory for them. */
struct writing {
	u32 count;
	unsigned int nr_ios;
};

static blk_status_t write_copy(struct hy_map *map, unsigned int copy, const struct writing *writing)
{
	bool encoded = copy && writing->count <= writing->nr_ios;
	unsigned int page, nr = 0;
	blk_status_t status;

	for (page = 0; hy_page_set_next(&map->writing, &page); page++) {
		struct hy_io *io = &map->ios[nr++];

		if (!encoded)
			encode_map_page(map, page, io->data);
		aim(io, map->cells->super->map_start[copy] + page);
		if (nr < writing->nr_ios && page + 1 < map->writing.end)
			continue;
		status = hy_transfer(map->ssd->device, REQ_OP_WRITE | REQ_SYNC, map->ios, nr,
				     HY_IO_CACHE);
		if (status)
			return status;
		nr = 0;
	}
	return BLK_STS_OK;
}

static int store_copy(struct hy_map *map, unsigned int copy, const struct writing *writing)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, map->ssd->device, HY_VITAL);
	do {
		status = write_copy(map, copy, writing) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status ? -EIO : 0;
}

/* Writes the pages in ->writing.  There is at least one. */
static int write_pages(struct hy_map *map)
{
	bool lazy = hy_cells_have_segments(map->cells);
	struct writing writing = {};
	unsigned int page;
	int r;

	/* Pages come into use in order, so that formatting need not write them all. */
	while (map->pages_used < map->writing.end)
		hy_page_set_add(&map->writing, map->pages_used++);

	for (page = 0; hy_page_set_next(&map->writing, &page); page++) {
		u64 writes = lazy ? map->journal_tail : map->writes[page] + 1;

		map->total_writes += writes - map->writes[page];
		map->writes[page] = writes;
		map->nr_unfolded -= __test_and_clear_bit(page, map->unfolded);
		writing.count++;
		cond_resched();
	}

	writing.nr_ios = alloc_ios(map, writing.count);
	r = store_copy(map, 0, &writing) ?: store_copy(map, 1, &writing);
	free_ios(map, writing.nr_ios);
	return r;
}

/* If the SSD later returns an old page, the pages' write counts add up to less than is stored. */
static int store_super(struct hy_map *map)
{
	struct hy_ssd *ssd = map->ssd;
	struct hy_super *super = &ssd->member->super;
	int r;

	mutex_lock(&ssd->members->lock);
	super->map_pages_used = map->pages_used;
	super->map_writes = map->total_writes;
	super->journal_head = map->journal_head;
	super->journal_folded = map->journal_folded;
	super->journal_tail = map->journal_tail;
	r = hy_member_store(ssd->members, ssd->member);
	mutex_unlock(&ssd->members->lock);
	return r;
}

/* Encodes the @nth block of the commit in progress. */
static void encode_changes(struct hy_map *map, u32 nth, struct hy_disk_journal_block *disk)
{
	u32 i, end = min(listed(map)->nr, (nth + 1) * HY_JOURNAL_CHANGES);
	struct hy_cells *cells = map->cells;
	struct hy_map_entry entry;

	memset(disk, 0, sizeof(*disk));
	read_seqlock_excl_irq(&cells->lock);
	for (i = nth * HY_JOURNAL_CHANGES; i < end; i++) {
		hy_cells_describe(cells, hy_cell(listed(map)->cells[i]), &entry);
		hy_journal_add(disk, listed(map)->cells[i], &entry);
	}
	read_sequnlock_excl_irq(&cells->lock);
	hy_journal_seal(disk, cells->member_id, map->journal_tail + nth);
}

/* These blocks do not count yet, so both copies can be written at once. */
static blk_status_t write_journal(struct hy_map *map, u32 blocks, unsigned int nr_ios)
{
	blk_status_t status = BLK_STS_OK;
	unsigned int copy, i, nr;
	struct hy_group group;
	u32 done;

	for (done = 0; done < blocks && !status; done += nr) {
		nr = min(blocks - done, nr_ios);
		for (i = 0; i < nr; i++)
			encode_changes(map, done + i, map->ios[i].data);

		hy_group_init(&group);
		for (copy = 0; copy < 2; copy++) {
			for (i = 0; i < nr; i++)
				aim(&map->ios[i], hy_journal_place(map->cells->super, copy,
								   map->journal_tail + done + i));
			hy_group_submit(&group, map->ssd->device, REQ_OP_WRITE | REQ_SYNC, map->ios,
					nr, HY_IO_CACHE);
		}
		hy_group_close(&group);
		status = hy_group_wait(&group);
	}
	return status;
}

/* Even with no listed cell the tail moves on, so that each page that follows has a new count. */
static int append(struct hy_map *map)
{
	u32 i, blocks = max(DIV_ROUND_UP(listed(map)->nr, HY_JOURNAL_CHANGES), 1U);
	unsigned int nr = alloc_ios(map, blocks);
	struct hy_retry retry;
	blk_status_t status;

	/* The tail must never overtake the head. */
	WARN_ON_ONCE(map->journal_tail + blocks - map->journal_head >
		     map->cells->super->journal_blocks);

	hy_retry_begin(&retry, map->ssd->device, HY_VITAL);
	do {
		status = write_journal(map, blocks, nr) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	free_ios(map, nr);
	if (status)
		return -EIO;

	map->journal_tail += blocks;
	for (i = 0; i < listed(map)->nr; i++)
		hy_map_note_unfolded(map, page_of_listed(map, i));
	return store_super(map);
}

/* Turns wait until there are enough of them to be worth the flushes. */
static bool turns_are_due(struct hy_map *map)
{
	return hy_cells_have_segments(map->cells) &&
	       map->journal_tail - map->journal_folded >=
	       min(hy_journal_commit_blocks(map->cells->super), TURNS_AT_ONCE);
}

/* Marks the unfolded pages whose turn has come in ->writing.  Returns whether there are any. */
static bool take_turns(struct hy_map *map)
{
	u64 turn, lap = hy_journal_lap(map->cells->super);
	bool any = false;

	for (; map->journal_folded < map->journal_tail; map->journal_folded++) {
		u32 page, end;

		div64_u64_rem(map->journal_folded, lap, &turn);
		page = div64_u64(turn * nr_pages(map), lap);
		end = div64_u64((turn + 1) * nr_pages(map), lap);
		for (; (page = find_next_bit(map->unfolded, end, page)) < end; page++) {
			hy_page_set_add(&map->writing, page);
			any = true;
		}
	}
	if (map->journal_folded - map->journal_head > lap)
		map->journal_head = map->journal_folded - lap;
	return any;
}

/* Writes the pages in ->writing, if there are @any, and those whose turn has come. */
static int write_pages_due(struct hy_map *map, bool any)
{
	bool due = turns_are_due(map);
	unsigned long page;

	if (!any && !due)
		return 0;
	if (any && map->folds_all)
		for_each_set_bit(page, map->unfolded, nr_pages(map))
			hy_page_set_add(&map->writing, page);
	if (due)
		any |= take_turns(map);
	if (any && write_pages(map))
		return -EIO;
	if (!map->nr_unfolded) {
		map->journal_head = map->journal_tail;
		map->journal_folded = map->journal_tail;
	}
	return store_super(map);
}

static void settle_cell(struct hy_map *map, hy_cell_t cell)
{
	enum hy_cell_state state = hy_index_state(&map->cells->index, cell);

	/* Cells enter and leave these two states only under the map's lock. */
	lockdep_assert_held(&map->lock);
	if (state == HY_CELL_CLEANED)
		hy_cells_move_from(map->cells, cell, state, HY_CELL_CLEAN);
	else if (state == HY_CELL_RETIRED)
		hy_cells_move_from(map->cells, cell, state, HY_CELL_EMPTY);
}

static void settle(struct hy_map *map)
{
	struct hy_cells *cells = map->cells;
	unsigned int page, i;

	for (i = 0; i < listed(map)->nr; i++)
		settle_cell(map, hy_cell(listed(map)->cells[i]));
	for (page = 0; hy_page_set_next(&map->writing, &page); page++) {
		if (!hy_cells_count(cells, HY_CELLS_SETTLING))
			break;
		for (i = 0; i < hy_map_cells_in_page(map, page); i++)
			settle_cell(map, hy_map_cell_in_page(map, page, i));
		cond_resched();
	}
	hy_changes_end_commit(&cells->changes);
}

/* The commit has failed, so all its changes are still to be made. */
static void put_back(struct hy_map *map)
{
	unsigned int page, i;

	for (i = 0; i < listed(map)->nr; i++)
		hy_map_note_changed(map, page_of_listed(map, i));
	for (page = 0; hy_page_set_next(&map->writing, &page); page++) {
		hy_map_note_changed(map, page);
		cond_resched();
	}
}

int hy_map_commit_locked(struct hy_map *map)
{
	bool detached = hy_ssd_state(map->ssd) == HY_TIER_DETACHED;
	struct hy_cells *cells = map->cells;
	int r = 0;
	u32 count;

	lockdep_assert_held(&map->lock);
	if (!hy_ssd_exists(map->ssd))
		return 0;
	if (!detached && hy_device_failed(map->ssd->device))
		return -EIO;

	/* A crash came before the last commit's turns, so the journal has no room for this one. */
	if (!detached && turns_are_due(map)) {
		r = write_pages_due(map, false);
		hy_page_set_clear(&map->writing);
		if (r)
			return r;
	}

	write_seqlock_irq(&cells->lock);
	count = hy_changes_begin_commit(&cells->changes, &map->writing);
	write_sequnlock_irq(&cells->lock);
	if (!count && !listed(map)->nr) {
		settle(map);
		return 0;
	}

	/* Nobody will read the map of an SSD that has left, so its cells settle at once. */
	if (!detached && hy_cells_have_segments(cells))
		r = append(map);
	if (!detached && !r)
		r = write_pages_due(map, count);

	if (r)
		put_back(map);
	else
		settle(map);
	hy_page_set_clear(&map->writing);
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

int hy_map_fold_locked(struct hy_map *map)
{
	int r;

	hy_map_note_changed(map, 0);
	map->folds_all = true;
	r = hy_map_commit_locked(map);
	map->folds_all = false;
	return r;
}

void hy_map_commit_if_large(struct hy_map *map)
{
	if (hy_changes_cost(&map->cells->changes) >= LARGE_COMMIT && hy_ssd_works(map->ssd))
		hy_map_commit(map);
}
