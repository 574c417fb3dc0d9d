/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Bits, checksums, text and the log.
 */
#ifndef SIM_LIB_H
#define SIM_LIB_H

#include "sched.h"

#define BITS_PER_LONG		64
#define BITS_PER_BYTE		8
#define BIT(n)			(1UL << (n))
#define BIT_ULL(n)		(1ULL << (n))
#define GENMASK(high, low)	(~0UL >> (63 - (high)) & ~0UL << (low))
#define GENMASK_ULL(high, low)	((u64)GENMASK(high, low))
#define BITS_TO_LONGS(bits)	DIV_ROUND_UP(bits, BITS_PER_LONG)
#define DECLARE_BITMAP(name, bits) unsigned long name[BITS_TO_LONGS(bits)]

#define hweight8(x)		((unsigned int)__builtin_popcount((u8)(x)))
#define hweight32(x)		((unsigned int)__builtin_popcount((u32)(x)))
#define hweight64(x)		((unsigned long)__builtin_popcountll(x))
#define __ffs(x)		((unsigned long)__builtin_ctzl(x))
#define __ffs64(x)		__ffs(x)
#define ffz(x)			__ffs(~(unsigned long)(x))
#define ilog2(x)		(63 - __builtin_clzll(x))

static inline int fls64(u64 x)
{
	return x ? ilog2(x) + 1 : 0;
}

static inline int fls(u32 x)
{
	return fls64(x);
}

static inline bool is_power_of_2(unsigned long x)
{
	return hweight64(x) == 1;
}

static inline unsigned long roundup_pow_of_two(unsigned long x)
{
	return BIT(fls64(x - 1));
}

static inline unsigned long rounddown_pow_of_two(unsigned long x)
{
	return BIT(ilog2(x));
}

static inline u32 hash_64(u64 value, unsigned int bits)
{
	return value * 0x61c8864680b583ebULL >> (64 - bits);
}

static inline u32 reciprocal_scale(u32 value, u32 range)
{
	return (u64)value * range >> 32;
}

static inline u32 hash_32(u32 value, unsigned int bits)
{
	return value * 0x61c88647U >> (32 - bits);
}

static inline bool test_bit(unsigned long n, const unsigned long *map)
{
	return map[n / BITS_PER_LONG] >> n % BITS_PER_LONG & 1;
}

static inline bool sim_assign_bit(unsigned long n, unsigned long *map, bool value)
{
	bool old = test_bit(n, map);

	map[n / BITS_PER_LONG] ^= (unsigned long)(old != value) << n % BITS_PER_LONG;
	return old;
}

#define __test_and_set_bit(n, map)	sim_assign_bit(n, map, true)
#define __test_and_clear_bit(n, map)	sim_assign_bit(n, map, false)
#define __set_bit(n, map)		((void)__test_and_set_bit(n, map))
#define __clear_bit(n, map)		((void)__test_and_clear_bit(n, map))
#define __assign_bit(n, map, value)	((void)sim_assign_bit(n, map, value))
#define test_and_set_bit(n, map)	(sim_preempt(), __test_and_set_bit(n, map))
#define test_and_clear_bit(n, map)	(sim_preempt(), __test_and_clear_bit(n, map))
#define test_and_set_bit_lock(n, map)	test_and_set_bit(n, map)
#define clear_bit_unlock(n, map)	clear_bit(n, map)
#define set_bit(n, map)			((void)test_and_set_bit(n, map))
#define clear_bit(n, map)		((void)test_and_clear_bit(n, map))

unsigned long sim_find_bit(const unsigned long *map, unsigned long size, unsigned long from,
			   bool value);
unsigned long find_last_bit(const unsigned long *map, unsigned long size);
void bitmap_set(unsigned long *map, unsigned int start, unsigned int count);

#define find_next_bit(map, size, from)		sim_find_bit(map, size, from, true)
#define find_next_zero_bit(map, size, from)	sim_find_bit(map, size, from, false)
#define find_first_bit(map, size)		find_next_bit(map, size, 0)
#define find_first_zero_bit(map, size)		find_next_zero_bit(map, size, 0)
#define bitmap_fill(map, bits)			bitmap_set(map, 0, bits)
#define bitmap_zero(map, bits)			memset(map, 0, BITS_TO_LONGS(bits) * sizeof(long))

#define for_each_set_bit(n, map, size) \
	for ((n) = 0; ((n) = find_next_bit(map, size, n)) < (size); (n)++)
#define for_each_set_bitrange(first, end, map, size) \
	for ((end) = 0; ((first) = find_next_bit(map, size, end)) < (size) && \
			((end) = find_next_zero_bit(map, size, first));)

u32 crc32c(u32 crc, const void *data, unsigned int bytes);
void *memchr_inv(const void *data, int byte, size_t bytes);
void sort(void *base, size_t count, size_t size, int (*compare)(const void *, const void *),
	  void (*exchange)(void *, void *, int));

#define get_random_u64()	sim_random()
#define get_random_u32()	((u32)sim_random())

/* Compression takes no time, unless a test sets this. */
extern u64 sim_lz4_ns_per_byte;
void sim_pay_for_lz4(size_t bytes);

/* The kernel's LZ4 takes its working memory from the caller. */
#define LZ4_MEM_COMPRESS	((1 << 14) + 32)
#define LZ4_compress_default(from, to, bytes, room, memory) \
	(sim_pay_for_lz4(bytes), LZ4_compress_fast_extState(memory, from, to, bytes, room, 1))
#define LZ4_compress_fast(from, to, bytes, room, speed, memory) \
	LZ4_compress_fast_extState(memory, from, to, bytes, room, speed)

#define UUID_STRING_LEN 36

struct sim_uuid {
	u8 b[16];
};

#define uuid_t struct sim_uuid
#define uuid_gen(uuid)		sim_random_bytes(uuid, sizeof(uuid_t))
#define uuid_is_null(uuid)	(!memchr_inv(uuid, 0, sizeof(uuid_t)))
#define uuid_equal(a, b)	(!memcmp(a, b, sizeof(uuid_t)))
#define uuid_parse		sim_uuid_parse
int uuid_parse(const char *text, uuid_t *uuid);

int kstrtoull(const char *text, unsigned int base, unsigned long long *value);
int kstrtoul(const char *text, unsigned int base, unsigned long *value);
int kstrtouint(const char *text, unsigned int base, unsigned int *value);
#define kstrtou64 kstrtoull
ssize_t strscpy(char *to, const char *from, size_t size);

/* These know %pg and %pUb. */
int __printf(3, 4) scnprintf(char *text, size_t size, const char *format, ...);
void __printf(1, 2) printk(const char *format, ...);

/* The latest lines of the kernel's log. */
extern char sim_log[8192];

#define WARN_ON(condition) \
	((condition) ? (sim_fail("WARN_ON(%s) at %s:%d", #condition, __FILE__, __LINE__), true) : \
		       false)
#define WARN_ON_ONCE(condition) ({ bool warned__ = WARN_ON(condition); warned__; })
#define WARN_ONCE(condition, ...) ((condition) ? sim_fail(__VA_ARGS__) : (void)0)

/* Tracepoints do nothing, but their arguments are evaluated. */
#define TRACE_DEFINE_ENUM(name)		static_assert(true)
#define DECLARE_EVENT_CLASS(...)	static_assert(true)
#define TP_PROTO(...)			__VA_ARGS__
#define DEFINE_EVENT(class, name, parameters, ...) \
	static inline void trace_##name(parameters) {} static_assert(true)
#define DEFINE_EVENT_PRINT(class, name, parameters, ...) \
	static inline void trace_##name(parameters) {} static_assert(true)

#endif
