// SPDX-License-Identifier: GPL-2.0
/*
 * The entries of the buffer's log, and the fragments that they describe.
 */
#include <linux/bitops.h>
#include <linux/build_bug.h>
#include <linux/log2.h>
#include <linux/string.h>

#include "checksum.h"
#include "crc.h"
#include "entry.h"
#include "geometry.h"
#include "packing.h"

static_assert(sizeof(struct hy_disk_entry) == 64);

#define SECTOR_PIECES (HY_BLOCK_PIECES / HY_BLOCK_SECTORS)

void hy_entry_encode(const struct hy_entry *entry, struct hy_disk_entry *disk)
{
	*disk = (struct hy_disk_entry) {
		.type = entry->type,
		.base = entry->base,
		.flags = entry->flags,
		.range = entry->range,
		.block = cpu_to_le64(entry->block),
		.count = cpu_to_le64(entry->count),
		.pieces = cpu_to_le64(entry->pieces),
		.frame = cpu_to_le32(entry->frame),
		.frame_checksum = cpu_to_le32(entry->frame_checksum),
		.fragment = cpu_to_le32(entry->fragment),
		.fragment_checksum = cpu_to_le32(entry->fragment_checksum),
		.cell = cpu_to_le32(entry->cell),
		.packing = cpu_to_le32(entry->packing),
		.stored_checksum = cpu_to_le32(entry->stored_checksum),
		.arming = cpu_to_le32(entry->arming),
	};
}

static bool version_is_valid(const struct hy_super *super, const struct hy_entry *entry)
{
	u64 sectors = hy_volume_sectors(super, entry->block >> HY_VOLUME_SHIFT);
	u64 block = entry->block % HY_MAX_ORIGIN_BLOCKS, whole_blocks = sectors / HY_BLOCK_SECTORS;
	u8 last_sectors = (1U << (sectors % HY_BLOCK_SECTORS)) - 1;

	if (entry->base >= HY_NR_BASES || block > whole_blocks)
		return false;
	if (entry->base == HY_BASE_FRAME ? entry->frame >= super->nr_frames :
					   entry->flags & HY_ENTRY_HAS_FRAME)
		return false;

	/* If the volume ends inside a block, that block is only ever stored as pieces. */
	if (block == whole_blocks &&
	    (!entry->pieces || entry->pieces & ~hy_sector_pieces(last_sectors) ||
	     (entry->base != HY_BASE_BELOW && entry->base != HY_BASE_LOST)))
		return false;

	return !entry->pieces || (entry->fragment / HY_BLOCK_SECTORS < super->nr_frames &&
				  !(entry->fragment % hy_fragment_sectors(entry->pieces)));
}

/* Without segments, the flags and fields of a place are reserved, and so are ignored. */
static bool decode_place(const struct hy_super *super, const struct hy_disk_entry *disk,
			 struct hy_entry *entry)
{
	if (!hy_has_segments(super))
		entry->flags &= ~(HY_ENTRY_PLACED | HY_ENTRY_JUST_PLACED);
	if (!(entry->flags & HY_ENTRY_PLACED))
		return !(entry->flags & HY_ENTRY_JUST_PLACED);

	entry->cell = le32_to_cpu(disk->cell);
	entry->packing = le32_to_cpu(disk->packing);
	entry->stored_checksum = le32_to_cpu(disk->stored_checksum);
	return hy_relocates(super) && entry->base == HY_BASE_FRAME &&
	       !(entry->flags & HY_ENTRY_HAS_FRAME) && entry->cell < hy_nr_cells(super) &&
	       hy_packing_is_valid(super, entry->packing);
}

static bool range_is_valid(const struct hy_super *super, const struct hy_entry *entry)
{
	u64 sectors = hy_volume_sectors(super, entry->block >> HY_VOLUME_SHIFT);
	u64 block = entry->block % HY_MAX_ORIGIN_BLOCKS, whole_blocks = sectors / HY_BLOCK_SECTORS;

	return (entry->base == HY_BASE_ZERO || entry->base == HY_BASE_DISCARD) &&
	       block < whole_blocks && entry->count && entry->count <= whole_blocks - block;
}

static bool is_orphan(const struct hy_super *super, const struct hy_entry *entry)
{
	const struct hy_seat *seat = &super->seats[entry->block >> HY_VOLUME_SHIFT];

	return !seat->sectors || !(seat->flags & hy_buffer_dirty_flag(super->role)) ||
	       entry->arming != seat->arming;
}

bool hy_entry_decode(const struct hy_super *super, const struct hy_disk_entry *disk,
		     struct hy_entry *entry)
{
	*entry = (struct hy_entry) {
		.type = disk->type,
		.base = disk->base,
		.flags = disk->flags,
		.range = disk->range,
		.block = le64_to_cpu(disk->block),
		.count = le64_to_cpu(disk->count),
		.pieces = le64_to_cpu(disk->pieces),
		.frame = le32_to_cpu(disk->frame),
		.frame_checksum = le32_to_cpu(disk->frame_checksum),
		.fragment = le32_to_cpu(disk->fragment),
		.fragment_checksum = le32_to_cpu(disk->fragment_checksum),
	};

	if (entry->block >> HY_VOLUME_SHIFT >= (hy_is_pool(super) ? HY_MAX_VOLUMES : 1))
		return false;
	if (hy_is_pool(super) && entry->type != HY_ENTRY_SNAPSHOT) {
		entry->arming = le32_to_cpu(disk->arming);
		entry->orphan = is_orphan(super, entry);
		if (entry->orphan)
			return true;
	}

	if (entry->type == HY_ENTRY_VERSION)
		return version_is_valid(super, entry) && decode_place(super, disk, entry);
	if (entry->pieces || entry->flags || entry->range >= HY_MAX_RANGES)
		return false;
	if (entry->type == HY_ENTRY_RANGE || entry->type == HY_ENTRY_RANGE_KEPT)
		return range_is_valid(super, entry);
	return entry->type == HY_ENTRY_DROP || entry->type == HY_ENTRY_RANGE_DROP ||
	       entry->type == HY_ENTRY_SNAPSHOT;
}

static u32 position_checksum(u64 id, u64 position)
{
	const __le64 words[] = { cpu_to_le64(id), cpu_to_le64(position) };

	return hy_checksum(words, sizeof(words));
}

u32 hy_entry_checksum(const struct hy_disk_entry *disk, u64 id, u64 position)
{
	return hy_crc(position_checksum(id, position), (const u8 *)disk + sizeof(disk->checksum),
		      sizeof(*disk) - sizeof(disk->checksum));
}

u64 hy_tail_word(u64 id, u64 position)
{
	return (u64)position_checksum(id, position) << 32 |
	       (u32)(position / sizeof(struct hy_disk_entry));
}

unsigned int hy_fragment_bytes(u64 pieces)
{
	return hweight64(pieces) << HY_PIECE_SHIFT;
}

unsigned int hy_fragment_sectors(u64 pieces)
{
	return roundup_pow_of_two((hweight64(pieces) + SECTOR_PIECES - 1) / SECTOR_PIECES);
}

void hy_fragment_pack(void *fragment, const void *block, u64 pieces)
{
	const u8 *from = block;
	u8 *to = fragment;

	for (; pieces; pieces >>= 1, from += HY_PIECE_SIZE) {
		if (pieces & 1) {
			memmove(to, from, HY_PIECE_SIZE);
			to += HY_PIECE_SIZE;
		}
	}
}

void hy_fragment_overlay(void *block, const void *fragment, u64 pieces)
{
	const u8 *from = fragment;
	u8 *to = block;

	for (; pieces; pieces >>= 1, to += HY_PIECE_SIZE) {
		if (pieces & 1) {
			memcpy(to, from, HY_PIECE_SIZE);
			from += HY_PIECE_SIZE;
		}
	}
}

u64 hy_sector_pieces(u8 sectors)
{
	unsigned int i;
	u64 pieces = 0;

	for (i = 0; i < HY_BLOCK_SECTORS; i++)
		if (sectors >> i & 1)
			pieces |= 0xffULL << i * SECTOR_PIECES;
	return pieces;
}

u8 hy_whole_sectors(u64 pieces)
{
	unsigned int i;
	u8 sectors = 0;

	for (i = 0; i < HY_BLOCK_SECTORS; i++)
		if ((u8)(pieces >> i * SECTOR_PIECES) == 0xff)
			sectors |= 1U << i;
	return sectors;
}
