// SPDX-License-Identifier: GPL-2.0
/*
 * The marks and the sums that a crash has left, with good checksums, in both placements.
 */
#include "volume.h"

#define FIRST_SECTOR	BLOCK(HY_FIRST_BAY)
#define NR_SECTORS	(BLOCK(HY_FIRST_BAY + HY_BAY_BLOCKS) - FIRST_SECTOR)

static struct machine *crashed[2];

void fuzz_prepare(void)
{
	struct machine *machine = start_plain(CACHE_THROUGH, 160, "cache_compress on");

	read_each(machine, 0, 64);
	sim_sleep(5 * SIM_SECOND);
	write_each(machine, 0, 8, 3);
	crashed[0] = crash(machine, NOTHING_SURVIVES);
	crashed[1] = crashed_machine(CACHE_THROUGH);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct hy_disk_header_sector sectors[NR_SECTORS];
	struct object objects[NR_SECTORS];
	struct machine *machine;
	struct hy_super super;
	unsigned int i;

	if (!bytes)
		return;
	machine = copy_machine(crashed[data[0] % ARRAY_SIZE(crashed)]);
	super = read_super(machine, CACHE);
	sim_assert(super.flags & HY_VOLUME_MARKED);
	device_peek(&machine->devices[CACHE], FIRST_SECTOR * SECTOR_BYTES, sectors,
		    sizeof(sectors));

	for (i = 0; i < NR_SECTORS; i++)
		objects[i] = (struct object) { sectors[i].marks, sizeof(sectors[i].marks) };
	apply_changes(objects, NR_SECTORS, data + 1, bytes - 1);

	for (i = 0; i < NR_SECTORS; i++)
		hy_header_sector_seal(&sectors[i], super.id, FIRST_SECTOR + i);
	device_poke(&machine->devices[CACHE], FIRST_SECTOR * SECTOR_BYTES, sectors,
		    sizeof(sectors));

	/* The cache has no dirty data, so nothing in its marks is a reason to refuse it. */
	machine_start(machine);
	exercise(machine);
}
