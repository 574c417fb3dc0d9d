// SPDX-License-Identifier: GPL-2.0
/*
 * Writes a sample volume to the current directory, or verifies one that is there.
 *
 * origin, cache, nvram   The devices.
 * volume                 What the volume must read as, but for sectors of UNSPECIFIED bytes.
 * table                  Its length in sectors, and its table line.
 * facts                  Words that its status must have at the start.
 */
#include "../sim/sample.h"
#include "../sim/test.h"
#include "files.h"
#include "segmented.h"

static const char *const facts[] = {
	"line_size", "cache_blocks", "cache_used", "cache_dirty", "buffer_bytes", "lost_blocks",
};

static void save_volume(struct machine *machine)
{
	char table[1024];
	FILE *file;

	save_content(machine, "volume");
	sim_dm_status(machine->md, STATUSTYPE_TABLE, table, sizeof(table));
	file = open_output("table");
	fprintf(file, "%llu %s\n", machine->setup.sectors, table);
	finish_file(file);
}

static void save_devices(struct machine *machine)
{
	enum device_role role;

	for (role = 0; role < NR_DEVICES; role++)
		if (machine->setup.named[role])
			save_device(&machine->devices[role], machine->devices[role].bdev.name);
}

static void save_facts(struct machine *machine)
{
	FILE *file = open_output("facts");
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(facts); i++)
		fprintf(file, "%s %llu\n", facts[i], status_number(machine, facts[i]));
	finish_file(file);
}

/* The crash comes with an open epoch, which must be absent afterwards. */
static void make(struct machine *machine, enum config config, bool crashed)
{
	save_volume(machine);
	if (!crashed)
		machine_suspend(machine, false);
	else if (config != CACHE_THROUGH)
		client_write(machine, 0, BLOCK(2), client_content(machine, TEXT, 0, BLOCK(2)), 0);
	machine = crash(machine, ALL_SURVIVES);
	save_devices(machine);

	machine_start(machine);
	save_facts(machine);
	machine_stop(machine);
}

/* The volume is what the module makes of a power cut late in a random history. */
static void make_at_random(enum config config)
{
	struct machine *before = start_segmented_at_random(config), *machine;
	u32 end = before->journal.nr;

	machine = crash_at(before, sim_between(end / 2, end), SOME_SURVIVES);
	save_devices(machine);
	recover(machine, before);
	save_volume(machine);
	machine_stop(machine);
}

/* With @larger_cache, the cache device is twice as large as it was. */
static struct machine *load_machine(enum config config, bool larger_cache)
{
	static const char *const names[NR_DEVICES] = { "origin", "cache", "nvram" };
	struct setup setup = setup_plain(config, 0);
	struct image images[NR_DEVICES];
	struct machine *machine;
	size_t bytes;
	char *data;
	u32 i;

	for (i = 0; i < NR_DEVICES; i++) {
		data = load(names[i], &bytes);
		setup.shapes[i].sectors = bytes / SECTOR_BYTES << (i == CACHE && larger_cache);
		images[i] = image_blank(setup.shapes[i].sectors / BLOCK_SECTORS);
		image_write(&images[i], 0, data, bytes);
	}
	machine = machine_on_images(&setup, images);

	data = load("volume", &bytes);
	machine->setup.sectors = bytes / SECTOR_BYTES;
	sim_assert(bytes && machine->setup.sectors <= machine->model.nr_sectors);
	for (i = 0; i < machine->setup.sectors; i++, data += SECTOR_BYTES)
		machine->model.now[i] = memchr_inv(data, UNSPECIFIED, SECTOR_BYTES) ?
					(u8 *)data : NULL;
	return machine;
}

/* Returns @table with one more key. */
static char *ask_for_growth(const char *table)
{
	char *line = arena_alloc(strlen(table) + 16), *keys;
	unsigned long words;
	int devices;

	sim_assert(!sscanf(table, "%*s %*s %*s%n", &devices));
	words = strtoul(table + devices, &keys, 10);
	sprintf(line, "%.*s %lu grow on%s", devices, table, words + 2, keys);
	return line;
}

/* With @grow, the cache grows at the start, if it can. */
static void verify(enum config config, bool grow)
{
	struct machine *machine = load_machine(config, grow);
	size_t bytes;
	char *key, *rest = load("table", &bytes);
	u64 sectors = strtoull(rest, &rest, 10);

	grow &= machine->setup.named[CACHE] && !strstr(rest, "layout direct");
	machine->md = sim_dm_create();
	if (sim_dm_load(machine->md, sectors, grow ? ask_for_growth(rest) : rest, false) ||
	    machine_resume(machine))
		sim_fail("the volume does not start: %s", sim_dm_error);

	for (rest = load("facts", &bytes); *rest; rest++) {
		u64 value;

		key = strsep(&rest, " ");
		sim_assert(rest);
		value = strtoull(rest, &rest, 10);
		if (grow && !strcmp(key, "cache_blocks"))
			expect_status(machine, key, >, value);
		else
			expect_status(machine, key, ==, value);
	}
	client_verify(machine);
	expect_status(machine, "checksum_errors", ==, 0);
	sim_assert(status_is(machine, "state", "ok"));
	finish(machine);
}

static bool run(const char *verb, enum config config, const char *how)
{
	bool compress = !strcmp(verb, "compressed"), crashed = how && !strcmp(how, "crashed");
	bool segments = compress || !strcmp(verb, "segments");

	sim_reset(how && !strcmp(verb, "random") ? strtoull(how, NULL, 10) : 0);
	sim_memory_reset();
	sim_assert(!sim_module_init());

	if (!strcmp(verb, "verify") || !strcmp(verb, "grow"))
		verify(config, !strcmp(verb, "grow"));
	else if (how && !strcmp(verb, "make"))
		make(start_sample(config), config, crashed);
	else if (how && segments && !strcmp(how, "young"))
		make(start_segmented_young(config, compress), config, false);
	else if (how && segments)
		make(start_segmented(config, compress), config, crashed);
	else if (how && !strcmp(verb, "random"))
		make_at_random(config);
	else
		return false;
	return true;
}

int main(int argc, char **argv)
{
	enum config config;

	for (config = 0; argc > 2 && config < NR_CONFIGS; config++)
		if (!strcmp(argv[2], config_names[config]) && run(argv[1], config, argv[3]))
			return 0;
	fputs("usage: images make CONFIGURATION clean|crashed\n", stderr);
	fputs("       images segments|compressed CONFIGURATION clean|crashed|young\n", stderr);
	fputs("       images random CONFIGURATION SEED\n", stderr);
	fputs("       images verify|grow CONFIGURATION\n", stderr);
	return 2;
}
