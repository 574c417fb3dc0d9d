/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Footprints show where streams have read lately, so that one which is read again can be told
 * from one which is read once.
 *
 * Only hy_footprints_create() may sleep.  The other calls take no lock and are safe in any
 * context.  The caller serialises them.
 */
#ifndef HY_POOL_CACHE_POLICY_FOOTPRINTS_H
#define HY_POOL_CACHE_POLICY_FOOTPRINTS_H

#include <linux/types.h>

struct hy_footprints;

/* For a cache of @blocks.  Makes one allocation, or returns NULL.  Free it with kvfree(). */
struct hy_footprints *hy_footprints_create(u64 blocks);
u64 hy_footprints_bytes(u64 blocks);

/*
 * Notes that the stream with this hy_streams_id() reads @count blocks at @block.  Returns whether
 * another stream has been there.
 */
bool hy_footprints_follow(struct hy_footprints *footprints, u64 block, unsigned int count,
			  unsigned int stream);

#endif
