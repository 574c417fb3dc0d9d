/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl set and resize: changing a volume's settings and its size.
 */
#ifndef HY_TUNE_H
#define HY_TUNE_H

#include "args.h"

int hy_set(const char *name, const struct hy_args *args);
int hy_resize(const char *name);

#endif
