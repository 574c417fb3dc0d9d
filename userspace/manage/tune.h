/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl set: changing a volume's settings.
 */
#ifndef HY_TUNE_H
#define HY_TUNE_H

#include "args.h"

int hy_set(const char *name, const struct hy_args *args);

#endif
