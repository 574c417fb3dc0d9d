/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An allocator hands out the numbers from 0 to its size, and takes no lock.  A user first
 * reserves a count, which may fail.  Then it takes the numbers one by one, which cannot fail.
 */
#ifndef HY_POOL_BUFFER_ALLOCATOR_H
#define HY_POOL_BUFFER_ALLOCATOR_H

#include "io/stock.h"

struct hy_allocator {
	unsigned long *taken;	/* a bit for each number */
	u32 size;
	struct hy_stock available;	/* numbers that are neither taken nor reserved */
};

/* Only these two may sleep. */
int hy_allocator_init(struct hy_allocator *allocator, u32 size);
void hy_allocator_exit(struct hy_allocator *allocator);

/* This one is quick, but may fail while other CPUs have enough numbers at hand. */
static inline bool hy_allocator_try_reserve(struct hy_allocator *allocator, unsigned int count)
{
	return hy_stock_take(&allocator->available, count);
}

bool hy_allocator_reserve(struct hy_allocator *allocator, unsigned int count);

static inline void hy_allocator_unreserve(struct hy_allocator *allocator, unsigned int count)
{
	if (count)
		hy_stock_give(&allocator->available, count);
}

/* Are so few numbers free that the search for one takes long? */
static inline bool hy_allocator_is_nearly_full(struct hy_allocator *allocator)
{
	return hy_stock_shared(&allocator->available) < allocator->size / 1024;
}

/* Searches from *@hint, and moves it on.  Callers with different hints rarely contend. */
u32 hy_allocator_take(struct hy_allocator *allocator, u32 *hint);

/* Reserves and takes @number, or returns false if it is taken.  There must be no other user. */
bool hy_allocator_take_this(struct hy_allocator *allocator, u32 number);

/* Undoes hy_allocator_take(), so that the caller has its reservation again. */
void hy_allocator_untake(struct hy_allocator *allocator, u32 number);

void hy_allocator_put(struct hy_allocator *allocator, u32 number);

#endif
