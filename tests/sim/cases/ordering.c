// SPDX-License-Identifier: GPL-2.0
/*
 * Histories that lose data or hang in a design that looks right.  Each aims at one
 * rule of ordering, shows that it got there, and then has the power cut all along it.
 */
#include "../inspect.h"
#include "../test.h"

#define STATES 60

static void finish_and_explore(struct machine *machine, u32 from)
{
	finish(machine);
	explore(machine, from, STATES);
}

static void write_and_flush(struct machine *machine, u32 block, u32 count)
{
	write_blocks(machine, block, count);
	client_flush(machine);
}

static void change_few_bytes(struct machine *machine, u32 block)
{
	client_write(machine, BLOCK(block), BLOCK(1),
		     client_content(machine, FEW_BYTES_CHANGED, BLOCK(block), BLOCK(1)), 0);
}

/* Lines of 16 blocks make a cache of 11 slots, which a few reads turn over. */
TEST(evicted_entry_does_not_bring_old_data_back, WITH_CACHE & ~BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_plain(config, 512,
					      "line_size 65536 admission all read_around off destage_to origin");
	u32 from, line;

	read_each(machine, 0, 8);
	machine_stop(machine);
	machine_start(machine);
	sim_assert(map_state(machine, 1) == HY_MAP_CLEAN);

	/* Another place in the line, so that the old cells keep their data and checksums. */
	machine->devices[ORIGIN].latency = 100 * SIM_US;
	for (line = 1; line < 32; line++)
		client_read(machine, BLOCK(16 * line + 15), BLOCK(1), 0);
	sim_assert(map_state(machine, 1) == HY_MAP_CLEAN);

	from = machine->journal.nr;
	write_and_flush(machine, 0, 8);
	machine_drain(machine);
	machine_stop(machine);
	explore(machine, from, STATES);
}

static struct machine *start_dirty(enum config config, const char *options)
{
	struct machine *machine = start_plain(config, 420, options);

	write_each(machine, 0, 8, 2);
	push_to_cache(machine, 0);
	return machine;
}

TEST(cleaned_slot_is_reused_only_when_the_origin_has_its_data, WRITE_BACK, 1)
{
	struct machine *machine = start_dirty(config,
					      "destage_to cache layout direct admission all read_around off");
	u32 from = machine->journal.nr;
	struct job *drain = start_job(machine, machine_drain);

	while (!drain->done)
		client_read(machine, BLOCK(status_number(machine, "cache_blocks") % 400),
			    BLOCK(16), 0);
	expect_status(machine, "cleaned_blocks", >=, 8);
	finish_and_explore(machine, from);
}

TEST(torn_map_page_keeps_its_other_entries, WRITE_BACK, 1)
{
	struct machine *machine = start_dirty(config, "destage_to cache");
	u32 from = machine->journal.nr, round;

	for (round = 0; round < 3; round++) {
		write_each(machine, 40 + 20 * round, 8, 2);
		push_down(machine);
	}
	sim_assert(map_state(machine, 0) == HY_MAP_DIRTY && map_state(machine, 80) == HY_MAP_DIRTY);
	machine_stop(machine);
	explore(machine, from, STATES);
}

TEST(small_change_does_not_destroy_its_dirty_base, WRITE_BACK, 2)
{
	struct machine *machine = start_dirty(config, "destage_to cache");
	u32 from = machine->journal.nr, block;

	for (block = 0; block < 8; block += 2)
		client_write(machine, BLOCK(block) + block, 1,
			     client_content(machine, NOISE, 0, 1), 0);
	for (block = 8; block < 16; block += 2) {
		client_read(machine, BLOCK(block), BLOCK(1), 0);
		change_few_bytes(machine, block);
	}
	expect_status(machine, "fine_blocks", >=, 4);
	write_each(machine, 100, 3, 2);
	push_down(machine);
	expect_status(machine, "destaged_blocks", >=, 8);
	finish_and_explore(machine, from);
}

/* The buffer has only pieces of these blocks, so it could not mend their cells. */
TEST(cell_is_durable_before_the_map_calls_it_dirty, WRITE_BACK, 2)
{
	struct machine *machine = start_plain(config, 64, "destage_to cache admission all");
	u32 from, block;

	/* A page of the map counts only once the superblock says that it is in use. */
	read_each(machine, 0, 16);
	machine_stop(machine);
	machine_start(machine);
	for (block = 0; block < 16; block += 2)
		client_write(machine, BLOCK(block), 1, client_content(machine, NOISE, 0, 1), 0);
	client_flush(machine);
	from = machine->journal.nr;
	push_down(machine);
	expect_status(machine, "cache_dirty", >=, 4);
	machine_stop(machine);
	explore(machine, from, UINT_MAX);
}

TEST(write_zeroes_with_fua_is_durable, ALL_CONFIGS, 1)
{
	struct machine *machine = start_plain(config, 64, "");
	u32 from = machine->journal.nr;

	client_clear(machine, BLOCK(8), BLOCK(8), REQ_OP_WRITE_ZEROES | REQ_FUA);
	machine_stop(machine);
	explore(machine, from, UINT_MAX);
}

TEST(racing_fills_cleans_and_destages_keep_the_newest, WITH_CACHE, 3)
{
	struct setup setup = setup_plain(config, 6);
	struct workload workload = {
		.nr_threads = 6,
		.nr_actions = 300,
		.weights = { [DO_READ] = 30, [DO_WRITE] = 10, [DO_FUA_WRITE] = 10, [DO_DISCARD] = 3,
			     [DO_WRITE_ZEROES] = 3, [DO_RACING_WRITES] = 3, [DO_DRAIN] = 4,
			     [DO_SET] = 2, [DO_IDLE] = 1 },
		.contents = { [NOISE] = 2, [FEW_BYTES_CHANGED] = 1 },
		.hot_blocks = 1,
		.max_blocks = 3,
		.unaligned_odds = 3,
	};
	struct machine *machine;

	setup.shapes[CACHE].latency = sim_pick(100 * SIM_US, 10 * SIM_MS);
	setup_add(&setup, "high_watermark 1 destage_to cache layout %s",
		  sim_one_in(2) ? "direct" : "associative");
	machine = start_setup(setup);
	workload_run(machine, &workload);
	expect_status(machine, "checksum_errors", ==, 0);
	finish(machine);
	explore(machine, 0, STATES / 3);
}

TEST(rotten_record_is_not_taken_for_the_end_of_the_log, WITH_LOG, 1)
{
	struct machine *before = start_plain(config, 64, ""), *machine;
	u32 block;

	for (block = 0; block < 3; block++)
		write_and_flush(before, block, 1);
	machine = crash(before, NOTHING_SURVIVES);
	rot_log_head(machine, buffer_role(machine));
	expect_refusal(machine, "", "log is damaged");
}

/* A crash, after which one sector of a commit of two records is not as in @lost. */
static struct machine *tear_commit(enum config config, const u8 **data, u64 *offset, u8 *lost)
{
	struct setup setup = setup_plain(config, 128);
	struct machine *before, *machine;
	u32 from;

	setup.shapes[NVRAM].sectors = BLOCK(1024);
	setup_add(&setup, "compress off");
	before = machine_new(&setup);
	machine_start(before);
	write_and_flush(before, 100, 1);
	*data = client_content(before, NOISE, 0, BLOCK(40));
	client_write(before, 0, BLOCK(40), *data, 0);
	from = before->journal.nr;
	client_flush(before);

	machine = crash_at(before, time_of(before, from, EVENT_FLUSH), ALL_SURVIVES);
	*offset = before->journal.events[time_of(before, from, EVENT_WRITE)].offset + BLOCK_BYTES;
	device_peek(&machine->devices[NVRAM], *offset, lost, SECTOR_BYTES);
	device_flip_bit(&machine->devices[NVRAM], *offset, SECTOR_BYTES);
	recover(machine, before);
	sim_assert(memcmp(machine->model.now[0], *data, SECTOR_BYTES));
	return machine;
}

/* The same first record is written again, and the power fails before the new second one lands. */
TEST(record_after_a_torn_one_is_never_replayed, BIT(LOG_ALONE), 2)
{
	u8 lost[SECTOR_BYTES];
	const u8 *data;
	u64 offset;
	struct machine *machine = tear_commit(config, &data, &offset, lost);
	u32 from = machine->journal.nr;

	client_write(machine, 0, BLOCK(32), data, 0);
	write_and_flush(machine, 32, 8);
	machine_stop(machine);
	explore(machine, from, UINT_MAX);
}

/* The same, but all that lands is the sector that the old commit lacked. */
TEST(torn_commit_is_never_completed, BIT(LOG_ALONE), 1)
{
	u8 lost[SECTOR_BYTES];
	const u8 *data;
	u64 offset;
	struct machine *before = tear_commit(config, &data, &offset, lost);
	struct machine *machine = crash(before, NOTHING_SURVIVES);

	device_poke(&machine->devices[NVRAM], offset, lost, SECTOR_BYTES);
	recover(machine, before);
	finish(machine);
}

TEST(discard_goes_down_only_after_its_commit, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 400, "high_watermark 1");
	u32 from = machine->journal.nr;

	client_clear(machine, BLOCK(0), BLOCK(200), REQ_OP_WRITE_ZEROES);
	write_and_flush(machine, 3, 2);
	client_clear(machine, BLOCK(200), BLOCK(2), REQ_OP_DISCARD);
	write_each(machine, 300, 4, 2);
	sim_sleep(SIM_SECOND);
	sim_assert(!memcmp(machine->devices[ORIGIN].image.blocks[200],
			   machine->journal.start[ORIGIN].blocks[200], BLOCK_BYTES));
	client_flush(machine);

	client_clear(machine, BLOCK(210) + 1, BLOCK(150), REQ_OP_DISCARD);
	write_blocks(machine, 300, 1);
	sim_sleep(SIM_SECOND);
	sim_assert(!memcmp(machine->devices[ORIGIN].image.blocks[250],
			   machine->journal.start[ORIGIN].blocks[250], BLOCK_BYTES));
	client_flush(machine);
	sim_sleep(SIM_SECOND);
	finish_and_explore(machine, from);
}

static void overfill(struct machine *machine)
{
	u32 block;

	for (block = 0; block < 400; block += 8)
		write_blocks(machine, block, 8);
}

static struct job *start_overfilling(struct machine *machine)
{
	struct job *writer = start_job(machine, overfill);

	sim_sleep(5 * SIM_SECOND);
	sim_assert(!writer->done);
	return writer;
}

TEST(commit_does_not_wait_for_writers_that_wait_for_room, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 420, "destage_to origin");
	struct job *writer;
	u64 began;

	machine->devices[ORIGIN].faults.stalled = true;
	writer = start_overfilling(machine);
	began = sim_now;
	client_flush(machine);
	sim_assert(sim_now - began < SIM_SECOND && !writer->done);

	machine->devices[ORIGIN].faults.stalled = false;
	finish_job(writer);
	finish_and_explore(machine, 0);
}

TEST(one_block_does_not_pin_the_log, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 64, "destage_to origin");
	struct faults *faults = &machine->devices[ORIGIN].faults;
	struct hy_super super;
	u32 from;

	write_and_flush(machine, 0, 1);
	super = read_super(machine, buffer_role(machine));
	from = machine->journal.nr;
	faults->bad_end = 1;
	machine->errors_allowed = true;
	machine_drain(machine);
	expect_status(machine, "stuck_blocks", ==, 1);
	machine->errors_allowed = false;

	while (read_super(machine, buffer_role(machine)).log_head <
	       super.log_head + 2 * super.log_blocks * BLOCK_BYTES) {
		client_clear(machine, BLOCK(20), BLOCK(4), REQ_OP_WRITE_ZEROES);
		write_and_flush(machine, 1 + sim_below(8), 4);
	}
	expect_status(machine, "stuck_blocks", ==, 1);
	faults->bad_end = 0;
	finish_and_explore(machine, from);
}

/* Between a snapshot and its checkpoint the log is at its fullest, and must still go on. */
TEST(log_takes_commits_after_a_crash_in_a_snapshot, BUFFERED, 1)
{
	struct machine *before = start_plain(config, 64, "high_watermark 100"), *machine;
	enum device_role role = buffer_role(before);
	u32 from, cut = 0;
	u64 head;

	write_each(before, 8, status_number(before, "buffer_bytes") / BLOCK_BYTES / 4, 1);
	write_and_flush(before, 0, 1);
	head = read_super(before, role).log_head;
	do {
		from = before->journal.nr;
		write_and_flush(before, 1, 4);
	} while (read_super(before, role).log_head == head);

	/* The last two writes of the header area are the checkpoint's. */
	for (; from < before->journal.nr; from++)
		if (before->journal.events[from].type == EVENT_WRITE &&
		    before->journal.events[from].offset == HY_SUPER_BLOCK(1) * BLOCK_BYTES)
			cut = from;
	machine = crash_at(before, cut, NOTHING_SURVIVES);
	sim_assert(read_super(machine, role).log_head == head);
	recover(machine, before);
	for (from = 0; from < 20; from++)
		write_and_flush(machine, 1, 4);
	sim_assert(status_is(machine, "buffer_state", "active"));
	finish(machine);
}

static void remap_one(struct machine *machine)
{
	struct dm_hybrid_range range = { BLOCK(400), BLOCK(410), BLOCK(8) };

	client_remap(machine, &range, 1, false);
}

TEST(suspend_does_not_wait_for_a_failed_origin, BIT(DAX_THROUGH) | BIT(LOG_ALONE), 2)
{
	struct machine *machine = start_plain(config, 420, "");
	bool noflush = sim_one_in(2);
	struct job *writer, *remap;
	u64 began;

	machine->errors_allowed = true;
	machine->devices[ORIGIN].faults.write_odds = 1;
	writer = start_overfilling(machine);
	remap = start_job(machine, remap_one);
	sim_sleep(SIM_SECOND);

	began = sim_now;
	machine_suspend(machine, noflush);
	sim_assert(sim_now - began < 5 * SIM_SECOND && !machine->md->requeued == !noflush);

	machine->devices[ORIGIN].faults.write_odds = 0;
	sim_assert(!machine_resume(machine));
	finish_job(writer);
	finish_job(remap);
	finish_and_explore(machine, 0);
}

TEST(dropped_member_that_comes_back_is_not_trusted, BIT(DAX_BACK) | BIT(LOG_THROUGH), 2)
{
	struct machine *before = start_plain(config, 64, "admission all"), *machine;
	enum device_role role = config == LOG_THROUGH && sim_one_in(2) ? NVRAM : CACHE;
	u32 from;

	read_each(before, 0, 8);
	write_and_flush(before, 8, 8);
	machine_stop(before);
	machine_start(before);
	machine_give_up_atomicity(before);

	from = before->journal.nr;
	device_kill(&before->devices[role]);
	write_and_flush(before, 0, 16);
	machine_drain(before);
	write_and_flush(before, 4, 8);
	sim_assert(status_is(before, role == CACHE ? "cache_state" : "buffer_state", "failed"));

	machine = crash(before, SOME_SURVIVES);
	recover(machine, before);
	sim_assert(read_super(machine, role).id != read_super(before, role).id);
	finish(machine);
	explore(before, from, STATES);
}

/* With a buffer the data is written again.  Without one, the next flush must not be skipped. */
TEST(flush_after_a_failed_flush_is_not_skipped, ALL_CONFIGS, 2)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	struct device *origin = &machine->devices[ORIGIN];
	u64 flushes;
	u32 from;

	write_each(machine, 0, 8, 2);
	if (BIT(config) & WRITE_BACK && sim_one_in(2))
		push_to_cache(machine, 0);
	from = machine->journal.nr;
	flushes = origin->flushes;

	machine->errors_allowed = true;
	origin->faults = (struct faults) { .flush_odds = 1, .only_once = true };
	sim_assert(client_flush(machine) == (config != CACHE_THROUGH));
	machine_drain(machine);
	sim_assert(origin->errors == 1);
	machine->errors_allowed = false;

	client_flush(machine);
	machine_drain(machine);
	sim_assert(origin->flushes >= flushes + 2);
	finish_and_explore(machine, from);
}

TEST(pieces_smaller_than_the_origins_sectors_survive_a_restart, BUFFERED, 1)
{
	struct setup setup = setup_plain(config, 64);
	struct machine *machine;
	u8 *data;

	setup.shapes[ORIGIN].sector_bytes = BLOCK_BYTES;
	machine = start_setup(setup);
	write_blocks(machine, 0, 1);
	machine_drain(machine);

	data = (u8 *)client_content(machine, UNCHANGED, 0, BLOCK(1));
	sim_random_bytes(data + 4 * SECTOR_BYTES, SECTOR_BYTES);
	client_write(machine, 0, BLOCK(1), data, 0);
	expect_status(machine, "fine_blocks", ==, 1);
	machine_stop(machine);
	machine_start(machine);
	finish_and_explore(machine, 0);
}

/* Space that nobody has written differs between a mirror's legs. */
TEST(pieces_never_lean_on_a_base_that_was_only_read, BUFFERED, 1)
{
	struct machine *before = start_plain(config, 64, ""), *machine;
	u32 block;

	/* Small changes to other blocks suggest that this one will get one too. */
	for (block = 8; block < 64; block++) {
		write_blocks(before, block, 1);
		machine_drain(before);
		change_few_bytes(before, block);
	}
	expect_status(before, "fine_blocks", >, 0);
	client_read(before, 0, BLOCK(1), 0);
	change_few_bytes(before, 0);
	client_flush(before);

	machine = crash(before, NOTHING_SURVIVES);
	device_poke(&machine->devices[ORIGIN], 0, client_content(before, NOISE, 0, BLOCK(1)),
		    BLOCK_BYTES);
	sim_assert(!machine_try_start(machine, "cold on"));
	inherit_model(machine, before);
	finish(machine);
}

static void write_steadily(struct machine *machine)
{
	while (!machine->model.touched[399])
		write_blocks(machine, 400 + sim_below(16), 1);
}

TEST(largest_write_is_not_starved_by_small_ones, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 420, "");
	u32 blocks = status_number(machine, "atomic_bytes") / BLOCK_BYTES;
	struct dm_hybrid_range range = { BLOCK(100), 0, BLOCK(blocks) };
	struct job *writer = start_job(machine, write_steadily);

	sim_sleep(100 * SIM_US);
	write_blocks(machine, 0, blocks);
	sim_assert(!client_remap(machine, &range, 1, false));
	expect_status(machine, "forced_commits", <=, 4);
	write_blocks(machine, 399, 1);
	finish_job(writer);
	finish(machine);
}

static void write_all_over(struct machine *machine)
{
	while (!machine->model.touched[399]) {
		write_blocks(machine, sim_below(390), 4);
		client_flush(machine);
	}
}

TEST(drain_ends_under_a_writer_that_keeps_the_buffer_full, BIT(DAX_THROUGH) | BIT(DAX_ALONE), 1)
{
	struct machine *machine = start_plain(config, 420, "high_watermark 2");
	struct job *writer = start_job(machine, write_all_over);

	machine->devices[ORIGIN].latency = 20 * SIM_MS;
	sim_sleep(SIM_SECOND / 2);
	machine_message(machine, "drain");
	sim_sleep(10 * SIM_SECOND);
	expect_status(machine, "draining", ==, 0);
	write_blocks(machine, 399, 1);
	finish_job(writer);
	finish(machine);
}

TEST(drain_is_not_answered_with_an_earlier_drains_write, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 64, "");

	machine->devices[ORIGIN].latency = 5 * SIM_SECOND;
	write_and_flush(machine, 0, 1);
	machine_message(machine, "drain");
	sim_sleep(200 * SIM_MS);
	write_blocks(machine, 0, 1);
	machine_drain(machine);
	expect_status(machine, "buffer_dirty", ==, 0);
	finish(machine);
}

TEST(range_that_cannot_leave_holds_up_no_other, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 420, "");
	unsigned int i;

	machine->devices[ORIGIN].faults.bad_end = 1;
	for (i = 0; i < 2 * HY_MAX_RANGES; i++) {
		client_clear(machine, i ? BLOCK(200) : 0, BLOCK(100), REQ_OP_WRITE_ZEROES);
		client_flush(machine);
	}
	machine->devices[ORIGIN].faults.bad_end = 0;
	/* A try that began before the repair would end the drain with its failure. */
	sim_sleep(20 * SIM_SECOND);
	finish(machine);
}

/* The origin failed under a full buffer once.  That must not make later writers give up. */
TEST(old_failure_does_not_fail_new_writes, BIT(DAX_ALONE) | BIT(LOG_ALONE), 1)
{
	struct machine *machine = start_plain(config, 420, "");
	struct faults *faults = &machine->devices[ORIGIN].faults;
	struct job *writer;

	faults->bad_end = BLOCK(420);
	writer = start_overfilling(machine);
	faults->bad_end = 1;
	finish_job(writer);
	sim_sleep(120 * SIM_SECOND);
	overfill(machine);
	faults->bad_end = 0;
	finish(machine);
}
