// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>
#include <linux/slab.h>

#include "io/sort.h"
#include "pool/cache/pins.h"

/* Reclaim needs lines that it can drop, and dirty data needs room. */
#define PINNED_SHARE	2

/* Beyond the first few, the leaves may take a byte and a half for each slot. */
#define LEAF_BYTES	96
#define FREE_LEAVES	16384
#define SLOTS_PER_LEAF	64

static_assert(sizeof(struct hy_pin_leaf) <= LEAF_BYTES);

u64 hy_pins_most(const struct hy_cells *cells, unsigned int id)
{
	const struct hy_index *index = &cells->index;
	s64 lines;

	/* There, two pinned lines could need the same slot. */
	if (!cells->count || index->layout == HY_LAYOUT_DIRECT)
		return 0;
	lines = (hy_data_blocks(cells->super) >> index->line_shift) / PINNED_SHARE;
	lines -= (s64)READ_ONCE(cells->pinned_lines) - READ_ONCE(cells->pins[id].nr_lines);
	if (index->quotas)
		lines = min_t(s64, lines, READ_ONCE(index->quotas[id].most) / PINNED_SHARE);
	return max_t(s64, lines, 0) << index->line_shift;
}

static u64 nr_leaves(const struct hy_cells *cells)
{
	unsigned int id;
	u64 nr = 0;

	for (id = 0; id < HY_MAX_VOLUMES; id++)
		nr += READ_ONCE(cells->pins[id].nr_leaves);
	return nr;
}

static size_t bitmap_longs(const struct hy_cells *cells)
{
	return BITS_TO_LONGS((size_t)cells->index.nr_slots);
}

u64 hy_pins_bytes(const struct hy_cells *cells)
{
	if (!READ_ONCE(cells->index.pinned))
		return 0;
	return bitmap_longs(cells) * sizeof(long) + nr_leaves(cells) * LEAF_BYTES;
}

int hy_pins_alloc(struct hy_cells *cells)
{
	unsigned long *pinned;

	if (cells->index.pinned)
		return 0;
	pinned = hy_index_alloc_array(bitmap_longs(cells), sizeof(long));
	/* Pairs with hy_index_is_pinned(), which reclaim calls without a lock. */
	smp_store_release(&cells->index.pinned, pinned);
	return pinned ? 0 : -ENOMEM;
}

static u64 first_line(const struct hy_cells *cells, const struct hy_block_run *run)
{
	return hy_cells_line_of(cells, run->first);
}

static u64 end_line(const struct hy_cells *cells, const struct hy_block_run *run)
{
	return hy_cells_line_of(cells, hy_block_add(run->first, run->count - 1)) + 1;
}

/* The leaf for @line, which may be new, or NULL if there is no memory. */
static struct hy_pin_leaf *get_leaf(struct hy_cells *cells, u64 line)
{
	struct hy_pin_set *set = hy_cells_pins_of(cells, line);
	struct hy_pin_leaf *leaf = hy_pin_set_find(set, line);

	if (leaf)
		return leaf;
	leaf = kzalloc(sizeof(*leaf), GFP_KERNEL | __GFP_NOWARN);
	if (leaf) {
		read_seqlock_excl_irq(&cells->lock);
		hy_pin_set_insert(set, leaf, line);
		read_sequnlock_excl_irq(&cells->lock);
	}
	return leaf;
}

/* The caller holds both locks. */
static void mark_slot(struct hy_cells *cells, u32 slot, bool pinned)
{
	struct hy_index *index = &cells->index;
	unsigned int i;

	hy_index_set_pinned(index, slot, pinned);
	for (i = 0; i < 1U << index->line_shift; i++) {
		hy_cell_t cell = hy_index_cell(index, slot, i);

		if (hy_cell_nr(cell) < cells->count &&
		    hy_cell_states[hy_index_state(index, cell)].in_map != HY_MAP_EMPTY)
			hy_changes_note_cell(&cells->changes, cell, false);
	}
}

static void assign(struct hy_cells *cells, struct hy_pin_leaf *leaf, u64 line, bool pinned)
{
	struct hy_pin_set *set = hy_cells_pins_of(cells, line);
	u32 slot;

	read_seqlock_excl_irq(&cells->lock);
	if (hy_pin_set_assign(set, leaf, line, pinned)) {
		WRITE_ONCE(cells->pinned_lines, cells->pinned_lines + (pinned ? 1 : -1));
		slot = hy_index_find(&cells->index, line);
		if (slot != HY_NO_SLOT)
			mark_slot(cells, slot, pinned);
	}
	if (pinned)
		hy_pin_set_want(set, line, HY_LACK_NEW);
	read_sequnlock_excl_irq(&cells->lock);
}

static void free_if_empty(struct hy_cells *cells, struct hy_pin_leaf *leaf)
{
	if (find_next_bit(leaf->bits.pinned, HY_LEAF_LINES, 0) < HY_LEAF_LINES)
		return;
	read_seqlock_excl_irq(&cells->lock);
	hy_pin_set_remove(hy_cells_pins_of(cells, leaf->bits.first), leaf);
	read_sequnlock_excl_irq(&cells->lock);
	kfree(leaf);
}

enum action { PIN, UNPIN, PRUNE };

/* Goes through the leaves that exist for @run.  Pinning leaves none of them empty. */
static void act_on(struct hy_map *map, const struct hy_block_run *run, enum action action)
{
	struct hy_cells *cells = map->cells;
	u64 line = first_line(cells, run), end = end_line(cells, run);
	struct hy_pin_set *set = hy_cells_pins_of(cells, line);
	struct hy_pin_leaf *leaf;

	while (line < end && (leaf = hy_pin_set_next(set, line)) && leaf->bits.first < end) {
		u64 leaf_end = min(end, leaf->bits.first + HY_LEAF_LINES);

		for (line = max(line, leaf->bits.first); action != PRUNE && line < leaf_end; line++)
			assign(cells, leaf, line, action == PIN);
		line = leaf_end;
		free_if_empty(cells, leaf);
		hy_map_commit_if_large(map);
		cond_resched();
	}
}

/* Leaves runs that have no line in common, and returns how many. */
static unsigned int merge(const struct hy_cells *cells, struct hy_block_run *runs, unsigned int nr)
{
	struct hy_block_run *last = runs, *run;

	hy_sort(runs, nr, sizeof(*runs));
	for (run = runs + 1; run < runs + nr; run++) {
		u64 gap = hy_block_nr(run->first) - hy_block_nr(last->first);

		if (first_line(cells, run) < end_line(cells, last))
			last->count = max(last->count, gap + run->count);
		else
			*++last = *run;
	}
	return last - runs + 1;
}

/* Gives @run its leaves, and takes the blocks that it would newly pin out of *@room. */
static int prepare(struct hy_cells *cells, const struct hy_block_run *run, s64 *room)
{
	u64 line = first_line(cells, run), end = end_line(cells, run);
	struct hy_pin_leaf *leaf = NULL;

	if (run->count > hy_pins_most(cells, hy_block_volume(run->first)))
		return -ENOSPC;
	for (; line < end; line++) {
		if (!leaf || !(line % HY_LEAF_LINES)) {
			leaf = get_leaf(cells, line);
			cond_resched();
		}
		if (!leaf)
			return -ENOMEM;
		if (test_bit(line % HY_LEAF_LINES, leaf->bits.pinned))
			continue;
		*room -= 1 << cells->index.line_shift;
		if (*room < 0)
			return -ENOSPC;
	}
	return nr_leaves(cells) > FREE_LEAVES + cells->index.nr_slots / SLOTS_PER_LEAF ? -E2BIG : 0;
}

int hy_pins_add(struct hy_map *map, struct hy_block_run *runs, unsigned int nr,
		bool (*allows)(struct hy_map *map, u64 blocks))
{
	unsigned int i, id = hy_block_volume(runs->first);
	struct hy_cells *cells = map->cells;
	s64 room, left;
	int r;

	nr = merge(cells, runs, nr);
	mutex_lock(&cells->pin_lock);
	room = hy_pins_most(cells, id) - hy_pins_blocks_of(cells, id);
	left = room;
	r = hy_pins_alloc(cells);
	for (i = 0; i < nr && !r; i++)
		r = prepare(cells, &runs[i], &left);
	if (!r && !allows(map, room - left))
		r = -EAGAIN;
	for (i = 0; i < nr; i++)
		act_on(map, &runs[i], r ? PRUNE : PIN);
	mutex_unlock(&cells->pin_lock);
	return r;
}

void hy_pins_remove(struct hy_map *map, struct hy_block_run run)
{
	mutex_lock(&map->cells->pin_lock);
	act_on(map, &run, UNPIN);
	mutex_unlock(&map->cells->pin_lock);
}

void hy_pins_remove_all(struct hy_map *map, unsigned int id)
{
	hy_pins_remove(map, (struct hy_block_run){ hy_first_block(id), HY_MAX_ORIGIN_BLOCKS });
}

bool hy_pins_next(struct hy_cells *cells, struct hy_block_run *run)
{
	struct hy_pin_set *set = &cells->pins[hy_block_volume(run->first)];
	unsigned int shift = cells->index.line_shift;
	u64 from = hy_block_nr(run->first) + run->count, line = from >> shift, first = HY_NO_LINE;
	struct hy_pin_leaf *leaf;

	mutex_lock(&cells->pin_lock);
	while ((leaf = hy_pin_set_next(set, line))) {
		const struct hy_pin_bits *bits = &leaf->bits;
		unsigned int at = line - min(line, bits->first);

		if (first == HY_NO_LINE) {
			at = find_next_bit(bits->pinned, HY_LEAF_LINES, at);
			if (at < HY_LEAF_LINES)
				first = bits->first + at;
		} else if (bits->first != line) {
			break;
		}
		at = find_next_zero_bit(bits->pinned, HY_LEAF_LINES, at);
		line = bits->first + at;
		if (at < HY_LEAF_LINES)
			break;
		cond_resched();
	}
	mutex_unlock(&cells->pin_lock);

	if (first == HY_NO_LINE)
		return false;
	run->first = hy_block(max(first << shift, from));
	run->count = (line << shift) - hy_block_nr(run->first);
	return true;
}

int hy_pins_adopt(struct hy_cells *cells)
{
	struct hy_index *index = &cells->index;
	struct hy_pin_leaf *leaf = NULL;
	unsigned long slot;

	if (!index->pinned)
		return 0;
	for_each_set_bit(slot, index->pinned, index->nr_slots) {
		u64 line = hy_index_line(index, slot);
		struct hy_pin_set *set = hy_cells_pins_of(cells, line);

		if (!leaf || leaf->bits.first != hy_pin_leaf_first(line)) {
			leaf = get_leaf(cells, line);
			cond_resched();
		}
		if (!leaf)
			return -ENOMEM;
		cells->pinned_lines += hy_pin_set_assign(set, leaf, line, true);
		if (hy_index_states(index, slot) & BIT(HY_CELL_EMPTY))
			hy_pin_set_want(set, line, HY_LACK_NEW);
	}
	return 0;
}

void hy_pins_exit(struct hy_cells *cells)
{
	struct hy_pin_leaf *leaf;
	struct hy_pin_set *set;

	for (set = cells->pins; set < cells->pins + HY_MAX_VOLUMES; set++) {
		while ((leaf = hy_pin_set_next(set, 0))) {
			hy_pin_set_remove(set, leaf);
			kfree(leaf);
			cond_resched();
		}
	}
}
