// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "pool/buffer/places.h"

/* Fills and reclaim hold some segments too. */
#define OTHER_HELD_SEGMENTS 8

static bool is_possible(const struct hy_super *super)
{
	return super->role == HY_ROLE_CACHE && hy_relocates(super);
}

static u32 ring_size(const struct hy_super *super)
{
	return 1U << fls(super->nr_frames - 1);
}

u64 hy_places_bytes(const struct hy_super *super)
{
	if (!is_possible(super))
		return 0;
	return HY_PLACES_IOS * sizeof(struct hy_io) + ring_size(super) * sizeof(u32);
}

int hy_places_init(struct hy_places *places, struct hy_frames *frames, struct hy_cache *cache)
{
	const struct hy_super *super = hy_log_super(frames->log);

	places->frames = frames;
	if (!is_possible(super))
		return 0;

	places->cache = cache;
	places->most_segments = (2 * super->nr_frames >> super->segment_shift) +
				OTHER_HELD_SEGMENTS;
	places->ios = kvcalloc(HY_PLACES_IOS, sizeof(*places->ios), GFP_KERNEL);
	frames->unused_mask = ring_size(super) - 1;
	frames->unused = kvcalloc(ring_size(super), sizeof(u32), GFP_KERNEL);
	return places->ios && frames->unused ? 0 : -ENOMEM;
}

void hy_places_exit(struct hy_places *places)
{
	kvfree(places->ios);
	if (places->frames)
		kvfree(places->frames->unused);
}

static void set_cell(struct hy_frames *frames, struct hy_frame *frame, u32 cell, u32 checksum)
{
	spin_lock(&frames->place_lock);
	WRITE_ONCE(frame->cell, cell);
	frame->stored_checksum = checksum;
	spin_unlock(&frames->place_lock);
}

/* The ios' blocks stand for the numbers of their frames. */
static void write_frames(struct hy_places *places, unsigned int nr)
{
	struct hy_frames *frames = places->frames;
	struct hy_cache *cache = places->cache;
	struct hy_io *io;

	hy_placer_write(&cache->placer, HY_FROM_WRITER, frames->log->data, places->ios, nr);
	for (io = places->ios; io < places->ios + nr; io++) {
		if (!hy_store_has_cell(&cache->cells, io))
			continue;
		set_cell(frames, &frames->all[hy_block_nr(io->block)], hy_cell_nr(io->cell),
			 io->stored_checksum);
		hy_count(frames->monitor, HY_LOG_RAW_BYTES, HY_BLOCK_SIZE);
		hy_count(frames->monitor, HY_BUFFER_WRITTEN, hy_packing_bytes(io->packing));
	}
}

/* Returns whether this try at the commit has yet to place the frame, and notes that it will. */
static bool begin_placing(struct hy_places *places, struct hy_frame *frame)
{
	struct hy_frames *frames = places->frames;
	const struct hy_log *log = frames->log;
	u32 failed = HY_NO_FRAME_CELL;
	bool needed;

	spin_lock(&frames->place_lock);
	needed = frame->placed_in != log->tries &&
		 (frame->cell == HY_NO_FRAME_CELL ||
		  (frame->placed_in > log->settled_tries && frame->placed_in <= log->failed_tries));
	if (needed) {
		failed = frame->cell;
		WRITE_ONCE(frame->cell, HY_NO_FRAME_CELL);
		frame->placed_in = log->tries;
	}
	spin_unlock(&frames->place_lock);

	/* An earlier try wrote it, and that write may be lost. */
	if (failed != HY_NO_FRAME_CELL)
		hy_cells_release(&places->cache->cells, failed);
	return needed;
}

void hy_places_write(struct hy_places *places, struct list_head *versions, bool wanted)
{
	struct hy_frames *frames = places->frames;
	struct hy_version *version;
	unsigned int nr = 0;

	lockdep_assert_held(&frames->log->commit_lock);
	if (!places->cache || hy_log_failed(frames->log))
		return;

	list_for_each_entry(version, versions, list) {
		u32 frame = version->content.frame;

		if (version->content.base != HY_BASE_FRAME ||
		    !begin_placing(places, &frames->all[frame]) ||
		    !wanted || version->kept_out || !hy_ssd_works(&places->cache->ssd))
			continue;
		places->ios[nr++] = (struct hy_io) {
			.block = hy_block(frame),
			.data = hy_frame_data(frames, frame),
			.checksum = frames->all[frame].checksum,
			.flags = HY_IO_CACHE,
		};
		if (nr == HY_PLACES_IOS) {
			write_frames(places, nr);
			nr = 0;
		}
	}
	if (nr)
		write_frames(places, nr);
}

/* The frame is pinned, and only a commit gives it a cell.  So we need no lock. */
bool hy_places_name(struct hy_places *places, struct hy_entry *entry)
{
	const struct hy_frame *frame = &places->frames->all[entry->frame];

	if (frame->cell == HY_NO_FRAME_CELL)
		return false;
	entry->flags |= HY_ENTRY_PLACED;
	if (frame->placed_in == places->frames->log->tries)
		entry->flags |= HY_ENTRY_JUST_PLACED;
	entry->cell = frame->cell;
	entry->packing = hy_cells_packing(&places->cache->cells, hy_cell(frame->cell));
	entry->stored_checksum = frame->stored_checksum;
	return true;
}

static bool pop_unused(struct hy_frames *frames, u32 mark, u32 *cell)
{
	bool found;

	spin_lock(&frames->place_lock);
	found = (s32)(mark - frames->unused_out) > 0;
	if (found)
		*cell = frames->unused[frames->unused_out++ & frames->unused_mask];
	spin_unlock(&frames->place_lock);
	return found;
}

void hy_places_release_unused(struct hy_places *places, u32 mark)
{
	u32 cell;

	lockdep_assert_held(&places->frames->log->commit_lock);
	while (places->cache && pop_unused(places->frames, mark, &cell)) {
		hy_cells_release(&places->cache->cells, cell);
		cond_resched();
	}
}

bool hy_places_lend(struct hy_places *places, u32 number, struct hy_io *io)
{
	struct hy_frames *frames = places->frames;
	const struct hy_frame *frame = &frames->all[number];
	void *data = hy_frame_data(frames, number);
	bool durable;

	if (!places->cache)
		return false;

	/* A version of a later epoch may share the frame, and be placing it just now. */
	spin_lock(&frames->place_lock);
	durable = frame->cell != HY_NO_FRAME_CELL &&
		  frame->placed_in <= READ_ONCE(frames->log->settled_tries);
	spin_unlock(&frames->place_lock);
	if (!durable || hy_checksum(data, HY_BLOCK_SIZE) != frame->checksum)
		return false;

	hy_frame_get(frames, number);
	io->data = data;
	io->checksum = frame->checksum;
	io->cell = hy_cell(frame->cell);
	io->stored_checksum = frame->stored_checksum;
	io->flags |= HY_IO_HELD | HY_IO_IN_CELL;
	hy_cells_hold(&places->cache->cells, frame->cell);
	return true;
}

void hy_places_take_back(struct hy_places *places, const struct hy_io *io)
{
	u32 number = (io->data - places->frames->data) >> HY_BLOCK_SHIFT;

	hy_frame_unpin(places->frames, number);
	hy_frame_put(places->frames, number);
}
