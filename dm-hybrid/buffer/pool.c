// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "pool.h"

int hy_pool_init(struct hy_pool *pool, u32 size)
{
	pool->size = size;
	atomic_set(&pool->available, size);
	pool->taken = kvcalloc(BITS_TO_LONGS(size), sizeof(long), GFP_KERNEL);
	return pool->taken ? 0 : -ENOMEM;
}

void hy_pool_exit(struct hy_pool *pool)
{
	kvfree(pool->taken);
}

bool hy_pool_reserve(struct hy_pool *pool, unsigned int count)
{
	int available = atomic_read(&pool->available);

	do {
		if (available < (int)count)
			return false;
	} while (!atomic_try_cmpxchg(&pool->available, &available, available - count));
	return true;
}

void hy_pool_unreserve(struct hy_pool *pool, unsigned int count)
{
	if (count)
		atomic_add(count, &pool->available);
}

u32 hy_pool_take(struct hy_pool *pool, u32 *hint)
{
	unsigned long number = *hint;

	for (;;) {
		number = find_next_zero_bit(pool->taken, pool->size, number);
		if (number >= pool->size)
			number = 0;
		else if (!test_and_set_bit_lock(number, pool->taken))
			break;
	}
	*hint = number + 1;
	return number;
}

bool hy_pool_take_this(struct hy_pool *pool, u32 number)
{
	if (test_and_set_bit_lock(number, pool->taken))
		return false;
	atomic_dec(&pool->available);
	return true;
}

void hy_pool_put(struct hy_pool *pool, u32 number)
{
	clear_bit_unlock(number, pool->taken);
	/* Whoever reserves it must find the bit clear. */
	smp_mb__before_atomic();
	atomic_inc(&pool->available);
}
