// SPDX-License-Identifier: GPL-2.0
/*
 * What keeps the cache's costs from growing with it: walks, the sets of pages, the bulk load, and
 * the recording of unproven cells.  The walks run on bare cells, which can be more than a
 * machine's, and can stand for a far larger origin.
 */
#include "../kernel/kernel.h"

#include "../inspect.h"
#include "../test.h"
#include "pool/cache/walk.h"

#define NR_CLUSTERS	6
#define CLUSTER_BLOCKS	5000
#define LISTED		50

struct bare {
	struct hy_super super;
	struct hy_cells cells;
	u64 clusters[NR_CLUSTERS];	/* the blocks lie a little after these */
	u64 *blocks;			/* of each cell */
	u8 *states;
};

static u64 random_u64(u64 limit)
{
	return get_random_u64() % limit;
}

static void put(struct bare *bare, u64 block, enum hy_cell_state state)
{
	struct hy_cells *cells = &bare->cells;
	struct hy_index *index = &cells->index;
	u64 line = block >> index->line_shift;
	u32 slot = index->layout == HY_LAYOUT_DIRECT ? hy_index_home(index, line) :
						       sim_below(index->nr_slots);
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	if (hy_index_find(index, line) == HY_NO_SLOT && !hy_index_is_used(index, slot))
		hy_index_insert(index, slot, line);
	view = hy_cells_find(cells, hy_block(block));
	if (view.cell != HY_NO_CELL && view.state == HY_CELL_EMPTY) {
		hy_cells_move(cells, view.cell, state);
		bare->blocks[hy_cell_nr(view.cell)] = block;
		bare->states[hy_cell_nr(view.cell)] = state;
	}
	write_sequnlock_irq(&cells->lock);
}

static struct bare *make_bare(enum hy_layout layout, u32 cells, unsigned int shift, u64 blocks)
{
	struct bare *bare = arena_zalloc(sizeof(*bare));

	sim_calm_scheduler();
	bare->super = (struct hy_super) {
		.layout = layout,
		.line_shift = shift,
		.nr_slots = cells >> shift,
	};
	bare->blocks = arena_zalloc(cells * sizeof(*bare->blocks));
	bare->states = arena_zalloc(cells);
	hy_cells_init(&bare->cells);
	sim_assert(!hy_cells_alloc(&bare->cells, &bare->super, blocks * HY_BLOCK_SECTORS));
	return bare;
}

static u64 random_block(const struct bare *bare)
{
	return bare->clusters[sim_below(NR_CLUSTERS)] + sim_below(CLUSTER_BLOCKS);
}

/* Half of the blocks lie beyond the origin, so regions share their counts. */
static struct bare *make_random(void)
{
	u64 blocks = 1ULL << (14 + sim_below(19));
	struct bare *bare = make_bare(sim_one_in(3) ? HY_LAYOUT_DIRECT : HY_LAYOUT_ASSOCIATIVE,
				      3 * HY_CHUNK_CELLS + sim_below(100),
				      sim_one_in(2) ? 0 : sim_below(HY_MAX_LINE_SHIFT + 1), blocks);
	u32 i, rarity = 1 << sim_below(13);

	for (i = 0; i < NR_CLUSTERS; i++)
		bare->clusters[i] = random_u64(2 * blocks);
	for (i = 1 << (6 + sim_below(9)); i; i--)
		put(bare, random_block(bare), sim_one_in(rarity) ? HY_CELL_DIRTY : HY_CELL_CLEAN);
	return bare;
}

static void check_listing(struct bare *bare, u64 from)
{
	hy_block_t list[2 * LISTED];
	u32 i, nr = hy_walk_list(&bare->cells, BIT(HY_CELL_DIRTY), hy_block(from), list, LISTED);

	for (i = 0; i < LISTED; i++) {
		u64 cell, lowest = ~0ULL;

		for (cell = 0; cell < bare->cells.count; cell++)
			if (bare->states[cell] == HY_CELL_DIRTY && bare->blocks[cell] >= from)
				lowest = min(lowest, bare->blocks[cell]);
		if (lowest == ~0ULL)
			break;
		sim_assert(i < nr && hy_block_nr(list[i]) == lowest);
		from = lowest + 1;
	}
	expect_number(nr, ==, i);
}

static void check_overwrite(struct bare *bare, u64 first, u64 count, bool durable)
{
	struct hy_cells *cells = &bare->cells;
	bool dirty = false, short_range = count <= CLUSTER_BLOCKS;
	bool found = short_range &&
		     hy_walk_finds(cells, hy_block(first), count, BIT(HY_CELL_DIRTY));
	u64 cell;

	hy_walk_overwritten(cells, first * HY_BLOCK_SECTORS, count * HY_BLOCK_SECTORS, durable,
			    true);
	for (cell = 0; cell < cells->count; cell++) {
		u8 *state = &bare->states[cell];

		if (bare->blocks[cell] - first < count) {
			dirty |= *state == HY_CELL_DIRTY;
			if (*state == HY_CELL_CLEAN)
				*state = HY_CELL_EMPTY;
			if (*state == HY_CELL_DIRTY && durable)
				*state = HY_CELL_RETIRED;
		}
		expect_number(hy_index_state(&cells->index, hy_cell(cell)), ==, *state);
	}
	sim_assert(!short_range || found == dirty);
}

SEGMENTS_TEST(walks_find_what_a_search_of_every_cell_finds, BIT(CACHE_THROUGH), 60)
{
	struct bare *bare = make_random();
	unsigned int i;

	check_listing(bare, 0);
	for (i = 0; i < 12; i++) {
		check_listing(bare, random_block(bare));
		check_overwrite(bare, random_block(bare),
				1 + random_u64(1ULL << sim_below(sim_one_in(2) ? 13 : 34)),
				sim_one_in(2));
	}
	check_overwrite(bare, 0, HY_MAX_ORIGIN_BLOCKS, true);
	hy_cells_exit(&bare->cells);
}

SEGMENTS_TEST(spans_are_few_and_hold_little, BIT(CACHE_THROUGH), 4)
{
	const u64 blocks = 1ULL << 32, cached = 3 << 16, stride = sim_one_in(2) ? 1 : 20011;
	struct bare *bare = make_bare(HY_LAYOUT_DIRECT, 1 << 18, 0, blocks);
	struct hy_cells *cells = &bare->cells;
	u64 block, span, spans = 0;

	expect_number(hy_walk_span(cells, hy_block(5), blocks - 5), ==, blocks - 5);
	for (block = 0; block < cached; block++)
		put(bare, 1000 + block * stride, HY_CELL_CLEAN);
	expect_number(cells->index.used_slots, ==, cached);

	for (block = 0; block < blocks; block += span, spans++) {
		u32 before = cells->index.used_slots;

		span = hy_walk_span(cells, hy_block(block), blocks - block);
		sim_assert(span && span <= blocks - block);
		hy_walk_overwritten(cells, block * HY_BLOCK_SECTORS, span * HY_BLOCK_SECTORS, false,
				    true);
		expect_number(before - cells->index.used_slots, <=, 1 << 16);
	}
	expect_number(cells->index.used_slots, ==, 0);
	expect_number(spans, <=, 5);
	hy_cells_exit(cells);
}

SEGMENTS_TEST(set_of_pages_agrees_with_an_array, BIT(CACHE_THROUGH), 10)
{
	u32 pages = 1 + sim_below(20000), page, i, round;
	bool *in = arena_zalloc(pages);
	struct hy_page_set set;

	sim_assert(!hy_page_set_init(&set, pages));
	for (round = 0; round < 4; round++) {
		for (i = sim_below(1 << sim_below(12)); i; i--) {
			page = sim_below(pages);
			sim_assert(hy_page_set_add(&set, page) == !in[page]);
			in[page] = true;
		}
		for (page = 0; hy_page_set_next(&set, &page); page++) {
			sim_assert(in[page]);
			in[page] = false;
		}
		sim_assert(!memchr_inv(in, 0, pages));
		hy_page_set_clear(&set);
	}
	hy_page_set_exit(&set);
}

static struct machine *crash_with_a_clean_copy(enum config config)
{
	struct machine *machine, *before = start_plain(config, 64, "admission all");

	read_each(before, 7, 1);
	machine_stop(before);
	machine_start(before);
	write_blocks(before, 40, 1);
	client_flush(before);
	machine = crash(before, SOME_SURVIVES);
	machine_start(machine);
	inherit_model(machine, before);
	sim_assert(map_state(machine, 7) == HY_MAP_CLEAN);
	return machine;
}

TEST(stop_soon_after_a_crash_records_the_unproven_cells, WITH_CACHE & BUFFERED, 1)
{
	struct machine *machine = crash_with_a_clean_copy(config);

	machine_stop(machine);
	sim_assert(map_state(machine, 7) == HY_MAP_UNPROVEN);
}

TEST(unproven_cells_are_recorded_before_a_later_stop, WITH_CACHE & BUFFERED, 1)
{
	struct machine *machine = crash_with_a_clean_copy(config);

	sim_sleep(62 * SIM_SECOND);
	sim_assert(map_state(machine, 7) == HY_MAP_UNPROVEN);
	machine_stop(machine);
}

/* As a crash can leave it, when only some pages of a commit have been written. */
static void add_clean_double(struct machine *machine, u32 block, bool in_lower_slot)
{
	struct hy_super super = read_super(machine, CACHE);
	struct hy_map_entry dirty, clean = { HY_MAP_CLEAN, .block = block };
	struct device *device = &machine->devices[CACHE];
	u32 copy, cell = 0, last = min(hy_nr_cells(&super), HY_MAP_PAGE_CELLS) - 1;
	struct hy_disk_map_page page;

	device_peek(device, super.map_start[0] * BLOCK_BYTES, &page, sizeof(page));
	sim_assert(hy_map_page_get(&super, &page, last, &dirty) && !dirty.state);
	while (hy_map_page_get(&super, &page, cell, &dirty) &&
	       (dirty.state != HY_MAP_DIRTY || dirty.block != block))
		sim_assert(++cell < last);

	hy_map_page_set(&super, &page, cell, in_lower_slot ? &clean : &dirty);
	hy_map_page_set(&super, &page, last, in_lower_slot ? &dirty : &clean);
	hy_map_page_seal(&page, super.id, 0, page.writes);
	for (copy = 0; copy < 2; copy++)
		device_poke(device, super.map_start[copy] * BLOCK_BYTES, &page, sizeof(page));

	device_peek(device, hy_cell_offset(&super, cell, 0), &page, sizeof(page));
	device_poke(device, hy_cell_offset(&super, last, 0), &page, sizeof(page));
}

SEGMENTS_TEST(load_keeps_the_dirty_one_of_two_slots_with_one_line, WRITE_BACK, 4)
{
	struct machine *machine = start_plain(config, 256, "placement fixed destage_to cache");
	u64 dirty;

	write_blocks(machine, 7, 1);
	push_to_cache(machine, 7);
	dirty = status_number(machine, "cache_dirty");
	machine_stop(machine);

	add_clean_double(machine, 7, sim_one_in(2));
	machine_start(machine);
	expect_status(machine, "cache_dirty", ==, dirty);
	expect_status(machine, "cache_used", ==, dirty);
	finish(machine);
}
