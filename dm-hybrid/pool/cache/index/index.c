// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: how a line's number is stored
 *
 * Both layouts divide a line's number and store only the quotient.  The remainder decides where
 * the line is stored, so it can be worked out again.  That is why the DRAM for a slot does not
 * grow with the size of the origin.
 *
 * In the direct layout, the divisor is the number of slots, and the remainder is the slot.  The
 * slot's tag is the quotient plus one, or 0 if the slot is unused.
 *
 * The associative layout is a hash table, and the divisor is the number of buckets.  The bucket
 * is the remainder plus a hash of the quotient, wrapped around.  So adjacent lines get adjacent
 * buckets, but a load that reads every Nth line does not pile up in one.  The slots of a bucket
 * are linked in a chain, and the last link says which bucket that is.  A link is:
 *
 *   0                  in an unused slot, or in an empty bucket
 *   1 + n              to slot n
 *   1 + nr_slots + n   at the end of the chain of bucket n
 */
#include <linux/bitops.h>
#include <linux/bug.h>
#include <linux/errno.h>
#include <linux/hash.h>
#include <linux/limits.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/vmalloc.h>

#include "pool/cache/index/index.h"

#define SLOTS_PER_BUCKET	4U
#define ENTRY_BITS		48U
#define EACH_CELL		0x1111111111111111ULL	/* times a state, fills a group with it */

/* The low link_bits are the link to the next slot.  The bits above them are the quotient. */
struct hy_index_entry {
	u16 words[ENTRY_BITS / 16];
};

static u32 buckets_for(u32 nr_slots)
{
	return nr_slots / SLOTS_PER_BUCKET + 1;
}

static unsigned int link_bits_for(u32 nr_slots)
{
	return fls(nr_slots + buckets_for(nr_slots));
}

static u64 state_bytes(u64 cells)
{
	return (cells + HY_GROUP_CELLS - 1) / HY_GROUP_CELLS * sizeof(u64);
}

bool hy_index_can_address(enum hy_layout layout, u32 nr_slots, unsigned int line_shift,
			  u64 origin_blocks)
{
	u64 last_line = origin_blocks ? (origin_blocks - 1) >> line_shift : 0;

	if (!nr_slots || nr_slots > HY_MAX_CACHE_SLOTS)
		return false;
	if (layout == HY_LAYOUT_DIRECT)
		return div_u64(last_line, nr_slots) < (u32)~0U;
	return !(div_u64(last_line, buckets_for(nr_slots)) >>
		 (ENTRY_BITS - link_bits_for(nr_slots)));
}

u64 hy_index_bytes(enum hy_layout layout, u32 nr_slots, unsigned int line_shift)
{
	u64 cells = (u64)nr_slots << line_shift;
	u64 bytes = cells * sizeof(u32) + state_bytes(cells);

	if (layout == HY_LAYOUT_DIRECT)
		return bytes + (u64)nr_slots * sizeof(u32);
	return bytes + (u64)nr_slots * sizeof(struct hy_index_entry) +
	       (u64)buckets_for(nr_slots) * sizeof(u32);
}

/* kvcalloc() refuses more than 2 GiB, and a cache of a few TiB needs larger arrays than that. */
void *hy_index_alloc_array(u64 count, size_t size)
{
	u64 bytes = count * size;

	if (bytes != (size_t)bytes)
		return NULL;
	if (bytes > INT_MAX)
		return __vmalloc(bytes, GFP_KERNEL | __GFP_ZERO | __GFP_NOWARN);
	return kvcalloc(count, size, GFP_KERNEL | __GFP_NOWARN);
}

int hy_index_init(struct hy_index *index, enum hy_layout layout, u32 nr_slots,
		  unsigned int line_shift)
{
	u64 cells = (u64)nr_slots << line_shift;

	*index = (struct hy_index) {
		.layout = layout,
		.line_shift = line_shift,
		.nr_slots = nr_slots,
		.nr_buckets = buckets_for(nr_slots),
		.link_bits = link_bits_for(nr_slots),
		.link_mask = BIT_ULL(link_bits_for(nr_slots)) - 1,
	};
	index->checksums = hy_index_alloc_array(cells, sizeof(u32));
	index->states = hy_index_alloc_array(state_bytes(cells), 1);
	if (layout == HY_LAYOUT_DIRECT) {
		index->tags = hy_index_alloc_array(nr_slots, sizeof(u32));
	} else {
		index->entries = hy_index_alloc_array(nr_slots, sizeof(*index->entries));
		index->heads = hy_index_alloc_array(index->nr_buckets, sizeof(u32));
	}
	if (index->checksums && index->states && (index->tags || (index->entries && index->heads)))
		return 0;

	hy_index_exit(index);
	return -ENOMEM;
}

void hy_index_exit(struct hy_index *index)
{
	kvfree(index->checksums);
	kvfree(index->states);
	kvfree(index->pinned);
	kvfree(index->tags);
	kvfree(index->entries);
	kvfree(index->heads);
	memset(index, 0, sizeof(*index));
}

static inline u64 read_entry(const struct hy_index *index, u32 slot)
{
	const u16 *words = index->entries[slot].words;

	return READ_ONCE(words[0]) | (u64)READ_ONCE(words[1]) << 16 |
	       (u64)READ_ONCE(words[2]) << 32;
}

static inline void write_entry(struct hy_index *index, u32 slot, u64 quotient, u32 link)
{
	u64 entry = quotient << index->link_bits | link;
	u16 *words = index->entries[slot].words;

	WRITE_ONCE(words[0], (u16)entry);
	WRITE_ONCE(words[1], (u16)(entry >> 16));
	WRITE_ONCE(words[2], (u16)(entry >> 32));
}

static u32 link_of(const struct hy_index *index, u64 entry)
{
	return entry & index->link_mask;
}

static u64 quotient_of(const struct hy_index *index, u64 entry)
{
	return entry >> index->link_bits;
}

static bool links_to_slot(const struct hy_index *index, u32 link)
{
	return link && link <= index->nr_slots;
}

static u32 rotation(const struct hy_index *index, u64 quotient)
{
	return (u64)hash_64(quotient, 32) * index->nr_buckets >> 32;
}

static inline u32 bucket_of_line(const struct hy_index *index, u64 line, u64 *quotient)
{
	u32 bucket;

	*quotient = div_u64_rem(line, index->nr_buckets, &bucket);
	bucket += rotation(index, *quotient);
	return bucket < index->nr_buckets ? bucket : bucket - index->nr_buckets;
}

/* If the index changes during the call, the result may be any number. */
static u32 bucket_of_slot(const struct hy_index *index, u32 slot)
{
	u32 link = slot + 1, steps = index->nr_slots;

	while (links_to_slot(index, link) && steps--)
		link = link_of(index, read_entry(index, link - 1));
	return link - 1 - index->nr_slots;
}

static u32 find_in_chain(const struct hy_index *index, u64 line)
{
	u32 steps = index->nr_slots, link;
	u64 quotient;

	link = READ_ONCE(index->heads[bucket_of_line(index, line, &quotient)]);
	while (links_to_slot(index, link) && steps--) {
		u64 entry = read_entry(index, link - 1);

		if (quotient_of(index, entry) == quotient)
			return link - 1;
		link = link_of(index, entry);
	}
	return HY_NO_SLOT;
}

u32 hy_index_find(const struct hy_index *index, u64 line)
{
	u64 quotient;
	u32 slot;

	if (index->layout != HY_LAYOUT_DIRECT)
		return find_in_chain(index, line);

	quotient = div_u64_rem(line, index->nr_slots, &slot);
	return READ_ONCE(index->tags[slot]) == quotient + 1 ? slot : HY_NO_SLOT;
}

u32 hy_index_home(const struct hy_index *index, u64 line)
{
	u32 slot;

	div_u64_rem(line, index->nr_slots, &slot);
	return slot;
}

bool hy_index_fits(const struct hy_index *index, u32 slot, u64 line)
{
	return index->layout != HY_LAYOUT_DIRECT || hy_index_home(index, line) == slot;
}

bool hy_index_is_used(const struct hy_index *index, u32 slot)
{
	if (index->layout == HY_LAYOUT_DIRECT)
		return READ_ONCE(index->tags[slot]);
	return read_entry(index, slot);
}

u64 hy_index_line(const struct hy_index *index, u32 slot)
{
	u32 bucket, turn;
	u64 quotient;

	if (index->layout == HY_LAYOUT_DIRECT)
		return (u64)(READ_ONCE(index->tags[slot]) - 1) * index->nr_slots + slot;

	quotient = quotient_of(index, read_entry(index, slot));
	bucket = bucket_of_slot(index, slot);
	turn = rotation(index, quotient);
	if (bucket < turn)
		bucket += index->nr_buckets;
	return quotient * index->nr_buckets + (bucket - turn);
}

static inline void put_line(struct hy_index *index, u32 slot, u64 line)
{
	if (index->layout == HY_LAYOUT_DIRECT) {
		WRITE_ONCE(index->tags[slot], div_u64(line, index->nr_slots) + 1);
	} else {
		u64 quotient;
		u32 bucket = bucket_of_line(index, line, &quotient);
		u32 first = index->heads[bucket];

		write_entry(index, slot, quotient, first ? first : 1 + index->nr_slots + bucket);
		WRITE_ONCE(index->heads[bucket], slot + 1);
	}
}

/* The upper half of a pooled volume's numbers is unused, so we can round the remainder up. */
unsigned int hy_index_volume(const struct hy_index *index, u32 slot)
{
	u64 next;

	if (index->layout == HY_LAYOUT_DIRECT)
		next = (u64)READ_ONCE(index->tags[slot]) * index->nr_slots;
	else
		next = (quotient_of(index, read_entry(index, slot)) + 1) * index->nr_buckets;
	return hy_index_volume_of(index, next - 1) % HY_MAX_VOLUMES;
}

static inline void count_line(struct hy_index *index, u64 line, int change)
{
	hy_regions_add(&index->regions, line, change);
	if (index->quotas)
		index->quotas[hy_index_volume_of(index, line)].lines += change;
}

void hy_index_insert(struct hy_index *index, u32 slot, u64 line)
{
	WARN_ON_ONCE(hy_index_is_used(index, slot));
	WARN_ON_ONCE(!hy_index_fits(index, slot, line));
	put_line(index, slot, line);
	count_line(index, line, 1);
	index->used_slots++;
}

static void unchain(struct hy_index *index, u32 slot)
{
	u32 *head = &index->heads[bucket_of_slot(index, slot)];
	u32 next = link_of(index, read_entry(index, slot));
	u32 link = *head;

	if (link == slot + 1)
		WRITE_ONCE(*head, links_to_slot(index, next) ? next : 0);
	while (link != slot + 1) {
		u64 entry = read_entry(index, link - 1);

		if (link_of(index, entry) == slot + 1)
			write_entry(index, link - 1, quotient_of(index, entry), next);
		link = link_of(index, entry);
	}
	write_entry(index, slot, 0, 0);
}

void hy_index_remove(struct hy_index *index, u32 slot)
{
	unsigned int i;

	WARN_ON_ONCE(!hy_index_is_used(index, slot));
	if (index->regions.counts)
		count_line(index, hy_index_line(index, slot), -1);
	if (index->layout == HY_LAYOUT_DIRECT)
		WRITE_ONCE(index->tags[slot], 0);
	else
		unchain(index, slot);
	for (i = 0; i < 1U << index->line_shift; i++)
		hy_index_set_state(index, hy_index_cell(index, slot, i), HY_CELL_EMPTY);
	hy_index_set_pinned(index, slot, false);
	index->used_slots--;
}

void hy_index_relink(struct hy_index *index, u32 from, u32 to)
{
	u64 line = hy_index_line(index, from);

	WARN_ON_ONCE(hy_index_is_used(index, to));
	/* The region's count is read without a lock, so it must not dip. */
	unchain(index, from);
	put_line(index, to, line);
	hy_index_set_pinned(index, to, hy_index_is_pinned(index, from));
	hy_index_set_pinned(index, from, false);
}

struct hy_sieve hy_index_sieve(const struct hy_index *index, unsigned long states, u64 first,
			       u64 last)
{
	u32 divisor = index->layout == HY_LAYOUT_DIRECT ? index->nr_slots : index->nr_buckets;
	/* Each of the states has a bit at least as high as the top bit of the lowest. */
	unsigned int top = ilog2(ilog2(states & -states));

	WARN_ON_ONCE(hy_cell_state_in(HY_CELL_EMPTY, states));
	return (struct hy_sieve) {
		.states = states,
		.state_bits = (0xf >> top << top) * EACH_CELL,
		.least = div_u64(first, divisor),
		.most = div_u64(last, divisor),
	};
}

u64 hy_index_next_group(const struct hy_index *index, const struct hy_sieve *sieve, u64 group,
			u64 end)
{
	const u64 *words = (const u64 *)index->states;

	while (group < end && !(READ_ONCE(words[group]) & sieve->state_bits))
		group++;
	return group;
}

unsigned long hy_index_sift(const struct hy_index *index, const struct hy_sieve *sieve, u64 group)
{
	unsigned long passed = 0;
	unsigned int i;

	/* The last group is filled up with empty cells, which have no slot. */
	for (i = 0; i < HY_GROUP_CELLS; i++) {
		u64 quotient, cell = group * HY_GROUP_CELLS + i;
		u32 slot = cell >> index->line_shift;

		if (!hy_cell_state_in(hy_index_state(index, hy_cell(cell)), sieve->states))
			continue;
		if (index->layout == HY_LAYOUT_DIRECT)
			quotient = READ_ONCE(index->tags[slot]) - 1;
		else
			quotient = quotient_of(index, read_entry(index, slot));
		if (quotient >= sieve->least && quotient <= sieve->most)
			passed |= BIT(i);
	}
	return passed;
}

void hy_index_fill(struct hy_index *index, u32 first, const u64 *lines, unsigned int count)
{
	/* The compiler knows that no store changes a copy, and can keep that in registers. */
	struct hy_index copy = *index;
	unsigned int i;

	for (i = 0; i < count; i++) {
		if (lines[i] == HY_NO_LINE)
			continue;
		count_line(&copy, lines[i], 1);
		put_line(&copy, first + i, lines[i]);
		copy.used_slots++;
	}
	index->used_slots = copy.used_slots;
}

void hy_index_set_states(struct hy_index *index, hy_cell_t first, unsigned int count,
			 const u8 *codes, const u8 *table)
{
	u8 *pair = &index->states[hy_cell_nr(first) / 2];
	const u8 *end = codes + (count & ~1U);

	for (; codes < end; codes += 2)
		*pair++ = table[codes[0]] | table[codes[1]] << 4;
	if (count % 2)
		hy_index_set_state(index, hy_cell_add(first, count - 1), table[*codes]);
}

static bool has_double(const struct hy_index *index, u32 slot, u32 slots[2])
{
	slots[0] = find_in_chain(index, hy_index_line(index, slot));
	slots[1] = slot;
	return slots[0] != slot;
}

/* Each step along a chain is a miss in the CPU's cache.  Taking turns lets those overlap. */
bool hy_index_find_double(const struct hy_index *index, u32 bucket, u32 slots[2])
{
	const u32 *head = index->heads + bucket;
	unsigned int count = min(HY_BUCKETS_AT_ONCE, index->nr_buckets - bucket);
	struct chain {
		u64 seen;		/* a bit for each quotient so far, modulo 64 */
		u32 link;
	} chains[HY_BUCKETS_AT_ONCE], *chain, *end = chains, *left;

	for (; count--; head++) {
		end->seen = 0;
		end->link = *head;
		end += !!*head;
	}
	for (; end > chains; end = left) {
		for (chain = chains, left = chains; chain < end; chain++) {
			u64 entry = read_entry(index, chain->link - 1);
			u64 bit = BIT_ULL(quotient_of(index, entry) % 64);

			if (chain->seen & bit && has_double(index, chain->link - 1, slots))
				return true;
			left->seen = chain->seen | bit;
			left->link = link_of(index, entry);
			left += left->link <= index->nr_slots;
		}
	}
	return false;
}

void hy_index_tally(const struct hy_index *index, hy_cell_t first, unsigned int count, u32 *tally)
{
	const u64 *words = (const u64 *)index->states;
	u64 cell = hy_cell_nr(first), end = cell + count;

	while (cell < end) {
		enum hy_cell_state state = hy_index_state(index, hy_cell(cell));
		u64 group = READ_ONCE(words[cell / HY_GROUP_CELLS]);
		u64 next = min(end, (cell | (HY_GROUP_CELLS - 1)) + 1);

		if (group == state * EACH_CELL)
			tally[state] += next - cell;
		else
			for (; cell < next; cell++)
				tally[hy_index_state(index, hy_cell(cell))]++;
		cell = next;
	}
}
