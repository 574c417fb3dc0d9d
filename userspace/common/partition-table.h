/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading a DOS or GPT partition table, through libblkid.
 */
#ifndef HY_PARTITION_TABLE_H
#define HY_PARTITION_TABLE_H

#include "device.h"

/* As many as the kernel gives a disk. */
#define HY_MAX_PARTITIONS 255

struct hy_partition {
	unsigned int number;
	u64 start, sectors;	/* in sectors of 512 bytes; they may lie outside the device */
	bool is_extended;	/* it only holds other partitions */
};

struct hy_partition_table {
	struct hy_partition partitions[HY_MAX_PARTITIONS];
	unsigned int count;
};

/* Reads just the first block.  Returns 0 if there is surely no table, else 1, or an error. */
int hy_partition_table_peek(const struct hy_device *device);

/*
 * The table is empty if the whole device has a signature too.  Then the table is a leftover, or it
 * is that of the RAID array of which the device is a leg.
 */
int hy_partition_table_read(const struct hy_device *device, struct hy_partition_table *table);

#endif
