// SPDX-License-Identifier: GPL-2.0
/*
 * One volume's status, for people and as JSON.
 */
#include <stdio.h>

#include "common/dialog.h"
#include "common/member.h"
#include "manage/live.h"
#include "manage/pool.h"
#include "manage/starting.h"
#include "evidence.h"
#include "figures.h"
#include "health.h"
#include "json.h"
#include "pool-status.h"
#include "reading.h"
#include "status.h"
#include "tiers.h"

/* File systems flush within half a minute, so an epoch this old has a writer that does not. */
#define OLD_EPOCH_SECONDS 60

/* Dirty data is overdue at twice dirty_age and this much, which lets a disk spin up. */
#define OVERDUE_SECONDS 60

int each_named_volume(const struct command *command, bool inactive_too,
		      int (*visit)(struct hy_volume *volume, void *context), void *context)
{
	struct hy_volume volume;
	unsigned int i;
	int r = 0;

	if (!command->nr_words)
		return hy_volume_each(inactive_too, visit, context);
	for (i = 0; i < command->nr_words && !r; i++)
		r = hy_volume_open(command->words[i],
				   inactive_too ? HY_REACH_LISTED : HY_REACH_ACTIVE,
				   &volume) ?: visit(&volume, context);
	return r;
}

static void print_cleaning(const struct hy_volume *volume)
{
	u64 age = number(volume, "dirty_age"), rate = number(volume, "clean_rate");
	char oldest[64] = "nothing is dirty", due[64] = "no dirty_age";
	char cap[64] = "", limit[64] = "";

	if (hy_volume_dirty_bytes(volume))
		snprintf(oldest, sizeof(oldest), "dirty data is up to %s old",
			 HY_TIME(number(volume, "dirty_seconds")));
	if (age)
		snprintf(due, sizeof(due), "due on the origin after %s", HY_TIME(age));
	if (rate)
		snprintf(cap, sizeof(cap), ", at up to %s/s", HY_SIZE(rate));
	if (volume->table.members[HY_ROLE_CACHE] &&
	    hy_status_is(volume->status, "mode", "writeback"))
		snprintf(limit, sizeof(limit), "; up to %llu%% of the cache may be dirty",
			 number(volume, "dirty_limit"));
	hy_say("  cleaning  %s; %s%s", oldest, due, cap);
	hy_say("            writers were slowed for %.1f s%s", number(volume, "throttled_ms") / 1e3,
	       limit);
}

static void print_pacing(const struct hy_volume *volume)
{
	u64 commit_age = number(volume, "commit_age"), direct = number(volume, "direct_written");

	/* Only a volume with a buffer has dirty data, and only a newer module tells its age. */
	if (!number(volume, "buffer_bytes") || !hy_status_has(volume->status, "dirty_seconds"))
		return;
	if (commit_age)
		hy_say("            unflushed writes are committed after %s", HY_TIME(commit_age));
	print_cleaning(volume);
	if (direct || hy_status_is(volume->status, "streams", "direct"))
		hy_say("  streams   %s; %s went straight to the origin",
		       hy_status_find(volume->status, "streams").value, HY_SIZE(direct));
}

static void note_old_epoch(const struct hy_volume *volume)
{
	u64 seconds = number(volume, "epoch_seconds");

	if (seconds < OLD_EPOCH_SECONDS)
		return;
	hy_say("Nobody has flushed the writes of the last %s, so a power cut would lose them.",
	       HY_TIME(seconds));
	if (number(volume, "commit_age"))
		hy_say("They are committed after commit_age, which is %s.",
		       HY_TIME(number(volume, "commit_age")));
	else
		hy_say("'hybridctl set %s commit_age=30s' would commit them sooner.",
		       volume->name);
}

static void note_overdue_data(const struct hy_volume *volume)
{
	u64 age = number(volume, "dirty_age"), seconds = number(volume, "dirty_seconds");

	if (!age || seconds < 2 * age + OVERDUE_SECONDS)
		return;
	hy_say("Dirty data is up to %s old, although dirty_age is %s.", HY_TIME(seconds),
	       HY_TIME(age));
	if (!hy_status_is(volume->status, "state", "ok"))
		hy_say("See the first line for the likely cause.");
	else if (number(volume, "clean_rate"))
		hy_say("clean_rate may be too low. 'hybridctl drain %s' ignores it.", volume->name);
	else
		hy_say("The origin is not keeping up. 'hybridctl drain %s' catches up.",
		       volume->name);
}

static void print_traffic(const struct hy_volume *volume)
{
	u64 reads = status_reads(volume->status);

	if (reads)
		hy_say("  reads     %.1f%% hit, of %s: %.1f%% in the cache, %.1f%% in the buffer",
		       hit_percent(status_hits(volume->status), reads),
		       HY_SIZE(reads << HY_BLOCK_SHIFT),
		       percent_of(number(volume, "read_hits"), reads),
		       percent_of(number(volume, "buffer_hits"), reads));
	else
		hy_say("  reads     none yet");
	hy_say("  written   %s to the origin, %s to the cache, %s to the buffer",
	       HY_SIZE(number(volume, "origin_written")), HY_SIZE(number(volume, "cache_written")),
	       HY_SIZE(number(volume, "buffer_written")));
	hy_say("  rejected  %llu sequential, %llu too cold, %llu to keep metadata, %llu while busy",
	       number(volume, "rejected_sequential"), number(volume, "rejected_frequency"),
	       number(volume, "rejected_metadata"), number(volume, "rejected_busy"));
	if (number(volume, "rejected_idle"))
		hy_say("            %llu of idle jobs, or with admission=none",
		       number(volume, "rejected_idle"));
	hy_say("  errors    %llu of checksums, %llu of I/O; %llu blocks lost, %llu stuck",
	       number(volume, "checksum_errors"), number(volume, "io_errors"),
	       number(volume, "lost_blocks"), number(volume, "stuck_blocks"));
	print_bad_blocks(volume);
}

static void print_membership(const struct hy_volume *volume, const struct hy_volume *pool)
{
	if (has_seat(volume))
		hy_say("  pool      %s, as volume %llu, with a share of %llu%% to %llu%%",
		       pool->name, number(volume, "volume_id"), number(volume, "min_share"),
		       number(volume, "max_share"));
	else
		hy_say("  pool      %s, which it runs without", pool->name);
}

static void advise(const struct hy_volume *volume, const struct hy_volume *pool, struct json *json)
{
	struct hy_volume only = *volume;
	struct volumes volumes = { &only, 1 };

	print_advice(pool && has_seat(volume) ? pool : volume, &volumes, json);
}

static void print_text(const struct hy_volume *volume, const struct hy_volume *pool)
{
	print_health(volume);
	print_source(NULL);
	if (hy_is_starting(&volume->dm, volume->status))
		return;
	hy_say("  volume    %s, %s%s, in %s of DRAM",
	       HY_SIZE(volume->table.sectors << HY_SECTOR_SHIFT),
	       hy_status_find(volume->status, "mode").value,
	       number(volume, "draining") ? ", draining" : "",
	       HY_SIZE(number(volume, "dram_bytes")));
	hy_say("  origin    %s%s", hy_volume_origin(volume).path,
	       hy_tab_is_live(&volume->entry) ? ", live: use that, and not the volume" : "");
	if (pool)
		print_membership(volume, pool);
	print_cache(volume);
	print_buffer(volume);
	print_pacing(volume);
	print_traffic(volume);
	if (was_scrubbed(volume))
		print_scrub(volume, "  scrub     ");
	note_old_epoch(volume);
	note_overdue_data(volume);
	advise(volume, pool, NULL);
}

static void print_json(const struct hy_volume *volume, const struct hy_volume *pool)
{
	struct json json = {};

	json_open(&json, NULL, '{');
	json_status(&json, volume->status);
	if (pool)
		json_string(&json, "pool", pool->name);
	print_source(&json);
	advise(volume, pool, &json);
	json_close(&json, '}');
}

/* Adds what waits in a pool to the complaint that the volume is not active. */
static int explain_inactive(const struct command *command)
{
	struct hy_saved_error saved = hy_save_error();
	struct reading reading;
	int r = take_reading(command, INACTIVE_ALL, &reading);
	const struct hy_volume *volume = reading.volumes.each;

	hy_restore_error(&saved);
	if (!r && !reading.pools.count && has_seat(volume) && hy_volume_dirty_bytes(volume))
		hy_fail(ENODEV, "%s. %s of dirty data waits for it in the pool '%s'", hy_error(),
			HY_SIZE(hy_volume_dirty_bytes(volume)), pool_in(&reading, volume)->name);
	free_reading(&reading);
	return -ENODEV;
}

int show_status(const struct command *command)
{
	const struct hy_volume *known = NULL;
	struct hy_volume volume, pool;
	int r = hy_volume_open(command->words[0], HY_REACH_ACTIVE, &volume);

	if (r == -ENODEV && hy_tab_is_live(&volume.entry))
		return hy_live_explain_inactive(&volume.entry);
	if (r)
		return r == -ENODEV ? explain_inactive(command) : r;
	if (is_pool(&volume))
		return show_pool_status(command);
	if ((has_seat(&volume) || hy_volume_is_outside(&volume)) &&
	    !hy_pool_of(&volume, HY_REACH_LISTED, &pool))
		known = &pool;

	if (command->options[OPT_JSON])
		print_json(&volume, known);
	else
		print_text(&volume, known);

	/* The status that was printed already explains the exit code. */
	r = command->options[OPT_CHECK] ? judge_health(&volume) : 0;
	return r ? hy_fail(-r, "%s", "") : 0;
}
