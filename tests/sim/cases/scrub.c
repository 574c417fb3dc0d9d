// SPDX-License-Identifier: GPL-2.0
/*
 * Scrubs, and all the administrator's messages beside a random workload.
 */
#include "../pool-test.h"
#include "io/priority.h"

static void run_scrub(struct machine *machine, const char *what, u64 repaired, u64 unrepaired,
		      u64 rotted)
{
	machine_message(machine, "scrub %s", what);
	status_wait_while(machine, "scrub_state", "running");
	expect_status(machine, "scrub_percent", ==, 100);
	expect_status(machine, "scrub_repaired", ==, repaired);
	expect_status(machine, "scrub_unrepaired", ==, unrepaired);
	expect_status(machine, "scrub_rotted", ==, rotted);
}

static struct machine *start_warm(enum config config)
{
	struct machine *machine = start_sized(config, 4096, 2048,
					      "read_around off destage_to cache dirty_age 0");

	machine_message(machine, "warm 0 8000");
	machine_message(machine, "pin commit");
	let_origin_sleep();
	return machine;
}

TEST(a_scrub_replaces_bad_clean_copies, WITH_CACHE, 1)
{
	struct machine *machine = start_warm(config);
	u64 requests = machine->devices[ORIGIN].requests;

	run_scrub(machine, "", 0, 0, 0);
	expect_status(machine, "scrub_checked", ==, 1000);
	expect_number(machine->devices[ORIGIN].requests, ==, requests);

	rot_cell(machine, 7);
	rot_cell(machine, 999);
	run_scrub(machine, "", 2, 0, 0);
	run_scrub(machine, "", 0, 0, 0);
	read_each(machine, 0, 1000);
	expect_status(machine, "read_misses", ==, 0);
	machine_stop(machine);
}

/* Without @medium, the driver reports it as it would a device that is away. */
static void spoil_sector_of(struct machine *machine, u32 block, bool medium)
{
	u64 sector = find_in_map(machine, block).offset / SECTOR_BYTES;
	struct faults *faults = &machine->devices[CACHE].faults;

	if (medium)
		*faults = (struct faults) {
			.bad_start = sector, .bad_end = sector + 1,
			.bad_reads = true, .bad_medium = true,
		};
	else
		faults->outage = (struct outage) {
			.until = U64_MAX, .reads = true, .start = sector, .end = sector + 1,
		};
}

/* Its neighbours share its bio, and are still compared with the origin. */
SEGMENTS_TEST(a_scrub_replaces_an_unreadable_clean_copy, BIT(CACHE_THROUGH) | BIT(DAX_BACK), 4)
{
	struct machine *machine = start_warm(config);

	spoil_sector_of(machine, 500, sim_one_in(2));
	device_flip_bit(&machine->devices[ORIGIN], 501 * BLOCK_BYTES, SECTOR_BYTES);
	run_scrub(machine, "origin", 1, 0, 1);
	machine->devices[CACHE].faults = (struct faults){};
	read_each(machine, 0, 1000);
	expect_status(machine, "read_misses", ==, 0);
	machine_stop(machine);
}

TEST(a_scrub_does_not_take_stale_memory_for_a_good_copy, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_sized(config, 4096, 2048, "read_around off");
	u32 block;

	for (block = 0; block < 1000; block += 8)
		client_clear(machine, BLOCK(block), BLOCK(8), REQ_OP_WRITE_ZEROES);
	machine_message(machine, "warm 0 8000");
	machine_message(machine, "pin commit");
	spoil_sector_of(machine, 900, true);
	machine->devices[CACHE].faults.spares_memory = true;
	run_scrub(machine, "", 1, 0, 0);
	machine->devices[CACHE].faults = (struct faults){};
	machine_stop(machine);
}

TEST(a_scrub_skips_nothing_while_the_ssd_is_away, BIT(CACHE_THROUGH), 4)
{
	struct machine *machine = start_warm(config);
	bool passes = sim_one_in(2);

	rot_cell(machine, 999);
	machine->devices[CACHE].latency = 50 * SIM_MS;
	machine_message(machine, "scrub");
	while (!status_number(machine, "scrub_checked"))
		sim_sleep(SIM_MS);
	device_drop_out(&machine->devices[CACHE], (passes ? 4 : 100) * SIM_SECOND);
	machine->devices[CACHE].latency = 100 * SIM_US;
	status_wait_while(machine, "scrub_state", "running");
	sim_assert(status_is(machine, "scrub_state", passes ? "done" : "stopped"));
	expect_status(machine, "scrub_repaired", ==, passes);
	sim_sleep(100 * SIM_SECOND);
	machine_stop(machine);
}

TEST(a_scrub_reports_bad_dirty_data, WRITE_BACK, 1)
{
	struct machine *machine = start_warm(config);

	write_blocks(machine, 2000, 1);
	push_to_cache(machine, 2000);
	rot_cell(machine, 2000);
	run_scrub(machine, "", 0, 1, 0);
	expect_lost(machine, "16000 8\n");
	sim_assert(status_is(machine, "state", "degraded"));
	run_scrub(machine, "", 0, 1, 0);
	machine_stop(machine);
}

/* Returns how many blocks it has spoilt. */
static u64 rot_copy(struct machine *machine, const struct hy_super *super, unsigned int copy)
{
	u64 number;

	rot_block(machine, CACHE, HY_SUPER_BLOCK(copy));
	for (number = 0; number < super->map_pages_used; number++)
		rot_block(machine, CACHE, super->map_start[copy] + number);
	for (number = super->journal_head; number < super->journal_tail; number++)
		rot_block(machine, CACHE, hy_journal_place(super, copy, number));
	return 1 + super->map_pages_used + super->journal_tail - super->journal_head;
}

TEST(a_scrub_mends_either_copy_of_the_metadata_or_both, WRITE_BACK, 4)
{
	struct machine *after, *machine = start_warm(config);
	unsigned int copy = sim_below(2);
	struct hy_super super;
	u64 bad;

	write_blocks(machine, 2000, 1);
	push_to_cache(machine, 2000);
	sim_sleep(120 * SIM_SECOND);
	super = read_super(machine, CACHE);
	bad = rot_copy(machine, &super, copy);
	if (sim_one_in(2)) {
		rot_copy(machine, &super, !copy);
		machine_message(machine, "scrub");
		status_wait_while(machine, "scrub_state", "running");
		expect_status(machine, "scrub_repaired", >=, 2 * (1 + super.map_pages_used));
		expect_status(machine, "scrub_unrepaired", ==, 0);
	} else {
		run_scrub(machine, "", bad, 0, 0);
	}

	/* The copy that was mended must be enough. */
	super = read_super(machine, CACHE);
	rot_copy(machine, &super, !copy);
	after = crash(machine, NOTHING_SURVIVES);
	recover(after, machine);
	expect_status(after, "cache_used", >, 1000);
	finish(after);
}

TEST(a_crash_in_a_scrub_spares_the_good_copy, BIT(CACHE_BACK), 3)
{
	struct machine *machine = start_plain(config, 256, "destage_to cache dirty_age 0");
	struct hy_super super;
	u32 from;

	let_origin_sleep();
	write_blocks(machine, 20, 1);
	push_to_cache(machine, 20);
	sim_sleep(120 * SIM_SECOND);
	super = read_super(machine, CACHE);
	rot_copy(machine, &super, sim_below(2));
	from = machine->journal.nr;
	machine_message(machine, "scrub");
	status_wait_while(machine, "scrub_state", "running");
	machine_stop(machine);
	explore(machine, from, 60);
}

/* The commit that mends has changes of its own, for pages that the journal had nothing for. */
SEGMENTS_TEST(a_scrub_makes_a_lost_block_of_the_journal_needless, BIT(DAX_BACK), 2)
{
	struct machine *after, *machine = start_sized(config, 16384, 16384,
						      "destage_to cache dirty_age 0");
	struct hy_super super;

	sim_calm_scheduler();
	let_origin_sleep();
	write_blocks(machine, 2000, 1);
	push_to_cache(machine, 2000);
	super = read_super(machine, CACHE);
	expect_number(super.journal_tail, >, super.journal_head);
	rot_block(machine, CACHE, hy_journal_place(&super, 0, super.journal_tail - 1));
	rot_block(machine, CACHE, hy_journal_place(&super, 1, super.journal_tail - 1));
	machine_message(machine, "warm 64000 3200");
	run_scrub(machine, "", 2, 0, 0);

	after = crash(machine, NOTHING_SURVIVES);
	recover(after, machine);
	finish(after);
}

TEST(an_origin_that_is_away_has_not_rotted, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config);

	device_drop_out(&machine->devices[ORIGIN], 100 * SIM_SECOND);
	machine_message(machine, "scrub origin");
	status_wait_while(machine, "scrub_state", "running");
	sim_assert(status_is(machine, "scrub_state", "stopped"));
	expect_status(machine, "scrub_rotted", ==, 0);
	sim_sleep(100 * SIM_SECOND);
	machine_stop(machine);
}

TEST(a_scrub_mends_a_pools_roster, BIT(DAX_BACK) | BIT(CACHE_THROUGH), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 256, "");

	rot_block(pool, CACHE, HY_ROSTER_BLOCK(sim_below(2)));
	run_scrub(pool->volumes[1], "", 1, 0, 0);
	run_scrub(pool->volumes[0], "", 0, 0, 0);
	finish_pool(pool);
}

TEST(a_scrub_names_the_sectors_of_the_origin_that_have_rotted, WITH_CACHE, 1)
{
	struct machine *machine = start_warm(config);
	struct device *origin = &machine->devices[ORIGIN];
	u64 writes = origin->writes;

	device_flip_bit(origin, 803 * SECTOR_BYTES, SECTOR_BYTES);
	device_flip_bit(origin, 804 * SECTOR_BYTES, SECTOR_BYTES);
	origin->faults = (struct faults) {
		.bad_start = 4001, .bad_end = 4002, .bad_reads = true, .bad_medium = true,
	};
	run_scrub(machine, "", 0, 0, 0);
	run_scrub(machine, "origin", 0, 0, 2);
	expect_reply(machine, "list_rotted", "803 2\n4000 8\n");
	expect_reply(machine, "list_rotted 805", "4000 8\n");
	expect_number(origin->writes, ==, writes);
	read_each(machine, 0, 1000);

	/* Neither copy is good. */
	rot_cell(machine, 500);
	run_scrub(machine, "", 0, 1, 1);
	origin->faults = (struct faults){};
	machine_stop(machine);
}

static void zero_and_drain(struct machine *machine)
{
	client_clear(machine, BLOCK(500), BLOCK(1), REQ_OP_WRITE_ZEROES | REQ_FUA);
	machine_drain(machine);
}

/* The origin has the new data, and the clean copy stays until the flush has ended. */
TEST(a_write_in_flight_is_no_rot, BIT(DAX_THROUGH) | BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config);
	struct device *origin = &machine->devices[ORIGIN];
	struct job *job;

	machine_message(machine, "set write_policy invalidate");
	origin->flush_time = 4 * SIM_SECOND;
	job = start_job(machine, zero_and_drain);
	sim_sleep(SIM_SECOND);
	run_scrub(machine, "origin", 0, 0, 0);
	finish_job(job);
	machine_stop(machine);
}

/* A pool this small has no bay for that id, and so no marks that would show the write. */
TEST(a_slow_write_is_no_rot_in_a_pool_without_marks, BIT(CACHE_THROUGH), 1)
{
	struct machine *pool = start_empty_pool(setup_plain(config, 1024));
	struct machine *volume = add_plain(pool, 1024, "");
	struct job *job;

	pool_give_seat(volume, HY_MAX_VOLUMES - 1);
	machine_start(volume);
	machine_message(volume, "warm %u 8", BLOCK(500));
	volume->devices[ORIGIN].flush_time = 8 * SIM_SECOND;
	job = start_job(volume, zero_and_drain);
	sim_sleep(SIM_SECOND);
	run_scrub(volume, "origin", 0, 0, 0);
	finish_job(job);

	machine_message(volume, "warm %u 8", BLOCK(500));
	device_flip_bit(&volume->devices[ORIGIN], 500 * BLOCK_BYTES, SECTOR_BYTES);
	run_scrub(volume, "origin", 0, 0, 1);
	machine_stop(volume);
	machine_stop(pool);
}

TEST(a_scrub_outlasts_a_suspend_and_can_be_cancelled, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_warm(config);

	rot_cell(machine, 999);
	sim_calm_scheduler();
	machine->devices[ORIGIN].latency = 200 * SIM_MS;
	machine_message(machine, "scrub origin");
	expect_number(-machine_try_message(machine, "scrub"), ==, EBUSY);
	sim_sleep(300 * SIM_MS);
	machine_message(machine, "scrub cancel");
	sim_assert(status_is(machine, "scrub_state", "stopped"));
	expect_status(machine, "scrub_percent", <, 100);

	machine_message(machine, "scrub origin");
	sim_sleep(300 * SIM_MS);
	machine_suspend(machine, false);
	sim_assert(status_is(machine, "scrub_state", "running") && !machine_resume(machine));
	status_wait_while(machine, "scrub_state", "running");
	expect_status(machine, "scrub_checked", ==, 1000);
	expect_status(machine, "scrub_repaired", ==, 1);
	machine_stop(machine);
}

static bool meddling;

/* Any message may be refused.  But on healthy devices, no scrub may find anything. */
static void meddle(struct machine *machine)
{
	while (meddling) {
		u32 sector = sim_below(machine->setup.sectors);
		u32 count = sim_between(1, min_t(u32, machine->setup.sectors - sector,
						 sim_pick(8, 64, 4096)));

		machine->priority = sim_one_in(4) ? HY_PRIORITY_IDLE : 0;
		if (sim_one_in(3))
			machine_try_message(machine, "scrub %s",
					    sim_pick("", "origin", "origin", "cancel"));
		else
			machine_try_message(machine, "%s %u %u",
					    sim_pick("warm", "pin", "pin", "unpin", "evict"),
					    sector, count);
		sim_sleep(SIM_US << sim_below(21));
		expect_status(machine, "scrub_repaired", ==, 0);
		expect_status(machine, "scrub_unrepaired", ==, 0);
		expect_status(machine, "scrub_rotted", ==, 0);
	}
}

TEST(the_administrator_meddles, WITH_CACHE, 4)
{
	struct machine *machine = start_random(config);
	struct job *job;

	meddling = true;
	job = start_job(machine, meddle);
	run_random(machine, 200);
	meddling = false;
	finish_job(job);
	expect_no_harm(machine);
	finish(machine);
	explore(machine, 0, 12);
}

TEST(the_administrator_meddles_in_a_pool, WITH_CACHE, 2)
{
	struct machine *pool = start_random_pool(config);
	struct job *jobs[2];

	meddling = true;
	jobs[0] = start_job(pool->volumes[0], meddle);
	jobs[1] = start_job(pool->volumes[1], meddle);
	run_pool(pool, 100, STEADY);
	meddling = false;
	finish_job(jobs[0]);
	finish_job(jobs[1]);
	expect_no_harm_in(pool);
	finish_pool(pool);
	explore(pool, 0, 8);
}
