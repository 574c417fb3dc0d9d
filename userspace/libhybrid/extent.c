// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <inttypes.h>
#include <libhybrid.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "common/error.h"
#include "common/words.h"
#include "extent.h"

#define REWRITE "rewrite the file with 'cp --reflink=never --sparse=never'"

static int check_file_system(int fd, const char *name)
{
	struct statfs fs;

	if (fstatfs(fd, &fs))
		return hy_fail(errno, "%s: %m", name);

	switch ((uint32_t)fs.f_type) {
	case EXT4_SUPER_MAGIC:
	case XFS_SUPER_MAGIC:
		break;
	case BTRFS_SUPER_MAGIC:
	case F2FS_SUPER_MAGIC:
	case NILFS_SUPER_MAGIC:
		return hy_fail(EOPNOTSUPP,
			       "%s is on a copy-on-write file system, which moves blocks: use ext4 or XFS",
			       name);
	default:
		return hy_fail(EOPNOTSUPP, "%s is on neither ext4 nor XFS", name);
	}

	if (fs.f_bsize % HYBRID_BLOCK_SIZE)
		return hy_fail(EOPNOTSUPP,
			       "%s is on a file system with blocks of %ld bytes: make it with blocks of 4096",
			       name, (long)fs.f_bsize);
	return 0;
}

int hy_extent_check_file(int fd, const char *name)
{
	int r = check_file_system(fd, name);
	struct fsxattr attributes;
	struct statx status;
	int flags;

	if (r)
		return r;
	if (ioctl(fd, FS_IOC_GETFLAGS, &flags) || ioctl(fd, FS_IOC_FSGETXATTR, &attributes) ||
	    statx(fd, "", AT_EMPTY_PATH, STATX_DIOALIGN, &status))
		return hy_fail(errno, "%s: cannot read its attributes: %m", name);

	if (flags & FS_ENCRYPT_FL)
		return hy_fail(EOPNOTSUPP,
			       "%s is encrypted by the file system: encrypt the volume's members instead",
			       name);
	if (flags & FS_INLINE_DATA_FL)
		return hy_fail(EOPNOTSUPP,
			       "%s has its data inline, in the inode: make it a block long first",
			       name);
	if (attributes.fsx_xflags & FS_XFLAG_REALTIME)
		return hy_fail(EOPNOTSUPP, "%s is on the real-time device of XFS: move it off",
			       name);
	if (!(status.stx_mask & STATX_DIOALIGN))
		return hy_fail(EOPNOTSUPP, "%s: libhybrid needs Linux 6.1 or later", name);

	/*
	 * ext4 reports no direct I/O for a file whose data is journalled.  Replaying that
	 * journal would undo a remap.
	 */
	if (!status.stx_dio_offset_align)
		return hy_fail(EOPNOTSUPP,
			       "%s has its data journalled: mount without data=journal, and 'chattr -j' it",
			       name);
	return 0;
}

/* Returns what is wrong with an extent, or NULL. */
static const char *objection(const struct fiemap_extent *extent)
{
	static const struct {
		uint32_t flags;
		const char *text;
	} objections[] = {
		{ FIEMAP_EXTENT_DATA_INLINE, "inline: make the file a block long first" },
		{ FIEMAP_EXTENT_DATA_ENCRYPTED, "encrypted by the file system" },
		{ FIEMAP_EXTENT_SHARED, "shared with another file: " REWRITE },
		{ FIEMAP_EXTENT_DELALLOC, "not allocated yet: is another program writing to it?" },
		{ FIEMAP_EXTENT_UNWRITTEN, "allocated but unwritten: " REWRITE },
		{ ~(FIEMAP_EXTENT_LAST | FIEMAP_EXTENT_MERGED), "in an extent of an unknown kind" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(objections); i++)
		if (extent->fe_flags & objections[i].flags)
			return objections[i].text;
	if ((extent->fe_logical | extent->fe_physical | extent->fe_length) % HYBRID_BLOCK_SIZE)
		return "in an extent that is not aligned to 4096 bytes";
	return NULL;
}

int hy_extent_find(int fd, const char *name, uint64_t offset, uint64_t end,
		   struct hy_file_extent *extent)
{
	union {
		struct fiemap map;
		char room[sizeof(struct fiemap) + sizeof(struct fiemap_extent)];
	} query = { .map = { .fm_start = offset, .fm_length = end - offset } };
	const struct fiemap_extent *found = query.map.fm_extents;
	const char *wrong;

	if (offset >= extent->offset && offset - extent->offset < extent->length)
		return 0;

	query.map.fm_extent_count = 1;
	if (ioctl(fd, FS_IOC_FIEMAP, &query))
		return hy_fail(errno, "%s: cannot find its extents: %m", name);

	if (!query.map.fm_mapped_extents || found->fe_logical > offset)
		wrong = "in a hole: " REWRITE;
	else
		wrong = objection(found);
	if (wrong)
		return hy_fail(EOPNOTSUPP, "%s: byte %" PRIu64 " is %s", name, offset, wrong);

	*extent = (struct hy_file_extent) {
		found->fe_logical, found->fe_physical, found->fe_length,
	};
	return 0;
}
