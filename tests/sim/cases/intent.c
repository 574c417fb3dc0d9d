// SPDX-License-Identifier: GPL-2.0
/*
 * Write intent: what a crash leaves of a cache whose writes go straight to the origin.
 */
#include "../inspect.h"
#include "../test.h"

#define THROUGH		BIT(CACHE_THROUGH)

/* The blocks from MIDDLE on have no sums, so only their cells make a write store its mark. */
#define MIDDLE		2048
#define MIDDLE_BLOCKS	1200
#define ORIGIN_BLOCKS	(MIDDLE + MIDDLE_BLOCKS + 256)

/* Long enough for the map to be committed after fills, and then for marks to be erased. */
#define MAP_DELAY	(3 * SIM_SECOND)
#define ERASE_DELAY	(12 * SIM_SECOND)

#define CHANGED		"the origin has changed behind the cache"
#define NO_RECORD	"no record of the last writes"

static struct machine *start_warm(enum config config, u32 cache_blocks, u32 hot, const char *more)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	struct machine *machine;

	setup.shapes[CACHE].sectors = BLOCK(cache_blocks);
	setup.shapes[ORIGIN].latency = SIM_MS;
	setup.shapes[ORIGIN].discards = false;
	setup_add(&setup, "admission all read_around off sequential_cutoff 0 %s", more);
	machine = start_setup(setup);
	machine->stays_warm = true;
	read_each(machine, MIDDLE, hot);
	sim_sleep(MAP_DELAY);
	return machine;
}

static struct machine *start_small(enum config config)
{
	return start_warm(config, 1024, 64, "");
}

static struct machine *crash_and_recover(struct machine *before, enum survival survival)
{
	struct machine *machine = crash(before, survival);

	recover(machine, before);
	return machine;
}

static u64 count_hits(struct machine *machine, u32 block, u32 count)
{
	machine_message(machine, "clear_stats");
	read_each(machine, block, count);
	return status_number(machine, "read_hits");
}

static void expect_cold_start(struct machine *machine, const char *cause)
{
	sim_log[0] = 0;
	machine_start(machine);
	expect_log(cause);
	expect_status(machine, "cache_used", ==, 0);
}

TEST(crash_among_marks_leaves_no_stale_copy, THROUGH, 8)
{
	struct setup setup = setup_random(config);
	bool middle = sim_one_in(2);
	struct workload workload;
	struct machine *machine;
	u32 from;

	if (middle) {
		setup.sectors = BLOCK(ORIGIN_BLOCKS);
		setup.shapes[ORIGIN].sectors = setup.sectors;
	}
	/* A discarded block need not read as its copy does. */
	setup.shapes[ORIGIN].discards = false;
	machine = start_setup(setup);
	machine->stays_warm = true;

	workload = workload_random(machine, sim_pick(20, 60, 200));
	workload.weights[DO_IDLE] = 20;
	workload.weights[DO_REPLUG] = 0;
	if (middle)
		workload.hot_start = MIDDLE - sim_pick(0, 2);
	read_each(machine, workload.hot_start, workload.hot_blocks);
	sim_sleep(MAP_DELAY);
	from = machine->journal.nr;
	workload_run(machine, &workload);
	expect_no_harm(machine);
	finish(machine);
	explore(machine, from, middle ? 25 : 100);
}

/* One write of each kind, and every point from its mark to the erasing of that. */
TEST(crash_anywhere_in_the_life_of_a_mark, THROUGH, 1)
{
	struct machine *machine = start_warm(config, 256, 8, "");
	u32 from = machine->journal.nr;

	write_blocks(machine, 1, 1);
	write_blocks(machine, MIDDLE, 1);
	client_clear(machine, BLOCK(MIDDLE + 2), BLOCK(2), REQ_OP_WRITE_ZEROES);
	/* So late that no other commit of the map comes before the erasing. */
	sim_sleep(4800 * SIM_MS);
	write_blocks(machine, MIDDLE + 6, 1);
	sim_sleep(ERASE_DELAY);
	machine_stop(machine);
	explore(machine, from, UINT_MAX);
}

TEST(hits_survive_a_crash_under_scattered_writes, THROUGH, 3)
{
	static const char *const shapes[2][3] = {
		{ "", "line_size 16384", "cache_compress on" },
		{ "", "line_size 16384", "layout direct" },
	};
	const char *shape = shapes[round_is_fixed][sim_below(3)];
	struct machine *before = start_warm(config, 3072, MIDDLE_BLOCKS, shape), *machine;
	u64 hits = count_hits(before, MIDDLE, MIDDLE_BLOCKS);
	u32 i, from = before->journal.nr;

	expect_number(hits, >=, MIDDLE_BLOCKS * 9 / 10);
	before->devices[ORIGIN].flush_time = sim_pick(0, 10) * SIM_SECOND;
	for (i = 0; i < 2; i++)
		write_each(before, MIDDLE + i, MIDDLE_BLOCKS / 2, 2);
	for (i = 0; i < 200; i++)
		write_blocks(before, MIDDLE + sim_below(MIDDLE_BLOCKS), 1);

	machine = crash_at(before, sim_between(from, before->journal.nr), SOME_SURVIVES);
	machine_start(machine);
	machine_start_model(machine, model_content_of(&machine->journal.start[ORIGIN],
						      BLOCK(ORIGIN_BLOCKS)), NULL);
	expect_number(count_hits(machine, MIDDLE, MIDDLE_BLOCKS), >=, hits * 9 / 10);
	finish(machine);
}

TEST(marks_are_erased_and_then_the_origin_sleeps, THROUGH, 1)
{
	struct machine *before = start_small(config), *machine;
	u64 requests;

	write_each(before, MIDDLE, 16, 2);
	write_blocks(before, 0, 1);
	sim_sleep(ERASE_DELAY);
	requests = before->devices[ORIGIN].requests + before->devices[CACHE].requests;
	sim_sleep(600 * SIM_SECOND);
	sim_assert(before->devices[ORIGIN].requests + before->devices[CACHE].requests == requests);

	machine = crash_and_recover(before, NOTHING_SURVIVES);
	expect_number(count_hits(machine, MIDDLE, 64), ==, 64);
	finish(machine);
}

/* There are more of them than both generations have room for, and the origin's flush is slow. */
TEST(writes_of_uncached_blocks_cost_the_ssd_nothing, THROUGH, 1)
{
	struct machine *machine = start_sized(config, MIDDLE + 5000, 1024, "write_policy update");
	u64 bytes = machine->devices[CACHE].bytes_written;

	machine->devices[ORIGIN].latency = 100 * SIM_US;
	machine->devices[ORIGIN].flush_time = 3 * SIM_SECOND;
	write_each(machine, MIDDLE, 2200, 2);
	expect_number(machine->devices[ORIGIN].flushes, >=, 2);
	sim_sleep(2 * ERASE_DELAY);
	expect_number(machine->devices[CACHE].bytes_written, ==, bytes);
	machine_stop(machine);
}

static void write_uncached_block(struct machine *machine)
{
	write_blocks(machine, MIDDLE + 100, 1);
}

/* The copy is newer than the origin if the write is not flushed, and older if it is late. */
TEST(fill_beside_a_write_does_not_outlive_a_crash, THROUGH, 4)
{
	struct machine *machine = start_warm(config, 256, 8, "write_policy update");
	struct faults *faults = &machine->devices[ORIGIN].faults;
	u32 from = machine->journal.nr;
	struct job *write;

	*faults = (struct faults) { .stalled = sim_one_in(2), .stalled_ops = BIT(REQ_OP_WRITE) };
	write = start_job(machine, write_uncached_block);
	sim_sleep(SIM_SECOND / 4);
	read_each(machine, MIDDLE + 100, 1);
	sim_sleep(faults->stalled ? ERASE_DELAY : MAP_DELAY);
	sim_assert(map_state(machine, MIDDLE + 100) == HY_MAP_CLEAN);
	faults->stalled = false;
	finish_job(write);
	machine_stop(machine);
	explore(machine, from, 40);
}

TEST(write_of_an_evicted_block_is_marked, THROUGH, 2)
{
	struct machine *machine = start_warm(config, 256, 8, "write_policy invalidate");
	u64 flushes;

	/* The index forgets the block, and the map does not. */
	rot_cell(machine, MIDDLE);
	machine_message(machine, "set admission metadata");
	machine_message(machine, "set sequential_cutoff 4096");
	client_read(machine, BLOCK(MIDDLE), BLOCK(4), 0);
	expect_status(machine, "cache_used", ==, 7);
	flushes = machine->devices[CACHE].flushes;
	write_blocks(machine, MIDDLE, 1);
	expect_number(machine->devices[CACHE].flushes, >, flushes);
	finish(machine);
}

TEST(origin_written_after_a_crash_is_noticed, THROUGH, 4)
{
	struct machine *before = start_small(config), *machine;
	u32 block = sim_pick(0, MIDDLE - 1, MIDDLE + 63, ORIGIN_BLOCKS - 256, ORIGIN_BLOCKS - 1);

	/* The sums must follow our own writes, or they could not tell them from another's. */
	if (sim_one_in(2)) {
		write_blocks(before, block, 1);
		sim_sleep(ERASE_DELAY);
	}
	machine = crash(before, NOTHING_SURVIVES);
	device_flip_bit(&machine->devices[ORIGIN], (u64)block * BLOCK_BYTES, BLOCK_BYTES);
	machine_start_model(machine, model_content_of(&machine->devices[ORIGIN].image,
						      BLOCK(ORIGIN_BLOCKS)), NULL);
	expect_cold_start(machine, CHANGED);
	finish(machine);
}

TEST(damaged_marks_or_sums_start_cold, THROUGH, 3)
{
	struct machine *before = start_small(config), *machine;
	u32 from;

	write_blocks(before, MIDDLE, 1);
	client_flush(before);
	machine = crash(before, NOTHING_SURVIVES);
	rot_block(machine, CACHE,
		  sim_between(HY_FIRST_BAY, HY_FIRST_BAY + HY_BAY_BLOCKS - 1));
	inherit_model(machine, before);
	from = machine->journal.nr;
	expect_cold_start(machine, NO_RECORD);
	finish(machine);
	explore(machine, from, 20);
}

static void rewrite_cached_block(struct machine *machine)
{
	write_blocks(machine, MIDDLE, 1);
}

TEST(write_waits_for_the_loss_of_a_failed_ssd, THROUGH, 2)
{
	struct machine *before = start_small(config), *machine;
	u64 writes = before->devices[ORIGIN].writes;
	struct job *write;

	/* The SSD leaves only after one last try at its superblock, which this makes slow. */
	before->devices[CACHE].latency = SIM_SECOND;
	device_drop_out(&before->devices[CACHE], 3600 * SIM_SECOND);
	write = start_job(before, rewrite_cached_block);
	while (before->devices[ORIGIN].writes == writes)
		sim_sleep(SIM_MS);
	sim_assert(status_is(before, "cache_state", "failed"));
	expect_status(before, "cache_blocks", ==, 0);
	finish_job(write);
	client_flush(before);

	/* It comes back knowing nothing of that write. */
	machine = crash(before, NOTHING_SURVIVES);
	inherit_model(machine, before);
	expect_cold_start(machine, CHANGED);
	finish(machine);
}

static void flush_and_fail(struct machine *machine)
{
	sim_assert(!client_flush(machine));
}

/* The user's flush fails late, when a flush of ours could have passed it and erased the mark. */
TEST(failed_flush_ends_the_warm_promise, THROUGH, 3)
{
	struct machine *before = start_small(config), *machine;
	struct device *origin = &before->devices[ORIGIN];
	struct job *flush;

	write_blocks(before, MIDDLE, 1);
	before->errors_allowed = true;
	origin->faults = (struct faults) {
		.stalled = true,
		.first_stalled = origin->requests + 1,
		.last_stalled = origin->requests + 1,
	};
	flush = start_job(before, flush_and_fail);
	sim_sleep(ERASE_DELAY);
	sim_assert(origin->requests == origin->faults.last_stalled);
	origin->faults = (struct faults) { .flush_odds = 1, .only_once = true };
	finish_job(flush);
	read_each(before, MIDDLE, 8);
	sim_sleep(ERASE_DELAY);

	machine = crash(before, NOTHING_SURVIVES);
	machine_start_model(machine, model_content_of(&machine->journal.start[ORIGIN],
						      BLOCK(ORIGIN_BLOCKS)), NULL);
	expect_cold_start(machine, NO_RECORD);
	finish(machine);
}

TEST(cache_stays_warm_after_its_buffer_has_left, WITH_CACHE & BUFFERED, 1)
{
	struct machine *before = start_small(config), *machine;
	u32 from;

	write_each(before, 0, 8, 2);
	client_flush(before);
	machine_give_up_atomicity(before);
	from = before->journal.nr;
	machine_message(before, "detach buffer");
	status_wait_while(before, "buffer_state", "leaving");
	write_blocks(before, MIDDLE, 1);
	write_blocks(before, 2, 1);
	client_flush(before);

	/* A release that knows no marks must start cold. */
	sim_assert((read_super(before, CACHE).flags & HY_VOLUME_STAYS_WARM) == HY_VOLUME_MARKED);
	if (sim_one_in(2))
		sim_sleep(ERASE_DELAY);
	machine = crash_and_recover(before, SOME_SURVIVES);
	expect_number(count_hits(machine, MIDDLE + 1, 63), ==, 63);
	finish(machine);
	explore(before, from, 8);
}
