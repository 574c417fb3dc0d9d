/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model: it learns what a line is worth, given the line's class and age.
 *
 * No call sleeps or takes a lock, so all are safe in any context.  The caller serialises them,
 * except for those that say otherwise.
 */
#ifndef HY_POOL_CACHE_POLICY_MODEL_H
#define HY_POOL_CACHE_POLICY_MODEL_H

#include "pool/cache/policy/budget.h"
#include "pool/cache/policy/history.h"

/*
 * Ages are in ticks, and a tick is a fixed number of misses.  A turnover is as many misses as
 * the cache has slots, and lasts HY_MODEL_TURNOVER ticks.
 */
#define HY_MODEL_TURNOVER	32U
#define HY_MODEL_MAX_AGE	(16 * HY_MODEL_TURNOVER - 1)

struct hy_model;

/*
 * The caller allocates hy_model_bytes() of zeroed memory, and passes it to hy_model_init().  With
 * @trusts_reads, the model assumes that more reads mean more worth until it has learnt better.
 */
u64 hy_model_bytes(u32 nr_slots);
void hy_model_init(struct hy_model *model, u32 nr_slots, bool trusts_reads);

/*
 * Makes the history of a line in @class that was last referenced @age ticks ago.  Hits call
 * this, so it may run at the same time as any other call.
 */
u16 hy_model_history(const struct hy_model *model, unsigned int class, unsigned int age);

/* The ticks since the line's last reference, up to HY_MODEL_MAX_AGE. */
unsigned int hy_model_age(const struct hy_model *model, u16 history);

/*
 * Reports a reference to @line.  @history includes that reference.  Hits call this, so it may
 * run at the same time as any other call.
 */
void hy_model_observe(struct hy_model *model, u64 line, u16 history);

/* Advances the model's clock by one miss, and now and then recomputes some worths. */
void hy_model_count_miss(struct hy_model *model);

/* What a cached line is worth. */
u32 hy_model_worth(const struct hy_model *model, u16 history);

/* What a line is worth if it must first be written to the SSD, as a candidate or a survivor. */
u32 hy_model_net_worth(const struct hy_model *model, u16 history);

/* The price of one write, as a worth that is spread over @ticks. */
u32 hy_model_wear(const struct hy_model *model, unsigned int ticks);

/* Net worths follow a new price within a few hundred misses. */
void hy_model_set_price(struct hy_model *model, u32 price);

#endif
