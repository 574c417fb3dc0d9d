/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Detects streams: runs of requests in which each starts about where the one before ended.
 *
 * A zeroed struct hy_streams is ready for use.  The calls take no lock and are safe in any
 * context, but the caller must serialise them.  Their time is bounded, however many runs there
 * are.  The structure is too large for a kernel stack.
 */
#ifndef HY_POOL_CACHE_POLICY_STREAM_H
#define HY_POOL_CACHE_POLICY_STREAM_H

#include <linux/types.h>

#define HY_STREAM_RUNS		768U
#define HY_STREAM_CHAINS	1024U
#define HY_STREAM_STARTS	2048U
#define HY_STREAM_ID_BITS	10

/* Private to stream.c.  Lengths are in sectors.  Runs are numbered from 1, and 0 is none. */
struct hy_streams {
	struct hy_run {
		u64 end;
		u32 sectors;	/* that were requested, or read ahead; 0 if the entry is free */
		u16 reach;	/* the longest gap that it may skip */
		u16 ahead;	/* read ahead after the end, which is no gap */
		u16 gapless;	/* requested before the end without a gap */
		u16 missing;	/* skipped lately, so they may still come */
		u16 used;	/* when it was last continued */
		u16 next;	/* in its chain */
	} runs[HY_STREAM_RUNS];
	u16 chains[HY_STREAM_CHAINS];

	struct hy_start {
		u16 digest;	/* of its end */
		u16 sectors;	/* 0 if the entry is free */
	} starts[HY_STREAM_STARTS];

	u32 requests;
	u32 draw;

	/* The last request, and the run that it continued. */
	u64 last_end;
	u32 last_sectors;
	u16 last_run;
};

/* Notes a request, and returns the length in bytes of the run that it is part of. */
u64 hy_streams_note(struct hy_streams *streams, u64 sector, u32 sectors);

/*
 * Lets the run of the last request skip @sectors more.  The caller is reading those into the
 * cache, so they will be hits and will not be noted.
 */
void hy_streams_skip(struct hy_streams *streams, u32 sectors);

/* A number of HY_STREAM_ID_BITS for the run of the last request.  Two runs seldom have the same. */
unsigned int hy_streams_id(const struct hy_streams *streams);

#endif
