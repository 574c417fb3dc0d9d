// SPDX-License-Identifier: GPL-2.0
/*
 * The first page of the roster, with a good checksum, on each member.  It describes a volume that
 * has crashed, and one that was stopped and so has an imprint.
 */
#include "seats.h"

static struct machine *crashed[2];

void fuzz_prepare(void)
{
	crashed[0] = crashed_with_segments(CACHE_BACK, false);
	crashed[1] = crashed_machine(DAX_BACK);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct machine *pool;
	enum device_role role;

	if (!bytes)
		return;
	pool = copy_machine(crashed[data[0] / 4 % ARRAY_SIZE(crashed)]);
	for (role = CACHE; role < NR_DEVICES && pool->setup.named[role]; role++) {
		struct hy_super super = read_super(pool, role);
		struct object objects[NR_ROSTER_FIELDS];
		struct hy_disk_roster_page page;

		device_peek(&pool->devices[role], HY_ROSTER_BLOCK(0) * BLOCK_BYTES, &page,
			    sizeof(page));
		sim_assert(hy_roster_check(&super, 0, &page) == page.writes && page.writes);
		list_roster_fields(&page, objects);
		apply_changes(objects, ARRAY_SIZE(objects), data + 1, bytes - 1);
		seal_roster_page(&page, super.id);
		poke_copies(&pool->devices[role], HY_ROSTER_BLOCK(0), HY_ROSTER_BLOCK(1), &page,
			    data[0] % 4);
	}
	start_and_exercise(pool);
}
