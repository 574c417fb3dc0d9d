/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Times that may lie long ago, such as since when data has been dirty.  They count jiffies, and do
 * not wrap.  All of this is safe in any context.
 */
#ifndef HY_IO_CLOCK_H
#define HY_IO_CLOCK_H

#include <linux/jiffies.h>
#include <linux/math64.h>
#include <linux/minmax.h>

/* It is later than any time, so min() gives the earliest time that there is. */
#define HY_NEVER U64_MAX

static inline u64 hy_clock(void)
{
	return get_jiffies_64();
}

/* The jiffies that have passed @since, or 0 for HY_NEVER. */
static inline u64 hy_clock_age(u64 since)
{
	u64 now = hy_clock();

	return now > since ? now - since : 0;
}

/* A function that returns how many jiffies to wait may return this, to wait for a kick. */
#define HY_UNTIL_KICKED ((unsigned long)MAX_JIFFY_OFFSET)

/* The rest is for recent times, which are plain jiffies. */

static inline bool hy_clock_within(unsigned long since, unsigned long span)
{
	return jiffies - since < span;
}

/* How much of @span is left. */
static inline unsigned long hy_clock_left(unsigned long since, unsigned long span)
{
	return span - min(jiffies - since, span);
}

/* Sets *@when to jiffies.  All CPUs may do that often, so it takes no cache line for nothing. */
static inline void hy_clock_stamp(unsigned long *when)
{
	unsigned long now = jiffies;

	if (READ_ONCE(*when) != now)
		WRITE_ONCE(*when, now);
}

#endif
