// SPDX-License-Identifier: GPL-2.0
/*
 * Looking at the members with the module's own format code.
 */
#include "inspect.h"

/* Blocks from here on are for pushing others out of the buffer. */
#define FILLER_BLOCK 200

struct hy_super super_in_image(const struct image *image)
{
	struct hy_disk_super disk;
	struct hy_super super;

	image_read(image, HY_SUPER_BLOCK(0) * BLOCK_BYTES, &disk, sizeof(disk));
	sim_assert(hy_super_decode(&disk, image->nr_blocks, &super) == HY_SUPER_VALID);
	return super;
}

struct hy_super read_super(struct machine *machine, enum device_role role)
{
	struct device *device = &machine->devices[role];
	struct hy_disk_super disk;
	struct hy_super super;

	device_peek(device, HY_SUPER_BLOCK(0) * BLOCK_BYTES, &disk, sizeof(disk));
	sim_assert(hy_super_decode(&disk, device->bdev.sectors / BLOCK_SECTORS, &super) ==
		   HY_SUPER_VALID);
	return super;
}

void seal_super(struct hy_disk_super *disk)
{
	size_t skipped = offsetof(struct hy_disk_super, version);

	disk->checksum = hy_checksum((u8 *)disk + skipped, sizeof(*disk) - skipped);
}

static void replay_journal(const struct image *image, const struct hy_super *super,
			   const u64 *writes, struct hy_map_entry *entries)
{
	struct hy_disk_journal_block block;
	struct hy_map_entry entry;
	u64 number;
	u32 cell, i;

	for (number = super->journal_head; number < super->journal_tail; number++) {
		image_read(image, hy_journal_place(super, 0, number) * BLOCK_BYTES, &block,
			   sizeof(block));
		sim_assert(block.number == number && block.count <= HY_JOURNAL_CHANGES);
		for (i = 0; i < block.count; i++)
			if (hy_journal_get(super, &block, i, &cell, &entry) &&
			    number >= writes[cell / hy_page_cells(super)])
				entries[cell] = entry;
	}
}

const struct hy_map_entry *map_in_image(const struct image *image)
{
	struct hy_super super = super_in_image(image);
	u32 number, i, page_cells = hy_page_cells(&super), pages = hy_nr_map_pages(&super);
	struct hy_map_entry *entries = arena_zalloc(pages * page_cells * sizeof(*entries));
	u64 *writes = arena_zalloc(pages * sizeof(*writes));
	struct hy_disk_map_page page;

	for (number = 0; number < super.map_pages_used; number++) {
		image_read(image, (super.map_start[0] + number) * BLOCK_BYTES, &page, sizeof(page));
		writes[number] = page.writes;
		for (i = 0; i < page_cells; i++)
			sim_assert(hy_map_page_get(&super, &page, i,
						   &entries[number * page_cells + i]));
	}
	replay_journal(image, &super, writes, entries);
	return entries;
}

struct mapped_block find_in_map(struct machine *machine, u32 block)
{
	struct hy_super super = read_super(machine, CACHE);
	struct mapped_block found = { HY_MAP_EMPTY };
	size_t mark = arena_mark();
	const struct hy_map_entry *entries = map_in_image(&machine->devices[CACHE].image);
	u32 cell;

	/* As at a start, a dirty entry wins over a clean one that is left from before. */
	for (cell = 0; cell < hy_nr_cells(&super); cell++)
		if (entries[cell].block == block && entries[cell].state > found.state)
			found = (struct mapped_block) {
				entries[cell].state,
				hy_cell_offset(&super, cell, entries[cell].packing),
				hy_packing_bytes(entries[cell].packing),
			};
	arena_release(mark);
	return found;
}

void expect_equal_map_copies(struct machine *machine)
{
	struct hy_disk_map_page pages[2];
	struct hy_super super;
	u32 number, copy;

	if (!machine->setup.named[CACHE] || machine->setup.read_only)
		return;
	super = read_super(machine, CACHE);
	for (number = 0; number < super.map_pages_used; number++) {
		for (copy = 0; copy < 2; copy++)
			device_peek(&machine->devices[CACHE],
				    (super.map_start[copy] + number) * BLOCK_BYTES, &pages[copy],
				    sizeof(*pages));
		if (pages[0].writes == pages[1].writes && memcmp(pages, pages + 1, sizeof(*pages)))
			sim_fail("the copies of map page %u differ under one count", number);
	}
}

u32 find_copy(struct machine *machine, enum device_role role, u32 block)
{
	struct hy_super super = read_super(machine, role);
	u32 place = role == CACHE ? super.data_start : super.frames_start;
	u8 data[SECTOR_BYTES];

	/* A block that has moved leaves its data behind, and a packed one cannot be recognised. */
	if (role == CACHE && map_state(machine, block) == HY_MAP_DIRTY)
		return find_in_map(machine, block).offset / BLOCK_BYTES;

	for (; place < hy_geometry_end(&super); place++) {
		device_peek(&machine->devices[role], (u64)place * BLOCK_BYTES, data, sizeof(data));
		if (!memcmp(data, machine->model.now[BLOCK(block)], sizeof(data)))
			return place;
	}
	sim_fail("block %u is not on the %s device", block, machine->devices[role].bdev.name);
}

/* Late writes are likelier to be still in use. */
u32 random_written_block(const struct machine *machine, enum device_role role)
{
	const struct journal *journal = &machine->journal;

	for (;;) {
		const struct event *event =
			&journal->events[max(sim_below(journal->nr), sim_below(journal->nr))];

		if (event->type <= EVENT_STORE && event->device == role)
			return event->offset / BLOCK_BYTES;
	}
}

u32 time_of(const struct machine *machine, u32 from, enum event_type type)
{
	while (machine->journal.events[from].type != type)
		sim_assert(++from < machine->journal.nr);
	return from;
}

void rot_block(struct machine *machine, enum device_role role, u64 block)
{
	device_flip_bit(&machine->devices[role], block * BLOCK_BYTES, BLOCK_BYTES);
}

void rot_cell(struct machine *machine, u32 block)
{
	struct mapped_block found = find_in_map(machine, block);

	sim_assert(found.state);
	device_flip_bit(&machine->devices[CACHE], found.offset, found.bytes);
}

void rot_all_cells(struct machine *machine)
{
	struct hy_super super = read_super(machine, CACHE);
	u8 data[BLOCK_BYTES];
	u64 place;
	u32 i;

	/* A packed cell may be as short as a few words. */
	for (place = super.data_start; place < hy_geometry_end(&super); place++) {
		device_peek(&machine->devices[CACHE], place * BLOCK_BYTES, data, sizeof(data));
		for (i = 0; i < BLOCK_BYTES; i += hy_compresses(&super) ? 16 : BLOCK_BYTES)
			data[i + sim_below(hy_compresses(&super) ? 16 : BLOCK_BYTES)] ^= 1;
		device_poke(&machine->devices[CACHE], place * BLOCK_BYTES, data, sizeof(data));
	}
}

void rot_one_of_each_pair(struct machine *machine)
{
	enum device_role role;
	u64 number;
	u32 page;

	for (role = CACHE; role < NR_DEVICES; role++) {
		struct hy_super super;

		if (!machine->setup.named[role])
			continue;
		super = read_super(machine, role);
		for (page = 0; page < super.map_pages_used; page++)
			rot_block(machine, role, super.map_start[sim_below(2)] + page);
		for (number = super.journal_head; number < super.journal_tail; number++)
			rot_block(machine, role, hy_journal_place(&super, sim_below(2), number));
		for (page = 0; page < HY_ROSTER_PAGES; page++)
			if (super.roster_writes[page])
				rot_block(machine, role, HY_ROSTER_BLOCK(sim_below(2)) + page);
		rot_block(machine, role, HY_SUPER_BLOCK(sim_below(2)));
	}
}

void rot_log_head(struct machine *machine, enum device_role role)
{
	struct hy_super super = read_super(machine, role);
	u64 bytes = sizeof(struct hy_disk_entry);
	u64 offset = hy_log_offset(&super, super.log_head, &bytes);

	device_flip_bit(&machine->devices[role], offset, bytes);
}

void push_down(struct machine *machine)
{
	client_flush(machine);
	machine_message(machine, "set low_watermark 0");
	machine_message(machine, "set high_watermark 1");
	sim_sleep(3 * SIM_SECOND);
	machine_message(machine, "set high_watermark 90");
}

/* A restart forgets the buffer's clean versions.  The fillers get it over its watermark. */
void push_to_cache(struct machine *machine, u32 block)
{
	write_each(machine, FILLER_BLOCK, 3, 2);
	push_down(machine);
	machine_stop(machine);
	machine_start(machine);
	sim_assert(map_state(machine, block) == HY_MAP_DIRTY);
}
