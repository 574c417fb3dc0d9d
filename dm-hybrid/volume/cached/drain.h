/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The administrator's requests to empty a volume's part of the cache: a drain, and a detach.  The
 * cleaner does the work, and says here how it has ended.
 *
 * Requests are counted, so that a failure from before a request never ends that request.
 */
#ifndef HY_VOLUME_CACHED_DRAIN_H
#define HY_VOLUME_CACHED_DRAIN_H

#include "pool/cache/tenant.h"

enum hy_drain_state {
	HY_NO_DRAIN,
	HY_DRAINING,
	HY_DRAIN_RETRYING,	/* the drain has reported stuck blocks, and retries them */
};

struct hy_cache_drain {
	struct hy_tenant *tenant;	/* constant */

	/* Guards the next two, which may also be read without it.  Comes after the map's lock. */
	spinlock_t lock;
	enum hy_drain_state state;
	unsigned int requests;

	unsigned int seen_requests;	/* belongs to the cleaner's work item */
};

void hy_cache_drain_init(struct hy_cache_drain *drain, struct hy_tenant *tenant);

static inline bool hy_cache_drain_is(struct hy_cache_drain *drain, enum hy_drain_state state)
{
	return READ_ONCE(drain->state) == state;
}

/* These make or cancel a request, and need process context. */
void hy_cache_drain_request(struct hy_cache_drain *drain, bool on);
void hy_cache_drain_request_detach(struct hy_cache_drain *drain, bool on);

/* The rest is for the cleaner's work item. */

/* Has there been a request since the last call? */
bool hy_cache_drain_is_new(struct hy_cache_drain *drain);

/* Some blocks cannot be cleaned for now.  Ends the drain or the detach that waits for them. */
void hy_cache_drain_give_up(struct hy_cache_drain *drain);

/* Ends the drain if no cell is or may become dirty.  Sleeps. */
void hy_cache_drain_try_ending(struct hy_cache_drain *drain);

#endif
