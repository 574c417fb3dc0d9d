/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl create and pool create.
 */
#ifndef HY_CREATE_H
#define HY_CREATE_H

#include "args.h"

int hy_create(const char *name, const struct hy_args *args);
int hy_create_pool(const char *name, const struct hy_args *args);

/* Says that a pool is ready, and how to use it. */
void hy_announce_pool(const char *name);

/* Pools and volumes have their names from one supply, as all device-mapper devices do. */
int hy_check_name_is_free(const char *name);

#endif
