/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl create.
 */
#ifndef HY_CREATE_H
#define HY_CREATE_H

#include "args.h"

int hy_create(const char *name, const struct hy_args *args);

#endif
