/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Telling the user what data would be lost, and going on only with --force.  Each
 * hy_loss_of_*() returns 0 if nothing would be lost, 1 if the loss is accepted, or an error.
 */
#ifndef HY_LOSS_H
#define HY_LOSS_H

#include "common/sectors.h"
#include "assemble.h"
#include "volume.h"

/*
 * Prints the sectors that a running volume has lost or cannot write back.  Returns the number
 * of ranges.
 */
int hy_list_lost(const struct hy_volume *volume);

/* The same for any message @list that replies as "list_lost" does. */
int hy_list_ranges(const struct hy_volume *volume, const char *list, const char *heading);

/* Appends them to @ranges instead, and returns 0. */
int hy_fetch_ranges(const struct hy_volume *volume, const char *list, struct hy_sectors *ranges);

/* The dirty data on absent members. */
int hy_loss_of_absentees(const struct hy_assembly *assembly, bool force);

/* The dirty data that a volume may have in a pool that it cannot use.  @cause says why not. */
int hy_loss_of_seat(const struct hy_assembly *assembly, const char *cause, bool force);

/* The dirty data of a stopped volume, on a member that is to leave its running pool. */
int hy_loss_of_tenant(const char *name, u64 bytes, bool force);

/* All dirty data, if the origin is missing, or has changed and @keep_dirty is not given. */
int hy_loss_of_origin(const struct hy_assembly *assembly, bool force, bool keep_dirty);

/* The origin could not be read to compare it.  Fails, or with @keep_dirty only warns. */
int hy_excuse_unread_origin(bool keep_dirty);

/* The dirty data on the failed members of a running volume. */
int hy_loss_of_failure(const struct hy_volume *volume, bool force);

/* The dirty data that a running volume could not write to its origin. */
int hy_loss_of_leftovers(const struct hy_volume *volume, bool force);

#endif
