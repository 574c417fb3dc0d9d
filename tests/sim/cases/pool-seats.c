// SPDX-License-Identifier: GPL-2.0
/*
 * Seats: their reuse, their number, their shares of the cache, and their write marks.
 */
#include "../pool-test.h"

#define CACHE_ALL "admission all read_around off sequential_cutoff 0"

/* Its origin has the same size, and its table gives no origin_id that would tell the two apart. */
static struct machine *add_heir(struct machine *old)
{
	struct machine *heir = add_plain(old->pool, old->setup.sectors / BLOCK_SECTORS, "");

	heir->setup.id = old->setup.id;
	strscpy(heir->setup.options, old->setup.options, sizeof(heir->setup.options));
	return heir;
}

/* Clean copies, dirty cells, versions in the log, and a range. */
static void leave_traces(struct machine *volume)
{
	read_each(volume, 64, 32);
	make_dirty(volume, 0, 40);
	client_clear(volume, BLOCK(100), BLOCK(100), REQ_OP_WRITE_ZEROES);
	machine_stop(volume);
}

TEST(reused_id_in_a_pool_revives_nothing, ALL_CONFIGS, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, CACHE_ALL);
	struct machine *old = pool->volumes[sim_below(2)], *heir;
	u32 from;

	make_dirty(pool->volumes[!old->setup.id], 0, 20);
	leave_traces(old);
	if (sim_one_in(2))
		restart_pool(pool);
	from = pool->journal.nr;
	heir = add_heir(old);
	pool_abandon(old);
	if (sim_one_in(4))
		restart_pool(pool);
	machine_start(heir);
	expect_status(heir, "cache_used", ==, 0);
	expect_status(heir, "buffer_dirty", ==, 0);
	if (sim_one_in(2))
		client_verify(heir);
	write_blocks(heir, 4, 2);
	client_flush(heir);
	restart_pool(pool);
	finish_pool(pool);
	explore(pool, from, 20);
}

/* An SSD that loses writes has the old map under the new superblock. */
TEST(stale_map_of_a_pool_revives_nothing, WITH_CACHE, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, CACHE_ALL);
	struct machine *old = pool->volumes[0], *heir = add_heir(old);
	struct device *cache = &pool->devices[CACHE];
	struct hy_super super = read_super(pool, CACHE);
	struct image stale;
	u64 block;

	make_dirty(pool->volumes[1], 0, 20);
	leave_traces(old);
	restart_pool(pool);
	stale = device_save(cache);
	pool_abandon(old);
	machine_start(heir);
	/* Or no dirty entry of its id would be loaded at all. */
	make_dirty(heir, 200, 20);
	machine_stop(pool);

	for (block = super.map_start[0]; block < hy_geometry_end(&super); block++)
		device_poke(cache, block * BLOCK_BYTES, stale.blocks[block], BLOCK_BYTES);
	sim_assert(!machine_try_start(pool, "accept_loss on"));
	sim_assert(!machine_try_start(heir, "accept_loss on"));
	/* The old dirty entries may count as lost blocks, but never as data. */
	heir->errors_allowed = true;
	read_each(heir, 0, 200);
	machine_stop(pool);
}

TEST(pool_has_64_volumes, BIT(DAX_BACK) | BIT(CACHE_BACK) | BIT(CACHE_THROUGH), 1)
{
	struct setup setup = setup_plain(config, 0);
	struct machine *pool, *volume;
	u32 from;

	setup.shapes[CACHE].sectors = BLOCK(config == CACHE_BACK ? 10240 : 1024);
	setup.shapes[NVRAM].sectors = BLOCK(1024);
	pool = start_empty_pool(setup);
	while (pool->nr_volumes < HY_MAX_VOLUMES)
		machine_start(add_plain(pool, 12, ""));
	expect_status(pool, "active_volumes", ==, HY_MAX_VOLUMES);
	expect_refusal(add_plain(pool, 12, ""), "", "id");
	pool->volumes[HY_MAX_VOLUMES]->setup.abandoned = true;
	pool->volumes[HY_MAX_VOLUMES]->setup.seated = false;
	pool->volumes[HY_MAX_VOLUMES]->setup.target = LONE;
	machine_note_setup(pool->volumes[HY_MAX_VOLUMES]);

	from = pool->journal.nr;
	run_pool(pool, 10, STEADY);
	for_each_running(volume, pool)
		expect_number(seat_number(volume, "active"), ==, 1);
	expect_no_harm_in(pool);
	finish_pool(pool);
	explore(pool, from, 2);
}

static struct machine *start_rivals(enum config config)
{
	struct setup setup = setup_plain(config, 0);
	struct machine *pool;

	setup.shapes[CACHE].sectors = BLOCK(config == CACHE_BACK ? 1536 : 1024);
	pool = start_empty_pool(setup);
	machine_start(add_plain(pool, 2048, CACHE_ALL));
	machine_start(add_plain(pool, 2048, CACHE_ALL));
	sim_calm_scheduler();
	return pool;
}

static u64 percent_of(struct machine *pool, unsigned int percent)
{
	return status_number(pool, "cache_blocks") * percent / 100;
}

#define SHARED (BIT(CACHE_THROUGH) | BIT(CACHE_BACK) | BIT(DAX_BACK))

TEST(cache_of_a_pool_goes_to_the_busy_volume, SHARED, 1)
{
	struct machine *pool = start_rivals(config);
	unsigned int turn, pass;

	for (turn = 0; turn < 2; turn++) {
		for (pass = 0; pass < 6; pass++)
			read_each(pool->volumes[turn], 0, percent_of(pool, 75));
		expect_status(pool->volumes[turn], "cache_used", >=, percent_of(pool, 65));
	}
	machine_stop(pool);
}

TEST(min_share_shelters_a_volume_of_a_pool, SHARED, 1)
{
	struct machine *pool = start_rivals(config);
	struct machine *idle = pool->volumes[0], *busy = pool->volumes[1];
	unsigned int pass;

	machine_message(idle, "set min_share 30");
	read_each(idle, 0, percent_of(pool, 50));
	for (pass = 0; pass < 3; pass++)
		read_each(busy, 0, 2048);
	expect_status(idle, "cache_used", >=, percent_of(pool, 27));
	expect_status(busy, "cache_used", >=, percent_of(pool, 40));

	machine_message(idle, "set min_share 0");
	for (pass = 0; pass < 3; pass++)
		read_each(busy, 0, 2048);
	expect_status(idle, "cache_used", <, percent_of(pool, 10));
	machine_stop(pool);
}

TEST(max_share_bounds_a_volume_of_a_pool, SHARED, 1)
{
	struct machine *pool = start_rivals(config), *capped = pool->volumes[1];
	u32 hot = percent_of(pool, 10), pass;

	machine_message(capped, "set max_share 25");
	machine_message(capped, "set destage_to cache");
	read_each(capped, 0, 1024);
	expect_status(capped, "cache_used", >=, percent_of(pool, 15));
	expect_status(capped, "cache_used", <=, percent_of(pool, 28));
	write_each(capped, 1024, 512, 2);
	client_flush(capped);
	expect_status(capped, "cache_used", <=, percent_of(pool, 35));

	/* At its limit it still follows its load. */
	machine_drain(capped);
	for (pass = 0; pass < 8; pass++) {
		machine_message(capped, "clear_stats");
		read_each(capped, 700, hot);
	}
	expect_status(capped, "read_misses", <=, hot / 2);
	finish_pool(pool);
}

/* The blocks from MIDDLE on have no sums. */
#define MIDDLE		2048
#define MARKED_BLOCKS	(MIDDLE + 64 + 256)

static struct machine *start_marking(u32 cache_blocks, unsigned int last_id)
{
	struct setup setup = setup_plain(CACHE_THROUGH, 0);
	struct machine *pool, *volume;

	setup.shapes[CACHE].sectors = BLOCK(cache_blocks);
	pool = start_empty_pool(setup);
	add_plain(pool, MARKED_BLOCKS, CACHE_ALL);
	add_plain(pool, MARKED_BLOCKS, CACHE_ALL);
	add_plain(pool, MARKED_BLOCKS, CACHE_ALL)->setup.id = last_id;
	for_each_volume(volume, pool) {
		volume->stays_warm = volume->setup.id <= read_super(pool, CACHE).nr_bays;
		machine_start(volume);
		read_each(volume, MIDDLE, 32);
	}
	sim_sleep(70 * SIM_SECOND);
	return pool;
}

/* The volumes mark the same numbers, and erase their marks at different times. */
TEST(crash_among_the_marks_of_a_pool, BIT(CACHE_THROUGH), 1)
{
	struct machine *pool = start_marking(sim_pick(256, 1400), sim_pick(2, 2, 63));
	u32 from = pool->journal.nr, i;

	for (i = 0; i < 12; i++) {
		struct machine *volume = pool->volumes[sim_below(3)];

		write_blocks(volume, MIDDLE + sim_below(8), sim_between(1, 3));
		sim_sleep(sim_pick(0, 0, 1, 3) * SIM_SECOND);
	}
	sim_sleep(12 * SIM_SECOND);
	machine_stop(pool);
	explore(pool, from, 20);
}

TEST(volume_of_a_pool_without_a_bay_starts_cold_alone, BIT(CACHE_THROUGH), 1)
{
	struct machine *before = start_marking(256, 63), *pool, *volume;

	for_each_volume(volume, before)
		write_blocks(volume, MIDDLE, 2);
	pool = crash(before, SOME_SURVIVES);
	recover_pool(pool);
	for_each_volume(volume, pool) {
		machine_start(volume);
		if (volume->setup.id == 63)
			expect_status(volume, "cache_used", ==, 0);
		else
			expect_status(volume, "cache_used", >=, 30);
	}
	finish_pool(pool);
}

/* Its marks must outlast the runs that it misses. */
TEST(marks_wait_for_an_absent_volume_of_a_pool, BIT(CACHE_THROUGH), 2)
{
	struct machine *pool = start_marking(4096, 2), *absent;
	unsigned int index = sim_below(3), runs;

	write_each(pool->volumes[index], MIDDLE, 8, 2);
	pool = crash(pool, ALL_SURVIVES);
	recover_pool(pool);
	for (runs = 0; runs < 2; runs++) {
		recover_volume(pool->volumes[(index + 1) % 3]);
		write_each(pool->volumes[(index + 1) % 3], MIDDLE + 1, 4, 2);
		sim_sleep(12 * SIM_SECOND);
		if (sim_one_in(2))
			machine_stop(pool);
		pool = crash(pool, SOME_SURVIVES);
		recover_pool(pool);
	}
	absent = pool->volumes[index];
	machine_start(absent);
	expect_status(absent, "cache_used", >=, 24);
	finish_pool(pool);
}

TEST(crash_among_direct_streams_of_a_pool, WRITE_BACK | BIT(LOG_THROUGH), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "admission all");
	struct machine *streamer = pool->volumes[sim_below(2)];
	u32 from, block;

	streamer->setup.has_streams = true;
	setup_add(&streamer->setup, "streams direct sequential_cutoff 65536");
	read_each(streamer, 32, 64);
	machine_reload(streamer);
	sim_sleep(70 * SIM_SECOND);
	from = pool->journal.nr;
	for (block = 0; block < 128; block += 16) {
		write_blocks(streamer, block, 16);
		write_blocks(pool->volumes[!streamer->setup.id], block, 2);
		if (sim_one_in(2))
			client_flush(pool->volumes[sim_below(2)]);
	}
	expect_status(streamer, "direct_written", >, 0);
	finish_pool(pool);
	explore(pool, from, 20);
}

/* Whether it has crashed or stopped, and even if its clean copies are not to be used. */
TEST(read_only_volume_leaves_its_seat_in_a_running_pool, WITH_CACHE, 2)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "admission all"), *volume;
	bool cold = sim_one_in(2);
	struct hy_seat before, after;

	read_each(pool->volumes[1], 64, 32);
	make_dirty(pool->volumes[1], 0, 40);
	if (sim_one_in(2))
		machine_stop(pool);
	pool = crash(pool, SOME_SURVIVES);
	recover_pool(pool);
	volume = pool->volumes[1];
	before = read_super(pool, CACHE).seats[1];

	volume->setup.read_only = true;
	sim_assert(!machine_try_start(volume, cold ? "cold on" : ""));
	if (cold)
		expect_status(volume, "cache_used", ==, status_number(volume, "cache_dirty"));
	recover_volume(volume);
	recover_volume(pool->volumes[0]);
	make_dirty(pool->volumes[0], 0, 40);
	client_verify(volume);
	machine_stop(pool);
	after = read_super(pool, CACHE).seats[1];
	sim_assert(!memcmp(&before, &after, sizeof(before)));
	expect_number(volume->devices[ORIGIN].writes, ==, 0);

	volume->setup.read_only = false;
	machine_start(pool);
	finish_pool(pool);
}
