// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "common/signature.h"
#include "common/text.h"
#include "btrfs.h"

#define UDEV		"/run/udev"
#define RECORD_PREFIX	UDEV "/data/b"
#define RECORD_SIZE	128

/* The value is that of 94-hybrid-start.rules, which explains it. */
#define MARK		"E:DM_MULTIPATH_DEVICE_PATH=1-hybrid-origin\n"

static bool is_part_of(dev_t dev, dev_t origin)
{
	return dev == origin || (origin && hy_device_parent(dev) == origin);
}

/*
 * The record includes the disk's sequence number, which, unlike its device number, is never
 * reused.  That lets delete_records() recognise the record of a device that has gone.
 */
static void format_record(dev_t dev, char record[RECORD_SIZE])
{
	snprintf(record, RECORD_SIZE, MARK "E:HYBRID_DISKSEQ=%llu\n",
		 hy_device_number(hy_device_parent(dev) ?: dev, "diskseq"));
}

/* Deletes our records for @origin, and those whose devices have gone. */
static void delete_records(dev_t origin)
{
	unsigned int major, minor;
	char current[RECORD_SIZE];
	struct hy_text record;
	glob_t found;

	if (glob(RECORD_PREFIX "*", 0, NULL, &found))
		return;
	for (char **path = found.gl_pathv; *path; path++) {
		if (sscanf(*path, RECORD_PREFIX "%u:%u", &major, &minor) != 2)
			continue;
		format_record(makedev(major, minor), current);
		if (!hy_text_read(*path, RECORD_SIZE, &record) &&
		    !strncmp(record.text, MARK, strlen(MARK)) &&
		    (is_part_of(makedev(major, minor), origin) || strcmp(record.text, current)))
			unlink(*path);
		free(record.text);
	}
	globfree(&found);

	/* These fail unless they are empty. */
	if (!rmdir(UDEV "/data"))
		rmdir(UDEV);
}

/* mdadm assumes that udev runs if /run/udev exists, so create that only if btrfs may need it. */
static bool may_hold_btrfs(const struct hy_device *device)
{
	char type[32];

	if (hy_signature_value(device, "TYPE", type, sizeof(type)))
		return !strcmp(type, "btrfs");
	return !access("/sys/fs/btrfs", F_OK);
}

static int write_record(const struct hy_device *device, void *origin)
{
	char path[PATH_MAX], record[RECORD_SIZE];

	snprintf(path, sizeof(path), RECORD_PREFIX "%u:%u", major(device->dev), minor(device->dev));
	if (!is_part_of(device->dev, *(dev_t *)origin) || !access(path, F_OK) ||
	    !may_hold_btrfs(device))
		return 0;
	format_record(device->dev, record);
	return hy_text_replace(path, record, strlen(record));
}

int hy_btrfs_hide(const struct hy_device *origin)
{
	dev_t dev = origin->dev;

	if (hy_udev_runs())
		return 0;
	delete_records(0);
	return hy_device_each(write_record, &dev);
}

void hy_btrfs_reveal(const struct hy_device *origin)
{
	if (!hy_udev_runs())
		delete_records(origin->dev);
}
