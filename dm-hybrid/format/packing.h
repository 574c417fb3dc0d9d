/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where a cell's data lies on the cache device, and how to get a block back from it.  Without
 * compression every packing is 0, and each cell has a block of the data area to itself.
 */
#ifndef HY_FORMAT_PACKING_H
#define HY_FORMAT_PACKING_H

#include "super.h"

/* A block is stored compressed only if that leaves at most this many bytes. */
#define HY_MAX_PACKED_BYTES (HY_BLOCK_SIZE / 8 * 7)

/* @bytes is HY_BLOCK_SIZE for a plain block. */
static inline u32 hy_packing(u32 offset, u32 bytes)
{
	return offset / HY_PACKING_UNIT << HY_PACKING_SHIFT | bytes % HY_BLOCK_SIZE;
}

/* From the start of the cell's segment. */
static inline u32 hy_packing_offset(u32 packing)
{
	return (packing >> HY_PACKING_SHIFT) * HY_PACKING_UNIT;
}

static inline bool hy_is_packed(u32 packing)
{
	return packing % HY_BLOCK_SIZE;
}

static inline u32 hy_packing_bytes(u32 packing)
{
	return hy_is_packed(packing) ? packing % HY_BLOCK_SIZE : HY_BLOCK_SIZE;
}

bool hy_packing_is_valid(const struct hy_super *super, u32 packing);

/* The byte on the device at which the data of @cell begins. */
u64 hy_cell_offset(const struct hy_super *super, u64 cell, u32 packing);

/*
 * Turns @crc, the hy_checksum() of a cell's @stored bytes, into their stored checksum.
 *
 * All blocks that end in their own CRC-32C, as some metadata does, have the same CRC.  So a CRC
 * cannot tell whether a reused cell holds one of them or another.  With segments, the sum of a
 * plain block's words is therefore mixed in.
 */
u32 hy_stored_checksum(const struct hy_super *super, const void *stored, u32 packing, u32 crc);

/*
 * Decompresses the data of a packed cell into @block.  The caller has already checked @stored
 * against its checksum.  Returns false if it is not a whole block all the same.
 */
bool hy_unpack(void *block, const void *stored, u32 packing);

/* What the stored checksum of a cell that holds @sectors of its block is XORed with. */
static inline u32 hy_partial_salt(u8 sectors)
{
	return sectors == HY_ALL_SECTORS ? 0 : HY_PARTIAL_SALT | sectors;
}

/* Makes @block the data of a partial cell.  It leaves @sectors alone, so it may be repeated. */
void hy_partial_seal(void *block, u8 sectors);

/*
 * Checks the @stored bytes of a cell, whose hy_checksum() is @crc, against the @expected stored
 * checksum, and puts their data in @block.  The two may be the same memory unless the cell is
 * packed.  Returns the mask of the sectors that the cell holds, or 0 if it is bad.
 */
u8 hy_cell_decode(const struct hy_super *super, void *block, const void *stored, u32 packing,
		  u32 crc, u32 expected);

#endif
