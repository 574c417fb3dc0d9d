/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Telling the rest of the system that the host's files have changed.  The program
 * "tab-changed" does that, if it is installed: udev, LVM and the initramfs follow.
 */
#ifndef HY_HOOK_H
#define HY_HOOK_H

#include "common/device.h"

void hy_hook_arm(void);

/* Notes a device that has joined or left a volume, so that udev looks at it again. */
void hy_hook_add_device(const struct hy_device *device);

/* Runs tab-changed, if hy_hook_arm() was called.  It calls hybridctl, so hold no lock. */
void hy_hook_run(void);

/*
 * The initramfs has its own copy of the host's files.  Call this to update it at once, before a
 * step after which the old copy would start the volume wrongly.  Locks may be held.
 */
int hy_hook_update_initramfs(void);

#endif
