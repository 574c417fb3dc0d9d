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

/* Even root is kept out of a user's FUSE mount, and of an encrypted file without its key. */
static bool is_closed_to_us(int error)
{
	return error == EACCES || error == EPERM || error == ENOTCONN || error == ENOKEY;
}

/* @place is an O_PATH descriptor.  The open waits for a file server to give up its lease. */
static int add_opened(int place, const struct stat *info, enum hy_file_space space,
		      struct hy_sectors *sectors)
{
	char path[32];
	int fd, r;

	snprintf(path, sizeof(path), "/proc/self/fd/%d", place);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return hy_fail(errno, "%m");
	if (is_elsewhere(fd))
		r = hy_fail(EOPNOTSUPP, "it is on the real-time device of XFS: leave it out");
	else
		r = hy_file_sectors(fd, info->st_size, space, true, sectors);
	close(fd);

	/* XFS does not tell where a directory is. */
	return r == -EOPNOTSUPP && S_ISDIR(info->st_mode) ? 0 : r;
}

/* By now the name may be that of a FIFO or a device, which must not be opened. */
static int add_entry(const FTSENT *entry, const struct hy_tree_scope *scope,
		     struct hy_sectors *sectors)
{
	int place = open(entry->fts_accpath, O_PATH | O_NOFOLLOW | O_CLOEXEC), r = 0;
	struct stat info;

	if (place < 0)
		return has_vanished(errno) ? 0 : hy_fail(errno, "%m");
	if (fstat(place, &info))
		r = hy_fail(errno, "%m");
	else if (info.st_dev == scope->dev && (S_ISREG(info.st_mode) || S_ISDIR(info.st_mode)))
		r = add_opened(place, &info, scope->space, sectors);
	close(place);
	return r;
}

/* Looks each time that the list has doubled, so that a huge tree is not kept only to be refused. */
static bool is_too_much(struct hy_sectors *sectors, u64 most_bytes, size_t *next_look)
{
	if (sectors->count < *next_look)
		return false;
	hy_sectors_tidy(sectors);
	*next_look = max(*next_look, 2 * sectors->count);
	return most_bytes && hy_sectors_bytes(sectors) > most_bytes;
}

int hy_tree_sectors(const char *path, const struct hy_tree_scope *scope,
		    struct hy_sectors *sectors)
{
	FTS *tree = fts_open((char *[]){ (char *)path, NULL }, FTS_PHYSICAL | FTS_XDEV, NULL);
	struct hy_progress progress = { .title = "Finding the files" };
	size_t next_look = EXTENTS_AT_ONCE, closed = 0;
	const FTSENT *entry;
	int r = 0;

	if (!tree)
		return hy_fail(errno, "%s: %m", HY_ESCAPED(path));
	while (!r && (errno = 0, entry = fts_read(tree))) {
		if (entry->fts_info == FTS_F || entry->fts_info == FTS_D) {
			if (entry->fts_statp->st_dev == scope->dev)
				r = add_entry(entry, scope, sectors);
		} else if (entry->fts_errno && !has_vanished(entry->fts_errno)) {
			r = hy_fail(entry->fts_errno, "%s", strerror(entry->fts_errno));
		}
		if (is_closed_to_us(-r) && entry->fts_level != FTS_ROOTLEVEL) {
			closed++;
			r = 0;
		}
		if (r)
			r = hy_fail(-r, "%s: %s", HY_ESCAPED(entry->fts_path), hy_error());
		r = r ?: hy_check_interrupt() ?:
		    is_too_much(sectors, scope->most_bytes, &next_look);
		hy_progress_percent(&progress, -1);
	}
	if (!r && errno)
		r = hy_fail(errno, "cannot search %s: %m", HY_ESCAPED(path));
	fts_close(tree);
	hy_progress_end(&progress);
	if (closed)
		hy_warn("%zu of the names in %s cannot be opened, and are left out", closed,
			HY_ESCAPED(path));
	return r;
}
