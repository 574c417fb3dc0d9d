// SPDX-License-Identifier: GPL-2.0
/*
 * A page of the cache's map, with good checksums, in both layouts and both placements.
 */
#include "volume.h"

static const enum config configs[] = { DAX_BACK, LOG_BACK, CACHE_THROUGH };
static struct machine *crashed[ARRAY_SIZE(configs) + 2];

void fuzz_prepare(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(configs); i++)
		crashed[i] = crashed_machine(configs[i]);
	crashed[i] = crashed_with_segments(DAX_BACK, false);
	crashed[i + 1] = crashed_with_segments(CACHE_BACK, true);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct object objects[1 + HY_MAP_PAGE_CELLS];
	struct hy_disk_map_page page;
	struct machine *machine;
	struct hy_super super;
	unsigned int i;

	if (!bytes)
		return;
	machine = copy_machine(crashed[data[0] / 4 % ARRAY_SIZE(crashed)]);
	super = read_super(machine, CACHE);
	sim_assert(super.map_pages_used);
	device_peek(&machine->devices[CACHE], super.map_start[0] * BLOCK_BYTES,
		    &page, sizeof(page));

	objects[0] = (struct object) { &page, offsetof(struct hy_disk_map_page, reserved) };
	/* With compression the last of these are the packings. */
	for (i = 0; i < HY_MAP_PAGE_CELLS; i++)
		objects[1 + i] = (struct object) { &page.entries[i], sizeof(page.entries[i]) };
	apply_changes(objects, ARRAY_SIZE(objects), data + 1, bytes - 1);

	hy_map_page_seal(&page, page.id, page.number, page.writes);
	poke_copies(&machine->devices[CACHE], super.map_start[0], super.map_start[1], &page,
		    data[0] % 4);
	start_and_exercise(machine);
}
