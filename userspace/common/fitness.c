// SPDX-License-Identifier: GPL-2.0
#include <libudev.h>
#include <stdio.h>

#include "dialog.h"
#include "fitness.h"
#include "mapper.h"
#include "signature.h"
#include "words.h"

#define MULTIPATH_WWIDS		"/etc/multipath/wwids"
#define LVM_UUID_LENGTH		(sizeof("LVM-") - 1 + 64)

/* For a whole command, however many devices it looks at. */
#define UDEV_PATIENCE_MS	5000
#define UDEV_POLL_MS		50

#define LEG "a leg of a RAID array (%s): assemble the array, also with a leg missing, and use that"
#define PATH "a path of a multipath device: let multipath set that up, and use it"
#define PRIVATE "a private part of another device: activate that one, and use it"

static int refuse(const struct hy_device *top, dev_t culprit, const char *what)
{
	if (culprit == top->dev)
		return hy_fail(EMEDIUMTYPE, "%s is %s", top->path, what);
	return hy_fail(EMEDIUMTYPE, "%s lies on %s, which is %s", top->path,
		       hy_device_named(culprit).path, what);
}

static int check_signature(const struct hy_device *top, const struct hy_device *device, u64 start,
			   u64 end)
{
	char type[32], what[128];
	int r;

	if (!hy_signature_of_raid(device, start, end, type, sizeof(type)))
		return 0;
	snprintf(what, sizeof(what), LEG, type);
	r = refuse(top, device->dev, what);
	if (device == top)
		return r;

	/* Partitioning a disk leaves the signature of an array that it was once in. */
	return hy_fail(EMEDIUMTYPE,
		       "%s. If the disk has left that array for good, 'wipefs --backup --all --force --types %s %s' takes only that signature away",
		       hy_error(), type, device->path);
}

int hy_check_no_leg(const struct hy_device *device, u64 start, u64 end)
{
	return check_signature(device, device, start, end);
}

/* The name is VG-LV, and a hyphen within either is doubled. */
static const char *logical_volume_of(const char *name)
{
	while (*name && (name[0] != '-' || name[1] == '-'))
		name += 1 + (*name == '-');
	return name;
}

static bool is_private(dev_t dev)
{
	/* LVM forbids these in the names that users choose. */
	static const char *const lvm_parts[] = {
		"_rimage", "_rmeta", "_mimage", "_mlog", "_corig", "_wcorig", "_cdata", "_cmeta",
		"_tdata", "_tmeta", "_vdata", "_iorig", "_imeta",
	};
	char uuid[HY_DM_UUID_SIZE + 1], name[HY_NAME_SIZE + 1];
	size_t i;

	hy_device_attribute(dev, "dm/uuid", uuid, sizeof(uuid));
	if (!hy_starts_with(uuid, "LVM-"))
		return hy_starts_with(uuid, "CRYPT-SUBDEV-") ||
		       hy_starts_with(uuid, "CRYPT-TEMP-") ||
		       hy_starts_with(uuid, "stratis-1-private-");

	/* A layer, such as "-real" or "-cow". */
	if (strlen(uuid) > LVM_UUID_LENGTH)
		return true;
	hy_device_attribute(dev, "dm/name", name, sizeof(name));
	for (i = 0; i < ARRAY_SIZE(lvm_parts); i++)
		if (strstr(logical_volume_of(name), lvm_parts[i]))
			return true;
	return false;
}

/* multipath lists the disks that it claims, with a digit in place of a SCSI name's type. */
static bool multipath_lists(dev_t dev)
{
	char wwid[256], wanted[264], line[264];
	bool found = false;
	FILE *list;

	if (hy_device_attribute(dev, "wwid", wwid, sizeof(wwid)))
		snprintf(wanted, sizeof(wanted), "/%s/\n", wwid);
	else if (hy_device_attribute(dev, "device/wwid", wwid, sizeof(wwid)) && strlen(wwid) > 4)
		snprintf(wanted, sizeof(wanted), "/%c%s/\n",
			 hy_starts_with(wwid, "naa.") ? '3' : '2', wwid + 4);
	else
		return false;

	list = fopen(MULTIPATH_WWIDS, "re");
	if (!list)
		return false;
	while (!found && fgets(line, sizeof(line), list))
		found = !strcmp(line, wanted);
	fclose(list);
	return found;
}

/* Where udev runs, multipath's own rule has the last word, since it knows the blacklist. */
static bool is_path(dev_t dev)
{
	return hy_device_is_multipath(hy_device_holder(dev)) ||
	       (!hy_udev_runs() && multipath_lists(dev));
}

/* Was it cut from one device with no word to that device's owner, as kpartx and dm-crypt do? */
static bool is_plain_layer(dev_t dev)
{
	char uuid[HY_DM_UUID_SIZE + 1];

	hy_device_attribute(dev, "dm/uuid", uuid, sizeof(uuid));
	return hy_starts_with(uuid, "part") || hy_starts_with(uuid, "CRYPT-");
}

/* The device that @dev is a partition or a plain layer of, or 0. */
static dev_t base_of(dev_t dev)
{
	return is_plain_layer(dev) ? hy_device_below(dev) : hy_device_parent(dev);
}

int hy_check_placement(const struct hy_device *device)
{
	dev_t dev, base;
	int r = 0;

	if (is_private(device->dev))
		return refuse(device, device->dev, PRIVATE);

	for (dev = device->dev; dev && !r; dev = base) {
		/* What lies inside a partition says nothing about its disk. */
		u64 start = hy_device_number(dev, "start") << HY_SECTOR_SHIFT;
		u64 end = start ? start + (hy_device_number(dev, "size") << HY_SECTOR_SHIFT) : 0;

		if (is_path(dev))
			return refuse(device, dev, PATH);
		base = base_of(dev);
		if (base) {
			struct hy_device whole = hy_device_named(base);

			r = check_signature(device, &whole, start, end);
		}
	}
	return r;
}

static bool has_value(struct udev_device *record, const char *key, const char *value)
{
	return !strcmp(udev_device_get_property_value(record, key) ?: "", value);
}

static bool is_set(struct udev_device *record, const char *key)
{
	return has_value(record, key, "1");
}

/* With 2, multipath waits for a second path.  Our rules give origins a value of their own. */
static bool is_claimed_as_path(struct udev_device *record)
{
	return is_set(record, "DM_MULTIPATH_DEVICE_PATH") ||
	       has_value(record, "DM_MULTIPATH_DEVICE_PATH", "2");
}

/*
 * Device-mapper's rules disable all others for a new device, until the event that says
 * it has a table.  A program that does without udev never sends that one.
 */
static bool is_unannounced(struct udev_device *record)
{
	return is_set(record, "DM_UDEV_DISABLE_SUBSYSTEM_RULES_FLAG") &&
	       !is_set(record, "DM_UDEV_PRIMARY_SOURCE_FLAG");
}

/* lvcreate keeps others off a new volume until the next event, which may never come. */
static bool is_newly_made(struct udev_device *record)
{
	return hy_starts_with(udev_device_get_property_value(record, "DM_UUID") ?: "", "LVM-") &&
	       is_set(record, "DM_SUBSYSTEM_UDEV_FLAG0");
}

static bool is_kept_private(struct udev_device *record)
{
	if (is_unannounced(record))
		return false;
	return is_set(record, "DM_UDEV_DISABLE_DISK_RULES_FLAG") ||
	       (is_set(record, "DM_UDEV_DISABLE_OTHER_RULES_FLAG") && !is_newly_made(record));
}

static int ask_udev(struct udev *udev, const struct hy_device *top, dev_t dev, bool idle)
{
	struct udev_device *record = udev_device_new_from_devnum(udev, 'b', dev);
	int r = 0;

	if (!record || udev_device_get_is_initialized(record) <= 0 ||
	    (is_unannounced(record) && !idle))
		r = hy_fail(HY_EMISSING,
			    "udev has not finished with %s: run 'udevadm trigger --settle' on it",
			    hy_device_named(dev).path);
	else if (is_claimed_as_path(record))
		r = refuse(top, dev, PATH);
	else if (dev == top->dev && is_kept_private(record))
		r = refuse(top, dev,
			   "private, says udev: use the device that is built on it, or mend the rule that sets its DM_UDEV_DISABLE flags");
	udev_device_unref(record);
	return r;
}

/* Any verdict may change while udev has events to handle. */
static int await_udev(struct udev *udev, struct udev_queue *queue, const struct hy_device *device)
{
	static unsigned int waited;

	for (;; waited += UDEV_POLL_MS) {
		bool idle = udev_queue_get_queue_is_empty(queue);
		dev_t dev;
		int r = 0;

		for (dev = device->dev; dev && !r; dev = base_of(dev))
			r = ask_udev(udev, device, dev, idle);
		if (!r || (idle && r != -HY_EMISSING) || waited >= UDEV_PATIENCE_MS)
			return r;
		r = hy_pause(UDEV_POLL_MS);
		if (r)
			return r;
	}
}

int hy_check_with_udev(const struct hy_device *device)
{
	struct udev_queue *queue;
	struct udev *udev;
	int r;

	if (!device->dev || !hy_udev_runs())
		return 0;
	udev = udev_new();
	queue = udev ? udev_queue_new(udev) : NULL;
	r = queue ? await_udev(udev, queue, device) : hy_no_memory();
	udev_queue_unref(queue);
	udev_unref(udev);
	return r;
}

/* A cell may hold any block, also one with the signature of an array. */
int hy_check_member_placement(const struct hy_member *member)
{
	u64 end = member->check == HY_SUPER_VALID ? hy_geometry_end(&member->super) : 0;

	return hy_check_placement(&member->device) ?:
	       hy_check_no_leg(&member->device, HY_HEADER_BLOCKS * HY_BLOCK_SIZE,
			       end << HY_BLOCK_SHIFT);
}

int hy_check_member_is_fit(const struct hy_member *member)
{
	return hy_check_member_placement(member) ?: hy_check_with_udev(&member->device);
}

int hy_check_origin_is_fit(const struct hy_device *origin)
{
	return hy_device_check_readable(origin) ?: hy_check_placement(origin) ?:
	       hy_check_with_udev(origin);
}
