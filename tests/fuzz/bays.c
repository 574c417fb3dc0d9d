// SPDX-License-Identifier: GPL-2.0
/*
 * The marks and the sums that a crash has left of a pool's second volume, with good checksums.
 */
#include "../sim/pool-test.h"
#include "volume.h"

static struct machine *crashed;

void fuzz_prepare(void)
{
	struct machine *pool = start_plain_pool(CACHE_THROUGH, 3, 160, ""), *volume;

	for_each_volume(volume, pool)
		read_each(volume, 0, 32);
	sim_sleep(5 * SIM_SECOND);
	for_each_volume(volume, pool)
		write_each(volume, 0, 8, 3);
	crashed = crash(pool, NOTHING_SURVIVES);
	sim_assert(read_super(crashed, CACHE).seats[1].flags & HY_VOLUME_MARKED);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct machine *pool = copy_machine(crashed), *volume;

	change_bay(pool, 1, data, bytes);

	/* The cache has no dirty data, so nothing in a bay is a reason to refuse a volume. */
	machine_start(pool);
	for_each_volume(volume, pool)
		machine_start(volume);
	for_each_volume(volume, pool)
		exercise(volume);
	machine_stop(pool);
}
