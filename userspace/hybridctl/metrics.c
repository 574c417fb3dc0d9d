// SPDX-License-Identifier: GPL-2.0
/*
 * The status in the text format of Prometheus, in its base units.
 */
#include <stdio.h>

#include "common/dialog.h"
#include "figures.h"
#include "metrics.h"
#include "reading.h"

/* A row with no help text is another series of the metric above it.  Counters end in _total. */
struct series {
	const char *key;
	unsigned int shift;	/* from the status's unit to bytes */
	const char *label, *name, *help;
	unsigned int decimals;	/* 3 for a key in milliseconds, and 2 for a percentage */
};

static const struct series all_series[] = {
	{ "read_hits", HY_BLOCK_SHIFT, "tier=\"cache\"", "read_bytes_total",
	  "Reads of the volume, by the tier that served them." },
	{ "buffer_hits", HY_BLOCK_SHIFT, "tier=\"buffer\"" },
	{ "read_misses", HY_BLOCK_SHIFT, "tier=\"origin\"" },
	{ "cache_written", 0, "tier=\"cache\"", "written_bytes_total", "Writes to each tier." },
	{ "buffer_written", 0, "tier=\"buffer\"" },
	{ "origin_written", 0, "tier=\"origin\"" },
	{ "cache_blocks", HY_BLOCK_SHIFT, "tier=\"cache\"", "capacity_bytes",
	  "The data that each tier can hold." },
	{ "buffer_bytes", 0, "tier=\"buffer\"" },
	{ "cache_dirty", HY_BLOCK_SHIFT, "tier=\"cache\"", "dirty_bytes",
	  "Data that is not yet on the origin." },
	{ "buffer_dirty", 0, "tier=\"buffer\"" },
	{ "dirty_seconds", 0, NULL, "dirty_seconds",
	  "An upper bound on the age of the oldest committed data that is not on the origin." },
	{ "epoch_seconds", 0, NULL, "epoch_seconds",
	  "The age of the oldest write that is not committed." },
	{ "throttled_ms", 0, NULL, "throttled_seconds_total", "Time that writers were slowed for.",
	  3 },
	{ "direct_written", 0, NULL, "direct_written_bytes_total",
	  "Sequential writes that went straight to the origin." },
	{ "dirty_age", 0, NULL, "dirty_age_seconds",
	  "The age by which dirty data is to be on the origin, or 0 for never." },
	{ "dirty_limit", 0, NULL, "dirty_limit_ratio", "The part of the cache that may be dirty.",
	  2 },
	{ "clean_rate", 0, NULL, "clean_rate_bytes_per_second",
	  "The cap on the cleaning of dirty data, or 0 for none." },
	{ "commit_age", 0, NULL, "commit_age_seconds",
	  "The age at which writes that nobody has flushed are committed, or 0 for never." },
	{ "cache_used", HY_BLOCK_SHIFT, NULL, "cache_used_bytes", "Data in the cache." },
	{ "cache_stored_bytes", 0, NULL, "cache_stored_bytes",
	  "The room that the cache's data takes, after compression." },
	{ "cache_lifetime_written", 0, NULL, "cache_lifetime_written_bytes_total",
	  "Writes to the cache device since it was attached." },
	{ "write_budget", 0, NULL, "write_budget_bytes",
	  "The writes to the cache device that one day may have, or 0 for no limit." },
	{ "cache_trimmed", 0, NULL, "cache_trimmed_bytes_total",
	  "Free space that the cache device was told of." },
	{ "reclaimed_segments", 0, NULL, "reclaimed_segments_total",
	  "Segments of the cache that were emptied for reuse." },
	{ "moved_blocks", HY_BLOCK_SHIFT, NULL, "moved_bytes_total",
	  "Data copied out of those segments, to stay in the cache." },
	{ "rejected_sequential", 0, "reason=\"sequential\"", "rejections_total",
	  "Misses that the cache did not admit." },
	{ "rejected_frequency", 0, "reason=\"frequency\"" },
	{ "rejected_metadata", 0, "reason=\"metadata\"" },
	{ "rejected_busy", 0, "reason=\"busy\"" },
	{ "commits", 0, NULL, "commits_total", "Commits of the buffer." },
	{ "forced_commits", 0, NULL, "forced_commits_total", "Commits that nobody asked for." },
	{ "atomic_bytes", 0, NULL, "atomic_bytes", "The most that one commit keeps atomic." },
	{ "remaps", 0, NULL, "remaps_total", "Calls of remap and move." },
	{ "remap_copied", HY_BLOCK_SHIFT, NULL, "remap_copied_bytes_total",
	  "Sources of remaps that had to be read from below." },
	{ "destaged_blocks", HY_BLOCK_SHIFT, NULL, "destaged_bytes_total",
	  "Data that has left the buffer." },
	{ "cleaned_blocks", HY_BLOCK_SHIFT, NULL, "cleaned_bytes_total",
	  "Data written from the cache to the origin." },
	{ "origin_writes", 0, NULL, "origin_writes_total", "Write requests to the origin." },
	{ "checksum_errors", 0, NULL, "checksum_errors_total",
	  "Blocks that failed their checksum." },
	{ "io_errors", 0, NULL, "io_errors_total", "Requests that a device has failed." },
	{ "io_retries", 0, NULL, "io_retries_total", "Requests sent again after an error." },
	{ "cache_bad_blocks", 0, NULL, "cache_bad_blocks",
	  "Blocks that the cache returned wrong or could not read." },
	{ "lost_blocks", HY_BLOCK_SHIFT, NULL, "lost_bytes", "Dirty data that is damaged." },
	{ "stuck_blocks", HY_BLOCK_SHIFT, NULL, "stuck_bytes",
	  "Dirty data that the origin does not take." },
	{ "draining", 0, NULL, "draining", "1 during a drain." },
	{ "start_percent", 0, NULL, "start_ratio", "Below 1 while it is starting.", 2 },
	{ "dram_bytes", 0, NULL, "dram_bytes", "The memory that it takes." },
	{ "min_share", 0, NULL, "min_share_ratio", "The part of the pool's cache that it may keep.",
	  2 },
	{ "max_share", 0, NULL, "max_share_ratio", "The most of the pool's cache that it may take.",
	  2 },
	{ "volumes", 0, NULL, "volumes", "Volumes that have a seat." },
	{ "active_volumes", 0, NULL, "active_volumes", "Those of them that are active." },
	{ "atomic_free", 0, NULL, "atomic_free_bytes",
	  "Room for atomic commits that no volume has reserved." },
};

/* A volume's status has these, but in a pool they stay 0. */
static const char *const counted_by_pool[] = {
	"moved_blocks", "reclaimed_segments", "cache_trimmed",
};

/* Pools have metrics of their own, so that a sum over volumes counts nothing twice. */
struct family {
	const char *prefix, *noun;
	const struct volumes *members;

	/* The metric that is being printed. */
	const char *name, *help;
	bool has_heading;
};

static void begin_metric(struct family *family, const char *name, const char *help)
{
	family->name = name;
	family->help = help;
	family->has_heading = false;
}

/* What dmsetup makes can have any name.  A label must be UTF-8, so escape odd bytes. */
static void print_label(const char *label, const char *text)
{
	printf("%s=\"", label);
	for (const char *c = text; *c; c++)
		printf(*c < ' ' || *c > '~' ? "\\\\x%02x" : strchr("\"\\", *c) ? "\\%c" : "%c",
		       (unsigned char)*c);
	putchar('"');
}

/* Leaves the labels open. */
static void print_name(struct family *family, const struct hy_volume *volume, const char *labels)
{
	const char *prefix = family->prefix, *name = family->name;

	if (!family->has_heading)
		hy_say("# HELP %s%s %s\n# TYPE %s%s %s", prefix, name, family->help, prefix, name,
		       strstr(name, "_total") ? "counter" : "gauge");
	family->has_heading = true;
	printf("%s%s{", prefix, name);
	print_label(family->noun, volume->name);
	if (labels)
		printf(",%s", labels);
}

static void print_value(struct family *family, const struct hy_volume *volume, const char *labels,
			u64 value)
{
	print_name(family, volume, labels);
	printf("} %llu\n", value);
}

static void print_sample(struct family *family, const struct hy_volume *volume,
			 const struct series *series)
{
	u64 value = hy_status_number(volume->status, series->key) << series->shift, scale = 1;

	for (unsigned int i = 0; i < series->decimals; i++)
		scale *= 10;
	print_name(family, volume, series->label);
	if (series->decimals)
		printf("} %llu.%0*llu\n", value / scale, (int)series->decimals, value % scale);
	else
		printf("} %llu\n", value);
}

static void print_states(struct family *family)
{
	static const char *const states[] = { "ok", "degraded", "failed", "inactive" };
	char label[32];

	begin_metric(family, "state", "1 for the state that it is in.");
	for (const struct hy_volume *volume = NULL; next_of(family->members, &volume);)
		for (size_t i = 0; i < ARRAY_SIZE(states); i++) {
			snprintf(label, sizeof(label), "state=\"%s\"", states[i]);
			print_value(family, volume, label,
				    !strcmp(states[i], state_of(volume).value));
		}
}

/* The status's words that are not numbers become labels, as is usual in an "info" metric. */
static void print_placements(struct family *family)
{
	begin_metric(family, "cache_info",
		     "Always 1. Its labels say how the cache lies on its device.");
	for (const struct hy_volume *volume = NULL; next_of(family->members, &volume);) {
		struct hy_word placement = hy_status_find(volume->status, "placement");
		char labels[2 * sizeof(placement)];

		if (!volume->table.members[HY_ROLE_CACHE] || !*placement.value)
			continue;
		snprintf(labels, sizeof(labels), "placement=\"%s\",cache_compress=\"%s\"",
			 placement.value, hy_status_find(volume->status, "cache_compress").value);
		print_value(family, volume, labels, 1);
	}
}

/* Not a label of every series, which would all start anew when a volume joins a pool. */
static void print_memberships(struct family *family, const struct reading *reading)
{
	begin_metric(family, "volume_info", "Always 1. Its labels name the volume's pool.");
	for (const struct hy_volume *volume = NULL; next_of(family->members, &volume);) {
		const struct hy_volume *pool = pool_in(reading, volume);

		if (!pool)
			continue;
		print_name(family, volume, NULL);
		putchar(',');
		print_label("pool", pool->name);
		puts("} 1");
	}
}

static void print_streams(struct family *family)
{
	begin_metric(family, "streams_direct",
		     "1 if long sequential writes go straight to the origin.");
	for (const struct hy_volume *volume = NULL; next_of(family->members, &volume);)
		if (hy_status_has(volume->status, "streams"))
			print_value(family, volume, NULL,
				    hy_status_is(volume->status, "streams", "direct"));
}

static bool knows(const struct hy_volume *volume, const char *key)
{
	for (size_t i = 0; i < ARRAY_SIZE(counted_by_pool); i++)
		if (!strcmp(key, counted_by_pool[i]) && has_seat(volume))
			return false;
	return hy_status_has(volume->status, key);
}

static void print_family(struct family *family)
{
	print_states(family);
	print_placements(family);
	print_streams(family);
	for (size_t i = 0; i < ARRAY_SIZE(all_series); i++) {
		const struct series *series = &all_series[i];

		if (series->name)
			begin_metric(family, series->name, series->help);
		for (const struct hy_volume *volume = NULL; next_of(family->members, &volume);)
			if (knows(volume, series->key))
				print_sample(family, volume, series);
	}
}

int show_metrics(const struct command *command)
{
	struct reading reading;
	struct family volumes = { "dm_hybrid_", "volume", &reading.volumes };
	struct family pools = { "dm_hybrid_pool_", "pool", &reading.pools };
	int r = take_reading(command, INACTIVE_ALL, &reading);

	if (!r) {
		print_family(&volumes);
		print_memberships(&volumes, &reading);
		print_family(&pools);
	}
	free_reading(&reading);
	return r;
}
