// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>
#include <linux/sched.h>

#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/stream.h"

#define APART	BIT_ULL(32)
#define CUTOFF	8192U	/* sectors */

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

/* Each random request has a successor, so that it too becomes a run. */
static void hundreds_of_runs_outlast_random_requests(struct kunit *test)
{
	unsigned int step, run, i, seen = 0, noise = 0;

	for (step = 0; step < 64; step++) {
		seen = 0;
		for (run = 0; run < 300; run++) {
			u64 sector = 1000 * APART + hy_policy_hash(noise++) * 64ULL;

			seen += note(test, run * APART + step * 256, 256) > CUTOFF;
			for (i = 0; i < 10; i++)
				note(test, sector + i * APART, 8);
			if (step >= 32)
				note(test, sector + 8, 8);
		}
		cond_resched();
	}
	KUNIT_EXPECT_GE(test, seen, 285);
}

static void new_runs_push_out_those_that_have_ended(struct kunit *test)
{
	unsigned int run;

	for (run = 0; run < 4 * HY_STREAM_RUNS; run++) {
		note(test, run * APART, 2048);
		KUNIT_ASSERT_EQ(test, note(test, run * APART + 2048, 2048), 4096);
	}
}

static void requests_may_overtake_each_other(struct kunit *test)
{
	static const u8 order[] = { 2, 0, 3, 1, 4, 5, 7, 6 };
	unsigned int sectors, i;

	for (sectors = 8; sectors <= 2048; sectors *= 4) {
		for (i = 0; i * sectors < 8 * CUTOFF; i++) {
			u64 sector = sectors * APART + (i - i % 8 + order[i % 8]) * sectors;

			if (note(test, sector, sectors) <= CUTOFF)
				KUNIT_ASSERT_LT(test, i * sectors, 4 * CUTOFF);
		}
	}
}

static void dense_random_requests_are_no_stream(struct kunit *test)
{
	unsigned int i, mistaken = 0;

	for (i = 0; i < 20000; i++)
		mistaken += note(test, (hy_policy_hash(i) >> 22) * 128, 128) > CUTOFF;
	KUNIT_EXPECT_LT(test, mistaken, 100);
}

static void only_a_run_skips_a_gap(struct kunit *test)
{
	note(test, 0, 8);
	KUNIT_EXPECT_EQ(test, note(test, 16, 8), 8);
	note(test, APART, 256);
	note(test, APART + 256, 256);
	KUNIT_EXPECT_EQ(test, note(test, APART + 528, 8), 520 - 16);
	KUNIT_EXPECT_EQ(test, note(test, APART + 4096, 8), 8);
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
	note(test, 0, 4096);
	note(test, 4096, 4096);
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
	KUNIT_CASE(hundreds_of_runs_outlast_random_requests),
	KUNIT_CASE(new_runs_push_out_those_that_have_ended),
	KUNIT_CASE(requests_may_overtake_each_other),
	KUNIT_CASE(dense_random_requests_are_no_stream),
	KUNIT_CASE(only_a_run_skips_a_gap),
	KUNIT_CASE(a_run_skips_what_was_read_ahead),
	KUNIT_CASE(reuse_of_its_tail_ends_a_run),
	KUNIT_CASE(a_late_request_does_not_end_a_run),
	{}
};

static struct kunit_suite suite = { .name = "hybrid_stream", .init = init, .test_cases = cases };

kunit_test_suite(suite);
