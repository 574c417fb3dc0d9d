// SPDX-License-Identifier: GPL-2.0
/*
 * Long jobs beside a writer, which must go on.  The origin has to seek here.
 */
#include "../inspect.h"
#include "../test.h"

#define FIRST_BUSY 3000

static struct machine *start_slow(enum config config, const char *options)
{
	struct setup setup = setup_plain(config, 4000);
	struct machine *machine;

	sim_calm_scheduler();
	setup.shapes[NVRAM].sectors = BLOCK(setup.shapes[NVRAM].dax ? 3000 : 8000);
	setup.shapes[CACHE].sectors = BLOCK(8000);
	setup_add(&setup, "dirty_age 0 %s", options);
	if (config == CACHE_BACK)
		setup_add(&setup, "buffer_size %u", 1200 * BLOCK_BYTES);
	machine = start_setup(setup);
	machine->devices[ORIGIN].latency = 10 * SIM_US;
	machine->devices[ORIGIN].seek_time = 5 * SIM_MS;
	let_origin_sleep();
	return machine;
}

/* Returns the longest that a durable write has taken, while @run did its job for @least. */
static u64 write_beside(struct machine *machine, void (*run)(struct machine *machine), u64 least)
{
	struct job *job = start_job(machine, run);
	u64 started = sim_now, worst = 0;

	while (!job->done) {
		u64 began = sim_now;

		write_blocks(machine, FIRST_BUSY + sim_below(1000), 1);
		client_flush(machine);
		worst = max(worst, sim_now - began);
		sim_sleep(10 * SIM_MS);
	}
	expect_number(sim_now - started, >=, least);
	return worst;
}

static void scatter(struct machine *machine, u32 count)
{
	u32 block;

	for (block = 0; block < 2 * count; block += 200) {
		write_each(machine, block, 100, 2);
		client_flush(machine);
	}
}

static void detach_buffer(struct machine *machine)
{
	machine_message(machine, "detach buffer");
	/* From here on, any commit may be forced. */
	expect_status(machine, "atomic_bytes", ==, 0);
	status_wait_while(machine, "buffer_state", "leaving");
	sim_assert(status_is(machine, "buffer_state", "detached"));
}

TEST(writers_go_on_during_a_detach, BUFFERED, 1)
{
	struct machine *machine = start_slow(config, "");

	scatter(machine, 600);
	machine_give_up_atomicity(machine);
	expect_number(write_beside(machine, detach_buffer, BIT(config) & WRITE_BACK ? 0 :
				   2 * SIM_SECOND), <=, 500 * SIM_MS);
	finish(machine);
}

static void wear_out_ssd(struct machine *machine)
{
	device_wear_out(&machine->devices[CACHE]);
	read_each(machine, 1, 1);
	while (status_number(machine, "cache_dirty"))
		sim_sleep(100 * SIM_MS);
	sim_assert(status_is(machine, "cache_state", "failed"));
}

TEST(writers_go_on_while_a_failed_ssd_is_emptied, BIT(DAX_BACK) | BIT(LOG_BACK), 1)
{
	struct machine *machine = start_slow(config, "destage_to cache");

	scatter(machine, 600);
	push_down(machine);
	expect_status(machine, "cache_dirty", >, 500);
	expect_number(write_beside(machine, wear_out_ssd, 2 * SIM_SECOND), <=, 250 * SIM_MS);
	finish(machine);
}

TEST(writers_go_on_during_a_drain, BUFFERED, 1)
{
	struct machine *machine = start_slow(config, "");

	scatter(machine, 600);
	expect_number(write_beside(machine, machine_drain, 2 * SIM_SECOND), <=, 250 * SIM_MS);
	finish(machine);
}

static void remap_cold_blocks(struct machine *machine)
{
	static struct dm_hybrid_range ranges[220];
	u32 i;

	for (i = 0; i < ARRAY_SIZE(ranges); i++)
		ranges[i] = (struct dm_hybrid_range) {
			.source = BLOCK(4 * i),
			.destination = BLOCK(1500 + 4 * i),
			.length = BLOCK(1),
		};
	sim_assert(!client_remap(machine, ranges, ARRAY_SIZE(ranges), false));
}

TEST(writers_go_on_during_a_remap, BUFFERED, 1)
{
	struct machine *machine = start_slow(config, "");

	expect_number(write_beside(machine, remap_cold_blocks, SIM_SECOND), <=, 100 * SIM_MS);
	finish(machine);
}

/* The scatter is more than the tiers hold. */
TEST(overload_slows_writers_and_stops_none, BUFFERED, 1)
{
	struct machine *machine = start_slow(config, "dirty_limit 10");
	u64 worst = 0, began, late = 0;
	u32 i;

	for (i = 0; i < 4000; i++) {
		began = sim_now;
		if (i == 3000)
			late = sim_now;
		write_blocks(machine, i * 997 % 2000 * 2 + i / 2000, 1);
		client_flush(machine);
		worst = max(worst, sim_now - began);
	}
	expect_status(machine, "throttled_ms", >, 0);
	expect_number(worst, <=, 250 * SIM_MS);
	/* They keep the origin busy. */
	expect_number(sim_now - late, <=, 1000 * 5 * SIM_MS * 100 / 80);
	finish(machine);
}

/* The rest of the range stays in the log after each step. */
TEST(slow_clear_goes_in_steps, BUFFERED, 1)
{
	struct setup setup = setup_plain(config, 9000);
	struct device *origin;
	struct machine *machine;
	u64 flushes;
	u32 from;

	setup_add(&setup, "destage_to cache");
	machine = start_setup(setup);
	origin = &machine->devices[ORIGIN];
	write_each(machine, 0, 12, 700);
	push_down(machine);
	origin->sector_time = 20 * SIM_US;

	from = machine->journal.nr;
	flushes = origin->flushes;
	client_clear(machine, BLOCK(1), BLOCK(8990), sim_pick(REQ_OP_DISCARD, REQ_OP_WRITE_ZEROES));
	write_each(machine, 10, 6, 1000);
	client_flush(machine);
	machine_drain(machine);
	expect_number(origin->flushes - flushes, >=, 5);
	finish(machine);
	explore(machine, from, 4);
}
