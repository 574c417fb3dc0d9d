/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeping others off the origin of a volume.
 *
 * udev hides the listed origin of a stopped volume, but mount, fsck and mdadm also scan
 * for themselves, and would find a file system that lacks its latest writes.  So an empty
 * device-mapper device, NAME-held, claims it.  Where udev does not run, nothing is held.
 *
 * A claim stops neither LVM nor the scan of btrfs, whether the volume runs or not.  The
 * origin is hidden from each of those in its own way.
 */
#ifndef HY_HOLD_H
#define HY_HOLD_H

#include "common/device.h"
#include "common/hybridtab.h"

/* Hides a stopped volume's listed origin, and claims it if it is free.  Needs the lock. */
int hy_hold(const char *name);

bool hy_is_held(const struct hy_device *origin);

/* Does nothing unless it is held. */
int hy_hold_release(const struct hy_device *origin);

/*
 * Hide it before the volume appears, since LVM looks at a new device only once.  Each may
 * be repeated, and only warns of a failure.  The origin's dev is 0 if it is missing.
 */
void hy_hide_origin(const struct hy_tab_entry *entry, const struct hy_device *origin);
void hy_reveal_origin(const struct hy_tab_entry *entry, const struct hy_device *origin);

#endif
