// SPDX-License-Identifier: GPL-2.0
/*
 * A cache grows into the new end of its device.
 */
#include "../pool-test.h"
#include "format/plan.h"

/* The device is made with this many times its first size, and shows only the start of that. */
#define ROOM 6

static void set_size(struct machine *machine, u64 sectors)
{
	machine->devices[CACHE].bdev.sectors = sectors;
	machine->setup.shapes[CACHE].sectors = sectors;
	machine_note_setup(machine);
}

static u64 size_of(struct machine *machine)
{
	return machine->setup.shapes[CACHE].sectors;
}

static struct machine *start_growable(struct setup setup, bool pooled)
{
	u64 sectors = setup.shapes[CACHE].sectors;
	struct machine *machine;

	if (round_is_fixed && !strstr(setup.options, "placement"))
		setup_add(&setup, "placement fixed");
	setup.shapes[CACHE].sectors *= ROOM;
	machine = pooled ? pool_new(&setup) : machine_new(&setup);
	set_size(machine, sectors);
	machine_start(machine);
	return machine;
}

static struct machine *start_plain_growable(enum config config, u32 origin_blocks, bool pooled)
{
	struct setup setup = setup_plain(config, origin_blocks);

	setup_add(&setup, "admission all read_around off sequential_cutoff 0");
	return start_growable(setup, pooled);
}

static struct setup random_growable(enum config config)
{
	struct setup setup;

	do {
		setup = setup_random(config);
	} while (strstr(setup.options, "layout direct"));
	return setup;
}

/* As hybridctl does it, for a lone volume or a pool.  Returns by how many blocks it has grown. */
static u64 grow_to(struct machine *machine, u64 sectors)
{
	u64 before = status_number(machine, "cache_blocks");
	struct machine *volume;

	set_size(machine, sectors);
	for_each_running(volume, machine)
		machine_suspend(volume, sim_one_in(2));
	if (machine_load(machine, "grow on"))
		sim_fail("the table does not load: %s", sim_dm_error);
	machine_suspend(machine, sim_one_in(2));
	if (machine_resume(machine))
		sim_fail("the new table does not resume: %s", sim_dm_error);
	for_each_running(volume, machine)
		machine_reload(volume);
	return status_number(machine, "cache_blocks") - before;
}

static u64 count_hits(struct machine *machine, u32 block, u32 count)
{
	machine_message(machine, "clear_stats");
	read_each(machine, block, count);
	return status_number(machine, "read_hits");
}

static void fill(struct machine *machine)
{
	read_each(machine, 64, 32);
	make_dirty(machine, 0, 40);
	machine->stays_warm = true;
	sim_sleep(70 * SIM_SECOND);
}

/* The second time, cells take the place of the map that the first growth made. */
TEST(crash_anywhere_in_two_growths, WITH_CACHE, 1)
{
	struct machine *machine = start_plain_growable(config, 260, false);
	u64 sectors = size_of(machine), dirty;
	u32 from, times;

	sim_calm_scheduler();
	fill(machine);
	dirty = status_number(machine, "cache_dirty");
	sim_assert(!dirty == !(BIT(config) & WRITE_BACK));

	from = machine->journal.nr;
	for (times = 2; times <= 3; times++) {
		expect_number(grow_to(machine, times * sectors), >,
			      sectors / BLOCK_SECTORS * 3 / 4);
		expect_status(machine, "cache_dirty", ==, dirty);
		expect_number(count_hits(machine, 64, 32), ==, 32);
	}
	write_blocks(machine, 0, 1);
	machine_stop(machine);
	explore(machine, from, 150);
}

TEST(grown_cache_uses_its_room, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_plain_growable(config, 900, false);

	read_each(machine, 0, 800);
	expect_status(machine, "cache_used", <, 256);
	grow_to(machine, ROOM * size_of(machine));
	read_each(machine, 0, 800);
	machine_stop(machine);
	machine_start(machine);
	expect_number(count_hits(machine, 0, 800), ==, 800);
	finish(machine);
}

static void grow_in_steps(struct machine *machine)
{
	u64 first = size_of(machine);
	unsigned int steps;

	for (steps = sim_between(1, 3); steps; steps--) {
		u64 more = sim_pick(BLOCK(1), BLOCK(24), BLOCK(40), first);

		sim_sleep(SIM_MS << sim_below(8));
		grow_to(machine, size_of(machine) + more);
	}
}

static void use_but_keep_table(struct machine *machine, unsigned int nr_actions)
{
	struct workload workload = workload_random(machine, nr_actions);

	memset(&workload.weights[DO_DRAIN], 0, (NR_ACTIONS - DO_DRAIN) * sizeof(unsigned int));
	workload.weights[DO_REMAP] = 0;
	workload.weights[DO_SET] = 0;
	workload_run(machine, &workload);
}

/* Under load, or at the first start after a crash. */
TEST(crash_around_a_random_growth, WITH_CACHE, 2)
{
	struct machine *machine = start_growable(random_growable(config), false);
	u32 from;

	use_but_keep_table(machine, sim_pick(20, 200));
	from = machine->journal.nr;
	if (sim_one_in(2)) {
		struct job *job = start_job(machine, grow_in_steps);

		use_but_keep_table(machine, sim_pick(20, 100));
		finish_job(job);
	} else {
		struct machine *before = machine;

		machine = crash(before, SOME_SURVIVES);
		set_size(machine, 2 * size_of(machine));
		sim_assert(!machine_try_start(machine, "grow on"));
		sim_assert(read_super(machine, CACHE).incompat_features & HY_INCOMPAT_GROWN);
		recover(machine, before);
		from = 0;
	}
	use_but_keep_table(machine, sim_pick(20, 200));
	expect_no_harm(machine);
	finish(machine);
	explore(machine, from, 40);
}

/* Each restart appends a block to the journal, which drops a copy from some page. */
static void drop_copies_one_by_one(struct machine *machine, unsigned int count)
{
	while (count--) {
		u64 used;

		write_blocks(machine, sim_below(3000), 1);
		used = status_number(machine, "cache_used");
		machine_stop(machine);
		machine_start(machine);
		expect_status(machine, "cache_used", ==, used);
	}
}

/* A page that misses its turn in the new lap would lose its changes with the journal's head. */
SEGMENTS_TEST(growth_leaves_no_page_without_its_turn, BIT(CACHE_THROUGH), 16)
{
	struct setup setup = setup_plain(config, 3000);
	struct machine *machine;

	setup.shapes[CACHE].sectors = BLOCK(4000);
	setup_add(&setup, "admission all sequential_cutoff 0 write_policy invalidate");
	machine = start_growable(setup, false);
	client_verify(machine);
	/* So that the last fills have ended. */
	machine_reload(machine);
	expect_status(machine, "cache_used", >, 2000);
	drop_copies_one_by_one(machine, sim_between(10, 24));
	grow_to(machine, size_of(machine) + BLOCK(sim_pick(300, 700, 1500)));
	drop_copies_one_by_one(machine, 24);
	machine_stop(machine);
}

TEST(growth_that_cannot_be_leaves_the_cache_as_it_is, BIT(CACHE_BACK) | BIT(DAX_BACK), 1)
{
	struct machine *machine = start_plain_growable(config, 260, false);
	struct device *cache = &machine->devices[CACHE];
	u64 sectors = size_of(machine);

	fill(machine);
	expect_number(grow_to(machine, sectors), ==, 0);
	expect_number(grow_to(machine, sectors + BLOCK(1)), ==, 0);

	cache->faults = (struct faults) {
		.bad_start = sectors, .bad_end = 2 * sectors, .bad_medium = true };
	expect_number(grow_to(machine, 2 * sectors), ==, 0);
	expect_log("cannot be written");
	sim_assert(status_is(machine, "state", "ok"));
	cache->faults = (struct faults) {};
	sim_assert(!(read_super(machine, CACHE).incompat_features & HY_INCOMPAT_GROWN));

	machine_stop(machine);
	machine->setup.read_only = true;
	expect_refusal(machine, "grow on", "read-only");
	machine->setup.read_only = false;

	/* One good copy of each thing is enough, and the new map has two again. */
	rot_one_of_each_pair(machine);
	sim_assert(!machine_try_start(machine, "grow on"));
	machine_stop(machine);
	sim_assert(read_super(machine, CACHE).incompat_features & HY_INCOMPAT_GROWN);
	rot_one_of_each_pair(machine);
	machine_start(machine);
	expect_number(count_hits(machine, 64, 32), ==, 32);
	finish(machine);
}

/* The error may pass, so the copy must not make a hole in the map of it. */
TEST(growth_does_not_copy_a_map_that_it_cannot_read, BIT(DAX_BACK), 1)
{
	struct machine *machine = start_plain_growable(config, 260, false);
	struct device *cache = &machine->devices[CACHE];
	struct hy_super super;

	fill(machine);
	machine_stop(machine);
	super = read_super(machine, CACHE);
	set_size(machine, 2 * size_of(machine));
	cache->faults = (struct faults) {
		.bad_start = BLOCK(super.map_start[0]), .bad_end = BLOCK(super.data_start),
		.bad_reads = true, .bad_medium = true };
	sim_assert(machine_try_start(machine, "grow on"));
	expect_log("keeps its size");

	cache->faults = (struct faults) {};
	sim_assert(!machine_try_start(machine, "grow on"));
	finish(machine);
}

SEGMENTS_TEST(direct_layout_refuses_growth, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_plain(config, 260, "layout direct");

	machine_stop(machine);
	expect_refusal(machine, "grow on", "direct layout");
}

/* The absent volume has crashed after a write, so its copies are good only with its marks. */
TEST(growth_of_a_pool_keeps_what_an_absent_volume_has, BIT(CACHE_THROUGH) | WRITE_BACK, 1)
{
	struct setup setup = setup_plain(config, 260);
	struct machine *pool, *volume;
	u64 bay;
	u32 i;

	setup.shapes[CACHE].sectors = BLOCK(2048);
	pool = start_growable(setup, true);
	for (i = 0; i < 3; i++)
		machine_start(add_plain(pool, 260, "admission all read_around off"));
	for_each_volume(volume, pool)
		fill(volume);
	for_each_volume(volume, pool) {
		write_blocks(volume, 64, 1);
		client_flush(volume);
	}
	bay = read_super(pool, CACHE).bays_start;

	pool = crash(pool, SOME_SURVIVES);
	recover_pool(pool);
	recover_volume(pool->volumes[0]);
	/* Nobody has the fourth bay. */
	pool->devices[CACHE].faults = (struct faults) {
		.bad_start = BLOCK(bay + 3 * HY_BAY_BLOCKS),
		.bad_end = BLOCK(bay + 4 * HY_BAY_BLOCKS),
		.bad_reads = true, .bad_medium = true };
	for (i = 0; i < 2; i++) {
		expect_number(grow_to(pool, 2 * size_of(pool)), >, 1500);
		pool->devices[CACHE].faults = (struct faults) {};
	}
	expect_number(read_super(pool, CACHE).bays_start, >, bay);
	for (i = 1; i < 3; i++) {
		recover_volume(pool->volumes[i]);
		expect_number(count_hits(pool->volumes[i], 65, 31), ==, 31);
	}
	finish_pool(pool);
	explore(pool, 0, 60);
}

TEST(crash_around_the_growth_of_a_random_pool, WITH_CACHE, 1)
{
	struct machine *pool = start_growable(random_growable(config), true), *volume;
	unsigned int nr;
	u32 from;

	for (nr = sim_between(2, 4); nr; nr--)
		add_random(pool);
	for_each_volume(volume, pool)
		pool_join(volume);
	run_pool(pool, sim_pick(10, 60), STEADY);
	if (sim_one_in(2))
		machine_stop(pool->volumes[1]);
	from = pool->journal.nr;
	grow_in_steps(pool);
	run_pool(pool, sim_pick(4, 40), STEADY);
	expect_no_harm_in(pool);
	finish_pool(pool);
	explore(pool, from, 40);
}

/* Sizes that no simulated device has. */
TEST(plan_of_a_growth_overlaps_nothing, BIT(CACHE_THROUGH), 1)
{
	unsigned int round, grown = 0;

	for (round = 0; round < 2000; round++) {
		struct hy_plan_device device = {
			.blocks = sim_between(1024, 2047) * BIT_ULL(sim_below(21)),
			.physical_block_size = 512, .page_size = 4096, .memory_bytes = SZ_1G,
		};
		struct hy_settings settings;
		struct hy_super super, old;
		unsigned int step;

		hy_settings_init(&settings);
		settings.values[HY_KEY_MODE] = sim_below(2);
		settings.values[HY_KEY_PLACEMENT] = round_is_fixed;
		settings.values[HY_KEY_LINE_SIZE] = BLOCK_BYTES << sim_pick(0, 0, 1, 4);
		settings.values[HY_KEY_CACHE_COMPRESS] = sim_below(2);
		if ((sim_one_in(2) ? hy_plan_member : hy_plan_pool_member)
		    (&super, HY_ROLE_CACHE, &device, &settings, false))
			continue;

		for (step = 0; step < 4; step++) {
			old = super;
			sim_assert(!hy_plan_growth(&super, device.blocks));
			device.blocks += 1 + (device.blocks * 4 >> sim_below(12));
			if (!hy_plan_growth(&super, device.blocks))
				continue;
			grown++;
			expect_number(super.nr_slots, >, old.nr_slots);
			expect_number(super.data_start, ==, old.data_start);
			expect_number(super.map_start[0], >=, hy_geometry_end(&old));
			expect_number(super.nr_bays, >=, old.nr_bays);
			expect_number(hy_geometry_end(&super), >, super.map_start[1]);
			expect_number(hy_geometry_end(&super), <=, device.blocks);
		}
	}
	expect_number(grown, >, 2000);
}
