// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define COUNT	(SLOTS / LENGTH)
#define FULL	(SLOTS - 2 * LENGTH)	/* lines that fit without reclaim */

/* Each line is in the slot of the same number, and has been read once. */
static struct rig *start_full(struct kunit *test)
{
	struct rig *rig = rig_start_segments(test, COUNT, SEGMENT_SHIFT);

	rig_visit(rig, 0, FULL, 1, HY_REF_FORCE);
	KUNIT_ASSERT_EQ(test, rig->index.used_slots, FULL);
	return rig;
}

static void set_states(struct rig *rig, u32 first, u32 count, enum hy_cell_state state)
{
	while (count--)
		hy_index_set_state(&rig->index, hy_cell(first + count), state);
}

static void only_spare_room_admits_a_stream(struct kunit *test)
{
	struct rig *rig = rig_start_segments(test, COUNT, SEGMENT_SHIFT);

	rig_visit(rig, 0, SLOTS, 1, HY_REF_WRITE | HY_REF_SPARE);
	KUNIT_EXPECT_EQ(test, rig->verdict, HY_REJECTED_SEQUENTIAL);
	KUNIT_EXPECT_GE(test, rig->insertions, FULL - LENGTH);
	KUNIT_EXPECT_EQ(test, rig->index.used_slots, rig->insertions);
}

static void the_hot_lines_of_a_segment_survive_it(struct kunit *test)
{
	struct rig *rig = start_full(test);
	unsigned int misses = 0, pass, line;

	for (pass = 0; pass < 16; pass++) {
		for (line = 0; line < FULL; line += 4)
			misses += !rig_refer(rig, line, 0) && pass >= 8;
		rig_visit(rig, area(1 + pass), SLOTS / 2, 1, HY_REF_WRITE | HY_REF_FORCE);
	}
	KUNIT_EXPECT_LE(test, misses, 8 * FULL / 4 / 20);
	KUNIT_EXPECT_LE(test, rig->moves, rig->insertions / 8);
}

static void reclaim_gains_room_even_if_every_line_is_wanted(struct kunit *test)
{
	static const unsigned int kinds[] = { 0, HY_REF_META };
	unsigned int i, round;

	for (i = 0; i < ARRAY_SIZE(kinds); i++) {
		struct rig *rig = start_full(test);

		rig_visit(rig, 0, FULL, 4, kinds[i]);
		for (round = 0; round < FULL; round += LENGTH)
			set_states(rig, round, LENGTH / 2, HY_CELL_DIRTY);
		rig_refer(rig, area(1), HY_REF_SPARE);
		for (round = 0; round < 8; round++)
			KUNIT_ASSERT_GE(test, rig_reclaim(rig), LENGTH / 8);
	}
}

static void a_busy_or_dirty_segment_loses(struct kunit *test)
{
	struct rig *rig = start_full(test);
	u32 segment;

	for (segment = 0; segment < FULL / LENGTH; segment++)
		if (segment % 2)
			set_states(rig, segment * LENGTH, LENGTH, HY_CELL_DIRTY);
		else if (segment % 16 != 6)
			set_states(rig, segment * LENGTH + 3, 1, HY_CELL_FILLING);
	KUNIT_EXPECT_EQ(test, hy_policy_pick_segment(&rig->policy) % 16, 6);
}

static void a_cache_of_dirty_lines_admits_only_by_force(struct kunit *test)
{
	struct rig *rig = start_full(test);

	set_states(rig, 0, FULL, HY_CELL_DIRTY);
	KUNIT_EXPECT_EQ(test, hy_policy_judge(&rig->policy, HY_ADMIT_ALL, area(1), 0),
			HY_REJECTED_BUSY);
	KUNIT_EXPECT_EQ(test, hy_policy_judge(&rig->policy, HY_ADMIT_BOTH, area(1), HY_REF_FORCE),
			HY_ADMITTED);
}

static void the_last_segment_without_a_hold_is_found(struct kunit *test)
{
	struct rig *rig = start_full(test);
	u32 slot;

	for (slot = 0; slot < FULL; slot += LENGTH)
		hy_segments_hold(&rig->segments, slot);
	for (slot = 0; slot < FULL; slot += LENGTH) {
		KUNIT_ASSERT_EQ(test, hy_policy_pick_segment(&rig->policy), HY_NO_SEGMENT);
		hy_segments_release(&rig->segments, slot);
		KUNIT_ASSERT_EQ(test, hy_policy_pick_segment(&rig->policy), slot / LENGTH);
		hy_segments_hold(&rig->segments, slot);
	}
}

static void one_nearly_dead_segment_is_found_among_many(struct kunit *test)
{
	struct rig *rig = rig_start_segments(test, 40000, 2);
	u32 dead = 33333, slot;

	for (slot = 0; slot < 39000 * 4; slot++) {
		KUNIT_ASSERT_EQ(test, hy_segments_take(&rig->segments, HY_FROM_ORIGIN,
						       HY_BLOCK_SIZE), slot);
		hy_index_insert(&rig->index, slot, slot);
		hy_segments_use(&rig->segments, slot);
		hy_segments_release(&rig->segments, slot);
		hy_policy_restore(&rig->policy, slot, false);
	}
	for (slot = 1; slot < 4; slot++)
		rig_drop(rig, dead * 4 + slot);
	hy_policy_pick_segment(&rig->policy);
	KUNIT_EXPECT_EQ(test, hy_policy_pick_segment(&rig->policy), dead);
}

static void forced_writes_do_not_let_a_scan_through(struct kunit *test)
{
	struct rig *rig = rig_start_segments(test, COUNT, SEGMENT_SHIFT);
	u32 line;

	rig_visit(rig, 0, SLOTS * 3 / 4, 2, 0);
	for (line = 0; line < 4 * SLOTS; line++)
		rig_refer(rig, area(1) + line, line % 4 ? 0 : HY_REF_WRITE | HY_REF_FORCE);
	KUNIT_EXPECT_GE(test, rig_percent(rig, 0, SLOTS * 3 / 4), 95);
}

static void unused_metadata_ages_out_of_segments(struct kunit *test)
{
	struct rig *rig = rig_start_segments(test, 32, 2);

	rig_visit(rig, 0, 32, 1, HY_REF_META);
	rig_visit(rig, area(1), 128 * 26, 1, 0);
	rig_visit(rig, area(2), 116, 10, 0);
	KUNIT_EXPECT_LE(test, rig_percent(rig, 0, 32), 25);
}

static void the_smallest_segments_work(struct kunit *test)
{
	unsigned int shift;

	for (shift = 0; shift <= 2; shift++) {
		struct rig *rig = rig_start_segments(test, 8, shift);

		rig_visit(rig, 0, 50, 2, 0);
		rig_visit(rig, area(1), 1, 100, 0);
		KUNIT_EXPECT_EQ(test, rig_percent(rig, area(1), 1), 100);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(only_spare_room_admits_a_stream),
	KUNIT_CASE(the_hot_lines_of_a_segment_survive_it),
	KUNIT_CASE(reclaim_gains_room_even_if_every_line_is_wanted),
	KUNIT_CASE(a_busy_or_dirty_segment_loses),
	KUNIT_CASE(a_cache_of_dirty_lines_admits_only_by_force),
	KUNIT_CASE(the_last_segment_without_a_hold_is_found),
	KUNIT_CASE(one_nearly_dead_segment_is_found_among_many),
	KUNIT_CASE(forced_writes_do_not_let_a_scan_through),
	KUNIT_CASE(unused_metadata_ages_out_of_segments),
	KUNIT_CASE(the_smallest_segments_work),
	{}
};

static struct kunit_suite suite = {
	.name = "hybrid_reclaim", .init = rig_init, .exit = rig_exit, .test_cases = cases,
};

kunit_test_suite(suite);
