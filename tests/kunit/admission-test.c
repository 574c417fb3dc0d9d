// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define HOT	(SLOTS * 3 / 4)
#define TREE	(SLOTS / 4)

static void an_unused_slot_admits_anything(struct kunit *test)
{
	static const unsigned int kinds[] = {
		0, HY_REF_META, HY_REF_AROUND, HY_REF_WRITE, HY_REF_WRITE | HY_REF_SPARE,
	};
	struct rig *rig = rig_start(test, SLOTS + 1, 0);
	u32 line;

	for (line = 0; line <= SLOTS; line++) {
		rig_refer(rig, line, kinds[line % ARRAY_SIZE(kinds)]);
		KUNIT_ASSERT_EQ(test, rig->verdict, HY_ADMITTED);
		KUNIT_ASSERT_EQ(test, rig->slot, line);
	}
	rig_refer(rig, area(1), HY_REF_WRITE | HY_REF_SPARE);
	KUNIT_EXPECT_EQ(test, rig->verdict, HY_REJECTED_SEQUENTIAL);

	for (line = 0; line < 100; line++) {
		u32 slot = rig_random(rig, SLOTS + 1);

		hy_index_remove(&rig->index, slot);
		hy_policy_forget(&rig->policy, slot);
		rig_refer(rig, (line + 1) * (SLOTS + 1) + slot, HY_REF_WRITE | HY_REF_SPARE);
		KUNIT_ASSERT_EQ(test, rig->verdict, HY_ADMITTED);
		KUNIT_ASSERT_EQ(test, rig->slot, slot);
	}
}

static void restored_lines_keep_their_slots_and_rank(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	u32 slot;

	for (slot = 0; slot < HOT; slot++) {
		hy_index_insert(&rig->index, slot, slot);
		hy_policy_restore(&rig->policy, slot, slot < TREE);
	}
	rig_visit(rig, area(1), 2 * SLOTS, 1, 0);
	KUNIT_EXPECT_EQ(test, rig->index.used_slots, SLOTS);
	KUNIT_EXPECT_GE(test, rig_percent(rig, 0, HOT), 95);
	KUNIT_EXPECT_TRUE(test, hy_policy_is_metadata(&rig->policy, TREE - 1));
	KUNIT_EXPECT_FALSE(test, hy_policy_is_metadata(&rig->policy, TREE));
}

static void a_hot_set_survives_a_scan(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);

	rig_visit(rig, 0, HOT, 2, 0);
	rig_visit(rig, area(1), 6 * SLOTS, 1, 0);
	KUNIT_EXPECT_GE(test, rig_percent(rig, 0, HOT), 95);
}

static void without_frequency_a_scan_is_admitted(struct kunit *test)
{
	enum hy_admission levels[] = { HY_ADMIT_METADATA, HY_ADMIT_ALL };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(levels); i++) {
		struct rig *rig = rig_start(test, SLOTS, 0);

		rig->admission = levels[i];
		rig_visit(rig, 0, SLOTS, 3, 0);
		rig->insertions = 0;
		rig_visit(rig, area(1), SLOTS, 1, 0);
		KUNIT_EXPECT_EQ(test, rig->insertions, SLOTS);
	}
}

static void shift_hot_sets(struct kunit *test, unsigned int flags)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	unsigned int set;

	rig_visit(rig, 0, SLOTS, 10, flags);
	for (set = 1; set <= 3; set++) {
		rig_visit(rig, area(set), HOT, 3, flags);
		KUNIT_EXPECT_GE(test, rig_percent(rig, area(set), HOT), 90);
		rig_visit(rig, area(set), HOT, 5, flags);
	}
}

static void a_new_hot_set_takes_over_in_three_passes(struct kunit *test)
{
	shift_hot_sets(test, 0);
}

static void new_hot_metadata_takes_over_in_three_passes(struct kunit *test)
{
	shift_hot_sets(test, HY_REF_META);
}

/* A tree is walked once, and then data that would fill the cache is read again and again. */
static unsigned int percent_of_tree_left(struct kunit *test, enum hy_admission admission)
{
	struct rig *rig = rig_start(test, SLOTS, 0);

	rig->admission = admission;
	rig_visit(rig, 0, TREE, 1, HY_REF_META);
	rig_visit(rig, area(1), SLOTS, 6, 0);
	return rig_percent(rig, 0, TREE);
}

static void the_metadata_level_keeps_a_tree(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, percent_of_tree_left(test, HY_ADMIT_BOTH), 100);
	KUNIT_EXPECT_EQ(test, percent_of_tree_left(test, HY_ADMIT_METADATA), 100);
	KUNIT_EXPECT_LE(test, percent_of_tree_left(test, HY_ADMIT_FREQUENCY), 50);
	KUNIT_EXPECT_LE(test, percent_of_tree_left(test, HY_ADMIT_ALL), 50);
}

static void metadata_displaces_hot_data(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);

	rig_visit(rig, 0, SLOTS, 5, 0);
	rig_visit(rig, area(1), TREE, 1, HY_REF_META);
	KUNIT_EXPECT_EQ(test, rig_percent(rig, area(1), TREE), 100);
}

static void a_journal_leaves_room_for_data(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);

	rig_visit(rig, 0, SLOTS, 2, HY_REF_META | HY_REF_WRITE);
	rig_visit(rig, area(1), SLOTS / 2, 3, 0);
	KUNIT_EXPECT_GE(test, rig_percent(rig, area(1), SLOTS / 2), 90);
}

static void unused_metadata_ages_out(struct kunit *test)
{
	struct rig *rig = rig_start(test, 128, 0);

	rig_visit(rig, 0, 32, 1, HY_REF_META);
	rig_visit(rig, area(1), 128 * 26, 1, 0);
	rig_visit(rig, area(2), 128, 10, 0);
	KUNIT_EXPECT_LE(test, rig_percent(rig, 0, 32), 25);
}

static void a_loop_past_the_cache_still_hits(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	unsigned int hits = 0, line;

	rig_visit(rig, 0, SLOTS * 3 / 2, 5, 0);
	for (line = 0; line < SLOTS * 3 / 2; line++)
		hits += rig_refer(rig, line, 0);
	KUNIT_EXPECT_GE(test, hits, SLOTS * 9 / 10);
}

static void pinned_slots_are_passed_over(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	u32 pinned = SLOTS - SLOTS / 10, slot;

	rig_visit(rig, 0, SLOTS, 1, 0);
	for (slot = 0; slot < pinned; slot++)
		hy_index_set_state(&rig->index, hy_cell(slot), HY_CELL_DIRTY);
	for (slot = pinned; slot < SLOTS; slot++) {
		rig_refer(rig, area(1) + slot, HY_REF_WRITE | HY_REF_FORCE);
		if (rig->verdict == HY_ADMITTED)
			hy_index_set_state(&rig->index, hy_cell(rig->slot), HY_CELL_DIRTY);
	}
	KUNIT_EXPECT_EQ(test, rig_percent(rig, 0, pinned), 100);
	KUNIT_EXPECT_GE(test, rig_percent(rig, area(1) + pinned, SLOTS - pinned), 90);

	for (slot = 0; slot < SLOTS; slot++)
		hy_index_set_state(&rig->index, hy_cell(slot), HY_CELL_FILLING);
	rig_refer(rig, area(2), HY_REF_META | HY_REF_FORCE);
	KUNIT_EXPECT_EQ(test, rig->verdict, HY_REJECTED_BUSY);
}

static void destaged_writes_displace_each_other(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);

	rig_visit(rig, 0, HOT, 3, 0);
	rig_visit(rig, area(1), 4 * SLOTS, 1, HY_REF_WRITE | HY_REF_FORCE);
	KUNIT_EXPECT_EQ(test, rig->insertions, HOT + 4 * SLOTS);
	KUNIT_EXPECT_GE(test, rig_percent(rig, 0, HOT), 95);
}

static void neighbours_get_neighbouring_slots(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	unsigned int jumps = 0, line;

	rig->admission = HY_ADMIT_ALL;
	rig_visit(rig, 0, 2 * SLOTS, 1, 0);
	for (line = 0; line < SLOTS; line++) {
		u32 last = rig->slot;

		rig_refer(rig, area(1) + line, 0);
		jumps += rig->slot != last + 1;
	}
	KUNIT_EXPECT_LE(test, jumps, SLOTS / 8);
}

static void the_smallest_caches_work(struct kunit *test)
{
	u32 slots;

	for (slots = 1; slots <= 3; slots++) {
		struct rig *rig = rig_start(test, slots, 0);

		rig_visit(rig, 0, 50, 2, 0);
		rig_visit(rig, area(1), 1, 50, 0);
		KUNIT_EXPECT_EQ(test, rig_percent(rig, area(1), 1), 100);
	}
}

static struct kunit_case cases[] = {
	LAYOUT_CASE(an_unused_slot_admits_anything),
	LAYOUT_CASE(restored_lines_keep_their_slots_and_rank),
	POLICY_CASE(a_hot_set_survives_a_scan),
	POLICY_CASE(without_frequency_a_scan_is_admitted),
	POLICY_CASE(a_new_hot_set_takes_over_in_three_passes),
	POLICY_CASE(new_hot_metadata_takes_over_in_three_passes),
	POLICY_CASE(the_metadata_level_keeps_a_tree),
	POLICY_CASE(metadata_displaces_hot_data),
	POLICY_CASE(a_journal_leaves_room_for_data),
	LAYOUT_CASE(unused_metadata_ages_out),
	POLICY_CASE(a_loop_past_the_cache_still_hits),
	LAYOUT_CASE(pinned_slots_are_passed_over),
	KUNIT_CASE(destaged_writes_displace_each_other),
	LAYOUT_CASE(neighbours_get_neighbouring_slots),
	LAYOUT_CASE(the_smallest_caches_work),
	{}
};

static struct kunit_suite suite = {
	.name = "hybrid_admission", .init = rig_init, .exit = rig_exit, .test_cases = cases,
};

kunit_test_suite(suite);
