// SPDX-License-Identifier: GPL-2.0
/*
 * When dirty data goes to the origin, and how the administrator steers that.
 */
#include "../inspect.h"
#include "../test.h"

#define MINUTE (60 * SIM_SECOND)

static u64 count_dirty(struct machine *machine)
{
	return status_number(machine, "buffer_dirty") / BLOCK_BYTES +
	       status_number(machine, "cache_dirty");
}

static struct machine *start_calm(enum config config, u32 cache_blocks, const char *options)
{
	struct machine *machine;

	sim_calm_scheduler();
	machine = start_sized(config, 2000, cache_blocks, options);
	let_origin_sleep();
	return machine;
}

static void scatter(struct machine *machine, u32 block, u32 count)
{
	write_each(machine, block, count, 2);
	client_flush(machine);
}

TEST(volume_at_rest_is_clean_within_dirty_age, BUFFERED, 1)
{
	struct machine *machine = start_calm(config, 1200, "destage_to cache");
	u32 from = machine->journal.nr;

	scatter(machine, 0, 20);
	if (BIT(config) & WRITE_BACK)
		push_down(machine);
	scatter(machine, 100, 5);

	sim_sleep(2 * MINUTE);
	expect_number(count_dirty(machine), ==, 25);
	expect_status(machine, "dirty_seconds", >=, 120);
	expect_status(machine, "dirty_seconds", <=, 126);

	sim_sleep(3 * MINUTE - 6 * SIM_SECOND);
	expect_number(count_dirty(machine), ==, 0);
	expect_status(machine, "dirty_seconds", ==, 0);
	machine_check_origin(machine);
	machine_stop(machine);
	explore(machine, from, 20);
}

/* A block that is always being rewritten is never old, but what the origin has of it is. */
TEST(rewrites_do_not_keep_a_block_from_the_origin, BUFFERED, 1)
{
	struct machine *machine = start_calm(config, 1200, "dirty_age 30");
	struct device *origin = &machine->devices[ORIGIN];
	u64 writes = origin->writes, written_at = sim_now;
	unsigned int second;

	for (second = 0; second < 150; second++) {
		scatter(machine, 7, 1);
		sim_sleep(SIM_SECOND);
		if (origin->writes != writes)
			written_at = sim_now;
		writes = origin->writes;
		expect_number(sim_now - written_at, <=, 31 * SIM_SECOND);
		expect_status(machine, "dirty_seconds", <=, 30);
	}
	finish(machine);
}

TEST(origin_that_is_never_idle_gets_old_data_too, BUFFERED, 1)
{
	struct machine *machine = start_calm(config, 1200,
					     "dirty_age 30 destage_to cache read_around off");
	u32 i;

	scatter(machine, 0, 20);
	if (BIT(config) & WRITE_BACK)
		push_down(machine);
	for (i = 0; i < 300; i++) {
		read_each(machine, 100 + 6 * i, 1);
		sim_sleep(100 * SIM_MS);
	}
	expect_number(count_dirty(machine), ==, 0);
	finish(machine);
}

TEST(trickle_leaves_the_origin_asleep_until_the_limit, WRITE_BACK, 1)
{
	struct machine *machine = start_calm(config, 2400,
					     "dirty_age 0 dirty_limit 30 high_watermark 10");
	struct device *origin = &machine->devices[ORIGIN];
	u64 requests = origin->requests, blocks = status_number(machine, "cache_blocks");
	u32 block;

	for (block = 0; origin->requests == requests; block += 10) {
		expect_status(machine, "cache_dirty", <=, blocks * 30 / 100);
		scatter(machine, block, 5);
		sim_sleep(10 * MINUTE);
	}
	expect_number(block / 2, >=, blocks * 15 / 100);

	/* Having woken it, the cleaner has left nothing for which to wake it again soon. */
	expect_status(machine, "cache_dirty", ==, 0);
	finish(machine);
}

TEST(origin_that_is_awake_and_idle_gets_everything, BUFFERED, 1)
{
	struct machine *machine = start_calm(config, 1200, "dirty_age 0 destage_to cache");

	scatter(machine, 0, 20);
	if (BIT(config) & WRITE_BACK)
		push_down(machine);
	scatter(machine, 100, 5);
	sim_sleep(10 * MINUTE);
	expect_number(count_dirty(machine), ==, 25);

	read_each(machine, 1500, 1);
	sim_sleep(5 * SIM_SECOND);
	expect_number(count_dirty(machine), ==, 0);
	machine_check_origin(machine);
	finish(machine);
}

/* The status also counts blocks that the origin has, until the map says so too. */
static u64 count_only_in_cache(struct machine *machine)
{
	u64 buffered = status_number(machine, "buffer_dirty") / BLOCK_BYTES, lacking = 0;
	struct image *origin = &machine->devices[ORIGIN].image;
	u32 block;

	for (block = 0; block < origin->nr_blocks; block++)
		lacking += !!memcmp(origin->blocks[block], machine->model.now[BLOCK(block)], 16);
	return lacking - min(lacking, buffered);
}

TEST(dirty_limit_holds_under_load, WRITE_BACK, 1)
{
	struct machine *machine = start_calm(config, 1200, "dirty_limit 20 high_watermark 10");
	u64 limit = status_number(machine, "cache_blocks") / 5, most = 0;
	unsigned int i;

	for (i = 0; i < 300; i++) {
		scatter(machine, sim_below(1990), 4);
		most = max(most, count_only_in_cache(machine));
	}
	/* A batch that begins below the limit is taken whole, and has a fifth of the buffer. */
	expect_number(most, <=, limit + status_number(machine, "buffer_bytes") / BLOCK_BYTES / 5);
	expect_number(most, >=, limit / 3);

	machine_message(machine, "set dirty_limit 0");
	sim_sleep(5 * SIM_SECOND);
	scatter(machine, 0, 40);
	push_down(machine);
	expect_status(machine, "cache_dirty", ==, 0);
	finish(machine);
}

TEST(clean_rate_caps_cleaning_but_not_a_drain, BUFFERED, 1)
{
	struct machine *machine = start_calm(config, 1200,
					     "dirty_age 0 clean_rate 8192 high_watermark 90");
	struct device *origin = &machine->devices[ORIGIN];
	u64 before, began;

	scatter(machine, 0, 60);
	before = origin->bytes_written;
	machine_message(machine, "set dirty_age 1");
	sim_sleep(12 * SIM_SECOND);
	expect_number(origin->bytes_written - before, <=, 13 * 8192);
	expect_number(origin->bytes_written - before, >=, 8 * 8192);

	began = sim_now;
	machine_drain(machine);
	expect_number(sim_now - began, <=, 3 * SIM_SECOND);
	finish(machine);
}

TEST(commit_age_bounds_what_a_power_cut_takes, BUFFERED, 1)
{
	struct machine *before = start_calm(config, 1200, ""), *machine;
	const u8 *data = client_content(before, NOISE, 0, BLOCK(1)), **found;

	client_write(before, 0, BLOCK(1), data, 0);
	sim_sleep(10 * MINUTE);
	expect_status(before, "epoch_seconds", >=, 599);
	expect_status(before, "commits", ==, 0);

	machine_message(before, "set commit_age 5");
	sim_sleep(2 * SIM_SECOND);
	expect_status(before, "epoch_seconds", ==, 0);

	data = client_content(before, NOISE, 0, BLOCK(1));
	client_write(before, 0, BLOCK(1), data, 0);
	sim_sleep(3 * SIM_SECOND);
	expect_status(before, "forced_commits", ==, 1);
	sim_sleep(2 * SIM_SECOND + 100 * SIM_MS);
	expect_status(before, "forced_commits", ==, 2);

	machine = crash(before, NOTHING_SURVIVES);
	machine_start(machine);
	found = client_survey(machine, NULL);
	sim_assert(!memcmp(found[0], data, SECTOR_BYTES));
	machine_stop(machine);
}

TEST(one_unwritable_block_is_retried_alone, WRITE_BACK, 1)
{
	struct machine *machine = start_calm(config, 1200, "destage_to cache dirty_age 20");
	struct device *origin = &machine->devices[ORIGIN], *cache = &machine->devices[CACHE];
	u64 bytes, requests;

	origin->faults = (struct faults) {
		.bad_start = BLOCK(10), .bad_end = BLOCK(11), .bad_medium = true,
	};
	scatter(machine, 0, 20);
	push_down(machine);
	sim_sleep(MINUTE);
	expect_status(machine, "stuck_blocks", ==, 1);
	expect_number(count_dirty(machine), ==, 1);

	/* Other data still waits on the SSD, however often that block is tried. */
	machine_message(machine, "set dirty_age 0");
	scatter(machine, 100, 20);
	push_down(machine);
	bytes = origin->bytes_written;
	requests = cache->requests;
	sim_sleep(10 * MINUTE);
	expect_status(machine, "cache_dirty", ==, 21);
	expect_number(origin->bytes_written - bytes, >, 0);
	expect_number(origin->bytes_written - bytes, <=, 100 * BLOCK_BYTES);
	expect_number(cache->requests - requests, <=, 100);

	origin->faults = (struct faults) {};
	sim_sleep(MINUTE + 5 * SIM_SECOND);
	expect_status(machine, "stuck_blocks", ==, 0);
	finish(machine);
}

TEST(whole_stripes_are_cleaned_first, WRITE_BACK, 1)
{
	struct setup setup = setup_plain(config, 420);
	struct machine *machine;
	u32 time, whole = 0;

	sim_calm_scheduler();
	setup.shapes[ORIGIN].stripe_bytes = 4 * BLOCK_BYTES;
	setup.shapes[CACHE].sectors = BLOCK(1200);
	setup_add(&setup, "destage_to cache dirty_age 0 clean_rate 65536");
	machine = start_setup(setup);
	let_origin_sleep();
	write_each(machine, 0, 10, 3);
	write_each(machine, 101, 6, 1);
	write_each(machine, 200, 4, 1);
	write_each(machine, 300, 4, 1);
	push_down(machine);
	expect_status(machine, "cache_dirty", ==, 24);

	time = machine->journal.nr;
	machine_message(machine, "set dirty_age 1");
	sim_sleep(10 * SIM_SECOND);
	for (; whole < 8; time++) {
		const struct event *event = &machine->journal.events[time];

		sim_assert(time < machine->journal.nr);
		if (event->type != EVENT_WRITE || event->device != ORIGIN)
			continue;
		expect_number(event->offset / BLOCK_BYTES, >=, 200);
		whole++;
	}
	finish(machine);
}

/* What the origin cannot take at once stays in its cells, but displaces little. */
SEGMENTS_TEST(stream_takes_only_a_part_of_the_ssd, BIT(CACHE_BACK), 2)
{
	struct machine *machine;
	u32 from, block;

	sim_calm_scheduler();
	machine = start_sized(config, 6000, 2400, "sequential_cutoff 131072 admission all");
	read_each(machine, 5000, 900);
	from = machine->journal.nr;
	for (block = 0; block < 4800; block += 32) {
		write_blocks(machine, block, 32);
		client_flush(machine);
		expect_status(machine, "cache_dirty", <=,
			      status_number(machine, "cache_blocks") / 2 +
			      status_number(machine, "buffer_bytes") / BLOCK_BYTES);
	}
	expect_status(machine, "cache_dirty", >=, 100);
	sim_sleep(10 * SIM_SECOND);
	expect_status(machine, "cache_dirty", ==, 0);

	block = machine->devices[ORIGIN].requests;
	read_each(machine, 5000, 900);
	expect_number(machine->devices[ORIGIN].requests - block, <=, 200);
	finish(machine);
	explore(machine, from, 10);
}
