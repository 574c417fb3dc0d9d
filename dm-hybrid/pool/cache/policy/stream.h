/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Detects streams: runs of requests in which each starts about where the one before ended.
 *
 * A zeroed struct hy_streams is ready for use.  The calls take no lock and are safe in any
 * context, but the caller must serialise them.
 */
#ifndef HY_POOL_CACHE_POLICY_STREAM_H
#define HY_POOL_CACHE_POLICY_STREAM_H

#include <linux/types.h>

#define HY_STREAMS 16U

/* Private to stream.c. */
struct hy_streams {
	struct hy_stream {
		u64 end;
		u64 sectors;
		u32 gapless;	/* how many sectors before the end were requested without a gap */
		u32 reach;	/* a request in [end, end + reach) continues the run */
	} runs[HY_STREAMS];	/* runs of several requests, the latest first */
	struct hy_stream starts[HY_STREAMS];	/* single requests, in a ring */
	unsigned int last_start;
	bool continued;		/* the last request continued a run */
};

/* Notes a request, and returns the length in bytes of the run that it ends. */
u64 hy_streams_note(struct hy_streams *streams, u64 sector, u32 sectors);

/*
 * Lets the run of the last request skip @sectors more.  The caller is reading those into the
 * cache, so they will be hits and will not be noted.
 */
void hy_streams_skip(struct hy_streams *streams, u32 sectors);

#endif
