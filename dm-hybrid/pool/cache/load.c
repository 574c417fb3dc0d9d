// SPDX-License-Identifier: GPL-2.0
/*
 * The pages were written at different times, so they make sense together only after the journal
 * has been replayed over them.  Until then a line may be in several slots.  So a load has four
 * steps: it puts the pages in the index as they are, replays the journal, leaves each line in one
 * slot, and only then counts what is there.  The first three bypass hy_cells_move() and the lock.
 */
#include <linux/slab.h>

#include "pool/cache/load.h"
#include "pool/cache/pins.h"
#include "pool/cache/twins.h"
#include "pool/cache/walk.h"
#include "pool/members/seats.h"

/* The steps' rough shares of a start's time. */
#define READING_PERCENT		75
#define DOUBLES_PERCENT		24

struct loader {
	struct hy_map *map;
	struct hy_cells *cells;
	struct hy_ssd *ssd;
	const struct hy_super *super;
	struct hy_twins twins;
	u64 warm;		/* a bit for each volume whose clean entries are loaded */
	bool all_warm;
	bool damaged;		/* entries may be missing, or out of date */
	bool short_of_memory;
	u8 states[HY_NR_MAP_STATES];	/* the state of a cell for each state of an entry */
	u64 next_block;		/* of the journal */
	u64 blocks_read, blocks_to_read;

	/* For the slots of the current page. */
	u64 lines[HY_MAP_PAGE_CELLS];
	bool metadata[HY_MAP_PAGE_CELLS];
	u8 entry_states[HY_MAP_PAGE_CELLS];
};

static void choose_states(struct loader *loader, bool crashed)
{
	loader->states[HY_MAP_EMPTY] = HY_CELL_EMPTY;
	loader->states[HY_MAP_DIRTY] = HY_CELL_DIRTY;
	loader->states[HY_MAP_LOST] = HY_CELL_LOST;
	loader->states[HY_MAP_UNPROVEN] = HY_CELL_UNPROVEN;

	/* A clean cell is reused before the map says so.  Its first read will tell. */
	loader->states[HY_MAP_CLEAN] = crashed ? HY_CELL_UNPROVEN : HY_CELL_CLEAN;
}

static void find_warm_volumes(struct loader *loader)
{
	struct hy_members *members = loader->ssd->members;
	unsigned int id;

	loader->all_warm = true;
	for (id = 0; id < hy_members_nr_seats(members); id++) {
		if (!members->seats[id].sectors)
			continue;
		if (hy_map_keeps_clean(members->seats[id].flags))
			loader->warm |= BIT_ULL(id);
		else
			loader->all_warm = false;
	}
}

static enum hy_cell_state state_of(const struct loader *loader, const struct hy_map_entry *entry)
{
	enum hy_cell_state state = loader->states[entry->state];

	if (hy_cell_state_in(state, HY_CELLS_CLEAN) &&
	    !(loader->warm & BIT_ULL(entry->block >> HY_VOLUME_SHIFT)))
		return HY_CELL_EMPTY;
	return state;
}

static void show_progress(struct loader *loader, unsigned int percent)
{
	WRITE_ONCE(loader->ssd->monitor->start_percent, percent);
}

static void note_block_read(struct loader *loader)
{
	show_progress(loader, div64_u64(++loader->blocks_read * READING_PERCENT,
					loader->blocks_to_read));
}

/* The index lacks what the map says of @cell. */
static void note_left_out(struct loader *loader, hy_cell_t cell)
{
	hy_changes_note_page(&loader->cells->changes,
			     div_u64(hy_cell_nr(cell), hy_page_cells(loader->super)));
}

/* A block has the same offset in its line as its cell has in the slot. */
static bool is_aligned(const struct hy_index *index, hy_cell_t cell, u64 block)
{
	return !((block ^ hy_cell_nr(cell)) & (BIT(index->line_shift) - 1));
}

/* May @block be in @cell, if that cell's slot has @line so far? */
static bool may_hold(const struct hy_index *index, hy_cell_t cell, u64 line, u64 block)
{
	return is_aligned(index, cell, block) &&
	       (line == HY_NO_LINE || line == block >> index->line_shift) &&
	       hy_index_fits(index, hy_cell_nr(cell) >> index->line_shift,
			     block >> index->line_shift);
}

static void put_cell(struct loader *loader, hy_cell_t cell, enum hy_cell_state state,
		     const struct hy_map_entry *entry)
{
	struct hy_cells *cells = loader->cells;

	if (state != HY_CELL_EMPTY && entry->pinned && hy_pins_alloc(cells))
		loader->short_of_memory = true;
	else if (state != HY_CELL_EMPTY)
		hy_index_set_pinned(&cells->index, hy_cells_slot_of(cells, cell), entry->pinned);
	cells->index.checksums[hy_cell_nr(cell)] = entry->checksum;
	hy_index_set_state(&cells->index, cell, state);
	hy_segments_set_packing(&cells->segments, hy_cells_slot_of(cells, cell), entry->packing);
}

/* Sets the @count cells from @first on as @page says, and notes their slots' lines in @loader. */
static void read_entries(struct loader *loader, const struct hy_disk_map_page *page,
			 hy_cell_t first, unsigned int count)
{
	struct hy_cells *cells = loader->cells;
	const struct hy_index *index = &cells->index;
	const struct hy_super *super = loader->super;
	unsigned int i, shift = index->line_shift;
	bool left_out = false;

	memset(loader->lines, 0xff, sizeof(loader->lines));
	memset(loader->metadata, 0, sizeof(loader->metadata));
	for (i = 0; i < count; i++) {
		hy_cell_t cell = hy_cell_add(first, i);
		struct hy_map_entry entry;
		enum hy_cell_state state;

		if (!hy_map_page_get(super, page, i, &entry)) {
			loader->damaged = true;
			continue;
		}
		state = state_of(loader, &entry);
		if (state == HY_CELL_EMPTY) {
			left_out |= entry.state != HY_MAP_EMPTY || entry.orphan;
			continue;
		}
		if (!may_hold(index, cell, loader->lines[i >> shift], entry.block)) {
			loader->damaged |= hy_cells_have_segments(cells) ||
					   !hy_cell_state_in(state, HY_CELLS_CLEAN);
			left_out = true;
			continue;
		}
		loader->lines[i >> shift] = entry.block >> shift;
		loader->metadata[i >> shift] = entry.metadata;
		put_cell(loader, cell, state, &entry);
	}
	if (left_out)
		note_left_out(loader, first);
}

/* The same, where any block may be in any cell and nothing is left out.  Or else returns false. */
static bool read_plain_entries(struct loader *loader, const struct hy_disk_map_page *page,
			       hy_cell_t first, unsigned int count)
{
	struct hy_index *index = &loader->cells->index;
	const struct hy_map_columns columns = {
		.states = loader->entry_states,
		.metadata = loader->metadata,
		.blocks = loader->lines,
		.checksums = index->checksums + hy_cell_nr(first),
	};

	if (index->line_shift || index->layout == HY_LAYOUT_DIRECT || !loader->all_warm ||
	    !hy_map_page_get_plain(loader->super, page, count, &columns))
		return false;
	hy_index_set_states(index, first, count, loader->entry_states, loader->states);
	return true;
}

static void restore_page(struct loader *loader, const struct hy_disk_map_page *page, u32 number)
{
	hy_cell_t first = hy_map_cell_in_page(loader->map, number, 0);
	unsigned int i, count = hy_map_cells_in_page(loader->map, number);
	struct hy_cells *cells = loader->cells;
	u32 slot = hy_cells_slot_of(cells, first), slots = count >> cells->index.line_shift;

	if (!read_plain_entries(loader, page, first, count))
		read_entries(loader, page, first, count);

	hy_index_fill(&cells->index, slot, loader->lines, slots);
	hy_policy_restore_all(&cells->policy, slot, slots);
	if (!memchr_inv(loader->metadata, 0, slots))
		return;
	for (i = 0; i < slots; i++)
		if (loader->metadata[i])
			hy_policy_restore(&cells->policy, slot + i, true);
}

static int load_page(struct hy_twins *twins, u64 number, const void *const copies[2], bool *repair)
{
	struct loader *loader = container_of(twins, struct loader, twins);
	const struct hy_disk_map_page *pages[2] = { copies[0], copies[1] };
	int good = hy_map_page_choose(pages, loader->cells->member_id, number, repair);
	struct hy_map *map = loader->map;

	note_block_read(loader);
	if (good < 0)
		return good;
	map->writes[number] = le64_to_cpu(pages[good]->writes);
	map->total_writes += map->writes[number];

	/* The superblock is older than this page, so it lacks some of the journal. */
	loader->damaged |= hy_cells_have_segments(loader->cells) &&
			   map->writes[number] > map->journal_tail;

	restore_page(loader, pages[good], number);
	return good;
}

static void vacate(struct hy_cells *cells, u32 slot)
{
	hy_index_remove(&cells->index, slot);
	hy_policy_forget(&cells->policy, slot);
}

static void replay_change(struct loader *loader, hy_cell_t cell, const struct hy_map_entry *entry)
{
	struct hy_cells *cells = loader->cells;
	u64 line = hy_cells_line_of(cells, hy_block(entry->block));
	enum hy_cell_state state = state_of(loader, entry);
	u32 slot = hy_cells_slot_of(cells, cell);
	struct hy_index *index = &cells->index;

	if (entry->state != HY_MAP_EMPTY || entry->orphan) {
		if (!is_aligned(index, cell, entry->block)) {
			loader->damaged = true;
			return;
		}
		/* The slot has been reused, and a crash came before its page was written. */
		if (hy_index_is_used(index, slot) && hy_index_line(index, slot) != line)
			vacate(cells, slot);
		if (state == HY_CELL_EMPTY)
			note_left_out(loader, cell);
	}

	put_cell(loader, cell, state, entry);
	if (state != HY_CELL_EMPTY) {
		if (!hy_index_is_used(index, slot))
			hy_index_insert(index, slot, line);
		hy_policy_restore(&cells->policy, slot, entry->metadata);
	} else if (hy_index_is_used(index, slot) &&
		   hy_index_states(index, slot) == BIT(HY_CELL_EMPTY)) {
		vacate(cells, slot);
	}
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

	note_block_read(loader);
	for (i = 0; good >= 0 && i < le32_to_cpu(blocks[good]->count); i++) {
		if (!hy_journal_get(loader->super, blocks[good], i, &cell, &entry)) {
			loader->damaged = true;
			continue;
		}
		page = cell / hy_page_cells(loader->super);
		if (number < loader->map->writes[page])
			continue;
		replay_change(loader, hy_cell(cell), &entry);
		hy_map_note_unfolded(loader->map, page);
	}
	return good;
}

/*
 * A crash during a commit can leave one line in two slots.  One with dirty data wins.  Both have
 * some only if a relocation was cut short.  The buffer then has that block, so either may win.
 */
static void drop_double(struct loader *loader, const u32 slots[2])
{
	u32 winner = min(slots[0], slots[1]), loser = max(slots[0], slots[1]);
	struct hy_cells *cells = loader->cells;

	if (!hy_index_is_evictable(&cells->index, loser)) {
		if (hy_index_is_evictable(&cells->index, winner))
			loser = winner;
		else if (!hy_cells_relocate(cells))
			loader->damaged = true;
	}
	vacate(cells, loser);
	note_left_out(loader, hy_index_cell(&cells->index, loser, 0));
}

static void drop_doubles(struct loader *loader)
{
	const struct hy_index *index = &loader->cells->index;
	u32 slots[2], bucket = 0, steps = 0;

	if (index->layout == HY_LAYOUT_DIRECT || !index->used_slots)
		return;
	while (bucket < index->nr_buckets) {
		if (hy_index_find_double(index, bucket, slots))
			drop_double(loader, slots);
		else
			bucket += HY_BUCKETS_AT_ONCE;
		if (++steps % 64)
			continue;
		show_progress(loader, READING_PERCENT +
			      div_u64((u64)min(bucket, index->nr_buckets) * DOUBLES_PERCENT,
				      index->nr_buckets));
		cond_resched();
	}
}

static int restore_index(struct loader *loader)
{
	const struct hy_super *super = loader->super;
	struct hy_cells *cells = loader->cells;
	u32 pages = loader->map->pages_used;
	u64 chunk;
	int r;

	loader->blocks_to_read = pages + super->journal_tail - super->journal_head;
	loader->next_block = super->journal_head;
	r = hy_twins_load(&loader->twins, super->map_start, 0, pages, load_page);
	if (!r && hy_cells_have_segments(cells))
		r = hy_twins_load_journal(&loader->twins, super, load_changes);
	if (r)
		return r;

	drop_doubles(loader);
	for (chunk = 0; cells->index.used_slots && chunk * HY_CHUNK_CELLS < cells->count; chunk++) {
		hy_cells_count_loaded(cells, chunk);
		cond_resched();
	}
	return loader->short_of_memory ? -ENOMEM : hy_pins_adopt(cells);
}

static void void_map(struct loader *loader)
{
	hy_changes_forget_pages(&loader->cells->changes);

	hy_super_void_map(&loader->ssd->member->super);
	hy_map_adopt_super(loader->map);
}

static int recover_from_damage(struct loader *loader, char **error)
{
	struct hy_members *members = loader->ssd->members;
	bool dirty = hy_members_have(members, HY_VOLUME_CACHE_DIRTY);
	unsigned int id;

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
	hy_walk_drop_all_clean(loader->cells);

	/* If its origin has everything, a dirty entry is one whose later change is missing. */
	for (id = 0; id < hy_members_nr_seats(members); id++)
		if (!hy_seat_has(members, id, HY_VOLUME_CACHE_DIRTY))
			hy_walk_void(loader->cells, id);
	if (dirty)
		hy_map_note_all_changed(loader->map);
	else
		void_map(loader);
	loader->warm = 0;
	loader->all_warm = false;
	return 0;
}

static int load(struct loader *loader, char **error)
{
	struct hy_members *members = loader->ssd->members;
	struct hy_super *super = &loader->ssd->member->super;
	struct hy_cells *cells = loader->cells;
	struct hy_map *map = loader->map;
	unsigned int id;
	int r;

	if (!loader->warm && !(members->flags & HY_VOLUME_CACHE_DIRTY))
		hy_super_void_map(super);

	map->lacks_unproven = members->flags & HY_VOLUME_RUNNING;
	hy_map_adopt_super(map);

	r = restore_index(loader);
	if (!r && (loader->damaged || loader->twins.lost || map->total_writes < super->map_writes))
		r = recover_from_damage(loader, error);
	hy_changes_use_journal(&cells->changes, super);

	/* The map may have entries that we did not load, for any block. */
	if (!loader->all_warm || cells->changes.nr_pages)
		hy_changes_note_all_dropped(&cells->changes);

	for (id = 0; !r && id < hy_members_nr_seats(members); id++) {
		/* Until a commit removes those entries, a crash must not bring them back. */
		if (members->seats[id].sectors && !(loader->warm & BIT_ULL(id)))
			hy_seat_note_cold(members, id);
		if (hy_cells_count_of(cells, id, HY_CELLS_ORIGIN_STALE))
			hy_seat_note(members, id, HY_VOLUME_CACHE_DIRTY, 0);
	}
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
	find_warm_volumes(loader);
	choose_states(loader, members->flags & HY_VOLUME_RUNNING);

	r = load(loader, error);
	kvfree(loader);
	return r;
}
