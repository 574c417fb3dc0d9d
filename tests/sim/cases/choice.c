// SPDX-License-Identifier: GPL-2.0
/*
 * Warming, pinning and evicting, and I/O that is kept out of the cache.
 */
#include "../pool-test.h"
#include "io/priority.h"

#define ORIGIN_BLOCKS	16384U
#define CACHE_BLOCKS	2048U
#define FILE		12288U		/* its first block, and the next two in sectors */
#define FILE_BLOCKS	512U
#define FILE_RANGE	"98304 4096"

static struct machine *start(enum config config, const char *options)
{
	char *all;
	struct machine *machine;

	sim_assert(asprintf(&all, "read_around off sequential_cutoff 0 %s", options) > 0);
	machine = start_sized(config, ORIGIN_BLOCKS, CACHE_BLOCKS, all);
	free(all);
	return machine;
}

static const char *any_geometry(void)
{
	return sim_pick("", "line_size 16384", round_is_fixed ? "" : "cache_compress on");
}

/* Other data, which is read often enough to earn the whole cache. */
static void churn(struct machine *machine, u32 first)
{
	u32 block, i;

	for (block = first; block < first + 2 * CACHE_BLOCKS; block += 16)
		for (i = 0; i < 4; i++)
			client_read(machine, BLOCK(block), BLOCK(16), 0);
	sim_sleep(10 * SIM_SECOND);
}

static u64 misses_in(struct machine *machine, u32 block, u32 count)
{
	u64 before = status_number(machine, "read_misses");

	read_each(machine, block, count);
	return status_number(machine, "read_misses") - before;
}

static void restart(struct machine *machine)
{
	machine_stop(machine);
	machine_start(machine);
}

TEST(warmed_blocks_displace_hot_ones, BIT(CACHE_THROUGH) | BIT(CACHE_BACK), 2)
{
	struct machine *machine = start(config, any_geometry());

	churn(machine, 0);
	expect_reply(machine, "warm " FILE_RANGE, "fetched=512 present=0 refused=0");
	expect_reply(machine, "warm 98305 4094", "fetched=0 present=512 refused=0");
	expect_number(misses_in(machine, FILE, FILE_BLOCKS), ==, 0);
	finish(machine);
}

TEST(warming_goes_round_a_bad_sector, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start(config, "");
	struct device *origin = &machine->devices[ORIGIN];
	u64 requests;

	origin->faults = (struct faults) {
		.bad_start = BLOCK(FILE + 9), .bad_end = BLOCK(FILE + 9) + 1,
		.bad_reads = true, .bad_medium = true,
	};
	expect_reply(machine, "warm " FILE_RANGE, "fetched=511 present=0 refused=1");

	/* A pin on it must not keep the disk busy. */
	machine_message(machine, "pin " FILE_RANGE);
	sim_sleep(60 * SIM_SECOND);
	requests = origin->requests;
	sim_sleep(600 * SIM_SECOND);
	expect_number(origin->requests, ==, requests);
	origin->faults = (struct faults){};
	machine_stop(machine);
}

static void warm_all(struct machine *machine)
{
	sim_assert(machine_try_message(machine, "warm 0 %u", BLOCK(ORIGIN_BLOCKS)) == -EBUSY);
}

TEST(warming_leaves_room_for_readers_and_ends_for_a_suspend, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start(config, "");
	struct device *origin = &machine->devices[ORIGIN];
	u64 began, alone;
	struct job *job;

	sim_calm_scheduler();
	origin->seek_time = 5 * SIM_MS;
	origin->turn_time = 20 * SIM_MS;
	began = sim_now;
	read_each(machine, FILE, 50);
	alone = sim_now - began;

	job = start_job(machine, warm_all);
	began = sim_now;
	read_each(machine, FILE + 50, 50);
	expect_number(sim_now - began, <, alone * 7 / 4);
	expect_status(machine, "fills", >, 500);
	machine_suspend(machine, false);
	finish_job(job);
	machine_stop(machine);
}

TEST(pins_outlast_churn_restarts_and_crashes, WITH_CACHE, 1)
{
	struct machine *after, *machine = start(config, any_geometry());

	machine_message(machine, "pin " FILE_RANGE " 98304 8");
	expect_status(machine, "pinned_blocks", ==, FILE_BLOCKS);
	sim_sleep(10 * SIM_SECOND);
	machine_message(machine, "set admission all");
	churn(machine, 0);
	restart(machine);
	expect_reply(machine, "list_pins", FILE_RANGE "\n");
	machine_message(machine, "set admission all");
	churn(machine, 4096);

	after = crash(machine, NOTHING_SURVIVES);
	recover(after, machine);
	expect_status(after, "pinned_blocks", ==, FILE_BLOCKS);
	machine_message(after, "set admission all");
	churn(after, 0);
	let_origin_sleep();
	expect_number(misses_in(after, FILE, FILE_BLOCKS), ==, 0);

	machine_message(after, "unpin 98304 2048");
	machine = crash(after, NOTHING_SURVIVES);
	recover(machine, after);
	expect_reply(machine, "list_pins", "100352 2048\n");
	finish(machine);
}

/* Fetching them again would hide that, so the disk is watched. */
TEST(pinned_blocks_are_not_evicted, BIT(CACHE_THROUGH) | BIT(CACHE_BACK), 2)
{
	struct machine *machine = start(config, any_geometry());
	struct device *origin = &machine->devices[ORIGIN];
	u32 i;

	/* They share their segments with other data. */
	for (i = 0; i < FILE_BLOCKS; i += 16) {
		client_read(machine, BLOCK(FILE + i), BLOCK(16), 0);
		client_read(machine, BLOCK(8192 + i), BLOCK(16), 0);
	}
	sim_sleep(SIM_SECOND);
	machine_message(machine, "pin " FILE_RANGE);
	machine_message(machine, "set admission all");
	origin->faults = (struct faults) {
		.bad_start = BLOCK(FILE), .bad_end = BLOCK(FILE + FILE_BLOCKS), .bad_reads = true,
	};
	churn(machine, 0);
	write_each(machine, 4096, 2 * CACHE_BLOCKS, 1);
	expect_reply(machine, "evict " FILE_RANGE, "evicted=0 dirty=0 pinned=512");
	expect_number(origin->errors, ==, 0);
	origin->faults = (struct faults){};
	finish(machine);
}

TEST(a_pinned_block_that_was_dropped_comes_back, WITH_CACHE, 1)
{
	struct machine *machine = start(config, "write_policy invalidate destage_to origin");

	machine_message(machine, "pin " FILE_RANGE);
	expect_reply(machine, "warm " FILE_RANGE, "fetched=512 present=0 refused=0");
	write_each(machine, FILE, 64, 3);
	machine_drain(machine);
	sim_sleep(10 * SIM_SECOND);
	expect_status(machine, "cache_used", ==, FILE_BLOCKS);

	/* A stop that comes at once must not cost it its pin. */
	write_each(machine, FILE, 8, 1);
	machine_drain(machine);
	restart(machine);
	expect_status(machine, "pinned_blocks", ==, FILE_BLOCKS);
	finish(machine);
}

TEST(pins_have_a_cap, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start(config, "");
	u64 most = status_number(machine, "pin_max_blocks");

	expect_number(most, ==, status_number(machine, "cache_blocks") / 2);
	machine_message(machine, "pin 0 %llu", BLOCK(most - 1));
	expect_number(-machine_try_message(machine, "pin 65536 8 81920 8"), ==, ENOSPC);
	expect_log("unpin some");
	expect_number(-machine_try_message(machine, "pin 65536 8 131072 8"), ==, EINVAL);
	expect_number(-machine_try_message(machine, "pin 8 18446744073709551615"), ==, EINVAL);
	expect_number(-machine_try_message(machine, "pin 65536 8 0"), ==, EINVAL);
	expect_status(machine, "pinned_blocks", ==, most - 1);
	machine_message(machine, "pin 65536 8 0 64 65537 1");
	expect_status(machine, "pinned_blocks", ==, most);
	expect_reply(machine, "list_pins 65536", "65536 8\n");
	machine_message(machine, "unpin all");
	expect_reply(machine, "list_pins", "");
	machine_stop(machine);
}

TEST(a_pin_never_makes_writers_wait_for_dirty_data, BIT(DAX_BACK), 1)
{
	struct machine *machine = start(config, "destage_to cache dirty_age 0");

	let_origin_sleep();
	write_each(machine, 0, 1200, 2);
	push_down(machine);
	expect_status(machine, "cache_dirty", >, 1100);
	expect_number(-machine_try_message(machine, "pin 98304 7168"), ==, EAGAIN);
	expect_status(machine, "pinned_blocks", ==, 0);
	machine_drain(machine);
	machine_message(machine, "pin 98304 7168");
	write_each(machine, 4096, 4000, 2);
	finish(machine);
}

TEST(a_pin_heeds_a_low_dirty_limit, BIT(DAX_BACK), 1)
{
	struct machine *machine = start(config, "dirty_limit 40");

	make_dirty(machine, 0, 600);
	expect_status(machine, "cache_dirty", >, 400);
	expect_number(-machine_try_message(machine, "pin 98304 7168"), ==, EAGAIN);
	machine_message(machine, "pin 98304 512");
	finish(machine);
}

TEST(a_pin_never_stalls_another_volume_of_the_pool, BIT(DAX_BACK), 1)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	struct machine *pool, *busy, *other;

	setup.shapes[CACHE].sectors = BLOCK(CACHE_BLOCKS);
	pool = start_empty_pool(setup);
	busy = add_plain(pool, ORIGIN_BLOCKS, "sequential_cutoff 0");
	other = add_plain(pool, ORIGIN_BLOCKS, "");
	busy->setup.atomic_blocks = 16;
	other->setup.atomic_blocks = 16;
	machine_start(busy);
	machine_start(other);

	make_dirty(busy, 0, 720);
	expect_status(busy, "cache_dirty", >, 680);
	expect_number(-machine_try_message(other, "pin 0 6400"), ==, EAGAIN);
	machine_drain(busy);
	machine_message(other, "pin 0 6400");
	finish_pool(pool);
}

TEST(evicting_spares_dirty_data, WRITE_BACK, 1)
{
	struct machine *after, *machine = start(config, "destage_to cache dirty_age 0");

	read_each(machine, FILE, 100);
	let_origin_sleep();
	write_blocks(machine, FILE, 1);
	push_to_cache(machine, FILE);
	write_blocks(machine, FILE + 200, 1);
	expect_reply(machine, "evict " FILE_RANGE, "evicted=99 dirty=2 pinned=0");
	client_flush(machine);

	after = crash(machine, NOTHING_SURVIVES);
	recover(after, machine);
	machine_drain(after);
	machine_message(after, "evict 0 %u", BLOCK(ORIGIN_BLOCKS));
	expect_status(after, "cache_used", ==, 0);
	finish(after);
}

TEST(background_jobs_and_a_frozen_cache_admit_nothing, WITH_CACHE, 2)
{
	struct machine *machine = start(config, "write_policy allocate line_size 8192");
	u32 i;

	read_each(machine, FILE, 99);
	machine_message(machine, "set read_around on");
	if (sim_one_in(2))
		machine->priority = HY_PRIORITY_IDLE;
	else
		machine_message(machine, "set admission none");
	sim_sleep(SIM_SECOND);

	for (i = 0; i < 3; i++)
		expect_number(misses_in(machine, FILE, 200), ==, 101);
	write_each(machine, 0, 1000, 3);
	write_blocks(machine, FILE, 8);
	machine_drain(machine);
	expect_status(machine, "cache_used", ==, 99);
	expect_status(machine, "rejected_idle", >=, 303);
	finish(machine);
}

TEST(cleaning_has_a_low_priority, WRITE_BACK, 1)
{
	struct machine *machine = start(config, "destage_to cache");

	write_blocks(machine, FILE, 1);
	push_to_cache(machine, FILE);
	machine_drain(machine);
	expect_number(machine->devices[ORIGIN].write_priority, ==, HY_PRIORITY_LOW);
	machine_stop(machine);
}

TEST(pins_belong_to_their_volume, BIT(CACHE_THROUGH) | BIT(CACHE_BACK), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 1024, "");
	struct machine *one = pool->volumes[0], *other = pool->volumes[1];
	u64 most = status_number(one, "pin_max_blocks");

	machine_message(other, "pin 64 128");
	expect_status(one, "pin_max_blocks", ==, most - 16);
	expect_reply(one, "list_pins", "");
	machine_message(one, "unpin all");
	restart_pool(pool);
	expect_status(pool, "pinned_blocks", ==, 16);
	machine_start(other);
	expect_reply(other, "list_pins", "64 128\n");
	pool_leave(other);
	expect_status(pool, "pinned_blocks", ==, 0);
	finish_pool(pool);
}
