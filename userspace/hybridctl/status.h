/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl status.
 */
#ifndef HYBRIDCTL_STATUS_H
#define HYBRIDCTL_STATUS_H

#include "manage/volume.h"
#include "options.h"

int show_status(const struct command *command);

/* Visits the named volumes, or all if none is named. */
int each_named_volume(const struct command *command, bool inactive_too,
		      int (*visit)(struct hy_volume *volume, void *context), void *context);

#endif
