/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeping other programs off the origin of a volume.
 *
 * udev hides the listed origin of a stopped volume.  But mount, fsck and mdadm also scan for
 * themselves, and would find a file system that lacks its latest writes.  So an empty
 * device-mapper device, NAME-held, holds the origin.  Nothing is held if udev is not running.
 *
 * A hold does not stop LVM or "btrfs device scan", whether the volume runs or not.  lvm.h and
 * btrfs.h hide the origin from those two.
 */
#ifndef HY_HOLD_H
#define HY_HOLD_H

#include "common/device.h"
#include "common/hybridtab.h"

/*
 * Hides the origin of a stopped, listed volume, and holds it if it is free.  The caller holds
 * the volume's lock.
 */
int hy_hold(const char *name);

bool hy_is_held(const struct hy_device *origin);

/* Does nothing unless it is held. */
int hy_hold_release(const struct hy_device *origin);

/*
 * Hide the origin before the volume appears, since LVM looks at a new device only once.  Both
 * calls can be repeated, and only warn if they fail.  @origin->dev is 0 if the origin is
 * missing.
 */
void hy_hide_origin(const struct hy_tab_entry *entry, const struct hy_device *origin);
void hy_reveal_origin(const struct hy_tab_entry *entry, const struct hy_device *origin);

#endif
