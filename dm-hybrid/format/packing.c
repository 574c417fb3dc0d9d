// SPDX-License-Identifier: GPL-2.0
#include <linux/lz4.h>
#include <linux/string.h>

#include "checksum.h"
#include "packing.h"

#define SECTOR_BYTES (HY_BLOCK_SIZE / HY_BLOCK_SECTORS)

bool hy_packing_is_valid(const struct hy_super *super, u32 packing)
{
	u32 offset = hy_packing_offset(packing);

	if (!hy_compresses(super))
		return !packing;
	return (hy_is_packed(packing) || !(offset % HY_BLOCK_SIZE)) &&
	       offset + hy_packing_bytes(packing) <= HY_BLOCK_SIZE << super->segment_shift;
}

u64 hy_cell_offset(const struct hy_super *super, u64 cell, u32 packing)
{
	u64 block = cell;

	if (hy_compresses(super))
		block = cell >> (super->segment_shift + 1) << super->segment_shift;
	return ((super->data_start + block) << HY_BLOCK_SHIFT) + hy_packing_offset(packing);
}

u32 hy_stored_checksum(const struct hy_super *super, const void *stored, u32 packing, u32 crc)
{
	if (!hy_has_segments(super) || hy_is_packed(packing))
		return crc;
	return crc ^ hy_fold_sum(hy_sum(stored, HY_BLOCK_SIZE));
}

bool hy_unpack(void *block, const void *stored, u32 packing)
{
	return LZ4_decompress_safe(stored, block, hy_packing_bytes(packing), HY_BLOCK_SIZE) ==
	       HY_BLOCK_SIZE;
}

static struct hy_disk_partial *header_of(void *block, u8 sectors)
{
	for (; sectors & 1; sectors >>= 1)
		block += SECTOR_BYTES;
	return block;
}

void hy_partial_seal(void *block, u8 sectors)
{
	struct hy_disk_partial *header = header_of(block, sectors);
	unsigned int i;

	for (i = 0; i < HY_BLOCK_SECTORS; i++)
		if (!(sectors & BIT(i)))
			memset(block + i * SECTOR_BYTES, 0, SECTOR_BYTES);
	memcpy(header->magic, HY_PARTIAL_MAGIC, sizeof(header->magic));
	header->sectors = sectors;
}

/* The salt alone would let a bad cell pass with any of 254 masks.  The header names just one. */
static bool is_sealed(void *block, u8 sectors)
{
	const struct hy_disk_partial *header = header_of(block, sectors);

	return !memcmp(header->magic, HY_PARTIAL_MAGIC, sizeof(header->magic)) &&
	       header->sectors == sectors;
}

u8 hy_cell_decode(const struct hy_super *super, void *block, const void *stored, u32 packing,
		  u32 crc, u32 expected)
{
	u32 salt = hy_stored_checksum(super, stored, packing, crc) ^ expected;
	u8 sectors = salt && hy_relocates(super) ? salt & HY_ALL_SECTORS : HY_ALL_SECTORS;

	/* This comes first, because a decompressor must never see unchecked data. */
	if (!sectors || salt != hy_partial_salt(sectors))
		return 0;

	if (hy_is_packed(packing)) {
		if (!hy_unpack(block, stored, packing))
			return 0;
	} else if (stored != block) {
		memcpy(block, stored, HY_BLOCK_SIZE);
	}
	return !salt || is_sealed(block, sectors) ? sectors : 0;
}
