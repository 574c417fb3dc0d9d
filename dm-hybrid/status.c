// SPDX-License-Identifier: GPL-2.0
/*
 * The status line, and the events that tell of a change of state.  Neither touches
 * a device or waits for one.
 */
#include <linux/kobject.h>
#include <linux/sched/mm.h>

#include "volume.h"

struct snapshot {
	struct hy_buffer_status buffer;
	struct hy_cache_status cache;
	bool cache_failed;
	enum hy_health health;
};

static const char *const health_names[] = { "ok", "degraded", "failed" };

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
};

/* Whoever made the table may know better: of a member that none names, or that is not missed. */
static bool lacks_member(struct hy_core *core)
{
	return hy_setting_given(&core->settings, HY_KEY_DEGRADED) ? hy_get(core, HY_KEY_DEGRADED) :
								    core->members.left_out;
}

static void take_snapshot(struct hy_volume *volume, struct snapshot *now)
{
	struct hy_core *core = &volume->core;

	memset(now, 0, sizeof(*now));
	if (!hy_volume_is_loaded(volume))
		return;

	if (volume->buffer)
		hy_buffer_status(volume->buffer, &now->buffer);
	hy_cache_status(volume->cache, &now->cache);
	now->cache_failed = hy_device_failed(&core->members.member[HY_ROLE_CACHE].device);

	if (now->cache.stranded || now->buffer.stranded)
		now->health = HY_HEALTH_FAILED;
	else if (now->cache_failed || now->buffer.failed || hy_device_failed(&core->origin) ||
		 now->cache.lost || now->cache.stuck || now->cache.sick || now->buffer.stuck ||
		 lacks_member(core))
		now->health = HY_HEALTH_DEGRADED;
}

static const char *tier_name(enum hy_tier_state state, bool failed)
{
	static const char *const names[] = { "none", "active", "leaving", "detached" };

	return failed ? "failed" : names[state];
}

static u64 sum_counter(struct hy_core *core, enum hy_counter counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += per_cpu_ptr(core->counters, cpu)->values[counter];
	return sum;
}

/* A count that races with this may survive it, which is harmless. */
void hy_counters_clear(struct hy_core *core)
{
	int cpu;

	for_each_possible_cpu(cpu)
		memset(per_cpu_ptr(core->counters, cpu), 0, sizeof(struct hy_counters));
}

void hy_status_print(struct hy_target *target, char *result, unsigned int maxlen)
{
	static const char *const media[] = { "none", "dax", "log" };
	const struct hy_settings *settings = &target->settings;
	struct hy_core *core = &target->volume->core;
	enum hy_counter counter;
	struct snapshot now;
	unsigned int sz = 0;

	take_snapshot(target->volume, &now);
	/* "detached" says that the device may go, and a log on it may be the last to leave. */
	if (now.cache.state == HY_TIER_DETACHED && !target->devs[HY_DEV_NVRAM] &&
	    now.buffer.medium != HY_MEDIUM_NONE)
		now.cache.state = now.buffer.state;

	DMEMIT("state=%s mode=%s layout=%s line_size=%lu", health_names[now.health],
	       hy_setting_name(settings, HY_KEY_MODE), hy_setting_name(settings, HY_KEY_LAYOUT),
	       hy_setting(settings, HY_KEY_LINE_SIZE));
	DMEMIT(" origin_state=%s cache_state=%s buffer_state=%s buffer_medium=%s",
	       hy_device_failed(&core->origin) ? "failing" : "ok",
	       tier_name(now.cache.state, now.cache_failed),
	       tier_name(now.buffer.state, now.buffer.failed), media[now.buffer.medium]);
	DMEMIT(" cache_blocks=%llu cache_used=%llu cache_dirty=%llu", now.cache.blocks,
	       now.cache.used, now.cache.dirty);
	DMEMIT(" buffer_bytes=%llu buffer_dirty=%llu atomic_bytes=%llu remap_max_bytes=%llu",
	       now.buffer.bytes, now.buffer.dirty_bytes, now.buffer.atomic_bytes,
	       now.buffer.atomic_bytes);
	DMEMIT(" draining=%d stuck_blocks=%llu lost_blocks=%llu dram_bytes=%llu",
	       now.buffer.draining || now.cache.draining, now.buffer.stuck + now.cache.stuck,
	       now.cache.lost,
	       now.buffer.dram_bytes + now.cache.dram_bytes + sizeof(struct hy_volume) +
	       HY_BLOCK_SIZE);
	for (counter = 0; counter < HY_NR_COUNTERS; counter++)
		DMEMIT(" %s=%llu", counter_names[counter], sum_counter(core, counter));
	DMEMIT(" cache_bad_blocks=%llu", now.cache.bad_blocks);
}

static void report(struct hy_volume *volume)
{
	char variable[32];
	char *environment[2] = { variable, NULL };

	snprintf(variable, sizeof(variable), "DM_HYBRID_STATE=%s", health_names[volume->reported]);
	dm_table_event(volume->reporter->table);
	kobject_uevent_env(&disk_to_dev(dm_disk(volume->md))->kobj, KOBJ_CHANGE, environment);
}

void hy_health_work(struct work_struct *work)
{
	struct hy_volume *volume = container_of(work, struct hy_volume, core.health_work);
	/* A suspend waits for this work, so its allocations must not wait for the volume. */
	unsigned int noio = memalloc_noio_save();
	struct snapshot now;

	mutex_lock(&volume->report_lock);
	if (volume->reporter) {
		bool loss;

		hy_volume_kick(volume);
		take_snapshot(volume, &now);
		/* The host must learn of a member's going, even if the state is the same. */
		loss = (now.cache_failed && now.cache.state == HY_TIER_DETACHED) ||
		       (now.buffer.failed && now.buffer.state == HY_TIER_DETACHED);
		if (now.health != volume->reported || loss != volume->reported_loss) {
			volume->reported = now.health;
			volume->reported_loss = loss;
			report(volume);
		}
	}
	mutex_unlock(&volume->report_lock);
	memalloc_noio_restore(noio);
}
