// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/cache/load.h"
#include "pool/cache/twins.h"
#include "pool/cache/walk.h"

/* Where a stash has the flag for metadata.  The rest of it is the line. */
#define STASHED_METADATA BIT_ULL(47)

struct loader {
	struct hy_map *map;
	struct hy_cells *cells;
	struct hy_ssd *ssd;
	const struct hy_super *super;
	struct hy_twins twins;
	bool keep_clean;
	bool crashed;
	bool evicted;		/* a line was dropped while the current page was restored */
	bool damaged;		/* entries may be missing, or out of date */
	u64 next_block;		/* of the journal */
	u32 pages_stashed;	/* later ones have nothing in the stash */
	struct hy_map_entry entries[HY_MAP_PAGE_CELLS];	/* of the current page */
};

static bool is_clean(const struct hy_map_entry *entry)
{
	return entry->state == HY_MAP_CLEAN || entry->state == HY_MAP_UNPROVEN;
}

/*
 * Gives @slot to the line of @entry.  A crash during a commit can leave one line in two slots.
 * One with dirty data wins.  If both have some, the buffer has that block, so either may.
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

/* Does the map have two dirty cells for @block only because a crash cut its relocation short? */
static bool is_being_relocated(struct loader *loader, hy_block_t block)
{
	return hy_cells_relocate(loader->cells) &&
	       hy_cells_find(loader->cells, block).cell != HY_NO_CELL;
}

/* Returns false if the index now differs from the entry. */
static bool restore_cell(struct loader *loader, hy_cell_t cell, const struct hy_map_entry *entry)
{
	struct hy_cells *cells = loader->cells;
	u64 offset_mask = BIT(cells->index.line_shift) - 1;
	u32 slot = hy_cells_slot_of(cells, cell);

	if (entry->state == HY_MAP_EMPTY)
		return true;
	if (is_clean(entry) && !loader->keep_clean)
		return false;

	/* A block has the same offset in its line as its cell has in the slot. */
	if ((entry->block ^ hy_cell_nr(cell)) & offset_mask || !place_line(loader, slot, entry)) {
		loader->damaged |= !is_clean(entry) &&
				   !is_being_relocated(loader, hy_block(entry->block));
		return false;
	}
	hy_segments_set_packing(&cells->segments, slot, entry->packing);
	hy_cells_set(cells, cell, state_of(loader, entry), entry->checksum);
	return true;
}

/* Puts ->entries in the index. */
static void restore_page(struct loader *loader, u32 page)
{
	unsigned int i, count = hy_map_cells_in_page(loader->map, page);
	struct hy_cells *cells = loader->cells;
	bool faithful = true;

	loader->evicted = false;
	write_seqlock_irq(&cells->lock);
	for (i = 0; i < count; i++)
		faithful &= restore_cell(loader, hy_map_cell_in_page(loader->map, page, i),
					 &loader->entries[i]);
	if (!faithful || loader->evicted)
		hy_changes_note_page(&cells->changes, page);
	else
		hy_changes_forget_page(&cells->changes, page);
	write_sequnlock_irq(&cells->lock);
}

/*
 * The pages were written at different times, so they make sense together only after the journal
 * has been replayed over them.  Until then we stash the entries in the index's own arrays.
 */
static void stash(struct loader *loader, hy_cell_t cell, const struct hy_map_entry *entry)
{
	struct hy_cells *cells = loader->cells;
	u64 old, line = hy_cells_line_of(cells, hy_block(entry->block));
	unsigned int i, line_cells = BIT(cells->index.line_shift);
	u32 slot = hy_cells_slot_of(cells, cell);

	if (entry->state != HY_MAP_EMPTY) {
		loader->damaged |= (entry->block ^ hy_cell_nr(cell)) & (line_cells - 1);
		old = hy_index_swap_stash(&cells->index, slot,
					  line | (entry->metadata ? STASHED_METADATA : 0));
		/* The slot has been reused, and a crash came before its page was written. */
		for (i = 0; (old & ~STASHED_METADATA) != line && i < line_cells; i++)
			hy_index_set_state(&cells->index, hy_index_cell(&cells->index, slot, i),
					   HY_CELL_EMPTY);
	}
	hy_index_set_state(&cells->index, cell, (enum hy_cell_state)entry->state);
	hy_segments_set_packing(&cells->segments, slot, entry->packing);
	cells->index.checksums[hy_cell_nr(cell)] = entry->checksum;
}

/* Takes a page's entries out of the stash, and puts them in ->entries. */
static void unstash_page(struct loader *loader, u32 page)
{
	unsigned int i, count = hy_map_cells_in_page(loader->map, page);
	struct hy_cells *cells = loader->cells;
	struct hy_index *index = &cells->index;
	u64 value = 0;

	for (i = 0; i < count; i++) {
		hy_cell_t cell = hy_map_cell_in_page(loader->map, page, i);
		unsigned int offset = i & (BIT(index->line_shift) - 1);

		if (!offset)
			value = hy_index_swap_stash(index, hy_cells_slot_of(cells, cell), 0);
		loader->entries[i] = (struct hy_map_entry) {
			.state = (enum hy_map_state)hy_index_state(index, cell),
			.metadata = value & STASHED_METADATA,
			.block = ((value & ~STASHED_METADATA) << index->line_shift) + offset,
			.checksum = index->checksums[hy_cell_nr(cell)],
			.packing = hy_cells_packing(cells, cell),
		};
		hy_index_set_state(index, cell, HY_CELL_EMPTY);
	}
}

static int load_page(struct hy_twins *twins, u64 number, const void *const copies[2], bool *repair)
{
	struct loader *loader = container_of(twins, struct loader, twins);
	const struct hy_disk_map_page *pages[2] = { copies[0], copies[1] };
	int good = hy_map_page_choose(pages, loader->cells->member_id, number, repair);
	unsigned int i, count = hy_map_cells_in_page(loader->map, number);
	bool lazy = hy_cells_have_segments(loader->cells);
	struct hy_map *map = loader->map;

	if (good < 0)
		return good;
	map->writes[number] = le64_to_cpu(pages[good]->writes);
	map->total_writes += map->writes[number];

	/* The superblock is older than this page, so it lacks some of the journal. */
	loader->damaged |= lazy && map->writes[number] > map->journal_tail;

	for (i = 0; i < count; i++) {
		struct hy_map_entry *entry = &loader->entries[i];

		if (!hy_map_page_get(loader->super, pages[good], i, entry)) {
			loader->damaged = true;
			*entry = (struct hy_map_entry){ HY_MAP_EMPTY };
		}
		if (lazy)
			stash(loader, hy_map_cell_in_page(map, number, i), entry);
	}
	if (!lazy)
		restore_page(loader, number);
	return good;
}

static int load_changes(struct hy_twins *twins, u64 place, const void *const copies[2],
			bool *repair)
{
	struct loader *loader = container_of(twins, struct loader, twins);
	const struct hy_disk_journal_block *blocks[2] = { copies[0], copies[1] };
	u64 number = loader->next_block++;
	int good = hy_journal_choose(blocks, loader->cells->member_id, number, repair);
	struct hy_map_entry entry;
	u32 i, cell, page;

	for (i = 0; good >= 0 && i < le32_to_cpu(blocks[good]->count); i++) {
		if (!hy_journal_get(loader->super, blocks[good], i, &cell, &entry)) {
			loader->damaged = true;
			continue;
		}
		page = cell / hy_page_cells(loader->super);
		if (number < loader->map->writes[page])
			continue;
		stash(loader, hy_cell(cell), &entry);
		hy_map_note_unfolded(loader->map, page);
		loader->pages_stashed = max(loader->pages_stashed, page + 1);
	}
	return good;
}

static int load_journal(struct loader *loader)
{
	const struct hy_super *super = loader->super;
	u32 page;
	int r = 0;

	/* The ring may wrap, so this takes up to two turns. */
	for (loader->next_block = super->journal_head;
	     !r && loader->next_block < super->journal_tail;) {
		u64 first = hy_journal_place(super, 0, loader->next_block) -
			    super->journal_start[0];

		r = hy_twins_load(&loader->twins, super->journal_start, first,
				  min(super->journal_tail - loader->next_block,
				      super->journal_blocks - first), load_changes);
	}

	for (page = 0; !r && page < loader->pages_stashed; page++) {
		unstash_page(loader, page);
		restore_page(loader, page);
		cond_resched();
	}
	return r;
}

/* The origin has everything, so any dirty entry is one whose later change is missing. */
static void forget_everything(struct loader *loader)
{
	struct hy_cells *cells = loader->cells;
	u64 cell;
	u32 page;

	hy_walk_overwritten(cells, 0, HY_MAX_ORIGIN_BLOCKS * HY_BLOCK_SECTORS, true, true);
	for (cell = 0; cell < cells->count && hy_cells_count(cells, HY_CELLS_SETTLING); cell++) {
		hy_cells_move_from(cells, hy_cell(cell), HY_CELL_RETIRED, HY_CELL_EMPTY);
		cond_resched();
	}
	for (page = 0; page < hy_nr_map_pages(loader->super); page++)
		hy_changes_forget_page(&cells->changes, page);

	hy_super_void_map(&loader->ssd->member->super);
	hy_map_adopt_super(loader->map);
}

static int recover_from_damage(struct loader *loader, char **error)
{
	struct hy_members *members = loader->ssd->members;
	bool dirty = hy_members_have(members, HY_VOLUME_CACHE_DIRTY);

	if (dirty) {
		/* Even with accept_loss, keep the data of a device that may only be unplugged. */
		if (loader->twins.unreadable && !hy_member_answers(members, loader->ssd->member)) {
			*error = "The cache device cannot be read" HY_TRY_AGAIN;
			return -EIO;
		}
		if (!hy_setting(members->settings, HY_KEY_ACCEPT_LOSS)) {
			*error = loader->twins.unreadable ?
				 "The cache's map is damaged or unreadable" HY_MAY_BE_TEMPORARY :
				 "The cache's map is damaged or stale" HY_MAY_HIDE_WRITES;
			return -EBADMSG;
		}
	}

	hy_warn(members->monitor, "the cache's map is damaged or stale: starting cold");
	hy_walk_drop_clean(loader->cells);
	if (dirty)
		hy_map_note_all_changed(loader->map);
	else
		forget_everything(loader);
	loader->keep_clean = false;
	return 0;
}

static int load(struct loader *loader, char **error)
{
	struct hy_members *members = loader->ssd->members;
	struct hy_super *super = &loader->ssd->member->super;
	struct hy_cells *cells = loader->cells;
	struct hy_map *map = loader->map;
	int r;

	if (!loader->keep_clean && !(members->flags & HY_VOLUME_CACHE_DIRTY))
		hy_super_void_map(super);

	map->lacks_unproven = loader->crashed;
	hy_map_adopt_super(map);
	loader->pages_stashed = map->pages_used;

	r = hy_twins_load(&loader->twins, super->map_start, 0, map->pages_used, load_page);
	if (!r && hy_cells_have_segments(cells))
		r = load_journal(loader);
	if (!r && (loader->damaged || loader->twins.lost || map->total_writes < super->map_writes))
		r = recover_from_damage(loader, error);
	hy_changes_use_journal(&cells->changes, super);

	/* The map may have entries that we did not load, for any block. */
	if (!loader->keep_clean || cells->changes.nr_pages)
		hy_changes_note_all_dropped(&cells->changes);

	/* Until the first commit removes those entries, a crash must not bring them back. */
	if (!loader->keep_clean)
		members->flags &= ~HY_VOLUME_STAYS_WARM;
	if (hy_cells_count(cells, HY_CELLS_UNSETTLED))
		members->flags |= HY_VOLUME_CACHE_DIRTY;
	return r;
}

int hy_map_load(struct hy_map *map, char **error)
{
	struct loader *loader = kvzalloc(sizeof(*loader), GFP_KERNEL);
	struct hy_members *members = map->ssd->members;
	int r;

	if (!loader)
		return -ENOMEM;
	loader->map = map;
	loader->cells = map->cells;
	loader->ssd = map->ssd;
	loader->super = map->cells->super;
	loader->twins.device = map->ssd->device;
	loader->twins.read_only = members->read_only;
	loader->keep_clean = hy_map_keeps_clean(members->flags);
	loader->crashed = members->flags & HY_VOLUME_RUNNING;

	r = load(loader, error);
	kvfree(loader);
	return r;
}
