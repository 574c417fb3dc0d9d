// SPDX-License-Identifier: GPL-2.0
#include <linux/build_bug.h>
#include <linux/string.h>

#include "crc.h"
#include "roster.h"

static_assert(sizeof(struct hy_disk_roster_page) == HY_BLOCK_SIZE);
static_assert(HY_ROSTER_PAGES * HY_PAGE_ORIGINS >= HY_MAX_VOLUMES);

/* No real count gets this far ahead of the superblock's, and one below it cannot wrap. */
#define MOST_AHEAD BIT_ULL(32)

void hy_origin_record_get(const struct hy_super *super, struct hy_origin_record *record)
{
	record->sectors = super->origin_sectors;
	record->sector_size = super->origin_sector_size;
	record->imprint = super->origin_imprint;
	memcpy(record->id, super->origin_id, sizeof(record->id));
}

void hy_origin_record_put(struct hy_super *super, const struct hy_origin_record *record)
{
	super->origin_sectors = record->sectors;
	super->origin_sector_size = record->sector_size;
	super->origin_imprint = record->imprint;
	memcpy(super->origin_id, record->id, sizeof(super->origin_id));
}

static u32 page_checksum(const struct hy_super *super, const struct hy_disk_roster_page *page)
{
	const __le64 id = cpu_to_le64(super->id);

	return hy_crc(hy_crc(~0U, &id, sizeof(id)), (const u8 *)page + sizeof(page->checksum),
		      sizeof(*page) - sizeof(page->checksum));
}

void hy_roster_encode(const struct hy_super *super, unsigned int number, u64 writes,
		      const struct hy_origin_record *records, struct hy_disk_roster_page *page)
{
	unsigned int i, j;

	memset(page, 0, sizeof(*page));
	for (i = 0; i < hy_roster_page_origins(number); i++) {
		const struct hy_origin_record *record = &records[number * HY_PAGE_ORIGINS + i];
		struct hy_disk_origin *disk = &page->origins[i];

		disk->sectors = cpu_to_le64(record->sectors);
		disk->sector_size = cpu_to_le32(record->sector_size);
		disk->fingerprint = cpu_to_le32(record->imprint.fingerprint);
		disk->sample_checksum = cpu_to_le32(record->imprint.sample_checksum);
		for (j = 0; j < HY_SAMPLE_SPANS; j++)
			disk->sample[j] = cpu_to_le64(record->imprint.sample[j]);
		memcpy(disk->id, record->id, sizeof(disk->id));
	}
	page->number = cpu_to_le32(number);
	page->writes = cpu_to_le64(writes);
	page->checksum = cpu_to_le32(page_checksum(super, page));
}

u64 hy_roster_check(const struct hy_super *super, unsigned int number,
		    const struct hy_disk_roster_page *page)
{
	u64 writes = le64_to_cpu(page->writes);

	if (le32_to_cpu(page->checksum) != page_checksum(super, page) ||
	    le32_to_cpu(page->number) != number ||
	    writes - super->roster_writes[number] > MOST_AHEAD)
		return 0;
	return writes;
}

void hy_roster_decode(const struct hy_seat *seats, unsigned int number,
		      const struct hy_disk_roster_page *page, struct hy_origin_record *records)
{
	unsigned int i, j;

	for (i = 0; i < hy_roster_page_origins(number); i++) {
		const struct hy_seat *seat = &seats[number * HY_PAGE_ORIGINS + i];
		struct hy_origin_record *record = &records[number * HY_PAGE_ORIGINS + i];
		const struct hy_disk_origin *disk = &page->origins[i];

		memset(record, 0, sizeof(*record));
		record->sectors = le64_to_cpu(disk->sectors);
		record->sector_size = le32_to_cpu(disk->sector_size);
		memcpy(record->id, disk->id, sizeof(record->id) - 1);
		if (!(seat->flags & HY_VOLUME_FINGERPRINT))
			continue;

		record->imprint.fingerprint = le32_to_cpu(disk->fingerprint);
		record->imprint.sample_checksum = le32_to_cpu(disk->sample_checksum);
		for (j = 0; j < HY_SAMPLE_SPANS; j++)
			record->imprint.sample[j] = le64_to_cpu(disk->sample[j]);
		if (!hy_sample_fits(&record->imprint, seat->sectors, record->sector_size))
			memset(record, 0, sizeof(*record));
	}
}
