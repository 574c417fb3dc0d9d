// SPDX-License-Identifier: GPL-2.0
#include <linux/lz4.h>

#include "checksum.h"
#include "packing.h"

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
