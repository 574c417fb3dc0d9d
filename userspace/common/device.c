// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "device.h"
#include "error.h"

#define SYS_DEVICES "/sys/dev/block"

static void sysfs_path(char path[PATH_MAX], dev_t dev, const char *name)
{
	snprintf(path, PATH_MAX, SYS_DEVICES "/%u:%u/%s", major(dev), minor(dev), name);
}

bool hy_device_attribute(dev_t dev, const char *name, char *value, size_t size)
{
	ssize_t length = 0, skip = 0;
	char path[PATH_MAX];
	int fd;

	sysfs_path(path, dev, name);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd >= 0) {
		length = read(fd, value, size - 1);
		close(fd);
	}
	/* A SCSI page has a header of four bytes before its text. */
	if (strstr(name, "vpd_pg"))
		skip = 4;
	while (skip < length && isspace((unsigned char)value[skip]))
		skip++;
	length = length > skip ? strnlen(value + skip, length - skip) : 0;
	memmove(value, value + skip, length);
	while (length && isspace((unsigned char)value[length - 1]))
		length--;
	value[length] = '\0';
	return length;
}

u64 hy_device_number(dev_t dev, const char *name)
{
	char value[32];

	hy_device_attribute(dev, name, value, sizeof(value));
	return strtoull(value, NULL, 10);
}

static dev_t parse_dev(const char *text)
{
	unsigned int major, minor;

	return sscanf(text, "%u:%u", &major, &minor) == 2 ? makedev(major, minor) : 0;
}

static dev_t related_dev(dev_t dev, const char *name)
{
	char value[32];

	hy_device_attribute(dev, name, value, sizeof(value));
	return parse_dev(value);
}

dev_t hy_device_parent(dev_t dev)
{
	return hy_device_number(dev, "partition") ? related_dev(dev, "../dev") : 0;
}

u64 hy_device_queue_number(dev_t dev, const char *name)
{
	char path[64];

	snprintf(path, sizeof(path), "queue/%s", name);
	return hy_device_number(hy_device_parent(dev) ?: dev, path);
}

/* Calls @test for the "holders" or the "slaves" of @dev, and returns the first nonzero result. */
static dev_t ask_relatives(dev_t dev, const char *kind, hy_device_test test, const void *context)
{
	char path[PATH_MAX];
	struct dirent *entry;
	dev_t found = 0;
	DIR *relatives;

	sysfs_path(path, dev, kind);
	relatives = opendir(path);
	if (!relatives)
		return 0;
	while (!found && (entry = readdir(relatives))) {
		dev_t relative;

		snprintf(path, sizeof(path), "%s/%s/dev", kind, entry->d_name);
		relative = entry->d_name[0] == '.' ? 0 : related_dev(dev, path);
		if (relative)
			found = test(relative, context);
	}
	closedir(relatives);
	return found;
}

static dev_t itself(dev_t dev, const void *context)
{
	return dev;
}

dev_t hy_device_holder(dev_t dev)
{
	return ask_relatives(dev, "holders", itself, NULL);
}

dev_t hy_device_ask_below(dev_t dev, hy_device_test test, const void *context)
{
	dev_t parent = hy_device_parent(dev);
	char path[PATH_MAX];
	struct stat file;

	if (parent)
		return test(parent, context);
	if (hy_device_attribute(dev, "loop/backing_file", path, sizeof(path)) && !stat(path, &file))
		return test(S_ISBLK(file.st_mode) ? file.st_rdev : file.st_dev, context);
	return ask_relatives(dev, "slaves", test, context);
}

dev_t hy_device_below(dev_t dev)
{
	return hy_device_ask_below(dev, itself, NULL);
}

static dev_t find_base(dev_t dev, const void *base)
{
	return dev == *(const dev_t *)base ? dev : hy_device_ask_below(dev, find_base, base);
}

bool hy_device_is_on(dev_t dev, dev_t base)
{
	return find_base(dev, &base);
}

bool hy_udev_runs(void)
{
	return !access("/run/udev/control", F_OK);
}

bool hy_device_is_multipath(dev_t dev)
{
	char prefix[sizeof("mpath-")];

	hy_device_attribute(dev, "dm/uuid", prefix, sizeof(prefix));
	return !strcmp(prefix, "mpath-");
}

/*
 * A store to virtio-pmem is durable only after a flush request to the host.  Sysfs does not
 * show whether DAX is synchronous, so look at which driver provides the NVDIMM bus.
 */
static dev_t find_virtio_pmem(dev_t dev, const void *context)
{
	char provider[32];

	hy_device_attribute(dev, "device/../../provider", provider, sizeof(provider));
	if (!strcmp(provider, "virtio-pmem"))
		return dev;
	return hy_device_ask_below(dev, find_virtio_pmem, NULL);
}

bool hy_device_is_persistent_memory(const struct hy_device *device)
{
	u64 start = hy_device_number(device->dev, "start") << HY_SECTOR_SHIFT;

	/* The kernel offers DAX only on a device or a partition that is made of whole pages. */
	return hy_device_queue_number(device->dev, "dax") &&
	       !((start | device->bytes) % getpagesize()) && !find_virtio_pmem(device->dev, NULL);
}

static dev_t find_suspended(dev_t dev, const void *context)
{
	if (hy_device_number(dev, "dm/suspended"))
		return dev;
	return hy_device_ask_below(dev, find_suspended, NULL);
}

int hy_device_check_readable(const struct hy_device *device)
{
	dev_t suspended = find_suspended(device->dev, NULL);

	if (!suspended)
		return 0;
	return hy_fail(EBUSY, "%s is suspended: wait for it, or see 'dmsetup resume'",
		       hy_device_named(suspended).path);
}

static bool is_node_of(const char *path, dev_t dev)
{
	struct stat info;

	return !stat(path, &info) && S_ISBLK(info.st_mode) && info.st_rdev == dev;
}

static bool find_node(dev_t dev, char path[PATH_MAX])
{
	char text[512], *name;

	hy_device_attribute(dev, "dm/name", text, sizeof(text));
	snprintf(path, PATH_MAX, "/dev/mapper/%s", text);
	if (is_node_of(path, dev))
		return true;

	hy_device_attribute(dev, "uevent", text, sizeof(text));
	name = strstr(text, "DEVNAME=");
	if (!name)
		return false;
	name += strlen("DEVNAME=");
	snprintf(path, PATH_MAX, "/dev/%.*s", (int)strcspn(name, "\n"), name);
	return is_node_of(path, dev);
}

static void describe(dev_t dev, struct hy_device *device)
{
	device->dev = dev;
	device->bytes = hy_device_number(dev, "size") << HY_SECTOR_SHIFT;
	device->sector_size = hy_device_queue_number(dev, "logical_block_size");
	device->read_only = hy_device_number(dev, "ro");
}

int hy_device_from_number(dev_t dev, struct hy_device *device)
{
	describe(dev, device);
	if (find_node(dev, device->path))
		return 0;
	snprintf(device->path, sizeof(device->path), "%u:%u", major(dev), minor(dev));
	return hy_fail(ENODEV, "device %s has gone, or has no node in /dev", device->path);
}

struct hy_device hy_device_named(dev_t dev)
{
	struct hy_saved_error saved = hy_save_error();
	struct hy_device device;

	hy_device_from_number(dev, &device);
	hy_restore_error(&saved);
	return device;
}

int hy_device_from_path(const char *path, struct hy_device *device)
{
	struct stat info;

	if (stat(path, &info))
		return hy_fail(errno, "%s: %m", path);
	if (!S_ISBLK(info.st_mode) && !S_ISREG(info.st_mode))
		return hy_fail(ENOTBLK, "%s is not a block device", path);

	*device = (struct hy_device) { .bytes = info.st_size, .sector_size = 512 };
	snprintf(device->path, sizeof(device->path), "%s", path);
	if (S_ISBLK(info.st_mode))
		describe(info.st_rdev, device);
	return 0;
}

/* Skips CD and floppy drives: opening one may move its tray. */
static bool is_disk(const struct hy_device *device)
{
	return device->bytes && strncmp(device->path, "/dev/sr", 7) &&
	       strncmp(device->path, "/dev/fd", 7);
}

int hy_device_each(int (*visit)(const struct hy_device *device, void *context), void *context)
{
	struct dirent **entries;
	int count = scandir(SYS_DEVICES, &entries, NULL, versionsort);
	int i, r = 0;

	if (count < 0)
		return hy_fail(errno, "cannot list %s: %m. Is sysfs mounted?", SYS_DEVICES);
	for (i = 0; i < count; i++) {
		dev_t dev = parse_dev(entries[i]->d_name);
		struct hy_device device;

		if (!r && dev && !hy_device_from_number(dev, &device) && is_disk(&device))
			r = visit(&device, context);
		free(entries[i]);
	}
	free(entries);
	return r;
}

static bool is_on(const char *path, dev_t dev)
{
	struct stat info;

	return path[0] == '/' && !stat(path, &info) && S_ISBLK(info.st_mode) &&
	       (info.st_rdev == dev || hy_device_parent(info.st_rdev) == dev);
}

static int explain_busy(const struct hy_device *device)
{
	dev_t holder = hy_device_holder(device->dev);
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	struct mntent *mount;
	int r = 0;

	while (mounts && !r && (mount = getmntent(mounts)))
		if (is_on(mount->mnt_fsname, device->dev))
			r = hy_fail(EBUSY, "%s is mounted on %s: unmount it first",
				    mount->mnt_fsname, mount->mnt_dir);
	if (mounts)
		endmntent(mounts);
	if (r)
		return r;
	if (holder)
		return hy_fail(EBUSY, "%s is in use by %s: stop that first", device->path,
			       hy_device_named(holder).path);
	return hy_fail(EBUSY, "%s is in use: see 'lsblk', 'swapon --show' and 'fuser -v'",
		       device->path);
}

int hy_device_open(const struct hy_device *device, int flags)
{
	int fd;

	if (!device->dev)
		flags &= ~(O_EXCL | O_DIRECT);
	fd = open(device->path, flags | O_CLOEXEC);
	if (fd < 0 && errno == EBUSY)
		return explain_busy(device);
	if (fd < 0)
		return hy_fail(errno, "cannot open %s: %m", device->path);

	/* The module's writes bypass the page cache, which may therefore hold old data. */
	if (device->dev && !(flags & O_DIRECT))
		posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	return fd;
}

int hy_device_open_to_read(const struct hy_device *device, int flags)
{
	return hy_device_check_readable(device) ?:
	       hy_device_open(device, O_RDONLY | O_NONBLOCK | flags);
}

int hy_device_check_unused(const struct hy_device *device)
{
	int fd = hy_device_open(device, O_RDONLY | O_EXCL);

	return fd < 0 ? fd : close(fd);
}

static int check_transfer(const struct hy_device *device, const char *verb, u64 offset,
			  ssize_t done, size_t bytes)
{
	if (done == (ssize_t)bytes)
		return 0;
	return hy_fail(EIO, "cannot %s sector %llu of %s: %s. Check the device, and try again",
		       verb, offset >> HY_SECTOR_SHIFT, device->path,
		       done < 0 ? strerror(errno) : "it ends or fails there");
}

int hy_device_read(const struct hy_device *device, int fd, u64 offset, void *data, size_t bytes)
{
	return check_transfer(device, "read", offset, pread(fd, data, bytes, offset), bytes);
}

int hy_device_write(const struct hy_device *device, int fd, u64 offset, const void *data,
		    size_t bytes)
{
	return check_transfer(device, "write", offset, pwrite(fd, data, bytes, offset), bytes);
}

int hy_device_zero(const struct hy_device *device, int fd, u64 offset, u64 bytes)
{
	static const u8 zeroes[HY_BLOCK_SIZE];
	u64 range[] = { offset, bytes };
	int r = 0;

	if (device->dev)
		return check_transfer(device, "zero", offset, ioctl(fd, BLKZEROOUT, range), 0);
	if (!fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, bytes))
		return 0;

	while (bytes && !r) {
		size_t part = min(bytes, sizeof(zeroes));

		r = hy_device_write(device, fd, offset, zeroes, part);
		offset += part;
		bytes -= part;
	}
	return r;
}

int hy_device_flush(const struct hy_device *device, int fd)
{
	return fsync(fd) ? hy_fail(EIO, "cannot flush %s: %m", device->path) : 0;
}

int hy_device_write_copies(const struct hy_device *device, int flags, u64 first, u64 second,
			   const void *data, size_t bytes)
{
	int fd = hy_device_open(device, O_RDWR | O_DIRECT | flags);
	int r;

	if (fd < 0)
		return fd;
	r = hy_device_write(device, fd, first << HY_BLOCK_SHIFT, data, bytes) ?:
	    hy_device_flush(device, fd) ?:
	    hy_device_write(device, fd, second << HY_BLOCK_SHIFT, data, bytes) ?:
	    hy_device_flush(device, fd);
	close(fd);
	return r;
}
