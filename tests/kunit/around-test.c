// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define FILE_BLOCKS 24U

struct around {
	unsigned int before, after;
	unsigned int misses;
};

static void read_block(struct rig *rig, struct around *around, u64 block)
{
	if (hy_index_find(&rig->index, block) != HY_NO_SLOT) {
		rig_refer(rig, block, 0);
		return;
	}
	around->misses++;
	hy_policy_around(&rig->policy, hy_block(block), 1, &around->before, &around->after);
	KUNIT_ASSERT_LE(rig->test, around->before + around->after, HY_MAX_AROUND);
	rig_visit(rig, block - around->before, around->before, 1, HY_REF_AROUND);
	rig_refer(rig, block, 0);
	rig_visit(rig, block + 1, around->after, 1, HY_REF_AROUND);
}

/* Reads @count files of @length, block by block, at random places among @range. */
static struct around read_files(struct rig *rig, unsigned int count, unsigned int length,
				int direction, u32 range)
{
	struct around around = {};
	unsigned int i;

	while (count--) {
		u64 first = area(1) + rig_random(rig, range);

		for (i = 0; i < length; i++)
			read_block(rig, &around, first + (int)i * direction);
	}
	return around;
}

static void reads_ahead_while_that_pays(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	struct around around;

	read_files(rig, 150, FILE_BLOCKS, 1, 1U << 30);
	around = read_files(rig, 50, FILE_BLOCKS, 1, 1U << 30);
	KUNIT_EXPECT_LE(test, around.misses, 50 * FILE_BLOCKS / 6);
	KUNIT_EXPECT_LE(test, around.after, 2 * FILE_BLOCKS);
	KUNIT_EXPECT_EQ(test, around.before, 0);

	around = read_files(rig, 2400, 1, 1, 1U << 30);
	KUNIT_EXPECT_EQ(test, around.after, 0);
}

static void reads_behind_a_load_that_descends(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	struct around around = read_files(rig, 150, FILE_BLOCKS, -1, 1U << 30);

	KUNIT_EXPECT_GE(test, around.before, FILE_BLOCKS / 2);
	KUNIT_EXPECT_EQ(test, around.after, 0);
}

static void never_starts_on_a_random_load(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	unsigned int i;

	for (i = 0; i < 2 * SLOTS; i++) {
		struct around around = read_files(rig, 1, 1, 1, 64 * SLOTS);

		KUNIT_ASSERT_EQ(test, around.before + around.after, 0);
	}
}

/* Some requests of 128 blocks have a sequel.  Its first blocks alone would save no seek. */
static void never_starts_where_it_saves_no_seeks(struct kunit *test)
{
	struct rig *rig = rig_start(test, 8 * SLOTS, 0);
	unsigned int before, after, total = 0, i;
	u64 block = 0;

	for (i = 0; i < 2000; i++) {
		block = i % 3 == 1 ? block + 128 : area(1) + rig_random(rig, 1U << 30);
		hy_policy_around(&rig->policy, hy_block(block), 128, &before, &after);
		rig_visit(rig, block, 128, 1, 0);
		total += before + after;
	}
	KUNIT_EXPECT_LE(test, total, 2000);
}

static struct kunit_case cases[] = {
	POLICY_CASE(reads_ahead_while_that_pays),
	POLICY_CASE(reads_behind_a_load_that_descends),
	POLICY_CASE(never_starts_on_a_random_load),
	POLICY_CASE(never_starts_where_it_saves_no_seeks),
	{}
};

static struct kunit_suite suite = {
	.name = "hybrid_around", .init = rig_init, .exit = rig_exit, .test_cases = cases,
};

kunit_test_suite(suite);
