// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <mntent.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/signature.h"
#include "ext4.h"
#include "files.h"
#include "locate.h"
#include "pin-list.h"
#include "route.h"
#include "xfs.h"

#define MOUNTS "/proc/self/mounts"

struct id {
	char text[HY_PICK_ID_SIZE];
};

static struct id as_one_word(struct id id)
{
	for (char *at = id.text; *at; at++)
		if (!isgraph((unsigned char)*at))
			*at = '_';
	return *id.text ? id : (struct id) { HY_PICK_NONE };
}

static struct id file_system_id(dev_t dev)
{
	/* A command may name thousands of files, and asking reads the device. */
	static struct id id;
	static dev_t known;

	if (dev != known) {
		struct hy_device device = hy_device_named(dev);

		hy_signature_value(&device, "UUID", id.text, sizeof(id.text));
		known = dev;
	}
	return as_one_word(id);
}

static struct id device_id(dev_t dev)
{
	struct id id = {};

	hy_device_attribute(dev, "dm/uuid", id.text, sizeof(id.text));
	return as_one_word(id);
}

/*
 * Only for these are a file's extents known to be addresses on its st_dev.  Those of btrfs, for
 * one, are in a space of its own.
 */
static bool is_supported(const struct statfs *fs)
{
	return fs->f_type == EXT4_SUPER_MAGIC || fs->f_type == XFS_SUPER_MAGIC;
}

static int find_metadata(const char *mount_point, dev_t dev, struct hy_sectors *sectors)
{
	int fd = open(mount_point, O_RDONLY | O_DIRECTORY | O_CLOEXEC), r;
	struct hy_device device;
	struct stat info;
	struct statfs fs;

	if (fd < 0 || fstat(fd, &info) || fstatfs(fd, &fs) || syncfs(fd))
		r = hy_fail(errno, "%m");
	else if (info.st_dev != dev)
		r = hy_fail(ENODEV, "it has just been unmounted");
	else if (fs.f_type == XFS_SUPER_MAGIC)
		r = hy_xfs_metadata(fd, sectors);
	else
		r = hy_device_from_number(dev, &device) ?: hy_ext4_metadata(&device, sectors);
	if (fd >= 0)
		close(fd);
	return r && r != -EINTR ? hy_fail(-r, "%s: %s", HY_ESCAPED(mount_point), hy_error()) : r;
}

static int find_files(const struct hy_volume *volume, const char *path, dev_t dev,
		      const struct hy_route *route, enum hy_purpose purpose,
		      struct hy_sectors *sectors)
{
	struct hy_tree_scope scope = {
		dev, purpose == HY_TO_WARM ? HY_SPACE_WRITTEN : HY_SPACE_ALLOCATED,
	};
	u64 reached = 0;
	int r;

	for (size_t i = 0; i < route->count; i++)
		reached += route->legs[i].count;
	/* Otherwise most of a large tree may be on other disks. */
	if (purpose != HY_TO_RELEASE && reached == hy_device_number(dev, "size"))
		scope.most_bytes = hy_status_number(volume->status, "cache_blocks") <<
				   HY_BLOCK_SHIFT;
	r = hy_tree_sectors(path, &scope, sectors);
	if (r <= 0)
		return r;
	return hy_fail(ENOSPC,
		       "%s is larger than the whole cache of '%s', which has %s, and a cap of %s on pins: choose less",
		       HY_ESCAPED(path), volume->name, HY_SIZE(scope.most_bytes),
		       HY_SIZE(hy_pin_cap_bytes(volume)));
}

/* Gives a new pick its sectors on the volume.  @dev is the device that it is directly on. */
static int fill(const struct hy_volume *volume, dev_t dev, enum hy_purpose purpose,
		struct hy_pick *pick)
{
	struct hy_sectors above = {};
	struct hy_route route;
	u64 elsewhere;
	int r = hy_route_find(dev, volume->dm.dev, &route);

	if (r)
		r = hy_fail(-r, "%s: %s", HY_ESCAPED(pick->name), hy_error());
	else if (!route.count)
		r = hy_fail(EINVAL, "%s is not on '%s': see 'lsblk'", HY_ESCAPED(pick->name),
			    volume->name);
	else if (pick->kind == HY_PICK_PATH)
		r = find_files(volume, pick->name, dev, &route, purpose, &above);
	else if (pick->kind == HY_PICK_METADATA)
		r = find_metadata(pick->name, dev, &above);
	else
		r = hy_sectors_add(&above, 0, hy_device_number(dev, "size"));

	hy_sectors_tidy(&above);
	r = r ?: hy_route_follow(&route, &above, &pick->sectors);
	elsewhere = hy_sectors_bytes(&above) - hy_sectors_bytes(&pick->sectors);
	if (!r && elsewhere)
		hy_warn("%s of %s%s is on other disks than '%s', and is left out",
			HY_SIZE(elsewhere),
			pick->kind == HY_PICK_METADATA ? "the metadata of " : "",
			HY_ESCAPED(pick->name), volume->name);
	hy_sectors_tidy(&pick->sectors);
	hy_sectors_free(&above);
	hy_route_free(&route);
	return r;
}

/* Cuts the last name off an absolute path, and returns that name's old place. */
static size_t go_up(char *path)
{
	char *slash = strrchr(path, '/');

	slash[slash == path] = '\0';
	return slash - path;
}

int hy_full_path(const char *path, char full[PATH_MAX])
{
	char given[PATH_MAX], existing[PATH_MAX], cwd[PATH_MAX] = "";
	struct stat info;
	size_t rest, length;

	/* The /dev/dm-N that a link leads to changes from boot to boot. */
	if (!stat(path, &info) && S_ISBLK(info.st_mode)) {
		struct hy_device device;
		int r = hy_device_from_number(info.st_rdev, &device);

		memcpy(full, device.path, PATH_MAX);
		return r;
	}
	if (!*path)
		return hy_fail(EINVAL, "an empty word is no path");
	if (*path != '/' && !getcwd(cwd, sizeof(cwd)))
		return hy_fail(errno, "cannot find the current directory: %m");
	rest = snprintf(given, sizeof(given), "%s%s%s", cwd, *cwd ? "/" : "", path);
	if (rest >= sizeof(given))
		return hy_fail(EINVAL, "%.40s...: the path is too long", HY_ESCAPED(path));
	while (rest > 1 && given[rest - 1] == '/')
		given[--rest] = '\0';

	for (strcpy(existing, given); !realpath(existing, full); rest = go_up(existing))
		if ((errno != ENOENT && errno != ENOTDIR) || !existing[1])
			return hy_fail(errno, "%s: %m", HY_ESCAPED(path));
	length = full[1] || !given[rest] ? strlen(full) : 0;
	snprintf(full + length, PATH_MAX - length, "%s", given + rest);
	return 0;
}

int hy_locate_path(const struct hy_volume *volume, const char *path, enum hy_purpose purpose,
		   struct hy_picks *picks)
{
	char full[PATH_MAX];
	struct hy_pick *pick;
	struct stat info;
	struct statfs fs;
	bool is_device;
	dev_t dev;
	int r = hy_full_path(path, full);

	if (r)
		return r;
	if (lstat(full, &info) || statfs(full, &fs))
		return hy_fail(errno, "%s: %m", HY_ESCAPED(path));
	is_device = S_ISBLK(info.st_mode);
	if (!is_device && !S_ISREG(info.st_mode) && !S_ISDIR(info.st_mode))
		return hy_fail(EINVAL, "%s is neither a file, a directory nor a block device",
			       HY_ESCAPED(path));
	if (!is_device && !is_supported(&fs))
		return hy_fail(EOPNOTSUPP,
			       "%s is on neither ext4 nor XFS, so its place on the volume is not known. Name its whole device, or use --range",
			       HY_ESCAPED(path));

	dev = is_device ? info.st_rdev : info.st_dev;
	pick = hy_picks_add(picks, is_device ? HY_PICK_DEVICE : HY_PICK_PATH, HY_PICK_NONE, full);
	r = pick ? fill(volume, dev, purpose, pick) : hy_no_memory();
	if (!r)
		strcpy(pick->id, is_device ? device_id(dev).text : file_system_id(dev).text);
	return r;
}

/* The device of a mount that is on the volume and not hidden by another mount, or else 0. */
static dev_t device_of(const struct hy_volume *volume, const struct mntent *mount, bool warn)
{
	struct stat info;
	struct statfs fs;

	/* Others are not even looked at, since a network file system may hang. */
	if (!hy_starts_with(mount->mnt_type, "ext") && strcmp(mount->mnt_type, "xfs")) {
		if (warn && hy_starts_with(mount->mnt_fsname, "/dev/") &&
		    !stat(mount->mnt_fsname, &info) && S_ISBLK(info.st_mode) &&
		    hy_device_is_on(info.st_rdev, volume->dm.dev))
			hy_warn("%s is left out: it is %s, and neither ext4 nor XFS",
				HY_ESCAPED(mount->mnt_dir), HY_ESCAPED(mount->mnt_type));
		return 0;
	}
	if (stat(mount->mnt_dir, &info) || !S_ISDIR(info.st_mode) ||
	    !hy_device_is_on(info.st_dev, volume->dm.dev) || statfs(mount->mnt_dir, &fs))
		return 0;
	return is_supported(&fs) ? info.st_dev : 0;
}

static bool is_among(dev_t dev, const struct hy_picks *picks)
{
	struct stat info;

	for (struct hy_pick *pick = picks->picks; pick != hy_picks_end(picks); pick++)
		if (pick->kind == HY_PICK_METADATA && !stat(pick->name, &info) &&
		    info.st_dev == dev)
			return true;
	return false;
}

/* Adds a pick for each mounted file system, or only for those with @id. */
static int add_metadata(const struct hy_volume *volume, const char *id, struct hy_picks *picks)
{
	FILE *mounts = setmntent(MOUNTS, "re");
	const struct mntent *mount;
	int r = 0;

	if (!mounts)
		return hy_fail(errno, "cannot read %s: %m", MOUNTS);
	while (!r && (mount = getmntent(mounts))) {
		dev_t dev = device_of(volume, mount, !id);
		struct hy_pick *pick;

		if (!dev || is_among(dev, picks) || (id && strcmp(id, file_system_id(dev).text)))
			continue;
		pick = hy_picks_add(picks, HY_PICK_METADATA, file_system_id(dev).text,
				    mount->mnt_dir);
		r = pick ? fill(volume, dev, HY_TO_PIN, pick) : hy_no_memory();
		/* A snapshot, say, must not stand in the way of the others. */
		if (r == -EOPNOTSUPP || r == -EINVAL) {
			hy_warn("%s", hy_error());
			hy_picks_delete(picks, picks->count - 1);
			r = 0;
		}
	}
	endmntent(mounts);
	return r;
}

static int add_ranges(const struct hy_volume *volume, const struct hy_sectors *ranges,
		      struct hy_picks *picks)
{
	const struct hy_sector_range *last = &ranges->ranges[ranges->count - 1];
	u64 end = volume->table.sectors;
	struct hy_pick *pick;

	if (last->sector + last->count > end)
		return hy_fail(EINVAL,
			       "a range goes past the end of '%s', which has %llu sectors (%s)",
			       volume->name, end, HY_SIZE(end << HY_SECTOR_SHIFT));
	pick = hy_picks_add(picks, HY_PICK_RANGES, HY_PICK_NONE, HY_PICK_NONE);
	return pick ? hy_sectors_append(&pick->sectors, ranges) : hy_no_memory();
}

int hy_locate(const struct hy_volume *volume, const struct hy_choice *choice,
	      enum hy_purpose purpose, struct hy_picks *picks)
{
	int r = choice->ranges.count ? add_ranges(volume, &choice->ranges, picks) : 0;
	size_t others;

	for (unsigned int i = 0; i < choice->nr_paths && !r; i++)
		r = hy_locate_path(volume, choice->paths[i], purpose, picks);
	if (r || !choice->metadata)
		return r;
	others = picks->count;
	r = add_metadata(volume, NULL, picks);
	if (!r && picks->count == others)
		return hy_fail(ENODEV,
			       "--metadata needs a mounted ext4 or XFS file system that can be followed down to '%s'",
			       volume->name);
	return r;
}

/* Is the file system that the pick was on still there, where the pick is or would be? */
static bool is_mounted(const struct hy_volume *volume, const struct hy_pick *pick)
{
	char path[PATH_MAX];
	struct stat info;

	for (strcpy(path, pick->name); lstat(path, &info); go_up(path))
		if ((errno != ENOENT && errno != ENOTDIR) || !path[1])
			return false;
	return hy_device_is_on(info.st_dev, volume->dm.dev) &&
	       !strcmp(pick->id, file_system_id(info.st_dev).text);
}

struct device_search {
	const struct hy_pick *pick;
	dev_t dev;
};

/* A device with a UUID may have been renamed. */
static int match_device(const struct hy_device *device, void *context)
{
	struct device_search *search = context;
	const struct hy_pick *pick = search->pick;

	if (!strcmp(pick->id, device_id(device->dev).text) &&
	    (strcmp(pick->id, HY_PICK_NONE) || !strcmp(pick->name, device->path)))
		search->dev = device->dev;
	return 0;
}

/* Adds to @found what has become of the pick, or nothing if that is not known. */
static int find_again(const struct hy_volume *volume, const struct hy_pick *pick,
		      struct hy_picks *found)
{
	struct hy_pick *now;
	struct stat info;
	dev_t dev = 0;
	int r;

	if (pick->kind == HY_PICK_METADATA)
		return add_metadata(volume, pick->id, found);
	if (pick->kind == HY_PICK_DEVICE) {
		struct device_search search = { pick };

		r = hy_device_each(match_device, &search);
		if (r || !search.dev)
			return r;
		dev = search.dev;
	} else if (!is_mounted(volume, pick)) {
		return 0;
	} else if (!lstat(pick->name, &info)) {
		dev = info.st_dev;
	}

	now = hy_picks_add(found, pick->kind, pick->id, pick->name);
	if (!now)
		return hy_no_memory();
	r = dev ? fill(volume, dev, HY_TO_PIN, now) : 0;
	/* If it has been unmounted meanwhile, its files only seem to be gone. */
	if (!r && pick->kind == HY_PICK_PATH && !is_mounted(volume, pick))
		hy_picks_free(found);
	return r;
}

int hy_locate_again(const struct hy_volume *volume, struct hy_pick *pick)
{
	struct hy_sectors sectors = {};
	struct hy_picks found = {};
	int r;

	if (pick->kind == HY_PICK_RANGES)
		return 0;
	r = find_again(volume, pick, &found) ?: hy_picks_sectors(&found, &sectors) ?: !found.count;
	hy_sectors_tidy(&sectors);
	hy_sectors_free(r ? &sectors : &pick->sectors);
	if (!r)
		pick->sectors = sectors;
	hy_picks_free(&found);
	return r;
}
