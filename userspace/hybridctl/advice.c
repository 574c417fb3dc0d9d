// SPDX-License-Identifier: GPL-2.0
/*
 * Wrong advice costs money or time, and missing advice costs little.  So each rule wants much
 * evidence and a wide margin.  howto-monitoring.md states the same thresholds.
 */
#include <stdarg.h>
#include <stdio.h>

#include "common/device.h"
#include "common/error.h"
#include "common/words.h"
#include "advice.h"
#include "figures.h"

#define DAY			86400

/* Segments keep up to a third of a cache empty. */
#define FULL_PERCENT		60
#define LEAST_REPEATS		4096

/* Three times what a scan seems to have.  The policy forgets, so the true figure is higher. */
#define REPEAT_PERCENT		5

/* Drive writes a day, as consumer drives are rated. */
#define ASSUMED_RATING		0.3
#define BUDGET_MARGIN		1.25

#define LEAST_SLOW_SECONDS	60
#define SLOW_PERCENT		1

#define LEAST_READS		1000
#define LEAST_READ_MS		2
#define SLOWER_READS		4

#define LEAST_STREAMED		(1ULL << 30)
#define LONG_REQUEST		(64U << 10)
#define FASTER_STREAMS		1.25

static __printf(3, 4) void hint(struct advisor *advisor, const char *kind, const char *format, ...)
{
	char text[1536];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	advisor->give(advisor, kind, text);
}

/* 0 if the module is too old to tell. */
static u64 counted_seconds(const struct cache_evidence *cache)
{
	u64 since = hy_status_number(cache->status, "counted_since");

	if (!hy_status_has(cache->status, "counted_since") || since > cache->now)
		return 0;
	return cache->now - since;
}

/*
 * Nothing records when a cache was attached, so its lifetime's writes give no rate.  The counters
 * do, once they span a whole day's rhythm.  The first filling is left out, as it does not recur.
 */
static void judge_wear(struct advisor *advisor, const struct cache_evidence *cache)
{
	u64 size = hy_status_number(cache->status, "cache_blocks") << HY_BLOCK_SHIFT;
	u64 written = hy_status_number(cache->status, "cache_written");
	u64 budget = hy_status_number(cache->status, "write_budget");
	u64 seconds = counted_seconds(cache), rating = ASSUMED_RATING * cache->drive_bytes, daily;

	if (seconds < DAY || written <= size)
		return;
	daily = (double)(written - size) * DAY / seconds;
	if (budget && daily > BUDGET_MARGIN * budget)
		hint(advisor, "wear",
		     "The SSD has taken %s a day over the last %s, although write_budget is %s. If the budget is that old, the excess is writes that it may not skip, such as the log's. Move the log with 'hybridctl attach %s --nvram DEV', or set streams=direct or mode=writethrough.",
		     HY_SIZE(daily), HY_TIME(seconds), HY_SIZE(budget), cache->owner);
	else if (!budget && rating && daily > rating)
		hint(advisor, "wear",
		     "The SSD may be wearing faster than its rating: it has taken %s a day over the last %s. That is %.2f drive writes a day, and this assumes a rating of %.1f. 'hybridctl set %s write_budget=%lluM' keeps to that. If you know the drive's own rating, give that instead.",
		     HY_SIZE(daily), HY_TIME(seconds), (double)daily / cache->drive_bytes,
		     ASSUMED_RATING, cache->owner, max(rating >> 20, 1ULL));
}

static void judge_slow_spells(struct advisor *advisor, const struct cache_evidence *cache)
{
	u64 slow = hy_status_number(cache->status, "cache_slow_ms") / 1000;
	u64 seconds = counted_seconds(cache);

	if (slow >= LEAST_SLOW_SECONDS && percent_of(slow, seconds) >= SLOW_PERCENT)
		hint(advisor, "slow_cache",
		     "The origin was faster than the cache for %s of the last %s. An SSD gets that slow when it is hot, lacks trims or is dying. Replace it, with 'hybridctl attach %s --cache DEV --replace'.",
		     HY_TIME(slow), HY_TIME(seconds), cache->owner);
}

void advise_on_cache(struct advisor *advisor, const struct cache_evidence *cache)
{
	judge_wear(advisor, cache);
	judge_slow_spells(advisor, cache);
}

/*
 * A low hit ratio proves nothing: a cold cache and a scan have one too.  Only blocks that miss
 * again show what more room would gain.  A new set of hot blocks does so too while it earns its
 * place, so there must be more of those misses than the cache holds.
 */
static void judge_size(struct advisor *advisor, const struct volume_evidence *volume)
{
	const char *status = volume->status, *owner = volume->cache->owner;
	u64 repeats = hy_status_number(status, "repeat_misses");
	u64 share = hy_status_number(status, "max_share");
	double percent = percent_of(repeats, status_reads(status));
	char budget[80] = "";

	if (repeats < LEAST_REPEATS || repeats < hy_status_number(status, "cache_used") ||
	    percent < REPEAT_PERCENT)
		return;
	if (hy_status_number(status, "write_budget"))
		snprintf(budget, sizeof(budget), " A tight write_budget has the same effect.");

	if (share && share < 100 && full_percent(status) >= 0.9 * share)
		hint(advisor, "small_share",
		     "The share of '%s' is too small: at least %.0f%% of its reads missed blocks that it had read lately. Raise it from %llu%%, as with 'hybridctl set %s max_share=100'.",
		     volume->name, percent, share, volume->name);
	else if (full_percent(volume->cache->status) >= FULL_PERCENT)
		hint(advisor, "small_cache",
		     "The SSD is too small: at least %.0f%% of the reads of '%s' missed blocks that had been read lately. Grow its partition and run 'hybridctl resize %s', or move to a larger one with 'hybridctl attach %s --cache DEV --replace'.%s",
		     percent, volume->name, owner, owner, budget);
}

static double ms_per_read(const struct traffic *traffic)
{
	return (double)traffic->read_ms / traffic->reads;
}

/*
 * The module takes every origin for a disk, so it misses a cache that is merely the slower of two
 * SSDs.  A real disk is left to it: one that only streams looks quick here.
 */
static void judge_reads(struct advisor *advisor, const struct volume_evidence *volume)
{
	const struct traffic *origin = &volume->of_origin, *cache = &volume->of_cache;

	if (volume->origin_rotates || origin->reads < LEAST_READS || cache->reads < LEAST_READS ||
	    hy_status_number(volume->status, "read_hits") < LEAST_READS)
		return;
	if (ms_per_read(cache) >= LEAST_READ_MS &&
	    ms_per_read(cache) >= SLOWER_READS * ms_per_read(origin) &&
	    (double)cache->read_ms / cache->read_sectors >=
	    (double)SLOWER_READS * origin->read_ms / origin->read_sectors)
		hint(advisor, "slow_cache",
		     "The origin of '%s' is faster than the cache: a read takes %.1f ms there, and %.1f ms on the cache. Do without the cache, with 'hybridctl detach %s --%s', or attach a faster one.",
		     volume->name, ms_per_read(origin), ms_per_read(cache), volume->name,
		     hy_status_has(volume->status, "volume_id") ? "pool" : "cache");
}

/* Bytes a second while it was busy, or 0 unless most of its work was long writes. */
static double streaming_speed(const struct traffic *traffic)
{
	u64 written = traffic->written_sectors << HY_SECTOR_SHIFT;
	u64 read = traffic->read_sectors << HY_SECTOR_SHIFT;

	if (!traffic->busy_ms || written < LEAST_STREAMED ||
	    written < (traffic->reads + traffic->writes) * LONG_REQUEST)
		return 0;
	return 1e3 * (written + read) / traffic->busy_ms;
}

static void judge_streams(struct advisor *advisor, const struct volume_evidence *volume)
{
	double origin = streaming_speed(&volume->of_origin);
	double buffer = streaming_speed(&volume->of_buffer);

	if (!hy_status_is(volume->status, "streams", "buffered") || !volume->detects_streams ||
	    !hy_status_is(volume->status, "buffer_medium", "log") ||
	    !streaming_speed(&volume->of_volume) || !buffer || origin < FASTER_STREAMS * buffer)
		return;
	hint(advisor, "slow_streams",
	     "The origin of '%s' takes long writes faster than the device of its buffer: %s/s against %s/s. 'hybridctl set %s streams=direct' sends them straight there, outside the atomic flush.",
	     volume->name, HY_SIZE(origin), HY_SIZE(buffer), volume->name);
}

void advise_on_volume(struct advisor *advisor, const struct volume_evidence *volume)
{
	if (volume->cache) {
		judge_size(advisor, volume);
		judge_reads(advisor, volume);
	}
	judge_streams(advisor, volume);
}

void advise_on_start(struct advisor *advisor, const char *name, enum placed placed,
		     const char *path, u64 sector)
{
	if (!(sector % HY_BLOCK_SECTORS))
		return;
	if (placed == PLACED_CACHE)
		hint(advisor, "misaligned",
		     "The cache %s is misaligned: it starts at sector %llu, which is no multiple of 8, so each block spans two pages of flash. Run 'hybridctl detach %s --cache', make the partition again at a multiple of 1 MiB, and 'attach' it.",
		     path, sector, name);
	else if (placed == PLACED_ORIGIN)
		hint(advisor, "misaligned",
		     "The origin %s is misaligned: it starts at sector %llu, which is no multiple of 8. That slows writes to a disk with sectors of 4 KiB, as most have. Back it up, run 'hybridctl remove %s', and move the partition to a multiple of 1 MiB with 'sfdisk --move-data'.",
		     path, sector, name);
	else
		hint(advisor, "misaligned",
		     "%s is misaligned: it starts at sector %llu of '%s', which is no multiple of 8, so each of its blocks spans two of the cache's. Back it up, unmount it, and move it to a multiple of 1 MiB with 'sfdisk --move-data'.",
		     path, sector, name);
}
