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

#include "table.h"

/* Starts the volume cold.  @table names the origin.  After a failure that has its own table. */
int hy_splice_in(const struct hy_tab_entry *entry, struct hy_table table);

/* Gives the origin its own table back, if it lacks that, and removes what is left of the volume. */
int hy_splice_out(const char *name, const char *uuid);

/*
 * For a device of a bypassed volume that is still open.  Its users would get a table and copies
 * that may be wrong by now, so give them errors, as 'dmsetup remove --force' does.
 */
void hy_splice_fence(const struct hy_dm_device *device);

/* Does an origin pass all its I/O to the volume @dev? */
bool hy_splice_is_in(dev_t dev);

#endif
