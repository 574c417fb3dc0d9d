// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "common/dialog.h"
#include "reading.h"
#include "status.h"

static int add_volume(struct hy_volume *volume, void *context)
{
	struct reading *reading = context;
	struct hy_volume *more;
	size_t i;

	for (i = 0; i < reading->count; i++)
		if (!strcmp(reading->volumes[i].name, volume->name) &&
		    !strcmp(reading->volumes[i].entry.uuid, volume->entry.uuid))
			return 0;

	more = reallocarray(reading->volumes, reading->count + 1, sizeof(*more));
	if (!more)
		return hy_no_memory();
	more[reading->count++] = *volume;
	reading->volumes = more;
	return 0;
}

int take_reading(const struct command *command, bool inactive_too, struct reading *reading)
{
	*reading = (struct reading) { .time = hy_now() };
	return each_named_volume(command, inactive_too, add_volume, reading);
}
