// SPDX-License-Identifier: GPL-2.0
#include <blkid/blkid.h>
#include <ctype.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "mark.h"
#include "signature.h"

/* The module formats a device only if this much at each end is zeroes. */
#define BLANK_BYTES (1U << 20)

/* A bound for loops.  If a device ignores writes, libblkid finds the same signature for ever. */
#define MAX_SIGNATURES 64

/* Of the whole device if @bytes is 0. */
static blkid_probe new_probe(int fd, u64 offset, u64 bytes)
{
	blkid_probe probe = blkid_new_probe();

	if (!probe || blkid_probe_set_device(probe, fd, offset, bytes)) {
		blkid_free_probe(probe);
		return NULL;
	}
	blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_DEFAULT | BLKID_SUBLKS_MAGIC |
						 BLKID_SUBLKS_BADCSUM);
	blkid_probe_enable_partitions(probe, 1);
	blkid_probe_set_partitions_flags(probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
	return probe;
}

bool hy_signature_value(const struct hy_device *device, const char *name, char *value, size_t size)
{
	bool of_partition = !strncmp(name, "PART_ENTRY_", 11);
	bool of_table = of_partition || !strcmp(name, "PTTYPE");
	const char *found = NULL;
	blkid_probe probe;
	int fd;

	*value = '\0';
	if (of_partition && !hy_device_parent(device->dev))
		return false;
	fd = hy_device_open_to_read(device, 0);
	if (fd < 0)
		return false;

	probe = new_probe(fd, 0, 0);
	if (probe) {
		if (!of_table && hy_mark_is_there(device, fd))
			blkid_probe_filter_superblocks_type(probe, BLKID_FLTR_NOTIN,
							    (char *[]){ HY_MARK_TYPE, NULL });
		blkid_probe_enable_superblocks(probe, !of_table);
		blkid_probe_enable_partitions(probe, of_table);
		blkid_probe_set_partitions_flags(probe, BLKID_PARTS_ENTRY_DETAILS);
		if (!blkid_do_safeprobe(probe))
			blkid_probe_lookup_value(probe, name, &found, NULL);
	}
	snprintf(value, size, "%s", found ? found : "");
	blkid_free_probe(probe);
	close(fd);
	return *value;
}

static const char *value_of(blkid_probe probe, const char *name)
{
	const char *value;

	return blkid_probe_lookup_value(probe, name, &value, NULL) ? "" : value;
}

bool hy_signature_of_raid(const struct hy_device *device, u64 start, u64 end, char *type,
			  size_t size)
{
	int fd = hy_device_open_to_read(device, 0);
	blkid_probe probe;
	unsigned int i;

	*type = '\0';
	if (fd < 0)
		return false;
	probe = new_probe(fd, 0, 0);
	if (probe) {
		blkid_probe_enable_partitions(probe, 0);
		blkid_probe_filter_superblocks_usage(probe, BLKID_FLTR_ONLYIN, BLKID_USAGE_RAID);
	}
	for (i = 0; probe && !*type && i < MAX_SIGNATURES && !blkid_do_probe(probe); i++) {
		u64 offset = strtoull(value_of(probe, "SBMAGIC_OFFSET"), NULL, 10);
		const char *found = value_of(probe, "TYPE");

		/* libblkid also counts an LVM physical volume as RAID, so check the type. */
		if ((strstr(found, "_raid_member") || !strcmp(found, "drbd")) &&
		    (offset < start || offset >= end))
			snprintf(type, size, "%s", found);
	}
	blkid_free_probe(probe);
	close(fd);
	return *type;
}

static u64 end_bytes(const struct hy_device *device)
{
	return min(device->bytes, BLANK_BYTES);
}

/* 1 if there is a byte that is not zero. */
static int holds_data(const struct hy_device *device, int fd, u64 offset)
{
	static u8 data[BLANK_BYTES];
	size_t bytes = end_bytes(device);

	return hy_device_read(device, fd, offset, data, bytes) ?:
	       data[0] || memcmp(data, data + 1, bytes - 1);
}

static void list_signatures(int fd, u64 offset, u64 bytes, char *text, size_t size)
{
	blkid_probe probe = new_probe(fd, offset, bytes);
	unsigned int i;

	for (i = 0; probe && i < MAX_SIGNATURES && !blkid_do_probe(probe); i++) {
		const char *type = value_of(probe, "TYPE"), *label = value_of(probe, "LABEL");
		size_t length = strlen(text);
		char item[128];

		if (*type && *label)
			snprintf(item, sizeof(item), "%s '%.40s'", type, label);
		else
			snprintf(item, sizeof(item), "%s",
				 *type ? type : value_of(probe, "PTTYPE"));
		if (!strstr(text, item))
			snprintf(text + length, size - length, "%s%s", length ? ", " : "", item);
	}
	blkid_free_probe(probe);
}

static void describe_partition(int fd, blkid_partition part, char *text, size_t size)
{
	u64 start = blkid_partition_get_start(part) << HY_SECTOR_SHIFT;
	char magic[sizeof(HY_SUPER_MAGIC)] = "";

	*text = '\0';
	if (pread(fd, magic, sizeof(magic) - 1, start) > 0 && !strcmp(magic, HY_SUPER_MAGIC))
		snprintf(text, size, "a member of dm-hybrid");
	else
		list_signatures(fd, start, blkid_partition_get_size(part) << HY_SECTOR_SHIFT, text,
				size);
}

/* Reads the partition table itself, since the kernel does not scan every kind of device. */
static void list_partitions(int fd, char *text, size_t size)
{
	blkid_probe probe = new_probe(fd, 0, 0);
	blkid_partlist list = probe ? blkid_probe_get_partitions(probe) : NULL;
	int i;

	for (i = 0; list && i < blkid_partlist_numof_partitions(list); i++) {
		blkid_partition part = blkid_partlist_get_partition(list, i);
		size_t length = strlen(text);
		char contents[128];

		if (blkid_partition_is_extended(part))
			continue;
		describe_partition(fd, part, contents, sizeof(contents));
		snprintf(text + length, size - length, "%s%s in partition %d", length ? ", " : "",
			 *contents ? contents : "something unknown",
			 blkid_partition_get_partno(part));
	}
	blkid_free_probe(probe);
}

/*
 * Labels are untrusted and will be printed, so replace control characters.  Also marks a list
 * that was cut short.
 */
static void tidy(char *text, size_t size)
{
	static const char more[] = " and more";
	char *c;

	for (c = text; *c; c++)
		if (!isprint((unsigned char)*c))
			*c = '?';
	if (c == text + size - 1 && size > sizeof(more))
		memcpy(text + size - sizeof(more), more, sizeof(more));
}

int hy_signature_describe(const struct hy_device *device, char *text, size_t size)
{
	int r, fd = hy_device_open_to_read(device, 0);

	*text = '\0';
	if (fd < 0)
		return fd;
	list_signatures(fd, 0, 0, text, size);
	list_partitions(fd, text, size);
	tidy(text, size);

	r = holds_data(device, fd, 0) ?: holds_data(device, fd, device->bytes - end_bytes(device));
	if (r > 0 && !*text)
		snprintf(text, size, "data of an unknown kind");
	close(fd);
	return r < 0 ? r : 0;
}

int hy_signature_wipe(const struct hy_device *device)
{
	int fd = hy_device_open(device, O_RDWR | O_EXCL);
	u64 bytes = end_bytes(device);
	blkid_probe probe;
	unsigned int i;
	int r;

	if (fd < 0)
		return fd;
	/* Some formats keep a backup signature far from both ends of the device. */
	probe = new_probe(fd, 0, 0);
	for (i = 0; probe && i < MAX_SIGNATURES && !blkid_do_probe(probe); i++)
		blkid_do_wipe(probe, 0);
	blkid_free_probe(probe);

	r = hy_device_zero(device, fd, device->bytes - bytes, bytes) ?:
	    hy_device_zero(device, fd, 0, bytes) ?: hy_device_flush(device, fd);

	/* Make the kernel forget the old partitions.  This fails on most devices, harmlessly. */
	if (!r && device->dev)
		ioctl(fd, BLKRRPART);
	close(fd);
	return r;
}
