/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The simulated cache: the module's index, segments and policy, on a model of an SSD.  It says
 * where each line goes, makes room, and counts what is written.
 */
#ifndef TRACESIM_CACHE_H
#define TRACESIM_CACHE_H

#include "bitset.h"
#include "flash.h"
#include "pool/cache/policy/stream.h"
#include "replay.h"

#define NO_CELL		UINT64_MAX

/* The module's bound on one fill. */
#define MAX_FILL_BLOCKS	1024U

struct cache {
	const struct setup *setup;
	struct outcome *outcome;
	struct hy_index index;
	struct hy_policy policy;
	struct hy_streams streams;
	struct hy_segments segments;	/* zeroed with fixed placement */
	struct flash flash;		/* zeroed if the cache is too large for the model */
	struct bitset unasked;		/* cells that were read around, and not read since */
	u32 stored_bytes;		/* of one line */
	u64 now_ns;

	u64 filling[MAX_FILL_BLOCKS];
	unsigned int nr_filling;
};

/* Returns 0, or a negative errno with a sentence in hy_error().  cache_exit() must follow both. */
int cache_init(struct cache *cache, const struct setup *setup, struct outcome *outcome);
void cache_exit(struct cache *cache);

/* The cell of @block, which may be empty, or NO_CELL if its line has no slot. */
u64 cache_find(const struct cache *cache, u64 block);
bool cache_has(const struct cache *cache, u64 block);

/* Offers a line that has no slot to the policy, and returns whether it got one. */
bool cache_admit(struct cache *cache, u64 line, unsigned int flags);

/* Is there any of the write budget left? */
bool cache_may_write(struct cache *cache);

/*
 * Starts to write @block, whose line has a slot, and returns its cell.  That is a new one if the
 * block was cached in a segment.  If there is none to be had, it drops the block: NO_CELL.
 */
u64 cache_start_fill(struct cache *cache, u64 block);
void cache_end_fills(struct cache *cache);

void cache_invalidate(struct cache *cache, u64 block);

#endif
