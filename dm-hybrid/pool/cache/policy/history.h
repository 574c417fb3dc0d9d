/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A line's history: what the associative layout remembers of its past, in 16 bits.
 *
 *   bits 5-15  the tick of the last reference (model.h explains ticks)
 *   bits 2-4   how often the line has been read, as reads_after() in associative.c counts
 *   bit 1      the last reference was a write
 *   bit 0      the last reference was to metadata
 *
 * Bits 0-4 are the line's class.  Class 0, with no reads and no flags, means that the line was
 * read around a miss and has not been used since.
 *
 * These are pure functions, and safe in any context.
 */
#ifndef HY_POOL_CACHE_POLICY_HISTORY_H
#define HY_POOL_CACHE_POLICY_HISTORY_H

#include <linux/bitops.h>
#include <linux/types.h>

#define HY_HISTORY_META		BIT(0)
#define HY_HISTORY_WRITTEN	BIT(1)
#define HY_HISTORY_READS_SHIFT	2
#define HY_HISTORY_TICK_SHIFT	5
#define HY_HISTORY_MAX_READS	7U
#define HY_HISTORY_CLASSES	((HY_HISTORY_MAX_READS + 1) << HY_HISTORY_READS_SHIFT)

static inline unsigned int hy_history_class(u16 history)
{
	return history & ((1U << HY_HISTORY_TICK_SHIFT) - 1);
}

static inline unsigned int hy_history_reads(u16 history)
{
	return hy_history_class(history) >> HY_HISTORY_READS_SHIFT;
}

#endif
