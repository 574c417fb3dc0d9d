// SPDX-License-Identifier: GPL-2.0
#include "format/geometry.h"
#include "io/sort.h"
#include "volume/admin.h"
#include "volume/buffered/remap.h"

/*
 * The table's word overrides ours.  Whoever made the table may know of a member that no superblock
 * names, or know that a missing one is not wanted.
 */
static bool lacks_member(const struct hy_settings *settings, bool otherwise)
{
	return hy_setting_given(settings, HY_KEY_DEGRADED) ? hy_setting(settings, HY_KEY_DEGRADED) :
							     otherwise;
}

static bool pool_lacks_member(const struct hy_members *members)
{
	return lacks_member(members->settings, members->left_out);
}

static enum hy_health judge_health(struct hy_volume *volume, const struct hy_volume_status *status)
{
	const struct hy_buffer_status *buffer = &status->buffered.buffer;
	const struct hy_cache_status *cache = &status->cached.cache;

	if (cache->stranded || status->buffered.stranded)
		return HY_HEALTH_FAILED;
	if (status->cache_failed || buffer->failed || hy_device_failed(&volume->origin.device) ||
	    cache->lost || status->cached.stuck || cache->sick || buffer->stuck ||
	    lacks_member(volume->settings, pool_lacks_member(&volume->shared->pool.members)))
		return HY_HEALTH_DEGRADED;
	return HY_HEALTH_OK;
}

static enum hy_health judge_pool_health(struct hy_members *members,
					const struct hy_pool_status *status)
{
	if (status->cache.stranded)
		return HY_HEALTH_FAILED;
	if (status->cache_failed || status->buffer.failed || status->cache.lost ||
	    status->cache.sick || pool_lacks_member(members))
		return HY_HEALTH_DEGRADED;
	return HY_HEALTH_OK;
}

static void add_reservations(struct hy_pool *pool, struct hy_pool_status *status)
{
	u32 all = hy_atomic_blocks(pool->buffer->frames.allocator.size), left = all;
	unsigned int id;

	for (id = 0; id < HY_MAX_VOLUMES; id++)
		left -= min(READ_ONCE(pool->members.seats[id].atomic_blocks), left);
	status->atomic_bytes = (u64)all << HY_BLOCK_SHIFT;
	status->atomic_free = (u64)left << HY_BLOCK_SHIFT;
}

void hy_admin_pool_status(struct hy_shared *shared, struct hy_pool_status *status)
{
	struct hy_pool *pool = &shared->pool;

	memset(status, 0, sizeof(*status));
	if (!hy_shared_is_loaded(shared))
		return;

	if (pool->buffer) {
		hy_buffer_status(pool->buffer, NULL, &status->buffer);
		add_reservations(pool, status);
	}
	hy_cache_status(pool->cache, &status->cache);
	status->cache_failed = hy_device_failed(pool->cache->ssd.device);
	status->health = judge_pool_health(&pool->members, status);
	status->volumes = READ_ONCE(pool->members.nr_volumes);
	status->dram_bytes = sizeof(*shared) + status->cache.dram_bytes +
			     status->buffer.dram_bytes + 2 * HY_BLOCK_SIZE;
}

static u64 dram_bytes(struct hy_volume *volume, const struct hy_volume_status *status)
{
	u64 bytes = sizeof(*volume) + status->cached.dram_bytes +
		    status->buffered.buffer.dram_bytes;
	bool pooled = hy_shared_is_pooled(volume->shared);
	struct hy_pool_status pool;

	if (volume->buffered)
		bytes += hy_destager_bytes(volume->buffered->buffer->frames.allocator.size,
					   !pooled || status->buffered.buffer.dirty_bytes);
	if (pooled)
		return bytes;
	hy_admin_pool_status(volume->shared, &pool);
	return bytes + pool.dram_bytes;
}

static u64 seconds_since(u64 time)
{
	return div_u64(hy_clock_age(time), HZ);
}

void hy_admin_status(struct hy_volume *volume, struct hy_volume_status *status)
{
	memset(status, 0, sizeof(*status));
	if (!hy_volume_is_loaded(volume))
		return;

	/* The buffer comes first, because it passes a drain on to the cache. */
	if (volume->buffered)
		hy_buffered_status(volume->buffered, &status->buffered);
	hy_cached_status(volume->cached, &status->cached);
	status->dirty_seconds = seconds_since(hy_dirty_since(volume->cached, volume->buffered));
	status->epoch_seconds = seconds_since(hy_uncommitted_since(volume->buffered));
	status->cache_failed = hy_device_failed(volume->cached->cache->ssd.device);
	status->health = judge_health(volume, status);
	status->dram_bytes = dram_bytes(volume, status);
}

void hy_admin_clear_pool_stats(struct hy_shared *shared)
{
	hy_ssd_health_forget_bad_blocks(&shared->pool.cache->health);
}

int hy_admin_remap(struct hy_volume *volume, const struct dm_hybrid_range *ranges,
		   unsigned int nr_ranges, unsigned int flags)
{
	const char *cause = NULL;
	int r;

	if (!nr_ranges || flags & ~DM_HYBRID_MOVE) {
		r = -EINVAL;
		cause = "no range, or an unknown flag";
	} else if (nr_ranges > DM_HYBRID_MAX_RANGES) {
		r = -E2BIG;
		cause = "more than " __stringify(DM_HYBRID_MAX_RANGES) " ranges";
	} else if (!volume->running) {
		r = -EBUSY;
		cause = "the volume is suspended";
	} else if (volume->read_only) {
		r = -EROFS;
		cause = "the volume is read-only";
	} else {
		r = -EOPNOTSUPP;
		if (volume->buffered)
			r = hy_remap(volume->buffered, ranges, nr_ranges, flags & DM_HYBRID_MOVE);
		if (r == -EOPNOTSUPP)
			cause = "the volume has no buffer: use an NVRAM device or mode writeback";
	}

	if (cause)
		hy_err(volume->monitor, "remap: %s", cause);
	return r;
}

unsigned int hy_admin_list_lost(struct hy_volume *volume, u64 from, hy_block_t *blocks,
				unsigned int max)
{
	hy_block_t first = hy_block_add(hy_origin_first(&volume->origin), from);
	unsigned int nr;

	if (from >= HY_MAX_ORIGIN_BLOCKS)
		return 0;
	nr = hy_cleaner_list_lost(&volume->cached->cleaner, first, blocks, max);
	if (volume->buffered)
		nr += hy_buffer_list_stuck(volume->buffered->buffer, first, blocks + nr, max);

	/* Each tier has listed its lowest @max, so the lowest @max of both have no gap. */
	hy_sort(blocks, nr, sizeof(*blocks));
	return min(nr, max);
}

int hy_admin_drain(struct hy_volume *volume, bool on)
{
	if (volume->buffered)
		return hy_emptier_drain(&volume->buffered->emptier, on);
	hy_cleaner_drain(&volume->cached->cleaner, on);
	return 0;
}

static bool has_log_on_ssd(struct hy_volume *volume)
{
	return volume->buffered && hy_log_is_on_ssd(&volume->buffered->buffer->log);
}

int hy_admin_detach_buffer(struct hy_volume *volume)
{
	if (!volume->buffered)
		return -ENODEV;
	hy_emptier_detach(&volume->buffered->emptier);
	return 0;
}

int hy_admin_detach_cache(struct hy_volume *volume)
{
	int r = hy_cleaner_detach(&volume->cached->cleaner, true);

	/* A log on the SSD has to go with it. */
	if (!r && has_log_on_ssd(volume))
		r = hy_admin_detach_buffer(volume);
	return r;
}

void hy_admin_cancel_detach(struct hy_volume *volume)
{
	hy_cleaner_detach(&volume->cached->cleaner, false);

	/* If the cache has left already, a log on the SSD must follow it. */
	if (has_log_on_ssd(volume) && hy_tenant_state(&volume->cached->tenant) == HY_TIER_DETACHED)
		return;
	if (volume->buffered)
		hy_emptier_cancel_detach(&volume->buffered->emptier);
}
