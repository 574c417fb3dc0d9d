// SPDX-License-Identifier: GPL-2.0
/*
 * The log on persistent memory: its entries and its tail, with good checksums.
 */
#include "volume.h"

#define NR_ENTRIES 160

static struct machine *crashed;

void fuzz_prepare(void)
{
	crashed = crashed_machine(DAX_BACK);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct machine *machine = copy_machine(crashed);
	struct hy_super super = read_super(machine, NVRAM);
	struct device *nvram = &machine->devices[NVRAM];
	struct hy_disk_entry entries[NR_ENTRIES];
	struct object objects[NR_ENTRIES + 1];
	u64 room = sizeof(entries), word;
	u64 start = hy_log_offset(&super, super.log_head, &room);
	u32 i, used, tail;

	sim_assert(room == sizeof(entries));
	device_peek(nvram, start, entries, sizeof(entries));
	device_peek(nvram, HY_TAIL_BLOCK(0) * BLOCK_BYTES, &tail, sizeof(tail));
	used = tail - super.log_head / sizeof(*entries);
	sim_assert(used && used < NR_ENTRIES);

	objects[used] = (struct object) { &tail, sizeof(tail) };
	for (i = 0; i < used; i++)
		objects[i] = (struct object) { &entries[i], sizeof(entries[i]) };
	apply_changes(objects, used + 1, data, bytes);

	for (i = 0; i < NR_ENTRIES; i++)
		entries[i].checksum = hy_entry_checksum(&entries[i], super.id,
							super.log_head + i * sizeof(*entries));
	device_poke(nvram, start, entries, sizeof(entries));
	word = hy_tail_word(super.id, tail * sizeof(*entries));
	for (i = 0; i < 2; i++)
		device_poke(nvram, HY_TAIL_BLOCK(i) * BLOCK_BYTES, &word, sizeof(word));
	start_and_exercise(machine);
}
