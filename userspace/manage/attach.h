/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl attach and detach: adding and removing the members of a volume or a pool.
 */
#ifndef HY_ATTACH_H
#define HY_ATTACH_H

#include "args.h"

int hy_attach(const char *name, const struct hy_args *args);
int hy_detach(const char *name, const struct hy_args *args);

#endif
