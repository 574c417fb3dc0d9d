// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "common/dialog.h"
#include "sample.h"
#include "status.h"

static int add_volume(struct hy_volume *volume, void *context)
{
	struct sample *sample = context;
	struct hy_volume *more;
	size_t i;

	for (i = 0; i < sample->count; i++)
		if (!strcmp(sample->volumes[i].name, volume->name) &&
		    !strcmp(sample->volumes[i].entry.uuid, volume->entry.uuid))
			return 0;

	more = reallocarray(sample->volumes, sample->count + 1, sizeof(*more));
	if (!more)
		return hy_no_memory();
	more[sample->count++] = *volume;
	sample->volumes = more;
	return 0;
}

int take_sample(const struct command *command, bool inactive_too, struct sample *sample)
{
	*sample = (struct sample) { .time = hy_now() };
	return each_named_volume(command, inactive_too, add_volume, sample);
}
