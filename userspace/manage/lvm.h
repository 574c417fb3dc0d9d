/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Editing LVM's devices files; see lvmdevices(8).  With such a file LVM ignores its filters,
 * and uses only the devices that are listed.  So a volume must replace its origin in the list.
 *
 * LVM itself would list a volume by its name.  When no device has that name, it searches other
 * devices for the physical volume's label, and finds the bare origin.  So we list the volume by
 * its dm UUID.  LVM has no identifier type for that, but "crypt_uuid" matches the UUID of any
 * dm device.
 *
 * A file that lists neither the origin nor the volume is left alone.  The volume need not be
 * running.
 */
#ifndef HY_LVM_H
#define HY_LVM_H

#include "common/device.h"
#include "common/hybridtab.h"

int hy_lvm_use_volume(const struct hy_tab_entry *volume, const struct hy_device *origin);

/* If the origin's dev is 0, LVM is left to look for it. */
int hy_lvm_use_origin(const struct hy_tab_entry *volume, const struct hy_device *origin);

#endif
