// SPDX-License-Identifier: GPL-2.0
/*
 * How much is written to the flash, as the device counts it, and what compression saves.
 */
#include "../inspect.h"
#include "../test.h"

static void write_at_random(struct machine *machine, u32 span, u32 count)
{
	while (count--) {
		write_blocks(machine, sim_below(span), 1);
		if (count % 16 == 0)
			client_flush(machine);
	}
}

/*
 * Each block is rewritten in its turn, so reclaim has nothing to move.  What moves cost depends on
 * the policy and on the size of a segment, and is for the trace simulator to measure.
 */
SEGMENTS_TEST(log_on_the_cache_writes_each_byte_once, BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_sized(config, 1500, 4096, "");
	u64 i, count = 6000;

	for (i = 0; i < count; i++) {
		write_blocks(machine, i * 1237 % 1500, 1);
		if (i % 16 == 0)
			client_flush(machine);
	}
	machine_stop(machine);
	expect_number(machine->devices[CACHE].bytes_written, <, count * BLOCK_BYTES * 5 / 4);
}

/* The cache is full of clean copies, and a third of its size is then rewritten again and again. */
static struct machine *start_rewriting(enum config config, u32 blocks_for_flush)
{
	struct machine *machine;
	u32 i;

	sim_calm_scheduler();
	machine = start_sized(config, 8192, 4096, "destage_to cache fine_grained off");
	read_each(machine, 4096, 4096);
	for (i = 0; i < 6000; i++) {
		if (i == 4000)
			machine_message(machine, "clear_stats");
		write_blocks(machine, sim_below(1100), 1);
		if (i % blocks_for_flush == 0)
			client_flush(machine);
	}
	return machine;
}

SEGMENTS_TEST(clean_copies_give_way_so_that_rewrites_move_little, BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_rewriting(config, 64);

	expect_status(machine, "moved_blocks", <, 2000 / 2);
	machine_stop(machine);
}

/* The blocks of the data area that take up room on the flash. */
static u32 count_occupied(struct machine *machine)
{
	struct hy_super super = read_super(machine, CACHE);
	u32 i, count = 0;

	for (i = super.data_start; i < hy_geometry_end(&super); i++)
		count += machine->devices[CACHE].occupied[i];
	return count;
}

SEGMENTS_TEST(frequent_flushes_keep_spare_segments_trimmed, BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_rewriting(config, 2);

	expect_number(count_occupied(machine), <, status_number(machine, "cache_blocks") * 9 / 10);
	machine_stop(machine);
}

/* Blocks of the map, its journal and the superblocks, from the time @from on. */
static u32 count_map_writes(struct machine *machine, u32 from)
{
	u64 end = read_super(machine, CACHE).data_start * BLOCK_BYTES;
	const struct event *event = machine->journal.events + from;
	u32 count = 0;

	for (; event < machine->journal.events + machine->journal.nr; event++)
		count += event->type == EVENT_WRITE && event->device == CACHE &&
			 event->offset < end;
	return count;
}

/* Neighbours on the origin lie on different pages of the map, as they do in a large cache. */
SEGMENTS_TEST(neither_destaging_nor_cleaning_writes_a_page_for_each_block, BIT(DAX_BACK), 1)
{
	struct setup setup = setup_plain(config, 8192);
	struct machine *machine;
	u32 from, i;

	sim_calm_scheduler();
	setup.shapes[CACHE].sectors = BLOCK(16384);
	setup.shapes[NVRAM].sectors = BLOCK(640);
	setup_add(&setup, "destage_to cache read_around off");
	machine = start_setup(setup);
	for (i = 0; i < 8000; i++)
		write_blocks(machine, i * 1237 % 8000, 1);

	from = machine->journal.nr;
	machine_message(machine, "clear_stats");
	write_at_random(machine, 8000, 1500);
	expect_number(count_map_writes(machine, from), <,
		      status_number(machine, "destaged_blocks") / 6);

	/* An origin that is awake but idle is cleaned in small rounds. */
	push_down(machine);
	from = machine->journal.nr;
	client_read(machine, BLOCK(8191), BLOCK(1), 0);
	sim_sleep(10 * SIM_SECOND);
	expect_status(machine, "cleaned_blocks", >=, 1000);
	expect_number(count_map_writes(machine, from), <,
		      status_number(machine, "cleaned_blocks") / 10);
	machine_stop(machine);
}

/* Returns how many blocks the cache holds after single fills of more than it can. */
static u64 fill_up(const char *options, enum content content)
{
	struct machine *machine = start_sized(CACHE_THROUGH, 2400, 1024, options);
	const struct hy_map_entry *map;
	struct hy_super super;
	u32 block, cell;
	u64 used;

	machine_message(machine, "set admission all");
	machine_message(machine, "set read_around off");
	machine_message(machine, "set write_policy invalidate");
	for (block = 0; block < 2400; block += 100)
		write_content(machine, block, 100, content);
	read_each(machine, 0, 2400);
	used = status_number(machine, "cache_used");

	/* Fills are packed as they come.  To pack them only when they move would wear the flash. */
	expect_status(machine, "cache_written", <, status_number(machine, "fills") * 5 / 4 *
		      status_number(machine, "cache_stored_bytes") / used);

	/* The last of them are still being gathered, and a stop must write those. */
	machine_stop(machine);
	machine_start(machine);
	expect_status(machine, "cache_used", ==, used);
	super = read_super(machine, CACHE);
	map = map_in_image(&machine->devices[CACHE].image);
	for (cell = 0; cell < hy_nr_cells(&super); cell++)
		if (map[cell].state)
			client_read(machine, BLOCK(map[cell].block), BLOCK(1), 0);
	expect_status(machine, "read_hits", ==, used);
	expect_no_harm(machine);
	machine_stop(machine);
	return used;
}

SEGMENTS_TEST(data_that_halves_nearly_doubles_the_cache, BIT(CACHE_THROUGH), 1)
{
	u64 plain = fill_up("", HALF_NOISE);

	expect_number(fill_up("cache_compress on", HALF_NOISE), >=, plain * 18 / 10);
	expect_number(fill_up("cache_compress on", NOISE), >=, plain * 95 / 100);
}

/* The map has the fill already, so nothing else makes its last bytes durable before the stop. */
SEGMENTS_TEST(clean_stop_vouches_for_no_unflushed_fill, BIT(CACHE_BACK), 1)
{
	struct machine *before = start_plain(config, 64, "cache_compress on read_around off");
	u32 time, from, i;

	write_content(before, 0, 1, HALF_NOISE);
	machine_drain(before);
	machine_stop(before);
	/* Or the fill would find its own data in its place. */
	rot_all_cells(before);
	sim_assert(!machine_try_start(before, "cold on trim off"));
	read_each(before, 0, 1);
	sim_sleep(5 * SIM_SECOND);
	from = before->journal.nr;
	machine_stop(before);

	for (time = from; time < before->journal.nr; time++) {
		for (i = 0; i < 16; i++) {
			size_t mark = arena_mark();
			struct machine *machine = crash_at(before, time, SOME_SURVIVES);

			recover(machine, before);
			expect_no_harm(machine);
			machine_stop(machine);
			arena_release(mark);
		}
	}
}

TEST(lifetime_bytes_survive_a_stop_and_mostly_a_crash, BIT(CACHE_THROUGH) | BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_plain(config, 1024, "admission all sequential_cutoff 0");
	struct machine *before = machine;
	u64 written;

	client_verify(machine);
	machine_stop(machine);
	machine_start(machine);
	machine_message(machine, "clear_stats");
	/* A superblock cannot count its own two copies. */
	written = machine->devices[CACHE].bytes_written;
	expect_status(machine, "cache_lifetime_written", <=, written);
	expect_status(machine, "cache_lifetime_written", >=, written - 2 * BLOCK_BYTES);

	while (machine->devices[CACHE].bytes_written < 24 << 20) {
		client_verify(machine);
		sim_sleep(SIM_SECOND / 2);
	}
	written = status_number(machine, "cache_lifetime_written");
	machine = crash(before, NOTHING_SURVIVES);
	recover(machine, before);
	expect_status(machine, "cache_lifetime_written", >=, written * 2 / 3);
	machine_stop(machine);
}

/* Returns the share of the raw bytes that the log has stored, in percent. */
static u64 log_text(struct machine *machine)
{
	u32 i;

	for (i = 0; i < 1100; i++) {
		/* The first ones are for it to find out that things have changed. */
		if (i == 1000)
			machine_message(machine, "clear_stats");
		write_content(machine, 0, 2, TEXT);
		client_flush(machine);
	}
	return 100 * status_number(machine, "buffer_written") /
	       status_number(machine, "log_raw_bytes");
}

SEGMENTS_TEST(log_compresses_only_while_that_pays, BIT(LOG_ALONE), 1)
{
	struct machine *machine = start_plain(config, 64, "fine_grained off");
	struct device *device = &machine->devices[NVRAM];

	sim_calm_scheduler();
	sim_lz4_ns_per_byte = 100;
	expect_number(log_text(machine), >, 90);
	device->sector_time = 150 * SIM_US;
	expect_number(log_text(machine), <, 20);
	device->sector_time = 0;
	expect_number(log_text(machine), >, 90);

	machine_message(machine, "set compress on");
	expect_number(log_text(machine), <, 20);
	finish(machine);
}
