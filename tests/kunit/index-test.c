// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define NO_LINE (~0ULL)

static void check_against(struct rig *rig, const u64 *lines)
{
	const struct hy_index *index = &rig->index;
	u32 slot, used = 0;

	for (slot = 0; slot < index->nr_slots; slot++) {
		KUNIT_ASSERT_EQ(rig->test, hy_index_is_used(index, slot), lines[slot] != NO_LINE);
		if (lines[slot] == NO_LINE)
			continue;
		KUNIT_ASSERT_EQ(rig->test, hy_index_line(index, slot), lines[slot]);
		KUNIT_ASSERT_EQ(rig->test, hy_index_find(index, lines[slot]), slot);
		used++;
	}
	KUNIT_ASSERT_EQ(rig->test, index->used_slots, used);
}

/* Lines from both ends of the largest origin that the geometry can address. */
static void churn(struct rig *rig)
{
	struct hy_index *index = &rig->index;
	u32 slots = index->nr_slots, step;
	u64 *lines = kunit_kmalloc_array(rig->test, slots, sizeof(*lines), GFP_KERNEL);
	u64 end = HY_MAX_ORIGIN_BLOCKS;

	KUNIT_ASSERT_NOT_NULL(rig->test, lines);
	memset(lines, 0xff, slots * sizeof(*lines));
	while (!hy_index_can_address(index->layout, slots, 0, end))
		end /= 2;

	for (step = 0; step < 3000; step++) {
		u64 line = rig_random(rig, 2 * slots);
		u32 slot;

		if (rig_random(rig, 2))
			line = end - 1 - line;
		slot = hy_index_find(index, line);
		if (slot != HY_NO_SLOT) {
			KUNIT_ASSERT_EQ(rig->test, lines[slot], line);
			hy_index_remove(index, slot);
			lines[slot] = NO_LINE;
		} else {
			slot = index->layout == HY_LAYOUT_DIRECT ? hy_index_home(index, line) :
								   rig_random(rig, slots);
			if (lines[slot] != NO_LINE)
				hy_index_remove(index, slot);
			hy_index_insert(index, slot, line);
			lines[slot] = line;
		}
		if (step % 200 == 0)
			check_against(rig, lines);
	}
	check_against(rig, lines);
}

static void agrees_with_an_array(struct kunit *test)
{
	/* From 203 slots to 204, a link needs one more bit. */
	static const u32 sizes[] = { 1, 2, 7, 203, 204, 256 };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(sizes); i++)
		churn(rig_start(test, sizes[i], 0));
}

static void lines_fit_where_the_layout_says(struct kunit *test)
{
	const struct hy_index *index = &rig_start(test, 100, 0)->index;
	bool anywhere = index->layout == HY_LAYOUT_ASSOCIATIVE;

	KUNIT_EXPECT_TRUE(test, hy_index_fits(index, 34, 1234));
	KUNIT_EXPECT_TRUE(test, hy_index_fits(index, 76, 1ULL << 40));
	KUNIT_EXPECT_EQ(test, hy_index_fits(index, 35, 1234), anywhere);
}

static void cells_keep_their_own_states(struct kunit *test)
{
	struct hy_index *index = &rig_start(test, 3, 2)->index;
	unsigned int cell;

	for (cell = 0; cell < 3; cell++)
		hy_index_insert(index, cell, cell);
	for (cell = 0; cell <= HY_CELL_LOST; cell++)
		hy_index_set_state(index, cell, HY_CELL_LOST - cell);

	hy_index_remove(index, 1);
	for (cell = 0; cell <= HY_CELL_LOST; cell++)
		KUNIT_EXPECT_EQ(test, (unsigned int)hy_index_state(index, cell),
				cell / 4 == 1 ? HY_CELL_EMPTY : HY_CELL_LOST - cell);
}

static void one_cell_pins_its_line(struct kunit *test)
{
	struct hy_index *index = &rig_start(test, 3, HY_MAX_LINE_SHIFT)->index;
	enum hy_cell_state state;

	for (state = HY_CELL_EMPTY; state <= HY_CELL_LOST; state++) {
		bool loose = state == HY_CELL_EMPTY || state == HY_CELL_CLEAN ||
			     state == HY_CELL_UNPROVEN;

		hy_index_set_state(index, (2 << HY_MAX_LINE_SHIFT) - 1, state);
		KUNIT_EXPECT_EQ(test, hy_index_is_evictable(index, 1), loose);
		KUNIT_EXPECT_TRUE(test, hy_index_is_evictable(index, 0));
		KUNIT_EXPECT_TRUE(test, hy_index_is_evictable(index, 2));
	}
}

static void addresses_the_largest_origin(struct kunit *test)
{
	enum hy_layout layout = *(const enum hy_layout *)test->param_value;
	u64 slots;

	for (slots = 128; slots <= HY_MAX_CACHE_SLOTS; slots *= 2)
		KUNIT_EXPECT_TRUE(test,
				  hy_index_can_address(layout, slots, 0, HY_MAX_ORIGIN_BLOCKS));
	KUNIT_EXPECT_FALSE(test, hy_index_can_address(layout, 0, 0, 1));
	KUNIT_EXPECT_FALSE(test, hy_index_can_address(layout, HY_MAX_CACHE_SLOTS + 1, 0, 1));
	KUNIT_EXPECT_FALSE(test, hy_index_can_address(layout, 128, 0, 1ULL << 50));
}

static void stays_within_its_memory(struct kunit *test)
{
	enum hy_layout layout = *(const enum hy_layout *)test->param_value;
	u64 tenths = layout == HY_LAYOUT_DIRECT ? 96 : 155, slots;

	for (slots = 1 << 16; slots <= HY_MAX_CACHE_SLOTS; slots *= 2) {
		u64 bytes = hy_index_bytes(layout, slots, 0) + hy_policy_bytes(layout, slots, 0);

		KUNIT_EXPECT_LE(test, bytes * 10, slots * tenths);
	}
}

static void segments_fit_in_15_bytes_a_block(struct kunit *test)
{
	u64 slots;

	for (slots = 1 << 22; slots <= 1 << 30; slots *= 2)
		KUNIT_EXPECT_LE(test, hy_index_bytes(HY_LAYOUT_ASSOCIATIVE, slots, 0) +
				      hy_policy_bytes(HY_LAYOUT_ASSOCIATIVE, slots, 0) +
				      hy_segments_bytes(slots, HY_MAX_SEGMENT_SHIFT, 0, false),
				15 * slots);
}

static struct kunit_case cases[] = {
	LAYOUT_CASE(agrees_with_an_array),
	LAYOUT_CASE(lines_fit_where_the_layout_says),
	LAYOUT_CASE(cells_keep_their_own_states),
	LAYOUT_CASE(one_cell_pins_its_line),
	LAYOUT_CASE(addresses_the_largest_origin),
	LAYOUT_CASE(stays_within_its_memory),
	KUNIT_CASE(segments_fit_in_15_bytes_a_block),
	{}
};

static struct kunit_suite suite = {
	.name = "hybrid_index", .init = rig_init, .exit = rig_exit, .test_cases = cases,
};

kunit_test_suite(suite);
