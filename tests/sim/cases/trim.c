// SPDX-License-Identifier: GPL-2.0
/*
 * Trims of free segments and of the log's ring: that they are sent, wait for nobody, and
 * deceive nobody.
 */
#include "../inspect.h"
#include "../test.h"
#include "../trimmed.h"

#define ORIGIN_BLOCKS 420

static void fill_and_free_the_cache(struct machine *machine)
{
	read_each(machine, 0, 150);
	client_clear(machine, 0, BLOCK(ORIGIN_BLOCKS), REQ_OP_WRITE_ZEROES);
	machine_drain(machine);
	sim_sleep(10 * SIM_SECOND);
}

/* Commits until the log has had @bytes more. */
static void advance_log(struct machine *machine, u64 bytes)
{
	u64 end = status_number(machine, "buffer_written") + bytes;

	/* A piece of a block goes in the record, wherever whole blocks go. */
	while (status_number(machine, "buffer_written") < end) {
		client_write(machine, BLOCK(sim_below(8)), 7,
			     client_content(machine, NOISE, 0, 7), 0);
		client_flush(machine);
	}
}

static u64 ring_bytes(struct machine *machine)
{
	return read_super(machine, buffer_role(machine)).log_blocks * BLOCK_BYTES;
}

SEGMENTS_TEST(trim_off_sends_none, BIT(CACHE_THROUGH) | BIT(CACHE_BACK) | BIT(LOG_BACK), 1)
{
	struct machine *machine = start_plain(config, ORIGIN_BLOCKS, "trim off admission all");

	if (config != CACHE_THROUGH)
		advance_log(machine, 2 * ring_bytes(machine));
	fill_and_free_the_cache(machine);
	sim_assert(!machine->devices[CACHE].discards && !machine->devices[NVRAM].discards);
	expect_status(machine, "cache_trimmed", ==, 0);

	machine_message(machine, "set trim on");
	sim_sleep(10 * SIM_SECOND);
	expect_status(machine, "cache_trimmed", >=,
		      status_number(machine, "cache_blocks") * BLOCK_BYTES * 3 / 4);
	finish(machine);
}

static void stall_trims(struct device *device, u64 start, u64 end)
{
	device->faults = (struct faults) {
		.stalled = true,
		.stalled_ops = BIT(REQ_OP_DISCARD),
		.stalled_start = BLOCK(start),
		.stalled_end = BLOCK(end),
	};
}

/* When the trim is carried out at last, it must find nothing new in its segments. */
SEGMENTS_TEST(no_request_waits_for_a_stalled_trim_of_segments, WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, ORIGIN_BLOCKS,
					      "trim off admission all destage_to cache");
	struct hy_super super = read_super(machine, CACHE);
	struct device *cache = &machine->devices[CACHE];
	unsigned int pass;

	fill_and_free_the_cache(machine);
	stall_trims(cache, super.data_start, hy_geometry_end(&super));
	machine_message(machine, "set trim on");
	sim_sleep(10 * SIM_SECOND);
	sim_assert(cache->in_flight == 1);

	/* A wait would be for ever, which the simulator reports as a hang. */
	for (pass = 0; pass < 3; pass++) {
		client_rewrite_all(machine);
		client_verify(machine);
	}
	expect_status(machine, "cache_used", >, 0);

	cache->faults.stalled = false;
	sim_sleep(SIM_SECOND);
	client_verify(machine);
	expect_no_harm(machine);
	finish(machine);
}

static void go_round_the_log(struct machine *machine)
{
	advance_log(machine, ring_bytes(machine));
}

/* A ring has nowhere else to go, so in the end the log must wait.  It must not overtake. */
TEST(commits_pass_a_stalled_trim_of_the_log_until_they_meet_it, WITH_LOG, 1)
{
	struct machine *before = start_plain(config, 64, "fine_grained off"), *machine;
	struct device *device = &before->devices[buffer_role(before)];
	struct hy_super super = read_super(before, device->role);
	struct job *writer;

	stall_trims(device, super.log_start, super.log_start + super.log_blocks);
	do {
		advance_log(before, 1);
		sim_sleep(10 * SIM_MS);
	} while (read_super(before, device->role).log_head == super.log_head || !device->in_flight);
	advance_log(before, ring_bytes(before) / 3);

	writer = start_job(before, go_round_the_log);
	sim_sleep(10 * SIM_SECOND);
	device->faults.stalled = false;
	finish_job(writer);
	sim_sleep(SIM_SECOND);
	machine = crash(before, SOME_SURVIVES);
	recover(machine, before);
	finish(machine);
}

/* All of a record lands but for one sector of zeroes, and there the ring was trimmed. */
TEST(trimmed_sector_that_completes_a_record_is_written, BIT(LOG_ALONE) | BIT(LOG_BACK), 3)
{
	struct machine *before = start_plain(config, 64, "compress off"), *machine;
	u64 offset;
	u32 from;

	write_blocks(before, 0, 1);
	client_flush(before);
	write_content(before, 1, 1, HALF_NOISE);
	from = before->journal.nr;
	client_flush(before);
	offset = before->journal.events[time_of(before, from, EVENT_WRITE)].offset +
		 6 * SECTOR_BYTES;
	machine = crash_at(before, time_of(before, from, EVENT_FLUSH), ALL_SURVIVES);
	device_poke(&machine->devices[NVRAM], offset, trimmed_unsteady(zero_block, SECTOR_BYTES),
		    SECTOR_BYTES);

	trimmed_face = sim_one_in(3) ? TRIMMED_ANYTHING : TRIMMED_ZEROES;
	machine->devices[NVRAM].faults = (struct faults) { .flush_odds = sim_below(2),
							   .only_once = true };
	recover(machine, before);
	write_blocks(machine, 2, 1);
	client_flush(machine);

	trimmed_face = TRIMMED_NOISE;
	before = machine;
	machine = crash(before, NOTHING_SURVIVES);
	recover(machine, before);
	finish(machine);
}

/* If the map still named a clean copy in a trimmed segment, the place might show it only once. */
SEGMENTS_TEST(trimmed_places_raise_no_alarm_after_a_crash, WITH_CACHE & BUFFERED, 1)
{
	struct machine *before = start_plain(config, 1024, "admission all"), *machine;

	read_each(before, 0, 1024);
	client_clear(before, BLOCK(100), BLOCK(800), REQ_OP_WRITE_ZEROES);
	machine_drain(before);
	read_each(before, 500, 30);
	sim_sleep(sim_below(3 * SIM_SECOND));

	machine = crash(before, ALL_SURVIVES);
	trimmed_face = TRIMMED_OLD;
	recover(machine, before);
	client_verify(machine);
	trimmed_face = TRIMMED_NOISE;
	client_verify(machine);
	expect_no_harm(machine);
	finish(machine);
}
