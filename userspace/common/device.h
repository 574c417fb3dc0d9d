/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Block devices, from sysfs and /dev alone, so that udev is not needed.  The
 * offline verbs also take image files.
 */
#ifndef HY_DEVICE_H
#define HY_DEVICE_H

#include <limits.h>
#include <sys/types.h>

#include "format.h"

#define HY_SECTOR_SHIFT 9

struct hy_device {
	char path[PATH_MAX];
	dev_t dev;		/* 0 for an image file */
	u64 bytes;
	u32 sector_size;
	bool read_only;
};

int hy_device_from_number(dev_t dev, struct hy_device *device);
int hy_device_from_path(const char *path, struct hy_device *device);

/* For messages: the path, or the number of a device that has gone. */
struct hy_device hy_device_named(dev_t dev);

/* Visits each, until a visit returns nonzero.  Some may be suspended. */
int hy_device_each(int (*visit)(const struct hy_device *device, void *context), void *context);

/* Reads a file of the device's directory in sysfs, less surrounding blanks.  False if empty. */
bool hy_device_attribute(dev_t dev, const char *name, char *value, size_t size);
u64 hy_device_number(dev_t dev, const char *name);

/* From the "queue" directory, which a partition shares with its disk. */
u64 hy_device_queue_number(dev_t dev, const char *name);

/* The disk that a partition is on, or 0. */
dev_t hy_device_parent(dev_t dev);

/* The first device that is built on this one, or 0. */
dev_t hy_device_holder(dev_t dev);

/* Returns a device to end a search with, or 0 to go on. */
typedef dev_t (*hy_device_test)(dev_t dev, const void *context);

/* Asks about each device that @dev is directly built on.  A test may call this in its turn. */
dev_t hy_device_ask_below(dev_t dev, hy_device_test test, const void *context);

/* The first of those, or 0. */
dev_t hy_device_below(dev_t dev);

/* Is @dev the device @base, or built on it through any layers? */
bool hy_device_is_on(dev_t dev, dev_t base);

bool hy_udev_runs(void);
bool hy_device_is_multipath(dev_t dev);

/* Will the module map it as persistent memory?  If not, it keeps a log on it. */
bool hy_device_is_persistent_memory(const struct hy_device *device);

/* Fails if it, or any device under it, is suspended.  A read would wait, and cannot be killed. */
int hy_device_check_readable(const struct hy_device *device);

/* Returns a descriptor.  With O_EXCL, a refusal says who is using the device. */
int hy_device_open(const struct hy_device *device, int flags);
int hy_device_check_unused(const struct hy_device *device);

/* For a device that may be anybody's, and so may be suspended. */
int hy_device_open_to_read(const struct hy_device *device, int flags);

/* All or nothing. */
int hy_device_read(const struct hy_device *device, int fd, u64 offset, void *data, size_t bytes);
int hy_device_write(const struct hy_device *device, int fd, u64 offset, const void *data,
		    size_t bytes);
int hy_device_zero(const struct hy_device *device, int fd, u64 offset, u64 bytes);
int hy_device_flush(const struct hy_device *device, int fd);

#endif
