// SPDX-License-Identifier: GPL-2.0
#include <linux/build_bug.h>

#include "checksum.h"
#include "crc.h"
#include "marks.h"

static_assert(sizeof(struct hy_disk_header_sector) * HY_BLOCK_SECTORS == HY_BLOCK_SIZE);

bool hy_mark_decode(u64 sectors, __le64 disk, struct hy_mark *mark)
{
	u64 word = le64_to_cpu(disk);

	mark->block = word >> HY_MARK_SHIFT;
	mark->count = word & HY_MAX_MARK_BLOCKS;
	return (mark->block + mark->count) * HY_BLOCK_SECTORS < sectors + HY_BLOCK_SECTORS;
}

/* A superblock may end in its own CRC, as ext4's does.  The CRC alone would then never change. */
u32 hy_origin_sum(const void *data)
{
	return (hy_checksum(data, HY_BLOCK_SIZE) ^ hy_fold_sum(hy_sum(data, HY_BLOCK_SIZE))) ?: 1;
}

static u32 sector_checksum(const struct hy_disk_header_sector *sector, u64 id, u32 number)
{
	const __le64 place[] = { cpu_to_le64(id), cpu_to_le64(number) };

	return hy_crc(hy_crc(~0U, place, sizeof(place)), sector->marks, sizeof(sector->marks));
}

void hy_header_sector_seal(struct hy_disk_header_sector *sector, u64 id, u32 number)
{
	sector->checksum = cpu_to_le32(sector_checksum(sector, id, number));
	sector->magic = cpu_to_le32(HY_HEADER_SECTOR_MAGIC);
}

bool hy_header_sector_is_valid(const struct hy_disk_header_sector *sector, u64 id, u32 number)
{
	return le32_to_cpu(sector->magic) == HY_HEADER_SECTOR_MAGIC &&
	       le32_to_cpu(sector->checksum) == sector_checksum(sector, id, number);
}
