// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define COUNT	16U

static struct hy_segments *start(struct kunit *test, bool compress)
{
	struct hy_segments *segments = &((struct rig *)test->priv)->segments;

	KUNIT_ASSERT_EQ(test, hy_segments_init(segments, COUNT * LENGTH << compress, SEGMENT_SHIFT,
					       0, compress), 0);
	hy_segments_start(segments);
	return segments;
}

static u32 store(struct hy_segments *segments, enum hy_source source, u32 bytes)
{
	u32 slot = hy_segments_take(segments, source, bytes);

	if (slot != HY_NO_SLOT) {
		hy_segments_use(segments, slot);
		hy_segments_release(segments, slot);
	}
	return slot;
}

static void store_plain(struct hy_segments *segments, u32 count)
{
	while (count--)
		store(segments, HY_FROM_ORIGIN, HY_BLOCK_SIZE);
}

static void vacate(struct hy_segments *segments, u32 first, u32 count)
{
	while (count--)
		hy_segments_vacate(segments, first + count);
}

static void each_source_fills_its_own_segment_in_order(struct kunit *test)
{
	struct hy_segments *segments = start(test, false);
	u32 i, source;

	for (i = 0; i < LENGTH; i++)
		for (source = 0; source < HY_NR_SOURCES; source++)
			KUNIT_ASSERT_EQ(test, store(segments, source, HY_BLOCK_SIZE),
					source * LENGTH + i);
	KUNIT_EXPECT_EQ(test, segments->nr_free, COUNT - HY_NR_SOURCES);
}

static void no_slot_is_reused_until_its_segment_is_empty(struct kunit *test)
{
	struct hy_segments *segments = start(test, false);

	store_plain(segments, LENGTH);
	vacate(segments, 1, LENGTH - 1);
	KUNIT_EXPECT_TRUE(test, test_bit(0, segments->sparse));
	KUNIT_EXPECT_EQ(test, store(segments, HY_FROM_ORIGIN, HY_BLOCK_SIZE), LENGTH);

	vacate(segments, 0, 1);
	KUNIT_EXPECT_FALSE(test, test_bit(0, segments->sparse));
	KUNIT_EXPECT_EQ(test, store(segments, HY_FROM_WRITER, HY_BLOCK_SIZE), 0);
}

static void a_hold_keeps_an_empty_segment(struct kunit *test)
{
	struct hy_segments *segments = start(test, false);

	store_plain(segments, LENGTH);
	hy_segments_hold(segments, 3);
	vacate(segments, 0, LENGTH);
	KUNIT_EXPECT_FALSE(test, hy_segment_is_reclaimable(segments, 0));
	KUNIT_EXPECT_EQ(test, segments->nr_free, COUNT - 1);
	hy_segments_release(segments, 3);
	KUNIT_EXPECT_EQ(test, segments->nr_free, COUNT);
	KUNIT_EXPECT_EQ(test, segments->nr_held, 0);
}

static void only_survivors_may_use_the_reserve(struct kunit *test)
{
	struct hy_segments *segments = start(test, false);

	store_plain(segments, COUNT * LENGTH);
	KUNIT_EXPECT_EQ(test, segments->nr_free, 1);
	KUNIT_EXPECT_TRUE(test, hy_segments_want_reclaim(segments));
	KUNIT_EXPECT_EQ(test, store(segments, HY_FROM_WRITER, HY_BLOCK_SIZE), HY_NO_SLOT);
	KUNIT_EXPECT_EQ(test, store(segments, HY_FROM_RECLAIM, HY_BLOCK_SIZE),
			(COUNT - 1) * LENGTH);
}

static void packed_blocks_neither_overlap_nor_overflow(struct kunit *test)
{
	struct hy_segments *segments = start(test, true);
	u32 ends[COUNT] = {}, slot, bytes, packing, *end;

	for (;;) {
		bytes = min_t(u32, 1 + rig_random(test->priv, 5000), HY_BLOCK_SIZE);
		slot = store(segments, HY_FROM_ORIGIN, bytes);
		if (slot == HY_NO_SLOT)
			break;
		packing = hy_segments_packing(segments, slot);
		end = &ends[hy_segment_of(segments, slot)];
		KUNIT_ASSERT_EQ(test, hy_packing_bytes(packing), bytes);
		KUNIT_ASSERT_GE(test, hy_packing_offset(packing), *end);
		KUNIT_ASSERT_TRUE(test, hy_is_packed(packing) ||
				  !(hy_packing_offset(packing) % HY_BLOCK_SIZE));
		*end = hy_packing_offset(packing) + bytes;
		KUNIT_ASSERT_LE(test, *end, segments->bytes);
	}
	KUNIT_EXPECT_EQ(test, segments->nr_free, segments->reserve);
}

static void a_segment_is_not_written_while_it_is_trimmed(struct kunit *test)
{
	struct hy_segments *segments = start(test, false);
	u32 first, count, slot;

	store_plain(segments, 2 * LENGTH);
	count = hy_segments_begin_trim(segments, COUNT, &first);
	KUNIT_ASSERT_GE(test, count, 1);
	KUNIT_EXPECT_GE(test, first, 2 + hy_segments_target(segments));
	KUNIT_EXPECT_TRUE(test, hy_segments_can_take(segments, HY_FROM_WRITER, HY_BLOCK_SIZE));
	while ((slot = store(segments, HY_FROM_RECLAIM, HY_BLOCK_SIZE)) != HY_NO_SLOT)
		KUNIT_ASSERT_GE(test, hy_segment_of(segments, slot) - first, count);

	hy_segments_end_trim(segments, first, count);
	KUNIT_EXPECT_EQ(test, segments->nr_free, count);
	KUNIT_EXPECT_EQ(test, segments->nr_untrimmed, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(each_source_fills_its_own_segment_in_order),
	KUNIT_CASE(no_slot_is_reused_until_its_segment_is_empty),
	KUNIT_CASE(a_hold_keeps_an_empty_segment),
	KUNIT_CASE(only_survivors_may_use_the_reserve),
	KUNIT_CASE(packed_blocks_neither_overlap_nor_overflow),
	KUNIT_CASE(a_segment_is_not_written_while_it_is_trimmed),
	{}
};

static struct kunit_suite suite = {
	.name = "hybrid_segments", .init = rig_init, .exit = rig_exit, .test_cases = cases,
};

kunit_test_suite(suite);
