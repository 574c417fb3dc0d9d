// SPDX-License-Identifier: GPL-2.0
/*
 * The header of a partial cell, and the salt in its checksum, which is otherwise good.  The first
 * byte of the input is the cell's mask, and the second says whether it is packed.
 */
#include <lz4.h>

#include "volume.h"

static struct hy_super super;

void fuzz_prepare(void)
{
	super = read_super(crashed_with_segments(DAX_BACK, true), CACHE);
}

void fuzz_one(const u8 *data, size_t bytes)
{
	u8 block[BLOCK_BYTES] __aligned(8), packed[BLOCK_BYTES], found[BLOCK_BYTES], sectors;
	static u8 lz4_state[LZ4_MEM_COMPRESS] __aligned(8);
	struct hy_disk_partial *header;
	const u8 *stored = block;
	u32 salt, crc, packing = 0;
	struct object objects[2];

	if (bytes < 2 || !data[0] || data[0] == HY_ALL_SECTORS)
		return;
	memset(block, data[1], sizeof(block));
	hy_partial_seal(block, data[0]);
	header = (void *)(block + __builtin_ctz(~data[0]) * SECTOR_BYTES);
	salt = hy_partial_salt(data[0]);

	objects[0] = (struct object) { header, sizeof(*header) };
	objects[1] = (struct object) { &salt, sizeof(salt) };
	apply_changes(objects, ARRAY_SIZE(objects), data + 2, bytes - 2);

	if (data[1] & 1) {
		packing = LZ4_compress_default((char *)block, (char *)packed, BLOCK_BYTES,
					       HY_MAX_PACKED_BYTES, lz4_state);
		stored = packed;
	}
	crc = hy_checksum(stored, hy_packing_bytes(packing));
	sectors = hy_cell_decode(&super, found, stored, packing, crc,
				 hy_stored_checksum(&super, stored, packing, crc) ^ salt);

	/* A mask is believed only if the salt and the header both give it. */
	if (!salt)
		sim_assert(sectors == HY_ALL_SECTORS);
	else if (header->sectors && header->sectors != HY_ALL_SECTORS &&
		 salt == (HY_PARTIAL_SALT | header->sectors) &&
		 !memcmp(header->magic, HY_PARTIAL_MAGIC, sizeof(header->magic)) &&
		 __builtin_ctz(~header->sectors) == __builtin_ctz(~data[0]))
		sim_assert(sectors == header->sectors);
	else
		sim_assert(!sectors);
	sim_assert(!sectors || !memcmp(found, block, sizeof(block)));
}
