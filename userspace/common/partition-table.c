// SPDX-License-Identifier: GPL-2.0
#include <blkid/blkid.h>
#include <fcntl.h>
#include <linux/ioprio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "error.h"
#include "partition-table.h"

/* A GPT has it too, in its protective MBR. */
#define MBR_MARK	"\x55\xaa"
#define MBR_MARK_OFFSET	510

/* A volume serves a read of the idle class without caching it. */
static int read_idly(const struct hy_device *device, int fd, void *data, size_t bytes)
{
	long before = syscall(SYS_ioprio_get, IOPRIO_WHO_PROCESS, 0);
	int r;

	syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_PRIO_VALUE(IOPRIO_CLASS_IDLE, 0));
	r = hy_device_read(device, fd, 0, data, bytes);
	/* Older kernels report "no class" with a level, and do not take that back. */
	if (syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, before))
		syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, 0);
	return r;
}

int hy_partition_table_peek(const struct hy_device *device)
{
	u8 block[HY_BLOCK_SIZE] __aligned(HY_BLOCK_SIZE);
	int r, fd = hy_device_open_to_read(device, O_DIRECT);

	if (fd < 0)
		return fd;
	r = read_idly(device, fd, block, min_t(u64, sizeof(block), device->bytes));
	close(fd);
	return r ?: !memcmp(block + MBR_MARK_OFFSET, MBR_MARK, strlen(MBR_MARK));
}

static void copy_list(blkid_partlist list, struct hy_partition_table *table)
{
	int count = list ? blkid_partlist_numof_partitions(list) : 0;

	for (int i = 0; i < count && table->count < HY_MAX_PARTITIONS; i++) {
		blkid_partition partition = blkid_partlist_get_partition(list, i);

		if (blkid_partition_get_size(partition) > 0)
			table->partitions[table->count++] = (struct hy_partition) {
				.number = blkid_partition_get_partno(partition),
				.start = blkid_partition_get_start(partition),
				.sectors = blkid_partition_get_size(partition),
				.is_extended = blkid_partition_is_extended(partition),
			};
	}
}

static int probe_table(const struct hy_device *device, int fd, blkid_probe probe,
		       struct hy_partition_table *table)
{
	int found = blkid_probe_set_device(probe, fd, 0, 0) ?:
		    blkid_probe_enable_partitions(probe, 1) ?: blkid_do_safeprobe(probe);

	if (found == -1)
		return hy_fail(EIO, "cannot read the partition table of %s: check the device",
			       device->path);
	if (!found && !blkid_probe_has_value(probe, "TYPE"))
		copy_list(blkid_probe_get_partitions(probe), table);
	return 0;
}

int hy_partition_table_read(const struct hy_device *device, struct hy_partition_table *table)
{
	int fd, r = hy_partition_table_peek(device);
	blkid_probe probe;

	table->count = 0;
	if (r <= 0)
		return r;
	fd = hy_device_open_to_read(device, 0);
	if (fd < 0)
		return fd;
	probe = blkid_new_probe();
	r = probe ? probe_table(device, fd, probe, table) : hy_no_memory();
	blkid_free_probe(probe);
	close(fd);
	return r;
}
