// SPDX-License-Identifier: GPL-2.0
/*
 * XFS names the owner of a block only if it was made with rmapbt, and its device's page cache is
 * not its own.  So the metadata is taken to be the used space, less the log and the data of all
 * regular files.  Those are found by inode number, which also reaches files that are being
 * renamed, are hidden under a mount, or have been deleted while open.
 */
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/fsmap.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "common/dialog.h"
#include "files.h"
#include "xfs.h"

#define RECORDS_AT_ONCE	1024

/* So many extents of files are gathered before they are taken off the used space. */
#define EXTENTS_AT_ONCE	(1 << 20)

/* The kernel does not export the header for these.  Fields that are not used here are unnamed. */
struct geometry {
	u32 block_bytes, unused1, group_blocks, unused2, log_blocks, unused3[3];
	u64 unused4[3], log_start, unused5[24];
};

struct inode_status {
	u64 number, size, blocks, flags, unused1[4];
	u32 generation, unused2[14];
	__u16 unused3[4], mode, unused4;
	u64 unused5[7];
};

struct inode_query {
	u64 next;
	u32 flags, room, count, unused1;
	u64 unused2[5];
	struct inode_status inodes[];
};

static_assert(sizeof(struct geometry) == 256 && sizeof(struct inode_status) == 192);

#define XFS_IOC_FSGEOMETRY	_IOR('X', 126, struct geometry)
#define XFS_IOC_BULKSTAT	_IOR('X', 127, struct inode_query)
#define XFS_OWNER_COW		FMR_OWNER('X', 7)
#define XFS_HANDLE_INO64_GEN	0x81

static bool may_be_metadata(const struct fsmap *record)
{
	return !(record->fmr_flags & FMR_OF_SPECIAL_OWNER) ||
	       (record->fmr_owner != FMR_OWN_FREE && record->fmr_owner != XFS_OWNER_COW);
}

static int find_used(int fd, struct hy_sectors *used)
{
	struct fsmap_head *head = calloc(1, fsmap_sizeof(RECORDS_AT_ONCE));
	struct stat info;
	int r = 0;

	if (!head)
		return hy_no_memory();
	if (fstat(fd, &info))
		r = hy_fail(errno, "%m");
	head->fmh_count = RECORDS_AT_ONCE;
	head->fmh_keys[0].fmr_device = info.st_dev;
	head->fmh_keys[1] = (struct fsmap) {
		.fmr_device = info.st_dev, .fmr_flags = ~0U,
		.fmr_physical = ~0ULL, .fmr_owner = ~0ULL, .fmr_offset = ~0ULL,
	};
	while (!r) {
		const struct fsmap *record = head->fmh_recs;

		if (ioctl(fd, FS_IOC_GETFSMAP, head))
			r = hy_fail(errno, "cannot get the map of its space: %m");
		for (u32 i = 0; i < head->fmh_entries && !r; i++, record++)
			if (may_be_metadata(record))
				r = hy_sectors_add_bytes(used, record->fmr_physical,
							 record->fmr_length);
		if (r || !head->fmh_entries || record[-1].fmr_flags & FMR_OF_LAST)
			break;
		fsmap_advance(head);
		r = hy_check_interrupt();
	}
	free(head);
	hy_sectors_tidy(used);
	return r;
}

static int add_log(int fd, struct hy_sectors *sectors)
{
	struct geometry fs;
	u64 span, block;

	if (ioctl(fd, XFS_IOC_FSGEOMETRY, &fs))
		return hy_fail(errno, "cannot get its geometry: %m");
	if (!fs.log_start)
		return 0;
	/* In a block's number, each allocation group spans a power of two. */
	span = roundup_pow_of_two(fs.group_blocks);
	block = fs.log_start / span * fs.group_blocks + fs.log_start % span;
	return hy_sectors_add_bytes(sectors, block * fs.block_bytes,
				    (u64)fs.log_blocks * fs.block_bytes);
}

static int add_data(int mount_fd, const struct inode_status *inode, struct hy_sectors *sectors)
{
	size_t bytes = sizeof(inode->number) + sizeof(inode->generation);
	union {
		struct file_handle head;
		char room[sizeof(struct file_handle) + MAX_HANDLE_SZ];
	} handle = { .head = { .handle_bytes = bytes, .handle_type = XFS_HANDLE_INO64_GEN } };
	int fd, r;

	if (!S_ISREG(inode->mode) || !inode->blocks || inode->flags & FS_XFLAG_REALTIME)
		return 0;
	memcpy(handle.head.f_handle, &inode->number, sizeof(inode->number));
	memcpy(handle.head.f_handle + sizeof(inode->number), &inode->generation,
	       sizeof(inode->generation));
	fd = open_by_handle_at(mount_fd, &handle.head, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return errno == ESTALE || errno == ENOENT ? 0 :
		       hy_fail(errno, "cannot open inode %llu: %m", inode->number);
	/* XFS also allocates past the end of a file that grows. */
	r = hy_file_sectors(fd, INT64_MAX, HY_SPACE_ALLOCATED, false, sectors);
	close(fd);
	return r ? hy_fail(-r, "inode %llu: %s", inode->number, hy_error()) : 0;
}

static int take_off(struct hy_sectors *used, struct hy_sectors *data)
{
	int r;

	hy_sectors_tidy(data);
	r = hy_sectors_subtract(used, data);
	hy_sectors_free(data);
	return r;
}

static int take_off_data(int fd, u64 nr_inodes, struct hy_sectors *used)
{
	struct inode_query *query = calloc(1, sizeof(*query) +
					      RECORDS_AT_ONCE * sizeof(*query->inodes));
	struct hy_progress progress = { .title = "Finding the metadata" };
	struct hy_sectors data = {};
	u64 seen = 0;
	int r;

	if (!query)
		return hy_no_memory();
	query->room = RECORDS_AT_ONCE;
	r = add_log(fd, &data);
	while (!r) {
		if (ioctl(fd, XFS_IOC_BULKSTAT, query))
			r = hy_fail(errno, "cannot list its inodes: %m");
		if (r || !query->count)
			break;
		for (u32 i = 0; i < query->count && !r; i++) {
			r = add_data(fd, &query->inodes[i], &data) ?: hy_check_interrupt();
			hy_progress_percent(&progress, min(99, 100 * ++seen / max(nr_inodes, 1)));
		}
		if (!r && data.count >= EXTENTS_AT_ONCE)
			r = take_off(used, &data);
	}
	hy_progress_end(&progress);
	r = r ?: take_off(used, &data);
	hy_sectors_free(&data);
	free(query);
	return r;
}

int hy_xfs_metadata(int fd, struct hy_sectors *sectors)
{
	struct hy_sectors still_used = {};
	struct statfs fs;
	int r;

	/* XFS frees deleted files in the background.  Asking for its free space starts that. */
	if (fstatfs(fd, &fs) || syncfs(fd))
		return hy_fail(errno, "cannot sync it: %m");

	/*
	 * Data that is written or deleted during the search may be missed, but is then not in use
	 * at both its ends.
	 */
	r = find_used(fd, sectors) ?: take_off_data(fd, fs.f_files - fs.f_ffree, sectors) ?:
	    find_used(fd, &still_used) ?: hy_sectors_intersect(sectors, &still_used);
	hy_sectors_free(&still_used);
	return r;
}
