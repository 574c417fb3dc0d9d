/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writes, flushes and clears that go straight to the origin, as they do without a buffer.
 *
 * Dirty cells are rare here.  They can only be left over from a buffer that has gone, and the
 * cleaner is taking them away.  But a lost block stays until it is written.
 */
#ifndef HY_VOLUME_CACHED_WRITE_H
#define HY_VOLUME_CACHED_WRITE_H

#include "volume/cached/cached.h"

/* Takes any request but a read, with the caller's reference.  Safe in the map function. */
void hy_cached_write(struct hy_cached *cached, struct hy_request *request);

#endif
