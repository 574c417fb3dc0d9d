/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Pacing
 *
 * A tier frees room in steps.  If writers ran at full speed until it was full, they would then all
 * stop until the next step.  So in the last part of a tier, its band, each write first waits: for a
 * multiple of the time that the device below needs for it.  The multiple grows from nothing at the
 * start of the band to no end at its top.  The level settles where writers are as fast as the
 * device, even if our estimate of its speed is wrong.  A tier is being emptied whenever it is in
 * its band, so the waits cost no throughput.
 *
 * The submitter itself sleeps, as it would for a slot in a disk's queue.  So a thread that writes
 * back many pages builds up no queue for an fsync to wait behind.  It waits for no I/O, only for
 * time.
 */
#ifndef HY_VOLUME_BUFFERED_PACE_H
#define HY_VOLUME_BUFFERED_PACE_H

#include "volume/buffered/empty.h"

struct hy_pacer {
	/* Constant. */
	struct hy_emptier *emptier;
	struct hy_room *room;
	struct hy_cleaner *cleaner;

	/* When the writes so far will have been paid for, in ns.  It changes only under strain. */
	atomic64_t paid_at;
};

void hy_pacer_init(struct hy_pacer *pacer, struct hy_emptier *emptier);

/* Call this before a write of @blocks.  May sleep, and is safe in the map function. */
void hy_pacer_pace(struct hy_pacer *pacer, unsigned int blocks);

#endif
