// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>

#include "cell.h"
#include "dialog.h"
#include "replayed.h"

/* Where the last entry that named a frame says that its data is. */
struct hy_frame_place {
	u32 cell, packing, checksum;
	u32 checked;		/* 1 + the cell that the check of the last commit read it from */
	bool pending;		/* it is in that cell, and is yet to be loaded */
	bool lost;		/* the cell is bad, and the frame may hold older data */
};

struct loader {
	struct hy_replay replay;	/* first, so that the callbacks can find the rest */
	struct hy_replayed *buffer;
};

struct tour {
	int (*visit)(const struct hy_entry *version, void *context);
	void *context;
	int result;
};

static int compare_blocks(const void *a, const void *b)
{
	const struct hy_entry *first = a, *second = b;

	return (first->block > second->block) - (first->block < second->block);
}

static bool range_has(const struct hy_entry *range, u64 block)
{
	return block >= range->block && block - range->block < range->count;
}

/* Treats every version inside the range as equal to it, so that a search finds one of them. */
static int compare_range(const void *range, const void *version)
{
	const struct hy_entry *found = version;

	return range_has(range, found->block) ? 0 : compare_blocks(range, version);
}

static void remove_versions(struct hy_replayed *buffer, u64 block, u64 count)
{
	const struct hy_entry range = { .block = block, .count = count };
	struct hy_entry **node;

	while ((node = tfind(&range, &buffer->versions, compare_range))) {
		struct hy_entry *version = *node;

		tdelete(version, &buffer->versions, compare_blocks);
		free(version);
		buffer->nr_versions--;
	}
}

static u64 frame_offset(const struct hy_entry *version)
{
	return (u64)version->frame << HY_BLOCK_SHIFT;
}

static u64 fragment_offset(const struct hy_entry *version)
{
	return (u64)version->fragment << HY_SECTOR_SHIFT;
}

/* A frame is not reused while a version has it.  So the last entry for it is right for all. */
static void note_place(struct hy_frame_place *place, const struct hy_entry *entry)
{
	place->cell = entry->cell;
	place->packing = entry->packing;
	place->checksum = entry->stored_checksum;
	place->pending = entry->flags & HY_ENTRY_PLACED;
}

static int add_version(struct hy_replayed *buffer, const struct hy_entry *entry, const void *frame,
		       const void *fragment)
{
	struct hy_entry *version;

	/* The module never logs so many versions.  A crafted log must not exhaust memory. */
	remove_versions(buffer, entry->block, 1);
	if (buffer->nr_versions >= 2 * hy_max_versions(buffer->reader->super->nr_frames)) {
		buffer->damaged = true;
		return 0;
	}

	version = malloc(sizeof(*version));
	if (!version)
		return hy_no_memory();
	*version = *entry;
	if (!tsearch(version, &buffer->versions, compare_blocks)) {
		free(version);
		return hy_no_memory();
	}
	buffer->nr_versions++;

	if (buffer->places && entry->base == HY_BASE_FRAME)
		note_place(&buffer->places[entry->frame], entry);
	if (frame)
		memcpy(buffer->frames + frame_offset(entry), frame, HY_BLOCK_SIZE);
	if (fragment)
		memcpy(buffer->frames + fragment_offset(entry), fragment,
		       hy_fragment_bytes(entry->pieces));
	return 0;
}

static int set_range(struct hy_replayed *buffer, const struct hy_entry *entry)
{
	unsigned int id = hy_is_pool(buffer->reader->super) ? entry->block >> HY_VOLUME_SHIFT : 0;

	if (!buffer->ranges[id])
		buffer->ranges[id] = calloc(HY_MAX_RANGES, sizeof(*entry));
	if (!buffer->ranges[id])
		return hy_no_memory();
	buffer->ranges[id][entry->range] = *entry;
	return 0;
}

const struct hy_entry *hy_replayed_range(const struct hy_replayed *buffer, unsigned int id,
					 unsigned int number)
{
	const struct hy_entry *range = buffer->ranges[id] ? &buffer->ranges[id][number] : NULL;

	return range && range->count && range->type != HY_ENTRY_RANGE_DROP ? range : NULL;
}

static int apply(struct hy_replay *replay, const struct hy_entry *entry, const void *frame,
		 const void *fragment)
{
	struct hy_replayed *buffer = ((struct loader *)replay)->buffer;

	switch (entry->type) {
	case HY_ENTRY_VERSION:
		return add_version(buffer, entry, frame, fragment);
	case HY_ENTRY_DROP:
		remove_versions(buffer, entry->block, 1);
		break;
	case HY_ENTRY_RANGE:
		remove_versions(buffer, entry->block, entry->count);
		return set_range(buffer, entry);
	case HY_ENTRY_RANGE_KEPT:
	case HY_ENTRY_RANGE_DROP:
		return set_range(buffer, entry);
	default:
		break;
	}
	return 0;
}

static int read_member(struct hy_replay *replay, u64 offset, void *data, size_t bytes)
{
	const struct hy_reader *reader = ((struct loader *)replay)->buffer->reader;

	return hy_read_bytes(reader, offset, data, bytes);
}

static int check_place(struct hy_replay *replay, const struct hy_entry *entry)
{
	struct hy_replayed *buffer = ((struct loader *)replay)->buffer;
	u8 data[HY_BLOCK_SIZE];
	int r = hy_read_stored_cell(buffer->reader, entry->cell, entry->packing,
				    entry->stored_checksum, data);

	if (!r && hy_checksum(data, sizeof(data)) != entry->frame_checksum)
		r = -EBADMSG;
	buffer->torn |= r == -EBADMSG;
	if (r)
		return r;
	memcpy(buffer->frames + frame_offset(entry), data, sizeof(data));
	buffer->places[entry->frame].checked = entry->cell + 1;
	return 0;
}

static int load_frame(const struct hy_entry *version, void *context)
{
	struct hy_replayed *buffer = context;
	struct hy_frame_place *place;

	if (version->base != HY_BASE_FRAME)
		return 0;
	place = &buffer->places[version->frame];
	if (!place->pending)
		return 0;
	place->pending = false;
	buffer->cells[buffer->nr_cells++] = place->cell;
	if (place->checked != place->cell + 1)
		place->lost = hy_read_stored_cell(buffer->reader, place->cell, place->packing,
						  place->checksum,
						  buffer->frames + frame_offset(version));
	return hy_check_interrupt();
}

static int compare_cells(const void *a, const void *b)
{
	const u32 *first = a, *second = b;

	return (*first > *second) - (*first < *second);
}

/* Only now is it known which cells still count.  The others may have been reused or trimmed. */
static int load_placed_frames(struct hy_replayed *buffer)
{
	int r;

	buffer->cells = calloc(buffer->nr_versions + 1, sizeof(*buffer->cells));
	if (!buffer->cells)
		return hy_no_memory();
	r = hy_replayed_each(buffer, load_frame, buffer);
	qsort(buffer->cells, buffer->nr_cells, sizeof(*buffer->cells), compare_cells);
	return r;
}

static int load(struct hy_replayed *buffer, const struct hy_reader *reader)
{
	static u8 scratch[HY_REPLAY_SCRATCH_BYTES] __aligned(HY_BLOCK_SIZE);
	const struct hy_super *super = reader->super;
	struct loader loader = {
		.replay = { .super = super, .scratch = scratch, .salvage = true,
			    .read = read_member, .apply = apply, .check_place = check_place },
		.buffer = buffer,
	};
	int r;

	buffer->reader = reader;
	if (super->medium == HY_MEDIUM_NONE)
		return 0;
	if (super->medium == HY_MEDIUM_LOG) {
		buffer->frames = calloc(super->nr_frames, HY_BLOCK_SIZE);
		buffer->places = calloc(super->nr_frames, sizeof(*buffer->places));
		if (!buffer->frames || !buffer->places)
			return hy_no_memory();
	}

	r = hy_replay(&loader.replay);
	buffer->tail = loader.replay.tail.position;
	buffer->damaged |= loader.replay.damaged;
	return r || !buffer->places ? r : load_placed_frames(buffer);
}

int hy_replayed_load(struct hy_replayed *buffer, const struct hy_reader *reader)
{
	unsigned int tries = 1;
	int r;

	while ((r = load(buffer, reader)) == -EAGAIN && tries++ < HY_MAX_REPLAYS)
		hy_replayed_free(buffer);
	if (r == -EAGAIN)
		return hy_fail(EIO,
			       "the buffer's log reads differently each time: check the device's cables, or work on a copy of it");
	return r;
}

void hy_replayed_free(struct hy_replayed *buffer)
{
	tdestroy(buffer->versions, free);
	for (unsigned int id = 0; id < HY_MAX_VOLUMES; id++)
		free(buffer->ranges[id]);
	free(buffer->frames);
	free(buffer->places);
	free(buffer->cells);
	*buffer = (struct hy_replayed) {};
}

static void visit_node(const void *node, VISIT when, void *context)
{
	struct tour *tour = context;

	if (!tour->result && (when == postorder || when == leaf))
		tour->result = tour->visit(*(const struct hy_entry *const *)node, tour->context);
}

int hy_replayed_each(const struct hy_replayed *buffer,
		     int (*visit)(const struct hy_entry *version, void *context), void *context)
{
	struct tour tour = { visit, context };

	twalk_r(buffer->versions, visit_node, &tour);
	return tour.result;
}

u8 hy_replayed_covers(const struct hy_replayed *buffer, u64 block)
{
	const struct hy_entry key = { .block = block };
	struct hy_entry **node = tfind(&key, &buffer->versions, compare_blocks);

	for (unsigned int i = 0; i < HY_MAX_RANGES; i++) {
		const struct hy_entry *range =
			hy_replayed_range(buffer, block >> HY_VOLUME_SHIFT, i);

		if (range && range_has(range, block))
			return HY_ALL_SECTORS;
	}
	if (!node)
		return 0;
	return (*node)->base == HY_BASE_BELOW ? hy_whole_sectors((*node)->pieces) : HY_ALL_SECTORS;
}

bool hy_replayed_names_cell(const struct hy_replayed *buffer, u64 cell)
{
	u32 key = cell;

	return buffer->nr_cells &&
	       bsearch(&key, buffer->cells, buffer->nr_cells, sizeof(key), compare_cells);
}

static bool read_stored(const struct hy_replayed *buffer, u64 offset, void *data, size_t bytes,
			u32 checksum)
{
	const struct hy_reader *reader = buffer->reader;

	if (buffer->frames)
		memcpy(data, buffer->frames + offset, bytes);
	else if (hy_read_bytes(reader, (reader->super->frames_start << HY_BLOCK_SHIFT) + offset,
			       data, bytes))
		return false;
	return hy_checksum(data, bytes) == checksum;
}

/* A checksum alone cannot tell: all versions of a block that ends in its own CRC have the same. */
static bool frame_is_lost(const struct hy_replayed *buffer, const struct hy_entry *version)
{
	return buffer->places && buffer->places[version->frame].lost;
}

/* The sectors that @pieces touch at all. */
static u8 touched_sectors(u64 pieces)
{
	return ~hy_whole_sectors(~pieces);
}

u8 hy_replayed_read(const struct hy_replayed *buffer, const struct hy_entry *version, void *data)
{
	u8 lost = version->base == HY_BASE_LOST ? HY_ALL_SECTORS : 0;
	u8 stored[HY_BLOCK_SIZE];

	if (version->base == HY_BASE_ZERO || version->base == HY_BASE_DISCARD)
		memset(data, 0, HY_BLOCK_SIZE);
	else if (version->base == HY_BASE_FRAME && !frame_is_lost(buffer, version) &&
		 read_stored(buffer, frame_offset(version), stored, HY_BLOCK_SIZE,
			     version->frame_checksum))
		memcpy(data, stored, HY_BLOCK_SIZE);
	else if (version->base == HY_BASE_FRAME)
		lost = HY_ALL_SECTORS;

	if (!version->pieces)
		return lost;
	if (!read_stored(buffer, fragment_offset(version), stored,
			 hy_fragment_bytes(version->pieces), version->fragment_checksum))
		return lost | touched_sectors(version->pieces);
	hy_fragment_overlay(data, stored, version->pieces);
	return lost & ~hy_whole_sectors(version->pieces);
}
