/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A stock is a count of things that many CPUs take and give back.  Each CPU keeps a few at hand, so
 * that it seldom writes a cache line that the others use.
 *
 * It takes no lock.  Only the first two functions may sleep.
 */
#ifndef HY_IO_STOCK_H
#define HY_IO_STOCK_H

#include <linux/atomic.h>
#include <linux/percpu.h>

struct hy_stock {
	atomic_t __percpu *at_hand;
	int batch;			/* a CPU takes so many more than it needs */
	atomic_t shared ____cacheline_aligned_in_smp;
};

/* hy_stock_exit() is safe on a zeroed structure. */
int hy_stock_init(struct hy_stock *stock, int count);
void hy_stock_exit(struct hy_stock *stock);

/* Takes all or nothing.  It may fail while other CPUs have enough at hand. */
bool hy_stock_take(struct hy_stock *stock, int count);
void hy_stock_give(struct hy_stock *stock, int count);

/* Takes from every CPU what it has at hand.  Returns the count, which is exact if it is at rest. */
int hy_stock_gather(struct hy_stock *stock);

/* Takes @count, even if the stock then goes below zero. */
static inline void hy_stock_force(struct hy_stock *stock, int count)
{
	atomic_sub(count, &stock->shared);
}

/* The count, less what the CPUs have at hand. */
static inline int hy_stock_shared(struct hy_stock *stock)
{
	return atomic_read(&stock->shared);
}

#endif
