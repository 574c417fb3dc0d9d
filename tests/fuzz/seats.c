// SPDX-License-Identifier: GPL-2.0
/*
 * The seats, the roster's counts and the bays in a pool's superblocks, with good checksums.  The
 * first byte of the input chooses the pool, and says whether both members get the same changes.
 */
#include "seats.h"

static struct machine *crashed[4];

void fuzz_prepare(void)
{
	crashed[0] = crashed_with_segments(DAX_BACK, false);
	crashed[1] = crashed_with_segments(CACHE_BACK, true);
	crashed[2] = crashed_machine(LOG_BACK);
	crashed[3] = crashed_machine(CACHE_THROUGH);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct object objects[HY_NR_ROLES][NR_POOL_FIELDS];
	struct hy_disk_super supers[HY_NR_ROLES];
	struct machine *pool;
	unsigned int i;

	if (!bytes)
		return;
	pool = copy_machine(crashed[data[0] / 2 % ARRAY_SIZE(crashed)]);
	for (i = 0; i < HY_NR_ROLES; i++) {
		device_peek(&pool->devices[CACHE + i], 0, &supers[i], sizeof(supers[i]));
		list_pool_fields(&supers[i], objects[i]);
		if (data[0] % 2)
			apply_changes(objects[i], NR_POOL_FIELDS, data + 1, bytes - 1);
	}
	if (data[0] % 2 == 0)
		apply_changes((void *)objects, HY_NR_ROLES * NR_POOL_FIELDS, data + 1, bytes - 1);

	for (i = 0; i < HY_NR_ROLES; i++) {
		seal_super(&supers[i]);
		poke_copies(&pool->devices[CACHE + i], HY_SUPER_BLOCK(0), HY_SUPER_BLOCK(1),
			    &supers[i], 0);
	}
	start_and_exercise(pool);
}
