// SPDX-License-Identifier: GPL-2.0
/*
 * A live view.  On a terminal each view replaces the last; elsewhere they follow each other.
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/dialog.h"
#include "reading.h"
#include "status.h"
#include "top.h"

#define ROW "%-12s %-8s %5s %10s %5s %10s %10s %10s %10s %10s %8s %8s %11s %8s"

/* A counter that has decreased was cleared in between. */
static u64 increase(u64 before, u64 after)
{
	return after >= before ? after - before : after;
}

static double rate(const char *before, const char *after, const char *key, double seconds)
{
	return increase(hy_status_number(before, key), hy_status_number(after, key)) / seconds;
}

static void print_row(const struct hy_volume *volume, const char *before, double seconds)
{
	const char *now = volume->status;
	u64 reads = increase(status_reads(before), status_reads(now));
	double hits = hit_percent(increase(status_hits(before), status_hits(now)), reads);
	u64 blocks = hy_status_number(now, "cache_blocks");
	char hit[8] = "-", full[8] = "-", commits[24], rejected[24], slowed[24] = "-";
	struct hy_time_text oldest = { "-" };

	if (hits >= 0)
		snprintf(hit, sizeof(hit), "%.1f", hits);
	if (blocks)
		snprintf(full, sizeof(full), "%.1f",
			 100.0 * status_occupied_bytes(now) / (blocks << HY_BLOCK_SHIFT));
	snprintf(commits, sizeof(commits), "%.0f", rate(before, now, "commits", seconds));
	snprintf(rejected, sizeof(rejected), "%.0f",
		 rate(before, now, "rejected_sequential", seconds) +
		 rate(before, now, "rejected_frequency", seconds) +
		 rate(before, now, "rejected_metadata", seconds) +
		 rate(before, now, "rejected_busy", seconds));
	if (hy_status_has(now, "dirty_seconds") && hy_volume_dirty_bytes(volume))
		oldest = hy_format_time(hy_status_number(now, "dirty_seconds"));
	if (hy_status_has(now, "throttled_ms"))
		snprintf(slowed, sizeof(slowed), "%.0f ms",
			 rate(before, now, "throttled_ms", seconds));

	hy_say(ROW, volume->name, hy_status_find(now, "state").value, hit,
	       HY_SIZE((reads << HY_BLOCK_SHIFT) / seconds), full,
	       HY_SIZE(hy_status_number(now, "cache_dirty") << HY_BLOCK_SHIFT),
	       HY_SIZE(hy_status_number(now, "buffer_dirty")),
	       HY_SIZE(rate(before, now, "buffer_written", seconds)),
	       HY_SIZE(rate(before, now, "cache_written", seconds)),
	       HY_SIZE(rate(before, now, "origin_written", seconds)), commits, rejected,
	       oldest.text, slowed);
}

static void print_view(const struct reading *before, const struct reading *now)
{
	size_t i, j;

	if (isatty(STDOUT_FILENO))
		fputs("\033[H\033[J", stdout);
	hy_say(ROW, "VOLUME", "STATE", "HIT%", "READ/s", "FULL%", "DIRTY", "BUFFERED", "BUFFER/s",
	       "CACHE/s", "ORIGIN/s", "COMMIT/s", "REJECT/s", "OLDEST", "SLOWED/s");
	for (i = 0; i < now->count; i++) {
		const struct hy_volume *volume = &now->volumes[i];
		const char *earlier = volume->status;

		for (j = 0; j < before->count; j++)
			if (!strcmp(before->volumes[j].name, volume->name))
				earlier = before->volumes[j].status;
		print_row(volume, earlier, now->time - before->time);
	}
	fflush(stdout);
}

int show_top(const struct command *command)
{
	struct reading before = {}, now;
	u64 interval = 1, count = ~0ULL;
	int r = option_number(command, OPT_INTERVAL, 1, &interval) ?:
		option_number(command, OPT_COUNT, 1, &count) ?:
		take_reading(command, false, &before);

	while (!r && count--) {
		sleep(interval);
		r = take_reading(command, false, &now);
		if (!r)
			print_view(&before, &now);
		free(before.volumes);
		before = now;
	}
	free(before.volumes);
	return r;
}
