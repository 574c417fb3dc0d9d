/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The little of the kernel that the index, the policy and the flash model use,
 * for one thread and at full speed.
 */
#ifndef TRACESIM_KERNEL_H
#define TRACESIM_KERNEL_H

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "list.h"

#define u8	uint8_t
#define u16	uint16_t
#define u32	uint32_t
#define u64	uint64_t
#define s64	int64_t

#define U16_MAX	UINT16_MAX
#define U32_MAX	UINT32_MAX

#define __packed			__attribute__((packed))
#define __force
#define WARN_ON_ONCE(condition)		assert(!(condition))
#define READ_ONCE(x)			(x)
#define WRITE_ONCE(x, value)		((x) = (value))

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof(*(array)))
#define min_t(type, a, b)	({ type a_ = (a), b_ = (b); a_ < b_ ? a_ : b_; })
#define max_t(type, a, b)	({ type c_ = (a), d_ = (b); c_ > d_ ? c_ : d_; })
#define min(a, b)		min_t(int64_t, a, b)
#define max(a, b)		max_t(int64_t, a, b)
#define clamp(value, low, high)	min(max(value, low), high)
#define clamp_t(type, value, low, high)	min_t(type, max_t(type, value, low), high)
#define DIV_ROUND_UP(a, b)	({ u64 e_ = (b); ((a) + e_ - 1) / e_; })
#define is_power_of_2(value)	(__builtin_popcountll(value) == 1)
#define ilog2(value)		(63 - __builtin_clzll(value))

#define kvcalloc(count, size, gfp)	calloc(count, size)
#define __vmalloc(bytes, gfp)		calloc(bytes, 1)
#define vcalloc(count, size)		calloc(count, size)
#define vfree(memory)			free(memory)
#define kvfree(memory)			free(memory)

#define div_u64(a, b)		((u64)(a) / (u32)(b))
#define div64_u64(a, b)		((u64)(a) / (u64)(b))

static inline u64 div_u64_rem(u64 a, u32 b, u32 *remainder)
{
	*remainder = a % b;
	return a / b;
}

/* With a 64-bit kernel's multiplier, so that both make the same choices. */
static inline u32 hash_64(u64 value, unsigned int bits)
{
	return value * 0x61c8864680b583ebULL >> (64 - bits);
}

static inline int fls(u32 value)
{
	return value ? 32 - __builtin_clz(value) : 0;
}

#define BIT(bit)		(1UL << (bit))
#define BIT_ULL(bit)		(1ULL << (bit))
#define BITS_TO_LONGS(bits)	(((bits) + LONG_WIDTH - 1) / LONG_WIDTH)

static inline void __set_bit(size_t bit, unsigned long *map)
{
	map[bit / LONG_WIDTH] |= 1UL << bit % LONG_WIDTH;
}

static inline void __clear_bit(size_t bit, unsigned long *map)
{
	map[bit / LONG_WIDTH] &= ~(1UL << bit % LONG_WIDTH);
}

static inline bool test_bit(size_t bit, const unsigned long *map)
{
	return map[bit / LONG_WIDTH] >> bit % LONG_WIDTH & 1;
}

static inline size_t find_next_bit(const unsigned long *map, size_t size, size_t bit)
{
	for (; bit < size; bit += LONG_WIDTH - bit % LONG_WIDTH) {
		unsigned long rest = map[bit / LONG_WIDTH] >> bit % LONG_WIDTH;

		if (rest)
			return min(bit + __builtin_ctzl(rest), size);
	}
	return size;
}

#endif
