/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Saying what would be lost, and going on only with --force.  Each of the hy_loss_of_*()
 * returns 0 if nothing is at stake, 1 if the loss is accepted, or an error.
 */
#ifndef HY_LOSS_H
#define HY_LOSS_H

#include "assemble.h"
#include "volume.h"

/* The sectors that a running volume has lost or cannot write.  Returns how many ranges. */
int hy_list_lost(const struct hy_volume *volume);

/* Of what absent members hold. */
int hy_loss_of_absentees(const struct hy_assembly *assembly, bool force);

/* Of all dirty data, if the origin is missing, or has changed and @keep_dirty is not given. */
int hy_loss_of_origin(const struct hy_assembly *assembly, bool force, bool keep_dirty);

/* After a read of the origin has failed, so that it could not be compared. */
int hy_excuse_unread_origin(bool keep_dirty);

/* Of what the failed members of a running volume hold. */
int hy_loss_of_failure(const struct hy_volume *volume, bool force);

/* Of what a running volume could not bring to its origin. */
int hy_loss_of_leftovers(const struct hy_volume *volume, bool force);

#endif
