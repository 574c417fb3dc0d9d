// SPDX-License-Identifier: GPL-2.0
/*
 * Messages, one on each line of the input.  A refused one must have changed no data.
 */
#include "volume.h"

static struct machine *crashed;

void fuzz_prepare(void)
{
	crashed = crashed_machine(DAX_BACK);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct machine *machine = copy_machine(crashed);
	char *line, *rest = input_text(data, bytes), reply[64];
	const u8 **before;

	machine_start(machine);
	machine->errors_allowed = false;
	before = client_survey(machine, NULL);
	while ((line = strsep(&rest, "\n")))
		if (sim_dm_message(machine->md, line, reply, sizeof(reply)) >= 0 &&
		    (strcasestr(line, "remap") || strcasestr(line, "move")))
			before = NULL;

	if (before)
		memcpy(machine->model.now, before,
		       BLOCK(SAMPLE_SPECIFIED_BLOCKS) * sizeof(*before));
	exercise(machine);
}
