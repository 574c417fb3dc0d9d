// SPDX-License-Identifier: GPL-2.0
/*
 * Devices that fail while the volume runs, under random histories and power cuts.
 */
#include "../inspect.h"
#include "../test.h"

static struct workload plain_workload(struct machine *machine, unsigned int nr_actions)
{
	struct workload workload = workload_random(machine, nr_actions);

	workload.weights[DO_RELOAD] = 0;
	workload.weights[DO_REPLUG] = 0;

	/*
	 * A crash while failed persistent memory is emptied may lay logged pieces over an
	 * unflushed write.  The manual allows such a torn sector, and the model cannot.
	 */
	if (machine->may_lose_buffer && machine->setup.named[NVRAM] &&
	    machine->setup.shapes[NVRAM].dax) {
		machine_message(machine, "set fine_grained off");
		workload.weights[DO_SET] = 0;
	}
	return workload;
}

static void heal(struct machine *machine, enum device_role role)
{
	machine->devices[role].faults = (struct faults) {};
	sim_sleep(20 * SIM_SECOND);
}

TEST(failing_origin_loses_nothing_acknowledged, ALL_CONFIGS, 2)
{
	struct machine *machine = start_random(config);
	struct workload workload = plain_workload(machine, sim_pick(20, 60, 200));
	u32 from;

	run_random(machine, sim_pick(0, 40));
	from = machine->journal.nr;
	fail_origin_somehow(machine);
	workload_run(machine, &workload);
	heal(machine, ORIGIN);
	run_random(machine, 10);
	/* The first flush may report an old failure, and only a write shows that it is over. */
	client_flush(machine);
	sim_sleep(6 * SIM_SECOND);
	write_blocks(machine, 0, 1);
	machine_drain(machine);
	expect_status(machine, "stuck_blocks", ==, 0);
	sim_assert(status_is(machine, "state", "ok"));
	finish(machine);
	explore(machine, from, 30);
}

/* Its death comes with some request of the workload, or else just after. */
static void kill_under_load(struct machine *machine, enum device_role role)
{
	struct workload workload = plain_workload(machine, sim_pick(20, 60, 200));
	struct device *device = &machine->devices[role];

	workload_run(machine, &workload);
	device->faults.dies_at = device->requests + sim_between(1, 40);
	workload_run(machine, &workload);
	if (!device->errors) {
		device_kill(device);
		machine_suspend(machine, false);
		sim_assert(!machine_resume(machine));
	}
	workload_run(machine, &workload);
}

static void expect_degraded(struct machine *machine)
{
	sim_sleep(10 * SIM_SECOND);
	sim_assert(status_is(machine, "state", "degraded"));
	sim_assert(machine->md->events);
	sim_assert(!strcmp(machine->md->disk.kobj.last_uevent, "DM_HYBRID_STATE=degraded"));
}

/* In the crash states the device is back, with all that it held when it died. */
TEST(write_through_cache_dies_unnoticed, WITH_CACHE & ~WRITE_BACK, 4)
{
	struct machine *machine = start_random(config);

	kill_under_load(machine, CACHE);
	expect_degraded(machine);
	sim_assert(status_is(machine, "cache_state", "failed"));
	finish(machine);
	explore(machine, machine->devices[CACHE].first_error, 30);
}

TEST(log_device_dies_unnoticed, WITH_NVRAM, 4)
{
	struct machine *machine = start_random(config);
	struct dm_hybrid_range range = { 0, BLOCK(1), BLOCK(1) };

	machine_give_up_atomicity(machine);
	kill_under_load(machine, NVRAM);
	expect_degraded(machine);
	expect_status(machine, "atomic_bytes", ==, 0);
	sim_assert(client_remap(machine, &range, 1, false) == -EOPNOTSUPP);
	finish(machine);

	/* With no other member, only the host can record that this one was dropped. */
	if (BIT(config) & WITH_CACHE)
		explore(machine, machine->devices[NVRAM].first_error, 30);
}

static void poison_the_log(struct machine *machine)
{
	struct hy_super super = read_super(machine, NVRAM);
	u32 block;

	for (block = super.log_start; block < super.frames_start; block++)
		device_poison(&machine->devices[NVRAM], BLOCK(block), true);
}

static void poison_the_log_soon(struct machine *machine)
{
	sim_sleep(sim_below(50 * SIM_MS));
	poison_the_log(machine);
}

/* A commit there sends no request, so a device that dies never fails it half way. */
TEST(crash_after_persistent_memory_fails_a_commit, BIT(DAX_THROUGH) | BIT(DAX_BACK), 16)
{
	struct machine *machine = start_plain(config, 260, "high_watermark 100");
	struct workload workload;
	struct job *job;
	u32 from;

	machine_give_up_atomicity(machine);
	workload = plain_workload(machine, 100);
	workload.nr_threads = 8;
	workload.hot_blocks = min(workload.hot_blocks, 24U);
	workload.max_blocks = sim_pick(8, 16);
	workload.weights[DO_REMAP] = 60;
	workload.weights[DO_FLUSH] = 20;
	workload.weights[DO_IDLE] = 0;
	workload_run(machine, &workload);
	from = machine->journal.nr;
	job = start_job(machine, poison_the_log_soon);
	workload_run(machine, &workload);
	finish_job(job);
	finish(machine);
	explore(machine, from, 30);
}

static void remap_from_below(struct machine *machine)
{
	struct dm_hybrid_range range = { BLOCK(40), BLOCK(350), BLOCK(24) };

	client_remap(machine, &range, 1, false);
}

/* The remap has its room, and is still reading its source when the commit frees frames. */
TEST(remap_takes_no_frame_that_a_failed_commit_has_freed, BIT(DAX_THROUGH) | BIT(DAX_BACK), 6)
{
	struct machine *machine = start_plain(config, 420, "high_watermark 100");
	struct faults *origin = &machine->devices[ORIGIN].faults;
	struct hy_super super = read_super(machine, NVRAM);
	struct job *remap, *flush;
	u32 from, block;

	machine_give_up_atomicity(machine);
	write_each(machine, 0, 40, 1);
	client_flush(machine);
	write_each(machine, 0, 40, 1);
	/* The search for a free frame goes round, so move it to any place. */
	for (block = sim_below(super.nr_frames); block; block--)
		write_blocks(machine, 0, 1);
	from = machine->journal.nr;
	origin->stalled = true;
	remap = start_job(machine, remap_from_below);
	sim_sleep(SIM_SECOND);

	poison_the_log(machine);
	flush = start_job(machine, (void *)client_flush);
	sim_sleep(SIM_SECOND);
	origin->stalled = false;
	finish_job(remap);
	finish_job(flush);
	finish(machine);
	explore(machine, from, 40);
}

/* Requests may fail from then on, but the device comes back with all that was promised. */
TEST(dirty_cache_dies_and_returns, WRITE_BACK, 4)
{
	struct machine *machine = start_random(config);

	machine->errors_allowed = true;
	if (config == CACHE_BACK)
		machine_give_up_atomicity(machine);
	kill_under_load(machine, CACHE);
	client_verify(machine);
	machine_stop(machine);
	if (config != CACHE_BACK)
		explore(machine, machine->devices[CACHE].first_error, 30);
}

/* A member whose writes keep failing is given up, though it can still be read. */
TEST(member_stops_taking_writes, ALL_CONFIGS & ~BIT(DAX_ALONE), 3)
{
	struct machine *machine = start_random(config);
	struct workload workload = plain_workload(machine, sim_pick(30, 150));
	bool has_log_device = BIT(config) & WITH_LOG & WITH_NVRAM;
	enum device_role role = has_log_device && (config == LOG_ALONE || sim_one_in(2)) ?
				NVRAM : CACHE;
	struct device *device = &machine->devices[role];
	bool failed;
	u32 from;

	if (role == NVRAM || config == CACHE_BACK)
		machine_give_up_atomicity(machine);
	workload_run(machine, &workload);
	device->faults.write_odds = sim_below(2);
	device->faults.flush_odds = !device->faults.write_odds;
	machine->flushes_have_failed = device->faults.flush_odds;
	workload_run(machine, &workload);
	sim_sleep(device->errors ? 6 * SIM_SECOND : 0);
	failed = device->errors;
	device->faults = (struct faults) {};
	workload_run(machine, &workload);
	if (failed)
		expect_degraded(machine);

	/* A sole member can be struck out only in itself, once it takes writes again. */
	sim_sleep(20 * SIM_SECOND);
	from = device->first_error;
	if (!machine->setup.named[CACHE] || !machine->setup.named[NVRAM])
		from = machine->journal.nr;
	finish(machine);
	explore(machine, from, 30);
}

/* No replay sends down again what a failed log never had, so the old copies must not outlast it. */
TEST(unlogged_writes_leave_no_stale_copy, BIT(LOG_THROUGH) | BIT(LOG_BACK), 4)
{
	struct machine *before = start_plain(config, 256, "admission all");
	bool zeroes = sim_one_in(2);
	u32 time, from;

	read_each(before, 0, 64);
	machine_stop(before);
	machine_start(before);
	expect_status(before, "cache_used", >=, 64);
	machine_give_up_atomicity(before);
	write_blocks(before, 100, 1);
	client_flush(before);

	before->devices[NVRAM].faults.write_odds = 1;
	from = before->journal.nr;
	if (zeroes)
		client_clear(before, 0, BLOCK(64), REQ_OP_WRITE_ZEROES);
	else
		write_blocks(before, 0, 64);
	client_flush(before);
	sim_assert(before->devices[NVRAM].errors);
	machine_stop(before);

	for (time = from; time < before->journal.nr; time++) {
		size_t mark = arena_mark();
		struct machine *machine = crash_at(before, time, ALL_SURVIVES);

		recover(machine, before);
		finish(machine);
		arena_release(mark);
	}
}

TEST(resume_does_not_vouch_for_unlogged_writes, BIT(LOG_THROUGH), 1)
{
	struct machine *machine = start_plain(config, 64, "");

	machine->errors_allowed = true;
	machine_give_up_atomicity(machine);
	write_blocks(machine, 0, 1);
	machine->devices[ORIGIN].faults.bad_end = 1;
	machine->devices[NVRAM].faults.write_odds = 1;
	sim_assert(!client_flush(machine));
	machine_suspend(machine, false);
	sim_assert(!machine_resume(machine));
	sim_assert(!(read_super(machine, CACHE).flags & HY_VOLUME_BUFFERED));
	machine_stop(machine);
}

/* Were the cache to come back after a crash, its map would vouch for what had been zeroed. */
TEST(range_waits_for_a_stranded_cache, BIT(DAX_BACK) | BIT(CACHE_BACK), 2)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	struct device *origin = &machine->devices[ORIGIN];
	u8 before[SECTOR_BYTES], after[SECTOR_BYTES];

	write_each(machine, 0, 40, 2);
	push_to_cache(machine, 0);
	read_each(machine, 300, 1);
	sim_sleep(SIM_SECOND);
	device_peek(origin, 300 * BLOCK_BYTES, before, SECTOR_BYTES);
	machine->errors_allowed = true;
	machine_give_up_atomicity(machine);
	device_kill(&machine->devices[CACHE]);
	client_verify(machine);
	client_clear(machine, BLOCK(300), BLOCK(100), REQ_OP_WRITE_ZEROES);
	machine_drain(machine);
	device_peek(origin, 300 * BLOCK_BYTES, after, SECTOR_BYTES);
	sim_assert(!memcmp(before, after, SECTOR_BYTES));
	machine_stop(machine);
}

TEST(garbage_from_a_clean_cache_is_never_returned, WITH_CACHE & ~WRITE_BACK, 3)
{
	struct machine *machine = start_random(config);
	struct workload workload = plain_workload(machine, 200);

	machine->devices[CACHE].faults.garbage_odds = sim_pick(1, 3, 20);
	machine->devices[CACHE].faults.read_odds = sim_pick(0, 0, 5);
	workload_run(machine, &workload);
	finish(machine);
}

TEST(garbage_from_a_dirty_cache_is_never_returned, WRITE_BACK, 4)
{
	struct machine *machine = start_random(config);
	struct workload workload = plain_workload(machine, 200);

	workload_run(machine, &workload);
	machine->errors_allowed = true;
	if (config == CACHE_BACK)
		machine_give_up_atomicity(machine);
	machine->devices[CACHE].faults.garbage_odds = sim_pick(2, 4, 20);
	machine->devices[CACHE].faults.read_odds = sim_pick(0, 0, 5);
	workload_run(machine, &workload);
	heal(machine, CACHE);
	client_verify(machine);

	/* A device that was given up as a whole is trusted again only at the next start. */
	if (status_is(machine, "state", "failed")) {
		machine_stop(machine);
		machine_start(machine);
	}

	/* Whatever was lost is whole again once it has been written. */
	client_rewrite_all(machine);
	finish(machine);
}

TEST(hits_go_on_while_the_origin_stalls, WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, 64, "admission all");
	struct job *job;

	read_each(machine, 0, 16);
	machine->devices[ORIGIN].faults.stalled = true;
	job = start_job(machine, (void *)client_verify);
	sim_sleep(60 * SIM_SECOND);
	read_each(machine, 0, 16);
	sim_assert(!job->done);

	machine->devices[ORIGIN].faults.stalled = false;
	finish_job(job);
	sim_assert(status_is(machine, "state", "ok"));
	finish(machine);
}

/* The buffer has gone and left dirty lines, which the cleaner is still taking away. */
static struct machine *start_unbuffered_and_dirty(enum config config)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");

	write_each(machine, 0, 40, 2);
	push_to_cache(machine, 0);
	machine->devices[ORIGIN].latency = 200 * SIM_MS;
	machine_give_up_atomicity(machine);
	machine_message(machine, "detach buffer");
	status_wait_while(machine, "buffer_state", "leaving");
	expect_status(machine, "cache_dirty", >, 0);
	return machine;
}

static void work_on_dirty_lines(struct machine *machine)
{
	struct workload workload = plain_workload(machine, 30);

	workload.hot_start = 0;
	workload.hot_blocks = 80;
	workload.nr_threads = 8;
	workload_run(machine, &workload);
}

/* It may find the cleaner anywhere in its retries. */
TEST(drain_tries_a_mended_origin_afresh, BIT(DAX_BACK), 8)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	struct faults *faults = &machine->devices[ORIGIN].faults;

	write_each(machine, 0, 40, 2);
	push_to_cache(machine, 0);
	faults->bad_end = 1;
	machine_drain(machine);
	expect_status(machine, "stuck_blocks", ==, 1);
	sim_sleep(sim_between(1, 30000) * SIM_MS);

	faults->bad_end = 0;
	machine_drain(machine);
	expect_status(machine, "stuck_blocks", ==, 0);
	finish(machine);
}

TEST(plain_writes_over_dirty_lines, BIT(DAX_BACK), 6)
{
	struct machine *machine = start_unbuffered_and_dirty(config);
	u32 from = machine->journal.nr;

	if (sim_one_in(2))
		fail_origin_somehow(machine);
	work_on_dirty_lines(machine);
	heal(machine, ORIGIN);
	/* It reports a flush of the cleaner's that failed, which a suspend cannot. */
	client_flush(machine);
	finish(machine);
	explore(machine, from, 40);
}

/* The origin may have lost any plain write with it, and the cache may have a copy of that. */
TEST(cleaners_failed_flush_leaves_no_copy_after_a_stop, BIT(DAX_BACK), 1)
{
	struct machine *machine = start_unbuffered_and_dirty(config);

	machine->errors_allowed = true;
	machine->devices[ORIGIN].faults.flush_odds = 1;
	write_blocks(machine, 300, 1);
	read_each(machine, 300, 1);
	sim_sleep(10 * SIM_SECOND);
	sim_assert(machine->devices[ORIGIN].errors);
	heal(machine, ORIGIN);
	machine_drain(machine);
	machine_stop(machine);
	machine_start(machine);
	expect_status(machine, "cache_used", ==, 0);
	machine_stop(machine);
}

TEST(plain_writes_past_a_stranded_cache, BIT(DAX_BACK), 4)
{
	struct machine *machine = start_unbuffered_and_dirty(config);
	struct device *cache = &machine->devices[CACHE];
	bool dropped;

	machine->errors_allowed = true;
	cache->faults.dies_at = cache->requests + sim_between(1, 6);
	work_on_dirty_lines(machine);
	client_verify(machine);
	dropped = !status_number(machine, "cache_blocks");
	machine_stop(machine);

	/* All was cleaned in time.  With no other member, only the host can record that. */
	if (!dropped)
		explore(machine, cache->first_error, 40);
}

TEST(reload_does_not_revive_a_failed_member, BIT(LOG_ALONE), 1)
{
	struct machine *machine = start_plain(config, 64, "");

	machine_give_up_atomicity(machine);
	write_blocks(machine, 0, 4);
	client_flush(machine);
	device_kill(&machine->devices[NVRAM]);
	client_rewrite_all(machine);
	machine->devices[NVRAM].faults = (struct faults) {};
	sim_assert(machine_load(machine, "format on") && strstr(sim_dm_error, "has failed"));
	finish(machine);
}
