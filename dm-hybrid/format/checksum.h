/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The checksum that protects data and metadata on the media.
 */
#ifndef HY_FORMAT_CHECKSUM_H
#define HY_FORMAT_CHECKSUM_H

#include <linux/types.h>

/* CRC-32C, seeded with all ones and not inverted at the end.  Safe in any context. */
u32 hy_checksum(const void *data, size_t bytes);

/* Adds up little-endian 64-bit words.  @data is aligned, and @bytes a multiple of HY_SUM_UNIT. */
#define HY_SUM_UNIT 128U
u64 hy_sum(const void *data, size_t bytes);

static inline u32 hy_fold_sum(u64 sum)
{
	return sum + (sum >> 32);
}

#endif
