// SPDX-License-Identifier: GPL-2.0
#include "dm/status.h"

static const char *const counter_names[HY_NR_COUNTERS] = {
	[HY_READ_HITS] = "read_hits",
	[HY_READ_MISSES] = "read_misses",
	[HY_BUFFER_HITS] = "buffer_hits",
	[HY_COMMITS] = "commits",
	[HY_FORCED_COMMITS] = "forced_commits",
	[HY_REMAPS] = "remaps",
	[HY_REMAP_COPIED] = "remap_copied",
	[HY_CHECKSUM_ERRORS] = "checksum_errors",
	[HY_IO_ERRORS] = "io_errors",
	[HY_UNPROVEN_DROPPED] = "unproven_dropped",
	[HY_ORIGIN_WRITTEN] = "origin_written",
	[HY_CACHE_WRITTEN] = "cache_written",
	[HY_BUFFER_WRITTEN] = "buffer_written",
	[HY_LOG_RAW_BYTES] = "log_raw_bytes",
	[HY_ORIGIN_WRITES] = "origin_writes",
	[HY_DESTAGED_BLOCKS] = "destaged_blocks",
	[HY_CLEANED_BLOCKS] = "cleaned_blocks",
	[HY_FILLS] = "fills",
	[HY_READ_AROUND_BLOCKS] = "read_around_blocks",
	[HY_SHARED_BLOCKS] = "shared_blocks",
	[HY_FINE_BLOCKS] = "fine_blocks",
	[HY_REJECTIONS_SEQUENTIAL] = "rejected_sequential",
	[HY_REJECTIONS_FREQUENCY] = "rejected_frequency",
	[HY_REJECTIONS_METADATA] = "rejected_metadata",
	[HY_REJECTIONS_BUSY] = "rejected_busy",
	[HY_IO_RETRIES] = "io_retries",
	[HY_CACHE_TRIMMED] = "cache_trimmed",
	[HY_MOVED_BLOCKS] = "moved_blocks",
	[HY_RECLAIMED_SEGMENTS] = "reclaimed_segments",
	[HY_DIRECT_WRITTEN] = "direct_written",
};

static const char *tier_name(enum hy_tier_state state, bool failed)
{
	static const char *const names[] = { "none", "active", "leaving", "detached" };

	return failed ? "failed" : names[state];
}

static unsigned int print_counter(struct hy_volume *volume, enum hy_counter counter, char *result,
				  unsigned int maxlen)
{
	return scnprintf(result, maxlen, " %s=%llu", counter_names[counter],
			 hy_monitor_read_counter(&volume->monitor, counter));
}

void hy_status_print(struct hy_table *table, char *result, unsigned int maxlen)
{
	static const char *const media[] = { "none", "dax", "log" };
	const struct hy_settings *settings = &table->settings;
	struct hy_volume *volume = &table->instance->volume;
	struct hy_volume_status now;
	const struct hy_buffer_status *buffer = &now.buffered.buffer;
	struct hy_cache_status *cache = &now.cached.cache;
	enum hy_counter counter;
	unsigned int sz = 0;

	hy_admin_status(volume, &now);
	/* "detached" tells the user that the SSD may be removed, so a log on it must have left. */
	if (cache->state == HY_TIER_DETACHED && !table->devs[HY_DEVICE_NVRAM] &&
	    buffer->medium != HY_MEDIUM_NONE)
		cache->state = buffer->state;

	DMEMIT("state=%s mode=%s layout=%s line_size=%lu", hy_events_health_name(now.health),
	       hy_setting_name(settings, HY_KEY_MODE), hy_setting_name(settings, HY_KEY_LAYOUT),
	       hy_setting(settings, HY_KEY_LINE_SIZE));
	DMEMIT(" origin_state=%s cache_state=%s buffer_state=%s buffer_medium=%s",
	       hy_device_failed(&volume->origin.device) ? "failing" : "ok",
	       tier_name(cache->state, now.cache_failed), tier_name(buffer->state, buffer->failed),
	       media[buffer->medium]);
	DMEMIT(" cache_blocks=%llu cache_used=%llu cache_dirty=%llu", cache->blocks, cache->used,
	       cache->dirty);
	DMEMIT(" buffer_bytes=%llu buffer_dirty=%llu atomic_bytes=%llu remap_max_bytes=%llu",
	       buffer->bytes, buffer->dirty_bytes, now.buffered.atomic_bytes,
	       now.buffered.atomic_bytes);
	DMEMIT(" draining=%d stuck_blocks=%llu lost_blocks=%llu dram_bytes=%llu",
	       now.buffered.draining || now.cached.draining, buffer->stuck + now.cached.stuck,
	       cache->lost,
	       buffer->dram_bytes + now.cached.dram_bytes + sizeof(struct hy_instance) +
	       HY_BLOCK_SIZE);
	/* New keys go at the end of the line. */
	for (counter = 0; counter <= HY_IO_RETRIES; counter++)
		sz += print_counter(volume, counter, result + sz, maxlen - sz);
	DMEMIT(" cache_bad_blocks=%llu", cache->bad_blocks);
	DMEMIT(" placement=%s cache_compress=%s cache_stored_bytes=%llu",
	       hy_setting_name(settings, HY_KEY_PLACEMENT),
	       hy_setting_name(settings, HY_KEY_CACHE_COMPRESS), cache->stored_bytes);
	sz += print_counter(volume, HY_CACHE_TRIMMED, result + sz, maxlen - sz);
	DMEMIT(" cache_lifetime_written=%llu", cache->lifetime_written);
	sz += print_counter(volume, HY_MOVED_BLOCKS, result + sz, maxlen - sz);
	sz += print_counter(volume, HY_RECLAIMED_SEGMENTS, result + sz, maxlen - sz);
	DMEMIT(" write_budget=%lu", hy_setting(settings, HY_KEY_WRITE_BUDGET));
	DMEMIT(" dirty_age=%lu dirty_limit=%lu clean_rate=%lu commit_age=%lu streams=%s",
	       hy_setting(settings, HY_KEY_DIRTY_AGE), hy_setting(settings, HY_KEY_DIRTY_LIMIT),
	       hy_setting(settings, HY_KEY_CLEAN_RATE), hy_setting(settings, HY_KEY_COMMIT_AGE),
	       hy_setting_name(settings, HY_KEY_STREAMS));
	DMEMIT(" dirty_seconds=%llu epoch_seconds=%llu throttled_ms=%llu", now.dirty_seconds,
	       now.epoch_seconds,
	       div_u64(hy_monitor_read_counter(&volume->monitor, HY_THROTTLED_US), 1000));
	sz += print_counter(volume, HY_DIRECT_WRITTEN, result + sz, maxlen - sz);
	DMEMIT(" start_percent=%u", READ_ONCE(volume->monitor.start_percent));
}
