// SPDX-License-Identifier: GPL-2.0
/*
 * A pool's only SSD fails, and then takes writes again while a volume still needs it.
 */
#include "../pool-test.h"

static void write_elsewhere(struct machine *volume)
{
	write_blocks(volume, 200, 1);
	client_flush(volume);
}

static void crash_and_finish(struct machine *pool)
{
	struct machine *volume;
	u32 time = pool->journal.nr;

	for_each_volume(volume, pool) {
		volume->devices[ORIGIN].faults = (struct faults) {};
		machine_note_setup(volume);
	}
	pool = crash_at(pool, time, SOME_SURVIVES);
	recover_pool(pool);
	finish_pool(pool);
}

/* The map has old copies of the first blocks as dirty, and a stuck block keeps that map in use. */
TEST(returning_ssd_of_a_pool_keeps_the_log_over_its_map, BIT(CACHE_BACK), 2)
{
	struct machine *pool = start_plain_pool(config, 1, 260, ""), *volume = pool->volumes[0];

	machine_give_up_atomicity(volume);
	make_dirty(volume, 0, 40);
	write_each(volume, 8, 4, 1);
	client_flush(volume);
	volume->devices[ORIGIN].faults = (struct faults) {
		.bad_start = BLOCK(30), .bad_end = BLOCK(31), .bad_medium = true };

	device_wear_out(&pool->devices[CACHE]);
	write_elsewhere(volume);
	sim_sleep(20 * SIM_SECOND);
	sim_assert(status_is(volume, "state", "failed"));
	expect_status(volume, "buffer_dirty", ==, 0);

	pool->devices[CACHE].faults = (struct faults) {};
	sim_sleep(70 * SIM_SECOND);
	crash_and_finish(pool);
}

/* The power fails long before the superblock would be tried again. */
TEST(returning_ssd_of_a_pool_hears_at_once_who_has_left, BIT(CACHE_BACK), 2)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "");
	struct machine *away = pool->volumes[0], *active = pool->volumes[1];
	struct job *write;

	machine_give_up_atomicity(active);
	make_dirty(away, 0, 40);
	machine_stop(away);
	make_dirty(active, 0, 40);

	active->devices[ORIGIN].faults.stalled = true;
	device_wear_out(&pool->devices[CACHE]);
	write = start_job(active, write_elsewhere);
	sim_sleep(70 * SIM_SECOND);
	pool->devices[CACHE].faults = (struct faults) {};
	active->devices[ORIGIN].faults.stalled = false;
	finish_job(write);

	write_each(active, 0, 40, 1);
	client_flush(active);
	crash_and_finish(pool);
}
