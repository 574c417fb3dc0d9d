/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What device-mapper does to a device's data on its way down, through any layers.
 * Nothing here reads a device.
 */
#ifndef HY_STACK_H
#define HY_STACK_H

#include <stdbool.h>
#include <sys/types.h>

bool hy_stack_encrypts_any(dev_t dev);
bool hy_stack_encrypts_all(dev_t dev);

/* Has it a snapshot that can be merged into it, or is being merged?  Thin ones do not show. */
bool hy_stack_has_snapshot(dev_t dev);
bool hy_stack_is_merging(dev_t dev);

#endif
