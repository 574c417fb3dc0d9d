/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Direct streams
 *
 * With "streams direct", a long sequential write goes past the buffer, as any write does on a
 * volume that has none.  It is in no epoch, so the next flush has to flush the origin too.
 *
 * An older version of one of its blocks must not land after it.  So it goes past the buffer only if
 * that has nothing to destage there, which also means that the log names nothing there.  A write
 * that comes meanwhile may leave such a version, so the destager waits for direct writes in its
 * way.  A direct write is listed before it looks at the buffer, so one of the two always sees the
 * other.
 */
#ifndef HY_VOLUME_BUFFERED_DIRECT_H
#define HY_VOLUME_BUFFERED_DIRECT_H

#include "volume/buffered/committer.h"
#include "volume/cached/cached.h"

struct hy_direct_writer {
	/* Constant. */
	struct hy_committer *committer;
	struct hy_cached *cached;

	spinlock_t lock;		/* guards this group; interrupts take it too */
	struct hy_streams streams;
	struct list_head passing;	/* the writes in flight */
	unsigned long nr_written;	/* these two may also be read without the lock */
	unsigned long nr_flushed;
	wait_queue_head_t wait;		/* for a write to end */

	struct mutex flush_lock;	/* held across a flush of the origin; guards the rest */
	unsigned int failed_flushes;	/* the origin's count when we last reported a loss */
};

void hy_direct_writer_init(struct hy_direct_writer *direct, struct hy_committer *committer,
			   struct hy_cached *cached);

/* These are safe in the map function. */

/* Takes over the caller's reference to a write and returns true, if it is to go past the buffer. */
bool hy_direct_try_write(struct hy_direct_writer *direct, struct hy_request *request);

static inline bool hy_direct_has_unflushed(struct hy_direct_writer *direct)
{
	return READ_ONCE(direct->nr_written) != READ_ONCE(direct->nr_flushed);
}

/* Is a direct write to these blocks in flight? */
bool hy_direct_is_passing(struct hy_direct_writer *direct, hy_block_t block, u64 count);

/* Flushes the direct writes in a thread, and then does hy_commit_request(). */
void hy_direct_flush_request(struct hy_direct_writer *direct, struct hy_request *request);

/* These wait. */

/*
 * Makes the direct writes durable that have ended.  -EIO means that some may be lost.  Their writer
 * must learn of that too, so the next flush request still fails.
 */
int hy_direct_flush(struct hy_direct_writer *direct);

/* Waits for such writes.  One may be waiting for a failed SSD, so no batch must be in flight. */
void hy_direct_wait(struct hy_direct_writer *direct, hy_block_t block, u64 count);

/* Writes come as requests to the cached origin from now on.  Does not wait. */
void hy_direct_expect_requests(struct hy_direct_writer *direct);

#endif
