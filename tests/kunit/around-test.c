// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#define FILE_BLOCKS 24U

struct window {
	unsigned int before, after;
	unsigned int misses;
};

static void read_block(struct rig *rig, struct window *window, u64 block)
{
	if (hy_index_find(&rig->index, block) != HY_NO_SLOT) {
		rig_refer(rig, block, 0);
		return;
	}
	window->misses++;
	hy_policy_around(&rig->policy, block, 1, &window->before, &window->after);
	KUNIT_ASSERT_LE(rig->test, window->before + window->after, HY_MAX_AROUND);
	rig_sweep(rig, block - window->before, window->before, 1, HY_REF_AROUND);
	rig_refer(rig, block, 0);
	rig_sweep(rig, block + 1, window->after, 1, HY_REF_AROUND);
}

/* Reads @count files of @length, block by block, at random places among @range. */
static struct window read_files(struct rig *rig, unsigned int count, unsigned int length,
				int direction, u32 range)
{
	struct window window = {};
	unsigned int i;

	while (count--) {
		u64 first = area(1) + rig_random(rig, range);

		for (i = 0; i < length; i++)
			read_block(rig, &window, first + (int)i * direction);
	}
	return window;
}

static void reads_ahead_while_that_pays(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	struct window window;

	read_files(rig, 150, FILE_BLOCKS, 1, 1U << 30);
	window = read_files(rig, 50, FILE_BLOCKS, 1, 1U << 30);
	KUNIT_EXPECT_LE(test, window.misses, 50 * FILE_BLOCKS / 6);
	KUNIT_EXPECT_LE(test, window.after, 2 * FILE_BLOCKS);
	KUNIT_EXPECT_EQ(test, window.before, 0);

	window = read_files(rig, 1200, 1, 1, 1U << 30);
	KUNIT_EXPECT_EQ(test, window.after, 0);
}

static void reads_behind_a_load_that_descends(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	struct window window = read_files(rig, 150, FILE_BLOCKS, -1, 1U << 30);

	KUNIT_EXPECT_GE(test, window.before, FILE_BLOCKS / 2);
	KUNIT_EXPECT_EQ(test, window.after, 0);
}

static void never_starts_on_a_random_load(struct kunit *test)
{
	struct rig *rig = rig_start(test, SLOTS, 0);
	unsigned int i;

	for (i = 0; i < 2 * SLOTS; i++) {
		struct window window = read_files(rig, 1, 1, 1, 64 * SLOTS);

		KUNIT_ASSERT_EQ(test, window.before + window.after, 0);
	}
}

static struct kunit_case cases[] = {
	LAYOUT_CASE(reads_ahead_while_that_pays),
	LAYOUT_CASE(reads_behind_a_load_that_descends),
	LAYOUT_CASE(never_starts_on_a_random_load),
	{}
};

static struct kunit_suite suite = {
	.name = "hybrid_around", .init = rig_init, .exit = rig_exit, .test_cases = cases,
};

kunit_test_suite(suite);
