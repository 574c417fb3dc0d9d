// SPDX-License-Identifier: GPL-2.0
/*
 * Streams that are read more than once.
 */
#include "../inspect.h"
#include "../test.h"

#define FILE	4096U	/* its first block */
#define REQUEST	32U

static void scan(struct machine *machine, u32 count)
{
	u32 block;

	machine_message(machine, "clear_stats");
	for (block = FILE; block < FILE + count; block += REQUEST)
		client_read(machine, BLOCK(block), BLOCK(REQUEST), 0);
	sim_sleep(10 * SIM_SECOND);
}

TEST(a_stream_is_cached_when_it_is_read_again, BIT(CACHE_THROUGH) | BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_sized(config, 8192, 4096,
					      "sequential_cutoff 262144 read_around off");

	scan(machine, 2048);
	expect_status(machine, "cache_used", ==, 64);
	scan(machine, 2048);
	scan(machine, 2048);
	expect_status(machine, "read_hits", ==, 2048);
	machine_stop(machine);
}

/* The SSD is so far behind that the last free segments are spoken for before they are opened. */
TEST(a_stream_that_is_read_again_displaces_nothing, BIT(CACHE_THROUGH), 1)
{
	struct machine *machine = start_sized(config, 8192, 2048,
					      "admission all sequential_cutoff 0 read_around off");
	unsigned int pass;

	read_each(machine, 0, 1024);
	machine_message(machine, "set sequential_cutoff 16384");
	machine->devices[ORIGIN].latency = 10 * SIM_US;
	machine->devices[CACHE].turn_time = 10 * SIM_MS;
	for (pass = 0; pass < 4; pass++)
		scan(machine, 2048);
	expect_status(machine, "read_hits", >, 512);

	machine->devices[CACHE].turn_time = 0;
	machine_message(machine, "clear_stats");
	read_each(machine, 0, 1024);
	expect_status(machine, "read_hits", ==, 1024);
	machine_stop(machine);
}
