// SPDX-License-Identifier: GPL-2.0
/*
 * Reclaim: small caches that are turned over many times, and all that can race with a move.
 */
#include "../inspect.h"
#include "../review.h"
#include "../test.h"

#define ORIGIN_BLOCKS	1280
#define REGION_BLOCKS	32
#define NR_REGIONS	32

static enum content scattered;

/* Some 170 blocks of data, or twice that beside a log, in segments of four. */
static struct machine *start_small(enum config config, bool packed)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);

	scattered = HALF_NOISE;
	if (config == CACHE_BACK)
		setup.shapes[CACHE].sectors = BLOCK(512);
	setup.shapes[ORIGIN].latency = SIM_MS;
	setup_add(&setup, "destage_to cache admission all read_around off cache_compress %s",
		  packed ? "on" : "off");
	return start_setup(setup);
}

/* Writes a region from @first on, and discards all but @kept of every @period blocks. */
static void scatter(struct machine *machine, u32 first, enum content content, u32 kept, u32 period)
{
	u32 block, run = max(period, 8U);

	for (block = first; block < first + REGION_BLOCKS; block += run)
		write_content(machine, block, run, content);
	push_down(machine);
	for (block = first; block < first + REGION_BLOCKS; block += period)
		client_clear(machine, BLOCK(block + kept), BLOCK(period - kept), REQ_OP_DISCARD);
	push_down(machine);
}

/* Leaves one block in four of a new region dirty, so that each of its segments has a survivor. */
static void scatter_dirty_blocks(struct machine *machine, u32 region)
{
	sim_assert(region < NR_REGIONS);
	scatter(machine, region * REGION_BLOCKS, scattered, 1, 4);
}

/* Returns the next region. */
static u32 scatter_until_blocks_move(struct machine *machine, u32 region)
{
	u64 moved = status_number(machine, "moved_blocks");

	while (status_number(machine, "moved_blocks") == moved)
		scatter_dirty_blocks(machine, region++);
	return region;
}

/* Reads and writes all over, of data that packs well, badly, or both. */
static struct workload churn(struct machine *machine, unsigned int nr_actions)
{
	struct workload workload = {
		.nr_threads = sim_pick(1, 3, 8),
		.nr_actions = nr_actions,
		.weights = { [DO_READ] = sim_pick(20, 100), [DO_WRITE] = 100, [DO_FLUSH] = 20,
			     [DO_DISCARD] = 1, [DO_WRITE_ZEROES] = 1, [DO_REMAP] = 4 },
		.hot_blocks = sim_pick(24, 100),
		.max_blocks = sim_pick(2, 8),
		.unaligned_odds = sim_pick(0, 10),
	};
	enum content content;

	workload.contents[sim_pick(NOISE, TEXT, MIXED, RECURRING)] = 12;
	for (content = 0; content < NR_CONTENTS; content++)
		workload.contents[content] += content != SELF_CHECKED && sim_one_in(3);
	return workload;
}

static void discard_all_and_wait_for_trims(struct machine *machine)
{
	client_clear(machine, 0, BLOCK(ORIGIN_BLOCKS), REQ_OP_DISCARD);
	client_flush(machine);
	sim_sleep(10 * SIM_SECOND);
	if (machine->setup.writeback || machine->setup.named[NVRAM])
		machine_drain(machine);
	sim_sleep(10 * SIM_SECOND);
}

/* No segment is reused or trimmed while the durable map, journal or log needs it. */
SEGMENTS_TEST(segments_turn_over_and_spoil_nothing_needed, WRITE_BACK | BIT(LOG_THROUGH), 1)
{
	bool packed = sim_one_in(2);
	struct machine *machine = start_small(config, packed);
	struct workload workload = churn(machine, 400);
	struct review review;

	if (machine->setup.writeback)
		scatter_until_blocks_move(machine, 0);
	else
		read_each(machine, 0, 400);
	write_content(machine, 0, 8, TEXT);
	workload_run(machine, &workload);
	discard_all_and_wait_for_trims(machine);
	expect_status(machine, "cache_trimmed", >, 0);
	workload = churn(machine, 600);
	workload_run(machine, &workload);
	expect_status(machine, "reclaimed_segments", >, 0);
	expect_no_harm(machine);
	machine_stop(machine);

	review = review_run(machine);
	expect_number(review.laps, >=, 2);
	expect_number(review.folds, >=, 2);
	expect_number(review.dirty_moves, >=, machine->setup.writeback);
	expect_number(review.packed, >=, packed && machine->setup.writeback);
	explore(machine, 0, 40);
}

SEGMENTS_TEST(move_of_dirty_data_survives_a_crash_anywhere, WRITE_BACK, 1)
{
	struct machine *machine = start_small(config, sim_one_in(2));
	u32 region = scatter_until_blocks_move(machine, 0), from = machine->journal.nr;

	scatter_until_blocks_move(machine, region);
	machine_stop(machine);
	expect_number(review_run(machine).dirty_moves, >=, 2);
	explore(machine, from, 60);
}

/* A longer line is overwritten where it lies, and moves whole with its holes. */
SEGMENTS_TEST(long_lines_move_safely, WRITE_BACK, 1)
{
	u32 cache_blocks = config == CACHE_BACK ? 640 : 400;
	struct machine *machine = start_sized(config, ORIGIN_BLOCKS, cache_blocks,
					      "destage_to cache admission all line_size 8192");
	struct workload workload = churn(machine, 400);
	u32 from = machine->journal.nr;

	scatter_until_blocks_move(machine, 0);
	workload_run(machine, &workload);
	expect_no_harm(machine);
	finish(machine);
	explore(machine, from, 40);
}

/* The map's own flush would cover the copies, but a retry of it writes only the map again. */
SEGMENTS_TEST(failed_flush_loses_no_moved_block, WRITE_BACK, 2)
{
	struct machine *before = start_small(config, sim_one_in(2)), *machine;
	u32 region = scatter_until_blocks_move(before, 0), from = before->journal.nr;

	before->devices[CACHE].faults.flush_odds = 4;
	scatter_until_blocks_move(before, scatter_until_blocks_move(before, region));
	before->devices[CACHE].faults.flush_odds = 0;
	before->flushes_have_failed = true;
	machine = crash(before, NOTHING_SURVIVES);
	recover(machine, before);
	finish(machine);
	explore(before, from, 20);
}

static void read_far_blocks(struct machine *machine)
{
	u32 block;

	for (block = NR_REGIONS * REGION_BLOCKS; block < ORIGIN_BLOCKS; block += 4)
		client_read(machine, BLOCK(block), BLOCK(4), 0);
}

SEGMENTS_TEST(clear_of_the_volume_races_reclaim, WRITE_BACK | BIT(CACHE_THROUGH), 2)
{
	struct machine *machine = start_small(config, sim_one_in(2));
	u32 from, block, end = NR_REGIONS * REGION_BLOCKS;
	struct job *reader;

	if (machine->setup.writeback)
		scatter_until_blocks_move(machine, 0);
	/* One block in four is hot, and so worth moving though it is clean. */
	read_each(machine, end - 160, 160);
	for (block = 0; block < 4 * 160; block += 4)
		client_read(machine, BLOCK(end - 160 + block % 160), BLOCK(1), 0);

	from = machine->journal.nr;
	machine->devices[ORIGIN].latency = 20 * SIM_US;
	reader = start_job(machine, read_far_blocks);
	sim_sleep(sim_below(2 * SIM_MS));
	client_clear(machine, 0, BLOCK(end), sim_pick(REQ_OP_WRITE_ZEROES, REQ_OP_DISCARD));
	client_flush(machine);
	machine_drain(machine);
	finish_job(reader);
	expect_no_harm(machine);
	machine_stop(machine);
	for (block = 0; block < end; block += 4)
		sim_assert(map_state(machine, block) == HY_MAP_EMPTY);
	machine_start(machine);
	finish(machine);
	explore(machine, from, 6);
}

/* If the blocks all have one checksum, only their places can tell a reader that it has lost. */
static struct machine *start_race(enum config config)
{
	bool packed = sim_one_in(3);
	struct machine *machine = start_small(config, packed);

	if (!packed)
		scattered = sim_pick(NOISE, SELF_CHECKED);
	return machine;
}

static void stall_reads(struct machine *machine)
{
	machine->devices[CACHE].faults = (struct faults) {
		.stalled = true, .stalled_ops = BIT(REQ_OP_READ),
	};
}

/* The reads in flight wait until @block has moved, and other data has taken its place. */
static void move_under_stalled_reads(struct machine *machine, u32 block, u32 region)
{
	struct mapped_block old = find_in_map(machine, block);
	struct device *cache = &machine->devices[CACHE];
	u8 before[BLOCK_BYTES], now[BLOCK_BYTES];

	sim_assert(cache->in_flight && old.state == HY_MAP_DIRTY);
	cache->faults.last_stalled = cache->requests;
	device_peek(cache, old.offset, before, old.bytes);
	do {
		scatter_dirty_blocks(machine, region++);
		device_peek(cache, old.offset, now, old.bytes);
	} while (!memcmp(before, now, old.bytes));
	sim_assert(map_state(machine, block) == HY_MAP_DIRTY);
	cache->faults.stalled = false;
}

/* A whole block is read into the user's pages, and a part of one is read with more care. */
static void read_first_block(struct machine *machine)
{
	client_read(machine, 0, sim_pick(1, BLOCK(1)), 0);
}

SEGMENTS_TEST(hit_that_races_a_move_loses_nothing, WRITE_BACK, 4)
{
	struct machine *machine = start_race(config);
	struct job *reader;

	scatter_dirty_blocks(machine, 0);
	machine_stop(machine);
	machine_start(machine);

	stall_reads(machine);
	reader = start_job(machine, read_first_block);
	sim_sleep(SIM_SECOND);
	move_under_stalled_reads(machine, 0, 1);
	finish_job(reader);
	expect_no_harm(machine);
	finish(machine);
}

static void scatter_past_a_move(struct machine *machine)
{
	scatter_until_blocks_move(machine, 0);
}

/* Reclaim passes over what is being cleaned, so the cleaner has to come second. */
SEGMENTS_TEST(cleaner_that_races_a_move_loses_nothing, WRITE_BACK, 4)
{
	struct machine *machine = start_race(config);
	struct device *cache = &machine->devices[CACHE];
	struct job *writer;
	u32 block;

	for (block = 0; block < 40; block += 8)
		write_content(machine, NR_REGIONS * REGION_BLOCKS + block, 8, HALF_NOISE);
	stall_reads(machine);
	writer = start_job(machine, scatter_past_a_move);
	do {
		cache->faults.first_stalled = cache->requests + 1;
		sim_sleep(SIM_SECOND / 2);
	} while (cache->requests >= cache->faults.first_stalled || !cache->in_flight);

	/* The cleaner starts on a cache that is a quarter dirty, when the origin has just idled. */
	client_read(machine, BLOCK(ORIGIN_BLOCKS - 1), BLOCK(1), 0);
	sim_sleep(2 * SIM_SECOND);
	cache->faults.last_stalled = cache->requests;
	finish_job(writer);
	sim_assert(cache->in_flight);
	expect_status(machine, "cleaned_blocks", ==, 0);

	cache->faults.stalled = false;
	sim_sleep(10 * SIM_SECOND);
	expect_status(machine, "cleaned_blocks", >, 0);
	expect_no_harm(machine);
	finish(machine);
}

/* With reads stalled and no hit, a request that stays in flight is reclaim's. */
static bool mover_is_stalled(struct machine *machine)
{
	sim_sleep(SIM_SECOND / 2);
	return machine->devices[CACHE].in_flight;
}

static void zero_the_volume(struct machine *machine)
{
	client_clear(machine, 0, machine->setup.sectors, REQ_OP_WRITE_ZEROES);
}

/* A long range is dropped by a walk along the cells, which pauses halfway in a cache this size. */
SEGMENTS_TEST(survivor_does_not_slip_behind_a_clear, BIT(CACHE_THROUGH), 10)
{
	struct machine *machine = start_sized(config, 2048, 760, "admission all read_around off");
	u32 block, end = status_number(machine, "cache_blocks") - 16;
	struct job *clear;

	read_each(machine, 0, end);
	for (block = 0; block < 3 * end; block += 4)
		client_read(machine, BLOCK(block % end), BLOCK(1), 0);
	for (block = end; block < end + 400 && !sim_one_in(100); block++)
		read_each(machine, block, 1);
	stall_reads(machine);
	while (!mover_is_stalled(machine))
		read_each(machine, block++, 1);

	sim_next_resched = 10 * SIM_SECOND;
	clear = start_job(machine, zero_the_volume);
	sim_sleep(2 * SIM_SECOND);
	expect_status(machine, "cache_used", >, 0);
	machine->devices[CACHE].faults.stalled = false;
	finish_job(clear);
	expect_status(machine, "cache_used", ==, 0);
	finish(machine);
}

/* Each retry of a move takes new slots, until no segment is free and none can be emptied. */
SEGMENTS_TEST(reclaim_recovers_when_retries_have_wasted_its_reserve, BIT(DAX_BACK), 12)
{
	struct machine *machine = start_sized(config, 4096, 2400, "destage_to cache");
	struct faults *faults = &machine->devices[CACHE].faults;
	u64 dirty;
	u32 block, end;

	stall_reads(machine);
	/* Three dirty blocks in 16 are too few for the cleaner, but leave some in each segment. */
	for (block = 0; !mover_is_stalled(machine); block += REGION_BLOCKS)
		scatter(machine, block, NOISE, 3, 16);
	*faults = (struct faults) { .outage.flushes = true };
	faults->outage.until = sim_now + sim_below(SIM_SECOND / 2);
	machine->flushes_have_failed = true;
	sim_sleep(30 * SIM_SECOND);

	dirty = status_number(machine, "cache_dirty");
	for (end = block + 128; block < end; block += 8) {
		write_content(machine, block, 8, NOISE);
		push_down(machine);
	}
	expect_status(machine, "cache_dirty", >, dirty + 64);
	finish(machine);
}

/* Reclaim has read the old data, and the new has the same checksum and the same cell. */
SEGMENTS_TEST(line_that_is_rewritten_during_its_move_keeps_the_new_data, BIT(DAX_BACK), 4)
{
	struct machine *machine = start_sized(config, ORIGIN_BLOCKS, 400,
					      "destage_to cache line_size 8192 auto_share off");
	struct device *cache = &machine->devices[CACHE];
	u32 block, end;

	machine_message(machine, "set dirty_age 0");

	/* Of each four lines, which share a segment, only the first stays. */
	stall_reads(machine);
	for (end = 0; !mover_is_stalled(machine); end += 8) {
		write_content(machine, end, 6, SELF_CHECKED);
		push_down(machine);
		client_clear(machine, BLOCK(end + 2), BLOCK(4), REQ_OP_DISCARD);
		push_down(machine);
	}
	cache->faults.stalled_ops = BIT(REQ_OP_WRITE);
	cache->faults.stalled_start = BLOCK(read_super(machine, CACHE).data_start);
	cache->faults.stalled_end = U64_MAX;
	sim_sleep(SIM_SECOND);
	cache->faults.last_stalled = cache->requests;

	for (block = 0; block < end; block += 8)
		write_content(machine, block, 2, SELF_CHECKED);
	push_down(machine);
	sim_assert(cache->in_flight);
	cache->faults.stalled = false;
	sim_sleep(SIM_SECOND);
	machine_stop(machine);
	machine_start(machine);
	finish(machine);
}

static void write_more_than_fits(struct machine *machine)
{
	u32 i;

	for (i = 0; i < 1200; i++) {
		write_content(machine, sim_below(sim_pick(150, ORIGIN_BLOCKS)), 1, MIXED);
		if (sim_one_in(8))
			client_flush(machine);
	}
}

SEGMENTS_TEST(cache_full_of_dirty_data_goes_on, WRITE_BACK, 4)
{
	struct machine *machine = start_small(config, sim_one_in(2));
	struct faults *origin = &machine->devices[ORIGIN].faults;
	bool origin_fails = sim_one_in(2);
	struct job *writer;

	if (sim_one_in(2)) {
		sim_memory.failure_odds = 1;
		sim_memory.pressure = true;
	}
	machine->errors_allowed = origin_fails;
	origin->write_odds = origin_fails;
	writer = start_job(machine, write_more_than_fits);

	/* Nothing can leave, so every segment fills up.  Commits and reads must not mind. */
	if (origin_fails) {
		sim_sleep(20 * SIM_SECOND);
		sim_assert(!writer->done);
		expect_status(machine, "cache_dirty", >=,
			      status_number(machine, "cache_blocks") / 2);
		sim_assert(client_flush(machine) && !client_verify(machine));
		origin->write_odds = 0;
	}
	finish_job(writer);
	sim_sleep(20 * SIM_SECOND);
	expect_status(machine, "moved_blocks", >, 0);
	expect_status(machine, "checksum_errors", ==, 0);
	finish(machine);
	sim_memory_reset();
	review_run(machine);
	explore(machine, 0, 6);
}

/* Reclaim must neither copy the rot under a new checksum, nor stop at it. */
SEGMENTS_TEST(rotten_survivor_is_one_lost_block, WRITE_BACK, 1)
{
	struct machine *machine = start_small(config, sim_one_in(2));
	u32 region = 1;

	scatter_dirty_blocks(machine, 0);
	machine_stop(machine);
	rot_cell(machine, 0);
	machine_start(machine);
	while (!status_number(machine, "lost_blocks"))
		scatter_dirty_blocks(machine, region++);
	machine_stop(machine);
	machine_start(machine);

	machine->errors_allowed = true;
	sim_assert(client_verify(machine) == 1);
	expect_lost(machine, "0 8\n");
	write_blocks(machine, 0, 1);
	finish(machine);
}
