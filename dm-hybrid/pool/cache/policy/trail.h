/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The trail: where streams have read lately, so that one which is read again can be told from
 * one which is read once.
 *
 * Only hy_trail_create() may sleep.  The other calls take no lock and are safe in any context.
 * The caller serialises them.
 */
#ifndef HY_POOL_CACHE_POLICY_TRAIL_H
#define HY_POOL_CACHE_POLICY_TRAIL_H

#include <linux/types.h>

struct hy_trail;

/* For a cache of @blocks.  Makes one allocation, or returns NULL.  Free it with kvfree(). */
struct hy_trail *hy_trail_create(u64 blocks);
u64 hy_trail_bytes(u64 blocks);

/*
 * Notes that the stream with this hy_streams_id() reads @count blocks at @block.  Returns whether
 * another stream has been there.
 */
bool hy_trail_follow(struct hy_trail *trail, u64 block, unsigned int count, unsigned int stream);

#endif
