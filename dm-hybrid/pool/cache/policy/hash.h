/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The hash that the policy's tables use.
 *
 * These are pure functions, and safe in any context.
 */
#ifndef HY_POOL_CACHE_POLICY_HASH_H
#define HY_POOL_CACHE_POLICY_HASH_H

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

#endif
