/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl activate: starting a volume or a pool that exists.
 */
#ifndef HY_ACTIVATE_H
#define HY_ACTIVATE_H

#include "start.h"

int hy_activate(const char *name, const struct hy_args *args);
int hy_activate_all(const struct hy_args *args);

/* Finds the devices of an opened volume or pool of any kind, and starts it. */
int hy_find_and_start(struct hy_volume *volume, struct hy_assembly *assembly,
		      const struct hy_args *args);

#endif
