// SPDX-License-Identifier: GPL-2.0
/*
 * Random histories on healthy devices, with and without power cuts.
 */
#include "../test.h"

TEST(random_requests_match_the_model, ALL_CONFIGS, 6)
{
	struct machine *machine = start_random(config);
	unsigned int phases = sim_between(1, 4);

	while (phases--) {
		run_random(machine, sim_pick(30, 100, 400));
		expect_no_harm(machine);
		if (sim_one_in(3)) {
			machine_stop(machine);
			machine_start(machine);
		}
		sim_shuffle_scheduler();
	}
	finish(machine);
}

TEST(crash_anywhere_in_a_short_history, ALL_CONFIGS, 1)
{
	struct machine *machine = start_random(config);
	u32 from = sim_one_in(8) ? 0 : machine->journal.nr;

	run_random(machine, sim_pick(3, 6, 12, 24));
	expect_no_harm(machine);
	machine_stop(machine);
	explore(machine, from, UINT_MAX);
}

TEST(crash_at_samples_of_a_long_history, ALL_CONFIGS, 1)
{
	struct machine *machine = start_random(config);
	u32 from = machine->journal.nr;

	run_random(machine, sim_pick(50, 200, 400));
	run_random(machine, sim_pick(50, 200));
	expect_no_harm(machine);
	finish(machine);
	explore(machine, from, 80);
}

TEST(crash_in_a_wide_volume, ALL_CONFIGS, 1)
{
	struct setup setup = setup_wide(config);
	struct machine *machine = machine_new(&setup);
	unsigned int phases;

	machine_start(machine);
	for (phases = 0; phases < 2; phases++) {
		struct workload workload = workload_random(machine, 200);

		/* Each suspend reads the origin's ends, and so would take most of the time. */
		workload.weights[DO_SUSPEND] = 0;
		workload.max_blocks = sim_pick(16, 70, 300);
		workload_run(machine, &workload);
	}
	expect_no_harm(machine);
	finish(machine);
	explore(machine, 0, 12);
}

/* A crash may leave marks that do harm only much later, or after the next one. */
TEST(crash_again_and_again, ALL_CONFIGS, 2)
{
	struct machine *machine = start_random(config);
	unsigned int crashes;

	for (crashes = 0; crashes < 6; crashes++) {
		struct machine *before = machine;
		u32 from = machine->journal.nr;

		run_random(machine, sim_pick(4, 20, 120));
		machine = crash_at(before, sim_between(from, before->journal.nr), SOME_SURVIVES);
		recover(machine, before);
		expect_status(machine, "checksum_errors", ==, 0);
	}
	finish(machine);
}

TEST(crash_while_members_come_and_go, ALL_CONFIGS, 1)
{
	struct machine *machine = start_random(config);
	struct workload workload = workload_random(machine, sim_pick(12, 40));
	u32 from = machine->journal.nr;

	workload.weights[DO_REPLUG] = 30;
	workload.weights[DO_RELOAD] = 10;
	workload_run(machine, &workload);
	expect_no_harm(machine);
	finish(machine);
	explore(machine, from, 80);
}

TEST(progress_without_free_memory, ALL_CONFIGS, 2)
{
	struct machine *machine = start_random(config);
	struct workload workload = workload_random(machine, 150);
	u32 from = machine->journal.nr;

	workload.weights[DO_RELOAD] = 0;
	workload.weights[DO_REPLUG] = 0;
	sim_memory.failure_odds = sim_pick(1, 1, 2, 10);
	sim_memory.pressure = sim_memory.failure_odds == 1;
	workload_run(machine, &workload);
	expect_no_harm(machine);
	finish(machine);

	sim_memory_reset();
	explore(machine, from, 10);
}

TEST(start_survives_each_failed_allocation, ALL_CONFIGS, 1)
{
	struct machine *before = start_random(config), *machine;
	u64 failing;

	run_random(before, 40);
	machine = crash(before, SOME_SURVIVES);
	for (failing = 1; sim_memory.fail_at <= sim_memory.allocations; failing++) {
		sim_memory.fail_at = sim_memory.allocations + failing;
		if (machine_try_start(machine, ""))
			sim_assert(*sim_dm_error);
		else
			machine_stop(machine);
	}
	sim_memory.fail_at = 0;
	recover(machine, before);
	finish(machine);
}
