// SPDX-License-Identifier: GPL-2.0
#include <linux/bitops.h>

#include "checksum.h"
#include "crc.h"

u32 hy_checksum(const void *data, size_t bytes)
{
	return hy_crc(~0U, data, bytes);
}

static inline u64 sum_four(const __le64 *word)
{
	return le64_to_cpu(word[0]) + le64_to_cpu(word[1]) + le64_to_cpu(word[2]) +
	       le64_to_cpu(word[3]);
}

u64 hy_sum(const void *data, size_t bytes)
{
	const __le64 *word = data, *end = word + bytes / sizeof(*word);
	u64 sum = 0;

	for (; word < end; word += HY_SUM_UNIT / sizeof(*word))
		sum += sum_four(word) + sum_four(word + 4) + sum_four(word + 8) +
		       sum_four(word + 12);
	return sum;
}
