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

/* The time to wait for udev, in total for all the devices that one command looks at. */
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

	/* The signature may be a leftover: partitioning a disk does not erase it. */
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
	/* The suffixes of LVM's hidden volumes.  LVM forbids them in names that users choose. */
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

	/* LVM's internal layers have a suffix on their UUID, such as "-real" or "-cow". */
	if (strlen(uuid) > LVM_UUID_LENGTH)
		return true;
	hy_device_attribute(dev, "dm/name", name, sizeof(name));
	for (i = 0; i < ARRAY_SIZE(lvm_parts); i++)
		if (strstr(logical_volume_of(name), lvm_parts[i]))
			return true;
	return false;
}

/*
 * Is the disk in multipath's list of WWIDs?  That list writes the type of a SCSI WWID as one
 * digit: 3 for "naa." and 2 for "eui.".
 */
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

/* If udev runs, leave the decision to multipath's udev rule, which also knows the blacklist. */
static bool is_path(dev_t dev)
{
	return hy_device_is_multipath(hy_device_holder(dev)) ||
	       (!hy_udev_runs() && multipath_lists(dev));
}

/*
 * Is it a kpartx or dm-crypt device?  Those map one device without checking what it is part of,
 * so the device below must be checked too.
 */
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
		/* A signature inside the partition says nothing about the disk. */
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

/*
 * 1 means a path, and 2 that multipath is waiting for a second path.  Our rules give origins
 * another value, which is not a claim.
 */
static bool is_claimed_as_path(struct udev_device *record)
{
	return is_set(record, "DM_MULTIPATH_DEVICE_PATH") ||
	       has_value(record, "DM_MULTIPATH_DEVICE_PATH", "2");
}

/*
 * Device-mapper's udev rules disable all other rules for a new device, until an event announces
 * its table.  A program that runs without udev support never sends that event.
 */
static bool is_unannounced(struct udev_device *record)
{
	return is_set(record, "DM_UDEV_DISABLE_SUBSYSTEM_RULES_FLAG") &&
	       !is_set(record, "DM_UDEV_PRIMARY_SOURCE_FLAG");
}

/*
 * lvcreate disables other rules for a new logical volume until its next event, which may never
 * come.  That does not make the volume private.
 */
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

/* Retries a refusal while udev still has events to handle, since they may change its answer. */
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

/* The data areas are exempt: a cached block may happen to hold a RAID signature. */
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
