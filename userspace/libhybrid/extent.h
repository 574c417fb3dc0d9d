/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding where a file's blocks are on its device, and whether it is safe to change them there
 * without the file system's knowledge.  If it is not, these calls fail with EOPNOTSUPP.
 */
#ifndef HY_EXTENT_H
#define HY_EXTENT_H

#include <stdint.h>

/* In bytes.  All zeroes is an extent that holds nothing. */
struct hy_file_extent {
	uint64_t offset;
	uint64_t address;
	uint64_t length;
};

/* The checks that hold for a whole regular file.  @name is for messages. */
int hy_extent_check_file(int fd, const char *name);

/* Looks up the extent of the block at @offset, unless *@extent already contains it. */
int hy_extent_find(int fd, const char *name, uint64_t offset, uint64_t end,
		   struct hy_file_extent *extent);

static inline uint64_t hy_extent_address(const struct hy_file_extent *extent, uint64_t offset)
{
	return extent->address + (offset - extent->offset);
}

#endif
