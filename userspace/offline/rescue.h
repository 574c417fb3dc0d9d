/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl rescue: writing the dirty data of stopped members to their origin.
 */
#ifndef HY_RESCUE_H
#define HY_RESCUE_H

#include "manage/args.h"

/* @words is the name of a volume, or the devices that are its members. */
int hy_rescue(char *const words[], unsigned int count, const struct hy_args *args);

#endif
