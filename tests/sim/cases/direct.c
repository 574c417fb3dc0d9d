// SPDX-License-Identifier: GPL-2.0
/*
 * Streams that go past the buffer.
 */
#include "../inspect.h"
#include "../test.h"

#define RUN	16		/* the blocks of the smallest write that may */
#define STATES	60

static struct machine *start_direct(enum config config, const char *options)
{
	struct setup setup = setup_plain(config, 420);

	setup.has_streams = true;
	setup_add(&setup, "streams direct sequential_cutoff 16384 %s", options);
	return start_setup(setup);
}

static void stream(struct machine *machine, u32 block, u32 runs)
{
	for (; runs--; block += RUN)
		write_blocks(machine, block, RUN);
}

static u64 direct_blocks(struct machine *machine)
{
	return status_number(machine, "direct_written") / BLOCK_BYTES;
}

static void finish_and_explore(struct machine *machine, u32 from)
{
	finish(machine);
	explore(machine, from, STATES);
}

/* The crash check fails unless the flush reaches the origin, and the clean copies are dropped. */
TEST(stream_goes_past_the_buffer_and_a_flush_covers_it, BUFFERED, 1)
{
	struct machine *machine = start_direct(config, "admission all");
	u32 from;

	read_each(machine, 0, 4 * RUN);
	machine_stop(machine);
	machine_start(machine);

	from = machine->journal.nr;
	stream(machine, 0, 4);
	client_flush(machine);
	expect_number(direct_blocks(machine), ==, 4 * RUN);
	expect_status(machine, "buffer_dirty", ==, 0);
	expect_status(machine, "buffer_written", <, RUN * BLOCK_BYTES);
	machine_stop(machine);
	explore(machine, from, STATES);
}

TEST(stream_is_never_overtaken_by_an_older_version, BUFFERED, 2)
{
	struct machine *machine = start_direct(config, "");
	u32 from = machine->journal.nr;

	write_blocks(machine, RUN + 3, 1);
	client_clear(machine, BLOCK(2 * RUN + 2), BLOCK(8),
		     sim_pick(REQ_OP_DISCARD, REQ_OP_WRITE_ZEROES));
	if (sim_one_in(2))
		client_flush(machine);
	stream(machine, 0, 4);
	client_flush(machine);
	expect_number(direct_blocks(machine), >=, 2 * RUN);
	expect_number(direct_blocks(machine), <=, 3 * RUN);
	finish_and_explore(machine, from);
}

/* The log still has the old version, though it says that it has been destaged. */
TEST(stream_replaces_a_version_that_has_been_destaged, BUFFERED, 2)
{
	struct machine *machine = start_direct(config, "destage_to cache");
	u32 from;

	write_each(machine, 0, 2 * RUN, 2);
	push_down(machine);
	if (BIT(config) & WRITE_BACK)
		expect_status(machine, "cache_dirty", >=, RUN);
	from = machine->journal.nr;
	stream(machine, 0, 4);
	client_flush(machine);
	expect_number(direct_blocks(machine), >=, 3 * RUN);
	expect_status(machine, "cache_dirty", <=, 2);
	finish_and_explore(machine, from);
}

static void stream_once(struct machine *machine)
{
	stream(machine, 0, 1);
}

/* This write is not in the model, because either of two writes at once may win. */
TEST(destager_waits_for_a_stream_in_its_way, BUFFERED, 1)
{
	struct machine *machine = start_direct(config, "destage_to origin");
	struct device *origin = &machine->devices[ORIGIN];
	const u8 *data = client_content(machine, NOISE, 0, BLOCK(1));
	struct job *job;
	u64 writes;

	origin->faults = (struct faults) { .stalled = true, .stalled_end = BLOCK(1) };
	writes = origin->writes;
	job = start_job(machine, stream_once);
	while (origin->writes == writes)
		sim_sleep(10 * SIM_MS);

	writes = origin->writes;
	client_write(machine, BLOCK(5), BLOCK(1), data, 0);
	write_each(machine, 100, 3, 2);
	push_down(machine);
	expect_status(machine, "destaged_blocks", ==, 0);
	expect_number(origin->writes, ==, writes);

	origin->faults = (struct faults) {};
	finish_job(job);
	write_blocks(machine, 5, 1);
	finish(machine);
}

/*
 * The stream's second try waits for the dead SSD to leave, and that waits for the first batch.  So
 * the destager must finish that one before its second, which has block 5, waits for the stream.
 */
TEST(ssd_dies_while_the_destager_waits_for_a_stream, BIT(DAX_BACK) | BIT(LOG_BACK), 1)
{
	struct machine *machine = start_direct(config, "destage_to cache destage_order age");
	struct device *origin = &machine->devices[ORIGIN], *ssd = &machine->devices[CACHE];
	u32 i, batch = status_number(machine, "buffer_bytes") / BLOCK_BYTES / 5;
	struct job *job;

	write_each(machine, 60, 8, 2);
	push_down(machine);
	read_each(machine, 0, RUN);
	origin->faults = (struct faults) { .stalled = true, .stalled_end = BLOCK(1) };
	job = start_job(machine, stream_once);
	sim_sleep(100 * SIM_MS);

	ssd->faults.stalled = true;
	for (i = 0; i < batch + batch / 2; i++) {
		write_blocks(machine, 100 + 2 * i, 1);
		client_flush(machine);
	}
	client_write(machine, BLOCK(5), BLOCK(1), client_content(machine, NOISE, 0, BLOCK(1)), 0);
	push_down(machine);

	/* The fill of a miss finds out. */
	device_wear_out(ssd);
	read_each(machine, 400, 1);
	sim_sleep(SIM_SECOND);
	expect_log("has failed");
	sim_assert(!job->done);

	origin->faults = (struct faults) {};
	device_drop_out(origin, SIM_SECOND);
	finish_job(job);
	expect_number(direct_blocks(machine), ==, RUN);
	write_blocks(machine, 5, 1);
	finish(machine);
}

/* The model holds this volume to atomic flushes. */
TEST(small_and_forced_writes_stay_atomic_beside_streams, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 420, "sequential_cutoff 16384");
	u32 from = machine->journal.nr, block;

	machine_message(machine, "set streams direct");
	for (block = 0; block < 48; block += 8) {
		write_blocks(machine, block, 8);
		if (sim_one_in(2))
			client_flush(machine);
	}
	client_write(machine, BLOCK(block), BLOCK(RUN),
		     client_content(machine, NOISE, 0, BLOCK(RUN)), REQ_FUA);
	expect_number(direct_blocks(machine), ==, 0);
	finish_and_explore(machine, from);
}

TEST(flush_fails_if_the_origin_may_have_lost_a_stream, BUFFERED, 1)
{
	struct machine *machine = start_direct(config, "");
	struct device *origin = &machine->devices[ORIGIN];

	stream(machine, 0, 2);
	machine->errors_allowed = true;
	origin->faults = (struct faults) { .flush_odds = 1, .only_once = true };
	sim_assert(!client_flush(machine));

	stream(machine, 0, 2);
	sim_assert(client_flush(machine));
	finish(machine);
}

TEST(drain_does_not_hide_the_loss_of_a_stream_from_its_writer, BUFFERED, 1)
{
	struct machine *machine = start_direct(config, "");

	stream(machine, 0, 2);
	machine->errors_allowed = true;
	machine->devices[ORIGIN].faults = (struct faults) { .flush_odds = 1, .only_once = true };
	sim_assert(machine_try_message(machine, "drain") == -EIO);
	machine_message(machine, "drain");
	sim_assert(!client_flush(machine));

	stream(machine, 0, 2);
	sim_assert(client_flush(machine));
	finish(machine);
}

TEST(crash_among_streams, BUFFERED, 2)
{
	struct setup setup = setup_plain(config, sim_pick(100, 420));
	struct workload workload;
	struct machine *machine;
	u32 from;

	setup.has_streams = true;
	setup_add(&setup, "streams direct sequential_cutoff 16384 high_watermark %u",
		  sim_pick(2, 10, 50));
	machine = start_setup(setup);
	from = machine->journal.nr;
	stream(machine, 0, 2);
	workload = workload_random(machine, sim_pick(30, 200));
	workload.max_blocks = 2 * RUN;
	workload.weights[DO_WRITE] += 30;
	workload_run(machine, &workload);
	expect_no_harm(machine);
	finish_and_explore(machine, from);
}
