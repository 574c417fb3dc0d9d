/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The hash that the policy's tables use, and the order in which it samples.
 *
 * These are safe in any context.
 */
#ifndef HY_POOL_CACHE_POLICY_HASH_H
#define HY_POOL_CACHE_POLICY_HASH_H

#include <linux/bitops.h>
#include <linux/hash.h>
#include <linux/types.h>

/*
 * One hash_64() is only a multiplication.  With that alone, a load that reads every Nth line
 * could have all its lines collide, or have none of them tracked by the model.
 */
static inline u32 hy_policy_hash(u64 value)
{
	u32 hash = hash_64(value, 32);

	return hash_64(hash ^ hash >> 15, 32);
}

/* Maps 32 random bits to a number below @range. */
static inline u32 hy_policy_scale(u32 random, u32 range)
{
	return (u64)random * range >> 32;
}

/*
 * Steps *@draw to the next number below @range, and returns it.  The step is a power of two
 * divided by the golden ratio, and odd.  So the draws are spread evenly, and reach every number
 * before they repeat.
 */
static inline u32 hy_policy_draw(u32 *draw, u32 range)
{
	unsigned int bits = fls((range - 1) | 1);

	do {
		*draw += 0x9e3779b9U >> (32 - bits) | 1;
		*draw &= ~0U >> (32 - bits);
	} while (*draw >= range);
	return *draw;
}

#endif
