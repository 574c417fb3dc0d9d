/* SPDX-License-Identifier: GPL-2.0 */
/*
 * CRC-32C, with the same results as crc32c().  Safe in any context.
 */
#ifndef HY_CRC_H
#define HY_CRC_H

#include <linux/crc32c.h>

#ifdef CONFIG_X86_64
void hy_crc_init(void);
u32 hy_crc(u32 crc, const void *data, size_t bytes);
#else
static inline void hy_crc_init(void)
{
}

static inline u32 hy_crc(u32 crc, const void *data, size_t bytes)
{
	return crc32c(crc, data, bytes);
}
#endif

#endif
