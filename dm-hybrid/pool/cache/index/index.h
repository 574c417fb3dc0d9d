/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache's index: which line is in which slot, and the state and checksum of each cell.
 *
 * The index takes no lock and does no I/O.  Its calls are safe in any context, unless they say
 * that they may sleep.  The caller serialises all changes.
 *
 * A lookup may run at the same time as a change.  It then still terminates and stays within the
 * arrays, but its answer may be wrong.  The caller detects that with a seqcount, and tries
 * again.
 */
#ifndef HY_POOL_CACHE_INDEX_INDEX_H
#define HY_POOL_CACHE_INDEX_INDEX_H

#include <linux/compiler.h>
#include <linux/types.h>

#include "format/units.h"
#include "pool/cache/index/regions.h"
#include "pool/cache/index/state.h"

#define HY_NO_SLOT ((u32)~0U)
#define HY_NO_LINE (~0ULL)

/* How many lines one volume of a pool has, and may have. */
struct hy_quota {
	u32 lines;
	u32 least, most;
};

struct hy_index {
	enum hy_layout layout;
	unsigned int line_shift;	/* a line has 1 << line_shift blocks */
	u32 nr_slots;
	u32 used_slots;
	u32 nr_buckets;

	u32 *checksums;		/* one for each cell */
	u8 *states;		/* half a byte for each cell */
	struct hy_regions regions;	/* kept if the owner sets it up, before the first line */
	struct hy_quota *quotas;	/* likewise; one for each volume of a pool */
	unsigned long *pinned;		/* likewise, but at any time; a bit for each slot */

	/* The rest is private to index.c. */
	u32 *tags;		/* direct: one for each slot */
	struct hy_index_entry *entries;	/* associative: one for each slot */
	u32 *heads;		/* associative: one for each bucket */
	unsigned int link_bits;
	u32 link_mask;
};

/* Can an index of this shape store the number of every line in an origin of @origin_blocks? */
bool hy_index_can_address(enum hy_layout layout, u32 nr_slots, unsigned int line_shift,
			  u64 origin_blocks);

/* The DRAM that hy_index_init() takes. */
u64 hy_index_bytes(enum hy_layout layout, u32 nr_slots, unsigned int line_shift);

/* May sleep.  hy_index_exit() is safe on a zeroed index and after a failed init. */
int hy_index_init(struct hy_index *index, enum hy_layout layout, u32 nr_slots,
		  unsigned int line_shift);
void hy_index_exit(struct hy_index *index);

/* Allocates a zeroed array of any size.  Free it with kvfree().  May sleep. */
void *hy_index_alloc_array(u64 count, size_t size);

/* The slot that holds @line, or HY_NO_SLOT. */
u32 hy_index_find(const struct hy_index *index, u64 line);

/* May @line be put in @slot?  In the associative layout, it always may. */
bool hy_index_fits(const struct hy_index *index, u32 slot, u64 line);

/* The only slot that @line may use in the direct layout. */
u32 hy_index_home(const struct hy_index *index, u64 line);

bool hy_index_is_used(const struct hy_index *index, u32 slot);

/* The line in a used @slot. */
u64 hy_index_line(const struct hy_index *index, u32 slot);

static inline unsigned int hy_index_volume_of(const struct hy_index *index, u64 line)
{
	return line >> (HY_VOLUME_SHIFT - index->line_shift);
}

/* In a pool: the volume of the line in a used @slot.  This is quicker than finding the line. */
unsigned int hy_index_volume(const struct hy_index *index, u32 slot);

/* Does the volume of the line in @slot have no more than its minimum? */
static inline bool hy_index_is_sheltered(const struct hy_index *index, u32 slot)
{
	const struct hy_quota *quota;

	if (!index->quotas || !hy_index_is_used(index, slot))
		return false;
	quota = &index->quotas[hy_index_volume(index, slot)];
	return quota->lines <= quota->least;
}

static inline bool hy_index_is_pinned(const struct hy_index *index, u32 slot)
{
	const unsigned long *pinned = READ_ONCE(index->pinned);

	return pinned && test_bit(slot, pinned);
}

/* The pin moves and goes with the line in @slot.  To set one, ->pinned must be there. */
static inline void hy_index_set_pinned(struct hy_index *index, u32 slot, bool pinned)
{
	if (pinned)
		__set_bit(slot, index->pinned);
	else if (index->pinned)
		__clear_bit(slot, index->pinned);
}

/* Puts @line into @slot.  The slot must be unused, and the line must fit it and be in no other. */
void hy_index_insert(struct hy_index *index, u32 slot, u64 line);

/* Takes the line out of @slot, which must be used, and empties its cells. */
void hy_index_remove(struct hy_index *index, u32 slot);

/* Gives the line in @from to the unused slot @to.  The cells of both are left as they are. */
void hy_index_relink(struct hy_index *index, u32 from, u32 to);

/*
 * For a load: puts each of @lines that is not HY_NO_LINE in its slot, counting from @first.  The
 * slots must be unused and the lines must fit them.  But a load may put a line in several slots,
 * here or with hy_index_insert().  It must then remove all but one before it looks any line up.
 */
void hy_index_fill(struct hy_index *index, u32 first, const u64 *lines, unsigned int count);

/* For a load: cell @first + n gets the state @table[@codes[n]].  @first is even. */
void hy_index_set_states(struct hy_index *index, hy_cell_t first, unsigned int count,
			 const u8 *codes, const u8 *table);

#define HY_BUCKETS_AT_ONCE 32U

/*
 * Looks for a line that is in two @slots, in HY_BUCKETS_AT_ONCE of the ->nr_buckets from @bucket
 * on.  Only for the associative layout.
 */
bool hy_index_find_double(const struct hy_index *index, u32 bucket, u32 slots[2]);

/* Adds to @tally how many of the @count cells from @first on are in each state. */
void hy_index_tally(const struct hy_index *index, hy_cell_t first, unsigned int count, u32 *tally);

/* Cells are searched in aligned groups, whose states fill one word. */
#define HY_GROUP_CELLS 16U

/* What a search is for.  Only hy_index_sieve() fills it in. */
struct hy_sieve {
	unsigned long states;
	u64 state_bits;			/* a group with none of these has no such state */
	u64 least, most;		/* quotients */
};

/* For cells in @states, but not HY_CELL_EMPTY, whose lines are from @first to @last. */
struct hy_sieve hy_index_sieve(const struct hy_index *index, unsigned long states, u64 first,
			       u64 last);

/* The first group from @group on that may have a cell in the sieve's states, or else @end. */
u64 hy_index_next_group(const struct hy_index *index, const struct hy_sieve *sieve, u64 group,
			u64 end);

/*
 * A bit for each cell of @group that passes @sieve.  This follows no chain, so lines outside the
 * sieve's range may pass too.
 */
unsigned long hy_index_sift(const struct hy_index *index, const struct hy_sieve *sieve, u64 group);

/* The cell at @offset within @slot. */
static inline hy_cell_t hy_index_cell(const struct hy_index *index, u32 slot, unsigned int offset)
{
	return hy_cell(((u64)slot << index->line_shift) + offset);
}

static inline enum hy_cell_state hy_index_state(const struct hy_index *index, hy_cell_t cell)
{
	u64 number = hy_cell_nr(cell);

	return (READ_ONCE(index->states[number / 2]) >> (number % 2 * 4)) & 0xf;
}

/* The set of the states that the cells of @slot are in. */
static inline unsigned long hy_index_states(const struct hy_index *index, u32 slot)
{
	unsigned long states = 0;
	unsigned int i;

	if (!index->line_shift)
		return BIT(hy_index_state(index, hy_cell(slot)));
	for (i = 0; i < 1U << index->line_shift; i++)
		states |= BIT(hy_index_state(index, hy_index_cell(index, slot, i)));
	return states;
}

/* Is every cell of @slot in one of the states HY_CELLS_EVICTABLE? */
static inline bool hy_index_is_evictable(const struct hy_index *index, u32 slot)
{
	return !(hy_index_states(index, slot) & ~HY_CELLS_EVICTABLE);
}

/* This only stores the state.  The module changes one with hy_cells_move(). */
static inline void hy_index_set_state(struct hy_index *index, hy_cell_t cell,
				      enum hy_cell_state state)
{
	unsigned int shift = hy_cell_nr(cell) % 2 * 4;
	u8 *pair = &index->states[hy_cell_nr(cell) / 2];

	WRITE_ONCE(*pair, (*pair & ~(0xf << shift)) | state << shift);
}

#endif
