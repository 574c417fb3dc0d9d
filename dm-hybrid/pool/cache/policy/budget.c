// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: keeping a write budget
 *
 * The budget is paid into an account evenly over the day, and every write is taken out of it.
 * The emptier the account, the higher the price of a write.  So the price settles where the
 * writes that are still worth it use up just what comes in.  When the account is empty, only the
 * writes that cannot be avoided go on, and they leave a debt.
 *
 * The account holds at most a 25th of a day's budget.  So no day, wherever it begins, can spend
 * more than 4% over the budget on optional writes, however long the cache was idle before.
 *
 * A new account opens with only a minute's budget, or each restart would be a gift.  To judge
 * that against the full 25th would hold back a cache that is well within its budget.  So the
 * account's depth starts as small as its credit, and grows with time.
 */
#include <linux/bitops.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "pool/cache/policy/budget.h"

/* Time is counted in steps of about 67 ms, so most calls find that nothing is to be paid in. */
#define STEP_SHIFT	26
#define STEPS_A_DAY	((u32)(86400 * 1000000000ULL >> STEP_SHIFT))

#define OPENING_SHARE	(24 * 60U)
#define DEEPEST_SHARE	25U
#define DEEPENING_SHIFT	2	/* the depth grows by a quarter of what is paid in */

/* No SSD can write this in a day.  The limit keeps the arithmetic within 64 bits. */
#define MAX_BYTES	BIT_ULL(52)

/*
 * From a full account to an empty one are LEVELS levels.  The first FREE_LEVELS leave the price
 * alone, and then it doubles every LEVELS_TO_DOUBLE.
 */
#define LEVELS		160U
#define FREE_LEVELS	32U
#define LEVELS_TO_DOUBLE 16U

static void pay_in(struct hy_budget *budget, u64 now)
{
	u64 steps = min_t(u64, now - budget->paid_until, 2 * STEPS_A_DAY), income;
	u32 rest;

	income = div_u64_rem(budget->bytes_a_day, STEPS_A_DAY, &rest) * steps;
	income += div_u64_rem(rest * steps + budget->remainder, STEPS_A_DAY, &budget->remainder);
	budget->credit += income;
	budget->depth += income >> DEEPENING_SHIFT;
	budget->paid_until = now;
}

/* A debt is forgiven beyond a day's budget, so one huge import does not idle the cache for long. */
static void apply_limits(struct hy_budget *budget)
{
	s64 deepest = div_u64(budget->bytes_a_day, DEEPEST_SHARE) + 1;

	budget->credit = clamp_t(s64, budget->credit, -(s64)budget->bytes_a_day, deepest);
	budget->depth = clamp_t(s64, budget->depth, budget->credit, deepest);
}

static u32 price_of(const struct hy_budget *budget)
{
	u64 spent = budget->depth - max_t(s64, budget->credit, 0);
	u32 level = div64_u64(spent * LEVELS, budget->depth);

	if (level <= FREE_LEVELS)
		return HY_BASE_PRICE;
	level -= FREE_LEVELS;
	return (HY_BASE_PRICE + HY_BASE_PRICE / LEVELS_TO_DOUBLE * (level % LEVELS_TO_DOUBLE)) <<
	       level / LEVELS_TO_DOUBLE;
}

/*
 * What was saved or owed under an old budget says little about a new one.  But a debt stays, and
 * so does a low credit unless the budget has risen, or each change would be a gift.
 */
static void reopen(struct hy_budget *budget, u64 bytes_a_day)
{
	s64 opening = div_u64(bytes_a_day, OPENING_SHARE) + 1;

	if (bytes_a_day > budget->bytes_a_day)
		budget->credit += opening - div_u64(budget->bytes_a_day, OPENING_SHARE);
	else
		budget->credit = min(budget->credit, opening);
	budget->depth = opening;
	budget->bytes_a_day = bytes_a_day;
}

void hy_budget_update(struct hy_budget *budget, u64 bytes_a_day, u64 now_ns, u64 written)
{
	u64 now = now_ns >> STEP_SHIFT;

	bytes_a_day = min_t(u64, bytes_a_day, MAX_BYTES);
	if (!bytes_a_day) {
		hy_budget_init(budget);
		return;
	}
	if (!budget->bytes_a_day) {
		budget->paid_until = now;
		budget->written = written;
	}

	if (written > budget->written)
		budget->credit -= min_t(u64, written - budget->written, MAX_BYTES);
	budget->written = written;
	if (now > budget->paid_until)
		pay_in(budget, now);
	if (bytes_a_day != budget->bytes_a_day)
		reopen(budget, bytes_a_day);
	apply_limits(budget);
	budget->price = price_of(budget);
}
