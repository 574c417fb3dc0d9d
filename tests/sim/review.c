// SPDX-License-Identifier: GPL-2.0
/*
 * A walk through a run's journal, which reads the cache's durable state as a start would.
 */
#include "inspect.h"
#include "review.h"

/* Fills that go on during a commit change a few entries in that way too. */
#define MANY_ENTRIES 32

struct stored {
	u64 offset;
	u32 bytes;
};

struct reviewer {
	struct review review;
	const struct image *image;
	struct hy_super super;
	struct hy_map_entry *map;
	struct hy_replay replay;

	/* For each block of the volume. */
	u32 nr_blocks;
	u32 *dirty_cells;		/* + 1 */
	struct stored *named;		/* by the log */
};

static struct stored stored_in(const struct hy_super *super, u32 cell, u32 packing)
{
	return (struct stored){ hy_cell_offset(super, cell, packing), hy_packing_bytes(packing) };
}

static int read_log(struct hy_replay *replay, u64 offset, void *data, size_t bytes)
{
	image_read(container_of(replay, struct reviewer, replay)->image, offset, data, bytes);
	return 0;
}

static int note_entry(struct hy_replay *replay, const struct hy_entry *entry, const void *frame,
		      const void *fragment)
{
	struct stored *named = container_of(replay, struct reviewer, replay)->named + entry->block;

	if (entry->type == HY_ENTRY_RANGE)
		memset(named, 0, entry->count * sizeof(*named));
	else if (entry->type == HY_ENTRY_VERSION && entry->flags & HY_ENTRY_PLACED)
		*named = stored_in(replay->super, entry->cell, entry->packing);
	else if (entry->type == HY_ENTRY_VERSION || entry->type == HY_ENTRY_DROP)
		named->bytes = 0;
	return 0;
}

static int check_place(struct hy_replay *replay, const struct hy_entry *entry)
{
	struct stored stored = stored_in(replay->super, entry->cell, entry->packing);
	u64 data[BLOCK_BYTES / sizeof(u64)];
	u32 checksum;

	read_log(replay, stored.offset, data, stored.bytes);
	checksum = hy_stored_checksum(replay->super, data, entry->packing,
				      hy_checksum(data, stored.bytes));
	return checksum == entry->stored_checksum ? 0 : -EBADMSG;
}

static void replay_log(struct reviewer *reviewer)
{
	memset(reviewer->named, 0, reviewer->nr_blocks * sizeof(*reviewer->named));
	/* This spares us the search of the whole ring for damage. */
	reviewer->super.flags &= ~HY_VOLUME_RUNNING;
	sim_assert(!hy_replay(&reviewer->replay));
}

/* Returns how many entries have changed. */
static u32 compare_maps(struct reviewer *reviewer, const struct hy_map_entry *map)
{
	const struct hy_map_entry *old = reviewer->map;
	u32 cell, changed = 0;

	for (cell = 0; cell < hy_nr_cells(&reviewer->super); cell++) {
		u32 last;

		if (map[cell].state == old[cell].state && map[cell].block == old[cell].block)
			continue;
		changed++;
		reviewer->review.packed += hy_is_packed(map[cell].packing);
		if (map[cell].state != HY_MAP_DIRTY)
			continue;
		last = reviewer->dirty_cells[map[cell].block];
		reviewer->review.dirty_moves += last && old[last - 1].state == HY_MAP_DIRTY &&
						old[last - 1].checksum == map[cell].checksum;
		reviewer->dirty_cells[map[cell].block] = cell + 1;
	}
	return changed;
}

static void read_map(struct reviewer *reviewer)
{
	struct hy_super old = reviewer->super;
	size_t mark = arena_mark();
	const struct hy_map_entry *map = map_in_image(reviewer->image);

	reviewer->super = super_in_image(reviewer->image);
	reviewer->review.overflows += compare_maps(reviewer, map) >= MANY_ENTRIES &&
				      reviewer->super.journal_tail == old.journal_tail;
	reviewer->review.folds += reviewer->super.journal_head > old.journal_head;
	reviewer->review.laps = reviewer->super.journal_tail / reviewer->super.journal_blocks;
	memcpy(reviewer->map, map, hy_nr_cells(&old) * sizeof(*map));
	arena_release(mark);
}

static bool spoils(const struct reviewer *reviewer, const struct event *write, struct stored stored)
{
	u64 from = max(write->offset, stored.offset);
	u64 to = min(write->offset + write->bytes, stored.offset + stored.bytes);
	u8 data[BLOCK_BYTES];

	if (from >= to)
		return false;
	image_read(reviewer->image, from, data, to - from);
	return memcmp(data, write->data + (from - write->offset), to - from);
}

static void check_write(const struct reviewer *reviewer, const struct event *write, u32 time)
{
	const struct hy_super *super = &reviewer->super;
	u32 shift = super->segment_shift + hy_compresses(super), cell, block;
	u32 segment = (write->offset / BLOCK_BYTES - super->data_start) >> super->segment_shift;

	for (cell = segment << shift; cell < (segment + 1) << shift; cell++) {
		if (write->trim && reviewer->map[cell].state == HY_MAP_CLEAN &&
		    super->flags & HY_VOLUME_STAYS_WARM)
			sim_fail("[%u] trims block %llu, which the durable map calls clean", time,
				 reviewer->map[cell].block);
		if (reviewer->map[cell].state == HY_MAP_DIRTY &&
		    spoils(reviewer, write, stored_in(super, cell, reviewer->map[cell].packing)))
			sim_fail("[%u] spoils block %llu, which the durable map calls dirty", time,
				 reviewer->map[cell].block);
	}
	for (block = 0; super->medium && block < reviewer->nr_blocks; block++)
		if (spoils(reviewer, write, reviewer->named[block]))
			sim_fail("[%u] spoils block %u, whose cell the durable log names", time,
				 block);
}

struct review review_run(const struct machine *machine)
{
	struct hy_super super = super_in_image(&machine->devices[CACHE].image);
	u32 nr_blocks = DIV_ROUND_UP(machine->model.nr_sectors, BLOCK_SECTORS);
	size_t mark = arena_mark();
	bool flushed = false;
	struct cut cut;
	struct reviewer reviewer = {
		.image = &cut.durable[CACHE],
		.super = super,
		.map = arena_zalloc(hy_nr_cells(&super) * sizeof(*reviewer.map)),
		.replay = {
			.super = &reviewer.super,
			.scratch = arena_alloc(HY_REPLAY_SCRATCH_BYTES),
			.read = read_log,
			.apply = note_entry,
			.check_place = check_place,
		},
		.nr_blocks = nr_blocks,
		.dirty_cells = arena_zalloc(nr_blocks * sizeof(u32)),
		.named = arena_zalloc(nr_blocks * sizeof(struct stored)),
	};

	sim_assert(hy_relocates(&super));
	for (cut_init(&cut, &machine->journal); cut.time < cut.journal->nr;) {
		const struct event *event = &cut.journal->events[cut.time];

		cut_advance(&cut);
		/* A device that has no superblock yet needs nothing. */
		if (event->device != CACHE ||
		    !memcmp(reviewer.image->blocks[0], zero_block, SECTOR_BYTES))
			continue;
		if (event->type == EVENT_FLUSH) {
			read_map(&reviewer);
			flushed = true;
		} else if (event->type == EVENT_WRITE &&
			   event->offset >= super.data_start * BLOCK_BYTES) {
			if (flushed)
				replay_log(&reviewer);
			flushed = false;
			check_write(&reviewer, event, cut.time - 1);
		}
	}
	arena_release(mark);
	return reviewer.review;
}
