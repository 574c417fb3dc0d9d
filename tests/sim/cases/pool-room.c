// SPDX-License-Identifier: GPL-2.0
/*
 * Room in a pool that one volume has taken, when another comes to need it.
 */
#include "../pool-test.h"

#define ORIGIN_BLOCKS 420

/* The only volume has the default reservation, and dirty data in most of the buffer. */
static struct machine *start_filled(enum config config)
{
	struct machine *pool = start_empty_pool(setup_plain(config, ORIGIN_BLOCKS));
	struct machine *volume = add_plain(pool, ORIGIN_BLOCKS, "dirty_age 0 high_watermark 100");
	u32 block, frames;

	machine_start(volume);
	frames = status_number(pool, "buffer_bytes") / BLOCK_BYTES;
	let_origin_sleep();
	for (block = 0; block < frames * 3 / 4; block++) {
		write_blocks(volume, block, 1);
		client_flush(volume);
	}
	expect_status(volume, "buffer_dirty", >, frames / 2 * BLOCK_BYTES);
	return pool;
}

static struct machine *add_greedy(struct machine *pool)
{
	struct machine *volume = add_plain(pool, ORIGIN_BLOCKS, "");

	volume->setup.atomic_blocks = status_number(pool, "atomic_free") / BLOCK_BYTES;
	return volume;
}

static void write_reservation_twice(struct machine *volume)
{
	u32 blocks = status_number(volume, "atomic_bytes") / BLOCK_BYTES, round;

	for (round = 0; round < 2; round++) {
		write_each(volume, 0, blocks, 1);
		client_flush(volume);
	}
	expect_status(volume, "forced_commits", ==, 0);
}

TEST(idle_volume_of_a_pool_makes_room_for_a_reservation, BUFFERED, 1)
{
	struct machine *pool = start_filled(config), *newcomer = add_greedy(pool);

	sim_calm_scheduler();
	machine_start(newcomer);
	pool->volumes[0]->devices[ORIGIN].faults.stalled = true;
	write_reservation_twice(newcomer);
	pool->volumes[0]->devices[ORIGIN].faults.stalled = false;
	finish_pool(pool);
}

TEST(pool_reserves_no_room_that_an_absent_volume_fills, BUFFERED, 1)
{
	struct machine *pool = start_filled(config), *newcomer = add_greedy(pool);

	machine_stop(pool->volumes[0]);
	expect_refusal(newcomer, "", "Dirty data of other volumes");
	newcomer->setup.atomic_blocks = 0;
	machine_start(newcomer);
	write_reservation_twice(newcomer);
	finish_pool(pool);
}

/* The other volume's rewrites put each block of the stalled one in a segment of its own. */
SEGMENTS_TEST(stalled_volume_does_not_hold_all_segments_of_a_pool, BIT(CACHE_BACK), 1)
{
	struct setup setup = setup_plain(config, 0);
	struct machine *pool, *stalled, *other;
	u32 block, warm;

	setup.shapes[CACHE].sectors = BLOCK(8192);
	setup_add(&setup, "buffer_size 2097152 trim off");
	pool = start_empty_pool(setup);
	stalled = add_plain(pool, 256, "destage_to origin");
	other = add_plain(pool, 3072, "admission all read_around off");
	machine_start(stalled);
	machine_start(other);

	stalled->devices[ORIGIN].faults.stalled = true;
	for (block = 0; block < 180; block++) {
		write_blocks(stalled, block, 1);
		client_flush(stalled);
		write_blocks(other, 0, 31);
		client_flush(other);
	}
	warm = status_number(pool, "cache_blocks") / 3;
	read_each(other, 512, warm);
	machine_message(other, "clear_stats");
	read_each(other, 512, warm);
	expect_status(other, "read_hits", >=, warm * 9 / 10);
	stalled->devices[ORIGIN].faults.stalled = false;
	finish_pool(pool);
}
