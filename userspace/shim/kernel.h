/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The few kernel types and helpers that dm-hybrid/format/ needs, for user space.  The build
 * includes this ahead of those sources, and gives them empty files for the kernel's headers.
 */
#ifndef HY_SHIM_KERNEL_H
#define HY_SHIM_KERNEL_H

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <linux/types.h>
#include <lz4.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>
#include <uuid/uuid.h>

#include "crc32c.h"

typedef __u8 u8;
typedef __u32 u32;
typedef __u64 u64;

#define __packed __attribute__((__packed__))
#define __aligned(bytes) __attribute__((__aligned__(bytes)))

/* The kernel's static_assert() takes no message. */
#undef static_assert
#define static_assert(condition) _Static_assert(condition, #condition)

#define BIT(n)		(1UL << (n))
#define BIT_ULL(n)	(1ULL << (n))
#define cpu_to_le32(x)	htole32(x)
#define cpu_to_le64(x)	htole64(x)
#define le32_to_cpu(x)	le32toh(x)
#define le64_to_cpu(x)	le64toh(x)
#define READ_ONCE(x)	(x)
#define ilog2(x)	(63 - __builtin_clzll(x))
#define hweight64(x)	((unsigned int)__builtin_popcountll(x))

/* Simpler than the kernel's macros, because all callers pass unsigned values. */
static inline u64 min(u64 a, u64 b)
{
	return a < b ? a : b;
}

static inline u64 max(u64 a, u64 b)
{
	return a > b ? a : b;
}

#define min_t(type, a, b) ((type)min((type)(a), (type)(b)))
#define max_t(type, a, b) ((type)max((type)(a), (type)(b)))

static inline u64 div_u64(u64 dividend, u32 divisor)
{
	return dividend / divisor;
}

static inline u64 div64_u64_rem(u64 dividend, u64 divisor, u64 *remainder)
{
	*remainder = dividend % divisor;
	return dividend / divisor;
}

static inline bool is_power_of_2(u64 n)
{
	return n && !(n & (n - 1));
}

static inline u64 roundup_pow_of_two(u64 n)
{
	return n > 1 ? 2ULL << (63 - __builtin_clzll(n - 1)) : 1;
}

#endif
