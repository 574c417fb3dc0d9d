/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Starting a volume or a pool from devices that have been found.
 */
#ifndef HY_START_H
#define HY_START_H

#include "assemble.h"
#include "volume.h"

/* Starts an opened lone volume from the devices that are present now. */
int hy_start(struct hy_volume *volume, struct hy_assembly *assembly,
	     const struct hy_args *args);

/*
 * The steps of that.  The first checks the origin, asks about any loss, and hides the origin.  The
 * second drops the absent members and makes the table.
 */
int hy_start_check(struct hy_volume *volume, struct hy_assembly *assembly,
		   const struct hy_args *args);
int hy_start_members(struct hy_volume *volume, struct hy_assembly *assembly,
		     const struct hy_args *args);
int hy_start_table(struct hy_volume *volume, struct hy_assembly *assembly,
		   const struct hy_args *args, struct hy_table table);

/* Fails if hybridtab lists @origin for a volume other than @uuid. */
int hy_check_origin_is_free(const struct hy_device *origin, const char *uuid);

/*
 * Makes that check if the origin is not exactly the recorded device: the user says that it
 * has @moved, or it only stands in for that device, as in hy_identity_matches().
 */
int hy_check_stand_in(const struct hy_assembly *assembly, bool moved);

#endif
