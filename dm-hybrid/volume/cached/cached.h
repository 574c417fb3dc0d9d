/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cached origin is one origin together with the cache in front of it.  To the rest of the
 * volume the pair looks like one device, which is what lies below the buffer.
 *
 * Writes reach it in two ways, but never both at once for one block.  Those that no buffer takes
 * come as requests (write.h).  The others come in batches from the destager (batch.h).  Only a
 * batch can make a cell dirty.
 */
#ifndef HY_VOLUME_CACHED_CACHED_H
#define HY_VOLUME_CACHED_CACHED_H

#include <linux/mempool.h>

#include "pool/cache/policy/stream.h"
#include "volume/cached/cleaner.h"
#include "volume/cached/clone.h"
#include "volume/cached/intent.h"
#include "volume/cached/warm.h"

struct hy_cached {
	/* Constant. */
	struct hy_origin *origin;
	struct hy_cache *cache;
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	bool needs_aligned_pages;	/* the SSD's sectors are larger than a segment may be */

	/*
	 * For clones and fills, which are all the bios that the map function submits.  The block
	 * layer holds those back until the map function returns.  If the set runs out meanwhile,
	 * its rescuer submits them, but only those of its own set.  So there must be just one.
	 */
	struct bio_set bios;
	mempool_t blocks;		/* for careful reads */

	struct hy_tenant tenant;
	struct hy_streams streams;	/* under the lock of the cache's cells */

	/* How many of the origin's failed flushes we have reported to a user.  No lock. */
	unsigned int failed_flushes;
	bool had_requests;		/* some write has come as a request */

	struct hy_cleaner cleaner;
	struct hy_intent intent;
	struct hy_warmer warmer;
};

/* The life cycle.  These sleep, and the caller serialises them. */

/* Returns NULL if there is no memory. */
struct hy_cached *hy_cached_create(struct hy_origin *origin, struct hy_cache *cache,
				   const struct hy_settings *settings, bool read_only);
void hy_cached_destroy(struct hy_cached *cached);
void hy_cached_start(struct hy_cached *cached);

/* No request is in flight.  Returns whether everything is now on the media. */
bool hy_cached_stop(struct hy_cached *cached);

/* Starts no more background I/O, and may @wait for the rest.  Safe beside any other call. */
void hy_cached_halt(struct hy_cached *cached, bool wait);

/* The last batch is done, and writes come as requests from now on. */
void hy_cached_expect_requests(struct hy_cached *cached);

/* Has a flush of the origin failed since we last failed a user's flush? */
static inline bool hy_cached_has_unreported_failure(struct hy_cached *cached)
{
	return READ_ONCE(cached->origin->device.failed_flushes) !=
	       READ_ONCE(cached->failed_flushes);
}

/*
 * Notes @part in the detector of streams, and describes it for the policy.  The caller holds
 * the lock of the cells.
 */
struct hy_reference hy_cached_reference(struct hy_cached *cached, const struct hy_request *request,
					struct bvec_iter part);

/* The states in which a cell gets the data of a write to the origin, by the write policy. */
unsigned long hy_cached_states_to_update(struct hy_cached *cached);

/* Allocates a clone for this cached origin.  Safe in the map function. */
static inline struct hy_clone *hy_cached_clone(struct hy_cached *cached, struct hy_request *request,
					       struct bvec_iter part, struct hy_device *device)
{
	struct hy_clone *clone = hy_clone_alloc(&cached->bios, request, part, device);

	clone->cached = cached;
	clone->volume = cached->monitor->number;
	return clone;
}

/* Runs @func in a thread, with the clone's work item as its argument.  Safe in any context. */
static inline void hy_cached_defer(struct hy_clone *clone, work_func_t func)
{
	INIT_WORK(&clone->work, func);
	queue_work(clone->cached->tenant.queue, &clone->work);
}

/*
 * Does hy_fill_start().  If the fill serves a @request, the caller has set its part, and the fill
 * takes a reference to the request.  @done finds @cached in the fill's ->owner.
 */
void hy_cached_start_fill(struct hy_cached *cached, struct hy_fill *fill,
			  struct hy_request *request, blk_opf_t opf, work_func_t done);

/* Does hy_fill_store(), and sees to it that the map gets the new cells. */
unsigned int hy_cached_store_fill(struct hy_cached *cached, struct hy_fill *fill);

/*
 * Reads @rest block by block with hy_verify_read().  The data is checked in private memory, where
 * nobody can change it or see it unchecked.  Waits.
 */
blk_status_t hy_cached_read_carefully(struct hy_cached *cached, struct bio *bio,
				      struct bvec_iter rest);

struct hy_cached_status {
	struct hy_cache_status cache;
	bool draining;
	u64 stuck;
	u64 dram_bytes;
};

void hy_cached_status(struct hy_cached *cached, struct hy_cached_status *status);

#endif
