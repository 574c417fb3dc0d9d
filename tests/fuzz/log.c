// SPDX-License-Identifier: GPL-2.0
/*
 * The log on a block device: its records' headers, entries and compressed bodies,
 * with good checksums and an unbroken chain.
 */
#include "records.h"

static struct machine *crashed;

void fuzz_prepare(void)
{
	crashed = crashed_machine(LOG_BACK);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct machine *machine = copy_machine(crashed);
	static struct log log;

	log_peek(&log, machine);
	apply_changes(log.objects, log.nr_objects, data, bytes);
	log_poke(&log);
	start_and_exercise(machine);
}
