// SPDX-License-Identifier: GPL-2.0
/*
 * The machines of the fuzzers of a lone volume.  pool.c has the same for a pool.
 */
#include "../images/segmented.h"
#include "volume.h"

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

void start_and_exercise(struct machine *machine)
{
	if (!machine_try_start(machine, "") || !machine_try_start(machine, "accept_loss on"))
		exercise(machine);
}
