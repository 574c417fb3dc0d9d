/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which volume of a stopped pool a disk belongs to.
 *
 * Only a disk's identity chooses a volume.  Its contents cannot, since blank disks and clones look
 * alike.  Nor can the lack of other volumes, since the disk's own may just have been rescued.
 */
#ifndef HY_OWNER_H
#define HY_OWNER_H

#include "common/seats.h"

/* Prints the volumes.  @origin may be NULL. */
void hy_list_seats(const struct hy_seats *seats, const struct hy_device *origin);

/* The id of the one volume whose origin has this disk's identity, or -1. */
int hy_owner_by_identity(const struct hy_seats *seats, const struct hy_device *origin);

/*
 * Fails if @origin is the disk of a volume other than @id.  If it only may be, @force makes that a
 * question.
 */
int hy_check_owner(const struct hy_seats *seats, unsigned int id, const struct hy_device *origin,
		   bool force);

#endif
