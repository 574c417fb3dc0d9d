/* SPDX-License-Identifier: GPL-2.0 */
/*
 * "btrfs device scan" reads every disk itself.  Between a volume and its origin, which
 * look the same, it picks by chance, and the origin is busy or stale.  It passes over
 * just one kind of device: that which udev's database calls a path of a multipath disk.
 *
 * Our udev rules say that of an origin.  These functions do it where no udev runs.
 * btrfs-progs reads the database all the same.
 */
#ifndef HY_BTRFS_H
#define HY_BTRFS_H

#include "common/device.h"

/* Both act on the origin's partitions too. */
int hy_btrfs_hide(const struct hy_device *origin);
void hy_btrfs_reveal(const struct hy_device *origin);

#endif
