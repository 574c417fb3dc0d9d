// SPDX-License-Identifier: GPL-2.0
/*
 * The simulator as libFuzzer's target.
 */
#include "../images/segmented.h"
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

struct machine *crashed_machine(enum config config)
{
	struct machine *machine = crash(start_sample(config), NOTHING_SURVIVES);

	sim_assert(!machine->setup.named[CACHE] || !read_super(machine, CACHE).incompat_features);
	return machine;
}

struct machine *crashed_with_segments(enum config config, bool compress)
{
	return crash(start_segmented(config, compress), NOTHING_SURVIVES);
}

struct machine *copy_machine(const struct machine *crashed)
{
	struct machine *machine = machine_power_on(&crashed->setup, crashed->journal.start);

	machine_start_model(machine,
			    arena_zalloc(crashed->setup.shapes[ORIGIN].sectors * sizeof(u8 *)),
			    NULL);
	machine->errors_allowed = true;
	return machine;
}

static void check_beyond_volume(struct machine *machine)
{
	const struct image *before = &machine->journal.start[ORIGIN];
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

void start_and_exercise(struct machine *machine)
{
	if (!machine_try_start(machine, "") || !machine_try_start(machine, "accept_loss on"))
		exercise(machine);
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
