/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeping LVM's commands off a logical volume, with the lock that they take themselves.
 *
 * LVM waits for udev while it has that lock.  So no program that udev waits for may take it.
 */
#ifndef HY_LVM_LOCK_H
#define HY_LVM_LOCK_H

#include <sys/types.h>

/* Runs @work with the volume group of @dev locked, if that is a logical volume. */
int hy_with_lvm_lock(dev_t dev, int (*work)(void *context), void *context);

#endif
