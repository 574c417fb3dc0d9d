/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Recognises a scan: a load in which the lines that miss have never been seen before.
 *
 * The caller keeps one number, the familiarity.  It is a moving average, over the last hundred
 * misses or so, of how often the line had been seen before.  It is capped at a quarter of its
 * range, so that it falls quickly when a scan begins.
 *
 * These are safe in any context.  The caller serialises the calls on one familiarity.
 */
#ifndef HY_POOL_CACHE_POLICY_SCAN_H
#define HY_POOL_CACHE_POLICY_SCAN_H

#include <linux/types.h>

#define HY_SCAN_ONE	65536U	/* the familiarity that would stand for 100% */
#define HY_SCAN_SHIFT	7

static inline void hy_scan_note_miss(u32 *familiarity, bool seen_before)
{
	*familiarity -= *familiarity >> HY_SCAN_SHIFT;
	if (seen_before && *familiarity < HY_SCAN_ONE / 4)
		*familiarity += HY_SCAN_ONE >> HY_SCAN_SHIFT;
}

/*
 * The caller recognises a line by its digest, which has @digests possible values.  So even in a
 * scan, one line in @digests is mistaken for a known one, and the threshold allows for that.
 */
static inline bool hy_scan_detected(u32 familiarity, unsigned int digests)
{
	return familiarity < 3 * HY_SCAN_ONE / digests;
}

#endif
