// SPDX-License-Identifier: GPL-2.0
/*
 * Writes a pool to the current directory, or starts the one that is there after the tools have
 * changed it.  The same arguments give the same history, so the second run knows what to expect.
 *
 * cache, nvram, origin-UUID   The devices.
 * volume-UUID                 What that volume must read as.
 * rescued-UUID                If this exists, the volume's seat must be free.
 */
#include <ctype.h>
#include <unistd.h>

#include "files.h"
#include "pool-sample.h"

static const char *file_of(const struct machine *volume, const char *kind)
{
	char *name = arena_alloc(64), uuid[UUID_BYTES];

	setup_uuid(&volume->setup, uuid);
	sprintf(name, "%s-%s", kind, uuid);
	return name;
}

static void save_pool(struct machine *pool, const struct machine *before)
{
	struct machine *volume;
	enum device_role role;

	for (role = CACHE; role < NR_DEVICES; role++)
		if (pool->setup.named[role])
			save_device(&pool->devices[role], pool->devices[role].name);
	for_each_volume(volume, pool)
		save_device(&volume->devices[ORIGIN], file_of(volume, "origin"));

	recover(pool, before);
	for_each_volume(volume, pool)
		save_content(volume, file_of(volume, "volume"));
	machine_stop(pool);
}

static void load_device(struct device *device, const char *name)
{
	size_t bytes;
	char *data = load(name, &bytes);

	if (bytes)
		device_poke(device, 0, data, bytes);
}

/* The disk has been used alone.  Nothing of its old self may show when it takes the same id. */
static void join_anew(struct machine *volume)
{
	u64 sectors = volume->setup.shapes[ORIGIN].sectors;
	struct image origin = image_random(DIV_ROUND_UP(sectors, BLOCK_SECTORS));

	device_restore(&volume->devices[ORIGIN], &origin);
	machine_start_model(volume, model_content_of(&origin, sectors), NULL);
	volume->before = NULL;
	volume->setup.abandoned = false;
	pool_adopt(volume);
	pool_give_seat(volume, volume->setup.id);
	machine_start(volume);
	write_blocks(volume, 1, 1);
	client_flush(volume);
}

static void verify_pool(struct machine *pool)
{
	struct machine *volume, *next;
	enum device_role role;

	for (role = CACHE; role < NR_DEVICES; role++)
		load_device(&pool->devices[role], pool->devices[role].name);
	for_each_volume(volume, pool) {
		load_device(&volume->devices[ORIGIN], file_of(volume, "origin"));
		volume->setup.abandoned = !access(file_of(volume, "rescued"), F_OK);
	}

	machine_start(pool);
	for_each_volume(volume, pool) {
		if (!volume->setup.abandoned)
			continue;
		sim_assert(seat_number(volume, "sectors") == U64_MAX);
		join_anew(volume);
	}

	/* Only the next start would bring back what the rescue has left in the map and the log. */
	next = crash(pool, NOTHING_SURVIVES);
	recover(next, pool);
	for_each_volume(volume, next) {
		client_verify(volume);
		expect_status(volume, "lost_blocks", ==, 0);
	}
	finish_pool(next);
}

/* The power is cut when the NVRAM device has become a pool's, and the cache has not. */
static struct machine *convert_halfway(enum config config, u32 *time)
{
	struct setup setup = setup_plain(config, 168);
	struct machine *volume = pool_start_lone(&setup), *pool = volume->pool;
	const struct event *event;

	make_dirty(volume, 32, 24);
	machine_stop(volume);
	*time = pool->journal.nr;
	pool_convert(volume);
	for (;; ++*time) {
		const struct hy_disk_super *disk;

		sim_assert(*time < pool->journal.nr);
		event = &pool->journal.events[*time];
		disk = (const void *)event->data;
		if (event->type == EVENT_WRITE && event->device == CACHE &&
		    !memcmp(disk->magic, HY_SUPER_MAGIC, sizeof(disk->magic)) &&
		    disk->incompat_features & HY_INCOMPAT_POOL)
			return pool;
	}
}

/* The pool runs, and then the power is cut at *@time. */
static struct machine *make_history(enum config config, const char *how, const char *options,
				    u32 *time)
{
	bool at_random = isdigit(*how);
	struct machine *pool;
	u32 start;

	sim_reset(at_random ? strtoull(how, NULL, 10) : 0);
	sim_memory_reset();
	sim_assert(!sim_module_init());
	if (!strcmp(how, "converting"))
		return convert_halfway(config, time);
	pool = at_random ? start_random_pool(config) : start_sample_pool(config, options);
	start = pool->journal.nr;
	if (at_random)
		run_pool(pool, sim_pick(40, 150), sim_pick(STEADY, STEADY, CHURN));
	else if (!strcmp(how, "clean"))
		machine_stop(pool);
	*time = sim_between(at_random ? (start + pool->journal.nr) / 2 : pool->journal.nr,
			    pool->journal.nr);
	return pool;
}

int main(int argc, char **argv)
{
	enum config config;

	sim_verbose = getenv("TRACE");
	for (config = 0; argc > 3 && config < NR_CONFIGS; config++) {
		struct machine *before, *pool;
		u32 time;

		if (strcmp(argv[2], config_names[config]))
			continue;
		before = make_history(config, argv[3], argv[4] ?: "", &time);
		pool = crash_at(before, time, isdigit(*argv[3]) ? SOME_SURVIVES : ALL_SURVIVES);
		if (!strcmp(argv[1], "make"))
			save_pool(pool, before);
		else
			verify_pool(pool);
		return 0;
	}
	fputs("usage: pools make|verify CONFIGURATION clean|crashed|converting|SEED [OPTIONS]\n",
	      stderr);
	return 2;
}
