// SPDX-License-Identifier: GPL-2.0
/*
 * Members whose contents rot, are poisoned, go back in time or go missing.
 */
#include "../inspect.h"
#include "../test.h"

static void flip_bits_in_use(struct machine *machine, enum device_role role, unsigned int count)
{
	while (count--)
		device_flip_bit(&machine->devices[role],
				(u64)random_written_block(machine, role) * BLOCK_BYTES,
				sim_pick(64U, 512, BLOCK_BYTES));
}

static enum device_role random_member(const struct machine *machine)
{
	if (machine->setup.named[CACHE] && machine->setup.named[NVRAM])
		return sim_pick(CACHE, NVRAM);
	return machine->setup.named[CACHE] ? CACHE : NVRAM;
}

static struct machine *start_used(enum config config)
{
	struct machine *machine = start_random(config);
	struct workload workload = workload_random(machine, sim_pick(20, 200));

	workload.weights[DO_REPLUG] = 0;
	workload_run(machine, &workload);
	return machine;
}

TEST(rot_while_running_is_never_returned, ALL_CONFIGS, 4)
{
	struct machine *machine = start_used(config);
	struct workload workload = workload_random(machine, 40);
	unsigned int rounds;

	workload.weights[DO_RELOAD] = 0;
	workload.weights[DO_REPLUG] = 0;
	/* A reload may have changed the mode. */
	machine->errors_allowed = BIT(config) & (WITH_DAX | WRITE_BACK) ||
				  machine->setup.writeback || status_number(machine, "cache_dirty");
	for (rounds = 0; rounds < 3; rounds++) {
		if (BIT(config) & WITH_DAX && sim_one_in(2))
			device_poison(&machine->devices[NVRAM],
				      BLOCK(random_written_block(machine, NVRAM)) + sim_below(8),
				      false);
		else
			flip_bits_in_use(machine, random_member(machine), sim_pick(1, 10));
		workload_run(machine, &workload);
	}
	client_verify(machine);
	machine_stop(machine);
}

TEST(rot_while_stopped_is_refused_or_never_returned, ALL_CONFIGS, 6)
{
	struct machine *machine = start_used(config);
	enum device_role role = random_member(machine);
	unsigned int rewrites = 0;

	machine_stop(machine);
	if (machine->setup.shapes[role].dax && sim_one_in(2))
		device_poison(&machine->devices[role],
			      BLOCK(random_written_block(machine, role)) + sim_below(8),
			      sim_one_in(2));
	else
		flip_bits_in_use(machine, role, sim_pick(1, 3, 30));

	machine->errors_allowed = true;
	if (machine_try_start(machine, "")) {
		sim_assert(strstr(sim_dm_error, "hybridctl") || strstr(sim_dm_error, "foreign"));
		return;
	}
	client_verify(machine);

	/* Poison that the driver does not know of shows only when data is read back from it. */
	do {
		client_rewrite_all(machine);
		sim_assert(++rewrites <= 2);
	} while (client_verify(machine));
	finish(machine);
}

TEST(every_rotten_clean_copy_comes_from_the_origin, WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, 64, "admission all");

	read_each(machine, 0, 64);
	expect_status(machine, "cache_used", ==, 64);
	rot_all_cells(machine);
	client_verify(machine);
	expect_status(machine, "checksum_errors", ==, 64);
	sim_assert(status_is(machine, "cache_state", "active"));
	finish(machine);
}

static struct machine *lose_a_dirty_block(enum config config)
{
	struct machine *machine = start_plain(config, 400, "destage_to cache");

	write_blocks(machine, 5, 1);
	push_to_cache(machine, 5);
	rot_cell(machine, 5);
	machine->errors_allowed = true;
	sim_assert(!client_read(machine, BLOCK(5), BLOCK(1), 0));
	expect_log("sector 40 ");
	expect_status(machine, "lost_blocks", ==, 1);
	return machine;
}

TEST(lost_block_stays_lost_until_written, WRITE_BACK, 2)
{
	struct machine *before = lose_a_dirty_block(config), *machine;
	u32 sector;

	machine_drain(before);
	read_each(before, 6, 394);
	sim_assert(!machine_detach(before, CACHE));
	machine = crash(before, SOME_SURVIVES);
	machine->errors_allowed = true;
	machine_start(machine);
	inherit_model(machine, before);
	expect_lost(machine, "40 8\n");

	/* Sector by sector, each with its way down to the origin. */
	for (sector = BLOCK(5); sector < BLOCK(6); sector++) {
		sim_assert(!client_read(machine, sector, 1, 0));
		sim_assert(client_write(machine, sector, 1,
					client_content(machine, NOISE, sector, 1), 0));
		sim_assert(client_read(machine, BLOCK(5), sector + 1 - BLOCK(5), 0));
		if (sim_one_in(2) || sector == BLOCK(6) - 1)
			machine_drain(machine);
	}
	expect_lost(machine, "");
	expect_status(machine, "lost_blocks", ==, 0);
	finish(machine);
}

TEST(lost_block_is_mended_by_a_write_without_a_buffer, BIT(DAX_BACK) | BIT(LOG_BACK), 1)
{
	struct machine *machine = lose_a_dirty_block(config);
	struct dm_hybrid_range range = { 0, BLOCK(5), BLOCK(1) };

	sim_assert(dm_hybrid_remap(sim_dm_bdev(machine->md), &range, 1, 0) == -EIO);
	expect_log("unreadable source");
	sim_assert(machine_detach(machine, NVRAM));
	sim_assert(!client_read(machine, BLOCK(5), BLOCK(1), 0));
	sim_assert(write_blocks(machine, 5, 1));
	expect_status(machine, "lost_blocks", ==, 0);
	finish(machine);
}

TEST(poisoned_only_copy_is_an_error_until_written, WITH_DAX, 2)
{
	struct machine *machine = start_plain(config, 64, "");

	write_blocks(machine, 5, 1);
	client_flush(machine);
	device_poison(&machine->devices[NVRAM], BLOCK(find_copy(machine, NVRAM, 5)) + 3, true);
	if (sim_one_in(2)) {
		machine_stop(machine);
		machine_start(machine);
	}

	machine->errors_allowed = true;
	sim_assert(client_verify(machine) == 1);
	machine_drain(machine);
	expect_lost(machine, "40 8\n");
	sim_assert(!machine_detach(machine, NVRAM));
	sim_assert(client_write(machine, BLOCK(5), 1, client_content(machine, NOISE, 0, 1), 0));
	sim_assert(client_read(machine, BLOCK(5), 1, 0) && !client_read(machine, BLOCK(5), 2, 0));

	client_rewrite_all(machine);
	run_random(machine, 100);
	finish(machine);
}

/* Returns the member that holds the only copy of a block. */
static enum device_role stop_dirty(struct machine *machine, enum config config)
{
	enum device_role role = config == CACHE_BACK ? CACHE : NVRAM;

	write_blocks(machine, 5, 1);
	if (BIT(config) & WRITE_BACK && sim_one_in(2)) {
		push_to_cache(machine, 5);
		role = CACHE;
	}
	machine_stop(machine);
	return role;
}

static void start_despite_loss(struct machine *machine)
{
	u32 sector;

	if (machine_try_start(machine, "accept_loss on"))
		sim_fail("accept_loss does not start the volume: %s", sim_dm_error);
	for (sector = 0; sector < machine->model.nr_sectors; sector++)
		if (machine->model.touched[sector / BLOCK_SECTORS])
			machine->model.now[sector] = NULL;

	/* A cell that was being overwritten from the lost buffer may be unreadable now. */
	machine->errors_allowed = machine->setup.writeback || machine->setup.changed_mode;
	client_verify(machine);
	client_rewrite_all(machine);
	machine_stop(machine);
	machine_start(machine);
	finish(machine);
}

TEST(missing_dirty_member_is_refused, WITH_NVRAM & WITH_CACHE, 3)
{
	struct machine *machine = start_plain(config, 400, "destage_to cache");
	enum device_role role = stop_dirty(machine, config);

	if (sim_one_in(2)) {
		device_blank(&machine->devices[role]);
		expect_refusal(machine, "format on", "blank or stale");
	} else {
		machine->setup.named[role] = false;
		machine->setup.writeback = false;
		expect_refusal(machine, "", "is missing");
	}
	start_despite_loss(machine);
}

TEST(missing_clean_member_is_left_out, WITH_NVRAM & WITH_CACHE, 2)
{
	struct machine *machine = start_used(config);
	enum device_role role = sim_pick(CACHE, NVRAM);

	machine_drain(machine);
	machine_stop(machine);
	machine->setup.named[role] = false;
	machine->setup.writeback = false;
	machine_start(machine);
	sim_assert(status_is(machine, "state", "degraded"));
	client_rewrite_all(machine);
	machine_stop(machine);

	machine->setup.named[role] = true;
	machine_start(machine);
	finish(machine);
}

/* A snapshot of one member is put back, as by a careless restore or a lying device. */
TEST(stale_member_is_refused_or_not_trusted, WITH_NVRAM & WITH_CACHE, 6)
{
	struct machine *machine = start_used(config);
	struct workload workload = workload_random(machine, sim_pick(5, 200));
	enum device_role role = sim_pick(CACHE, NVRAM);
	struct image old;

	if (sim_one_in(2))
		machine_suspend(machine, false);
	old = device_save(&machine->devices[role]);
	if (machine->md->suspended)
		sim_assert(!machine_resume(machine));
	workload.weights[DO_REPLUG] = 0;
	workload_run(machine, &workload);
	machine_stop(machine);

	device_restore(&machine->devices[role], &old);
	if (machine_try_start(machine, "")) {
		sim_assert(strstr(sim_dm_error, "stale"));
		start_despite_loss(machine);
	} else {
		finish(machine);
	}
}

/* Where the entries are that a start needs first.  A young journal has them all, and no page. */
static u64 first_of_map(const struct hy_super *super, unsigned int copy)
{
	if (super->map_pages_used)
		return super->map_start[copy];
	sim_assert(super->journal_head < super->journal_tail);
	return hy_journal_place(super, copy, super->journal_head);
}

TEST(damaged_map_of_a_dirty_cache_is_refused, WRITE_BACK, 1)
{
	struct machine *machine = start_plain(config, 400, "destage_to cache");
	struct hy_super super;
	unsigned int copy;

	write_blocks(machine, 5, 1);
	push_to_cache(machine, 5);
	machine_stop(machine);
	super = read_super(machine, CACHE);

	/* Either copy may rot, and is mended. */
	for (copy = 0; copy < 2; copy++) {
		rot_block(machine, CACHE, first_of_map(&super, copy));
		rot_block(machine, CACHE, HY_SUPER_BLOCK(copy));
		machine_start(machine);
		client_read(machine, BLOCK(5), BLOCK(1), 0);
		machine_stop(machine);
	}

	for (copy = 0; copy < 2; copy++)
		rot_block(machine, CACHE, first_of_map(&super, copy));
	expect_refusal(machine, "", "map is damaged");
	start_despite_loss(machine);
}

TEST(repair_of_the_map_outlasts_a_failed_flush, WRITE_BACK, 1)
{
	struct machine *before = start_plain(config, 400, "destage_to cache"), *machine;
	struct hy_super super;

	write_blocks(before, 5, 1);
	push_to_cache(before, 5);
	machine_stop(before);
	super = read_super(before, CACHE);
	rot_block(before, CACHE, first_of_map(&super, 1));
	before->devices[CACHE].faults = (struct faults) { .flush_odds = 1, .only_once = true };
	machine_start(before);

	machine = crash(before, NOTHING_SURVIVES);
	rot_block(machine, CACHE, first_of_map(&super, 0));
	recover(machine, before);
	finish(machine);
}

TEST(unreadable_map_page_comes_from_its_other_copy, WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, 64, "");
	struct faults *faults = &machine->devices[CACHE].faults;
	struct hy_super super;

	read_each(machine, 0, 64);
	machine_stop(machine);
	super = read_super(machine, CACHE);
	faults->bad_start = BLOCK(first_of_map(&super, sim_below(2)));
	faults->bad_end = faults->bad_start + 1;
	faults->bad_reads = true;
	faults->only_once = true;
	machine_start(machine);
	expect_status(machine, "cache_used", ==, 64);
	finish(machine);
}

/* A fill lands between the writes of the two copies, and only the second has its entry. */
TEST(entry_in_one_copy_of_a_map_page_never_returns, BIT(DAX_THROUGH) | BIT(LOG_THROUGH), 1)
{
	struct machine *before = start_plain(config, 64,
					     "placement fixed read_around off write_policy invalidate");
	struct device *cache = &before->devices[CACHE];
	struct hy_super super = read_super(before, CACHE);
	struct machine *machine;

	read_each(before, 0, 1);
	cache->faults.stalled = true;
	cache->faults.stalled_end = BLOCK(super.map_start[1]);
	sim_sleep(5 * SIM_SECOND);
	sim_assert(cache->in_flight == 1);
	read_each(before, 1, 1);
	sim_sleep(10 * SIM_MS);
	cache->faults.stalled = false;
	sim_sleep(200 * SIM_MS);
	sim_assert(map_state(before, 0) == HY_MAP_CLEAN && map_state(before, 1) == HY_MAP_EMPTY);

	machine = crash(before, ALL_SURVIVES);
	machine_start(machine);
	inherit_model(machine, before);
	write_blocks(machine, 1, 1);
	machine_drain(machine);
	before = machine;
	machine = crash(before, ALL_SURVIVES);
	rot_block(machine, CACHE, super.map_start[0]);
	recover(machine, before);
	finish(machine);
}

TEST(unreadable_log_sector_stops_a_start_only_if_it_can_hide_a_commit, WITH_LOG, 4)
{
	struct machine *before = start_plain(config, 64, ""), *machine;
	enum device_role role = buffer_role(before);
	bool hides = sim_one_in(2);
	const struct event *write;
	struct hy_super super;
	struct faults *faults;
	u64 last, bytes = 1;
	u32 from;

	write_blocks(before, 0, 1);
	client_flush(before);
	write_blocks(before, 1, 1);
	from = before->journal.nr;
	client_flush(before);

	/* Any sector that the commit wrote: of its record, or of the cell that the record names. */
	do {
		write = &before->journal.events[sim_between(from, before->journal.nr - 1)];
	} while (write->type != EVENT_WRITE);
	last = write->offset + sim_below(write->bytes);

	machine = crash(before, ALL_SURVIVES);
	super = read_super(machine, role);
	faults = &machine->devices[role].faults;
	faults->bad_start = hides ? last / SECTOR_BYTES :
				    hy_log_offset(&super, super.log_head + BLOCK_BYTES *
						  sim_between(4, super.log_blocks - 1),
						  &bytes) / SECTOR_BYTES;
	faults->bad_end = faults->bad_start + 1;
	faults->bad_reads = true;
	if (hides) {
		expect_refusal(machine, "", "try again");
		*faults = (struct faults) {};
	}
	recover(machine, before);
	*faults = (struct faults) {};
	finish(machine);
}

TEST(poison_found_after_the_start_takes_no_write, WITH_DAX, 4)
{
	struct machine *before = start_plain(config, 64, ""), *machine;
	struct hy_super super = read_super(before, NVRAM);
	u32 block, first = sim_pick(super.log_start, super.frames_start);
	u32 end = first == super.log_start ? super.frames_start :
					     first + super.nr_frames / sim_pick(1, 4);

	machine_give_up_atomicity(before);
	for (block = first; block < end; block++)
		device_poison(&before->devices[NVRAM], BLOCK(block), true);
	write_blocks(before, 0, 16);
	client_flush(before);
	client_verify(before);

	machine = crash(before, SOME_SURVIVES);
	for (block = first; block < end; block++)
		device_poison(&machine->devices[NVRAM], BLOCK(block), true);
	recover(machine, before);
	finish(machine);
}

TEST(poisoned_frame_takes_no_more_pieces, WITH_DAX, 1)
{
	struct machine *machine = start_plain(config, 64, "");

	client_write(machine, 0, 1, client_content(machine, NOISE, 0, 1), 0);
	device_poison(&machine->devices[NVRAM], BLOCK(find_copy(machine, NVRAM, 0)) + 1, true);
	client_write(machine, BLOCK(1), 1, client_content(machine, NOISE, 0, 1), 0);
	finish(machine);
}

TEST(damaged_log_is_refused, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 64, "");
	enum device_role role = buffer_role(machine);
	u32 block;

	for (block = 0; block < 4; block++) {
		write_blocks(machine, block, 1);
		client_flush(machine);
	}
	machine_stop(machine);
	rot_log_head(machine, role);
	expect_refusal(machine, "", "log is damaged");
	start_despite_loss(machine);
}

/* What is lost of the log may have been on its way to the origin. */
TEST(salvaged_log_leaves_the_cache_cold, BUFFERED & WITH_CACHE, 1)
{
	struct machine *machine = start_plain(config, 64, "admission all");
	u32 block;

	read_each(machine, 32, 16);
	for (block = 0; block < 4; block++) {
		write_blocks(machine, block, 1);
		client_flush(machine);
	}
	machine_stop(machine);
	rot_log_head(machine, buffer_role(machine));
	sim_assert(!machine_try_start(machine, "accept_loss on"));
	expect_status(machine, "cache_used", <=, 4);
	machine_stop(machine);
}

TEST(cold_start_drops_only_the_clean_copies, WITH_CACHE, 2)
{
	struct machine *machine = start_plain(config, 400, "destage_to cache");
	u32 from;

	read_each(machine, 0, 64);
	stop_dirty(machine, config);
	from = machine->journal.nr;
	sim_assert(!machine_try_start(machine, "cold on"));
	expect_status(machine, "cache_used", ==, status_number(machine, "cache_dirty"));
	finish(machine);
	explore(machine, from, 20);
}

TEST(origin_changed_behind_our_back, ALL_CONFIGS, 2)
{
	struct machine *machine = start_plain(config, 64, "");
	bool dirty = config != CACHE_THROUGH && sim_one_in(2);
	const u8 *data = client_content(machine, NOISE, 0, 1);

	read_each(machine, 0, 64);
	if (dirty)
		write_blocks(machine, 5, 1);
	machine_stop(machine);
	device_poke(&machine->devices[ORIGIN], 0, data, SECTOR_BYTES);
	machine->model.now[0] = data;

	if (dirty) {
		expect_refusal(machine, sim_one_in(2) ? "cold on" : "", "origin was changed");
		if (sim_one_in(2)) {
			start_despite_loss(machine);
			return;
		}
	}
	sim_assert(!machine_try_start(machine, dirty ? "keep_dirty on" : ""));
	expect_status(machine, "cache_used", ==, 0);
	finish(machine);
}
