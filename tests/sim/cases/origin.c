// SPDX-License-Identifier: GPL-2.0
/*
 * Origins that are not one plain disk: rolled back, unsteady, or with a bad sector.
 */
#include "../inspect.h"
#include "../test.h"

/* With room between the ends that the fingerprint covers. */
#define ORIGIN_BLOCKS	3000
#define MIDDLE		2200

TEST(rollback_between_the_ends_is_noticed, ALL_CONFIGS, 2)
{
	struct machine *machine = start_plain(config, ORIGIN_BLOCKS, "admission all");
	struct device *origin = &machine->devices[ORIGIN];
	bool dirty = config != CACHE_THROUGH && sim_one_in(2);
	struct image snapshot = device_save(origin);

	client_write(machine, BLOCK(MIDDLE) + 1, 1, client_content(machine, NOISE, 0, 1), 0);
	machine_drain(machine);
	read_each(machine, MIDDLE, 4);
	if (dirty)
		write_blocks(machine, MIDDLE + 8, 1);
	machine_stop(machine);
	/* A run that writes nothing hands the sample on. */
	if (sim_one_in(2)) {
		machine_start(machine);
		machine_stop(machine);
	}

	device_restore(origin, &snapshot);
	if (dirty) {
		expect_refusal(machine, "", "origin was changed");
		return;
	}
	machine->model.now[BLOCK(MIDDLE) + 1] = snapshot.blocks[MIDDLE] + SECTOR_BYTES;
	machine_start(machine);
	expect_status(machine, "cache_used", ==, 0);
	finish(machine);
}

/* The simulator's discarded sectors mostly read differently each time. */
TEST(discarded_space_does_not_look_like_a_change, ALL_CONFIGS, 1)
{
	struct machine *machine = start_plain(config, ORIGIN_BLOCKS, "");

	write_each(machine, MIDDLE, 16, 2);
	machine_drain(machine);
	client_clear(machine, 0, BLOCK(ORIGIN_BLOCKS), REQ_OP_DISCARD);
	machine_drain(machine);
	write_blocks(machine, 0, 4);
	read_each(machine, 8, 4);
	machine_stop(machine);

	machine_start(machine);
	sim_assert(!strstr(sim_log, "starting cold"));
	finish(machine);
}

static void expect_stuck(struct machine *machine, u32 blocks, const char *ranges)
{
	expect_status(machine, "stuck_blocks", ==, blocks);
	sim_assert(status_is(machine, "state", "degraded"));
	expect_lost(machine, ranges);
}

TEST(bad_sector_under_zeroes_holds_up_only_its_block, BUFFERED, 2)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	struct faults *faults = &machine->devices[ORIGIN].faults;
	u32 from;

	write_blocks(machine, 50, 1);
	if (BIT(config) & WRITE_BACK)
		push_to_cache(machine, 50);
	from = machine->journal.nr;
	*faults = (struct faults) { .bad_start = BLOCK(50) + 3, .bad_end = BLOCK(50) + 4 };
	client_clear(machine, 0, BLOCK(400), REQ_OP_WRITE_ZEROES);
	client_flush(machine);
	if (sim_one_in(2))
		write_blocks(machine, 50, 1);

	/* More than the buffer holds. */
	write_each(machine, 60, 340, 1);
	machine->errors_allowed = true;
	machine_drain(machine);
	expect_stuck(machine, 1, "400 8\n");
	client_verify(machine);

	*faults = (struct faults) {};
	sim_sleep(20 * SIM_SECOND);
	finish(machine);
	explore(machine, from, 30);
}

TEST(zeroes_that_cannot_leave_are_listed, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 420, "");

	machine->devices[ORIGIN].faults.bad_end = BLOCK(420);
	client_clear(machine, BLOCK(100), BLOCK(200), REQ_OP_WRITE_ZEROES);
	machine_drain(machine);
	expect_stuck(machine, 200, "800 1600\n");
	machine->devices[ORIGIN].faults.bad_end = 0;
	sim_sleep(20 * SIM_SECOND);
	finish(machine);
}

TEST(swap_stays_marked_on_its_way_down, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_plain(config, 64, "");

	client_write(machine, 0, BLOCK(1), client_content(machine, NOISE, 0, BLOCK(1)), REQ_SWAP);
	sim_assert(machine->devices[ORIGIN].flags_seen & REQ_SWAP);
	finish(machine);
}
