// SPDX-License-Identifier: GPL-2.0
/*
 * The table line.  One that is taken must run, and print a line that is taken again.
 */
#include "volume.h"

void fuzz_prepare(void)
{
}

/* Words are not counted by chance, so a '#' stands for the number of those after it. */
static char *fill_in_count(const char *text)
{
	const char *mark = strchr(text, '#');
	char *line = arena_alloc(strlen(text) + 16);

	if (!mark)
		return strcpy(line, text);
	sprintf(line, "%.*s%u%s", (int)(mark - text), text, count_words(mark + 1), mark + 1);
	return line;
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct setup setup = setup_plain(CACHE_BACK, 16);
	struct machine *machine;
	char printed[1024];

	setup.shapes[NVRAM].dax = true;
	machine = machine_new(&setup);
	machine->md = sim_dm_create();
	if (sim_dm_load(machine->md, setup.sectors,
			fill_in_count(input_text(data, bytes)), false)) {
		sim_dm_remove(machine->md);
		return;
	}

	sim_assert(!machine_resume(machine));
	sim_dm_status(machine->md, STATUSTYPE_TABLE, printed, sizeof(printed));
	if (sim_dm_load(machine->md, setup.sectors, printed, false))
		sim_fail("the printed table '%s' is refused: %s", printed, sim_dm_error);

	/* The line may name any device as the origin. */
	memset(machine->model.now, 0, setup.sectors * sizeof(u8 *));
	exercise(machine);
}
