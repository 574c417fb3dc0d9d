// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>

#include "pool/cache/policy/stream.h"

#define APART BIT_ULL(32)

/* Returns the run's length in sectors. */
static u64 note(struct kunit *test, u64 sector, u32 sectors)
{
	return hy_streams_note(test->priv, sector, sectors) / 512;
}

static void a_run_adds_up(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, note(test, 0, 1), 1);
	KUNIT_EXPECT_EQ(test, note(test, 1, 7), 8);
	KUNIT_EXPECT_EQ(test, note(test, 8, 1U << 24), 8 + (1U << 24));
	KUNIT_EXPECT_EQ(test, note(test, 0, 8), 8);
}

static void interleaved_runs_outlast_random_requests(struct kunit *test)
{
	unsigned int step, run, i;

	for (step = 0; step < 4; step++) {
		for (run = 0; run < HY_STREAMS; run++)
			KUNIT_EXPECT_EQ(test, note(test, run * APART + step * 8, 8), step * 8 + 8);
		for (i = 0; step && i < 100; i++)
			KUNIT_EXPECT_EQ(test, note(test, (100 * step + i) * APART, 8), 8);
	}
}

static void the_idlest_run_makes_room(struct kunit *test)
{
	unsigned int run;

	for (run = 0; run <= HY_STREAMS; run++) {
		note(test, run * APART, 8);
		note(test, run * APART + 8, 8);
	}
	KUNIT_EXPECT_EQ(test, note(test, 16, 8), 8);
	KUNIT_EXPECT_EQ(test, note(test, APART + 16, 8), 24);
}

static void only_a_long_run_skips_a_gap(struct kunit *test)
{
	note(test, 0, 8);
	KUNIT_EXPECT_EQ(test, note(test, 16, 8), 8);
	note(test, APART, 256);
	KUNIT_EXPECT_EQ(test, note(test, APART + 264, 8), 272);
	note(test, 2 * APART, 1 << 20);
	KUNIT_EXPECT_EQ(test, note(test, 2 * APART + (1 << 20) + 4096, 8), 8);
}

static void a_run_skips_what_was_read_ahead(struct kunit *test)
{
	unsigned int step;

	for (step = 0; step < 3; step++) {
		KUNIT_EXPECT_EQ(test, note(test, step * 520, 8), step * 520 + 8);
		hy_streams_skip(test->priv, 512);
	}
}

static void reuse_of_its_tail_ends_a_run(struct kunit *test)
{
	note(test, 0, 8192);
	note(test, 8192, 8);
	note(test, 8, 8);
	KUNIT_EXPECT_EQ(test, note(test, 8200, 8), 8208);
	note(test, 8100, 8);
	KUNIT_EXPECT_EQ(test, note(test, 8208, 8), 8);
}

static void a_late_request_does_not_end_a_run(struct kunit *test)
{
	note(test, 0, 8192);
	note(test, 8200, 8);
	note(test, 8192, 8);
	KUNIT_EXPECT_EQ(test, note(test, 8208, 8), 8216);
}

static int init(struct kunit *test)
{
	test->priv = kunit_kzalloc(test, sizeof(struct hy_streams), GFP_KERNEL);
	return test->priv ? 0 : -ENOMEM;
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_run_adds_up),
	KUNIT_CASE(interleaved_runs_outlast_random_requests),
	KUNIT_CASE(the_idlest_run_makes_room),
	KUNIT_CASE(only_a_long_run_skips_a_gap),
	KUNIT_CASE(a_run_skips_what_was_read_ahead),
	KUNIT_CASE(reuse_of_its_tail_ends_a_run),
	KUNIT_CASE(a_late_request_does_not_end_a_run),
	{}
};

static struct kunit_suite suite = { .name = "hybrid_stream", .init = init, .test_cases = cases };

kunit_test_suite(suite);
