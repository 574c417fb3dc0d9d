// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>

#include "pool/buffer/heat.h"
#include "volume/destage/split.h"

#define CAPACITY 8192U

static const struct hy_speed hdd = { .extent_ns = 4000000, .block_ns = 20000 };
static const struct hy_speed ssd = { .extent_ns = 10000, .block_ns = 8000 };

static struct hy_heat heat_after(unsigned int writes, unsigned int nr_blocks)
{
	struct hy_heat heat = hy_heat_of_write(NULL, nr_blocks);

	while (--writes)
		heat = hy_heat_of_write(&heat, nr_blocks);
	return heat;
}

/* Of a block that is no longer recent. */
static unsigned int sweeps_survived(unsigned int writes, unsigned int nr_blocks)
{
	struct hy_heat heat = heat_after(writes, nr_blocks);
	unsigned int sweeps = 0;

	while (sweeps < 100 && hy_heat_spares(&heat, CAPACITY, CAPACITY))
		sweeps++;
	return sweeps;
}

static void a_recent_small_write_stays(struct kunit *test)
{
	struct hy_heat small = heat_after(1, 1), large = heat_after(1, 256);

	/* Across the wrap of the clock. */
	small.committed_at = -10;
	large.committed_at = -10;
	KUNIT_EXPECT_TRUE(test, hy_heat_spares(&small, 50, CAPACITY));
	KUNIT_EXPECT_FALSE(test, hy_heat_spares(&large, 50, CAPACITY));
	KUNIT_EXPECT_FALSE(test, hy_heat_spares(&small, CAPACITY, CAPACITY));
}

static void frequency_over_size_ranks_old_blocks(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, sweeps_survived(1, 1), 0);
	KUNIT_EXPECT_GT(test, sweeps_survived(8, 1), sweeps_survived(2, 1));
	KUNIT_EXPECT_GT(test, sweeps_survived(8, 1), sweeps_survived(8, 64));
}

static void the_hottest_block_cools(struct kunit *test)
{
	KUNIT_EXPECT_GE(test, sweeps_survived(257, 1), sweeps_survived(8, 1));
	KUNIT_EXPECT_LE(test, sweeps_survived(1000, 1), 8);
}

static void short_extents_stay_off_the_origin(struct kunit *test)
{
	struct hy_extent extents[32];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(extents); i++)
		extents[i] = (struct hy_extent) { i, 1 + i % (HY_LONG_EXTENT - 1), 1 };
	hy_split(extents, 0, &hdd, &ssd);
	hy_split(extents, ARRAY_SIZE(extents), &hdd, &ssd);
	for (i = 0; i < ARRAY_SIZE(extents); i++)
		KUNIT_EXPECT_EQ(test, extents[i].to_origin, 0);
}

static u64 service_ns(const struct hy_speed *speed, u32 blocks)
{
	return blocks ? speed->extent_ns + (u64)blocks * speed->block_ns : 0;
}

static void both_devices_finish_together(struct kunit *test)
{
	static const u32 sizes[] = { 1, 900, 3, 4000, 40, 2500, 2, 3000, 2800, 2600, 2700 };
	u32 seen = 0, shortest_sent = ~0U, longest_kept = 0, i;
	struct hy_extent extents[ARRAY_SIZE(sizes)];
	u64 origin_ns = 0, cache_ns = 0;

	for (i = 0; i < ARRAY_SIZE(sizes); i++)
		extents[i] = (struct hy_extent) { .first = i, .blocks = sizes[i] };
	hy_split(extents, ARRAY_SIZE(extents), &hdd, &ssd);

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		const struct hy_extent *extent = &extents[i];

		KUNIT_ASSERT_EQ(test, extent->blocks, sizes[extent->first]);
		KUNIT_ASSERT_LE(test, extent->to_origin, extent->blocks);
		seen |= BIT(extent->first);
		origin_ns += service_ns(&hdd, extent->to_origin);
		cache_ns += service_ns(&ssd, extent->blocks - extent->to_origin);
		if (extent->to_origin)
			shortest_sent = min(shortest_sent, extent->blocks);
		else
			longest_kept = max(longest_kept, extent->blocks);
	}
	KUNIT_EXPECT_EQ(test, seen, BIT(ARRAY_SIZE(sizes)) - 1);
	KUNIT_EXPECT_GT(test, shortest_sent, longest_kept);
	KUNIT_EXPECT_LE(test, origin_ns * 10, cache_ns * 11);
	KUNIT_EXPECT_LE(test, cache_ns * 10, origin_ns * 11);
}

static void speeds_are_learned(struct kunit *test)
{
	struct hy_speed speed = hdd;
	unsigned int i;

	for (i = 0; i < 40; i++) {
		hy_speed_learn(&speed, 1, 10000, 8000000 + 10000 * 40000ULL);
		hy_speed_learn(&speed, 200, 200, 200 * (8000000 + 40000ULL));
	}
	KUNIT_EXPECT_LE(test, abs((int)speed.extent_ns - 8000000), 400000);
	KUNIT_EXPECT_LE(test, abs((int)speed.block_ns - 40000), 2000);
}

static void one_odd_sample_does_little(struct kunit *test)
{
	struct hy_speed speed = ssd;

	hy_speed_learn(&speed, 1, 1000, 60ULL * NSEC_PER_SEC);
	KUNIT_EXPECT_LE(test, speed.block_ns, 2 * ssd.block_ns);
	hy_speed_learn(&speed, 0, 0, 0);
	hy_speed_learn(&speed, 1, 1000, 0);
	KUNIT_EXPECT_GE(test, speed.block_ns, ssd.block_ns / 2);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_recent_small_write_stays),
	KUNIT_CASE(frequency_over_size_ranks_old_blocks),
	KUNIT_CASE(the_hottest_block_cools),
	KUNIT_CASE(short_extents_stay_off_the_origin),
	KUNIT_CASE(both_devices_finish_together),
	KUNIT_CASE(speeds_are_learned),
	KUNIT_CASE(one_odd_sample_does_little),
	{}
};

static struct kunit_suite suite = { .name = "hybrid_destage", .test_cases = cases };

kunit_test_suite(suite);
