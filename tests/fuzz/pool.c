// SPDX-License-Identifier: GPL-2.0
/*
 * The machines of the fuzzers of a pool.  lone.c has the same for a lone volume.
 */
#include "../images/pool-sample.h"
#include "volume.h"

struct machine *crashed_machine(enum config config)
{
	const char *options = config % 2 ? "layout direct" : "placement fixed line_size 16384";

	return crash(start_sample_pool(config, options), NOTHING_SURVIVES);
}

struct machine *crashed_with_segments(enum config config, bool compress)
{
	const char *options = compress ? "cache_compress on" : "placement segments";

	return crash(start_sample_pool(config, options), NOTHING_SURVIVES);
}

struct machine *copy_machine(const struct machine *crashed)
{
	struct machine *pool = machine_power_on(&crashed->setup, crashed->journal.start), *old;

	for_each_volume(old, crashed) {
		const struct image *origin = &crashed->journal.start[old->devices[ORIGIN].number];
		struct machine *volume = pool_plug(pool, &old->setup, origin);

		machine_start_model(volume,
				    arena_zalloc(old->setup.shapes[ORIGIN].sectors * sizeof(u8 *)),
				    NULL);
		volume->errors_allowed = true;
	}
	return pool;
}

static bool starts(struct machine *machine)
{
	return !machine_try_start(machine, "") || !machine_try_start(machine, "accept_loss on");
}

/* A seat may be anything, so at the end each is listed and deleted. */
void start_and_exercise(struct machine *pool)
{
	static char list[HY_MAX_VOLUMES * 320];
	struct machine *volume;
	char *line, *rest = list;

	if (!starts(pool))
		return;
	for_each_volume(volume, pool)
		starts(volume);
	for_each_running(volume, pool)
		exercise(volume);

	list[0] = 0;
	sim_dm_message(pool->md, "list_volumes", list, sizeof(list));
	while ((line = strsep(&rest, "\n")) && *line) {
		sim_assert(!strncmp(line, "id=", 3));
		machine_try_message(pool, "delete %d force", atoi(line + 3));
	}
	machine_stop(pool);
}
