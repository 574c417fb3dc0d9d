/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ring is the log's space on its member, and how far we have written it.  A position counts
 * bytes since the log began, and never wraps.  hy_log_offset() says where on the member it is.
 */
#ifndef HY_POOL_LOG_RING_H
#define HY_POOL_LOG_RING_H

#include "pool/members/members.h"

struct hy_ring {
	/* Constant. */
	struct hy_member *member;
	struct hy_monitor *monitor;
	wait_queue_head_t wait;		/* woken when writes of a commit have completed */

	/* Under the log's commit_lock. */
	u64 tail;			/* the end of the last durable commit */
	u64 position;			/* the end of what has been sent */
	u32 chain;			/* the checksum of the last record */

	bool abandoned;			/* it is damaged, so nothing may be added; no lock */
};

static inline const struct hy_super *hy_ring_super(const struct hy_ring *ring)
{
	return &ring->member->super;
}

/* A ring that has failed stays failed.  Safe in any context. */
static inline bool hy_ring_failed(const struct hy_ring *ring)
{
	return READ_ONCE(ring->abandoned) || hy_device_failed(&ring->member->device);
}

#endif
