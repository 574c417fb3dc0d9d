/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool of numbers, with no lock.  A number is first reserved, which may fail,
 * and then taken, which cannot.
 */
#ifndef HY_POOL_H
#define HY_POOL_H

#include <linux/atomic.h>
#include <linux/types.h>

struct hy_pool {
	unsigned long *taken;
	u32 size;
	atomic_t available;	/* neither taken nor reserved */
};

int hy_pool_init(struct hy_pool *pool, u32 size);
void hy_pool_exit(struct hy_pool *pool);

bool hy_pool_reserve(struct hy_pool *pool, unsigned int count);
void hy_pool_unreserve(struct hy_pool *pool, unsigned int count);

/* So few numbers are free that the search for one is long. */
static inline bool hy_pool_is_sparse(struct hy_pool *pool)
{
	return atomic_read(&pool->available) < pool->size / 1024;
}

/* Searches from *@hint, which it moves on.  Callers with different hints rarely meet. */
u32 hy_pool_take(struct hy_pool *pool, u32 *hint);

/* Reserves and takes one number, while nobody else uses the pool.  False if it is taken. */
bool hy_pool_take_this(struct hy_pool *pool, u32 number);

void hy_pool_put(struct hy_pool *pool, u32 number);

#endif
