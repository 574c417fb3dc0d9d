// SPDX-License-Identifier: GPL-2.0
/*
 * The marks and the sums that a crash has left, with good checksums, in both placements.
 */
#include "volume.h"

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
	struct machine *machine;

	if (!bytes)
		return;
	machine = copy_machine(crashed[data[0] % ARRAY_SIZE(crashed)]);
	sim_assert(read_super(machine, CACHE).flags & HY_VOLUME_MARKED);
	change_bay(machine, 0, data + 1, bytes - 1);

	/* The cache has no dirty data, so nothing in its marks is a reason to refuse it. */
	machine_start(machine);
	exercise(machine);
}
