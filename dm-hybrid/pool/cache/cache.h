/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache: blocks kept on the SSD, and the record of which they are.  It exists in every
 * pool.  Without an SSD it has no cells, and every lookup misses.
 *
 * This is the part that all volumes share, and tenant.h has each one's own.  Neither decides when
 * to read or write an origin.  volume/cached/ does.
 *
 * Lock order: the trimmer's lock, the reclaimer's lock, a packer's lock, map.lock, the members'
 * lock, and last cells.lock or marks.lock.  The log's commit_lock, the cleaner's mutex, the
 * warmer's lock and cells.pin_lock come before all of these.
 */
#ifndef HY_POOL_CACHE_CACHE_H
#define HY_POOL_CACHE_CACHE_H

#include "pool/cache/placer.h"
#include "pool/cache/speed.h"
#include "pool/cache/unproven.h"

struct hy_cache {
	struct hy_ssd ssd;
	struct hy_cells cells;
	struct hy_map map;
	struct hy_unproven unproven;
	struct hy_placer placer;
	struct hy_ssd_health health;
	struct hy_ssd_speed speed;
	struct workqueue_struct *queue;	/* for work that waits for no origin */

	/* Those that may have writers, by id.  Under the cells' pin_lock. */
	struct hy_tenant *tenants[HY_MAX_VOLUMES];
};

bool hy_cache_can_address(const struct hy_super *super, const struct hy_origin *origin);

/* The DRAM that the cells and the map of this SSD take. */
u64 hy_cache_dram_bytes(const struct hy_super *super);

/* The life cycle.  These sleep, and the caller serialises them. */

/* Builds the cache from the assembled members, and reads its map. */
struct hy_cache *hy_cache_load(struct hy_members *members, char **error);
void hy_cache_destroy(struct hy_cache *cache);
void hy_cache_start(struct hy_cache *cache);

/* Starts no more I/O, and may @wait for what is in flight.  Safe beside any other call. */
void hy_cache_halt(struct hy_cache *cache, bool wait);

/* When no volume runs.  Commits the map, and returns whether everything is now on the media. */
bool hy_cache_stop(struct hy_cache *cache);

/* Stores the count of bytes written to the SSD, if a crash would lose much of it.  Sleeps. */
void hy_cache_record_wear(struct hy_cache *cache);

/*
 * If the SSD is leaving or has failed, and has no dirty or lost cell, takes it out of the pool.
 * Sleeps.
 */
void hy_cache_try_leaving(struct hy_cache *cache);

/*
 * Drops all cells of volume @id, which is not running and whose seat says HY_VOLUME_UNCACHED.
 * Returns 0 if the map has none of them any more.  Sleeps.
 */
int hy_cache_forget(struct hy_cache *cache, unsigned int id);

/* The rest is safe in any context.  An answer may be out of date at once. */

/* Is the SSD so slow that the origin should do whatever it can?  See speed.h. */
static inline bool hy_cache_is_slow(struct hy_cache *cache)
{
	return hy_ssd_is_slow(&cache->speed);
}

/* Is the origin's copy of @block out of date? */
static inline bool hy_cache_is_dirty(struct hy_cache *cache, hy_block_t block)
{
	return hy_cells_block_is(&cache->cells, block, HY_CELLS_ORIGIN_STALE);
}

struct hy_cache_status {
	enum hy_tier_state state;
	bool stranded;		/* the SSD has failed with dirty data on it */
	bool sick;
	u64 blocks, used, dirty, lost, bad_blocks;
	u64 pinned, most_pinned;	/* blocks; the second is only for a tenant */
	u64 stored_bytes, lifetime_written;
	u64 dram_bytes;
};

void hy_cache_status(struct hy_cache *cache, struct hy_cache_status *status);

/* Narrows that @status down to volume @id. */
void hy_cache_status_of(struct hy_cache *cache, unsigned int id, struct hy_cache_status *status);

#endif
