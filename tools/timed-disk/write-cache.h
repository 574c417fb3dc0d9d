/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The places that a hard disk has accepted and not yet put on its platter.
 * It keeps no data and no time, and the caller serialises.
 */
#ifndef TIMED_WRITE_CACHE_H
#define TIMED_WRITE_CACHE_H

#include <linux/types.h>

/* Firmware tracks few runs, so small writes fill the cache long before its bytes are used. */
#define WRITE_CACHE_RUNS	256

struct write_cache_run {
	u64 start, end;
};

struct write_cache {
	u64 capacity, bytes;
	unsigned int nr_runs;
	struct write_cache_run runs[WRITE_CACHE_RUNS];	/* in order; no two touch */
};

/* The first run that reaches @place or lies beyond it; nr_runs if there is none. */
unsigned int write_cache_find(const struct write_cache *cache, u64 place);
bool write_cache_holds(const struct write_cache *cache, u64 start, u64 end);

/* False if there is no room. */
bool write_cache_add(struct write_cache *cache, u64 start, u64 end);

/* Removes up to @most bytes from the start of a run, and returns how many. */
u64 write_cache_take(struct write_cache *cache, unsigned int index, u64 most);

#endif
