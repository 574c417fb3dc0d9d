/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What an administrator can ask of a volume or a pool, and learn about them.
 */
#ifndef HY_VOLUME_ADMIN_H
#define HY_VOLUME_ADMIN_H

#include "volume/volume.h"

enum hy_health { HY_HEALTH_OK, HY_HEALTH_DEGRADED, HY_HEALTH_FAILED };

/* All zeroes for a volume that is not loaded. */
struct hy_volume_status {
	struct hy_buffered_status buffered;
	struct hy_cached_status cached;
	u64 dirty_seconds, epoch_seconds;
	bool cache_failed;
	enum hy_health health;
	u64 dram_bytes;
};

/* All zeroes for a pool that is not loaded. */
struct hy_pool_status {
	struct hy_cache_status cache;
	struct hy_buffer_status buffer;
	bool cache_failed;
	enum hy_health health;
	unsigned int volumes;
	u64 atomic_bytes, atomic_free;
	u64 dram_bytes;
};

/* These touch no device, and are safe at any time. */
void hy_admin_status(struct hy_volume *volume, struct hy_volume_status *status);
void hy_admin_pool_status(struct hy_shared *shared, struct hy_pool_status *status);

/* Clears what the pool counts apart from its monitor. */
void hy_admin_clear_pool_stats(struct hy_shared *shared);

/* As dm_hybrid_remap().  Logs the cause of a refusal.  The caller keeps starts and stops out. */
int hy_admin_remap(struct hy_volume *volume, const struct dm_hybrid_range *ranges,
		   unsigned int nr_ranges, unsigned int flags);

/*
 * Lists in order the lowest @max blocks from the volume's block @from on that are lost or stuck,
 * and returns how many it found.  @blocks must have room for 3 * @max.  The volume is loaded.
 * Sleeps.
 */
unsigned int hy_admin_list_lost(struct hy_volume *volume, u64 from, hy_block_t *blocks,
				unsigned int max);

/*
 * These start work that goes on in the background.  The volume is running and writable, and the
 * caller keeps it so.  A detach returns -ENODEV if the volume has no such tier.
 */
int hy_admin_drain(struct hy_volume *volume, bool on);
int hy_admin_detach_cache(struct hy_volume *volume);
int hy_admin_detach_buffer(struct hy_volume *volume);
void hy_admin_cancel_detach(struct hy_volume *volume);

#endif
