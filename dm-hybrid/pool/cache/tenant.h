/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A tenant is one volume's use of the cache, while that volume is loaded.  All that may wait for
 * the volume's origin is here, so that no other volume ever waits behind it.  The volume's cells
 * outlive it.
 *
 * A tenant of a pool can leave the cache by itself, on request or because the SSD has failed.  The
 * SSD of a lone volume leaves with its tenant.
 */
#ifndef HY_POOL_CACHE_TENANT_H
#define HY_POOL_CACHE_TENANT_H

#include "pool/cache/cache.h"
#include "pool/cache/fill.h"
#include "pool/cache/sift.h"
#include "pool/cache/stranded.h"
#include "pool/members/seats.h"

struct hy_tenant {
	/* Constant. */
	struct hy_cache *cache;
	struct hy_origin *origin;
	unsigned int id;
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	bool read_only;
	struct workqueue_struct *queue;	/* for fills, and any part of a request that has to wait */
	mempool_t rests;		/* memory for what a partial cell lacks */
	struct hy_callback *on_unreadable;	/* for dirty data; set before the first read */
	enum hy_tier_state *state;	/* the next, or for a lone volume the SSD's */

	enum hy_tier_state own_state;	/* changes under the SSD's lock */
	bool buffered;			/* the volume has a buffer that has not left; no lock */
	unsigned int nr_dirtying;	/* its part of the map's count; under the map's lock */

	/* Each of these has its own locks. */
	struct hy_claims claims;
	struct hy_fills fills;
	struct hy_marks marks;
	struct hy_sums sums;
	struct hy_stranded stranded;
	struct hy_casualties casualties;	/* from the load until the start */
};

/* The life cycle.  These sleep, and the caller serialises them. */

/*
 * Drops the clean copies that cannot be trusted, which may read the origin.  @tenant is zeroed.
 * Returns 0 or -ENOMEM.  hy_tenant_exit() is needed after a failure too.
 */
int hy_tenant_init(struct hy_tenant *tenant, struct hy_cache *cache, struct hy_origin *origin,
		   const struct hy_settings *settings, bool read_only);
void hy_tenant_exit(struct hy_tenant *tenant);

/* The cache is running. */
void hy_tenant_start(struct hy_tenant *tenant);

/* Starts no more fills, and may @wait for the rest.  Safe beside any other call. */
void hy_tenant_halt(struct hy_tenant *tenant, bool wait);

/*
 * The two steps of a stop, when no request is in flight and the cleaner has stopped.  The first
 * ends all background I/O.  The second returns whether everything is now on the media.
 */
void hy_tenant_quiesce(struct hy_tenant *tenant);
bool hy_tenant_stop(struct hy_tenant *tenant);

/* These sleep too. */

/* Does hy_map_commit_locked(), unless the volume has left the cache. */
int hy_tenant_commit_locked(struct hy_tenant *tenant);

/* Clears HY_VOLUME_CACHE_DIRTY if no cell is or may become dirty. */
void hy_tenant_try_declaring_clean(struct hy_tenant *tenant);

/*
 * If the volume is leaving the cache or the SSD has failed, and it has no dirty or lost cell, it
 * goes on without the cache.  The caller keeps the cleaner out.
 */
void hy_tenant_try_leaving(struct hy_tenant *tenant);

/* Evicts some lines if the volume has more than max_share.  Returns whether to call it again. */
bool hy_tenant_shed(struct hy_tenant *tenant);

/* The rest is safe in any context.  An answer may be out of date at once. */

/* Gives the cache the volume's min_share and max_share or, without @active, no minimum. */
void hy_tenant_set_quota(struct hy_tenant *tenant, bool active);

static inline struct hy_members *hy_tenant_members(const struct hy_tenant *tenant)
{
	return tenant->cache->ssd.members;
}

/* Does the volume's seat have any of these HY_VOLUME_* flags? */
static inline bool hy_tenant_has(const struct hy_tenant *tenant, u32 flags)
{
	return hy_seat_has(hy_tenant_members(tenant), tenant->id, flags);
}

static inline u64 hy_tenant_count(const struct hy_tenant *tenant, unsigned long states)
{
	return hy_cells_count_of(&tenant->cache->cells, tenant->id, states);
}

static inline enum hy_tier_state hy_tenant_state(const struct hy_tenant *tenant)
{
	enum hy_tier_state state = hy_ssd_state(&tenant->cache->ssd);

	return state == HY_TIER_ACTIVE ? READ_ONCE(*tenant->state) : state;
}

/* These two are as for the SSD as a whole. */

static inline bool hy_tenant_works(const struct hy_tenant *tenant)
{
	return hy_ssd_works(&tenant->cache->ssd) && READ_ONCE(*tenant->state) == HY_TIER_ACTIVE;
}

static inline bool hy_tenant_is_stranded(const struct hy_tenant *tenant)
{
	return hy_ssd_is_stranded(&tenant->cache->ssd) &&
	       READ_ONCE(*tenant->state) != HY_TIER_DETACHED;
}

/* Does a read of this cell's block go to the SSD? */
static inline bool hy_tenant_can_read(struct hy_tenant *tenant, const struct hy_cell_view *view)
{
	return hy_view_is(view, HY_CELLS_DIRTY) ||
	       (hy_view_is(view, HY_CELLS_CLEAN) && hy_tenant_works(tenant));
}

/* Or to the origin? */
static inline bool hy_tenant_is_miss(struct hy_tenant *tenant, const struct hy_cell_view *view)
{
	return !hy_tenant_can_read(tenant, view) && !hy_view_is(view, HY_CELLS_ORIGIN_STALE);
}

/* ->dram_bytes is the tenant's own. */
void hy_tenant_status(struct hy_tenant *tenant, struct hy_cache_status *status);

#endif
