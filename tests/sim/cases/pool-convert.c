// SPDX-License-Identifier: GPL-2.0
/*
 * A lone volume becomes a pool, in place.
 */
#include "../pool-test.h"

static struct machine *start_lone(enum config config)
{
	struct setup setup = setup_plain(config, 260);

	setup_add(&setup, "admission all read_around off origin_id first placement %s",
		  round_is_fixed ? "fixed" : "segments");
	return pool_start_lone(&setup);
}

TEST(crash_anywhere_in_a_conversion_to_a_pool, ALL_CONFIGS, 1)
{
	struct machine *volume = start_lone(config), *pool = volume->pool;
	u64 used, cache_dirty, buffer_dirty;
	u32 from;

	sim_calm_scheduler();
	read_each(volume, 64, 32);
	make_dirty(volume, 0, 40);
	client_clear(volume, BLOCK(100), BLOCK(100), REQ_OP_WRITE_ZEROES);
	client_flush(volume);
	volume->stays_warm = true;
	sim_sleep(70 * SIM_SECOND);
	used = status_number(volume, "cache_used");
	cache_dirty = status_number(volume, "cache_dirty");
	buffer_dirty = status_number(volume, "buffer_dirty");
	sim_assert(!cache_dirty == !(BIT(config) & WRITE_BACK));
	sim_assert(!buffer_dirty == (config == CACHE_THROUGH));

	if (sim_one_in(2))
		machine_stop(volume);
	from = pool->journal.nr;
	pool_convert(volume);
	expect_status(volume, "cache_used", >=, used - (config == CACHE_BACK ? 8 : 0));
	expect_status(volume, "cache_dirty", ==, cache_dirty);
	expect_status(volume, "buffer_dirty", ==, buffer_dirty);
	machine_message(volume, "clear_stats");
	read_each(volume, 64, 32);
	expect_status(volume, "read_hits", ==, BIT(config) & WITH_CACHE ? 32 : 0);
	write_blocks(volume, 0, 1);
	machine_stop(pool);
	explore(pool, from, 150);
}

static void convert_soon(struct machine *volume)
{
	sim_sleep(SIM_MS << sim_below(6));
	pool_convert(volume);
}

/* After a crash of the lone volume, or live and under load.  Then others join. */
TEST(crash_around_a_random_conversion_to_a_pool, ALL_CONFIGS, 1)
{
	struct setup setup = setup_random(config);
	struct machine *volume = pool_start_lone(&setup), *pool = volume->pool;
	struct workload workload = workload_random(volume, sim_pick(20, 100));
	u32 from = pool->journal.nr;

	memset(&workload.weights[DO_DRAIN], 0, (NR_ACTIONS - DO_DRAIN) * sizeof(unsigned int));
	/* The reservation, and so the size of a remap, falls. */
	workload.weights[DO_REMAP] = 0;
	workload_run(volume, &workload);
	if (sim_one_in(2)) {
		struct job *job;

		volume->model.atomic_blocks = min(volume->model.atomic_blocks, 2U);
		from = pool->journal.nr;
		job = start_job(volume, convert_soon);
		workload_run(volume, &workload);
		finish_job(job);
	} else {
		pool = crash_at(pool, sim_between(from, pool->journal.nr), SOME_SURVIVES);
		volume = pool->volumes[0];
		from = 0;
		pool_convert(volume);
		recover_volume(volume);
	}
	add_random(pool);
	pool_join(pool->volumes[1]);
	run_pool(pool, sim_pick(4, 40), RELOADS);
	expect_no_harm_in(pool);
	finish_pool(pool);
	explore(pool, from, 40);
}

TEST(conversion_to_a_pool_has_its_conditions, BIT(CACHE_THROUGH) | BIT(DAX_BACK), 1)
{
	struct machine *volume = start_lone(config), *pool = volume->pool;
	struct setup lone = volume->setup;

	make_dirty(volume, 0, 20);
	sim_sleep(70 * SIM_SECOND);
	expect_refusal(pool, "", "in use");
	machine_stop(volume);

	pool->setup.serial++;
	expect_refusal(pool, "", "another");
	pool->setup.serial--;

	pool->setup.read_only = true;
	if (!machine_try_start(pool, ""))
		machine_stop(pool);
	pool->setup.read_only = false;
	machine_start(volume);

	pool_convert(volume);
	machine_stop(pool);
	swap(volume->setup, lone);
	expect_refusal(volume, "", "pool");
	expect_refusal(volume, "accept_loss on", "pool");
	swap(volume->setup, lone);
	machine_start(pool);
	finish_pool(pool);
}

TEST(converted_pool_gets_a_log_only_on_request, BIT(CACHE_THROUGH), 1)
{
	struct setup setup = setup_plain(CACHE_BACK, 260);
	struct machine *volume, *pool;
	u32 from;

	setup.writeback = false;
	setup_add(&setup, "placement %s", round_is_fixed ? "fixed" : "segments");
	volume = pool_start_lone(&setup);
	pool = volume->pool;
	strscpy(pool->setup.options, "", sizeof(pool->setup.options));
	read_each(volume, 0, 32);
	pool_convert(volume);
	machine_stop(volume);
	volume->setup.writeback = true;
	expect_refusal(volume, "", "no buffer");
	volume->setup.writeback = false;
	machine_note_setup(volume);
	machine_stop(pool);

	from = pool->journal.nr;
	setup_add(&pool->setup, "mode writeback");
	machine_start(pool);
	expect_status(pool, "volumes", ==, 1);
	volume->setup.writeback = true;
	machine_start(volume);
	make_dirty(volume, 0, 20);
	expect_status(volume, "cache_dirty", >, 0);
	finish_pool(pool);
	explore(pool, from, 60);
}
