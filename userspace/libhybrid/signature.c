// SPDX-License-Identifier: GPL-2.0
#include <blkid/blkid.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "error.h"
#include "signature.h"

/* The module formats a device only if this much at each end is zeroes. */
#define BLANK_BYTES (1U << 20)

/* More than any device has; libblkid would go on for ever over one that ignores writes. */
#define MAX_SIGNATURES 64

static blkid_probe new_probe(int fd)
{
	blkid_probe probe = blkid_new_probe();

	if (!probe || blkid_probe_set_device(probe, fd, 0, 0)) {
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
	fd = hy_device_open(device, O_RDONLY | O_NONBLOCK);
	if (fd < 0)
		return false;

	probe = new_probe(fd);
	if (probe) {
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

static void list_signatures(blkid_probe probe, char *text, size_t size)
{
	unsigned int i;

	for (i = 0; i < MAX_SIGNATURES && !blkid_do_probe(probe); i++) {
		size_t length = strlen(text);
		const char *type;

		if ((!blkid_probe_lookup_value(probe, "TYPE", &type, NULL) ||
		     !blkid_probe_lookup_value(probe, "PTTYPE", &type, NULL)) &&
		    !strstr(text, type))
			snprintf(text + length, size - length, "%s%s", length ? ", " : "", type);
	}
}

int hy_signature_describe(const struct hy_device *device, char *text, size_t size)
{
	int fd = hy_device_open(device, O_RDONLY);
	blkid_probe probe;
	int r;

	*text = '\0';
	if (fd < 0)
		return fd;
	probe = new_probe(fd);
	if (probe)
		list_signatures(probe, text, size);
	blkid_free_probe(probe);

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
	/* Some keep a copy far from both ends. */
	probe = new_probe(fd);
	for (i = 0; probe && i < MAX_SIGNATURES && !blkid_do_probe(probe); i++)
		blkid_do_wipe(probe, 0);
	blkid_free_probe(probe);

	r = hy_device_zero(device, fd, device->bytes - bytes, bytes) ?:
	    hy_device_zero(device, fd, 0, bytes) ?: hy_device_flush(device, fd);

	/* The kernel forgets the partitions that were there.  Most devices have none. */
	if (!r && device->dev)
		ioctl(fd, BLKRRPART);
	close(fd);
	return r;
}
