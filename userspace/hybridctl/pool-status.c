// SPDX-License-Identifier: GPL-2.0
/*
 * A pool's status and who uses it, for people and as JSON.
 */
#include <stdio.h>

#include "common/dialog.h"
#include "manage/pool.h"
#include "manage/starting.h"
#include "evidence.h"
#include "figures.h"
#include "health.h"
#include "json.h"
#include "pool-status.h"
#include "reading.h"
#include "tiers.h"

#define ROW "  %-*s %2s %-8s %10s %10s %5s %10s %8s %5s"

static void print_row(const struct hy_volume *volume, int width)
{
	double hits = hit_percent(status_hits(volume->status), status_reads(volume->status));
	char id[24] = "-", share[48] = "-";

	if (has_seat(volume))
		snprintf(id, sizeof(id), "%llu", number(volume, "volume_id"));
	if (hy_status_has(volume->status, "max_share"))
		snprintf(share, sizeof(share), "%llu-%llu%%", number(volume, "min_share"),
			 number(volume, "max_share"));
	hy_say(ROW, width, volume->name, id, state_of(volume).value,
	       volume->table.sectors ? HY_SIZE(volume->table.sectors << HY_SECTOR_SHIFT) : "-",
	       HY_SIZE(number(volume, "cache_used") << HY_BLOCK_SHIFT),
	       PERCENT_TEXT(full_percent(volume->status)), HY_SIZE(hy_volume_dirty_bytes(volume)),
	       share, PERCENT_TEXT(hits));
}

static void print_volumes(const struct volumes *volumes)
{
	int width = strlen("VOLUME");

	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);)
		width = max_t(int, width, strlen(volume->name));
	hy_say("%s", "");
	hy_say(ROW, width, "VOLUME", "ID", "STATE", "SIZE", "CACHED", "USED%", "DIRTY", "SHARE",
	       "HIT%");
	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);)
		print_row(volume, width);
}

static void print_pins_and_scrub(const struct hy_volume *volume)
{
	char lead[HY_NAME_SIZE + 16];

	if (number(volume, "pinned_blocks"))
		hy_say("  %s: %s pinned, of at most %s", volume->name,
		       HY_SIZE(number(volume, "pinned_blocks") << HY_BLOCK_SHIFT),
		       HY_SIZE(number(volume, "pin_max_blocks") << HY_BLOCK_SHIFT));
	snprintf(lead, sizeof(lead), "  %s: scrub ", volume->name);
	if (was_scrubbed(volume))
		print_scrub(volume, lead);
}

/* A volume that is meant to run and does not has probably lost its disk. */
static int judge_volume(const struct hy_volume *volume)
{
	if (volume->active)
		return judge_health(volume);
	return starts_at_boot(volume) || number(volume, "lost_blocks") ? -HY_EDEGRADED : 0;
}

static void note_volume(const struct hy_volume *volume)
{
	u64 dirty = hy_volume_dirty_bytes(volume);
	char waits[64] = "";

	if (volume->active) {
		if (judge_health(volume))
			print_health(volume);
		return;
	}
	if (!dirty && !judge_volume(volume))
		return;
	if (dirty)
		snprintf(waits, sizeof(waits), "; %s of dirty data waits for it", HY_SIZE(dirty));
	if (volume->listed)
		hy_say("%s: inactive%s; 'hybridctl activate %s' starts it, or says why not",
		       volume->name, waits, volume->name);
	else
		hy_say("%s: inactive%s; it is not listed, and its UUID is %s", volume->name, waits,
		       volume->entry.uuid);
}

static void print_text(const struct hy_volume *pool, const struct volumes *volumes)
{
	print_health(pool);
	print_source(NULL);
	if (hy_is_starting(&pool->dm, pool->status))
		return;
	hy_say("  pool      %llu of %llu volumes active, in %s of DRAM",
	       number(pool, "active_volumes"), number(pool, "volumes"),
	       HY_SIZE(number(pool, "dram_bytes")));
	print_cache(pool);
	print_buffer(pool);
	hy_say("  written   %s to the cache, %s to the buffer",
	       HY_SIZE(number(pool, "cache_written")), HY_SIZE(number(pool, "buffer_written")));
	hy_say("  errors    %llu of checksums, %llu of I/O; %llu blocks lost",
	       number(pool, "checksum_errors"), number(pool, "io_errors"),
	       number(pool, "lost_blocks"));
	print_bad_blocks(pool);
	if (volumes->count)
		print_volumes(volumes);
	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);)
		print_pins_and_scrub(volume);
	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);)
		note_volume(volume);
	print_advice(pool, volumes, NULL);
}

static void print_json(const struct hy_volume *pool, const struct volumes *volumes)
{
	struct json json = {};

	json_open(&json, NULL, '{');
	json_status(&json, pool->status);
	json_open(&json, "volume_list", '[');
	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);) {
		json_open(&json, NULL, '{');
		json_string(&json, "name", volume->name);
		json_string(&json, "uuid", volume->entry.uuid);
		json_string(&json, "origin_id", volume->entry.origin);
		if (volume->table.sectors)
			json_number(&json, "size", volume->table.sectors << HY_SECTOR_SHIFT);
		if (!volume->active)
			json_string(&json, "state", state_of(volume).value);
		json_status(&json, volume->status);
		json_close(&json, '}');
	}
	json_close(&json, ']');
	print_source(&json);
	print_advice(pool, volumes, &json);
	json_close(&json, '}');
}

/* The worst of the pool and its volumes.  The status that was printed already explains it. */
static int judge(const struct hy_volume *pool, const struct volumes *volumes)
{
	int worst = judge_health(pool);

	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);)
		if (worst != -HY_EFAILED && judge_volume(volume))
			worst = judge_volume(volume);
	return worst ? hy_fail(-worst, "%s", "") : 0;
}

int show_pool_status(const struct command *command)
{
	struct reading reading = {};
	struct hy_volume pool;
	int r = hy_pool_open(command->words[0], HY_REACH_ACTIVE, &pool) ?:
		take_reading(command, INACTIVE_ALL, &reading);

	if (!r && command->options[OPT_JSON])
		print_json(&pool, &reading.volumes);
	else if (!r)
		print_text(&pool, &reading.volumes);
	if (!r && command->options[OPT_CHECK])
		r = judge(&pool, &reading.volumes);
	free_reading(&reading);
	return r;
}
