// SPDX-License-Identifier: GPL-2.0
/*
 * Devices that drop out, in whole or in part, and come back.  Nothing may be lost by that.
 */
#include "../inspect.h"
#include "../test.h"

/* The module's patience, with a margin to either side. */
#define BRIEF	(2 * SIM_SECOND)
#define LONG	(8 * SIM_SECOND)

static void expect_unharmed(struct machine *machine)
{
	sim_sleep(LONG);
	sim_assert(status_is(machine, "state", "ok"));
	expect_status(machine, "lost_blocks", ==, 0);
	expect_status(machine, "checksum_errors", ==, 0);
	expect_status(machine, "cache_bad_blocks", ==, 0);
}

/* No request fails, no member is given up, and every flush stays atomic. */
TEST(crash_among_brief_outages, ALL_CONFIGS, 3)
{
	struct machine *machine = start_random(config);
	u32 from = machine->journal.nr;
	struct job *weather;
	unsigned int rounds;

	machine_message(machine, "set destage_to cache");
	weather = start_outages(machine);
	for (rounds = 0; rounds < 6; rounds++) {
		struct workload workload = workload_random(machine, sim_pick(20, 80));

		workload.weights[DO_REPLUG] = 0;
		workload.weights[DO_IDLE] = 0;
		workload_run(machine, &workload);
	}
	stop_outages(weather);
	expect_unharmed(machine);
	finish(machine);
	machine->flushes_have_failed = true;
	explore(machine, from, 30);
}

/* Requests may fail and members be given up, but all that was acknowledged is kept. */
TEST(long_outage_loses_nothing, ALL_CONFIGS, 3)
{
	struct machine *machine = start_random(config);
	struct workload workload = workload_random(machine, sim_pick(30, 100));
	struct device *device = &machine->devices[random_device(machine)];

	workload.weights[DO_RELOAD] = 0;
	workload.weights[DO_REPLUG] = 0;
	workload_run(machine, &workload);
	machine->errors_allowed = true;
	machine_give_up_atomicity(machine);
	device_hiccup(device, sim_pick(LONG, 20 * LONG));
	workload_run(machine, &workload);
	sim_sleep(30 * LONG);

	/* It reports a flush that failed earlier. */
	client_flush(machine);
	expect_status(machine, "lost_blocks", ==, 0);
	expect_status(machine, "checksum_errors", ==, 0);
	finish(machine);
}

static struct machine *start_dirty(enum config config)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");

	write_each(machine, 0, 40, 2);
	push_to_cache(machine, 0);
	return machine;
}

static void lose_touch_with_cells(struct machine *machine, u64 duration)
{
	machine->devices[CACHE].faults.outage = (struct outage) {
		.until = sim_now + duration,
		.reads = true,
		.start = BLOCK(read_super(machine, CACHE).data_start),
		.end = U64_MAX,
	};
}

TEST(drain_outlasts_a_second_of_read_errors, WRITE_BACK, 1)
{
	struct machine *machine = start_dirty(config);

	lose_touch_with_cells(machine, SIM_SECOND);
	machine_drain(machine);
	expect_status(machine, "io_retries", >, 0);
	machine_check_origin(machine);
	expect_unharmed(machine);
	finish(machine);
}

TEST(unreadable_only_copy_is_kept, WRITE_BACK, 4)
{
	struct machine *machine = start_dirty(config);
	struct faults *faults = &machine->devices[CACHE].faults;

	faults->bad_start = BLOCK(find_copy(machine, CACHE, 0));
	faults->bad_end = faults->bad_start + 1;
	faults->bad_reads = true;
	faults->bad_medium = sim_one_in(2);
	machine->errors_allowed = true;
	sim_assert(!client_read(machine, 0, BLOCK(1), 0));
	sim_assert(status_is(machine, "state", "degraded"));
	machine_drain(machine);
	expect_status(machine, "stuck_blocks", ==, 1);
	expect_status(machine, "lost_blocks", ==, 0);
	expect_lost(machine, "0 8\n");

	machine_stop(machine);
	sim_assert(map_state(machine, 0) == HY_MAP_DIRTY);
	*faults = (struct faults) {};
	machine_start(machine);
	finish(machine);
}

TEST(wrong_data_that_does_not_repeat_loses_nothing, WRITE_BACK, 1)
{
	struct machine *machine = start_dirty(config);

	machine->errors_allowed = true;
	machine->devices[CACHE].faults.garbage_odds = 2;
	read_each(machine, 0, 80);
	machine->devices[CACHE].faults.garbage_odds = 0;
	expect_status(machine, "lost_blocks", ==, 0);
	finish(machine);
}

TEST(outage_leaves_the_cache_warm, WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, 64, "admission all");

	read_each(machine, 0, 64);
	sim_sleep(SIM_SECOND);
	lose_touch_with_cells(machine, SIM_SECOND);
	read_each(machine, 0, 64);
	expect_unharmed(machine);
	expect_status(machine, "cache_used", ==, 64);
	finish(machine);
}

TEST(sick_cache_is_never_ok, WITH_CACHE, 3)
{
	struct machine *machine = start_plain(config, 64, "admission all");
	struct faults *faults = &machine->devices[CACHE].faults;
	unsigned int kind = sim_below(3);

	read_each(machine, 0, 64);
	sim_sleep(SIM_SECOND);
	if (kind == 0) {
		rot_all_cells(machine);
	} else if (kind == 1) {
		lose_touch_with_cells(machine, 10 * LONG);
	} else {
		faults->read_odds = 1;
		faults->bad_medium = true;
	}
	read_each(machine, 0, 64);
	faults->read_odds = 0;
	sim_sleep(20 * LONG);
	sim_assert(!strcmp(machine->md->disk.kobj.last_uevent, "DM_HYBRID_STATE=degraded"));
	sim_assert(status_is(machine, "state", "degraded"));
	expect_status(machine, "cache_bad_blocks", >=, 60);

	machine_message(machine, "clear_stats");
	sim_assert(status_is(machine, "state", "ok"));
	finish(machine);
}

TEST(start_outlasts_a_brief_outage, ALL_CONFIGS, 3)
{
	struct machine *before = start_random(config), *machine;

	run_random(before, 60);
	machine = crash(before, SOME_SURVIVES);
	device_hiccup(&machine->devices[random_device(machine)], BRIEF);
	recover(machine, before);
	sim_sleep(LONG);
	sim_assert(!status_is(machine, "cache_state", "failed") &&
		   !status_is(machine, "buffer_state", "failed"));
	finish(machine);
}

/* The superblocks are read, and then the device goes. */
static void drop_out_at_the_map(struct machine *machine)
{
	struct device *cache = &machine->devices[CACHE];

	device_drop_out(cache, 10 * LONG);
	cache->faults.outage.start = BLOCK(HY_HEADER_BLOCKS);
	while (!cache->errors)
		sim_sleep(SIM_MS);
	cache->faults.outage.start = 0;
}

TEST(accept_loss_gives_up_no_device_that_is_away, WRITE_BACK, 2)
{
	struct machine *machine = start_dirty(config);
	bool origin = sim_one_in(2);
	struct job *job = NULL;

	machine_stop(machine);
	if (origin)
		device_drop_out(&machine->devices[ORIGIN], 10 * LONG);
	else
		job = start_job(machine, drop_out_at_the_map);
	expect_refusal(machine, "accept_loss on", "try again");
	if (job)
		finish_job(job);
	sim_sleep(10 * LONG);
	machine_start(machine);
	finish(machine);
}

static void fail_cache_writes(struct machine *machine)
{
	machine->devices[CACHE].faults.outage = (struct outage) {
		.until = U64_MAX, .writes = true, .end = U64_MAX,
	};
}

/* The cleaning is held up, and the writes are to other blocks. */
TEST(writes_go_on_while_a_failed_cache_is_cleaned, WRITE_BACK, 2)
{
	struct machine *machine = start_plain(config, 2000, "destage_to cache");
	struct faults *origin = &machine->devices[ORIGIN].faults;
	u32 block;

	write_each(machine, 0, 100, 2);
	push_to_cache(machine, 0);
	write_each(machine, 300, 4, 2);
	client_flush(machine);
	if (config == CACHE_BACK)
		machine_give_up_atomicity(machine);

	origin->stalled = true;
	origin->stalled_end = BLOCK(100);
	fail_cache_writes(machine);
	for (block = 1000; block < 2000; block += 10) {
		write_blocks(machine, block, 10);
		client_flush(machine);
	}
	sim_assert(status_is(machine, "state", "failed"));

	origin->stalled = false;
	sim_sleep(LONG);
	sim_assert(status_is(machine, "state", "degraded"));
	finish(machine);
}

/* In the crash states the SSD works again, and is believed with all that it names. */
TEST(crash_while_writes_pass_a_failed_cache, WRITE_BACK, 8)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache admission all");
	struct workload workload = workload_random(machine, sim_pick(20, 100));
	struct device *cache = &machine->devices[CACHE], *origin = &machine->devices[ORIGIN];
	u32 from;

	workload.weights[DO_RELOAD] = 0;
	workload.weights[DO_REPLUG] = 0;
	workload.weights[DO_DRAIN] = 0;
	workload.weights[DO_SET] = 0;
	workload.max_blocks = sim_pick(1, 2, 16);

	/* One block keeps the SSD from leaving, which only the host could record. */
	write_each(machine, 405, 8, 2);
	push_to_cache(machine, 419);
	origin->faults = (struct faults) { .bad_start = BLOCK(419), .bad_end = BLOCK(420) };
	machine->setup.spared_sectors = BLOCK(1);
	read_each(machine, 100, sim_pick(0, 300));
	workload_run(machine, &workload);

	machine->errors_allowed = true;
	machine_give_up_atomicity(machine);
	from = machine->journal.nr;
	if (sim_one_in(2))
		fail_cache_writes(machine);
	else
		cache->faults.flush_odds = 1;
	workload.hot_start = sim_below(420 - workload.hot_blocks);
	workload_run(machine, &workload);
	machine_stop(machine);
	machine->flushes_have_failed = true;
	explore(machine, from, 30);
}

static void rewrite_block_301(struct machine *machine)
{
	write_blocks(machine, 301, 1);
	client_flush(machine);
}

/* Each leaves block 301 in the log, and the log unable to say that a later write replaces it. */
TEST(log_beside_a_failed_cache_overrides_no_flushed_write, BIT(CACHE_BACK) | BIT(LOG_BACK), 6)
{
	struct machine *before = start_dirty(config), *machine;
	struct faults *cache = &before->devices[CACHE].faults;
	struct faults *origin = &before->devices[ORIGIN].faults;
	struct job *first = NULL, *second;
	bool lands = false;

	machine_give_up_atomicity(before);
	*origin = (struct faults) { .stalled = true, .stalled_end = BLOCK(40) };
	if (config == LOG_BACK || sim_one_in(3)) {
		/* The log has the block, and fails with the SSD before the block is old. */
		rewrite_block_301(before);
		device_wear_out(&before->devices[CACHE]);
		before->devices[NVRAM].faults.write_odds = 1;
		read_each(before, 400, 1);
		sim_sleep(SIM_SECOND);
		write_blocks(before, config == LOG_BACK ? 301 : 303, 1);
		first = start_job(before, (void *)client_flush);
	} else if (sim_one_in(2)) {
		/* A commit lands, though its flush fails. */
		write_blocks(before, 303, 1);
		client_flush(before);
		cache->flush_odds = 1;
		first = start_job(before, rewrite_block_301);
		lands = true;
	} else {
		/* A range leaves, and that cannot be logged. */
		client_clear(before, BLOCK(300), BLOCK(100), REQ_OP_WRITE_ZEROES);
		client_flush(before);
		fail_cache_writes(before);
		machine_message(before, "drain");
	}
	sim_sleep(lands ? SIM_SECOND : LONG);
	second = start_job(before, rewrite_block_301);
	sim_sleep(2 * LONG);

	before->crashed = before->journal.nr;
	origin->stalled = false;
	if (first)
		finish_job(first);
	finish_job(second);
	sim_sleep(LONG);
	machine = crash_at(before, before->crashed, lands ? ALL_SURVIVES : NOTHING_SURVIVES);
	recover(machine, before);
	finish(machine);
}

TEST(stuck_block_costs_users_none_of_their_patience, WRITE_BACK, 1)
{
	struct machine *machine = start_dirty(config);
	struct device *origin = &machine->devices[ORIGIN];

	origin->faults.outage = (struct outage) { .until = U64_MAX, .writes = true, .end = 1 };
	machine_drain(machine);
	expect_status(machine, "stuck_blocks", ==, 1);
	sim_sleep(4 * LONG);
	device_drop_out(origin, SIM_SECOND);
	read_each(machine, 300, 1);
	sim_sleep(LONG);
	finish(machine);
}

TEST(reboot_finds_no_background_io, ALL_CONFIGS, 2)
{
	struct machine *before = start_plain(config, 420, "destage_to cache"), *machine;
	enum device_role role;
	u64 requests = 0;

	write_each(before, 0, 100, 2);
	client_flush(before);
	client_read(before, BLOCK(300), BLOCK(4), 0);
	machine_message(before, "drain");
	sim_sleep(sim_below(10 * SIM_MS));
	sim_reboot_notifier->notifier_call(sim_reboot_notifier, 0, NULL);

	for (role = 0; role < NR_DEVICES; role++) {
		sim_assert(!before->devices[role].in_flight);
		requests += before->devices[role].requests;
	}
	sim_sleep(100 * SIM_SECOND);
	for (role = 0; role < NR_DEVICES; role++)
		requests -= before->devices[role].requests;
	sim_assert(!requests);

	machine = crash(before, SOME_SURVIVES);
	recover(machine, before);
	finish(machine);
}
