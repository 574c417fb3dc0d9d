/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Telling the rest of the system that the host's files have changed.  The program
 * "tab-changed" does that, if it is installed: udev, LVM and the initramfs follow.
 */
#ifndef HY_HOOK_H
#define HY_HOOK_H

#include "common/device.h"

void hy_hook_arm(void);

/* One that has joined or left a volume. */
void hy_hook_add_device(const struct hy_device *device);

/* Runs it if armed.  It calls hybridctl, so no lock may be held. */
void hy_hook_run(void);

/*
 * The initramfs has its own copy of the files.  Brings that up to date now, before a
 * step that the old copy would not survive.  Locks may be held.
 */
int hy_hook_update_initramfs(void);

#endif
