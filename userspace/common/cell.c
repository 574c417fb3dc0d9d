// SPDX-License-Identifier: GPL-2.0
#include "cell.h"

static int read_cell(const struct hy_reader *reader, u64 cell, u32 packing, u32 checksum,
		     void *block, u8 *sectors)
{
	u8 stored[HY_BLOCK_SIZE] __aligned(8), data[HY_BLOCK_SIZE], held;
	u32 bytes = hy_packing_bytes(packing);

	if (hy_read_bytes(reader, hy_cell_offset(reader->super, cell, packing), stored, bytes))
		return -EIO;
	held = hy_cell_decode(reader->super, data, stored, packing, hy_checksum(stored, bytes),
			      checksum);
	if (!held || (!sectors && held != HY_ALL_SECTORS))
		return -EBADMSG;
	if (sectors)
		*sectors = held;
	memcpy(block, data, HY_BLOCK_SIZE);
	return 0;
}

int hy_read_stored_cell(const struct hy_reader *reader, u64 cell, u32 packing, u32 checksum,
			void *block)
{
	return read_cell(reader, cell, packing, checksum, block, NULL);
}

int hy_read_cell(const struct hy_reader *reader, u64 cell, const struct hy_map_entry *entry,
		 void *block, u8 *sectors)
{
	/* hy_cell_checksum() is its own inverse. */
	u32 checksum = hy_cell_checksum(hy_cell_seed(reader->super, entry->block), entry->block,
					entry->checksum);

	return read_cell(reader, cell, entry->packing, checksum, block, sectors);
}
