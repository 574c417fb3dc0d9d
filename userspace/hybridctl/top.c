// SPDX-License-Identifier: GPL-2.0
/*
 * A live view.  On a terminal each view replaces the last; elsewhere they follow each other.
 */
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "figures.h"
#include "reading.h"
#include "top.h"

#define ROW "%-12s %-8s %5s %10s %5s %10s %10s %10s %10s %10s %8s %8s %11s %8s"

/* A counter that has decreased was cleared in between. */
static u64 increase(u64 before, u64 after)
{
	return after >= before ? after - before : after;
}

static u64 growth(const char *before, const char *after, const char *key)
{
	return increase(hy_status_number(before, key), hy_status_number(after, key));
}

/* Between two readings. */
struct traffic {
	u64 reads, hits, to_buffer, to_cache, to_origin, commits, rejected, slowed_ms;
	u64 dirty_seconds;
	bool has_ages;		/* the module may be older than this program */
};

static const char *earlier_status(const struct volumes *before, const struct hy_volume *volume)
{
	const struct hy_volume *earlier = find_named(before, volume->name);

	return earlier ? earlier->status : volume->status;
}

static void add_traffic(struct traffic *traffic, const struct volumes *volumes_before,
			const struct hy_volume *volume)
{
	const char *before = earlier_status(volumes_before, volume), *now = volume->status;

	traffic->reads += increase(status_reads(before), status_reads(now));
	traffic->hits += increase(status_hits(before), status_hits(now));
	traffic->to_buffer += growth(before, now, "buffer_written");
	traffic->to_cache += growth(before, now, "cache_written");
	traffic->to_origin += growth(before, now, "origin_written");
	traffic->commits += growth(before, now, "commits");
	traffic->rejected += growth(before, now, "rejected_sequential") +
			     growth(before, now, "rejected_frequency") +
			     growth(before, now, "rejected_metadata") +
			     growth(before, now, "rejected_busy");
	traffic->slowed_ms += growth(before, now, "throttled_ms");
	traffic->has_ages |= hy_status_has(now, "dirty_seconds");
	traffic->dirty_seconds = max(traffic->dirty_seconds, number(volume, "dirty_seconds"));
}

static void print_row(const char *indent, const struct hy_volume *volume,
		      const struct traffic *traffic, double seconds)
{
	char name[HY_NAME_SIZE + 2], commits[24], rejected[24], slowed[24] = "-";
	struct hy_time_text oldest = { "-" };
	const char *now = volume->status;

	snprintf(name, sizeof(name), "%s%s", indent, volume->name);
	snprintf(commits, sizeof(commits), "%.0f", traffic->commits / seconds);
	snprintf(rejected, sizeof(rejected), "%.0f", traffic->rejected / seconds);
	if (traffic->has_ages && hy_volume_dirty_bytes(volume))
		oldest = hy_format_time(traffic->dirty_seconds);
	if (traffic->has_ages)
		snprintf(slowed, sizeof(slowed), "%.0f ms", traffic->slowed_ms / seconds);

	hy_say(ROW, name, state_of(volume).value,
	       PERCENT_TEXT(hit_percent(traffic->hits, traffic->reads)),
	       HY_SIZE((traffic->reads << HY_BLOCK_SHIFT) / seconds),
	       PERCENT_TEXT(full_percent(now)),
	       HY_SIZE(hy_status_number(now, "cache_dirty") << HY_BLOCK_SHIFT),
	       HY_SIZE(hy_status_number(now, "buffer_dirty")),
	       HY_SIZE(traffic->to_buffer / seconds), HY_SIZE(traffic->to_cache / seconds),
	       HY_SIZE(traffic->to_origin / seconds), commits, rejected, oldest.text, slowed);
}

static void print_volume(const char *indent, const struct hy_volume *volume,
			 const struct reading *before, double seconds)
{
	struct traffic traffic = {};

	add_traffic(&traffic, &before->volumes, volume);
	print_row(indent, volume, &traffic, seconds);
}

static void print_pool(const struct hy_volume *pool, const struct reading *before,
		       const struct reading *now)
{
	const char *earlier = earlier_status(&before->pools, pool);
	double seconds = now->time - before->time;
	struct traffic traffic = {};

	for (const struct hy_volume *volume = NULL; next_of(&now->volumes, &volume);)
		if (hy_belongs_to(volume, pool))
			add_traffic(&traffic, &before->volumes, volume);
	/* The members also take writes that are no volume's, such as the map's. */
	traffic.to_buffer = growth(earlier, pool->status, "buffer_written");
	traffic.to_cache = growth(earlier, pool->status, "cache_written");
	print_row("", pool, &traffic, seconds);

	for (const struct hy_volume *volume = NULL; next_of(&now->volumes, &volume);)
		if (hy_belongs_to(volume, pool))
			print_volume("  ", volume, before, seconds);
}

static void print_view(const struct reading *before, const struct reading *now)
{
	if (isatty(STDOUT_FILENO))
		fputs("\033[H\033[J", stdout);
	hy_say(ROW, "VOLUME", "STATE", "HIT%", "READ/s", "FULL%", "DIRTY", "BUFFERED", "BUFFER/s",
	       "CACHE/s", "ORIGIN/s", "COMMIT/s", "REJECT/s", "OLDEST", "SLOWED/s");
	for (const struct hy_volume *volume = NULL; next_of(&now->volumes, &volume);) {
		const struct hy_volume *pool = pool_in(now, volume);

		if (!pool || !find_named(&now->pools, pool->name))
			print_volume("", volume, before, now->time - before->time);
	}
	for (const struct hy_volume *pool = NULL; next_of(&now->pools, &pool);)
		print_pool(pool, before, now);
	fflush(stdout);
}

int show_top(const struct command *command)
{
	struct reading before = {}, now;
	u64 interval = 1, count = ~0ULL;
	int r = option_number(command, OPT_INTERVAL, 1, &interval) ?:
		option_number(command, OPT_COUNT, 1, &count) ?:
		take_reading(command, INACTIVE_SEATED, &before);

	while (!r && count--) {
		sleep(interval);
		r = take_reading(command, INACTIVE_SEATED, &now);
		if (!r)
			print_view(&before, &now);
		free_reading(&before);
		before = now;
	}
	free_reading(&before);
	return r;
}
