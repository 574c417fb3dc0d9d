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
	[HY_REPEAT_MISSES] = "repeat_misses",
	[HY_REJECTIONS_IDLE] = "rejected_idle",
};

static const char *const media[] = { "none", "dax", "log" };

static const char *tier_name(enum hy_tier_state state, bool failed)
{
	static const char *const names[] = { "none", "active", "leaving", "detached" };

	return failed ? "failed" : names[state];
}

static unsigned int print_counter(struct hy_monitor *monitor, enum hy_counter counter,
				  char *result, unsigned int maxlen)
{
	return scnprintf(result, maxlen, " %s=%llu", counter_names[counter],
			 hy_monitor_read_counter(monitor, counter));
}

/* A time and not an age, so that the status of an idle volume stands still. */
static unsigned int print_times(struct hy_monitor *monitor, char *result, unsigned int maxlen)
{
	return scnprintf(result, maxlen, " cache_slow_ms=%llu counted_since=%lu",
			 div_u64(hy_monitor_read_counter(monitor, HY_CACHE_SLOW_US), 1000),
			 READ_ONCE(monitor->counted_since));
}

static unsigned int print_scrub(struct hy_scrub *scrub, char *result, unsigned int maxlen)
{
	static const char *const states[] = { "none", "running", "done", "stopped" };
	struct hy_scrub_status now;
	unsigned int sz = 0;

	hy_scrub_status(scrub, &now);
	DMEMIT(" scrub_state=%s scrub_percent=%u scrub_checked=%llu", states[now.state],
	       now.percent, now.checked);
	DMEMIT(" scrub_repaired=%llu scrub_unrepaired=%llu scrub_rotted=%llu", now.repaired,
	       now.unrepaired, now.rotted);
	return sz;
}

static void print_volume(struct hy_table *table, char *result, unsigned int maxlen)
{
	const struct hy_settings *settings = &table->settings;
	struct hy_monitor *monitor = &table->instance->monitor;
	struct hy_volume *volume = table->instance->volume;
	struct hy_instance *pool = table->blueprint.pool;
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
	       cache->lost, now.dram_bytes + sizeof(struct hy_instance));
	/* New keys go at the end of the line. */
	for (counter = 0; counter <= HY_IO_RETRIES; counter++)
		sz += print_counter(monitor, counter, result + sz, maxlen - sz);
	DMEMIT(" cache_bad_blocks=%llu", cache->bad_blocks);
	DMEMIT(" placement=%s cache_compress=%s cache_stored_bytes=%llu",
	       hy_setting_name(settings, HY_KEY_PLACEMENT),
	       hy_setting_name(settings, HY_KEY_CACHE_COMPRESS), cache->stored_bytes);
	sz += print_counter(monitor, HY_CACHE_TRIMMED, result + sz, maxlen - sz);
	DMEMIT(" cache_lifetime_written=%llu", cache->lifetime_written);
	sz += print_counter(monitor, HY_MOVED_BLOCKS, result + sz, maxlen - sz);
	sz += print_counter(monitor, HY_RECLAIMED_SEGMENTS, result + sz, maxlen - sz);
	DMEMIT(" write_budget=%lu",
	       hy_setting(pool ? &pool->settings : settings, HY_KEY_WRITE_BUDGET));
	DMEMIT(" dirty_age=%lu dirty_limit=%lu clean_rate=%lu commit_age=%lu streams=%s",
	       hy_setting(settings, HY_KEY_DIRTY_AGE), hy_setting(settings, HY_KEY_DIRTY_LIMIT),
	       hy_setting(settings, HY_KEY_CLEAN_RATE), hy_setting(settings, HY_KEY_COMMIT_AGE),
	       hy_setting_name(settings, HY_KEY_STREAMS));
	DMEMIT(" dirty_seconds=%llu epoch_seconds=%llu throttled_ms=%llu", now.dirty_seconds,
	       now.epoch_seconds,
	       div_u64(hy_monitor_read_counter(monitor, HY_THROTTLED_US), 1000));
	sz += print_counter(monitor, HY_DIRECT_WRITTEN, result + sz, maxlen - sz);
	DMEMIT(" start_percent=%u", READ_ONCE(monitor->start_percent));
	if (pool)
		DMEMIT(" volume_id=%u min_share=%lu max_share=%lu", volume->origin.id,
		       hy_setting(settings, HY_KEY_MIN_SHARE),
		       hy_setting(settings, HY_KEY_MAX_SHARE));
	sz += print_counter(monitor, HY_REPEAT_MISSES, result + sz, maxlen - sz);
	sz += print_times(monitor, result + sz, maxlen - sz);
	sz += print_counter(monitor, HY_REJECTIONS_IDLE, result + sz, maxlen - sz);
	DMEMIT(" pinned_blocks=%llu pin_max_blocks=%llu", cache->pinned, cache->most_pinned);
	sz += print_scrub(&volume->scrub, result + sz, maxlen - sz);
}

static void print_pool(struct hy_table *table, char *result, unsigned int maxlen)
{
	static const enum hy_counter counters[] = {
		HY_CHECKSUM_ERRORS, HY_IO_ERRORS, HY_IO_RETRIES, HY_CACHE_WRITTEN,
		HY_BUFFER_WRITTEN, HY_LOG_RAW_BYTES, HY_CACHE_TRIMMED, HY_MOVED_BLOCKS,
		HY_RECLAIMED_SEGMENTS,
	};
	const struct hy_settings *settings = &table->settings;
	struct hy_instance *pool = table->instance;
	struct hy_pool_status now;
	unsigned int i, sz = 0;

	hy_admin_pool_status(pool->shared, &now);

	DMEMIT("state=%s layout=%s line_size=%lu placement=%s cache_compress=%s",
	       hy_events_health_name(now.health), hy_setting_name(settings, HY_KEY_LAYOUT),
	       hy_setting(settings, HY_KEY_LINE_SIZE), hy_setting_name(settings, HY_KEY_PLACEMENT),
	       hy_setting_name(settings, HY_KEY_CACHE_COMPRESS));
	DMEMIT(" cache_state=%s buffer_state=%s buffer_medium=%s",
	       tier_name(now.cache.state, now.cache_failed),
	       tier_name(now.buffer.state, now.buffer.failed), media[now.buffer.medium]);
	DMEMIT(" volumes=%u active_volumes=%u", now.volumes,
	       (unsigned int)hweight64(hy_instance_ids_in_use(pool)));
	DMEMIT(" cache_blocks=%llu cache_used=%llu cache_dirty=%llu", now.cache.blocks,
	       now.cache.used, now.cache.dirty);
	DMEMIT(" buffer_bytes=%llu buffer_dirty=%llu atomic_bytes=%llu atomic_free=%llu",
	       now.buffer.bytes, now.buffer.dirty_bytes, now.atomic_bytes, now.atomic_free);
	DMEMIT(" lost_blocks=%llu dram_bytes=%llu cache_bad_blocks=%llu", now.cache.lost,
	       now.dram_bytes + sizeof(*pool), now.cache.bad_blocks);
	DMEMIT(" cache_stored_bytes=%llu cache_lifetime_written=%llu", now.cache.stored_bytes,
	       now.cache.lifetime_written);
	DMEMIT(" write_budget=%lu start_percent=%u", hy_setting(settings, HY_KEY_WRITE_BUDGET),
	       READ_ONCE(pool->monitor.start_percent));
	for (i = 0; i < ARRAY_SIZE(counters); i++)
		sz += print_counter(&pool->monitor, counters[i], result + sz, maxlen - sz);
	sz += print_times(&pool->monitor, result + sz, maxlen - sz);
	DMEMIT(" pinned_blocks=%llu", now.cache.pinned);
}

void hy_status_print(struct hy_table *table, char *result, unsigned int maxlen)
{
	if (table->instance->volume)
		print_volume(table, result, maxlen);
	else
		print_pool(table, result, maxlen);
}
