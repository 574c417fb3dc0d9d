/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The destager: the one thread that moves committed data from the buffer to the
 * cache tier.
 */
#ifndef HY_DESTAGER_H
#define HY_DESTAGER_H

#include "../buffer/buffer.h"

struct hy_destager;

u64 hy_destager_bytes(u32 nr_frames);
struct hy_destager *hy_destager_create(struct hy_core *core, struct hy_buffer *buffer,
				       struct hy_cache *cache, u32 nr_frames);
void hy_destager_destroy(struct hy_destager *destager);

void hy_destager_start(struct hy_destager *destager);

/* It starts no more batches.  The second also waits for those in flight. */
void hy_destager_halt(struct hy_destager *destager);
void hy_destager_stop(struct hy_destager *destager);

/* There may be work for it.  Safe in any context. */
void hy_destager_kick(struct hy_destager *destager);

#endif
