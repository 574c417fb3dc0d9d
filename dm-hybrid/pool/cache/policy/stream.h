/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Detection of sequential runs.  Plain data: the caller serialises all calls,
 * and a zeroed structure is ready for use.
 */
#ifndef HY_STREAM_H
#define HY_STREAM_H

#include <linux/types.h>

#define HY_STREAMS 16U

/* Private to stream.c. */
struct hy_streams {
	struct hy_stream {
		u64 end;
		u64 sectors;
		u32 tail;	/* sectors before the end that had no gap */
		u32 reach;	/* a request that starts less far past the end continues it */
	} runs[HY_STREAMS];	/* of several requests, the latest first */
	struct hy_stream starts[HY_STREAMS];	/* of one request, a ring */
	unsigned int last_start;
	bool continued;		/* the last request went to a run */
};

/* Notes a request, and returns the length in bytes of the run that it ends. */
u64 hy_streams_note(struct hy_streams *streams, u64 sector, u32 sectors);

/* The @sectors after the request last noted are being cached, so its run may skip them. */
void hy_streams_skip(struct hy_streams *streams, u32 sectors);

#endif
