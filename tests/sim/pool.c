// SPDX-License-Identifier: GPL-2.0
/*
 * What the administrator of a pool does, and remembers across a crash.
 */
#include "inspect.h"
#include "pool.h"
#include "format/keys.h"

#define MAX_VOLUMES	(MAX_DEVICES - NR_DEVICES)
#define LIST_BYTES	(HY_MAX_VOLUMES * 320)

/* Keeps the keys whose flags under @mask are @flags. */
static void keep_keys(struct setup *setup, unsigned int mask, unsigned int flags)
{
	char text[sizeof(setup->options)], *rest, *key, *value;

	memcpy(text, setup->options, sizeof(text));
	setup->options[0] = 0;
	for (key = strtok_r(text, " ", &rest); key; key = strtok_r(NULL, " ", &rest)) {
		value = strtok_r(NULL, " ", &rest);
		sim_assert(value && hy_key_find(key) < HY_NR_KEYS);
		if ((hy_keys[hy_key_find(key)].flags & mask) == flags)
			setup_add(setup, "%s %s", key, value);
	}
}

struct machine *pool_new(const struct setup *lone)
{
	struct image images[NR_DEVICES];
	struct setup setup = *lone;
	enum device_role role;

	setup.target = POOL;
	setup.sectors = BLOCK_SECTORS;
	setup.shapes[ORIGIN].sectors = 0;
	keep_keys(&setup, HY_KEYFLAG_POOL, HY_KEYFLAG_POOL);
	if (!setup_is_buffered(lone) && !strstr(setup.options, "buffer_size"))
		setup_add(&setup, "buffer_size 0");
	for (role = 0; role < NR_DEVICES; role++)
		images[role] = image_blank(DIV_ROUND_UP(setup.shapes[role].sectors, BLOCK_SECTORS));
	return machine_power_on(&setup, images);
}

struct machine *pool_plug(struct machine *pool, const struct setup *setup,
			  const struct image *origin)
{
	struct machine *volume = arena_zalloc(sizeof(*volume));

	if (!pool->volumes) {
		pool->volumes = arena_alloc(MAX_VOLUMES * sizeof(volume));
		machine_note_setup(pool);
	}
	volume->setup = *setup;
	volume->pool = pool;
	device_init(&volume->devices[ORIGIN], &setup->shapes[ORIGIN], origin, &pool->journal);
	pool->volumes[pool->nr_volumes++] = volume;
	machine_note_setup(volume);
	return volume;
}

static struct machine *plug_new(struct machine *pool, const struct setup *setup)
{
	u64 sectors = setup->shapes[ORIGIN].sectors;
	struct image origin = image_random(DIV_ROUND_UP(sectors, BLOCK_SECTORS));
	struct machine *volume = pool_plug(pool, setup, &origin);

	machine_start_model(volume, model_content_of(&origin, sectors), NULL);
	return volume;
}

static void make_bare(struct setup *setup)
{
	keep_keys(setup, HY_KEYFLAG_SHARE, 0);
	setup->target = LONE;
	setup->named[CACHE] = false;
	setup->named[NVRAM] = false;
	setup->writeback = false;
}

struct machine *pool_add(struct machine *pool, const struct setup *lone)
{
	struct setup setup = *lone;

	make_bare(&setup);
	memcpy(setup.options, lone->options, sizeof(setup.options));
	keep_keys(&setup, HY_KEYFLAG_POOL, 0);
	setup.serial = pool->nr_volumes + 1;
	return plug_new(pool, &setup);
}

void pool_give_seat(struct machine *volume, unsigned int id)
{
	struct setup *setup = &volume->setup;
	enum device_role role;

	setup->target = POOLED;
	setup->seated = true;
	setup->id = id;
	setup->serial += 0x100;
	for (role = CACHE; role < NR_DEVICES; role++) {
		setup->named[role] = volume->pool->setup.named[role];
		setup->new[role] = true;
	}
}

/* The direct layout needs 64 blocks of cache for each id. */
static unsigned int draw_id(const struct machine *pool)
{
	bool any = !strstr(pool->setup.options, "layout direct");
	unsigned int id = any && sim_one_in(4) ? sim_pick(sim_below(HY_MAX_VOLUMES), 63) : 0;
	struct machine *volume;
	u64 taken = 0;

	for_each_volume(volume, pool)
		taken |= (u64)volume->setup.seated << volume->setup.id;
	while (taken & BIT_ULL(id))
		id = (id + 1) % HY_MAX_VOLUMES;
	return id;
}

/* An absent volume's dirty data may be where the reservation would go. */
static void stay_outside(struct machine *volume)
{
	if (!strstr(sim_dm_error, "fills the pool's buffer"))
		sim_fail("the volume cannot join: %s", sim_dm_error);
	make_bare(&volume->setup);
	volume->setup.seated = false;
	machine_note_setup(volume);
}

void pool_finish_joining(struct machine *volume)
{
	if (!volume->md) {
		if (!machine_try_start(volume, ""))
			return;
		stay_outside(volume);
		machine_start(volume);
		return;
	}
	if (!machine_load(volume, "")) {
		machine_suspend(volume, sim_one_in(2));
		if (!machine_resume(volume))
			return;
	}
	stay_outside(volume);
	machine_reload(volume);
}

void pool_join(struct machine *volume)
{
	struct machine *pool = volume->pool;
	u32 share = status_number(pool, "atomic_bytes") / BLOCK_BYTES / pool->nr_volumes;

	pool_give_seat(volume, draw_id(pool));
	volume->setup.writeback = pool->setup.writeback && !sim_one_in(4);
	volume->setup.atomic_blocks = share < 2 ? 0 : sim_pick(0, share, share,
							       sim_between(2, share));
	pool_finish_joining(volume);
}

static void delete_seat(struct machine *volume)
{
	machine_message(volume->pool, "delete %u%s", volume->setup.id,
			volume->setup.abandoned ? " force" : "");
	volume->setup.seated = false;
	machine_note_setup(volume);
}

void pool_leave(struct machine *volume)
{
	enum device_role role;

	for (role = NVRAM; role >= CACHE; role--) {
		if (volume->setup.named[role] && !machine_empty(volume, role)) {
			sim_assert(volume->errors_allowed);
			return;
		}
	}
	make_bare(&volume->setup);
	machine_reload(volume);
	delete_seat(volume);
}

void pool_delete(struct machine *volume)
{
	make_bare(&volume->setup);
	machine_note_setup(volume);
	delete_seat(volume);
}

void pool_abandon(struct machine *volume)
{
	volume->setup.abandoned = true;
	pool_delete(volume);
}

void pool_expect_no_seats(struct machine *pool)
{
	struct machine *volume;

	for_each_volume(volume, pool) {
		volume->setup.may_lose_seat = true;
		machine_note_setup(volume);
	}
}

struct machine *pool_start_lone(const struct setup *lone)
{
	struct machine *pool = pool_new(lone), *volume;

	pool->setup.unborn = true;
	pool->setup.new[CACHE] = false;
	pool->setup.new[NVRAM] = false;
	volume = plug_new(pool, lone);
	machine_start(volume);
	return volume;
}

void pool_adopt(struct machine *volume)
{
	keep_keys(&volume->setup, HY_KEYFLAG_POOL, 0);
	volume->setup.target = POOLED;
	volume->setup.seated = true;
	machine_note_setup(volume);
}

void pool_convert(struct machine *volume)
{
	struct machine *pool = volume->pool;

	if (volume->md)
		machine_suspend(volume, sim_one_in(2));
	pool->setup.unborn = false;
	pool->setup.converting = true;
	machine_start(pool);
	pool_adopt(volume);
	if (volume->md)
		machine_reload(volume);
	else
		machine_start(volume);
}

static void list_volumes(struct machine *pool, char *list)
{
	list[0] = 0;
	sim_assert(sim_dm_message(pool->md, "list_volumes", list, LIST_BYTES) == 1);
}

u64 seat_number(struct machine *volume, const char *key)
{
	char list[LIST_BYTES], uuid[UUID_BYTES], word[64];
	const char *found;

	list_volumes(volume->pool, list);
	setup_uuid(&volume->setup, uuid);
	snprintf(word, sizeof(word), "id=%u uuid=%s", volume->setup.id, uuid);
	found = strstr(list, word);
	if (!found)
		return U64_MAX;
	snprintf(word, sizeof(word), " %s=", key);
	found = strstr(found, word);
	sim_assert(found);
	return strtoull(found + strlen(word), NULL, 10);
}

void pool_check_seats(struct machine *pool)
{
	struct machine *volume;
	unsigned int seats = 0;

	for_each_volume(volume, pool) {
		struct setup *setup = &volume->setup;
		bool listed = setup->seated && seat_number(volume, "sectors") != U64_MAX;

		if (setup->target == POOLED) {
			if (!listed && !setup->new[buffer_role(volume)] && !setup->may_lose_seat)
				sim_fail("volume %u has lost its seat", setup->id);
			seats += listed;
		} else if (listed) {
			delete_seat(volume);
		} else {
			setup->seated = false;
			machine_note_setup(volume);
		}
	}
	if (status_number(pool, "volumes") != seats)
		sim_fail("the pool has %llu seats, not %u", status_number(pool, "volumes"), seats);
}
