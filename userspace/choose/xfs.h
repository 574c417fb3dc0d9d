/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The metadata of a mounted XFS file system.
 */
#ifndef HY_XFS_H
#define HY_XFS_H

#include "common/sector-set.h"

/* Finds its sectors on the data device.  @fd is any directory in it, and @sectors is empty. */
int hy_xfs_metadata(int fd, struct hy_sectors *sectors);

#endif
