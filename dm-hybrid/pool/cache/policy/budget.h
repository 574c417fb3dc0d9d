/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The price of wearing the SSD, and the write budget that raises it.
 *
 * The price is the number of reads of the origin that writing one line must be expected to save.
 * Fills, neighbours of a miss and survivors all pay the same.
 *
 * No call sleeps or takes a lock.  The caller serialises them.
 */
#ifndef HY_POOL_CACHE_POLICY_BUDGET_H
#define HY_POOL_CACHE_POLICY_BUDGET_H

#include <linux/types.h>

#define HY_PRICE_OF_A_READ	65536U
#define HY_BASE_PRICE		(HY_PRICE_OF_A_READ / 32)

struct hy_budget {
	u64 bytes_a_day;	/* 0 if there is no budget */
	u32 price;

	/* The rest is private to budget.c. */
	s64 credit;		/* bytes that may still be written */
	u64 depth;		/* the credit at which the account counts as full */
	u64 written;
	u64 paid_until;		/* in steps */
	u32 remainder;		/* of a byte that has been earned, in parts of STEPS_A_DAY */
};

static inline void hy_budget_init(struct hy_budget *budget)
{
	*budget = (struct hy_budget) { .price = HY_BASE_PRICE };
}

/* @written counts all writes to the SSD.  If it falls, the count is taken to have been reset. */
void hy_budget_update(struct hy_budget *budget, u64 bytes_a_day, u64 now_ns, u64 written);

static inline bool hy_budget_is_tight(const struct hy_budget *budget)
{
	return budget->price > HY_BASE_PRICE;
}

static inline bool hy_budget_is_used_up(const struct hy_budget *budget)
{
	return budget->bytes_a_day && budget->credit <= 0;
}

#endif
