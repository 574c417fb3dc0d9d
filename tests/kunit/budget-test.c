// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>

#include "rig.h"

#define MINUTE		(60 * 1000000000ULL)
#define HOUR		(60 * MINUTE)
#define READS_AN_HOUR	3000U
#define BUDGET		(4000ULL * HY_BLOCK_SIZE)	/* far less than the load would write */

struct life {
	struct rig *rig;
	u64 budget;
	u64 now;
	u64 compulsory;
	u32 compulsory_a_read;
	unsigned int hits;
};

static u64 written(const struct life *life)
{
	return (u64)(life->rig->insertions + life->rig->moves) * HY_BLOCK_SIZE + life->compulsory;
}

static void spend(struct life *life)
{
	hy_policy_spend(&life->rig->policy, life->budget, life->now, written(life));
}

/* A skewed load whose popular lines keep changing.  Returns its writes, in % of a day's BUDGET. */
static unsigned int run_hours(struct life *life, unsigned int hours)
{
	struct rig *rig = life->rig;
	u64 before = written(life);
	unsigned int i;

	for (i = 0; i < hours * READS_AN_HOUR; i++) {
		u32 age = rig_random(rig, 1 + rig_random(rig, 1 + rig_random(rig, 2 * SLOTS)));

		life->now += HOUR / READS_AN_HOUR;
		life->compulsory += life->compulsory_a_read;
		spend(life);
		life->hits += rig_refer(rig, area(1) + (life->now >> 32) - age, 0);
		cond_resched();
	}
	return div64_u64((written(life) - before) * 100, BUDGET);
}

#define EXPECT_ABOUT(test, percent, wanted) \
	KUNIT_EXPECT_LE(test, abs((int)(percent) - (wanted)), 5)

static void a_budget_is_kept_even_after_idle_days(struct kunit *test)
{
	struct life life = { rig_start(test, SLOTS, 0), BUDGET };

	EXPECT_ABOUT(test, run_hours(&life, 24), 100);
	life.now += 1000 * HOUR;
	EXPECT_ABOUT(test, run_hours(&life, 24), 100);
}

static void compulsory_writes_take_their_part(struct kunit *test)
{
	struct life life = { rig_start(test, SLOTS, 0), BUDGET };

	life.compulsory_a_read = BUDGET / 2 / 24 / READS_AN_HOUR;
	EXPECT_ABOUT(test, run_hours(&life, 24), 100);
}

static void a_budget_can_be_set_changed_and_lifted(struct kunit *test)
{
	struct life life = { rig_start(test, SLOTS, 0) };

	KUNIT_EXPECT_GE(test, run_hours(&life, 12), 100);
	life.budget = BUDGET;
	EXPECT_ABOUT(test, run_hours(&life, 12), 50);
	life.budget = BUDGET / 2;
	EXPECT_ABOUT(test, run_hours(&life, 12), 25);
	life.budget = 0;
	KUNIT_EXPECT_GE(test, run_hours(&life, 12), 100);
}

static void a_short_run_gets_no_credit_in_advance(struct kunit *test)
{
	struct life life = { rig_start(test, SLOTS, 0), 24 * 60 * 100ULL * HY_BLOCK_SIZE, HOUR };
	u32 line;

	for (line = 0; line < SLOTS; line++) {
		spend(&life);
		rig_refer(life.rig, line, 0);
	}
	KUNIT_EXPECT_LE(test, life.rig->insertions, 101);
}

static void a_generous_budget_changes_nothing(struct kunit *test)
{
	struct life without = { rig_start(test, SLOTS, 0) }, with;
	unsigned int percent = run_hours(&without, 6);

	with = (struct life) { rig_start(test, SLOTS, 0), 25 * BUDGET };
	KUNIT_EXPECT_EQ(test, run_hours(&with, 6), percent);
	KUNIT_EXPECT_EQ(test, with.hits, without.hits);
}

static void a_debt_stops_all_but_forced_writes_for_a_day_at_most(struct kunit *test)
{
	struct life life = { rig_start(test, SLOTS, 0), BUDGET };
	struct rig *rig = life.rig;

	spend(&life);
	life.compulsory = 100 * BUDGET;
	spend(&life);
	rig_refer(rig, 0, HY_REF_META);
	KUNIT_EXPECT_EQ(test, rig->verdict, HY_REJECTED_FREQUENCY);
	rig_refer(rig, 0, HY_REF_WRITE | HY_REF_FORCE);
	KUNIT_EXPECT_EQ(test, rig->verdict, HY_ADMITTED);

	life.now += 23 * HOUR;
	spend(&life);
	KUNIT_EXPECT_FALSE(test, hy_policy_may_write(&rig->policy));
	life.now += 2 * HOUR;
	spend(&life);
	KUNIT_EXPECT_TRUE(test, hy_policy_may_write(&rig->policy));
}

static void extreme_numbers_are_harmless(struct kunit *test)
{
	static const u64 numbers[] = { 0, 1, 4096, 1ULL << 40, 1ULL << 63, ~0ULL };
	struct rig *rig = test->priv;
	struct hy_budget budget;
	unsigned int i;

	hy_budget_init(&budget);
	for (i = 0; i < 10000; i++) {
		hy_budget_update(&budget, numbers[rig_random(rig, ARRAY_SIZE(numbers))],
				 (u64)i << 50, numbers[rig_random(rig, ARRAY_SIZE(numbers))]);
		KUNIT_ASSERT_GE(test, budget.price, HY_BASE_PRICE);
		KUNIT_ASSERT_LE(test, budget.price, 8 * HY_PRICE_OF_A_READ);
	}
}

static struct kunit_case cases[] = {
	POLICY_CASE(a_budget_is_kept_even_after_idle_days),
	POLICY_CASE(compulsory_writes_take_their_part),
	POLICY_CASE(a_budget_can_be_set_changed_and_lifted),
	POLICY_CASE(a_short_run_gets_no_credit_in_advance),
	POLICY_CASE(a_generous_budget_changes_nothing),
	POLICY_CASE(a_debt_stops_all_but_forced_writes_for_a_day_at_most),
	KUNIT_CASE(extreme_numbers_are_harmless),
	{}
};

static struct kunit_suite suite = {
	.name = "hybrid_budget", .init = rig_init, .exit = rig_exit, .test_cases = cases,
};

kunit_test_suite(suite);
