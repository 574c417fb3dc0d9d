// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>

#include "../sim/trimmed.h"
#include "files.h"

FILE *open_output(const char *name)
{
	FILE *file = fopen(name, "w");

	if (!file)
		sim_fail("cannot create %s: %m", name);
	return file;
}

void finish_file(FILE *file)
{
	sim_assert(!ferror(file) && !fclose(file));
}

/* A file cannot change from read to read, so each trimmed sector keeps what it reads as now. */
static void save_block(struct device *device, u32 number, FILE *file)
{
	u8 unsteady[BLOCK_BYTES], data[BLOCK_BYTES];
	u64 offset = (u64)number * BLOCK_BYTES;

	device_peek(device, offset, unsteady, sizeof(unsteady));
	memcpy(data, unsteady, sizeof(data));
	trimmed_read(&device->image, offset, data, sizeof(data), sim_random());
	if (memcmp(data, unsteady, sizeof(data)))
		device_poke(device, offset, data, sizeof(data));
	fwrite(data, sizeof(data), 1, file);
}

void save_device(struct device *device, const char *name)
{
	FILE *file = open_output(name);
	u32 i;

	for (i = 0; i < device->journal->start[device->number].nr_blocks; i++)
		save_block(device, i, file);
	finish_file(file);
}

void save_content(const struct machine *machine, const char *name)
{
	static const u8 unspecified[SECTOR_BYTES] = { [0 ... SECTOR_BYTES - 1] = UNSPECIFIED };
	FILE *file = open_output(name);
	u32 i;

	for (i = 0; i < machine->setup.sectors; i++)
		fwrite(machine->model.now[i] ?: unspecified, SECTOR_BYTES, 1, file);
	finish_file(file);
}

char *load(const char *name, size_t *bytes)
{
	FILE *file = fopen(name, "r");
	struct stat about = {};
	char *data;

	sim_assert(!file || !fstat(fileno(file), &about));
	data = arena_alloc(about.st_size + 1);
	*bytes = file ? fread(data, 1, about.st_size, file) : 0;
	data[*bytes] = 0;
	if (file)
		fclose(file);
	return data;
}
