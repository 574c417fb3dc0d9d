// SPDX-License-Identifier: GPL-2.0
/*
 * The status in the text format of Prometheus, in its base units.
 */
#include <stdio.h>
#include <time.h>

#include "common/dialog.h"
#include "figures.h"
#include "metrics.h"
#include "reading.h"
#include "snapshot.h"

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
	{ "rejected_idle", 0, "reason=\"idle\"" },
	{ "repeat_misses", HY_BLOCK_SHIFT, NULL, "repeat_miss_bytes_total",
	  "Misses of data that had been read lately, which a larger cache would have had." },
	{ "cache_slow_ms", 0, NULL, "cache_slow_seconds_total",
	  "Time that the cache device was slower than the origin for.", 3 },
	{ "pinned_blocks", HY_BLOCK_SHIFT, NULL, "pinned_bytes", "Data that is pinned." },
	{ "pin_max_blocks", HY_BLOCK_SHIFT, NULL, "pin_max_bytes", "The most that may be pinned." },
	{ "scrub_percent", 0, NULL, "scrub_ratio", "How far the last scrub has come.", 2 },
	{ "scrub_checked", HY_BLOCK_SHIFT, NULL, "scrub_checked_bytes",
	  "What the last scrub has checked." },
	{ "scrub_repaired", 0, NULL, "scrub_repaired_blocks",
	  "Bad copies that the last scrub has replaced." },
	{ "scrub_unrepaired", 0, NULL, "scrub_unrepaired_blocks",
	  "Damaged dirty data and metadata that the last scrub could not mend." },
	{ "scrub_rotted", 0, NULL, "scrub_rotted_blocks",
	  "Blocks of the origin that the last scrub found unreadable or wrong." },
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
	"moved_blocks", "reclaimed_segments", "cache_trimmed", "cache_slow_ms",
};

/* Pools have metrics of their own, so that a sum over volumes counts nothing twice. */
struct family {
	const char *prefix, *noun;
	const struct volumes *members;
	FILE *out;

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
static void print_label(FILE *out, const char *label, const char *text)
{
	fprintf(out, "%s=\"", label);
	for (const char *c = text; *c; c++)
		fprintf(out,
			*c < ' ' || *c > '~' ? "\\\\x%02x" : strchr("\"\\", *c) ? "\\%c" : "%c",
			(unsigned char)*c);
	fputc('"', out);
}

/* Leaves the labels open. */
static void print_name(struct family *family, const struct hy_volume *volume, const char *labels)
{
	const char *prefix = family->prefix, *name = family->name;

	if (!family->has_heading)
		fprintf(family->out, "# HELP %s%s %s\n# TYPE %s%s %s\n", prefix, name,
			family->help, prefix, name, strstr(name, "_total") ? "counter" : "gauge");
	family->has_heading = true;
	fprintf(family->out, "%s%s{", prefix, name);
	print_label(family->out, family->noun, volume->name);
	if (labels)
		fprintf(family->out, ",%s", labels);
}

static void print_value(struct family *family, const struct hy_volume *volume, const char *labels,
			u64 value)
{
	print_name(family, volume, labels);
	fprintf(family->out, "} %llu\n", value);
}

static void print_sample(struct family *family, const struct hy_volume *volume,
			 const struct series *series)
{
	u64 value = hy_status_number(volume->status, series->key) << series->shift, scale = 1;

	for (unsigned int i = 0; i < series->decimals; i++)
		scale *= 10;
	print_name(family, volume, series->label);
	if (series->decimals)
		fprintf(family->out, "} %llu.%0*llu\n", value / scale, (int)series->decimals,
			value % scale);
	else
		fprintf(family->out, "} %llu\n", value);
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
		fputc(',', family->out);
		print_label(family->out, "pool", pool->name);
		fputs("} 1\n", family->out);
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

static void print_scrubs(struct family *family)
{
	static const char *const states[] = { "none", "running", "done", "stopped" };
	char label[32];

	begin_metric(family, "scrub_state", "1 for the state that the last scrub is in.");
	for (const struct hy_volume *volume = NULL; next_of(family->members, &volume);) {
		if (!hy_status_has(volume->status, "scrub_state"))
			continue;
		for (size_t i = 0; i < ARRAY_SIZE(states); i++) {
			snprintf(label, sizeof(label), "state=\"%s\"", states[i]);
			print_value(family, volume, label,
				    hy_status_is(volume->status, "scrub_state", states[i]));
		}
	}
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

static int print_metrics(FILE *out, const struct command *command)
{
	struct reading reading;
	struct family volumes = { "dm_hybrid_", "volume", &reading.volumes, out };
	struct family pools = { "dm_hybrid_pool_", "pool", &reading.pools, out };
	int r = take_reading(command, INACTIVE_ALL, &reading);

	if (!r) {
		print_family(&volumes);
		print_memberships(&volumes, &reading);
		print_scrubs(&volumes);
		print_family(&pools);
	}
	free_reading(&reading);
	return r;
}

static void print_gauge(FILE *out, const char *name, const char *help, u64 value)
{
	fprintf(out, "# HELP %s %s\n# TYPE %s gauge\n%s %llu\n", name, help, name, name, value);
}

static void print_timestamp(FILE *out, u64 timestamp)
{
	print_gauge(out, "dm_hybrid_snapshot_timestamp_seconds", "When these figures were saved.",
		    timestamp);
}

int show_metrics(const struct command *command)
{
	int r = print_metrics(stdout, command);

	if (r || !snapshot_age())
		return r;
	print_timestamp(stdout, snapshot_age()->timestamp);
	print_gauge(stdout, "dm_hybrid_snapshot_age_seconds", "How old these figures are.",
		    snapshot_age()->seconds);
	return 0;
}

/* An age would be wrong by the time that the file is read. */
int make_metrics_file(struct hy_text *file)
{
	FILE *out;
	int r;

	*file = (struct hy_text) {};
	out = open_memstream(&file->text, &file->bytes);
	if (!out)
		return hy_no_memory();
	r = print_metrics(out, &(struct command) {});
	print_timestamp(out, time(NULL));
	return fclose(out) && !r ? hy_no_memory() : r;
}
