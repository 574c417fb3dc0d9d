/* SPDX-License-Identifier: GPL-2.0 */
/*
 * LVM's devices files, lvmdevices(8).  Where there is one, LVM ignores its filters and
 * uses just the devices that are listed.  So a volume must take its origin's place there.
 *
 * LVM itself would list a volume by its name.  When that name is gone it looks for the
 * label on other devices, and finds the origin.  So we list the volume by its dm UUID.
 * LVM has no type of identifier for that, but "crypt_uuid" matches any dm device's.
 *
 * A file that lists neither the origin nor the volume is left alone.  The volume need
 * not be running.
 */
#ifndef HY_LVM_H
#define HY_LVM_H

#include "common/device.h"
#include "common/hybridtab.h"

int hy_lvm_use_volume(const struct hy_tab_entry *volume, const struct hy_device *origin);

/* If the origin's dev is 0, LVM is left to look for it. */
int hy_lvm_use_origin(const struct hy_tab_entry *volume, const struct hy_device *origin);

#endif
