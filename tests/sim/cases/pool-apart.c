// SPDX-License-Identifier: GPL-2.0
/*
 * Each volume of a pool keeps its promises by itself, whatever the others and their origins do.
 */
#include "../pool-test.h"

/* More than the buffer holds, and more than the smallest cache. */
#define ORIGIN_BLOCKS 420

#define EACH_MEDIUM (WRITE_BACK | BIT(LOG_THROUGH))

static bool flood_is_over;

static void flood(struct machine *volume)
{
	u32 most = sim_pick(1, 8, 70), flush_odds = sim_pick(0, 2, 20), block = 0;
	u32 clear_odds = sim_pick(0, 0, 1, 3);

	while (!flood_is_over) {
		u32 count = min(sim_between(1, most), ORIGIN_BLOCKS - block);

		if (sim_one_in(clear_odds))
			client_clear(volume, BLOCK(block), BLOCK(count), REQ_OP_WRITE_ZEROES);
		else
			write_blocks(volume, block, count);
		block = (block + count) % ORIGIN_BLOCKS;
		if (sim_one_in(flush_odds))
			client_flush(volume);
		sim_sleep(count * 2 * SIM_MS);
	}
}

static struct job *start_flood(struct machine *volume)
{
	flood_is_over = false;
	return start_job(volume, flood);
}

/* With small reservations, the volumes compete for the rest of the buffer. */
static const char *draw_options(void)
{
	return sim_one_in(2) ? "admission all" : "admission all atomic_bytes 16384";
}

static u32 atomic_blocks(struct machine *volume)
{
	return status_number(volume, "atomic_bytes") / BLOCK_BYTES;
}

TEST(flush_in_a_pool_commits_only_its_own_volume, EACH_MEDIUM, 1)
{
	struct machine *pool = start_plain_pool(config, 2, ORIGIN_BLOCKS, "");
	struct machine *quiet = pool->volumes[0], *busy = pool->volumes[1];
	u32 from = pool->journal.nr, block;

	for (block = 0; block < atomic_blocks(quiet); block++) {
		write_blocks(quiet, 2 * block, 1);
		write_blocks(busy, sim_below(ORIGIN_BLOCKS - 40), sim_pick(1, 40));
		client_flush(busy);
	}
	machine_drain(busy);
	machine_stop(busy);
	machine_suspend(pool, false);
	sim_assert(!machine_resume(pool));
	expect_status(quiet, "commits", ==, 0);
	finish_pool(pool);
	explore(pool, from, 10);
}

/* Each epoch is as large as is promised, and every other one replaces the one before. */
static void write_whole_epochs(struct machine *volume)
{
	u32 limit = atomic_blocks(volume), round;

	sim_assert(limit);
	for (round = 0; round < 8; round++) {
		write_each(volume, round / 2 * limit, limit, 1);
		sim_sleep(SIM_MS << sim_below(8));
		client_flush(volume);
	}
	expect_status(volume, "forced_commits", ==, 0);
	expect_status(volume, "commits", ==, 8);
}

TEST(reservation_in_a_pool_holds_while_others_flood, EACH_MEDIUM, 1)
{
	struct machine *pool = start_plain_pool(config, 3, ORIGIN_BLOCKS, draw_options());
	u32 from = pool->journal.nr;
	struct job *floods[2];
	unsigned int i;

	for (i = 0; i < 2; i++) {
		pool->volumes[i]->devices[ORIGIN].faults.stalled = sim_one_in(2);
		floods[i] = start_flood(pool->volumes[i]);
	}
	sim_sleep(SIM_SECOND);
	write_whole_epochs(pool->volumes[2]);
	flood_is_over = true;
	for (i = 0; i < 2; i++) {
		pool->volumes[i]->devices[ORIGIN].faults.stalled = false;
		finish_job(floods[i]);
	}
	finish_pool(pool);
	explore(pool, from, 10);
}

TEST(all_reservations_of_a_pool_hold_at_once, EACH_MEDIUM, 1)
{
	struct machine *pool = start_plain_pool(config, sim_between(2, 4), ORIGIN_BLOCKS, "");
	u32 from = pool->journal.nr;
	struct machine *volume;
	struct job *jobs[4];

	for_each_volume(volume, pool)
		jobs[volume->setup.id] = start_job(volume, write_whole_epochs);
	for_each_volume(volume, pool)
		finish_job(jobs[volume->setup.id]);
	finish_pool(pool);
	explore(pool, from, 10);
}

/* An epoch may grow past its reservation, and its owner may then never flush. */
TEST(large_open_epochs_leave_room_in_a_pool, EACH_MEDIUM, 1)
{
	struct machine *pool = start_plain_pool(config, 4, ORIGIN_BLOCKS, draw_options());
	u32 all = status_number(pool, "atomic_bytes") / BLOCK_BYTES, from = pool->journal.nr;
	unsigned int i;

	for (i = 0; i < 3; i++) {
		write_each(pool->volumes[i], 0, all, 1);
		client_flush(pool->volumes[i]);
		write_each(pool->volumes[i], 0, sim_pick(all, sim_between(1, all)), 1);
	}
	write_whole_epochs(pool->volumes[3]);
	finish_pool(pool);
	explore(pool, from, 10);
}

/* The module waits five seconds or more for a device, and none of these steps takes so long. */
#define expect_prompt(step) do { \
	u64 start = sim_now; \
\
	step; \
	expect_number((sim_now - start) / SIM_MS, <, 4000); \
} while (0)

/* All that a volume can do, and then a newcomer's whole life in the pool. */
static void expect_unhindered(struct machine *volume)
{
	struct machine *newcomer = add_plain(volume->pool, 64, "");
	u32 block, pass;

	for (pass = 0; pass < 2; pass++) {
		for (block = 0; block < ORIGIN_BLOCKS; block += 6) {
			expect_prompt(client_read(volume, BLOCK(block), BLOCK(6), 0));
			expect_prompt(write_blocks(volume, block, 6));
			if (sim_one_in(8))
				expect_prompt(client_flush(volume));
		}
		expect_prompt(machine_stop(volume));
		expect_prompt(machine_start(volume));
	}
	expect_prompt(client_clear(volume, 0, BLOCK(300), REQ_OP_WRITE_ZEROES));
	expect_prompt(machine_drain(volume));
	expect_no_harm(volume);
	machine_check_origin(volume);

	/* It needs the reservation. */
	machine_stop(volume);
	expect_prompt(pool_delete(volume));
	newcomer->setup.atomic_blocks = 2;
	expect_prompt(machine_start(newcomer));
	expect_prompt(client_rewrite_all(newcomer));
	expect_prompt(pool_leave(newcomer));
}

static struct machine *start_neighbours(enum config config, unsigned int nr)
{
	struct machine *pool = start_plain_pool(config, nr, ORIGIN_BLOCKS, draw_options());
	unsigned int i;

	sim_calm_scheduler();
	for (i = 1; i < nr; i++)
		machine_message(pool->volumes[i], "set destage_to %s",
				sim_one_in(2) ? "cache" : "split");
	return pool;
}

static void read_all(struct machine *volume)
{
	client_survey(volume, NULL);
}

static void expect_no_hold_up(enum config config, struct faults faults)
{
	unsigned int i, nr = sim_between(2, 4);
	struct machine *pool = start_neighbours(config, nr);
	struct job *floods[4], *readers[4];
	u32 from = pool->journal.nr;

	for (i = 1; i < nr; i++) {
		struct machine *volume = pool->volumes[i];

		volume->errors_allowed = !faults.stalled;
		volume->devices[ORIGIN].faults = faults;
		readers[i] = start_job(volume, read_all);
		floods[i] = start_flood(volume);
		sim_sleep(sim_pick(0, 3) * SIM_SECOND);
	}
	sim_sleep(sim_pick(0, 3) * SIM_SECOND);
	expect_unhindered(pool->volumes[0]);

	flood_is_over = true;
	for (i = 1; i < nr; i++)
		pool->volumes[i]->devices[ORIGIN].faults = (struct faults) {};
	for (i = 1; i < nr; i++) {
		finish_job(floods[i]);
		finish_job(readers[i]);
	}
	sim_sleep(70 * SIM_SECOND);
	finish_pool(pool);
	explore(pool, from, 4);
}

TEST(stalled_origins_hold_up_nobody_else_in_a_pool, EACH_MEDIUM | BIT(CACHE_THROUGH), 1)
{
	expect_no_hold_up(config, (struct faults) {
		.stalled = true, .stalled_ops = sim_pick(0, BIT(REQ_OP_WRITE)) });
}

TEST(failing_origins_hold_up_nobody_else_in_a_pool, EACH_MEDIUM | BIT(CACHE_THROUGH), 1)
{
	expect_no_hold_up(config, (struct faults) { .write_odds = 1, .read_odds = sim_below(2) });
}

static void restart(struct machine *volume)
{
	machine_stop(volume);
	machine_start(volume);
}

/* Both read the origin's ends, and a drain or a detach writes to it. */
TEST(stalled_start_or_stop_holds_up_nobody_else_in_a_pool, ALL_CONFIGS, 1)
{
	struct machine *pool = start_neighbours(config, 2), *stalled = pool->volumes[1];
	void (*step)(struct machine *volume);
	struct job *job;

	step = sim_pick(&restart, machine_start, machine_drain);
	make_dirty(stalled, 0, 40);
	if (step == machine_start)
		machine_stop(stalled);
	stalled->devices[ORIGIN].faults.stalled = true;
	job = start_job(stalled, step);
	sim_sleep(SIM_SECOND);
	expect_unhindered(pool->volumes[0]);
	sim_assert(!job->done || (step == machine_drain && config == CACHE_THROUGH));
	stalled->devices[ORIGIN].faults.stalled = false;
	finish_job(job);
	finish_pool(pool);
}

static u64 dirty_blocks(struct machine *volume)
{
	return seat_number(volume, "cache_dirty") +
	       seat_number(volume, "buffer_dirty") / BLOCK_BYTES;
}

/* Each leaves as much dirty data behind as the pool lets it. */
TEST(absent_volumes_hold_up_nobody_else_in_a_pool, BUFFERED, 1)
{
	unsigned int i, nr = sim_between(2, 4);
	struct machine *pool = start_neighbours(config, nr);
	u64 requests[4], dirty[4];
	u32 from = pool->journal.nr;

	for (i = 1; i < nr; i++) {
		struct machine *volume = pool->volumes[i];

		machine_message(volume, "set dirty_limit 100");
		machine_message(volume, "set high_watermark 100");
		client_rewrite_all(volume);
		write_blocks(volume, 0, 1);
		machine_stop(volume);
		requests[i] = volume->devices[ORIGIN].requests;
	}
	if (sim_one_in(2)) {
		restart_pool(pool);
		machine_start(pool->volumes[0]);
	}
	for (i = 1; i < nr; i++) {
		dirty[i] = dirty_blocks(pool->volumes[i]);
		expect_number(dirty[i], >, 0);
	}
	expect_unhindered(pool->volumes[0]);
	sim_sleep(400 * SIM_SECOND);
	for (i = 1; i < nr; i++) {
		expect_number(dirty_blocks(pool->volumes[i]), ==, dirty[i]);
		expect_number(pool->volumes[i]->devices[ORIGIN].requests, ==, requests[i]);
	}
	finish_pool(pool);
	explore(pool, from, 4);
}

static void expect_hits(struct machine *volume, u32 count)
{
	read_each(volume, 0, count);
	machine_message(volume, "clear_stats");
	read_each(volume, 0, count);
	expect_status(volume, "read_hits", ==, count);
}

TEST(stalled_volume_leaves_some_cache_to_its_pool, WRITE_BACK, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 1024, "admission all destage_to cache");
	u64 blocks = status_number(pool, "cache_blocks");
	struct machine *stalled = pool->volumes[1];
	struct job *job;

	machine_message(stalled, "set dirty_limit 100");
	stalled->devices[ORIGIN].faults.stalled = true;
	job = start_job(stalled, client_rewrite_all);
	sim_sleep(60 * SIM_SECOND);
	expect_status(stalled, "cache_dirty", >, blocks / 3);
	expect_status(stalled, "cache_dirty", <=, blocks * 2 / 3);
	expect_hits(pool->volumes[0], 8);
	stalled->devices[ORIGIN].faults.stalled = false;
	finish_job(job);
	finish_pool(pool);
}

/* A miss claims room in the index before it reads the origin. */
SEGMENTS_TEST(stalled_misses_leave_claims_to_their_pool, BIT(CACHE_THROUGH), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 1024,
						"admission all sequential_cutoff 0 read_around off");
	struct machine *stalled = pool->volumes[1];
	struct job *job;

	stalled->devices[ORIGIN].faults.stalled = true;
	job = start_job(stalled, read_all);
	sim_sleep(SIM_SECOND);
	expect_hits(pool->volumes[0], 8);
	stalled->devices[ORIGIN].faults.stalled = false;
	finish_job(job);
	finish_pool(pool);
}

TEST(sleeping_origin_in_a_pool_is_not_woken_for_another, WRITE_BACK, 1)
{
	struct machine *pool = start_neighbours(config, 2), *asleep = pool->volumes[1];
	u64 requests;

	make_dirty(asleep, 0, 16);
	let_origin_sleep();
	requests = asleep->devices[ORIGIN].requests;
	expect_unhindered(pool->volumes[0]);
	expect_number(asleep->devices[ORIGIN].requests, ==, requests);
	finish_pool(pool);
}

/* The time that a write takes would tell one volume what another has written. */
TEST(auto_share_never_matches_across_a_pool, BUFFERED, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 64, "auto_share on");
	struct machine *first = pool->volumes[0], *second = pool->volumes[1];
	u32 block;

	for (block = 0; block < 8; block++) {
		const u8 *data = client_content(first, NOISE, 0, BLOCK(1));

		client_write(first, BLOCK(block), BLOCK(1), data, sim_pick(0, REQ_FUA));
		client_write(first, BLOCK(block + 8), BLOCK(1), data, sim_pick(0, REQ_FUA));
		client_write(second, BLOCK(block), BLOCK(1), data, sim_pick(0, REQ_FUA));
	}
	expect_status(first, "shared_blocks", >, 0);
	expect_status(second, "shared_blocks", ==, 0);
	finish_pool(pool);
}

#define RACED_BLOCKS 4

static u8 *pages;
static bool read_succeeded;

static void read_into_pages(struct machine *volume)
{
	read_succeeded = client_read_into(volume, 0, BLOCK(RACED_BLOCKS), pages);
}

static void expect_nothing_of(struct machine *other, const u8 *data)
{
	u32 sector, own;

	for (own = 0; own < BLOCK(RACED_BLOCKS); own++)
		for (sector = 0; sector < other->setup.sectors; sector++)
			if (!memcmp(data + own * SECTOR_BYTES, other->model.now[sector], 64))
				sim_fail("a read has left another volume's sector %u", sector);
}

/* The SSD answers only once the cells are another volume's, and the origin may then fail. */
TEST(lost_race_in_a_pool_leaves_no_foreign_bytes, WITH_CACHE, 2)
{
	struct machine *pool = start_plain_pool(config, 2, 1024, "admission all read_around off");
	struct machine *reader = pool->volumes[0], *other = pool->volumes[1];
	struct device *cache = &pool->devices[CACHE];
	bool origin_fails = !sim_one_in(3);
	struct job *job;

	pages = PTR_ALIGN(arena_zalloc(RACED_BLOCKS * BLOCK_BYTES + PAGE_SIZE), PAGE_SIZE);
	client_read(reader, 0, BLOCK(RACED_BLOCKS), 0);
	sim_sleep(70 * SIM_SECOND);
	expect_status(reader, "cache_used", ==, RACED_BLOCKS);
	cache->faults = (struct faults) {
		.stalled = true,
		.first_stalled = cache->requests + 1,
		.last_stalled = cache->requests + 1,
	};
	reader->errors_allowed = origin_fails;
	job = start_job(reader, read_into_pages);
	sim_sleep(SIM_SECOND);
	read_each(other, 0, 1024);
	read_each(other, 0, 1024);
	sim_assert(!job->done);

	reader->devices[ORIGIN].faults.read_odds = origin_fails;
	cache->faults.stalled = false;
	finish_job(job);
	expect_nothing_of(other, pages);
	if (read_succeeded)
		model_check_read(&reader->model, NEVER, 0, BLOCK(RACED_BLOCKS), reader->model.now,
				 pages);
	reader->devices[ORIGIN].faults.read_odds = 0;
	expect_status(pool, "checksum_errors", ==, 0);
	finish_pool(pool);
}

/* With the least reservation, even these would be large enough to be stored as ranges. */
TEST(short_clears_fit_a_small_reservation_in_a_pool, EACH_MEDIUM, 1)
{
	struct machine *pool = start_empty_pool(setup_plain(config, 0));
	struct machine *large = add_plain(pool, 12, ""), *small = add_plain(pool, 12, "");
	u32 from, count;

	large->setup.atomic_blocks = status_number(pool, "atomic_bytes") / BLOCK_BYTES - 2;
	machine_start(large);
	machine_start(small);
	from = pool->journal.nr;
	for (count = 1; count < BLOCK(3); count += 3) {
		client_clear(small, sim_below(BLOCK(8)), count, REQ_OP_WRITE_ZEROES);
		client_flush(small);
	}
	finish_pool(pool);
	explore(pool, from, 6);
}
