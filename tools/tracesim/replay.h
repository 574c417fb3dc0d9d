/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One replay of a trace through a cold write-through cache.
 */
#ifndef TRACESIM_REPLAY_H
#define TRACESIM_REPLAY_H

#include "pool/cache/policy/policy.h"
#include "trace.h"

struct setup {
	u64 cache_bytes;
	enum hy_layout layout;
	enum hy_placement placement;	/* of the associative layout */
	bool needs_segments;		/* refuse a size that cannot have them */
	u32 packed_bytes;		/* what each block compresses to; 0 without compression */
	u64 write_budget;		/* bytes for the whole trace, which lasts a day; or 0 */
	unsigned int line_shift;
	enum hy_admission admission;
	enum hy_write_policy write_policy;
	u64 sequential_cutoff;
	bool read_around;
	bool whole_blocks;	/* round each request out to 4 KiB */
};

/* In blocks, unless named otherwise. */
struct outcome {
	u64 read_hits;
	u64 read_around_hits;		/* of those, first reads of what was read around */
	u64 read_misses;
	u64 blocks_written;
	u64 read_requests;
	u64 origin_read_requests;	/* reads that were not wholly cached */
	u64 origin_write_requests;
	u64 origin_read;
	u64 insertions;			/* blocks that entered the cache */
	u64 updates;			/* cached blocks that were rewritten */
	u64 read_around;		/* of the insertions */
	u64 moved;			/* survivors of reclaim */
	u64 ssd_bytes;			/* insertions, updates and moves, as they were stored */
	u64 flash_bytes;		/* those, and what the SSD copied to make room for them */
	u64 dram_bytes;
	bool has_segments;
	bool has_flash;			/* flash_bytes is known */
};

/* Do the bytes from @start to @end include all of @block? */
static inline bool covers(u64 start, u64 end, u64 block)
{
	return start <= block * HY_BLOCK_SIZE && (block + 1) * HY_BLOCK_SIZE <= end;
}

/* Returns 0, or a negative errno with a sentence in hy_error(). */
int replay(const struct trace *trace, const struct setup *setup, struct outcome *outcome);

#endif
