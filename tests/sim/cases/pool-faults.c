// SPDX-License-Identifier: GPL-2.0
/*
 * A pool whose members fail, go missing or are damaged, and origins that have changed.
 */
#include "../pool-test.h"

#define TWO_MEMBERS (WITH_CACHE & WITH_NVRAM)

static void heal_all(struct machine *pool)
{
	struct machine *volume;

	pool->devices[CACHE].faults = (struct faults) {};
	pool->devices[NVRAM].faults = (struct faults) {};
	for_each_volume(volume, pool)
		volume->devices[ORIGIN].faults = (struct faults) {};
	sim_sleep(70 * SIM_SECOND);
}

TEST(crash_among_brief_outages_of_a_pool, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config);
	struct job *weather = start_outages(pool);
	u32 from = pool->journal.nr;

	/* Or a retry that all volumes queue for may last from one outage into the next. */
	sim_calm_scheduler();
	run_pool(pool, sim_pick(20, 80), STEADY);
	run_pool(pool, sim_pick(20, 80), STEADY);
	stop_outages(weather);
	sim_sleep(8 * SIM_SECOND);
	sim_assert(status_is(pool, "state", "ok"));
	expect_status(pool, "checksum_errors", ==, 0);
	finish_pool(pool);
	pool->flushes_have_failed = true;
	explore(pool, from, 15);
}

/* Only the volume whose origin fails may see an error. */
TEST(failing_origin_in_a_pool_loses_nothing, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config), *victim = pool->volumes[0];
	u32 from = pool->journal.nr;

	run_pool(pool, sim_pick(0, 40), STEADY);
	fail_origin_somehow(victim);
	run_pool(pool, sim_pick(20, 100), STEADY);
	expect_no_harm(pool->volumes[1]);
	heal_all(pool);
	/* The first flush may report an old failure. */
	client_flush(victim);
	finish_pool(pool);
	explore(pool, from, 15);
}

static void give_up_atomicity(struct machine *pool, enum device_role role)
{
	struct machine *volume;

	for_each_volume(volume, pool)
		if (role == buffer_role(pool))
			machine_give_up_atomicity(volume);
}

static enum device_role draw_member(struct machine *pool)
{
	if (!pool->setup.named[NVRAM])
		return CACHE;
	return pool->setup.named[CACHE] ? sim_pick(CACHE, NVRAM) : NVRAM;
}

/* A sole member can be struck out only in itself, once it takes writes again. */
static u32 safe_from(struct machine *pool, enum device_role role)
{
	if (pool->setup.named[CACHE] && pool->setup.named[NVRAM])
		return pool->devices[role].first_error;
	pool_expect_no_seats(pool);
	return pool->journal.nr + 1;
}

static struct device *wearing;

static void wear_out_soon(struct machine *pool)
{
	sim_sleep(SIM_MS << sim_below(8));
	device_wear_out(wearing);
}

TEST(member_of_a_pool_stops_taking_writes, ALL_CONFIGS & ~BIT(DAX_ALONE), 1)
{
	struct machine *pool = start_random_pool(config), *volume;
	enum device_role role = draw_member(pool);
	enum churn churn = sim_pick(STEADY, STOPS);
	struct job *job;
	u32 from;

	give_up_atomicity(pool, role);
	run_pool(pool, sim_pick(20, 100), churn);
	wearing = &pool->devices[role];
	job = start_job(pool, wear_out_soon);
	run_pool(pool, sim_pick(20, 100), churn);
	finish_job(job);
	for_each_running(volume, pool)
		client_rewrite_all(volume);
	heal_all(pool);
	run_pool(pool, sim_pick(0, 20), churn);
	from = safe_from(pool, role);
	finish_pool(pool);
	explore(pool, from, 15);
}

/* The stuck volume's dirty data stays on the member, while the other's copies there go stale. */
TEST(member_fails_while_a_volume_of_the_pool_is_away, BUFFERED & ~BIT(DAX_ALONE), 2)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "admission all");
	struct machine *away = pool->volumes[sim_below(2)];
	struct machine *active = pool->volumes[!away->setup.id];
	enum device_role role = draw_member(pool);
	u32 from, time;

	give_up_atomicity(pool, role);
	read_each(active, 64, 32);
	make_dirty(active, 0, 40);
	make_dirty(away, 0, 40);
	if (sim_one_in(2))
		machine_stop(away);
	else
		away->devices[ORIGIN].faults.stalled = true;
	sim_sleep(70 * SIM_SECOND);

	device_wear_out(&pool->devices[role]);
	client_rewrite_all(active);
	machine_drain(active);
	client_rewrite_all(active);
	client_verify(active);
	sim_assert(pool->devices[role].errors && !status_is(pool, "state", "ok"));
	if (!(BIT(config) & TWO_MEMBERS)) {
		pool->devices[role].faults = (struct faults) {};
		sim_sleep(70 * SIM_SECOND);
	}
	from = safe_from(pool, role);
	time = pool->journal.nr;

	away->devices[ORIGIN].faults.stalled = false;
	if (sim_one_in(2)) {
		if (!away->md)
			machine_start(away);
		client_verify(away);
		client_rewrite_all(away);
		finish(away);
	}
	machine_stop(pool);
	explore(pool, from, 15);
	pool = crash_at(pool, time, SOME_SURVIVES);
	recover_pool(pool);
	finish_pool(pool);
}

static void wear_out_at_first_error(struct machine *pool)
{
	while (!pool->devices[CACHE].errors)
		sim_sleep(SIM_MS);
	device_wear_out(&pool->devices[CACHE]);
}

/* The SSD stays for the absent volume's sake, and each try at its superblock may tear a copy. */
TEST(failed_ssd_of_a_pool_keeps_one_whole_superblock, BIT(DAX_BACK), 1)
{
	struct machine *pool = start_plain_pool(config, 1, 260, "atomic_bytes 16384");
	struct machine *last = add_plain(pool, 260, "");
	struct device *cache = &pool->devices[CACHE];
	struct image failed;
	struct job *job;
	u32 from;

	/* Its seat is in another sector than the superblock's checksum. */
	last->setup.id = HY_MAX_VOLUMES - 1;
	machine_start(last);
	make_dirty(pool->volumes[0], 0, 20);
	restart_pool(pool);
	from = pool->journal.nr;
	/* That copy is written second. */
	cache->faults = (struct faults) {
		.bad_start = BLOCK(HY_SUPER_BLOCK(0)),
		.bad_end = BLOCK(HY_SUPER_BLOCK(0) + 1),
		.bad_medium = true,
	};
	job = start_job(pool, wear_out_at_first_error);
	machine_start(last);
	finish_job(job);
	failed = device_save(cache);
	write_blocks(last, 0, 1);
	sim_sleep(60 * SIM_SECOND);
	machine_stop(pool);
	sim_assert(!memcmp(cache->image.blocks[HY_SUPER_BLOCK(1)], failed.blocks[HY_SUPER_BLOCK(1)],
			   BLOCK_BYTES));
	explore(pool, from, 10);
}

static void expect_named(struct machine *volume, bool named)
{
	char uuid[UUID_BYTES];

	setup_uuid(&volume->setup, uuid);
	sim_assert(!!strstr(sim_log, uuid) == named);
}

/* Whatever it now holds is what it promises from here on. */
static void start_with_loss(struct machine *volume, const char *keys)
{
	if (machine_try_start(volume, keys))
		sim_fail("the volume does not start: %s", sim_dm_error);
	volume->unbuffered = NULL;
	machine_start_model(volume, client_survey(volume, NULL), NULL);
}

TEST(lost_member_of_a_pool_names_who_lost_data, BIT(DAX_BACK) | BIT(LOG_BACK), 2)
{
	struct machine *pool = start_plain_pool(config, 3, 260, "admission all");
	struct machine *dirty = pool->volumes[1], *clean = pool->volumes[2];
	enum device_role role = sim_pick(CACHE, NVRAM);

	make_dirty(pool->volumes[0], 0, 20);
	make_dirty(clean, 0, 20);
	machine_drain(clean);
	make_dirty(dirty, 0, 20);
	machine_stop(pool);
	if (sim_one_in(2))
		restart_pool(pool);
	machine_stop(pool);

	device_blank(&pool->devices[role]);
	sim_log[0] = 0;
	expect_refusal(pool, "format on", "blank or stale");
	expect_named(pool->volumes[0], true);
	expect_named(dirty, true);
	expect_named(clean, false);
	expect_log("disk1");

	sim_log[0] = 0;
	sim_assert(!machine_try_start(pool, "accept_loss on"));
	expect_named(dirty, true);
	expect_status(pool, "volumes", ==, 3);
	start_with_loss(pool->volumes[0], "");
	restart_pool(pool);
	start_with_loss(dirty, "");
	finish_pool(pool);
}

TEST(crash_while_a_pool_gets_a_blank_ssd, BIT(DAX_ALONE) | BIT(LOG_ALONE), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "");
	u32 time;

	make_dirty(pool->volumes[1], 0, 20);
	machine_stop(pool);
	time = pool->journal.nr + 1;
	pool->setup.named[CACHE] = true;
	pool->setup.new[CACHE] = true;
	machine_start(pool);
	machine_stop(pool);
	explore(pool, time, 20);

	/* Unless a write is torn, nobody has to zero the device again. */
	for (; time <= pool->journal.nr; time++) {
		struct machine *after = crash_at(pool, time, ALL_SURVIVES);

		machine_start(after);
		machine_stop(after);
	}
}

TEST(changed_origin_in_a_pool_affects_only_its_volume, ALL_CONFIGS, 2)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "admission all read_around off");
	struct machine *changed = pool->volumes[sim_below(2)];
	struct machine *other = pool->volumes[!changed->setup.id];
	struct device *origin = &changed->devices[ORIGIN];
	u64 used, dirty;

	read_each(other, 64, 32);
	read_each(changed, 64, 32);
	make_dirty(other, 0, 20);
	make_dirty(changed, 0, 20);
	machine_stop(changed);
	if (sim_one_in(2)) {
		restart_pool(pool);
		machine_start(other);
	}
	sim_sleep(SIM_SECOND);
	used = status_number(other, "cache_used");
	dirty = status_number(other, "buffer_dirty");
	changed->model.now[BLOCK(70)] = client_content(changed, NOISE, 0, 1);
	device_poke(origin, 70 * BLOCK_BYTES, changed->model.now[BLOCK(70)], SECTOR_BYTES);

	if (config == CACHE_THROUGH) {
		machine_start(changed);
	} else if (sim_one_in(2)) {
		expect_refusal(changed, "", "origin was changed");
		sim_assert(!machine_try_start(changed, "keep_dirty on"));
	} else {
		expect_refusal(changed, "cold on", "origin was changed");
		sim_assert(!machine_try_start(changed, "accept_loss on"));
		expect_status(changed, "cache_used", ==, 0);
		machine_start_model(changed, model_content_of(&origin->image, BLOCK(260)), NULL);
	}
	expect_status(other, "cache_used", ==, used);
	expect_status(other, "buffer_dirty", ==, dirty);

	/* What was given up must not come back after a crash. */
	if (sim_one_in(2))
		client_verify(changed);
	changed->model.start[BLOCK(70)] = changed->model.now[BLOCK(70)];
	changed->model.touched[70] = true;
	pool = crash(pool, SOME_SURVIVES);
	recover_pool(pool);
	finish_pool(pool);
}

TEST(absent_volume_of_a_cold_pool_still_knows_its_origin, BUFFERED, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, ""), *volume = pool->volumes[1];

	sim_calm_scheduler();
	make_dirty(volume, 0, 20);
	machine_stop(pool);
	sim_assert(!machine_try_start(pool, "cold on"));
	restart_pool(pool);
	volume->model.now[BLOCK(70)] = client_content(volume, NOISE, 0, 1);
	device_poke(&volume->devices[ORIGIN], 70 * BLOCK_BYTES, volume->model.now[BLOCK(70)],
		    SECTOR_BYTES);
	expect_refusal(volume, "", "origin was changed");

	volume->setup.read_only = true;
	expect_refusal(volume, "accept_loss on", "read-only");
	volume->setup.read_only = false;
	sim_assert(!machine_try_start(volume, "keep_dirty on"));
	finish_pool(pool);
}

TEST(swapped_origins_in_a_pool_are_refused, BIT(DAX_BACK) | BIT(CACHE_BACK), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "");
	struct machine *first = pool->volumes[0], *second = pool->volumes[1];
	struct setup good = first->setup;

	make_dirty(first, 0, 20);
	make_dirty(second, 0, 20);
	restart_pool(pool);
	first->setup = second->setup;
	expect_refusal(first, "", "origin was changed");
	memcpy(first->setup.options, good.options, sizeof(good.options));
	expect_refusal(first, "", "origin");
	first->setup = good;
	finish_pool(pool);
}

/* With one copy bad, the explorer's use of the spare copies covers it. */
TEST(damaged_roster_of_a_pool_lets_no_other_origin_pass, ALL_CONFIGS, 2)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "admission all");
	struct machine *dirty = pool->volumes[0], *changed = pool->volumes[1];
	bool everywhere = !(BIT(config) & TWO_MEMBERS) || sim_one_in(2);
	enum device_role role, spared = everywhere ? ORIGIN : sim_pick(CACHE, NVRAM);

	make_dirty(dirty, 0, 20);
	read_each(changed, 64, 32);
	machine_stop(pool);
	for (role = CACHE; role < NR_DEVICES; role++) {
		if (role == spared || !pool->setup.named[role])
			continue;
		rot_block(pool, role, HY_ROSTER_BLOCK(0));
		rot_block(pool, role, HY_ROSTER_BLOCK(1));
	}
	changed->model.now[BLOCK(70)] = client_content(changed, NOISE, 0, 1);
	device_poke(&changed->devices[ORIGIN], 70 * BLOCK_BYTES, changed->model.now[BLOCK(70)],
		    SECTOR_BYTES);

	machine_start(pool);
	machine_start(changed);
	expect_status(changed, "cache_used", ==, 0);
	if (everywhere && config != CACHE_THROUGH) {
		expect_refusal(dirty, "", "origin");
		sim_assert(!machine_try_start(dirty, "keep_dirty on"));
	} else {
		machine_start(dirty);
	}
	restart_pool(pool);
	finish_pool(pool);
}

TEST(rotten_cell_in_a_pool_is_lost_to_its_volume_alone, WRITE_BACK, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "");
	struct machine *sound = pool->volumes[1], *hurt = pool->volumes[0];

	make_dirty(sound, 0, 20);
	make_dirty(hurt, 0, 20);
	restart_pool(pool);
	rot_cell(pool, 10);
	machine_start(sound);
	machine_start(hurt);
	hurt->errors_allowed = true;
	expect_number(client_verify(hurt), ==, 1);
	expect_lost(hurt, "80 8\n");
	expect_lost(sound, "");
	client_verify(sound);
	expect_no_harm(sound);

	machine_drain(hurt);
	machine_stop(hurt);
	expect_number(seat_number(hurt, "lost_blocks"), ==, 1);
	sim_assert(machine_try_message(pool, "delete 0"));
	pool_abandon(hurt);
	expect_status(pool, "lost_blocks", ==, 0);
	finish_pool(pool);
}

/* It has dirty data of one volume, which is stranded.  The other has only clean copies there. */
TEST(dead_ssd_of_a_pool_strands_only_its_dirty_volumes, BIT(DAX_BACK) | BIT(LOG_BACK), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "admission all");
	struct machine *dirty = pool->volumes[sim_below(2)];
	struct machine *clean = pool->volumes[!dirty->setup.id];
	u32 from;

	read_each(clean, 0, 64);
	make_dirty(dirty, 0, 40);
	sim_sleep(70 * SIM_SECOND);
	device_kill(&pool->devices[CACHE]);
	client_verify(clean);
	client_rewrite_all(clean);
	machine_drain(clean);
	machine_check_origin(clean);
	sim_sleep(20 * SIM_SECOND);
	sim_assert(status_is(clean, "state", "degraded"));
	sim_assert(status_is(dirty, "state", "failed") && status_is(pool, "state", "failed"));
	sim_assert(!strcmp(pool->md->disk.kobj.last_uevent, "DM_HYBRID_STATE=failed"));
	sim_assert(!strcmp(dirty->md->disk.kobj.last_uevent, "DM_HYBRID_STATE=failed"));

	from = pool->devices[CACHE].first_error;
	machine_stop(pool);
	explore(pool, from, 15);
}

/* While the member is away, what it has of each volume goes stale. */
TEST(pool_runs_without_a_clean_member, TWO_MEMBERS, 1)
{
	struct machine *pool = start_random_pool(config), *volume;
	enum device_role role = sim_pick(CACHE, NVRAM);
	unsigned int turn;
	u32 from;

	run_pool(pool, 40, STEADY);
	from = pool->journal.nr;
	for (turn = 0; turn < 2; turn++) {
		for_each_running(volume, pool)
			machine_drain(volume);
		machine_stop(pool);
		pool->setup.named[role] = turn;
		pool->setup.new[role] = turn;
		pool->setup.writeback = false;
		if (role == NVRAM && !turn)
			setup_add(&pool->setup, "buffer_size 0");
		machine_note_setup(pool);
		for_each_volume(volume, pool) {
			volume->setup.named[role] = turn;
			volume->setup.writeback = false;
			machine_note_setup(volume);
		}
		machine_start(pool);
		for_each_volume(volume, pool)
			if (!sim_one_in(4))
				machine_start(volume);
		run_pool(pool, 40, STEADY);
	}
	finish_pool(pool);
	explore(pool, from, 25);
}

TEST(damaged_log_of_a_pool_spares_its_clean_volumes, BUFFERED, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "admission all");
	struct machine *dirty = pool->volumes[sim_below(2)];
	struct machine *clean = pool->volumes[!dirty->setup.id];

	client_rewrite_all(clean);
	machine_drain(clean);
	write_each(dirty, 0, 4, 1);
	machine_stop(pool);
	rot_log_head(pool, buffer_role(pool));
	expect_refusal(pool, "", "log is damaged");
	sim_assert(!machine_try_start(pool, "accept_loss on"));
	start_with_loss(dirty, "");
	machine_start(clean);
	client_verify(clean);
	client_rewrite_all(clean);
	if (!pool->setup.named[CACHE])
		pool_expect_no_seats(pool);
	restart_pool(pool);
	finish_pool(pool);
}
