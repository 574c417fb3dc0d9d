// SPDX-License-Identifier: GPL-2.0
#include <linux/cpumask.h>
#include <linux/minmax.h>

#include "io/stock.h"

/* All the CPUs together keep at most one part in 32 at hand. */
#define SHARE		64
#define LARGEST_BATCH	64U

int hy_stock_init(struct hy_stock *stock, int count)
{
	stock->batch = min(count / SHARE / num_possible_cpus(), LARGEST_BATCH);
	atomic_set(&stock->shared, count);
	stock->at_hand = alloc_percpu(atomic_t);
	return stock->at_hand ? 0 : -ENOMEM;
}

void hy_stock_exit(struct hy_stock *stock)
{
	free_percpu(stock->at_hand);
}

static bool take_from(atomic_t *from, int count)
{
	int there = atomic_read(from);

	do {
		if (there < count)
			return false;
	} while (!atomic_try_cmpxchg(from, &there, there - count));
	return true;
}

/* A thread may move to another CPU at any time, which is why even these counts are atomic. */
bool hy_stock_take(struct hy_stock *stock, int count)
{
	atomic_t *at_hand = raw_cpu_ptr(stock->at_hand);

	if (likely(take_from(at_hand, count)))
		return true;
	if (!take_from(&stock->shared, count + stock->batch))
		return take_from(&stock->shared, count);
	atomic_add(stock->batch, at_hand);
	return true;
}

void hy_stock_give(struct hy_stock *stock, int count)
{
	atomic_t *at_hand = raw_cpu_ptr(stock->at_hand);
	int surplus = atomic_add_return(count, at_hand) - stock->batch;

	if (unlikely(surplus > stock->batch) && take_from(at_hand, surplus))
		atomic_add(surplus, &stock->shared);
}

int hy_stock_gather(struct hy_stock *stock)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		atomic_t *at_hand = per_cpu_ptr(stock->at_hand, cpu);

		if (atomic_read(at_hand))
			atomic_add(atomic_xchg(at_hand, 0), &stock->shared);
	}
	return atomic_read(&stock->shared);
}
