// SPDX-License-Identifier: GPL-2.0
/*
 * Tables and messages, good and bad, and device-mapper's life cycle.
 */
#include "../inspect.h"
#include "../test.h"

static void expect_bad_table(struct mapped_device *md, sector_t sectors, const char *line,
			     const char *cause)
{
	if (!sim_dm_load(md, sectors, line, false))
		sim_fail("the table '%s' is taken", line);
	if (!strstr(sim_dm_error, cause))
		sim_fail("the table '%s' gets '%s', not '%s'", line, sim_dm_error, cause);
}

TEST(bad_table_is_refused_with_its_cause, BIT(DAX_BACK), 1)
{
	static const char *const cases[][2] = {
		{ "origin cache", "Usage" },
		{ "- cache nvram", "Cannot open the origin" },
		{ "origin absent -", "Cannot open the cache" },
		{ "origin cache cache", "named twice" },
		{ "cache origin -", "too small" },
		{ "origin cache - 3 mode writeback", "number of words" },
		{ "origin cache - 1 mode", "needs a value" },
		{ "origin cache - 2 colour blue", "Unknown key" },
		{ "origin cache - 2 mode fast", "mode must be" },
		{ "origin cache - 4 layout direct layout direct", "twice" },
		{ "origin cache - 2 line_size 12288", "power of two" },
		{ "origin cache - 2 line_size 131072", "power of two" },
		{ "origin cache - 2 high_watermark 101", "percentage" },
		{ "origin cache - 4 high_watermark 20 low_watermark 20", "below" },
		{ "origin cache - 2 sequential_cutoff 18446744073709551616", "bytes" },
		{ "origin cache - 2 uuid 1234", "hex digits" },
		{ "origin cache - 2 origin_id a\\b", "printable" },
		{ "origin cache - 2 uuid 5e1f7e57-0000-4000-8000-00000000d15c", "format on" },
		{ "origin cache - 4 mode writeback buffer_size 1048576", "too small" },
		{ "origin cache - 4 mode writeback buffer_size 4294971392", "past a limit" },
	};
	struct setup setup = setup_plain(config, 64);
	struct machine *machine = machine_new(&setup);
	struct block_device *origin = &machine->devices[ORIGIN].bdev;
	struct block_device *cache = &machine->devices[CACHE].bdev;
	struct mapped_device *md = sim_dm_create();
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(cases); i++)
		expect_bad_table(md, BLOCK(64), cases[i][0], cases[i][1]);
	expect_bad_table(md, BLOCK(64) + 1, "origin - -", "longer than the origin");
	expect_bad_table(md, (1ULL << 41) + 8, "origin - -", "1 PiB");

	cache->sectors = BLOCK(1ULL << 30);
	expect_bad_table(md, BLOCK(64), "origin cache -", "memory");
	cache->sectors = BLOCK(1ULL << 32);
	expect_bad_table(md, BLOCK(64), "origin cache -", "past a limit");
	machine->devices[CACHE].faults.read_odds = 1;
	expect_bad_table(md, BLOCK(64), "origin cache -", "cannot be read");
	device_poke(&machine->devices[NVRAM], 1024, "ext4", 4);
	expect_bad_table(md, BLOCK(64), "origin - nvram", "foreign");

	origin->limits.logical_block_size = BLOCK_BYTES;
	expect_bad_table(md, BLOCK(64) - 1, "origin - -", "no multiple");
	origin->limits.logical_block_size = 2 * BLOCK_BYTES;
	expect_bad_table(md, BLOCK(64), "origin - -", "Sectors over");
	origin->limits.zoned = true;
	expect_bad_table(md, BLOCK(64), "origin - -", "Zoned");
	sim_dm_remove(md);
	sim_settle(false);
	sim_check_leaks();
}

static void edit_supers(struct machine *machine, enum device_role role, size_t offset, u32 value)
{
	struct hy_disk_super disk;
	unsigned int copy;

	for (copy = 0; copy < 2; copy++) {
		u64 place = HY_SUPER_BLOCK(copy) * BLOCK_BYTES;

		device_peek(&machine->devices[role], place, &disk, sizeof(disk));
		memcpy((u8 *)&disk + offset, &value, sizeof(value));
		seal_super(&disk);
		device_poke(&machine->devices[role], place, &disk, sizeof(disk));
	}
}

TEST(wrong_members_are_refused_untouched, BIT(DAX_BACK), 1)
{
	struct machine *machine = start_plain(config, 64, "");
	struct block_device *cache = &machine->devices[CACHE].bdev;
	struct mapped_device *md = sim_dm_create();

	expect_bad_table(md, BLOCK(64), "origin - -", "in use by another");
	sim_dm_remove(md);
	machine_stop(machine);
	sim_assert(!machine_try_start(machine, "origin_id disk-1"));
	machine_stop(machine);

	md = sim_dm_create();
	expect_bad_table(md, BLOCK(64), "origin nvram cache", "other role");
	expect_bad_table(md, BLOCK(63), "origin cache nvram", "cannot shrink");
	expect_bad_table(md, BLOCK(64),
			 "origin cache - 2 uuid 00000000-0000-4000-8000-000000000001",
			 "another volume");
	sim_dm_remove(md);
	expect_refusal(machine, "origin_id disk-2", "not this volume's");
	expect_refusal(machine, "layout direct", "another layout");

	machine->devices[NVRAM].dax.synchronous = false;
	expect_refusal(machine, "", "no DAX");
	machine->devices[NVRAM].dax.synchronous = true;
	edit_supers(machine, CACHE, offsetof(struct hy_disk_super, nr_slots), cache->sectors / 8);
	expect_refusal(machine, "", "smaller than when");
	edit_supers(machine, CACHE, offsetof(struct hy_disk_super, nr_slots), 0);
	expect_refusal(machine, "", "no intact superblock");
	edit_supers(machine, CACHE, offsetof(struct hy_disk_super, version), HY_FORMAT_VERSION + 1);
	expect_refusal(machine, "", "newer format");
}

TEST(members_that_each_ran_alone_are_refused, BIT(DAX_THROUGH), 1)
{
	struct machine *machine = start_plain(config, 64, "");
	enum device_role role;

	machine_stop(machine);
	for (role = CACHE; role <= NVRAM; role++) {
		machine->setup.named[role] = false;
		machine_start(machine);
		machine_stop(machine);
		machine->setup.named[role] = true;
	}
	expect_refusal(machine, "", "each run without the other");
}

TEST(printed_table_loads_again, ALL_CONFIGS, 1)
{
	struct machine *machine = start_random(config);
	char first[1024], second[1024];

	machine_message(machine, "set %s", random_setting());
	write_blocks(machine, 0, 4);
	sim_dm_status(machine->md, STATUSTYPE_IMA, first, sizeof(first));
	sim_assert(strstr(first, ",mode=write"));
	sim_dm_status(machine->md, STATUSTYPE_TABLE, first, sizeof(first));
	sim_assert(!strstr(first, "format"));
	machine_stop(machine);

	machine->md = sim_dm_create();
	sim_assert(!sim_dm_load(machine->md, machine->setup.sectors, first, false));
	sim_assert(!machine_resume(machine));
	sim_dm_status(machine->md, STATUSTYPE_TABLE, second, sizeof(second));
	sim_assert(!strcmp(first, second));
	sim_dm_status(machine->md, STATUSTYPE_TABLE, second, 20);
	sim_assert(strlen(second) == 19);
	finish(machine);
}

TEST(table_without_words_formats_blank_members, BIT(DAX_THROUGH), 1)
{
	struct setup setup = setup_plain(config, 64);
	struct machine *machine = machine_new(&setup);
	unsigned int start;

	for (start = 0; start < 2; start++) {
		machine->md = sim_dm_create();
		sim_assert(!sim_dm_load(machine->md, setup.sectors, "origin cache nvram", false));
		sim_assert(!machine_resume(machine));
		client_verify(machine);
		write_blocks(machine, 0, 4);
		machine_stop(machine);
	}
}

static void expect_bad_message(struct machine *machine, const char *text, int error,
			       const char *cause)
{
	int r;

	sim_log[0] = 0;
	r = sim_dm_message(machine->md, text, NULL, 0);
	if (r != error)
		sim_fail("the message '%.40s' gets %d, not %d", text, r, error);
	expect_log(cause);
}

static char *too_many_ranges(void)
{
	char *text = arena_alloc(8 * (DM_HYBRID_MAX_RANGES + 2)), *end = stpcpy(text, "remap");
	unsigned int i;

	for (i = 0; i <= DM_HYBRID_MAX_RANGES; i++)
		end = stpcpy(end, " 0 8 8");
	return text;
}

TEST(mode_is_live_with_an_nvram_device, ALL_CONFIGS, 1)
{
	struct machine *machine = start_plain(config, 64, "");
	const char *mode = machine->setup.writeback ? "writethrough" : "writeback";
	bool live = machine->setup.named[NVRAM];

	sim_assert(!machine_try_message(machine, "set mode %s", mode) == live);
	sim_assert(status_is(machine, "mode", mode) == live);
	if (!live)
		expect_log("reload the table");
	finish(machine);
}

/* The reload that leaves the device out may follow at once. */
TEST(cache_is_detached_only_with_its_log, BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_plain(config, 64, "");

	write_blocks(machine, 0, 4);
	client_flush(machine);
	machine_give_up_atomicity(machine);
	machine->devices[ORIGIN].faults.stalled = true;
	machine_message(machine, "detach cache");
	sim_sleep(5 * SIM_SECOND);
	sim_assert(status_is(machine, "cache_state", "leaving"));

	machine->devices[ORIGIN].faults.stalled = false;
	status_wait_while(machine, "cache_state", "leaving");
	sim_assert(status_is(machine, "cache_state", "detached"));
	sim_assert(status_is(machine, "buffer_state", "detached"));
	finish(machine);
}

TEST(bad_message_changes_nothing, BIT(DAX_ALONE), 1)
{
	static const char *const cases[][2] = {
		{ "defragment", "Unknown message" },
		{ "set mode", "Usage: set" },
		{ "set colour blue", "Unknown key" },
		{ "set layout direct", "cannot change" },
		{ "set admission some", "admission must be" },
		{ "set low_watermark 95", "below" },
		{ "drain now", "Usage: drain" },
		{ "detach origin", "Usage: detach" },
		{ "list_lost -1", "Usage: list_lost" },
		{ "remap 0 8", "Usage: remap" },
		{ "remap 0 8 8 16", "each range" },
		{ "remap 0 8 8 16 x 8", "range 2 is not three numbers" },
		{ "remap 0 8 0", "range 1 (0 8 0) is empty" },
		{ "move 0 8 8 17 24 8", "range 2 (17 24 8) is not in multiples" },
		{ "remap 0 3360 8", "past the end" },
		{ "remap 18446744073709551608 0 16", "past the end" },
		{ "remap 0 64 16 8 128 8", "range 2 (8 128 8) has a destination that overlaps" },
	};
	struct machine *machine = start_plain(config, 420, "high_watermark 90");
	struct dm_hybrid_range range = { 0, 8, 8 };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(cases); i++)
		expect_bad_message(machine, cases[i][0], -EINVAL, cases[i][1]);
	expect_bad_message(machine, "detach cache", -ENODEV, "no such tier");
	expect_bad_message(machine, "remap 0 1600 1600", -E2BIG, "remap_max_bytes");
	expect_bad_message(machine, too_many_ranges(), -E2BIG, "more than");
	sim_assert(dm_hybrid_remap(sim_dm_bdev(machine->md), &range, 1, 2) == -EINVAL);
	sim_assert(dm_hybrid_remap(&machine->devices[ORIGIN].bdev, &range, 1, 0) == -ENODEV);

	machine_suspend(machine, false);
	expect_bad_message(machine, "remap 0 8 8", -EBUSY, "suspended");
	expect_bad_message(machine, "drain", -EBUSY, "suspended");
	sim_assert(!machine_resume(machine));
	expect_status(machine, "commits", ==, 0);
	finish(machine);
}

TEST(read_only_table_serves_dirty_data_and_writes_nothing, ALL_CONFIGS, 2)
{
	struct machine *before = start_random(config), *machine;
	struct workload workload = workload_random(before, 100);

	workload.weights[DO_REPLUG] = 0;
	workload_run(before, &workload);
	machine = crash(before, SOME_SURVIVES);
	machine->setup.read_only = true;
	recover(machine, before);
	expect_bad_message(machine, "drain", -EROFS, "read-only");
	expect_bad_message(machine, "remap 0 8 8", -EROFS, "read-only");
	client_flush(machine);

	machine->setup.read_only = false;
	machine_reload(machine);
	finish(machine);
}

TEST(reload_does_not_abandon_dirty_data, WITH_NVRAM, 1)
{
	struct machine *machine = start_plain(config, 64, "");

	/* Clean when the table is loaded, and dirty when it is to take over. */
	sim_assert(!sim_dm_load(machine->md, BLOCK(64), "origin - -", false));
	write_blocks(machine, 0, 4);
	expect_bad_table(machine->md, BLOCK(64), "origin - -", "send 'detach' first");
	machine_suspend(machine, false);
	sim_assert(machine_resume(machine));
	sim_assert(strstr(sim_dm_error, "send 'detach' first"));

	machine_reload(machine);
	finish(machine);
}

TEST(log_on_the_cache_comes_and_goes_with_the_mode, BIT(CACHE_BACK), 2)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	unsigned int i;

	machine_give_up_atomicity(machine);
	for (i = 0; i < 4; i++) {
		write_each(machine, sim_below(16), 60, 3);
		machine->setup.writeback = !machine->setup.writeback;
		machine_reload(machine);
		status_wait_while(machine, "buffer_state", "leaving");
		sim_assert(status_is(machine, "buffer_state", "active") ==
			   machine->setup.writeback);
	}
	write_blocks(machine, 0, 1);
	machine->setup.named[NVRAM] = true;
	sim_assert(machine_load(machine, "") == -EBUSY && strstr(sim_dm_error, "detach buffer"));
	machine->setup.named[NVRAM] = false;
	finish(machine);
	explore(machine, 0, 60);
}

TEST(cancelled_drain_leaves_the_origin_alone, WRITE_BACK, 2)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	u64 requests;

	write_each(machine, 0, 100, 2);
	client_flush(machine);
	machine_message(machine, "drain");
	sim_sleep(sim_below(20 * SIM_MS));
	machine_message(machine, "drain cancel");
	expect_status(machine, "draining", ==, 0);
	sim_sleep(15 * SIM_SECOND);
	requests = machine->devices[ORIGIN].requests;
	sim_sleep(60 * SIM_SECOND);
	sim_assert(machine->devices[ORIGIN].requests == requests);
	finish(machine);
}

TEST(cancelled_drain_frees_the_batch_in_flight_for_the_cache, BIT(DAX_BACK) | BIT(LOG_BACK), 2)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	struct device *origin = &machine->devices[ORIGIN];
	u64 requests = origin->requests;

	write_each(machine, 0, 4, 2);
	origin->latency = SIM_SECOND;
	origin->faults.write_odds = 1;
	machine_message(machine, "drain");
	while (origin->requests == requests)
		sim_sleep(SIM_MS);
	machine_message(machine, "drain cancel");
	sim_sleep(60 * SIM_SECOND);
	expect_status(machine, "stuck_blocks", ==, 0);
	origin->faults.write_odds = 0;
	finish(machine);
}

TEST(only_its_own_message_cancels_a_detach, WRITE_BACK, 4)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache");
	bool cache = config == CACHE_BACK || sim_one_in(2), cancels = sim_one_in(2);
	const char *key = cache ? "cache_state" : "buffer_state";

	write_each(machine, 0, 40, 2);
	push_to_cache(machine, 0);
	write_each(machine, 100, 4, 2);
	machine_give_up_atomicity(machine);
	machine->devices[ORIGIN].faults.stalled = true;
	machine_message(machine, "detach %s", cache ? "cache" : "buffer");
	machine_message(machine, "%s cancel", cancels ? "detach" : "drain");
	machine->devices[ORIGIN].faults.stalled = false;
	sim_sleep(20 * SIM_SECOND);
	sim_assert(status_is(machine, key, cancels ? "active" : "detached"));
	client_rewrite_all(machine);
	finish(machine);
}

TEST(cancel_does_not_bring_a_detached_buffer_back, BUFFERED, 1)
{
	struct machine *machine = start_plain(config, 64, "");

	write_each(machine, 0, 4, 2);
	machine_give_up_atomicity(machine);
	machine_message(machine, "detach buffer");
	status_wait_while(machine, "buffer_state", "leaving");
	machine_message(machine, "detach cancel");
	sim_assert(status_is(machine, "buffer_state", "detached"));
	client_rewrite_all(machine);
	finish(machine);
}

TEST(buffer_size_in_write_through_keeps_room_for_a_log, BIT(CACHE_BACK), 1)
{
	struct setup setup = setup_plain(config, 64);
	struct machine *machine;

	setup.writeback = false;
	setup_add(&setup, "buffer_size 262144");
	machine = machine_new(&setup);
	machine_start(machine);
	sim_assert(status_is(machine, "buffer_state", "none"));
	read_each(machine, 0, 64);
	machine->setup.writeback = true;
	machine_reload(machine);
	expect_status(machine, "buffer_bytes", ==, 262144);
	expect_status(machine, "cache_used", ==, 64);
	finish(machine);
}

TEST(hibernation_is_refused_while_a_volume_exists, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_plain(config, 64, "");

	sim_assert(sim_pm_notifier->notifier_call(sim_pm_notifier, PM_HIBERNATION_PREPARE, NULL));
	machine_stop(machine);
	sim_assert(!sim_pm_notifier->notifier_call(sim_pm_notifier, PM_HIBERNATION_PREPARE, NULL));
}
