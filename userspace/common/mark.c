// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <unistd.h>

#include "mark.h"

#define MARK_OFFSET ((u64)HY_MARK_BLOCK << HY_BLOCK_SHIFT)

/* Aligned for direct I/O. */
struct mark {
	char magic[4];
	u8 zeroes[1020];	/* so that libblkid finds no UUID for udev to link */
	char text[3072];	/* for a person with a hex dump */
} __aligned(HY_BLOCK_SIZE);

static const struct mark ours = {
	.magic = { 'S', 'P', 'B', '5' },
	.text = "This is a member of a dm-hybrid volume, not NSS. See 'hybridctl dump'.\n",
};

bool hy_mark_is_there(const struct hy_device *device, int fd)
{
	struct mark found;

	return !hy_device_read(device, fd, MARK_OFFSET, &found, sizeof(found)) &&
	       !memcmp(&found, &ours, sizeof(ours));
}

/* Is each byte zero, or the mark's own?  wipefs zeroes only the magic, and leaves the rest. */
static bool is_unclaimed(const struct mark *found)
{
	const u8 *bytes = (const u8 *)found;
	size_t i;

	for (i = 0; i < sizeof(*found); i++)
		if (bytes[i] && bytes[i] != ((const u8 *)&ours)[i])
			return false;
	return true;
}

static int write_mark(const struct hy_device *device)
{
	int r, fd = hy_device_open(device, O_RDWR | O_DIRECT);

	if (fd < 0)
		return fd;
	r = hy_device_write(device, fd, MARK_OFFSET, &ours, sizeof(ours)) ?:
	    hy_device_flush(device, fd);
	close(fd);
	return r;
}

/* Reads first, and writes only if needed: every open for writing makes udev probe the device. */
int hy_mark_write(const struct hy_device *device)
{
	int r, fd = hy_device_open_to_read(device, O_DIRECT);
	struct mark found;

	if (fd < 0)
		return fd;
	r = hy_device_read(device, fd, MARK_OFFSET, &found, sizeof(found));
	close(fd);
	if (r || !memcmp(&found, &ours, sizeof(ours)) || !is_unclaimed(&found))
		return r;
	return write_mark(device);
}
