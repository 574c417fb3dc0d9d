/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The sectors that files take up on the device of their file system, which is ext4 or XFS.
 */
#ifndef HY_FILES_H
#define HY_FILES_H

#include <sys/types.h>

#include "common/sector-set.h"

/* Space that is allocated but was never written reads as zeroes, with no request to the device. */
enum hy_file_space {
	HY_SPACE_WRITTEN,
	HY_SPACE_ALLOCATED,
};

/*
 * Appends the extents in the first @bytes of the open file.  With @sync, its dirty pages are
 * written first, so that they have a place.
 */
int hy_file_sectors(int fd, u64 bytes, enum hy_file_space space, bool sync,
		    struct hy_sectors *sectors);

struct hy_tree_scope {
	dev_t dev;			/* files on other devices are left out */
	enum hy_file_space space;
	u64 most_bytes;			/* 0 for no limit */
};

/*
 * The same for a file or a whole tree.  Follows no symbolic link.  May give up once it is past
 * the limit, and then returns 1.
 */
int hy_tree_sectors(const char *path, const struct hy_tree_scope *scope,
		    struct hy_sectors *sectors);

#endif
