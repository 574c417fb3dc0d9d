// SPDX-License-Identifier: GPL-2.0
/*
 * Writing once: a log on the SSD that names cells, in place of carrying their data.
 */
#include "../inspect.h"
#include "../review.h"
#include "../test.h"
#include "../trimmed.h"

static struct machine *start_placing(enum config config)
{
	return start_plain(config, 64, sim_one_in(2) ? "cache_compress on" : "");
}

/* Returns the time at which the commit began. */
static u32 commit(struct machine *machine, u32 block, u32 count)
{
	u32 from;

	write_content(machine, block, count, HALF_NOISE);
	from = machine->journal.nr;
	client_flush(machine);
	return from;
}

/* The first write to a cell from the time @from on. */
static const struct event *write_of_cell(struct machine *machine, u32 from)
{
	u64 start = read_super(machine, CACHE).data_start * BLOCK_BYTES;

	while (machine->journal.events[time_of(machine, from, EVENT_WRITE)].offset < start)
		from++;
	return &machine->journal.events[time_of(machine, from, EVENT_WRITE)];
}

static bool holds_as_before(const struct machine *machine, const struct machine *before, u32 block)
{
	return !memcmp(machine->model.now[BLOCK(block)], before->model.now[BLOCK(block)],
		       SECTOR_BYTES);
}

SEGMENTS_TEST(commit_whose_data_did_not_land_is_rolled_back, BIT(CACHE_BACK), 4)
{
	struct machine *before = start_placing(config), *machine;
	u32 from;

	commit(before, 0, 8);
	from = commit(before, 4, 8);
	machine = crash_at(before, time_of(before, from, EVENT_FLUSH), ALL_SURVIVES);
	device_poke(&machine->devices[CACHE], write_of_cell(before, from)->offset, zero_block,
		    SECTOR_BYTES);

	from = machine->journal.nr;
	recover(machine, before);
	sim_assert(holds_as_before(machine, before, 0) && !holds_as_before(machine, before, 11));
	expect_no_harm(machine);
	commit(machine, 4, 8);
	finish(machine);
	explore(machine, from, 30);
}

/* After a clean stop even the last commit is known to have been flushed. */
SEGMENTS_TEST(rot_in_an_older_place_is_one_lost_block, BIT(CACHE_BACK), 4)
{
	struct machine *before = start_placing(config), *machine;
	bool stopped = sim_one_in(2);
	u32 from;

	commit(before, 0, 1);
	from = commit(before, 1, 1);
	if (stopped)
		machine_stop(before);
	else
		commit(before, 2, 1);
	machine = crash(before, NOTHING_SURVIVES);
	device_flip_bit(&machine->devices[CACHE], write_of_cell(before, from)->offset, 64);

	machine_start(machine);
	inherit_model(machine, before);
	machine->errors_allowed = true;
	sim_assert(client_verify(machine) == 1);
	machine_drain(machine);
	expect_lost(machine, "8 8\n");
	write_blocks(machine, 1, 1);
	finish(machine);
}

/* The cell was trimmed, and once held this very data.  It shows that only for a while. */
SEGMENTS_TEST(trimmed_cell_that_passes_for_written_is_written, BIT(CACHE_BACK), 6)
{
	struct machine *before = start_placing(config), *machine;
	const struct event *write;
	u32 from;

	commit(before, 0, 2);
	from = commit(before, 1, 2);
	write = write_of_cell(before, from);
	machine = crash_at(before, time_of(before, from, EVENT_FLUSH), ALL_SURVIVES);
	device_poke(&machine->devices[CACHE], write->offset,
		    trimmed_unsteady(write->data, write->bytes), write->bytes);

	trimmed_face = TRIMMED_OLD;
	machine->devices[CACHE].faults = (struct faults) { .flush_odds = sim_below(2),
							   .only_once = true };
	recover(machine, before);
	sim_assert(holds_as_before(machine, before, 2));

	trimmed_face = TRIMMED_NOISE;
	before = machine;
	machine = crash(before, NOTHING_SURVIVES);
	recover(machine, before);
	finish(machine);
}

/*
 * Each commit fills a segment, and all but one block of it is soon out of date.  With trim, so many
 * flushes would also take room from the cache for spare segments.
 */
SEGMENTS_TEST(few_old_blocks_do_not_crowd_out_the_cache, BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_sized(config, 2048, 4096,
					      "buffer_size 2097152 admission all read_around off trim off");
	u32 block, warm = status_number(machine, "cache_blocks") * 4 / 10;

	read_each(machine, 512, warm);
	expect_status(machine, "cache_used", >=, warm);
	for (block = 8; block < 308; block++) {
		write_blocks(machine, 0, 7);
		write_blocks(machine, block, 1);
		client_flush(machine);
	}
	machine_message(machine, "clear_stats");
	read_each(machine, 512, warm);
	expect_status(machine, "read_hits", >=, warm * 9 / 10);
	machine_stop(machine);
	review_run(machine);
}

/* The part of the log that is left names cells which have long been given to other blocks. */
SEGMENTS_TEST(salvaged_log_with_reused_cells_holds_up_nothing, BIT(CACHE_BACK), 2)
{
	struct machine *machine = start_plain(config, 64, "trim off");
	struct hy_super super;
	u64 middle, bytes = SECTOR_BYTES;
	u32 i;

	for (i = 0; i < 12; i++)
		commit(machine, 0, 8);
	machine_stop(machine);
	super = read_super(machine, CACHE);
	middle = round_down((super.log_head + super.log_durable) / 2, SECTOR_BYTES);
	device_flip_bit(&machine->devices[CACHE], hy_log_offset(&super, middle, &bytes),
			sizeof(struct hy_disk_record));
	rot_all_cells(machine);
	expect_refusal(machine, "", "log is damaged");

	sim_assert(!machine_try_start(machine, "accept_loss on"));
	client_rewrite_all(machine);
	finish(machine);
}
