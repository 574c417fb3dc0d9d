/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeping others off the origin of a listed volume that is not running.
 *
 * udev hides such an origin, but mount, fsck and mdadm also scan for themselves, and
 * would find a file system that lacks its latest writes.  So an empty device-mapper
 * device, NAME-held, claims it.  Where udev does not run, nothing is held.
 */
#ifndef HY_HOLD_H
#define HY_HOLD_H

#include "device.h"

/* Does nothing unless the origin is listed, present and free.  The caller has the lock. */
int hy_hold(const char *name);

bool hy_is_held(const struct hy_device *origin);

/* Does nothing unless it is held. */
int hy_hold_release(const struct hy_device *origin);

#endif
