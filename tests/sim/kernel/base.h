/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Types, compiler attributes and arithmetic.
 */
#ifndef SIM_BASE_H
#define SIM_BASE_H

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>

#define u8		__u8
#define u16		__u16
#define u32		__u32
#define u64		__u64
#define s8		__s8
#define s32		__s32
#define s64		__s64
#define sector_t	__u64
#define pgoff_t		unsigned long

#define U8_MAX		UINT8_MAX
#define U16_MAX		UINT16_MAX
#define U32_MAX		UINT32_MAX
#define U64_MAX		ULLONG_MAX
#define S64_MAX		INT64_MAX
#define SZ_4K		0x1000
#define SZ_64K		0x10000
#define SZ_128K		0x20000
#define SZ_256K		0x40000
#define SZ_512K	0x80000
#define SZ_1M		0x100000
#define SZ_16M	0x1000000
#define SZ_4M		0x400000
#define SZ_64M		0x4000000
#define SZ_256M		0x10000000
#define SZ_1G		0x40000000
#define SZ_2G		0x80000000
#define SZ_1T		0x10000000000ULL
#define ERESTARTSYS	512

#define __packed		__attribute__((packed))
#define __aligned(bytes)	__attribute__((aligned(bytes)))
#define __printf(text, first)	__attribute__((format(printf, text, first)))
#define __noreturn		__attribute__((noreturn))
#define __section(name)		__attribute__((section(name)))
#define __used			__attribute__((used))
#define __maybe_unused		__attribute__((unused))
#define __no_sanitize		__attribute__((no_sanitize("address", "undefined")))
#define noinline		__attribute__((__noinline__))
#define fallthrough		__attribute__((__fallthrough__))
#define ____cacheline_aligned		__aligned(64)
#define ____cacheline_aligned_in_smp	__aligned(64)
#define __init
#define __exit
#define __percpu
#define __force
#define __acquires(lock)
#define __releases(lock)
#define __must_hold(lock)

#define likely(condition)	__builtin_expect(!!(condition), 1)
#define unlikely(condition)	__builtin_expect(!!(condition), 0)

#undef static_assert
#define static_assert(condition, ...)	_Static_assert(condition, #condition)
#define BUILD_BUG_ON(condition)		static_assert(!(condition))

#define SIM_STRING(text)	#text
#define __stringify(text)	SIM_STRING(text)

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member) ((type *)((char *)(pointer) - offsetof(type, member)))
#define array_size(count, size)	((size_t)(count) * (size))
#define struct_size(pointer, member, count) \
	(sizeof(*(pointer)) + (count) * sizeof((pointer)->member[0]))

/* Each use has names of its own for its operands, so that uses nest. */
#define SIM_PASTE(a, b)		a##b
#define SIM_CHOOSE(op, a, b, n)	({ \
	__auto_type SIM_PASTE(left, n) = (a); \
	__auto_type SIM_PASTE(right, n) = (b); \
	SIM_PASTE(left, n) op SIM_PASTE(right, n) ? SIM_PASTE(left, n) : SIM_PASTE(right, n); })
#define min(a, b)		SIM_CHOOSE(<, (a) + 0, (b) + 0, __COUNTER__)
#define max(a, b)		SIM_CHOOSE(>, (a) + 0, (b) + 0, __COUNTER__)
#define min3(a, b, c)		min(min(a, b), c)
#define max3(a, b, c)		max(max(a, b), c)
#define min_t(type, a, b)	min((type)(a), (type)(b))
#define max_t(type, a, b)	max((type)(a), (type)(b))
#define clamp(x, low, high)	min(max(x, low), high)
#define clamp_t(type, x, low, high) min_t(type, max_t(type, x, low), high)
#define swap(a, b) do { typeof(a) swapped__ = (a); (a) = (b); (b) = swapped__; } while (0)

#define DIV_ROUND_UP(n, d)	(((n) + (d) - 1) / (d))
#define DIV_ROUND_UP_ULL(n, d)	DIV_ROUND_UP((u64)(n), d)
#define round_down(x, unit)	((x) & ~((typeof(x))(unit) - 1))
#define round_up(x, unit)	round_down((x) + ((typeof(x))(unit) - 1), unit)
#define ALIGN(x, unit)		round_up(x, unit)
#define IS_ALIGNED(x, unit)	(!((x) & ((typeof(x))(unit) - 1)))
#define PTR_ALIGN(p, unit)	((typeof(p))ALIGN((uintptr_t)(p), unit))

#define div_u64(n, d)		((u64)(n) / (u32)(d))
#define div64_u64(n, d)		((u64)(n) / (u64)(d))
#define div_s64(n, d)		((s64)(n) / (s32)(d))

static inline u64 div_u64_rem(u64 n, u32 d, u32 *rest)
{
	*rest = n % d;
	return n / d;
}

static inline u64 div64_u64_rem(u64 n, u64 d, u64 *rest)
{
	*rest = n % d;
	return n / d;
}

/* The scheduler ties the simulator to x86-64 anyway. */
#define cpu_to_le32(x)	((u32)(x))
#define cpu_to_le64(x)	((u64)(x))
#define le32_to_cpu(x)	((u32)(x))
#define le64_to_cpu(x)	((u64)(x))

#define ERR_PTR(error)		((void *)(long)(error))
#define PTR_ERR(pointer)	((long)(pointer))
#define IS_ERR(pointer)		((unsigned long)(pointer) >= -4095UL)

#endif
