// SPDX-License-Identifier: GPL-2.0
/*
 * blkpg DISK NUMBER [START LENGTH]: tells the kernel of a partition, in sectors,
 * with no table on the disk. Without the last two, it takes the partition away.
 * Debian 13 has no addpart or delpart.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/blkpg.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "stamp.h"

int main(int argc, char **argv)
{
	struct blkpg_partition partition = {};
	struct blkpg_ioctl_arg request = {
		.op = argc == 5 ? BLKPG_ADD_PARTITION : BLKPG_DEL_PARTITION,
		.datalen = sizeof(partition),
		.data = &partition,
	};
	int disk;

	if (argc != 3 && argc != 5)
		errx(3, "usage: blkpg DISK NUMBER [START LENGTH]");
	partition.pno = parse_size(argv[2]);
	if (argc == 5) {
		partition.start = parse_size(argv[3]) * SECTOR;
		partition.length = parse_size(argv[4]) * SECTOR;
	}
	disk = open(argv[1], O_RDONLY);
	if (disk < 0 || ioctl(disk, BLKPG, &request))
		err(1, "%s", argv[1]);
	return close(disk);
}
