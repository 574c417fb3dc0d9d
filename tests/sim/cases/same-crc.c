// SPDX-License-Identifier: GPL-2.0
/*
 * Blocks that end in their own CRC-32C, as some metadata does.  They all have the same checksum,
 * so wherever only a checksum tells two of them apart, the wrong one passes.
 */
#include "../inspect.h"
#include "../test.h"

#define ORIGIN_BLOCKS 1024

static struct machine *start_self_checked(enum config config, const char *options)
{
	struct machine *machine = start_plain(config, ORIGIN_BLOCKS, options);
	u32 block;

	machine_message(machine, "set write_policy invalidate");
	machine_message(machine, "set destage_to origin");
	for (block = 0; block < ORIGIN_BLOCKS; block += 16)
		write_content(machine, block, 16, SELF_CHECKED);
	machine_drain(machine);
	machine_stop(machine);
	machine_start(machine);
	return machine;
}

static void read_first_block(struct machine *machine)
{
	client_read(machine, 0, sim_pick(BLOCK(1) - 1, BLOCK(1)), 0);
}

TEST(hit_is_not_served_by_the_next_user_of_its_cell, BIT(CACHE_THROUGH) | BIT(DAX_BACK), 2)
{
	struct machine *machine = start_self_checked(config, "admission all read_around off");
	struct device *cache = &machine->devices[CACHE];
	struct job *reader;

	read_each(machine, 0, 1);
	sim_sleep(5 * SIM_SECOND);
	cache->faults = (struct faults) {
		.stalled = true,
		.first_stalled = cache->requests + 1,
		.last_stalled = cache->requests + 1,
	};
	reader = start_job(machine, read_first_block);
	sim_sleep(SIM_SECOND);
	read_each(machine, 1, ORIGIN_BLOCKS - 1);
	read_each(machine, 1, ORIGIN_BLOCKS - 1);
	cache->faults.stalled = false;
	finish_job(reader);
	expect_no_harm(machine);
	finish(machine);
}

TEST(random_requests_of_one_checksum_match_the_model, WITH_CACHE, 2)
{
	struct machine *machine = start_random(config);
	struct workload workload = workload_random(machine, 400);

	workload.contents[SELF_CHECKED] = 200;
	workload_run(machine, &workload);
	expect_no_harm(machine);
	finish(machine);
}

/* The cell still has an older version of the block, from its last life. */
SEGMENTS_TEST(commit_is_not_completed_by_older_data, BIT(CACHE_BACK), 1)
{
	struct machine *before = start_plain(config, 64, ""), *machine;
	const u8 *older = client_content(before, SELF_CHECKED, 0, BLOCK(1));
	u32 from, place;

	write_content(before, 0, 1, SELF_CHECKED);
	from = before->journal.nr;
	client_flush(before);
	place = find_copy(before, CACHE, 0);
	while (before->journal.events[from].offset != (u64)place * BLOCK_BYTES)
		from++;
	machine = crash_at(before, time_of(before, from, EVENT_FLUSH), ALL_SURVIVES);
	device_poke(&machine->devices[CACHE], (u64)place * BLOCK_BYTES, older, BLOCK_BYTES);
	recover(machine, before);
	finish(machine);
}

SEGMENTS_TEST(crash_revives_no_entry_whose_cell_has_another_block, BIT(DAX_THROUGH), 4)
{
	struct machine *machine = start_self_checked(config, "admission all read_around off");
	u32 from = machine->journal.nr;

	read_each(machine, 0, ORIGIN_BLOCKS);
	machine_stop(machine);
	explore(machine, from, 10);
}
