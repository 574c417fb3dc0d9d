/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading from a cached origin: dividing a request into hits and misses, and serving the hits.
 */
#ifndef HY_VOLUME_CACHED_READ_H
#define HY_VOLUME_CACHED_READ_H

#include "volume/cached/cached.h"

/* Starts reading @part.  The caller keeps its reference.  Safe in the map function. */
void hy_cached_read(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part);

#define HY_MAX_READ_BLOCKS 16

/* Reads @nr whole blocks as a request would: they are counted, and may be cached.  Waits. */
blk_status_t hy_cached_read_blocks(struct hy_cached *cached, hy_block_t block, void **data,
				   unsigned int nr);

#endif
