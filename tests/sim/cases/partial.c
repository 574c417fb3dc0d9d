// SPDX-License-Identifier: GPL-2.0
/*
 * Writes that cover only a part of a block: partial cells, and merging pieces with a dirty cell.
 */
#include "../inspect.h"
#include "../review.h"
#include "../test.h"

#define ORIGIN_BLOCKS	1024
#define NR_BLOCKS	12

/* Whole blocks here get the buffer over its watermark. */
#define FILLER_BLOCK	1000

static struct machine *start_keeping(struct setup setup)
{
	setup_add(&setup, "destage_to cache read_around off cache_compress %s",
		  sim_one_in(2) ? "on" : "off");
	return start_setup(setup);
}

static void write_sectors(struct machine *machine, u32 sector, u32 count)
{
	client_write(machine, sector, count,
		     client_content(machine, sim_pick(NOISE, TEXT), sector, count), 0);
}

/* Writes one to three sectors of each block, so that two calls never cover all of one. */
static void write_parts(struct machine *machine, u32 nr_blocks)
{
	u32 block, count;

	for (block = 0; block < nr_blocks; block++) {
		count = sim_between(1, 3);
		write_sectors(machine, BLOCK(block) + sim_below(BLOCK_SECTORS + 1 - count), count);
	}
}

static void destage(struct machine *machine)
{
	write_each(machine, FILLER_BLOCK, 3, 2);
	push_down(machine);
	expect_status(machine, "buffer_dirty", ==, 0);
}

/* Leaves the first blocks dirty on the SSD, some in part and some whole, and not in the buffer. */
static void make_bases(struct machine *machine, u32 nr_blocks)
{
	write_parts(machine, nr_blocks);
	write_each(machine, 1, nr_blocks / 3, 3);
	push_to_cache(machine, 0);
}

SEGMENTS_TEST(part_of_a_block_stays_on_the_ssd, WRITE_BACK, 2)
{
	struct machine *machine = start_keeping(setup_plain(config, ORIGIN_BLOCKS));
	struct device *origin = &machine->devices[ORIGIN];
	u64 requests = origin->requests, bytes;
	u32 block, from = machine->journal.nr;

	for (block = 0; block < NR_BLOCKS; block += 2)
		write_sectors(machine, BLOCK(block) + 1, BLOCK_SECTORS);
	destage(machine);
	for (block = 0; block < NR_BLOCKS; block += 2)
		client_read(machine, BLOCK(block) + 1, BLOCK_SECTORS, 0);
	expect_number(origin->requests, ==, requests);
	client_read(machine, 0, BLOCK(NR_BLOCKS), 0);
	expect_no_harm(machine);

	bytes = origin->bytes_written;
	machine_drain(machine);
	expect_number(origin->bytes_written - bytes, ==, (NR_BLOCKS / 2 + 3) * BLOCK_BYTES);
	for (block = 0; block < NR_BLOCKS; block++)
		sim_assert(map_state(machine, block) == HY_MAP_EMPTY);
	finish(machine);
	explore(machine, from, 40);
}

SEGMENTS_TEST(partial_write_is_merged_with_a_dirty_cell, WRITE_BACK, 2)
{
	struct machine *machine = start_keeping(setup_plain(config, ORIGIN_BLOCKS));
	u64 requests;
	u32 from;

	make_bases(machine, NR_BLOCKS);
	from = machine->journal.nr;
	requests = machine->devices[ORIGIN].requests;
	write_parts(machine, NR_BLOCKS);
	destage(machine);
	expect_number(machine->devices[ORIGIN].requests, ==, requests);
	expect_no_harm(machine);
	finish(machine);
	review_run(machine);
	explore(machine, from, 60);
}

/* If the changes went to the map's pages, a crash could leave a block with neither of its cells. */
SEGMENTS_TEST(partial_writes_outnumber_the_journals_list, BIT(DAX_BACK), 1)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	struct machine *machine;
	struct hy_super super;
	u32 from, nr_blocks = 400;

	setup.shapes[CACHE].sectors = BLOCK(1400);
	setup.shapes[NVRAM].sectors = BLOCK(4096);
	/* So that all the blocks are in one batch. */
	setup_add(&setup, "destage_order age");
	machine = start_keeping(setup);
	super = read_super(machine, CACHE);
	expect_number(hy_journal_commit_blocks(&super) * HY_JOURNAL_CHANGES, <, 2 * nr_blocks);

	make_bases(machine, nr_blocks);
	write_parts(machine, nr_blocks);
	write_each(machine, 500, 40, 2);
	client_flush(machine);
	from = machine->journal.nr;
	destage(machine);
	expect_status(machine, "origin_written", ==, 0);
	machine_stop(machine);
	explore(machine, from, 60);
}

/* Once the new cell has taken over, it is the only one that has the base. */
SEGMENTS_TEST(partial_write_meets_a_failing_ssd, BIT(DAX_BACK) | BIT(LOG_BACK), 4)
{
	struct machine *machine = start_keeping(setup_plain(config, ORIGIN_BLOCKS));
	struct hy_super super = read_super(machine, CACHE);
	bool cells = sim_one_in(3);
	u32 from;

	make_bases(machine, NR_BLOCKS);
	write_parts(machine, 2 * NR_BLOCKS);
	from = machine->journal.nr;
	machine->devices[CACHE].faults = (struct faults) {
		.bad_start = BLOCK(cells ? super.data_start : super.journal_start[0]),
		.bad_end = BLOCK(cells ? hy_geometry_end(&super) : super.data_start),
		.bad_medium = true,
	};
	push_down(machine);
	write_each(machine, FILLER_BLOCK, 3, 2);
	push_down(machine);
	expect_status(machine, "io_errors", >, 0);
	finish(machine);
	explore(machine, from, 20);
}

SEGMENTS_TEST(partial_cells_are_written_again_after_a_failed_flush, WRITE_BACK, 2)
{
	struct machine *before = start_keeping(setup_plain(config, ORIGIN_BLOCKS)), *machine;

	make_bases(before, NR_BLOCKS);
	write_parts(before, 2 * NR_BLOCKS);
	write_each(before, FILLER_BLOCK, 3, 2);
	client_flush(before);
	before->devices[CACHE].faults = (struct faults){ .flush_odds = 1, .only_once = true };
	before->flushes_have_failed = true;
	push_down(before);
	expect_status(before, "io_retries", >, 0);
	expect_status(before, "origin_written", ==, 0);
	machine = crash(before, NOTHING_SURVIVES);
	recover(machine, before);
	finish(machine);
}

/* The cache is so small that the cleaner and reclaim are at the cells that are being merged. */
SEGMENTS_TEST(partial_cells_race_the_cleaner_and_reclaim, WRITE_BACK, 2)
{
	struct setup setup = setup_plain(config, config == CACHE_BACK ? 500 : 280);
	struct workload workload = {
		.nr_threads = sim_pick(1, 4),
		.nr_actions = 1500,
		.weights = { [DO_READ] = sim_pick(5, 40), [DO_WRITE] = 100, [DO_FLUSH] = 20,
			     [DO_DISCARD] = 1, [DO_WRITE_ZEROES] = 1, [DO_REMAP] = 1 },
		.contents = { [NOISE] = 3, [TEXT] = 1, [FEW_BYTES_CHANGED] = 1 },
		.hot_blocks = 100,
		.max_blocks = 2,
		.unaligned_odds = 1,
	};
	struct machine *machine;

	if (config == CACHE_BACK)
		setup.shapes[CACHE].sectors = BLOCK(512);
	setup.shapes[ORIGIN].latency = sim_pick(50 * SIM_US, SIM_MS);
	setup_add(&setup, "high_watermark 10 low_watermark 2");
	machine = start_keeping(setup);
	workload_run(machine, &workload);
	expect_status(machine, "reclaimed_segments", >, 0);
	expect_no_harm(machine);
	finish(machine);
	review_run(machine);
	explore(machine, 0, 20);
}

/* Which sectors the cell held is lost with it. */
SEGMENTS_TEST(rotten_partial_cell_is_one_lost_block, WRITE_BACK, 2)
{
	struct machine *machine = start_keeping(setup_plain(config, ORIGIN_BLOCKS));

	make_bases(machine, NR_BLOCKS);
	rot_cell(machine, 2);
	machine->errors_allowed = true;
	sim_assert(client_verify(machine) == 1);
	expect_lost(machine, "16 8\n");

	write_sectors(machine, BLOCK(2), 5);
	destage(machine);
	sim_assert(!client_read(machine, BLOCK(2) + 5, 1, 0));
	sim_assert(client_read(machine, BLOCK(2), 5, 0));
	write_sectors(machine, BLOCK(2) + 5, 3);
	finish(machine);
}

/* A volume may hold the image of a cache. */
SEGMENTS_TEST(copy_of_a_partial_cell_is_a_whole_block, WRITE_BACK, 1)
{
	struct machine *machine = start_keeping(setup_plain(config, ORIGIN_BLOCKS));
	u8 *data = arena_alloc(BLOCK_BYTES);

	sim_random_bytes(data, BLOCK_BYTES);
	hy_partial_seal(data, sim_between(1, HY_ALL_SECTORS - 1));
	client_write(machine, 0, BLOCK_SECTORS, data, 0);
	push_to_cache(machine, 0);
	client_read(machine, 0, 7, 0);
	expect_no_harm(machine);
	finish(machine);
}

TEST(partial_write_that_no_cell_can_hold_goes_to_the_origin, WRITE_BACK, 2)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	u32 block = round_is_fixed || sim_one_in(2) ? 0 : ORIGIN_BLOCKS - 1;
	struct machine *machine;

	setup.sectors -= 3;
	setup_add(&setup, "destage_to cache line_size %u", block || round_is_fixed ? 4096 : 8192);
	machine = start_setup(setup);
	write_sectors(machine, BLOCK(block) + 1, 2);
	destage(machine);
	expect_status(machine, "origin_written", ==, 2 * SECTOR_BYTES);
	sim_assert(map_state(machine, block) == HY_MAP_EMPTY);
	finish(machine);
}

SEGMENTS_TEST(partial_cells_outlast_the_buffer, BIT(CACHE_BACK), 3)
{
	struct machine *machine = start_keeping(setup_plain(config, ORIGIN_BLOCKS));
	u32 from;

	make_bases(machine, NR_BLOCKS);
	machine_stop(machine);
	from = machine->journal.nr;
	machine->setup.writeback = false;
	machine_give_up_atomicity(machine);

	/* The cleaner gets nowhere, so the writes find the cells. */
	machine->devices[ORIGIN].faults = (struct faults) { .bad_end = BLOCK(ORIGIN_BLOCKS),
							    .bad_medium = true };
	machine_start(machine);
	sim_sleep(SIM_SECOND / 2);
	expect_status(machine, "cache_dirty", >=, NR_BLOCKS);
	machine->devices[ORIGIN].faults = (struct faults){};
	write_sectors(machine, 3, BLOCK(3));
	write_parts(machine, NR_BLOCKS);
	client_flush(machine);
	finish(machine);
	explore(machine, from, 20);
}

/* The origin has been copied to a disk that cannot write the sectors of a cell by themselves. */
SEGMENTS_TEST(partial_cells_reach_an_origin_with_larger_sectors, WRITE_BACK, 2)
{
	struct machine *before = start_keeping(setup_plain(config, ORIGIN_BLOCKS)), *machine;
	u32 block, sectors = sim_pick(2, BLOCK_SECTORS);
	struct image images[NR_DEVICES];
	enum device_role role;
	struct setup setup;

	make_bases(before, 2 * NR_BLOCKS);
	write_parts(before, NR_BLOCKS / 2);
	machine_stop(before);
	for (role = 0; role < NR_DEVICES; role++)
		images[role] = device_save(&before->devices[role]);
	setup = before->setup;
	setup.shapes[ORIGIN].sector_bytes = sectors * SECTOR_BYTES;
	setup.shapes[ORIGIN].physical_bytes = BLOCK_BYTES;

	machine = machine_power_on(&setup, images);
	sim_assert(!machine_try_start(machine, "keep_dirty on"));
	inherit_model(machine, before);
	for (block = NR_BLOCKS / 2; block < NR_BLOCKS; block++)
		write_sectors(machine, BLOCK(block), sectors);
	finish(machine);
}
