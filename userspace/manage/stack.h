/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which device-mapper targets lie under a device, through any number of layers.  Nothing here
 * reads from a device.
 */
#ifndef HY_STACK_H
#define HY_STACK_H

#include <stdbool.h>
#include <sys/types.h>

bool hy_stack_encrypts_any(dev_t dev);
bool hy_stack_encrypts_all(dev_t dev);

/*
 * Does it have a snapshot that can be merged into it, or that is being merged?  Thin snapshots
 * are not detected.
 */
bool hy_stack_has_snapshot(dev_t dev);
bool hy_stack_is_merging(dev_t dev);

#endif
