// SPDX-License-Identifier: GPL-2.0
#include "kernel/kernel.h"

#include "counts.h"
#include "dm/table.h"

struct hy_cells *cells_of(struct machine *machine)
{
	struct hy_table *table = machine->md->live ? machine->md->live->ti.private : NULL;
	struct hy_cache *cache = table ? table->instance->shared->pool.cache : NULL;

	return cache && cache->cells.count ? &cache->cells : NULL;
}

static void check_lines(const struct hy_index *index)
{
	struct hy_regions regions = index->regions;
	size_t bytes = (regions.mask + 1) * sizeof(u32);
	u32 slot, used = 0;

	regions.counts = calloc(1, bytes);
	for (slot = 0; slot < index->nr_slots; slot++) {
		if (!hy_index_is_used(index, slot))
			continue;
		sim_assert(hy_index_states(index, slot) != BIT(HY_CELL_EMPTY));
		sim_assert(hy_index_find(index, hy_index_line(index, slot)) == slot);
		hy_regions_add(&regions, hy_index_line(index, slot), 1);
		used++;
	}
	sim_assert(used == index->used_slots);
	sim_assert(!memcmp(regions.counts, index->regions.counts, bytes));
	free(regions.counts);
}

static void check_states(const struct hy_cells *cells)
{
	u64 cell, end = cells->count + cells->nr_transit, in_state[HY_NR_CELL_STATES] = {};
	unsigned int state, unsettled = 0;

	for (cell = 0; cell < end; cell++) {
		state = hy_index_state(&cells->index, hy_cell(cell));
		in_state[state]++;
		unsettled += hy_cell_state_in(state, HY_CELLS_UNSETTLED);
		if ((cell + 1) % HY_CHUNK_CELLS && cell + 1 < end)
			continue;
		sim_assert(cells->nr_unsettled[cell / HY_CHUNK_CELLS] == unsettled);
		unsettled = 0;
	}
	for (state = 0; state < HY_NR_CELL_STATES; state++)
		sim_assert(state == HY_CELL_EMPTY || cells->nr_in_state[state] == in_state[state]);
}

/* A cell without a line is in nobody's account. */
static void check_accounts(const struct hy_cells *cells)
{
	u64 in_state[HY_MAX_VOLUMES][HY_NR_CELL_STATES] = {};
	const struct hy_index *index = &cells->index;
	u32 slot, id, i, lines[HY_MAX_VOLUMES] = {};

	for (slot = 0; slot < index->nr_slots; slot++) {
		if (!hy_index_is_used(index, slot))
			continue;
		id = hy_index_volume(index, slot);
		lines[id]++;
		for (i = 0; i < BIT(index->line_shift); i++)
			in_state[id][hy_index_state(index, hy_index_cell(index, slot, i))]++;
	}
	for (id = 0; id < HY_MAX_VOLUMES; id++) {
		sim_assert(index->quotas[id].lines == lines[id]);
		for (i = 0; i < HY_NR_CELL_STATES; i++)
			sim_assert(i == HY_CELL_EMPTY || i == HY_CELL_RETIRED ||
				   cells->accounts[id].nr_in_state[i] == in_state[id][i]);
	}
}

static void check_bytes(const struct hy_cells *cells)
{
	const struct hy_segments *segments = &cells->segments;
	u32 slot, *live = calloc(segments->count + 1, sizeof(*live));
	u64 dirty = 0, all = 0;

	for (slot = 0; slot < cells->super->nr_slots; slot++) {
		unsigned long states = hy_index_states(&cells->index, slot);
		u32 bytes = segments->count ? hy_segments_charge(segments, slot) :
					      HY_BLOCK_SIZE << cells->index.line_shift;

		if (states & HY_CELLS_DIRTY)
			dirty += bytes;
		if (segments->count && states != BIT(HY_CELL_EMPTY))
			live[hy_segment_of(segments, slot)] += bytes;
	}
	sim_assert(cells->dirty_bytes == dirty);
	for (u32 segment = 0; segment < segments->count; segment++) {
		sim_assert(segments->all[segment].live == live[segment]);
		all += live[segment];
	}
	sim_assert(segments->live == all);
	free(live);
}

void expect_true_counts(struct machine *machine)
{
	struct hy_cells *cells = cells_of(machine);

	if (!cells)
		return;
	read_seqlock_excl_irq(&cells->lock);
	check_lines(&cells->index);
	check_states(cells);
	check_bytes(cells);
	if (cells->accounts)
		check_accounts(cells);
	read_sequnlock_excl_irq(&cells->lock);
}
