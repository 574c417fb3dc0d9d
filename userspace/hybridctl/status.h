/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl status, and what the other reports share with it.
 */
#ifndef HYBRIDCTL_STATUS_H
#define HYBRIDCTL_STATUS_H

#include "manage/volume.h"
#include "options.h"

int show_status(const struct command *command);

/* Of the blocks that were read, or -1 if there were none. */
double hit_percent(u64 hits, u64 reads);
u64 status_hits(const char *status);
u64 status_reads(const char *status);

/* How much of the cache's size is taken. */
u64 status_occupied_bytes(const char *status);

/* One line on the volume's state and what to do about it. */
void describe_health(const struct hy_volume *volume, char *text, size_t size);

/* Visits the named volumes, or all if none is named. */
int each_named_volume(const struct command *command, bool inactive_too,
		      int (*visit)(struct hy_volume *volume, void *context), void *context);

#endif
