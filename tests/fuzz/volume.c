// SPDX-License-Identifier: GPL-2.0
/*
 * The simulator as libFuzzer's target.
 */
#include "volume.h"

#define MEMORY_BYTES (256 << 20)

static size_t prepared;

static void reset(void)
{
	sim_reset(0);
	sim_memory_reset();
	sim_memory.total_pages = MEMORY_BYTES / PAGE_SIZE;
	sim_log[0] = 0;
}

static void flush_and_abort(void)
{
	fflush(stdout);
	abort();
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	sim_verbose = getenv("TRACE");
	sim_on_failure = flush_and_abort;
	sim_assert(!sim_module_init());
	reset();
	fuzz_prepare();
	prepared = arena_mark();
	return 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t bytes)
{
	reset();
	fuzz_one(data, bytes);
	arena_release(prepared);
	return 0;
}

static void check_beyond_volume(struct machine *machine)
{
	const struct image *before = &journal_of(machine)->start[machine->devices[ORIGIN].number];
	u8 then[SECTOR_BYTES], now[SECTOR_BYTES];
	u64 sector;

	for (sector = machine->setup.sectors; sector < BLOCK(before->nr_blocks); sector++) {
		image_read(before, sector * SECTOR_BYTES, then, sizeof(then));
		device_peek(&machine->devices[ORIGIN], sector * SECTOR_BYTES, now, sizeof(now));
		if (memcmp(then, now, sizeof(now)))
			sim_fail("sector %llu, beyond the volume, was written", sector);
	}
}

void exercise(struct machine *machine)
{
	char reply[4096];

	client_read(machine, 0, machine->setup.sectors, 0);
	sim_dm_message(machine->md, "list_lost", reply, sizeof(reply));
	write_blocks(machine, 1, 4);
	client_write(machine, 3, 1, client_content(machine, NOISE, 3, 1), REQ_FUA);
	machine_drain(machine);
	client_read(machine, 0, BLOCK(8), 0);
	machine_stop(machine);
	check_beyond_volume(machine);
}

void poke_copies(struct device *device, u64 first, u64 second, const void *block,
		 unsigned int spared)
{
	if (spared != 1)
		device_poke(device, first * BLOCK_BYTES, block, BLOCK_BYTES);
	if (spared != 2)
		device_poke(device, second * BLOCK_BYTES, block, BLOCK_BYTES);
}

char *input_text(const u8 *data, size_t bytes)
{
	return memcpy(arena_zalloc(bytes + 1), data, bytes);
}

struct field_change {
	u8 object;
	u8 how;
	u16 offset;
	u64 value;
} __packed;

void apply_changes(const struct object *objects, unsigned int nr, const u8 *data, size_t bytes)
{
	const struct field_change *change = (const void *)data;

	for (; bytes >= sizeof(*change); bytes -= sizeof(*change), change++) {
		const struct object *object = &objects[change->object % nr];
		size_t width = BIT(change->how % 4);
		size_t offset = round_down(change->offset % object->bytes, width);
		u64 value = 0;

		/* A value near the true one gets further than any other. */
		width = min(width, object->bytes - offset);
		memcpy(&value, object->data + offset, width);
		value = change->how & 4 ? change->value : value + (signed char)change->value;
		memcpy(object->data + offset, &value, width);
	}
}

void change_bay(struct machine *machine, unsigned int id, const u8 *data, size_t bytes)
{
	struct hy_disk_header_sector sectors[BLOCK(HY_BAY_BLOCKS)];
	struct hy_super super = read_super(machine, CACHE);
	u64 first = BLOCK(hy_bay_start(&super, id));
	struct object objects[ARRAY_SIZE(sectors)];
	unsigned int i;

	sim_assert(first);
	device_peek(&machine->devices[CACHE], first * SECTOR_BYTES, sectors, sizeof(sectors));
	for (i = 0; i < ARRAY_SIZE(sectors); i++)
		objects[i] = (struct object) { sectors[i].marks, sizeof(sectors[i].marks) };
	apply_changes(objects, ARRAY_SIZE(sectors), data, bytes);

	for (i = 0; i < ARRAY_SIZE(sectors); i++)
		hy_header_sector_seal(&sectors[i], super.id, first + i);
	device_poke(&machine->devices[CACHE], first * SECTOR_BYTES, sectors, sizeof(sectors));
}
