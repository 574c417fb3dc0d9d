/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl activate: starting a volume that exists.
 */
#ifndef HY_ACTIVATE_H
#define HY_ACTIVATE_H

#include "assemble.h"
#include "volume.h"

int hy_activate(const char *name, const struct hy_args *args);
int hy_activate_all(const struct hy_args *args);

/* Starts an opened volume from the devices that are present now. */
int hy_start(struct hy_volume *volume, struct hy_assembly *assembly,
	     const struct hy_args *args);

/* Fails if hybridtab lists @origin for a volume other than @uuid. */
int hy_check_origin_is_free(const struct hy_device *origin, const char *uuid);

/*
 * Makes that check if the origin is not exactly the recorded device: the user says that it
 * has @moved, or it only stands in for that device, as in hy_identity_matches().
 */
int hy_check_stand_in(const struct hy_assembly *assembly, bool moved);

#endif
