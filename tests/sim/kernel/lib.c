// SPDX-License-Identifier: GPL-2.0
/*
 * Bits, checksums, text and the log.
 */
#include <nmmintrin.h>

#include "block.h"
#include "lib.h"

char sim_log[8192];

unsigned long sim_find_bit(const unsigned long *map, unsigned long size, unsigned long from,
			   bool value)
{
	for (; from < size; from = round_down(from, BITS_PER_LONG) + BITS_PER_LONG) {
		unsigned long word = value ? map[from / BITS_PER_LONG] : ~map[from / BITS_PER_LONG];

		word >>= from % BITS_PER_LONG;
		if (word)
			return min(from + __ffs(word), size);
	}
	return size;
}

unsigned long find_last_bit(const unsigned long *map, unsigned long size)
{
	unsigned long n = size;

	while (n--)
		if (test_bit(n, map))
			return n;
	return size;
}

void bitmap_set(unsigned long *map, unsigned int start, unsigned int count)
{
	while (count--)
		__set_bit(start + count, map);
}

/* Three lanes keep the CRC instruction busy.  A block is three of these and a little. */
#define LANE_BYTES 1360

/* What LANE_BYTES of zeroes make of each byte of a CRC. */
static u32 lane_shift[4][256];

static __attribute__((constructor)) void init_lane_shift(void)
{
	unsigned int i, done;

	for (i = 0; i < 4 * 256; i++) {
		u64 crc = (i % 256) << i / 256 * 8;

		for (done = 0; done < LANE_BYTES; done += sizeof(u64))
			crc = _mm_crc32_u64(crc, 0);
		lane_shift[i / 256][i % 256] = crc;
	}
}

static u32 skip_lane(u32 crc)
{
	return lane_shift[0][(u8)crc] ^ lane_shift[1][(u8)(crc >> 8)] ^
	       lane_shift[2][(u8)(crc >> 16)] ^ lane_shift[3][crc >> 24];
}

struct word {
	u64 value;
} __packed __attribute__((may_alias));

__no_sanitize u32 crc32c(u32 crc, const void *data, unsigned int bytes)
{
	const unsigned int lane = LANE_BYTES / sizeof(u64);
	const struct word *words = data;
	unsigned int i;

	sim_check_access(data, bytes);
	for (; bytes >= 3 * LANE_BYTES; bytes -= 3 * LANE_BYTES, words += 3 * lane) {
		u64 first = crc, second = 0, third = 0;

		for (i = 0; i < lane; i++) {
			first = _mm_crc32_u64(first, words[i].value);
			second = _mm_crc32_u64(second, words[lane + i].value);
			third = _mm_crc32_u64(third, words[2 * lane + i].value);
		}
		crc = skip_lane(skip_lane(first) ^ second) ^ third;
	}
	for (; bytes >= sizeof(u64); bytes -= sizeof(u64))
		crc = _mm_crc32_u64(crc, words++->value);
	for (i = 0; i < bytes; i++)
		crc = _mm_crc32_u8(crc, ((const u8 *)words)[i]);
	return crc;
}

void *memchr_inv(const void *data, int byte, size_t bytes)
{
	const u8 *at = data;

	if (!bytes || (*at == (u8)byte && !memcmp(at, at + 1, bytes - 1)))
		return NULL;
	while (*at == (u8)byte)
		at++;
	return (void *)at;
}

void sort(void *base, size_t count, size_t size, int (*compare)(const void *, const void *),
	  void (*exchange)(void *, void *, int))
{
	sim_assert(!exchange);
	if (count)
		qsort(base, count, size, compare);
}

static bool dash_before(unsigned int byte)
{
	return byte >= 4 && byte <= 10 && byte % 2 == 0;
}

int uuid_parse(const char *text, uuid_t *uuid)
{
	unsigned int i;

	for (i = 0; i < sizeof(uuid->b); i++, text += 2) {
		if (dash_before(i) && *text++ != '-')
			return -EINVAL;
		if (!isxdigit((u8)text[0]) || !isxdigit((u8)text[1]))
			return -EINVAL;
		uuid->b[i] = strtoul((char []){ text[0], text[1], 0 }, NULL, 16);
	}
	return 0;
}

int kstrtoull(const char *text, unsigned int base, unsigned long long *value)
{
	unsigned long long number;
	char *end;

	text += *text == '+';
	if (!isdigit((u8)*text))
		return -EINVAL;
	errno = 0;
	number = strtoull(text, &end, base);
	if (errno)
		return -ERANGE;
	if (end[*end == '\n'])
		return -EINVAL;
	*value = number;
	return 0;
}

int kstrtoul(const char *text, unsigned int base, unsigned long *value)
{
	return kstrtoull(text, base, (unsigned long long *)value);
}

int kstrtouint(const char *text, unsigned int base, unsigned int *value)
{
	unsigned long long number;
	int r = kstrtoull(text, base, &number);

	if (r || number > UINT_MAX)
		return r ?: -ERANGE;
	*value = number;
	return 0;
}

ssize_t strscpy(char *to, const char *from, size_t size)
{
	int length = snprintf(to, size, "%s", from);

	return length < size ? length : -E2BIG;
}

static void print_uuid(char *text, const u8 *uuid)
{
	unsigned int i;

	for (i = 0; i < sizeof(uuid_t); i++)
		text += sprintf(text, dash_before(i) ? "-%02x" : "%02x", uuid[i]);
}

/* Prints the one conversion at *@format, and moves past it. */
static int convert(char *text, size_t size, const char **format, va_list *arguments)
{
	size_t length = strcspn(*format + 1, "%cdpsux") + 2;
	char conversion[16] = "", uuid[UUID_STRING_LEN + 1];

	sim_assert(length < sizeof(conversion));
	memcpy(conversion, *format, length);
	*format += length;

	if (conversion[length - 1] == '%')
		return snprintf(text, size, "%%");
	if (conversion[length - 1] != 'p')
		return snprintf(text, size, conversion, va_arg(*arguments, u64));
	if (*(*format)++ == 'g')
		return snprintf(text, size, "%s", va_arg(*arguments, struct block_device *)->name);
	*format += **format == 'b';
	print_uuid(uuid, va_arg(*arguments, const u8 *));
	return snprintf(text, size, "%s", uuid);
}

static int print(char *text, size_t size, const char *format, va_list *arguments)
{
	size_t length = 0;

	if (!size)
		return 0;
	while (*format && length < size - 1) {
		if (*format == '%')
			length += convert(text + length, size - length, &format, arguments);
		else
			text[length++] = *format++;
	}
	length = min(length, size - 1);
	text[length] = 0;
	return length;
}

int scnprintf(char *text, size_t size, const char *format, ...)
{
	va_list arguments;
	int length;

	va_start(arguments, format);
	length = print(text, size, format, &arguments);
	va_end(arguments);
	return length;
}

void printk(const char *format, ...)
{
	size_t used = strlen(sim_log);
	va_list arguments;

	if (used > sizeof(sim_log) * 3 / 4) {
		memmove(sim_log, sim_log + used / 2, used - used / 2 + 1);
		used -= used / 2;
	}
	va_start(arguments, format);
	print(sim_log + used, sizeof(sim_log) - used, format, &arguments);
	va_end(arguments);
	sim_trace("log: %s", sim_log + used);
}

u64 sim_lz4_ns_per_byte;

void sim_pay_for_lz4(size_t bytes)
{
	if (sim_lz4_ns_per_byte)
		sim_sleep(bytes * sim_lz4_ns_per_byte);
}
