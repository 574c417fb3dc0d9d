/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Hiding an origin from "btrfs device scan", which reads every disk itself.  A volume and its
 * origin look the same to it, so it may pick the origin, which is busy or out of date.  It
 * skips only one kind of device: one that udev's database marks as a path of a multipath disk.
 *
 * Our udev rules mark origins that way.  These functions write the same record when udev is not
 * running, since btrfs-progs reads the database regardless.
 */
#ifndef HY_BTRFS_H
#define HY_BTRFS_H

#include "common/device.h"

/* Both act on the origin's partitions too. */
int hy_btrfs_hide(const struct hy_device *origin);
void hy_btrfs_reveal(const struct hy_device *origin);

#endif
