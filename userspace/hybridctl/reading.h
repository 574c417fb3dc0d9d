/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The volumes as they were at one moment, for a report that goes over them repeatedly.
 */
#ifndef HYBRIDCTL_READING_H
#define HYBRIDCTL_READING_H

#include "manage/volume.h"
#include "options.h"

struct reading {
	struct hy_volume *volumes;
	size_t count;
	double time;
};

/* Takes the named volumes, or all.  The caller frees ->volumes, also after a failure. */
int take_reading(const struct command *command, bool inactive_too, struct reading *reading);

#endif
