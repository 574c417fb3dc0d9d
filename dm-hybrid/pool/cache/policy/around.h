/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Learns how far around a miss it pays to read.
 *
 * Only hy_around_create() may sleep.  The other calls take no lock and are safe in any context.
 * The caller serialises them, except for hy_around_hit(), which may run at the same time as any
 * other call.
 */
#ifndef HY_POOL_CACHE_POLICY_AROUND_H
#define HY_POOL_CACHE_POLICY_AROUND_H

#include "pool/cache/index/index.h"

struct hy_around;

/* What it costs just now to cache a neighbour. */
struct hy_around_terms {
	u32 price;	/* of its wear: see budget.h */
	bool full;	/* it would displace another line */
};

/* Makes one allocation of hy_around_bytes(), or returns NULL.  Free it with kvfree(). */
struct hy_around *hy_around_create(const struct hy_index *index, u32 capacity);
u64 hy_around_bytes(void);

/* Reports a read of @line that missed, or that hit only because the line was read around a miss. */
void hy_around_hit(struct hy_around *around, u64 line);

/* Reports a miss of @count blocks at @block, and says how many blocks to read on each side. */
void hy_around_choose(struct hy_around *around, u64 block, unsigned int count,
		      const struct hy_around_terms *terms, unsigned int *before,
		      unsigned int *after);

/* The length of a typical miss, and at least 1. */
unsigned int hy_around_lines_in_miss(const struct hy_around *around);

#endif
