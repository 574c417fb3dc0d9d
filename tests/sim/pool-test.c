// SPDX-License-Identifier: GPL-2.0
/*
 * Starting pools, and using all their volumes at once.
 */
#include "pool-test.h"

struct machine *start_empty_pool(struct setup setup)
{
	struct machine *pool;

	if (round_is_fixed && !strstr(setup.options, "placement"))
		setup_add(&setup, "placement fixed");
	pool = pool_new(&setup);
	machine_start(pool);
	return pool;
}

struct machine *add_plain(struct machine *pool, u32 origin_blocks, const char *options)
{
	struct setup setup = setup_plain(CACHE_THROUGH, origin_blocks);
	struct machine *volume;

	setup_add(&setup, "origin_id disk%u %s", pool->nr_volumes, options);
	volume = pool_add(pool, &setup);
	pool_give_seat(volume, pool->nr_volumes - 1);
	volume->setup.writeback = pool->setup.writeback;
	return volume;
}

struct machine *start_plain_pool(enum config config, unsigned int nr, u32 origin_blocks,
				 const char *options)
{
	struct setup setup = setup_plain(config, origin_blocks);
	struct machine *pool;
	u32 share;

	setup_add(&setup, "%s", options);
	pool = start_empty_pool(setup);
	share = status_number(pool, "atomic_bytes") / BLOCK_BYTES / nr;
	while (nr--) {
		struct machine *volume = add_plain(pool, origin_blocks, options);

		volume->setup.atomic_blocks = strstr(options, "atomic_bytes") ? 0 : share;
		machine_start(volume);
	}
	return pool;
}

void add_random(struct machine *pool)
{
	struct setup setup = setup_random(CACHE_THROUGH);

	if (sim_one_in(2))
		setup_add(&setup, "origin_id disk%u", pool->nr_volumes);
	pool_add(pool, &setup);
}

struct machine *start_random_pool(enum config config)
{
	struct setup setup = setup_random(config);
	struct machine *pool, *volume;
	unsigned int nr;

	/* The smallest cache has no room for bays, nor with the direct layout for four ids. */
	if (sim_one_in(4) || strstr(setup.options, "layout direct"))
		setup.shapes[CACHE].sectors *= 2;
	pool = start_empty_pool(setup);
	for (nr = sim_between(2, 4); nr; nr--)
		add_random(pool);
	for_each_volume(volume, pool)
		pool_join(volume);
	return pool;
}

struct tenant {
	struct machine *volume;
	unsigned int nr_actions, *nr_running;
	enum churn churn;
};

static void use(struct machine *volume, unsigned int nr_actions, enum churn churn)
{
	struct workload workload = workload_random(volume, nr_actions);

	workload.nr_threads = min(workload.nr_threads, 4U);
	/* The model cannot allow the torn sectors that failing persistent memory may leave. */
	if (volume->may_lose_buffer && volume->pool->setup.shapes[NVRAM].dax) {
		machine_message(volume, "set fine_grained off");
		workload.weights[DO_SET] = 0;
	}
	if (churn == STEADY || churn == STOPS) {
		workload.weights[DO_RELOAD] = 0;
		workload.weights[DO_REPLUG] = 0;
	} else if (churn == CHURN) {
		workload.weights[DO_RELOAD] = sim_pick(0, 10);
		workload.weights[DO_REPLUG] = sim_pick(0, 30);
	}
	workload_run(volume, &workload);
}

void use_steadily(struct machine *volume)
{
	use(volume, sim_pick(30, 100, 200), STEADY);
}

static void deactivate(struct machine *volume)
{
	bool for_good = volume->setup.target == POOLED && !volume->errors_allowed && sim_one_in(2);

	if (for_good)
		machine_drain(volume);
	/* A member that fails under a drain may leave it blocks to try again. */
	for_good = for_good && !status_number(volume, "stuck_blocks");
	machine_stop(volume);
	if (for_good)
		pool_delete(volume);
}

static void live(void *argument)
{
	struct tenant *tenant = argument;
	struct machine *volume = tenant->volume;
	unsigned int phases = tenant->churn >= STOPS ? 3 : 1, phase;

	for (phase = 0; phase < phases; phase++) {
		if (tenant->churn >= STOPS && !volume->md && !sim_one_in(4)) {
			sim_sleep(SIM_MS << sim_below(10));
			if (volume->setup.target == POOLED)
				machine_start(volume);
			else
				pool_join(volume);
		}
		if (!volume->md)
			continue;
		use(volume, DIV_ROUND_UP(tenant->nr_actions, phases), tenant->churn);
		if (tenant->churn >= STOPS && sim_one_in(2))
			deactivate(volume);
	}
	--*tenant->nr_running;
	sim_wake(tenant->nr_running);
}

static void set_shares(struct machine *volume)
{
	if (!volume->md || volume->setup.target != POOLED)
		return;
	machine_message(volume, "set min_share 0");
	machine_message(volume, "set max_share %u", sim_pick(20, 50, 100, 100));
	machine_message(volume, "set min_share %u", sim_pick(0, 5, 20));
}

static void administer(struct machine *pool, enum churn churn)
{
	if (churn != STEADY || sim_one_in(2)) {
		machine_try_message(pool, "set %s", random_setting());
	} else if (sim_one_in(2)) {
		machine_reload(pool);
	} else {
		machine_suspend(pool, sim_one_in(2));
		sim_sleep(SIM_MS << sim_below(8));
		sim_assert(!machine_resume(pool));
	}
}

void run_pool(struct machine *pool, unsigned int nr_actions, enum churn churn)
{
	struct tenant *tenants = arena_alloc(pool->nr_volumes * sizeof(*tenants));
	unsigned int nr_running = 0, chores;
	struct machine *volume;

	for_each_volume(volume, pool)
		if (pool->nr_volumes <= 4 && sim_one_in(4))
			set_shares(volume);
	for_each_volume(volume, pool) {
		if (volume->before || volume->setup.abandoned)
			continue;
		*tenants = (struct tenant) { volume, nr_actions, &nr_running, churn };
		nr_running++;
		sim_spawn("tenant", live, tenants++);
	}
	for (chores = sim_pick(0, 0, 2, 8); chores && nr_running; chores--) {
		sim_block(&nr_running, sim_now + (SIM_MS << sim_below(8)));
		administer(pool, churn);
	}
	while (nr_running)
		sim_block(&nr_running, SIM_FOREVER);
}

void expect_no_harm_in(struct machine *pool)
{
	struct machine *volume;

	sim_assert(status_is(pool, "state", "ok"));
	expect_status(pool, "checksum_errors", ==, 0);
	expect_status(pool, "io_errors", ==, 0);
	for_each_running(volume, pool)
		expect_no_harm(volume);
}

void finish_pool(struct machine *pool)
{
	struct machine *volume;

	for_each_volume(volume, pool) {
		if (volume->setup.abandoned)
			continue;
		if (volume->before)
			recover_volume(volume);
		else if (!volume->md)
			machine_start(volume);
		finish(volume);
	}
	expect_status(pool, "active_volumes", ==, 0);
	expect_status(pool, "cache_dirty", ==, 0);
	expect_status(pool, "buffer_dirty", ==, 0);
	machine_stop(pool);
}

void restart_pool(struct machine *pool)
{
	machine_stop(pool);
	machine_start(pool);
}

void make_dirty(struct machine *volume, u32 block, u32 count)
{
	u32 buffered = min(count / 2, 8U);

	machine_message(volume, "set dirty_age 0");
	machine_message(volume, "set destage_to cache");
	let_origin_sleep();
	if (volume->setup.writeback) {
		write_each(volume, block + buffered, count - buffered, 1);
		push_down(volume);
		count = buffered;
	}
	write_each(volume, block, count, 1);
	client_flush(volume);
}
