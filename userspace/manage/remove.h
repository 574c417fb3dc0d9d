/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl remove: ending a volume or a pool, and erasing its members.
 */
#ifndef HY_REMOVE_H
#define HY_REMOVE_H

#include "assemble.h"

int hy_remove(const char *name, const struct hy_args *args);
int hy_remove_pool(const char *name, const struct hy_args *args);

/* Erases the devices that the assembly found in @roles.  The volume must no longer need them. */
int hy_retire(const struct hy_assembly *assembly, const bool roles[HY_NR_ROLES], bool erase);

/* Takes erased members off the list of dropped ones.  hybridtab must no longer name them. */
void hy_forget_erased(const struct hy_assembly *assembly);

#endif
