// SPDX-License-Identifier: GPL-2.0
/*
 * Promises that the model does not see: a warm cache, a quiet origin, counted commits.
 */
#include "../inspect.h"
#include "../test.h"

static u32 atomic_blocks(struct machine *machine)
{
	return status_number(machine, "atomic_bytes") / BLOCK_BYTES;
}

static void expect_hits(struct machine *machine, u32 block, u32 count)
{
	u64 requests = machine->devices[ORIGIN].requests;

	read_each(machine, block, count);
	sim_assert(machine->devices[ORIGIN].requests == requests);
}

TEST(cache_is_warm_after_a_stop_and_a_reload, WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, 64, "");

	read_each(machine, 0, 64);
	machine_stop(machine);
	machine_start(machine);
	expect_hits(machine, 0, 64);
	machine_reload(machine);
	expect_hits(machine, 0, 64);
	expect_status(machine, "read_hits", ==, 128);
	expect_status(machine, "read_misses", ==, 0);
	machine_message(machine, "clear_stats");
	expect_status(machine, "read_hits", ==, 0);
	finish(machine);
}

TEST(cache_is_warm_and_no_dirtier_after_a_crash, WITH_CACHE & BUFFERED, 2)
{
	struct machine *before = start_plain(config, 420, "destage_to cache"), *machine;
	u64 dirty;

	read_each(before, 0, 64);
	let_origin_sleep();
	write_each(before, 100, 8, 2);
	push_down(before);
	sim_sleep(5 * SIM_SECOND);
	dirty = status_number(before, "cache_dirty");
	sim_assert(!dirty == !(BIT(config) & WRITE_BACK));

	machine = crash(before, SOME_SURVIVES);
	machine_start(machine);
	inherit_model(machine, before);
	expect_status(machine, "cache_dirty", ==, dirty);
	expect_hits(machine, 0, 64);
	finish(machine);
}

TEST(origin_sleeps_through_hits_writes_and_flushes, WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, 64, "dirty_age 0");
	unsigned int minute;
	u64 requests;

	read_each(machine, 0, 32);
	let_origin_sleep();
	requests = machine->devices[ORIGIN].requests;
	for (minute = 0; minute < 10; minute++) {
		read_each(machine, 0, 32);
		if (config != CACHE_THROUGH) {
			write_blocks(machine, 40 + minute, 1);
			client_write(machine, BLOCK(50) + minute, 1,
				     client_content(machine, NOISE, 0, 1), REQ_FUA);
		}
		client_flush(machine);
		sim_assert(status_is(machine, "state", "ok"));
		sim_sleep(60 * SIM_SECOND);
	}
	sim_assert(machine->devices[ORIGIN].requests == requests);
	finish(machine);
}

TEST(commit_is_forced_only_past_atomic_bytes, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 420, "");
	u32 limit = atomic_blocks(machine), from = machine->journal.nr;

	expect_status(machine, "atomic_bytes", >=, status_number(machine, "buffer_bytes") / 4);
	write_each(machine, 0, limit, 2);
	write_each(machine, 0, limit, 2);
	sim_sleep(600 * SIM_SECOND);
	expect_status(machine, "commits", ==, 0);

	write_blocks(machine, 1, 1);
	expect_status(machine, "forced_commits", ==, 1);
	write_blocks(machine, 0, 400);
	finish(machine);
	explore(machine, from, 40);
}

TEST(many_large_clears_fit_few_ranges, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 420, "");
	unsigned int i;

	for (i = 0; i < 150; i++) {
		client_clear(machine, sim_below(BLOCK(300)), BLOCK(sim_between(30, 100)),
			     sim_pick(REQ_OP_DISCARD, REQ_OP_WRITE_ZEROES));
		write_blocks(machine, sim_below(400), 1);
		client_read(machine, BLOCK(sim_below(400)), BLOCK(20), 0);
	}
	finish(machine);
	explore(machine, 0, 30);
}

/* The simulator fails a thread that stores for too long without offering the CPU. */
TEST(huge_commit_lets_others_run, BIT(DAX_ALONE), 1)
{
	struct setup setup = setup_plain(config, 2000);
	struct machine *machine;

	setup.shapes[NVRAM].sectors = BLOCK(8000);
	machine = start_setup(setup);
	write_blocks(machine, 0, 2000);
	client_flush(machine);
	expect_status(machine, "commits", ==, 1);
	finish(machine);
}

TEST(block_in_memory_takes_its_own_size, BIT(DAX_ALONE), 1)
{
	struct machine *machine = start_plain(config, 64, "");
	u32 block, blocks = 32;
	size_t bytes;
	u64 reported;

	write_blocks(machine, 0, blocks);
	machine_drain(machine);
	bytes = sim_memory.bytes;
	reported = status_number(machine, "dram_bytes");

	/* Each gets a copy in DRAM. */
	for (block = 0; block < blocks; block++)
		client_write(machine, BLOCK(block), BLOCK(1),
			     client_content(machine, FEW_BYTES_CHANGED, BLOCK(block), BLOCK(1)), 0);
	expect_status(machine, "dram_bytes", ==, reported + blocks * BLOCK_BYTES);
	sim_assert(sim_memory.bytes - bytes < (blocks + 1) * BLOCK_BYTES);
	finish(machine);
}

TEST(small_changes_are_stored_small, WITH_DAX, 1)
{
	struct machine *machine = start_plain(config, 64, "");
	u32 block;

	write_blocks(machine, 0, 32);
	client_flush(machine);
	machine_message(machine, "clear_stats");
	for (block = 0; block < 32; block++)
		client_write(machine, BLOCK(block), BLOCK(1),
			     client_content(machine, FEW_BYTES_CHANGED, BLOCK(block), BLOCK(1)), 0);
	client_flush(machine);
	expect_status(machine, "fine_blocks", ==, 32);
	expect_status(machine, "buffer_written", <, 32 * BLOCK_BYTES / 8);
	finish(machine);
}

TEST(equal_blocks_and_remaps_share_their_data, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 64, "auto_share on");
	struct dm_hybrid_range swap[] = {
		{ BLOCK(0), BLOCK(8), BLOCK(1) },
		{ BLOCK(8), 0, BLOCK(1) },
	};
	struct dm_hybrid_range from_below = { BLOCK(30), BLOCK(40), BLOCK(4) };
	u32 from = machine->journal.nr;

	write_blocks(machine, 0, 1);
	client_write(machine, BLOCK(20), BLOCK(1), machine->model.now[0], 0);
	expect_status(machine, "shared_blocks", ==, 1);

	write_blocks(machine, 8, 1);
	sim_assert(!client_remap(machine, swap, 2, true));
	expect_status(machine, "remap_copied", ==, 0);
	sim_assert(!client_remap(machine, &from_below, 1, false));
	expect_status(machine, "remap_copied", ==, 4);
	expect_status(machine, "remaps", ==, 2);

	write_blocks(machine, 20, 1);
	write_blocks(machine, 40, 2);
	finish(machine);
	explore(machine, from, 60);
}

TEST(cleaner_keeps_room_in_a_full_cache, WRITE_BACK, 1)
{
	struct machine *machine = start_plain(config, 2048, "destage_to cache");
	u32 from = 0, i;

	for (i = 0; i < 1500; i++) {
		write_blocks(machine, sim_below(2048), 1);
		if (sim_one_in(20))
			client_read(machine, BLOCK(sim_below(2048)), BLOCK(1), 0);
		if (i == 1300)
			from = machine->journal.nr;
	}
	expect_status(machine, "cleaned_blocks", >, 0);
	sim_sleep(30 * SIM_SECOND);
	expect_status(machine, "cache_dirty", <=, status_number(machine, "cache_blocks") * 8 / 10);
	machine_stop(machine);
	explore(machine, from, 10);
}

TEST(long_writes_are_split_between_both_disks, BIT(DAX_BACK), 1)
{
	struct setup setup = setup_plain(config, 4096);
	struct machine *machine;
	u32 block;

	setup.shapes[CACHE].sectors = BLOCK(4096);
	setup.shapes[NVRAM].sectors = BLOCK(2048);
	machine = start_setup(setup);
	for (block = 0; block < 4096; block += 256)
		write_blocks(machine, block, 256);
	push_down(machine);
	expect_status(machine, "origin_written", >, 0);
	expect_status(machine, "cache_dirty", >, 0);
	finish(machine);
	explore(machine, 0, 4);
}

TEST(hot_set_survives_a_scan, BIT(CACHE_THROUGH), 2)
{
	struct machine *machine = start_plain(config, 4096, "read_around off sequential_cutoff 0");
	u32 i;

	for (i = 0; i < 6; i++)
		read_each(machine, 0, 64);
	for (i = 0; i < 600; i++)
		read_each(machine, 64 + i * 1237 % 4032, 1);
	machine_message(machine, "clear_stats");
	read_each(machine, 0, 64);
	expect_status(machine, "read_hits", >=, 56);
	machine_stop(machine);
}

/* Enough misses, of each kind, that the policy changes its mind more than once. */
TEST(policy_adapts_without_wrong_data, BIT(CACHE_THROUGH), 2)
{
	struct machine *machine = start_plain(config, 4096, sim_one_in(2) ? "layout direct" : "");
	u32 phase, i, block = 0;

	for (phase = 0; phase < 6; phase++) {
		for (i = 0; i < 600; i++) {
			block = phase % 2 || sim_one_in(12) ? sim_below(sim_pick(300, 4000)) :
							      (block + 2) % 4000;
			client_read(machine, BLOCK(block), BLOCK(1), block % 5 ? 0 : REQ_META);
		}
	}
	expect_status(machine, "read_hits", >, 0);
	expect_status(machine, "read_around_blocks", >, 0);
	machine_stop(machine);
}
