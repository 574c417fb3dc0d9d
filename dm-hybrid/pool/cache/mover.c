// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/cache/mover.h"

/* Cells whose data has to be copied.  The other ones that can move have only their states. */
#define WITH_DATA	(HY_CELLS_CLEAN | HY_CELLS_DIRTY)

/* Somebody is about to write such a cell, or the map's next commit will look for it. */
#define IMMOVABLE	(HY_CELLS_CLAIMED | HY_CELLS_SETTLING)

static u32 segment_cells(const struct hy_super *super)
{
	return 1U << (super->segment_shift + hy_compresses(super));
}

u64 hy_mover_bytes(const struct hy_super *super)
{
	return segment_cells(super) * sizeof(struct hy_survivor) +
	       (HY_BLOCK_SIZE << super->line_shift);
}

static unsigned int line_cells(const struct hy_mover *mover)
{
	return 1U << mover->cells->index.line_shift;
}

/* Returns how many of ->ios have memory. */
static unsigned int alloc_memory(struct hy_mover *mover, unsigned int count, gfp_t gfp)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		if (!mover->ios[i].data)
			mover->ios[i].data = hy_memory_alloc(gfp);
		if (!mover->ios[i].data)
			break;
	}
	return i;
}

static void free_memory(struct hy_mover *mover, unsigned int keep)
{
	for (; keep < HY_MOVER_IOS; keep++) {
		hy_memory_free(mover->ios[keep].data);
		mover->ios[keep].data = NULL;
	}
}

int hy_mover_alloc(struct hy_mover *mover)
{
	mover->survivors = kvcalloc(segment_cells(mover->cells->super), sizeof(*mover->survivors),
				    GFP_KERNEL);
	if (!mover->survivors ||
	    alloc_memory(mover, line_cells(mover), GFP_KERNEL) < line_cells(mover))
		return -ENOMEM;
	return 0;
}

void hy_mover_exit(struct hy_mover *mover)
{
	free_memory(mover, 0);
	kvfree(mover->survivors);
}

static u32 end_slot(const struct hy_mover *mover)
{
	return mover->first_slot + (1U << mover->cells->segments.slot_shift);
}

static struct hy_survivor *survivor_of(struct hy_mover *mover, u32 slot)
{
	return &mover->survivors[(slot - mover->first_slot) * line_cells(mover)];
}

/*
 * Returns the bytes of the lines that cannot be evicted, or -EBUSY if emptying the segment would
 * gain nothing or cannot succeed.  This takes no lock, so it is only a forecast.
 */
static int survey(struct hy_mover *mover, bool keep_pinned)
{
	struct hy_cells *cells = mover->cells;
	u32 slot, bytes = 0, pinned = 0;

	for (slot = mover->first_slot; slot < end_slot(mover); slot++) {
		unsigned long states = hy_index_states(&cells->index, slot);

		if (states & HY_CELLS_CLAIMED)
			return -EBUSY;
		if (states & HY_CELLS_ORIGIN_STALE)
			bytes += hy_segments_charge(&cells->segments, slot);
		else if (keep_pinned && hy_index_is_pinned(&cells->index, slot))
			pinned += hy_segments_charge(&cells->segments, slot);
	}
	if (bytes + pinned >= cells->segments.bytes || (bytes && READ_ONCE(cells->nr_listings)) ||
	    bytes + pinned > hy_segments_room_for_survivors(&cells->segments))
		return -EBUSY;
	return bytes;
}

/* Evicts all lines that can go or, with @choosy, those that the policy does not want. */
static unsigned int thin_out(struct hy_mover *mover, bool choosy)
{
	struct hy_cells *cells = mover->cells;
	unsigned int left = 0;
	u32 slot;

	for (slot = mover->first_slot; slot < end_slot(mover); slot++) {
		bool used;

		write_seqlock_irq(&cells->lock);
		used = hy_index_is_used(&cells->index, slot);
		if (used && hy_index_is_evictable(&cells->index, slot) &&
		    !(choosy && hy_policy_keeps(&cells->policy, slot))) {
			hy_cells_throw_out(cells, slot);
			used = false;
		}
		write_sequnlock_irq(&cells->lock);
		*survivor_of(mover, slot) = (struct hy_survivor){ HY_NO_SLOT, .wanted = used };
		left += used;
	}
	return left;
}

/* Sets up one io for each cell of the line in @slot.  Returns false if there is no line now. */
static bool aim_at_line(struct hy_mover *mover, u32 slot, struct hy_io *ios)
{
	struct hy_survivor *survivors = survivor_of(mover, slot);
	struct hy_cells *cells = mover->cells;
	unsigned int i;
	bool used;

	read_seqlock_excl_irq(&cells->lock);
	used = hy_index_is_used(&cells->index, slot);
	for (i = 0; used && i < line_cells(mover); i++) {
		struct hy_cell_view view;

		ios[i].block = hy_cells_block_in(cells, hy_index_cell(&cells->index, slot, i));
		view = hy_cells_find(cells, ios[i].block);
		hy_fetch_aim(cells, &ios[i], &view);
		ios[i].flags = hy_view_is(&view, WITH_DATA) ? HY_IO_CACHE : 0;
		__clear_bit(survivors + i - mover->survivors, cells->disturbed);
		survivors[i].copied = false;
		mover->copied_dirty |= hy_view_is(&view, HY_CELLS_DIRTY);
	}
	read_sequnlock_excl_irq(&cells->lock);
	return used;
}

/* A cell could not be read twice.  A clean one is evicted with whatever else has not moved. */
static void report_bad_cell(struct hy_mover *mover, const struct hy_io *io, blk_status_t status)
{
	struct hy_monitor *monitor = mover->store->ssd->monitor;
	struct hy_cell_view view = hy_cells_lookup(mover->cells, io->block);

	if (view.cell != io->cell ||
	    test_bit(hy_cell_nr(io->cell) - hy_cell_nr(mover->cells->watched),
		     mover->cells->disturbed))
		return;

	if (hy_view_is(&view, HY_CELLS_DIRTY)) {
		/* The cleaner will find out whether it is lost, and saves the rest meanwhile. */
		hy_ssd_health_note_unreadable(mover->health, io->block);
	} else if (view.state == HY_CELL_UNPROVEN) {
		hy_count(monitor, HY_UNPROVEN_DROPPED, status == HY_STS_BAD_CHECKSUM);
	} else if (view.state == HY_CELL_CLEAN && status != BLK_STS_IOERR) {
		hy_count(monitor, HY_CHECKSUM_ERRORS, status == HY_STS_BAD_CHECKSUM);
		hy_ssd_health_note_bad_block(mover->health);
	}
}

/* Leaves HY_IO_CACHE only on the ios whose data is good. */
static void read_cells(struct hy_mover *mover, unsigned int nr)
{
	struct hy_fetcher *fetcher = &mover->store->fetcher;
	blk_status_t status = BLK_STS_OK;
	struct hy_retry retry;
	struct hy_io *io;

	hy_retry_begin(&retry, fetcher->device, HY_BACKGROUND);
	while (hy_retry_again(&retry, hy_fetch_all(fetcher, mover->ios, nr)))
		;

	for (io = mover->ios; io < mover->ios + nr; io++) {
		if (io->flags == HY_IO_CACHE) {
			/* One bad sector fails a whole bio, but a dead SSD is not worth asking. */
			if (status != BLK_STS_IOERR)
				status = hy_fetch(fetcher, io, NULL);
			if (status) {
				report_bad_cell(mover, io, status);
				io->flags = 0;
			}
		}
		io->flags &= HY_IO_CACHE;
	}
}

/* Gives the line of @ios a new slot, which its cells must share.  Returns it, or HY_NO_SLOT. */
static u32 take_slot(struct hy_mover *mover, struct hy_io *ios)
{
	struct hy_cells *cells = mover->cells;
	u32 slot = hy_cells_take(cells, HY_FROM_RECLAIM, cells->segments.line_bytes);
	unsigned int i;

	for (i = 0; i < line_cells(mover); i++) {
		if (slot == HY_NO_SLOT) {
			ios[i].flags = 0;
			continue;
		}
		ios[i].cell = hy_index_cell(&cells->index, slot, i);
		ios[i].place = hy_cells_place_of(cells, ios[i].cell, 0);
	}
	return slot;
}

/* Copies the lines that have been aimed at, whose old slots are in @slots. */
static blk_status_t copy_lines(struct hy_mover *mover, const u32 *slots, unsigned int nr_lines)
{
	unsigned int i, size = line_cells(mover), nr = nr_lines * size;
	struct hy_cells *cells = mover->cells;
	struct hy_group group;

	read_cells(mover, nr);
	for (i = 0; i < nr; i += size)
		if (!hy_cells_relocate(cells) || !mover->ios[i].flags)
			survivor_of(mover, slots[i / size])->slot =
				take_slot(mover, mover->ios + i);

	hy_group_init(&group);
	group.priority = HY_PRIORITY_LOW;
	nr = hy_store_write(mover->store, HY_FROM_RECLAIM, &group, mover->ios, nr);
	hy_group_close(&group);

	for (i = 0; i < nr; i++) {
		struct hy_survivor *survivor = survivor_of(mover, slots[i / size]) + i % size;
		const struct hy_io *io = &mover->ios[i];

		if (io->flags & HY_IO_HELD)
			survivor->slot = hy_cell_nr(io->cell);
		survivor->copied = io->flags & HY_IO_CACHE;
		survivor->checksum = hy_cells_checksum(cells, io->block, io->stored_checksum);
		hy_count(mover->store->ssd->monitor, HY_MOVED_BLOCKS, survivor->copied);
	}
	return hy_group_wait(&group);
}

static void release_slots(struct hy_mover *mover)
{
	struct hy_cells *cells = mover->cells;
	u32 slot;

	for (slot = mover->first_slot; slot < end_slot(mover); slot++) {
		struct hy_survivor *survivor = survivor_of(mover, slot);

		if (survivor->slot != HY_NO_SLOT)
			hy_cells_release(cells, survivor->slot);
		survivor->slot = HY_NO_SLOT;
	}
}

/* The reserve of free segments is for dirty lines, so those come first. */
static blk_status_t copy_some(struct hy_mover *mover, bool dirty, unsigned int max_lines)
{
	u32 slot, slots[HY_MOVER_IOS];
	blk_status_t status;
	unsigned int nr = 0;

	for (slot = mover->first_slot; slot < end_slot(mover); slot++) {
		const struct hy_survivor *survivor = survivor_of(mover, slot);

		if (survivor->wanted && survivor->slot == HY_NO_SLOT &&
		    hy_index_is_evictable(&mover->cells->index, slot) != dirty &&
		    aim_at_line(mover, slot, mover->ios + nr * line_cells(mover)))
			slots[nr++] = slot;
		if (nr < max_lines)
			continue;
		status = copy_lines(mover, slots, nr);
		if (status)
			return status;
		nr = 0;
	}
	return nr ? copy_lines(mover, slots, nr) : BLK_STS_OK;
}

static blk_status_t copy_survivors(struct hy_mover *mover, unsigned int nr_lines)
{
	unsigned int max = min(nr_lines * line_cells(mover), HY_MOVER_IOS);
	struct hy_retry retry;
	blk_status_t status;

	max = alloc_memory(mover, max, HY_GFP_OPTIONAL) / line_cells(mover);
	hy_retry_begin(&retry, mover->store->ssd->device, HY_VITAL);
	do {
		release_slots(mover);
		mover->copied_dirty = false;
		status = copy_some(mover, true, max) ?: copy_some(mover, false, max);
		/* Otherwise a crash could leave a dirty entry in the map without its data. */
		if (!status && mover->copied_dirty)
			status = hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	free_memory(mover, line_cells(mover));
	return status;
}

static bool may_switch_cell(struct hy_mover *mover, hy_cell_t cell,
			    const struct hy_survivor *survivor)
{
	struct hy_cells *cells = mover->cells;
	enum hy_cell_state state = hy_index_state(&cells->index, cell);

	if (hy_cell_state_in(state, IMMOVABLE) ||
	    (cells->nr_listings && hy_cell_state_in(state, HY_CELLS_DIRTY_OR_LOST)))
		return false;
	/* In a line of several blocks, a batch may be overwriting this cell where it is. */
	if (state == HY_CELL_SUPERSEDED)
		return hy_cells_relocate(cells) || !mover->map->nr_dirtying;
	if (!hy_cell_state_in(state, WITH_DATA))
		return true;
	if (!survivor->copied || test_bit(survivor - mover->survivors, cells->disturbed))
		return false;
	return hy_cell_state_in(state, HY_CELLS_DIRTY) ? mover->copied_dirty : !cells->nr_scans;
}

static void switch_line(struct hy_mover *mover, u32 slot)
{
	const struct hy_survivor *survivors = survivor_of(mover, slot);
	struct hy_cells *cells = mover->cells;
	struct hy_index *index = &cells->index;
	unsigned int i;

	if (!hy_index_is_used(index, slot))
		return;
	for (i = 0; i < line_cells(mover); i++) {
		hy_cell_t cell = hy_index_cell(index, slot, i);

		if (!may_switch_cell(mover, cell, &survivors[i]) &&
		    !hy_cell_state_in(hy_index_state(index, cell), HY_CELLS_EVICTABLE))
			return;
	}

	/* Nothing is lost with a clean copy, so one that cannot come along is dropped. */
	for (i = 0; i < line_cells(mover); i++)
		if (!may_switch_cell(mover, hy_index_cell(index, slot, i), &survivors[i]))
			hy_cells_move(cells, hy_index_cell(index, slot, i), HY_CELL_EMPTY);
	if (!hy_index_is_used(index, slot))
		return;

	hy_cells_move_line(cells, slot, survivors->slot);
	WRITE_ONCE(cells->rewrites, cells->rewrites + 1);
	for (i = 0; i < line_cells(mover); i++) {
		hy_cell_t cell = hy_index_cell(index, survivors->slot, i);
		enum hy_cell_state state = hy_index_state(index, cell);

		/* The copy has been checked, and may have been packed differently. */
		if (hy_cell_state_in(state, WITH_DATA))
			WRITE_ONCE(index->checksums[hy_cell_nr(cell)], survivors[i].checksum);
		if (state == HY_CELL_UNPROVEN)
			hy_cells_move(cells, cell, HY_CELL_CLEAN);
	}
}

/* Returns false if the journal's list must be emptied first. */
static bool try_switching(struct hy_mover *mover, u32 slot)
{
	struct hy_cells *cells = mover->cells;
	bool possible;

	write_seqlock_irq(&cells->lock);
	possible = hy_index_is_evictable(&cells->index, slot) ||
		   hy_changes_can_list(&cells->changes, 3 * line_cells(mover));
	if (possible)
		switch_line(mover, slot);
	write_sequnlock_irq(&cells->lock);
	return possible;
}

static void switch_survivors(struct hy_mover *mover)
{
	struct hy_map *map = mover->map;
	u32 slot;
	int r = 0;

	mutex_lock(&map->lock);
	if (!hy_ssd_works(map->ssd))
		r = -EIO;
	for (slot = mover->first_slot; slot < end_slot(mover); slot++)
		while (!r && survivor_of(mover, slot)->slot != HY_NO_SLOT &&
		       !try_switching(mover, slot))
			r = hy_map_commit_locked(map);

	/* Clean cells need no commit.  After a crash each is checked before it is believed. */
	if (hy_cells_count(mover->cells, HY_CELLS_SETTLING))
		hy_map_commit_locked(map);
	mutex_unlock(&map->lock);
}

int hy_mover_empty(struct hy_mover *mover, u32 segment, bool keep_clean)
{
	unsigned int nr_lines;
	int dirty_bytes;

	mover->first_slot = hy_segment_first_slot(&mover->cells->segments, segment);
	dirty_bytes = survey(mover, keep_clean);
	if (dirty_bytes < 0)
		return dirty_bytes;

	nr_lines = thin_out(mover, keep_clean);
	if (nr_lines) {
		read_seqlock_excl_irq(&mover->cells->lock);
		mover->cells->watched = hy_index_cell(&mover->cells->index, mover->first_slot, 0);
		read_sequnlock_excl_irq(&mover->cells->lock);
		if (!copy_survivors(mover, nr_lines))
			switch_survivors(mover);
		release_slots(mover);
		thin_out(mover, false);
	}

	/* What has been left behind waits for a commit, and whoever is making that has the lock. */
	if (hy_cells_count(mover->cells, HY_CELLS_SETTLING) &&
	    READ_ONCE(mover->cells->segments.all[segment].live)) {
		mutex_lock(&mover->map->lock);
		mutex_unlock(&mover->map->lock);
	}
	return dirty_bytes;
}
