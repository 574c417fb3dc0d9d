/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's crc32c(), for user space.
 */
#ifndef HY_SHIM_CRC32C_H
#define HY_SHIM_CRC32C_H

#include <linux/types.h>
#include <stddef.h>

/*
 * The caller gives the seed, and the result is not inverted.  The first call fills a table, so
 * it must not race with another.
 */
__u32 crc32c(__u32 crc, const void *data, size_t bytes);

#endif
