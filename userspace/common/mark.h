/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The mark that keeps a stopped member from looking blank to other tools.
 *
 * wipefs, pvcreate and mkfs ask before they take a device only if libblkid knows what
 * is on it, and libblkid does not know our superblock.  So a spare header block starts
 * with the magic of Novell's NSS.  libblkid reports that as "nss" whatever follows, and
 * nothing in Linux mounts, assembles or activates it.  Nothing of ours depends on it.
 */
#ifndef HY_MARK_H
#define HY_MARK_H

#include "device.h"

#define HY_MARK_TYPE "nss"

bool hy_mark_is_there(const struct hy_device *device, int fd);

/* Writes only if the block holds nothing but zeroes or a part of the mark.  Safe while in use. */
int hy_mark_write(const struct hy_device *device);

#endif
