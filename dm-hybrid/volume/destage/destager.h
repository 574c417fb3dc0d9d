/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The destager is the one thread that moves a volume's committed data out of the buffer, to the
 * SSD or to the origin.
 */
#ifndef HY_VOLUME_DESTAGE_DESTAGER_H
#define HY_VOLUME_DESTAGE_DESTAGER_H

#include "volume/buffered/buffered.h"

struct hy_destager;

/* The DRAM that a destager takes.  In a pool, it takes the most of that only while it is @busy. */
u64 hy_destager_bytes(u32 nr_frames, bool busy);

/* These sleep.  hy_destager_create() returns NULL if there is no memory. */
struct hy_destager *hy_destager_create(struct hy_buffered *buffered);
void hy_destager_destroy(struct hy_destager *destager);

void hy_destager_start(struct hy_destager *destager);

/* After either of these it starts no more batches.  The second also waits for those in flight. */
void hy_destager_halt(struct hy_destager *destager);
void hy_destager_stop(struct hy_destager *destager);

/* There may be work for it.  Safe in any context. */
void hy_destager_kick(struct hy_destager *destager);

#endif
