/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Three kinds of number that all count in units of 4 KiB:
 *
 * block  A position in a volume, and so on its origin.  Its top bits are the volume's id, so the
 *        volumes of a pool lie one after the other in one space.
 * cell   An index into the cache's data area.  One cell holds one block.
 * place  A position on the cache device: the start of the data area, plus a cell.
 *
 * Each has its own type, so sparse reports code that passes one for another.
 */
#ifndef HY_FORMAT_UNITS_H
#define HY_FORMAT_UNITS_H

#include <linux/types.h>

#include <dm-hybrid-format.h>

typedef u64 __bitwise hy_block_t;
typedef u64 __bitwise hy_cell_t;
typedef u64 __bitwise hy_place_t;

#define HY_NO_BLOCK	((__force hy_block_t)~0ULL)	/* sorts after every block */
#define HY_NO_CELL	((__force hy_cell_t)~0ULL)

static inline hy_block_t hy_block(u64 number)
{
	return (__force hy_block_t)number;
}

static inline u64 hy_block_nr(hy_block_t block)
{
	return (__force u64)block;
}

static inline hy_block_t hy_block_add(hy_block_t block, u64 count)
{
	return hy_block(hy_block_nr(block) + count);
}

static inline bool hy_block_before(hy_block_t block, hy_block_t other)
{
	return hy_block_nr(block) < hy_block_nr(other);
}

/* Is @block one of the @count blocks that start at @first? */
static inline bool hy_block_within(hy_block_t block, hy_block_t first, u64 count)
{
	return hy_block_nr(block) - hy_block_nr(first) < count;
}

static inline bool hy_blocks_overlap(hy_block_t block, u64 count, hy_block_t other, u64 other_count)
{
	return hy_block_within(block, other, other_count) || hy_block_within(other, block, count);
}

static inline unsigned int hy_block_volume(hy_block_t block)
{
	return hy_block_nr(block) >> HY_VOLUME_SHIFT;
}

/* The first block of volume @id, which is also where the one before it ends at the latest. */
static inline hy_block_t hy_first_block(unsigned int id)
{
	return hy_block((u64)id << HY_VOLUME_SHIFT);
}

/* The number of @block within its volume. */
static inline u64 hy_local_block(hy_block_t block)
{
	return hy_block_nr(block) & (HY_MAX_ORIGIN_BLOCKS - 1);
}

/* The same for a sector.  This is the number that the origin and the user know it by. */
static inline u64 hy_local_sector(u64 sector)
{
	return sector & (HY_MAX_ORIGIN_BLOCKS * HY_BLOCK_SECTORS - 1);
}

/* The first 512-byte sector of @block, in the same space. */
static inline u64 hy_block_sector(hy_block_t block)
{
	return hy_block_nr(block) * HY_BLOCK_SECTORS;
}

/* The same, as the user knows it. */
static inline u64 hy_user_sector(hy_block_t block)
{
	return hy_local_sector(hy_block_sector(block));
}

/* The block that contains @sector. */
static inline hy_block_t hy_block_at(u64 sector)
{
	return hy_block(sector / HY_BLOCK_SECTORS);
}

static inline hy_cell_t hy_cell(u64 number)
{
	return (__force hy_cell_t)number;
}

static inline u64 hy_cell_nr(hy_cell_t cell)
{
	return (__force u64)cell;
}

static inline hy_cell_t hy_cell_add(hy_cell_t cell, u64 count)
{
	return hy_cell(hy_cell_nr(cell) + count);
}

static inline hy_place_t hy_place(u64 number)
{
	return (__force hy_place_t)number;
}

static inline u64 hy_place_nr(hy_place_t place)
{
	return (__force u64)place;
}

#endif
