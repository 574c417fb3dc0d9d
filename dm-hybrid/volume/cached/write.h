/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writes, flushes and clears that go straight to the origin, as they do without a buffer.
 *
 * A write may also go past a buffer, and then puts nothing in the cache.  The caller sees to it
 * that neither the buffer nor its durable log has a version of those blocks, and that no batch or
 * clear touches them until the request has ended.  It flushes the origin with hy_device_flush().
 *
 * A write over a dirty or lost cell is slow: it flushes the origin and commits the map.
 */
#ifndef HY_VOLUME_CACHED_WRITE_H
#define HY_VOLUME_CACHED_WRITE_H

#include "volume/cached/cached.h"

/*
 * Takes any request but a read, with the caller's reference.  It may use the request's ->list, but
 * not its ->owner.  Safe in the map function.
 */
void hy_cached_write(struct hy_cached *cached, struct hy_request *request);

#endif
