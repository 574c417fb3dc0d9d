// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <fts.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/dialog.h"
#include "files.h"
#include "picks.h"

#define EXTENTS_AT_ONCE	256

/* With any other flag, the extent's address is not where a read of it goes. */
#define PLAIN_EXTENT	(FIEMAP_EXTENT_LAST | FIEMAP_EXTENT_MERGED | FIEMAP_EXTENT_SHARED)

int hy_file_sectors(int fd, u64 bytes, enum hy_file_space space, bool sync,
		    struct hy_sectors *sectors)
{
	u32 wanted = PLAIN_EXTENT | (space == HY_SPACE_ALLOCATED ? FIEMAP_EXTENT_UNWRITTEN : 0);
	union {
		struct fiemap map;
		char room[sizeof(struct fiemap) + EXTENTS_AT_ONCE * sizeof(struct fiemap_extent)];
	} query;
	int r = 0;

	for (u64 at = 0; at < bytes && !r; sync = false) {
		const struct fiemap_extent *extent = query.map.fm_extents;

		query.map = (struct fiemap) {
			.fm_start = at, .fm_length = bytes - at,
			.fm_flags = sync ? FIEMAP_FLAG_SYNC : 0, .fm_extent_count = EXTENTS_AT_ONCE,
		};
		if (ioctl(fd, FS_IOC_FIEMAP, &query))
			return hy_fail(errno, "cannot find its extents: %m");
		for (u32 i = 0; i < query.map.fm_mapped_extents && !r; i++, extent++) {
			if (!(extent->fe_flags & ~wanted))
				r = hy_sectors_add_bytes(sectors, extent->fe_physical,
							 extent->fe_length);
			at = extent->fe_logical + extent->fe_length;
		}
		if (query.map.fm_mapped_extents < EXTENTS_AT_ONCE)
			break;
	}
	return r;
}

/* A file on the real-time device of XFS has its addresses on that device. */
static bool is_elsewhere(int fd)
{
	struct fsxattr attributes;

	return !ioctl(fd, FS_IOC_FSGETXATTR, &attributes) &&
	       attributes.fsx_xflags & FS_XFLAG_REALTIME;
}

static bool has_vanished(int error)
{
	return error == ENOENT || error == ELOOP || error == ESTALE;
}

static int add_entry(const FTSENT *entry, dev_t dev, enum hy_file_space space,
		     struct hy_sectors *sectors)
{
	/* O_NONBLOCK is for a file that has just been replaced by a FIFO. */
	int flags = O_RDONLY | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC, r = 0;
	int fd = open(entry->fts_accpath, flags | O_NONBLOCK);
	struct stat info;

	/* A file server holds a lease on it, and has now been told to write its changes. */
	if (fd < 0 && errno == EWOULDBLOCK)
		fd = open(entry->fts_accpath, flags);
	if (fd < 0)
		return has_vanished(errno) ? 0 : hy_fail(errno, "%m");

	if (fstat(fd, &info))
		r = hy_fail(errno, "%m");
	else if (info.st_dev != dev || (!S_ISREG(info.st_mode) && !S_ISDIR(info.st_mode)))
		r = 0;
	else if (is_elsewhere(fd))
		r = hy_fail(EOPNOTSUPP, "it is on the real-time device of XFS: leave it out");
	else
		r = hy_file_sectors(fd, info.st_size, space, true, sectors);
	close(fd);

	/* XFS does not tell where a directory is. */
	return r == -EOPNOTSUPP && entry->fts_info == FTS_D && S_ISDIR(info.st_mode) ? 0 : r;
}

int hy_tree_sectors(const char *path, dev_t dev, enum hy_file_space space,
		    struct hy_sectors *sectors)
{
	FTS *tree = fts_open((char *[]){ (char *)path, NULL }, FTS_PHYSICAL | FTS_XDEV, NULL);
	struct hy_progress progress = { .title = "Finding the files" };
	const FTSENT *entry;
	int r = 0;

	if (!tree)
		return hy_fail(errno, "%s: %m", HY_ESCAPED(path));
	while (!r && (errno = 0, entry = fts_read(tree))) {
		if (entry->fts_info == FTS_F || entry->fts_info == FTS_D) {
			if (entry->fts_statp->st_dev == dev)
				r = add_entry(entry, dev, space, sectors);
		} else if (entry->fts_errno && !has_vanished(entry->fts_errno)) {
			r = hy_fail(entry->fts_errno, "%s", strerror(entry->fts_errno));
		}
		if (r)
			r = hy_fail(-r, "%s: %s", HY_ESCAPED(entry->fts_path), hy_error());
		r = r ?: hy_check_interrupt();
		hy_progress_percent(&progress, -1);
	}
	if (!r && errno)
		r = hy_fail(errno, "cannot search %s: %m", HY_ESCAPED(path));
	fts_close(tree);
	hy_progress_end(&progress);
	return r;
}
