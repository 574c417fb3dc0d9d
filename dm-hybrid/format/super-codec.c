// SPDX-License-Identifier: GPL-2.0
/*
 * Decoding, validating and encoding one copy of a superblock.
 */
#include <linux/bitops.h>
#include <linux/build_bug.h>
#include <linux/string.h>

#include "checksum.h"
#include "geometry.h"
#include "super-codec.h"

static_assert(sizeof(struct hy_disk_super) == HY_BLOCK_SIZE);

/* A limit on counters from the media: no real one reaches it, and sums below it cannot wrap. */
#define MAX_COUNTER BIT_ULL(62)

static u32 super_checksum(const struct hy_disk_super *disk)
{
	size_t skipped = offsetof(struct hy_disk_super, version);

	return hy_checksum((const u8 *)disk + skipped, sizeof(*disk) - skipped);
}

static void unpack_segments(const struct hy_disk_super *disk, struct hy_super *super)
{
	unsigned int i;

	super->segment_shift = le32_to_cpu(disk->segment_shift);
	for (i = 0; i < 2; i++)
		super->journal_start[i] = le64_to_cpu(disk->journal_start[i]);
	super->journal_blocks = le64_to_cpu(disk->journal_blocks);
	super->journal_head = le64_to_cpu(disk->journal_head);
	super->journal_folded = le64_to_cpu(disk->journal_folded);
	super->journal_tail = le64_to_cpu(disk->journal_tail);
}

static void unpack_pool(const struct hy_disk_super *disk, struct hy_super *super)
{
	unsigned int i;

	for (i = 0; i < HY_MAX_VOLUMES; i++) {
		const struct hy_disk_seat *from = &disk->seats[i];
		struct hy_seat *seat = &super->seats[i];

		memcpy(seat->uuid, from->uuid, sizeof(seat->uuid));
		seat->sectors = le64_to_cpu(from->sectors);
		seat->salt = le64_to_cpu(from->salt);
		seat->sequence = le32_to_cpu(from->sequence);
		seat->arming = le32_to_cpu(from->arming);
		seat->atomic_blocks = le32_to_cpu(from->atomic_blocks);
		seat->flags = le32_to_cpu(from->flags);
	}
	for (i = 0; i < HY_ROSTER_PAGES; i++)
		super->roster_writes[i] = le64_to_cpu(disk->roster_writes[i]);
	super->bays_start = le64_to_cpu(disk->bays_start);
	super->nr_bays = le32_to_cpu(disk->nr_bays);
}

static void unpack(const struct hy_disk_super *disk, struct hy_super *super)
{
	unsigned int i;

	super->compat_features = le64_to_cpu(disk->compat_features) & HY_COMPAT_SUPPORTED;
	super->incompat_features = le64_to_cpu(disk->incompat_features);
	memcpy(super->uuid, disk->uuid, sizeof(super->uuid));
	super->id = le64_to_cpu(disk->id);
	super->sequence = le64_to_cpu(disk->sequence);
	super->role = le32_to_cpu(disk->role);
	super->flags = le32_to_cpu(disk->flags);
	for (i = 0; i < HY_NR_ROLES; i++)
		super->member_ids[i] = le64_to_cpu(disk->member_ids[i]);
	super->peer_sequence = le64_to_cpu(disk->peer_sequence);

	super->volume_sectors = le64_to_cpu(disk->volume_sectors);
	super->origin_sectors = le64_to_cpu(disk->origin_sectors);
	super->origin_imprint.fingerprint = le32_to_cpu(disk->origin_fingerprint);
	super->origin_imprint.sample_checksum = le32_to_cpu(disk->origin_sample_checksum);
	for (i = 0; i < HY_SAMPLE_SPANS; i++)
		super->origin_imprint.sample[i] = le64_to_cpu(disk->origin_sample[i]);
	super->origin_sector_size = le32_to_cpu(disk->origin_sector_size);
	memcpy(super->origin_id, disk->origin_id, sizeof(super->origin_id) - 1);

	super->layout = le32_to_cpu(disk->layout);
	super->line_shift = le32_to_cpu(disk->line_shift);
	super->nr_slots = le32_to_cpu(disk->nr_slots);
	super->map_pages_used = le32_to_cpu(disk->map_pages_used);
	super->map_writes = le64_to_cpu(disk->map_writes);
	for (i = 0; i < 2; i++)
		super->map_start[i] = le64_to_cpu(disk->map_start[i]);
	super->data_start = le64_to_cpu(disk->data_start);
	super->lifetime_written = le64_to_cpu(disk->lifetime_written);
	if (hy_has_segments(super))
		unpack_segments(disk, super);

	super->medium = le32_to_cpu(disk->medium);
	super->nr_frames = le32_to_cpu(disk->nr_frames);
	super->frames_start = le64_to_cpu(disk->frames_start);
	super->log_start = le64_to_cpu(disk->log_start);
	super->log_blocks = le64_to_cpu(disk->log_blocks);
	super->log_alignment = le32_to_cpu(disk->log_alignment);
	super->head_chain = le32_to_cpu(disk->head_chain);
	super->log_head = le64_to_cpu(disk->log_head);
	super->log_durable = le64_to_cpu(disk->log_durable);
	if (hy_is_pool(super))
		unpack_pool(disk, super);
}

static bool pool_is_plausible(const struct hy_super *super)
{
	unsigned int i;

	for (i = 0; i < HY_MAX_VOLUMES; i++)
		if (super->seats[i].sectors > HY_MAX_POOLED_BLOCKS * HY_BLOCK_SECTORS)
			return false;
	for (i = 0; i < HY_ROSTER_PAGES; i++)
		if (super->roster_writes[i] > MAX_COUNTER)
			return false;
	return !super->volume_sectors;
}

static bool volume_is_plausible(const struct hy_super *super)
{
	return super->volume_sectors &&
	       super->volume_sectors <= HY_MAX_ORIGIN_BLOCKS * HY_BLOCK_SECTORS &&
	       hy_sample_fits(&super->origin_imprint, super->volume_sectors,
			      super->origin_sector_size);
}

static bool is_plausible(const struct hy_super *super)
{
	if (!super->id || (u32)super->role >= HY_NR_ROLES || super->sequence > MAX_COUNTER)
		return false;
	if (super->journal_tail > MAX_COUNTER)
		return false;
	return super->log_head <= super->log_durable && super->log_durable <= MAX_COUNTER &&
	       (hy_is_pool(super) ? pool_is_plausible(super) : volume_is_plausible(super));
}

enum hy_super_check hy_super_decode(const struct hy_disk_super *disk, u64 device_blocks,
				    struct hy_super *super)
{
	u64 end;

	memset(super, 0, sizeof(*super));
	if (memcmp(disk->magic, HY_SUPER_MAGIC, sizeof(disk->magic)))
		return HY_SUPER_ABSENT;
	if (le32_to_cpu(disk->checksum) != super_checksum(disk) || !disk->version)
		return HY_SUPER_DAMAGED;

	super->version = le32_to_cpu(disk->version);
	if (super->version > HY_FORMAT_VERSION ||
	    le64_to_cpu(disk->incompat_features) & ~HY_INCOMPAT_SUPPORTED)
		return HY_SUPER_NEWER;

	unpack(disk, super);
	end = is_plausible(super) ? hy_geometry_end(super) : 0;
	if (!end)
		return HY_SUPER_DAMAGED;
	return end > device_blocks ? HY_SUPER_TRUNCATED : HY_SUPER_VALID;
}

static void pack_pool(const struct hy_super *super, struct hy_disk_super *disk)
{
	unsigned int i;

	for (i = 0; i < HY_MAX_VOLUMES; i++) {
		const struct hy_seat *seat = &super->seats[i];
		struct hy_disk_seat *to = &disk->seats[i];

		memcpy(to->uuid, seat->uuid, sizeof(to->uuid));
		to->sectors = cpu_to_le64(seat->sectors);
		to->salt = cpu_to_le64(seat->salt);
		to->sequence = cpu_to_le32(seat->sequence);
		to->arming = cpu_to_le32(seat->arming);
		to->atomic_blocks = cpu_to_le32(seat->atomic_blocks);
		to->flags = cpu_to_le32(seat->flags);
	}
	for (i = 0; i < HY_ROSTER_PAGES; i++)
		disk->roster_writes[i] = cpu_to_le64(super->roster_writes[i]);
	disk->bays_start = cpu_to_le64(super->bays_start);
	disk->nr_bays = cpu_to_le32(super->nr_bays);
}

void hy_super_encode(const struct hy_super *super, struct hy_disk_super *disk)
{
	unsigned int i;

	memset(disk, 0, sizeof(*disk));
	memcpy(disk->magic, HY_SUPER_MAGIC, sizeof(disk->magic));
	disk->version = cpu_to_le32(super->version);
	disk->compat_features = cpu_to_le64(super->compat_features);
	disk->incompat_features = cpu_to_le64(super->incompat_features);
	memcpy(disk->uuid, super->uuid, sizeof(disk->uuid));
	disk->id = cpu_to_le64(super->id);
	disk->sequence = cpu_to_le64(super->sequence);
	disk->role = cpu_to_le32(super->role);
	disk->flags = cpu_to_le32(super->flags);
	for (i = 0; i < HY_NR_ROLES; i++)
		disk->member_ids[i] = cpu_to_le64(super->member_ids[i]);
	disk->peer_sequence = cpu_to_le64(super->peer_sequence);

	disk->volume_sectors = cpu_to_le64(super->volume_sectors);
	disk->origin_sectors = cpu_to_le64(super->origin_sectors);
	disk->origin_fingerprint = cpu_to_le32(super->origin_imprint.fingerprint);
	disk->origin_sample_checksum = cpu_to_le32(super->origin_imprint.sample_checksum);
	for (i = 0; i < HY_SAMPLE_SPANS; i++)
		disk->origin_sample[i] = cpu_to_le64(super->origin_imprint.sample[i]);
	disk->origin_sector_size = cpu_to_le32(super->origin_sector_size);
	memcpy(disk->origin_id, super->origin_id, sizeof(disk->origin_id));

	disk->layout = cpu_to_le32(super->layout);
	disk->line_shift = cpu_to_le32(super->line_shift);
	disk->nr_slots = cpu_to_le32(super->nr_slots);
	disk->map_pages_used = cpu_to_le32(super->map_pages_used);
	disk->map_writes = cpu_to_le64(super->map_writes);
	for (i = 0; i < 2; i++)
		disk->map_start[i] = cpu_to_le64(super->map_start[i]);
	disk->data_start = cpu_to_le64(super->data_start);
	disk->segment_shift = cpu_to_le32(super->segment_shift);
	for (i = 0; i < 2; i++)
		disk->journal_start[i] = cpu_to_le64(super->journal_start[i]);
	disk->journal_blocks = cpu_to_le64(super->journal_blocks);
	disk->journal_head = cpu_to_le64(super->journal_head);
	disk->journal_folded = cpu_to_le64(super->journal_folded);
	disk->journal_tail = cpu_to_le64(super->journal_tail);
	disk->lifetime_written = cpu_to_le64(super->lifetime_written);

	disk->medium = cpu_to_le32(super->medium);
	disk->nr_frames = cpu_to_le32(super->nr_frames);
	disk->frames_start = cpu_to_le64(super->frames_start);
	disk->log_start = cpu_to_le64(super->log_start);
	disk->log_blocks = cpu_to_le64(super->log_blocks);
	disk->log_alignment = cpu_to_le32(super->log_alignment);
	disk->head_chain = cpu_to_le32(super->head_chain);
	disk->log_head = cpu_to_le64(super->log_head);
	disk->log_durable = cpu_to_le64(super->log_durable);
	if (hy_is_pool(super))
		pack_pool(super, disk);

	disk->checksum = cpu_to_le32(super_checksum(disk));
}
