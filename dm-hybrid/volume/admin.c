// SPDX-License-Identifier: GPL-2.0
#include "io/sort.h"
#include "volume/admin.h"
#include "volume/buffered/remap.h"

/*
 * The table's word overrides ours.  Whoever made the table may know of a member that no superblock
 * names, or know that a missing one is not wanted.
 */
static bool lacks_member(struct hy_volume *volume)
{
	if (hy_setting_given(&volume->settings, HY_KEY_DEGRADED))
		return hy_setting(&volume->settings, HY_KEY_DEGRADED);
	return volume->pool.members.left_out;
}

static enum hy_health judge_health(struct hy_volume *volume, const struct hy_volume_status *status)
{
	const struct hy_buffer_status *buffer = &status->buffered.buffer;
	const struct hy_cache_status *cache = &status->cached.cache;

	if (cache->stranded || status->buffered.stranded)
		return HY_HEALTH_FAILED;
	if (status->cache_failed || buffer->failed || hy_device_failed(&volume->origin.device) ||
	    cache->lost || status->cached.stuck || cache->sick || buffer->stuck ||
	    lacks_member(volume))
		return HY_HEALTH_DEGRADED;
	return HY_HEALTH_OK;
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
	if (volume->buffered) {
		hy_buffered_status(volume->buffered, &status->buffered);
		status->buffered.buffer.dram_bytes +=
			hy_destager_bytes(volume->pool.buffer->frames.allocator.size);
	}
	hy_cached_status(volume->cached, &status->cached);
	status->dirty_seconds = seconds_since(hy_dirty_since(volume->cached, volume->buffered));
	status->epoch_seconds = seconds_since(hy_uncommitted_since(volume->buffered));
	status->cache_failed = hy_device_failed(volume->pool.cache->ssd.device);
	status->health = judge_health(volume, status);
}

void hy_admin_clear_stats(struct hy_volume *volume)
{
	hy_monitor_clear_counters(&volume->monitor);
	if (hy_volume_is_loaded(volume))
		hy_ssd_health_forget_bad_blocks(&volume->pool.cache->health);
}

int hy_admin_remap(struct hy_volume *volume, const struct dm_hybrid_range *ranges,
		   unsigned int nr_ranges, unsigned int flags)
{
	const char *cause = NULL;
	int r;

	down_read(&volume->calls);
	if (!nr_ranges || flags & ~DM_HYBRID_MOVE) {
		r = -EINVAL;
		cause = "no range, or an unknown flag";
	} else if (nr_ranges > DM_HYBRID_MAX_RANGES) {
		r = -E2BIG;
		cause = "more than " __stringify(DM_HYBRID_MAX_RANGES) " ranges";
	} else if (!volume->running) {
		r = -EBUSY;
		cause = "the volume is suspended";
	} else if (hy_volume_is_read_only(volume)) {
		r = -EROFS;
		cause = "the volume is read-only";
	} else {
		r = -EOPNOTSUPP;
		if (volume->buffered)
			r = hy_remap(volume->buffered, ranges, nr_ranges, flags & DM_HYBRID_MOVE);
		if (r == -EOPNOTSUPP)
			cause = "the volume has no buffer: use an NVRAM device or mode writeback";
	}
	up_read(&volume->calls);

	if (cause)
		hy_err(&volume->monitor, "remap: %s", cause);
	return r;
}

unsigned int hy_admin_list_lost(struct hy_volume *volume, hy_block_t from, hy_block_t *blocks,
				unsigned int max)
{
	unsigned int nr = hy_cleaner_list_lost(&volume->cached->cleaner, from, blocks, max);

	if (volume->pool.buffer)
		nr += hy_buffer_list_stuck(volume->pool.buffer, from, blocks + nr, max);

	/* Each tier has listed its lowest @max, so the lowest @max of both have no gap. */
	hy_sort(blocks, nr, sizeof(*blocks));
	return min(nr, max);
}

int hy_admin_drain(struct hy_volume *volume, bool on)
{
	lockdep_assert_held(&volume->calls);
	if (volume->buffered)
		return hy_emptier_drain(&volume->buffered->emptier, on);
	hy_cleaner_drain(&volume->cached->cleaner, on);
	return 0;
}

static bool has_log_on_ssd(struct hy_volume *volume)
{
	return volume->pool.buffer && hy_log_is_on_ssd(&volume->pool.buffer->log);
}

int hy_admin_detach_buffer(struct hy_volume *volume)
{
	lockdep_assert_held(&volume->calls);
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
	lockdep_assert_held(&volume->calls);
	hy_cleaner_detach(&volume->cached->cleaner, false);

	/* If the cache has left already, a log on the SSD must follow it. */
	if (has_log_on_ssd(volume) && hy_ssd_state(&volume->pool.cache->ssd) == HY_TIER_DETACHED)
		return;
	if (volume->buffered)
		hy_emptier_cancel_detach(&volume->buffered->emptier);
}
