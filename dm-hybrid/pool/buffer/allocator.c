// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "pool/buffer/allocator.h"

int hy_allocator_init(struct hy_allocator *allocator, u32 size)
{
	allocator->size = size;
	allocator->taken = kvcalloc(BITS_TO_LONGS(size), sizeof(long), GFP_KERNEL);
	return allocator->taken ? hy_stock_init(&allocator->available, size) : -ENOMEM;
}

void hy_allocator_exit(struct hy_allocator *allocator)
{
	hy_stock_exit(&allocator->available);
	kvfree(allocator->taken);
}

bool hy_allocator_reserve(struct hy_allocator *allocator, unsigned int count)
{
	if (hy_allocator_try_reserve(allocator, count))
		return true;
	hy_stock_gather(&allocator->available);
	return hy_allocator_try_reserve(allocator, count);
}

u32 hy_allocator_take(struct hy_allocator *allocator, u32 *hint)
{
	unsigned long number = *hint;

	for (;;) {
		number = find_next_zero_bit(allocator->taken, allocator->size, number);
		if (number >= allocator->size)
			number = 0;
		else if (!test_and_set_bit_lock(number, allocator->taken))
			break;
	}
	*hint = number + 1;
	return number;
}

bool hy_allocator_take_this(struct hy_allocator *allocator, u32 number)
{
	if (test_and_set_bit_lock(number, allocator->taken))
		return false;
	hy_stock_force(&allocator->available, 1);
	return true;
}

void hy_allocator_untake(struct hy_allocator *allocator, u32 number)
{
	WARN_ON_ONCE(!test_bit(number, allocator->taken));
	clear_bit_unlock(number, allocator->taken);
}

void hy_allocator_put(struct hy_allocator *allocator, u32 number)
{
	hy_allocator_untake(allocator, number);
	/* Whoever reserves this number next must find its bit clear. */
	smp_mb__before_atomic();
	hy_stock_give(&allocator->available, 1);
}
