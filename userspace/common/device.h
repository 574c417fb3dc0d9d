/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Block devices.  Only sysfs and /dev are used, so this works without udev.  The offline verbs
 * also accept image files.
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

/* Never fails, so it suits messages.  For a device that has gone, ->path is "major:minor". */
struct hy_device hy_device_named(dev_t dev);

/* Visits every block device, until a visit returns nonzero.  Some may be suspended. */
int hy_device_each(int (*visit)(const struct hy_device *device, void *context), void *context);

/* Reads a sysfs attribute of the device, and trims blanks.  Returns false if it is empty. */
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

/*
 * Calls @test for each device that @dev is directly built on, and returns the first nonzero
 * result.  To search all layers, @test can call this function again.
 */
dev_t hy_device_ask_below(dev_t dev, hy_device_test test, const void *context);

/* The first device that @dev is directly built on, or 0. */
dev_t hy_device_below(dev_t dev);

/* Is @dev the device @base, or built on it through any layers? */
bool hy_device_is_on(dev_t dev, dev_t base);

bool hy_udev_runs(void);
bool hy_device_is_multipath(dev_t dev);

/* Will the module map it as persistent memory?  If not, it keeps a log on it. */
bool hy_device_is_persistent_memory(const struct hy_device *device);

/*
 * Fails if the device, or any device under it, is suspended.  A read from it would block until
 * the resume, and could not be killed.
 */
int hy_device_check_readable(const struct hy_device *device);

/* Returns a descriptor.  With O_EXCL, a refusal says who is using the device. */
int hy_device_open(const struct hy_device *device, int flags);
int hy_device_check_unused(const struct hy_device *device);

/* Opens for reading, but fails for a suspended device.  Use it when scanning unknown devices. */
int hy_device_open_to_read(const struct hy_device *device, int flags);

/* A short transfer is an error. */
int hy_device_read(const struct hy_device *device, int fd, u64 offset, void *data, size_t bytes);
int hy_device_write(const struct hy_device *device, int fd, u64 offset, const void *data,
		    size_t bytes);
int hy_device_zero(const struct hy_device *device, int fd, u64 offset, u64 bytes);
int hy_device_flush(const struct hy_device *device, int fd);

/*
 * Writes and flushes @data at block @first, and then at block @second, so that a crash leaves one
 * copy intact.  @data is aligned for direct I/O.  @flags are added to those of the open.
 */
int hy_device_write_copies(const struct hy_device *device, int flags, u64 first, u64 second,
			   const void *data, size_t bytes);

#endif
