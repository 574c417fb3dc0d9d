/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Putting a live volume beneath its origin, and taking it out again, while the origin is in use.
 *
 *	origin -> volume -> lower device, with a copy of the origin's own table -> disks
 *
 * The volume and the lower device are doomed, as in mapper.h, from the start.  So when anybody
 * gives the origin another table, or removes it, the kernel removes those two.  That way neither
 * the cached blocks nor the copy of the table outlive the time in which they are right.
 *
 * The caller holds the volume's lock.
 */
#ifndef HY_SPLICE_H
#define HY_SPLICE_H

#include "volume.h"

/* Starts the volume cold.  @table names the origin.  After a failure that has its own table. */
int hy_splice_in(const struct hy_tab_entry *entry, struct hy_table table);

/* Gives the origin its own table back, if it lacks that, and removes what is left of the volume. */
int hy_splice_out(const char *name, const char *uuid);

/* Does that unless the origin uses the volume.  If @must_run, that is then a failure. */
int hy_splice_tidy(struct hy_volume *volume, bool must_run);

/* The origin of any active volume, as the user knows it.  Not a live one's lower device. */
struct hy_device hy_splice_shown_origin(const struct hy_volume *volume);

#endif
