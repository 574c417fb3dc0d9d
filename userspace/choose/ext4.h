/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The metadata of a mounted ext2, ext3 or ext4 file system.
 */
#ifndef HY_EXT4_H
#define HY_EXT4_H

#include "common/device.h"
#include "common/sector-set.h"

/* Appends its sectors on @device, and those that the kernel reads ahead with them. */
int hy_ext4_metadata(const struct hy_device *device, struct hy_sectors *sectors);

#endif
