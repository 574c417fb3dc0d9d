// SPDX-License-Identifier: GPL-2.0
/*
 * A block of the map's journal, with a good checksum.  The first byte of the input chooses the
 * volume, and the copies that are changed.  The second chooses the block, from the tail back.
 */
#include "volume.h"

static struct machine *crashed[3];

void fuzz_prepare(void)
{
	crashed[0] = crashed_with_segments(DAX_BACK, false);
	crashed[1] = crashed_with_segments(LOG_BACK, true);
	crashed[2] = crashed_with_segments(CACHE_BACK, true);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct object objects[1 + HY_JOURNAL_CHANGES];
	struct hy_disk_journal_block block;
	struct machine *machine;
	struct hy_super super;
	struct device *cache;
	unsigned int i, count;
	u64 number;

	if (bytes < 2)
		return;
	machine = copy_machine(crashed[data[0] / 4 % ARRAY_SIZE(crashed)]);
	cache = &machine->devices[CACHE];
	super = read_super(machine, CACHE);
	sim_assert(super.journal_tail > super.journal_head);
	number = super.journal_tail - 1 - data[1] % (super.journal_tail - super.journal_head);
	device_peek(cache, hy_journal_place(&super, 0, number) * BLOCK_BYTES, &block,
		    sizeof(block));

	count = block.count;
	objects[0] = (struct object) { &block, offsetof(struct hy_disk_journal_block, reserved) };
	for (i = 0; i < count; i++)
		objects[1 + i] = (struct object) { &block.changes[i], sizeof(block.changes[i]) };
	apply_changes(objects, 1 + count, data + 2, bytes - 2);

	hy_journal_seal(&block, block.id, block.number);
	poke_copies(cache, hy_journal_place(&super, 0, number), hy_journal_place(&super, 1, number),
		    &block, data[0] % 4);
	start_and_exercise(machine);
}
