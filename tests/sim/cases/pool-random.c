// SPDX-License-Identifier: GPL-2.0
/*
 * Random histories of several volumes in one pool, each checked against its own model.
 */
#include "../pool-test.h"

TEST(pool_requests_match_the_models, ALL_CONFIGS, 2)
{
	struct machine *pool = start_random_pool(config), *volume;
	unsigned int phases = sim_between(1, 3);

	while (phases--) {
		run_pool(pool, sim_pick(30, 100, 200), sim_pick(STEADY, RELOADS, CHURN));
		expect_no_harm_in(pool);
		if (sim_one_in(3)) {
			restart_pool(pool);
			for_each_volume(volume, pool)
				if (!sim_one_in(3))
					machine_start(volume);
		}
		sim_shuffle_scheduler();
	}
	finish_pool(pool);
}

TEST(crash_in_a_short_history_of_a_pool, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config);
	u32 from = sim_one_in(8) ? 0 : pool->journal.nr;

	run_pool(pool, sim_pick(3, 6, 12), sim_pick(STEADY, RELOADS));
	expect_no_harm_in(pool);
	machine_stop(pool);
	explore(pool, from, 30);
}

TEST(crash_in_a_long_history_of_a_pool, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config);
	u32 from = pool->journal.nr;

	run_pool(pool, sim_pick(50, 200), STEADY);
	run_pool(pool, sim_pick(20, 100), RELOADS);
	expect_no_harm_in(pool);
	finish_pool(pool);
	explore(pool, from, 15);
}

TEST(crash_while_volumes_join_and_leave_a_pool, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config);
	u32 from = pool->journal.nr;

	run_pool(pool, sim_pick(12, 40), CHURN);
	expect_no_harm_in(pool);
	finish_pool(pool);
	explore(pool, from, 25);
}

/* A volume may miss several of the pool's runs, and is then checked against its last own. */
TEST(crash_a_pool_again_and_again, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config), *volume;
	unsigned int crashes;

	for (crashes = 0; crashes < 6; crashes++) {
		u32 from = pool->journal.nr;

		run_pool(pool, sim_pick(4, 20, 80), sim_pick(STEADY, RELOADS, CHURN));
		pool = crash_at(pool, sim_between(from, pool->journal.nr), SOME_SURVIVES);
		recover_pool(pool);
		for_each_volume(volume, pool)
			if (sim_one_in(2))
				recover_volume(volume);
		expect_status(pool, "checksum_errors", ==, 0);
	}
	finish_pool(pool);
}

TEST(pool_makes_progress_without_free_memory, ALL_CONFIGS, 1)
{
	struct machine *pool = start_plain_pool(config, 3, 260, ""), *volume;
	u32 from = pool->journal.nr;
	struct job *jobs[3];

	sim_memory.failure_odds = sim_pick(1, 1, 2, 10);
	sim_memory.pressure = sim_memory.failure_odds == 1;
	for_each_volume(volume, pool)
		jobs[volume->setup.id] = start_job(volume, use_steadily);
	for_each_volume(volume, pool)
		finish_job(jobs[volume->setup.id]);
	expect_no_harm_in(pool);
	for_each_volume(volume, pool)
		finish(volume);
	machine_stop(pool);

	sim_memory_reset();
	explore(pool, from, 5);
}

/* Fails each allocation of a start in turn.  The starts that get through are stopped again. */
static void starve_start(struct machine *machine)
{
	u64 failing;

	for (failing = 1; failing == 1 || sim_memory.fail_at <= sim_memory.allocations; failing++) {
		sim_memory.fail_at = sim_memory.allocations + failing;
		if (machine_try_start(machine, ""))
			sim_assert(*sim_dm_error);
		else
			machine_stop(machine);
	}
	sim_memory.fail_at = 0;
}

TEST(pool_survives_each_failed_allocation, ALL_CONFIGS, 1)
{
	struct machine *before = start_random_pool(config), *pool;

	run_pool(before, 30, STEADY);
	pool = crash(before, SOME_SURVIVES);
	starve_start(pool);
	recover_pool(pool);
	recover_volume(pool->volumes[0]);
	starve_start(pool->volumes[1]);

	client_verify(pool->volumes[0]);
	machine_drain(pool->volumes[0]);
	machine_stop(pool->volumes[0]);
	pool_delete(pool->volumes[0]);
	pool_give_seat(pool->volumes[0], pool->volumes[0]->setup.id);
	starve_start(pool->volumes[0]);
	finish_pool(pool);
}
