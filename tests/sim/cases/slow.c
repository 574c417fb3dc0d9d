// SPDX-License-Identifier: GPL-2.0
/*
 * An SSD that is slow but gives no errors, beside a disk that serves one request at a time.
 */
#include "../inspect.h"
#include "../test.h"

#define WARM		128U	/* blocks, from 0 on */
#define COLD		4096U	/* the first of those that are never warmed, and have no sums */
#define DISK_TURN	(8 * SIM_MS)
#define SLOW_TURN	(200 * SIM_MS)

static u64 deadline;
static unsigned int deepest_queue;

static bool was_slow(void)
{
	return strstr(sim_log, "slower than the origin");
}

static struct machine *start_warm(enum config config, const char *options)
{
	struct machine *machine;

	sim_calm_scheduler();
	machine = start_sized(config, 8192, 2048, options);
	machine->devices[ORIGIN].latency = 10 * SIM_US;
	machine->devices[ORIGIN].turn_time = DISK_TURN;
	machine->devices[CACHE].latency = 10 * SIM_US;
	read_each(machine, 0, WARM);
	sim_sleep(3 * SIM_SECOND);	/* until the map has the fills */
	deepest_queue = 0;
	return machine;
}

static void read_until_deadline(struct machine *machine)
{
	while (sim_now < deadline) {
		deepest_queue = max(deepest_queue, machine->devices[ORIGIN].in_flight);
		client_read(machine, BLOCK(sim_below(WARM)), BLOCK(1), 0);
	}
}

/* Returns how many requests the origin got. */
static u64 read_for(struct machine *machine, unsigned int readers, u64 time)
{
	u64 before = machine->devices[ORIGIN].requests;
	struct job *jobs[64];
	unsigned int i;

	deadline = sim_now + time;
	for (i = 0; i < readers; i++)
		jobs[i] = start_job(machine, read_until_deadline);
	for (i = 0; i < readers; i++)
		finish_job(jobs[i]);
	return machine->devices[ORIGIN].requests - before;
}

static void slow_down(struct machine *machine)
{
	machine->devices[CACHE].turn_time = SLOW_TURN;
	read_for(machine, 1, 2 * SIM_SECOND);
	sim_assert(was_slow());
}

TEST(a_slow_ssd_is_passed_by_until_it_recovers, BIT(CACHE_THROUGH) | BIT(DAX_BACK), 1)
{
	struct machine *machine = start_warm(config, "");
	struct device *ssd = &machine->devices[CACHE];
	u64 requests;

	slow_down(machine);
	machine_message(machine, "clear_stats");
	requests = ssd->requests;
	expect_number(read_for(machine, 1, 2 * SIM_SECOND), >, 200);
	read_each(machine, COLD, 16);
	expect_status(machine, "read_hits", ==, 0);
	expect_status(machine, "fills", ==, 0);
	expect_number(ssd->requests - requests, <=, 10);

	/* The probes need no reader. */
	ssd->turn_time = 0;
	sim_sleep(5 * SIM_SECOND);
	expect_log("no longer slow");
	requests = ssd->requests;
	sim_sleep(5 * SIM_SECOND);
	expect_number(ssd->requests, ==, requests);
	expect_number(read_for(machine, 1, 10 * SIM_MS), ==, 0);
	expect_no_harm(machine);
	finish(machine);
}

TEST(a_write_waits_for_a_slow_ssd_only_to_mark_a_cached_block, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "");
	u64 began;

	slow_down(machine);
	began = sim_now;
	write_each(machine, COLD, 8, 1);
	expect_number(sim_now - began, <, SLOW_TURN);

	/* These share the mark that the first has stored, and none updates its old copy. */
	write_blocks(machine, 0, 8);
	began = sim_now;
	write_each(machine, 0, 8, 1);
	expect_number(sim_now - began, <, SLOW_TURN);
	machine_message(machine, "clear_stats");
	read_each(machine, 0, 8);
	expect_status(machine, "read_hits", ==, 0);
	machine->devices[CACHE].turn_time = 0;
	sim_sleep(5 * SIM_SECOND);
	finish(machine);
}

TEST(dirty_data_is_read_from_a_slow_ssd, BIT(DAX_BACK), 1)
{
	struct machine *machine = start_warm(config, "destage_to cache");

	write_blocks(machine, WARM, 1);
	client_flush(machine);
	push_to_cache(machine, WARM);
	read_each(machine, COLD, 1);
	slow_down(machine);
	machine_message(machine, "clear_stats");
	read_each(machine, WARM, 1);
	client_read(machine, BLOCK(WARM - 2), BLOCK(4), 0);
	expect_status(machine, "read_hits", ==, 2);
	machine->devices[CACHE].turn_time = 0;
	finish(machine);
}

TEST(a_slow_ssd_serves_what_the_origin_fails_to, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "");

	slow_down(machine);
	machine->devices[ORIGIN].faults = (struct faults) {
		.bad_end = BLOCK(WARM), .bad_reads = true, .bad_medium = true,
	};
	read_each(machine, 0, 4);
	expect_number(machine->devices[ORIGIN].errors, ==, 4);
	machine->devices[ORIGIN].faults = (struct faults) {};
	machine_stop(machine);
}

/* Each hit waits eight times as long as a read of the disk takes. */
SEGMENTS_TEST(a_deep_queue_does_not_make_an_ssd_slow, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "");

	machine->devices[CACHE].turn_time = SIM_MS;
	expect_number(read_for(machine, 64, 3 * SIM_SECOND), ==, 0);
	sim_assert(!was_slow());
	machine_stop(machine);
}

static void write_until_deadline(struct machine *machine)
{
	while (sim_now < deadline)
		write_blocks(machine, COLD + current->id % 64, 1);
}

SEGMENTS_TEST(heavy_writes_do_not_make_an_ssd_slow, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "write_policy allocate");
	struct job *jobs[48];
	unsigned int i;

	machine->devices[ORIGIN].turn_time = 0;
	machine->devices[CACHE].turn_time = 2 * SIM_MS;
	deadline = sim_now + 3 * SIM_SECOND;
	for (i = 0; i < ARRAY_SIZE(jobs); i++)
		jobs[i] = start_job(machine, write_until_deadline);
	read_for(machine, 1, 3 * SIM_SECOND);
	for (i = 0; i < ARRAY_SIZE(jobs); i++)
		finish_job(jobs[i]);
	sim_assert(!was_slow());
	machine_stop(machine);
}

SEGMENTS_TEST(only_a_long_slowness_wakes_the_origin, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "");

	sim_sleep(60 * SIM_SECOND);
	machine->devices[CACHE].turn_time = SLOW_TURN;
	expect_number(read_for(machine, 1, 8 * SIM_SECOND), ==, 0);
	expect_number(read_for(machine, 1, 4 * SIM_SECOND), >, 100);
	machine_stop(machine);
}

SEGMENTS_TEST(an_origin_that_is_slower_still_gets_no_hits, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "read_around off");

	machine->devices[ORIGIN].turn_time = 2 * SLOW_TURN;
	read_each(machine, COLD, 16);
	machine->devices[CACHE].turn_time = SLOW_TURN;
	expect_number(read_for(machine, 1, 12 * SIM_SECOND), ==, 0);
	machine_stop(machine);
}

SEGMENTS_TEST(a_slow_ssd_does_not_flood_the_origin, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "");

	slow_down(machine);
	expect_number(read_for(machine, 64, 3 * SIM_SECOND), >, 3 * SIM_SECOND / DISK_TURN * 3 / 4);
	expect_number(deepest_queue, <=, 32);
	machine_stop(machine);
}

static void read_one(struct machine *machine)
{
	read_each(machine, 0, 1);
}

SEGMENTS_TEST(new_reads_pass_an_ssd_that_hangs, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config, "");
	struct job *first, *second;

	machine->devices[CACHE].faults.stalled = true;
	first = start_job(machine, read_one);
	sim_sleep(2 * SIM_SECOND);
	second = start_job(machine, read_one);
	sim_sleep(SIM_MS);
	expect_number(read_for(machine, 1, SIM_SECOND), >, 100);
	machine->devices[CACHE].faults.stalled = false;
	finish_job(first);
	finish_job(second);
	machine_stop(machine);
}
