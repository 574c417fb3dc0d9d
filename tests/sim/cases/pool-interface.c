// SPDX-License-Identifier: GPL-2.0
/*
 * The tables and messages of pools and their volumes, good and bad.
 */
#include "../pool-test.h"

#define MEDIA (BIT(DAX_BACK) | BIT(CACHE_BACK))

TEST(keys_belong_to_the_pool_or_to_a_volume, BIT(DAX_BACK), 1)
{
	static const char *const pool_keys[] = {
		"layout direct", "line_size 8192", "placement fixed", "cache_compress on",
		"buffer_size 65536", "trim off", "write_budget 1000000", "compress on",
		"copy_bytes 0",
	};
	static const char *const share_keys[] = {
		"min_share 10", "max_share 10", "atomic_bytes 8192",
	};
	struct machine *pool = start_empty_pool(setup_plain(config, 0));
	struct machine *volume = add_plain(pool, 64, "");
	struct setup setup = setup_plain(config, 64);
	struct machine *bare = pool_add(pool, &setup);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(pool_keys); i++)
		expect_refusal(volume, pool_keys[i], "pool");
	for (i = 0; i < ARRAY_SIZE(share_keys); i++)
		expect_refusal(bare, share_keys[i], "pool");
	machine_start(volume);
	for (i = 0; i < ARRAY_SIZE(pool_keys); i++)
		sim_assert(machine_try_message(volume, "set %s", pool_keys[i]));
	sim_assert(machine_try_message(volume, "set atomic_bytes 8192"));
	sim_assert(machine_try_message(pool, "set dirty_age 7"));
	machine_message(pool, "set write_budget 1000000");
	expect_status(volume, "write_budget", ==, 1000000);

	machine_stop(pool);
	expect_refusal(pool, "origin_id disk", "volume");
	expect_refusal(pool, "keep_dirty on", "volume");
	sim_assert(!machine_try_start(pool, "dirty_age 7 dirty_limit 50"));
	sim_assert(!machine_try_start(volume, "dirty_limit 60"));
	expect_status(volume, "dirty_age", ==, 7);
	expect_status(volume, "dirty_limit", ==, 60);
	finish_pool(pool);
}

TEST(seat_in_a_pool_is_for_one_volume, MEDIA, 1)
{
	struct machine *pool = start_empty_pool(setup_plain(config, 0));
	struct machine *first = add_plain(pool, 64, ""), *second = add_plain(pool, 64, "");
	struct setup good = second->setup;

	machine_start(first);
	sim_sleep(SIM_SECOND);
	second->setup = first->setup;
	expect_refusal(second, "", "Another dm device");
	machine_stop(first);

	second->setup = good;
	second->setup.id = 0;
	expect_refusal(second, "", "another volume with this id");
	expect_refusal(second, "accept_loss on", "another volume with this id");
	second->setup = good;
	second->setup.serial = first->setup.serial;
	expect_refusal(second, "", "uuid");
	second->setup = good;
	strscpy(second->setup.options, first->setup.options, sizeof(good.options));
	expect_refusal(second, "", "origin_id");
	second->setup = good;
	memset(second->setup.new, 0, sizeof(good.new));
	expect_refusal(second, "", "format on");
	second->setup = good;
	second->setup.sectors += 8;
	expect_refusal(second, "", "origin");
	second->setup = good;
	expect_status(pool, "volumes", ==, 1);

	first->setup.sectors -= 8;
	expect_refusal(first, "", "shr");
	first->setup.sectors += 8;
	finish_pool(pool);
}

TEST(pool_has_only_so_much_to_promise, MEDIA, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 64, "min_share 40");
	struct machine *first = pool->volumes[0], *late = add_plain(pool, 64, "");
	u64 reserved = status_number(first, "atomic_bytes");

	sim_sleep(SIM_SECOND);
	expect_number(reserved, ==, first->setup.atomic_blocks * BLOCK_BYTES);
	expect_status(first, "remap_max_bytes", ==, reserved);
	expect_status(pool, "atomic_free", ==, status_number(pool, "atomic_bytes") - 2 * reserved);
	expect_refusal(late, "atomic_bytes 8192", "atomic_bytes");

	/* An absent volume keeps its reservation, and a silent table gets it back. */
	first->setup.atomic_blocks = 0;
	restart_pool(pool);
	expect_refusal(late, "atomic_bytes 8192", "atomic_bytes");
	machine_start(first);
	expect_status(first, "atomic_bytes", ==, reserved);
	first->setup.atomic_blocks = 2;
	machine_reload(first);
	expect_status(first, "atomic_bytes", ==, 2 * BLOCK_BYTES);

	machine_start(pool->volumes[1]);
	sim_sleep(SIM_SECOND);
	expect_refusal(late, "min_share 1", "min_share");
	expect_refusal(late, "min_share 20 max_share 10", "max_share");
	sim_assert(machine_try_message(first, "set min_share 41"));
	sim_assert(machine_try_message(first, "set max_share 39"));
	expect_status(first, "min_share", ==, 40);
	finish_pool(pool);
}

TEST(dirty_volume_cannot_leave_its_pool, MEDIA, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 64, ""), *volume = pool->volumes[1];
	static const char *const bad[] = {
		"delete", "delete 2", "delete 64", "delete -1", "delete one", "delete 1 please",
		"delete 1 force now", "list_volumes now", "drain",
	};
	char table[64];
	unsigned int i;

	sim_assert(machine_try_message(pool, "delete 1"));
	make_dirty(volume, 0, 20);
	sim_assert(machine_try_message(pool, "delete 1 force"));

	snprintf(table, sizeof(table), "%s - -", volume->devices[ORIGIN].name);
	if (!sim_dm_load(volume->md, volume->setup.sectors, table, false)) {
		machine_suspend(volume, false);
		sim_assert(sim_dm_resume(volume->md));
	}
	sim_assert(strstr(sim_dm_error, "dirty"));
	machine_reload(volume);
	client_verify(volume);

	make_dirty(volume, 0, 20);
	machine_stop(volume);
	sim_assert(machine_try_message(pool, "delete 1"));
	for (i = 0; i < ARRAY_SIZE(bad); i++)
		sim_assert(machine_try_message(pool, "%s", bad[i]));
	expect_status(pool, "volumes", ==, 2);
	expect_number(seat_number(volume, "active"), ==, 0);
	finish_pool(pool);
}

TEST(device_of_a_pool_has_no_data, BIT(DAX_BACK), 1)
{
	struct machine *pool = start_plain_pool(config, 1, 64, "");
	u8 *data = PTR_ALIGN(arena_alloc(BLOCK_BYTES + PAGE_SIZE), PAGE_SIZE);
	struct bio_vec vector;
	struct bio bio;

	memset(data, 1, BLOCK_BYTES);
	sim_assert(client_read_into(pool, 0, BLOCK(1), data));
	sim_assert(!memcmp(data, zero_block, BLOCK_BYTES));
	bio_init(&bio, sim_dm_bdev(pool->md), &vector, 1, REQ_OP_WRITE);
	__bio_add_page(&bio, virt_to_page(data), BLOCK_BYTES, 0);
	sim_assert(submit_bio_wait(&bio));
	finish_pool(pool);
}

static void reload_as_printed(struct machine *machine, const char *target)
{
	char first[1024], second[1024];

	sim_dm_status(machine->md, STATUSTYPE_TABLE, first, sizeof(first));
	if (sim_dm_load_target(machine->md, machine->setup.sectors, target, first, false))
		sim_fail("'%s' does not load: %s", first, sim_dm_error);
	machine_suspend(machine, false);
	sim_assert(!machine_resume(machine));
	sim_dm_status(machine->md, STATUSTYPE_TABLE, second, sizeof(second));
	if (strcmp(first, second))
		sim_fail("'%s' has become '%s'", first, second);
}

TEST(printed_tables_of_a_pool_load_again, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config), *volume;

	run_pool(pool, 20, STEADY);
	reload_as_printed(pool, "hybrid-pool");
	for_each_volume(volume, pool)
		reload_as_printed(volume, "hybrid-volume");
	finish_pool(pool);
}

/* Here it gets an NVRAM device, or an SSD. */
TEST(pool_changes_its_members_while_all_are_suspended, BIT(CACHE_THROUGH) | BIT(LOG_ALONE), 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, ""), *volume;
	enum device_role role = config == CACHE_THROUGH ? NVRAM : CACHE;
	u32 from;

	run_pool(pool, 20, STEADY);
	if (role == NVRAM)
		*strstr(pool->setup.options, " buffer_size") = 0;
	pool->setup.named[role] = true;
	if (!machine_load(pool, "")) {
		sim_dm_suspend(pool->md, false);
		sim_assert(sim_dm_resume(pool->md));
	}
	sim_assert(strstr(sim_dm_error, "suspend"));

	for_each_volume(volume, pool) {
		client_verify(volume);
		machine_suspend(volume, false);
	}
	from = pool->journal.nr;
	for_each_volume(volume, pool) {
		volume->setup.named[role] = true;
		machine_note_setup(volume);
	}
	machine_reload(pool);
	for_each_volume(volume, pool) {
		sim_assert(sim_dm_resume(volume->md));
		machine_reload(volume);
		sim_assert(status_is(volume, "cache_state", "active"));
		sim_assert(status_is(volume, "buffer_state", "active"));
	}
	run_pool(pool, 20, STEADY);
	finish_pool(pool);
	explore(pool, from, 30);
}

static u64 count_requests(struct machine *pool, bool writes)
{
	struct machine *volume;
	enum device_role role;
	u64 count = 0;

	for_each_volume(volume, pool)
		for (role = 0; role < NR_DEVICES; role++)
			count += writes ? device_of(volume, role)->writes :
					  device_of(volume, role)->requests;
	return count;
}

TEST(read_only_pool_writes_nothing, ALL_CONFIGS, 1)
{
	struct machine *pool = start_random_pool(config), *volume;

	run_pool(pool, 40, STEADY);
	pool = crash(pool, SOME_SURVIVES);
	pool->setup.read_only = true;
	recover_pool(pool);
	for_each_volume(volume, pool) {
		expect_refusal(volume, "", "read-only");
		volume->setup.read_only = true;
		recover_volume(volume);
	}
	machine_stop(pool->volumes[0]);
	sim_assert(machine_try_message(pool, "delete %u force", pool->volumes[0]->setup.id));
	machine_stop(pool);
	expect_number(count_requests(pool, true), ==, 0);
}

TEST(reboot_finds_no_background_io_in_a_pool, ALL_CONFIGS, 1)
{
	struct machine *pool = start_plain_pool(config, 2, 260, "destage_to cache"), *volume;
	u64 requests;

	for_each_volume(volume, pool) {
		write_each(volume, 0, 100, 2);
		client_flush(volume);
	}
	for_each_volume(volume, pool) {
		client_read(volume, BLOCK(250), BLOCK(4), 0);
		machine_message(volume, "drain");
	}
	sim_sleep(sim_below(10 * SIM_MS));
	sim_reboot_notifier->notifier_call(sim_reboot_notifier, 0, NULL);
	requests = count_requests(pool, false);
	sim_sleep(100 * SIM_SECOND);
	expect_number(count_requests(pool, false), ==, requests);

	pool = crash(pool, SOME_SURVIVES);
	recover_pool(pool);
	finish_pool(pool);
}
