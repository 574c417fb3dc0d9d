/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache's index: which line is in which slot, and the state of each block.
 *
 * block    4 KiB of the origin, by its number.
 * line     1 << line_shift neighbouring blocks; its number is block >> line_shift.
 * slot     The place of one line on the cache device.
 * cell     The place of one block: (slot << line_shift) + its offset in the line.
 *
 * The index takes no lock and does no I/O.  The caller serialises all changes.
 * Readers may run beside a change: they stay in bounds and terminate, but
 * their answer is good only if the caller's seqcount says that nothing moved.
 */
#ifndef HY_INDEX_H
#define HY_INDEX_H

#include <linux/compiler.h>
#include <linux/types.h>

#include <dm-hybrid-format.h>

#define HY_NO_SLOT ((u32)~0U)

enum hy_cell_state {
	/* A line whose cells are all in these states may be evicted. */
	HY_CELL_EMPTY,
	HY_CELL_CLEAN,
	HY_CELL_UNPROVEN,	/* clean, but a crash may have left other data in the cell */
	HY_CELL_LAST_EVICTABLE = HY_CELL_UNPROVEN,

	/* The origin is current, and the cell must not be reused yet. */
	HY_CELL_FILLING,	/* claimed by one writer of the cell */
	HY_CELL_CANCELLED,	/* as FILLING, but a write has overtaken the data */
	HY_CELL_RETIRED,	/* empty, but still dirty in the on-media map */
	HY_CELL_CLEANED,	/* clean, but still dirty in the on-media map */

	/* The origin is out of date, and the cell has the only copy. */
	HY_CELL_DIRTY,
	HY_CELL_CLEANING,	/* the cleaner is copying it to the origin */
	HY_CELL_REPLACING,	/* a newer version is on its way to the origin */

	/* The origin is out of date, and the cell is of no use. */
	HY_CELL_SUPERSEDED,	/* the tier above durably holds the whole block */
	HY_CELL_LOST,		/* the checksum word is the mask of lost sectors */
};

struct hy_index {
	enum hy_layout layout;
	unsigned int line_shift;
	u32 nr_slots;
	u32 used_slots;

	u32 *checksums;		/* one for each cell */
	u8 *states;		/* half a byte for each cell */

	/* Private to index.c from here on. */
	u32 *tags;		/* direct: one for each slot */
	struct hy_index_entry *entries;	/* associative: one for each slot */
	u32 *heads;		/* associative: one for each bucket */
	u32 nr_buckets;
	unsigned int link_bits;
};

/* Is every line of an origin of @origin_blocks addressable with this geometry? */
bool hy_index_can_address(enum hy_layout layout, u32 nr_slots, unsigned int line_shift,
			  u64 origin_blocks);

/* The DRAM that hy_index_init() takes. */
u64 hy_index_bytes(enum hy_layout layout, u32 nr_slots, unsigned int line_shift);

/* May sleep.  hy_index_exit() is safe on a zeroed index and after a failed init. */
int hy_index_init(struct hy_index *index, enum hy_layout layout, u32 nr_slots,
		  unsigned int line_shift);
void hy_index_exit(struct hy_index *index);

/* A zeroed array of any size, for kvfree().  May sleep. */
void *hy_index_alloc_array(u64 count, size_t size);

/* The slot that holds @line, or HY_NO_SLOT. */
u32 hy_index_find(const struct hy_index *index, u64 line);

/* May @line be put in @slot?  Always so in the associative layout. */
bool hy_index_fits(const struct hy_index *index, u32 slot, u64 line);

/* The one slot that @line fits in the direct layout. */
u32 hy_index_home(const struct hy_index *index, u64 line);

bool hy_index_is_used(const struct hy_index *index, u32 slot);

/* The line in a used @slot. */
u64 hy_index_line(const struct hy_index *index, u32 slot);

/* @slot is unused, @line fits it and is in no other slot. */
void hy_index_insert(struct hy_index *index, u32 slot, u64 line);

/* @slot is used.  Its cells become empty. */
void hy_index_remove(struct hy_index *index, u32 slot);

bool hy_index_is_evictable(const struct hy_index *index, u32 slot);

static inline enum hy_cell_state hy_index_state(const struct hy_index *index, u64 cell)
{
	return (READ_ONCE(index->states[cell / 2]) >> (cell % 2 * 4)) & 0xf;
}

static inline void hy_index_set_state(struct hy_index *index, u64 cell, enum hy_cell_state state)
{
	unsigned int shift = cell % 2 * 4;
	u8 *pair = &index->states[cell / 2];

	WRITE_ONCE(*pair, (*pair & ~(0xf << shift)) | state << shift);
}

#endif
