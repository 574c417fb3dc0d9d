// SPDX-License-Identifier: GPL-2.0
#include "cell.h"

int hy_read_stored_cell(const struct hy_reader *reader, u64 cell, u32 packing, u32 checksum,
			void *block)
{
	u8 stored[HY_BLOCK_SIZE] __aligned(8), unpacked[HY_BLOCK_SIZE];
	u32 bytes = hy_packing_bytes(packing);

	if (hy_read_bytes(reader, hy_cell_offset(reader->super, cell, packing), stored, bytes))
		return -EIO;
	if (hy_stored_checksum(reader->super, stored, packing, hy_checksum(stored, bytes)) !=
	    checksum ||
	    (hy_is_packed(packing) && !hy_unpack(unpacked, stored, packing)))
		return -EBADMSG;
	memcpy(block, hy_is_packed(packing) ? unpacked : stored, HY_BLOCK_SIZE);
	return 0;
}

int hy_read_cell(const struct hy_reader *reader, u64 cell, const struct hy_map_entry *entry,
		 void *block)
{
	/* hy_cell_checksum() is its own inverse. */
	u32 checksum = hy_cell_checksum(reader->super->id, entry->block, entry->checksum);

	return hy_read_stored_cell(reader, cell, entry->packing, checksum, block);
}
