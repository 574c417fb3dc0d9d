// SPDX-License-Identifier: GPL-2.0
/*
 * Commits that overlap, and the renewal of the log's oldest entries.
 */
#include "../inspect.h"
#include "../test.h"

#define NR_WRITERS 5

static u32 next_block;

static void write_durably(struct machine *machine)
{
	u32 block = next_block;

	next_block += 4;
	write_content(machine, block, sim_between(1, 3), MIXED);
	client_flush(machine);
}

static struct machine *start_deep(enum config config)
{
	struct setup setup = setup_plain(config, 420);
	struct machine *machine;

	sim_calm_scheduler();
	setup.shapes[CACHE].protected = sim_one_in(2);
	setup.shapes[NVRAM].protected = sim_one_in(2);
	setup.shapes[NVRAM].sectors = BLOCK(2000);
	setup.shapes[CACHE].sectors = BLOCK(2400);
	setup_add(&setup, "trim off");
	machine = start_setup(setup);
	next_block = 0;
	write_durably(machine);
	return machine;
}

/* The first commit's writes are held up, while others follow it.  Returns whether any has. */
static bool overlap(struct machine *machine, struct job **jobs)
{
	struct device *device = &machine->devices[buffer_role(machine)];
	u64 writes = 0;
	unsigned int i;

	device->faults = (struct faults) {
		.stalled = true,
		.first_stalled = device->requests + 1,
		.last_stalled = device->requests + 1,
	};
	for (i = 0; i < NR_WRITERS; i++) {
		jobs[i] = start_job(machine, write_durably);
		sim_sleep(5 * SIM_MS);
		if (!i)
			writes = device->writes;
	}

	/* A commit is worthless while an earlier one may be lost. */
	for (i = 0; i < NR_WRITERS; i++)
		sim_assert(!jobs[i]->done);
	return device->writes > writes;
}

static void finish_jobs(struct job **jobs)
{
	unsigned int i;

	for (i = 0; i < NR_WRITERS; i++)
		finish_job(jobs[i]);
}

TEST(commits_overlap_and_land_in_order, WITH_LOG, 2)
{
	struct machine *machine = start_deep(config);
	u32 from = machine->journal.nr;
	struct job *jobs[NR_WRITERS];
	bool overlapped;

	do {
		sim_assert(next_block < 400);
		overlapped = overlap(machine, jobs);
		machine->devices[buffer_role(machine)].faults.stalled = false;
		finish_jobs(jobs);
	} while (!overlapped);
	machine_stop(machine);
	explore(machine, from, 150);
}

TEST(overlapping_commits_are_repeated_together, WITH_LOG, 3)
{
	struct machine *machine = start_deep(config);
	struct device *device = &machine->devices[buffer_role(machine)];
	u32 from = machine->journal.nr;
	struct job *jobs[NR_WRITERS];
	bool overlapped;

	do {
		sim_assert(next_block < 400);
		overlapped = overlap(machine, jobs);
		device->faults.stalled = false;
		device_drop_out(device, 150 * SIM_MS);
		finish_jobs(jobs);
		sim_sleep(150 * SIM_MS);
	} while (!overlapped);
	expect_number(device->errors, >, 0);
	write_durably(machine);
	sim_assert(status_is(machine, "buffer_state", "active"));
	machine_stop(machine);
	explore(machine, from, 100);
}

/* Otherwise the late write would land on top of the repeat. */
TEST(failed_commit_is_not_repeated_while_the_next_is_in_flight, WITH_LOG, 4)
{
	struct machine *machine = start_deep(config);
	struct device *device = &machine->devices[buffer_role(machine)];
	u32 from = machine->journal.nr;
	struct job *first, *second;
	bool overlapped;
	u64 requests;

	do {
		sim_assert(next_block < 400);
		device->faults = (struct faults) { .stalled = true };
		first = start_job(machine, write_durably);
		sim_sleep(5 * SIM_MS);
		requests = device->requests;
		second = start_job(machine, write_durably);
		sim_sleep(5 * SIM_MS);

		overlapped = device->requests > requests;
		if (overlapped) {
			device->faults.first_stalled = requests + 1;
			device->faults.last_stalled = device->requests;
			requests = device->requests;
			device_drop_out(device, 150 * SIM_MS);
			sim_sleep(SIM_SECOND);
			expect_number(device->errors, >, 0);
			expect_number(device->requests, ==, requests);
		}
		device->faults.stalled = false;
		finish_job(first);
		finish_job(second);
	} while (!overlapped);
	sim_assert(status_is(machine, "buffer_state", "active"));
	machine_stop(machine);
	explore(machine, from, 40);
}

static u64 bytes_logged(const struct machine *machine, u32 from)
{
	u64 bytes = 0;

	for (; from < machine->journal.nr; from++)
		if (machine->journal.events[from].type == EVENT_WRITE)
			bytes += machine->journal.events[from].bytes;
	return bytes;
}

TEST(blocks_that_stay_for_long_delay_no_commit_by_much, BIT(LOG_ALONE) | BIT(LOG_THROUGH), 1)
{
	struct setup setup = setup_plain(config, 2000);
	u64 most = 0, head, ring;
	struct machine *machine;
	u32 from, block, stay;

	sim_calm_scheduler();
	setup.shapes[NVRAM].sectors = BLOCK(8000);
	setup_add(&setup, "high_watermark 100 dirty_age 0 compress off trim off");
	machine = start_setup(setup);
	let_origin_sleep();

	stay = min_t(u64, status_number(machine, "buffer_bytes") / BLOCK_BYTES / 2, 1900);
	expect_number(stay, >=, 800);
	for (block = 0; block < stay; block += 50) {
		write_blocks(machine, 16 + block, 50);
		client_flush(machine);
	}

	from = machine->journal.nr;
	head = read_super(machine, NVRAM).log_head;
	ring = read_super(machine, NVRAM).log_blocks * BLOCK_BYTES;
	while (read_super(machine, NVRAM).log_head < head + ring) {
		u32 before = machine->journal.nr;

		write_blocks(machine, 0, 8);
		client_flush(machine);
		most = max(most, bytes_logged(machine, before));
	}
	expect_status(machine, "destaged_blocks", ==, 0);
	expect_number(most, <=, 200 * BLOCK_BYTES);
	machine_stop(machine);
	explore(machine, from, 8);
}
