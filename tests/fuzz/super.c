// SPDX-License-Identifier: GPL-2.0
/*
 * Superblocks with good checksums, in each copy of both members, with either placement.
 */
#include "volume.h"

static const enum config configs[] = { DAX_BACK, LOG_BACK, CACHE_BACK };
static struct machine *crashed[2 * ARRAY_SIZE(configs)];

void fuzz_prepare(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(configs); i++) {
		crashed[i] = crashed_machine(configs[i]);
		crashed[ARRAY_SIZE(configs) + i] = crashed_with_segments(configs[i], i % 2 == 0);
	}
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct hy_disk_super supers[HY_NR_ROLES];
	struct object objects[HY_NR_ROLES];
	struct machine *machine;
	unsigned int i;

	if (!bytes)
		return;
	machine = copy_machine(crashed[data[0] / 4 % ARRAY_SIZE(crashed)]);
	for (i = 0; i < HY_NR_ROLES; i++) {
		device_peek(&machine->devices[CACHE + i], 0, &supers[i], sizeof(supers[i]));
		objects[i] = (struct object) {
			&supers[i], offsetof(struct hy_disk_super, seats)
		};
	}
	apply_changes(objects, HY_NR_ROLES, data + 1, bytes - 1);

	for (i = 0; i < HY_NR_ROLES; i++) {
		seal_super(&supers[i]);
		poke_copies(&machine->devices[CACHE + i], HY_SUPER_BLOCK(0), HY_SUPER_BLOCK(1),
			    &supers[i], data[0] % 4);
	}
	start_and_exercise(machine);
}
