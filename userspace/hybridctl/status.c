// SPDX-License-Identifier: GPL-2.0
/*
 * One volume's status, for people and as JSON.
 */
#include <stdio.h>

#include "common/dialog.h"
#include "common/member.h"
#include "manage/starting.h"
#include "status.h"

/* The module reports the volume as degraded once its cache has had this many bad blocks. */
#define MANY_BAD_BLOCKS 16

/* File systems flush within half a minute, so an epoch this old has a writer that does not. */
#define OLD_EPOCH_SECONDS 60

/* Dirty data is overdue at twice dirty_age and this much, which lets a disk spin up. */
#define OVERDUE_SECONDS 60

double hit_percent(u64 hits, u64 reads)
{
	return reads ? 100.0 * hits / reads : -1;
}

u64 status_hits(const char *status)
{
	return hy_status_number(status, "read_hits") + hy_status_number(status, "buffer_hits");
}

u64 status_reads(const char *status)
{
	return status_hits(status) + hy_status_number(status, "read_misses");
}

/*
 * A compressed cache is full when it runs out of room, or else of cells, of which it has two for
 * each block.
 */
u64 status_occupied_bytes(const char *status)
{
	u64 bytes = hy_status_number(status, "cache_used") << HY_BLOCK_SHIFT;

	if (!hy_status_is(status, "cache_compress", "on"))
		return bytes;
	return max(bytes / 2, hy_status_number(status, "cache_stored_bytes"));
}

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

static void describe_member(FILE *out, const struct hy_volume *volume, enum hy_role role)
{
	const char *name = volume->name, *key = hy_role_keys[role];
	bool failed = hy_volume_member_is(volume, role, "failed");

	if (failed && hy_status_is(volume->status, "state", "failed"))
		fprintf(out,
			"; the %s has failed with dirty data: bring it back, and restart the volume if it does not then recover. Only if it is gone for good, give that data up with 'hybridctl detach %s --%s --force'",
			hy_role_noun(role), name, key);
	else if (failed || (volume->entry.member_ids[role] && !volume->table.members[role]))
		fprintf(out,
			"; the %s %s: replace it with 'hybridctl attach %s --%s DEV', or do without with 'hybridctl detach %s --%s'",
			hy_role_noun(role), failed ? "has failed" : "was left out", name, key, name,
			key);
	else if (hy_volume_member_is(volume, role, "leaving") ||
		 hy_volume_member_is(volume, role, "detached"))
		fprintf(out, "; the %s is being detached: 'hybridctl detach %s --%s' finishes that",
			hy_role_noun(role), name, key);
}

static void describe_bad_blocks(FILE *out, const struct hy_volume *volume)
{
	u64 blocks = hy_status_number(volume->status, "cache_bad_blocks");

	if (blocks >= MANY_BAD_BLOCKS && hy_volume_member_is(volume, HY_ROLE_CACHE, "active"))
		fprintf(out,
			"; the cache has returned %llu blocks wrong or not at all: replace it, with 'hybridctl detach %s --cache' and 'attach'. If its cable was at fault, 'dmsetup message %s 0 clear_stats' forgets them",
			blocks, volume->name, volume->name);
}

static bool has_unplaced_blocks(const struct hy_volume *volume)
{
	return hy_status_number(volume->status, "lost_blocks") ||
	       hy_status_number(volume->status, "stuck_blocks");
}

static bool origin_has_shrunk(const struct hy_volume *volume)
{
	u64 sectors = hy_device_number(volume->table.origin, "size");

	return sectors && sectors < volume->table.sectors;
}

void describe_health(const struct hy_volume *volume, char *text, size_t size)
{
	const char *status = volume->status;
	FILE *out = fmemopen(text, size, "w");
	enum hy_role role;
	long unexplained;

	*text = '\0';
	if (!out)
		return;
	/* Until the start has ended, the rest of the status is empty. */
	if (hy_is_starting(&volume->dm, status)) {
		fprintf(out, "starting, %llu%% done",
			(u64)hy_status_number(status, "start_percent"));
		fclose(out);
		return;
	}
	fputs(hy_status_find(status, "state").value, out);
	if (volume->dm.suspended)
		fputs("; suspended", out);
	unexplained = ftell(out);
	for (role = 0; role < HY_NR_ROLES; role++)
		describe_member(out, volume, role);
	describe_bad_blocks(out, volume);
	if (hy_status_is(status, "origin_state", "failing"))
		fputs("; the origin is failing, and any dirty data is kept for it", out);
	if (origin_has_shrunk(volume))
		fprintf(out, "; the origin has shrunk: grow it back to %llu bytes",
			volume->table.sectors << HY_SECTOR_SHIFT);
	if (has_unplaced_blocks(volume))
		fprintf(out,
			"; some blocks are lost or stuck: 'hybridctl drain %s' tries again, and lists them",
			volume->name);
	/* The entry of a volume that is not listed does not say which members it had. */
	if (ftell(out) == unexplained && !hy_status_is(status, "state", "ok"))
		fputs("; a device is missing or has failed: see 'dmesg'", out);
	fclose(out);
}

static u64 number(const struct hy_volume *volume, const char *key)
{
	return hy_status_number(volume->status, key);
}

static double percent(u64 part, u64 whole)
{
	return whole ? 100.0 * part / whole : 0;
}

static void print_placement(const struct hy_volume *volume)
{
	u64 used = number(volume, "cache_used") << HY_BLOCK_SHIFT;
	u64 stored = number(volume, "cache_stored_bytes");

	if (!hy_status_is(volume->status, "placement", "segments"))
		hy_say("            with fixed placement");
	else if (!hy_status_is(volume->status, "cache_compress", "on"))
		hy_say("            in segments");
	else if (!stored)
		hy_say("            in segments, compressed");
	else
		hy_say("            in segments, compressed %.2f to 1: %s of data in %s",
		       (double)used / stored, HY_SIZE(used), HY_SIZE(stored));
}

static void print_wear(const struct hy_volume *volume)
{
	u64 budget = number(volume, "write_budget");
	char limit[64] = "no write budget";

	/* The module that is loaded may be older than this program. */
	if (!hy_status_has(volume->status, "cache_lifetime_written"))
		return;
	if (budget)
		snprintf(limit, sizeof(limit), "a budget of %s a day", HY_SIZE(budget));
	hy_say("  wear      %s written in the cache's lifetime; %s",
	       HY_SIZE(number(volume, "cache_lifetime_written")), limit);
	if (hy_status_is(volume->status, "placement", "segments"))
		hy_say("            %llu segments reclaimed, %s moved, %s trimmed",
		       number(volume, "reclaimed_segments"),
		       HY_SIZE(number(volume, "moved_blocks") << HY_BLOCK_SHIFT),
		       HY_SIZE(number(volume, "cache_trimmed")));
}

static void print_cache(const struct hy_volume *volume)
{
	u64 bytes = number(volume, "cache_blocks") << HY_BLOCK_SHIFT;
	u64 used = number(volume, "cache_used"), dirty = number(volume, "cache_dirty");
	double full = percent(status_occupied_bytes(volume->status), bytes);

	if (!volume->table.members[HY_ROLE_CACHE]) {
		hy_say("  cache     none");
		return;
	}
	hy_say("  cache     %s, %s, %s: %.0f%% full, %.0f%% dirty (%s)",
	       hy_device_named(volume->table.members[HY_ROLE_CACHE]).path,
	       HY_SIZE(bytes), hy_status_find(volume->status, "layout").value, full,
	       full * percent(dirty, used) / 100, HY_SIZE(dirty << HY_BLOCK_SHIFT));
	print_placement(volume);
	print_wear(volume);
}

static void print_buffer(const struct hy_volume *volume)
{
	u64 bytes = number(volume, "buffer_bytes"), dirty = number(volume, "buffer_dirty");
	const dev_t *members = volume->table.members;

	if (!bytes) {
		hy_say("  buffer    none, so flushes are not atomic");
		return;
	}
	hy_say("  buffer    %s, %s, %s: %.0f%% dirty (%s)",
	       hy_device_named(members[HY_ROLE_NVRAM] ?: members[HY_ROLE_CACHE]).path,
	       HY_SIZE(bytes),
	       hy_status_find(volume->status, "buffer_medium").value, percent(dirty, bytes),
	       HY_SIZE(dirty));
	hy_say("  commits   %llu, of which %llu forced; atomic up to %s", number(volume, "commits"),
	       number(volume, "forced_commits"), HY_SIZE(number(volume, "atomic_bytes")));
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
		       percent(number(volume, "read_hits"), reads),
		       percent(number(volume, "buffer_hits"), reads));
	else
		hy_say("  reads     none yet");
	hy_say("  written   %s to the origin, %s to the cache, %s to the buffer",
	       HY_SIZE(number(volume, "origin_written")), HY_SIZE(number(volume, "cache_written")),
	       HY_SIZE(number(volume, "buffer_written")));
	hy_say("  rejected  %llu sequential, %llu too cold, %llu to keep metadata, %llu while busy",
	       number(volume, "rejected_sequential"), number(volume, "rejected_frequency"),
	       number(volume, "rejected_metadata"), number(volume, "rejected_busy"));
	hy_say("  errors    %llu of checksums, %llu of I/O; %llu blocks lost, %llu stuck",
	       number(volume, "checksum_errors"), number(volume, "io_errors"),
	       number(volume, "lost_blocks"), number(volume, "stuck_blocks"));
	hy_say("            %llu bad blocks on the cache, %llu requests sent again",
	       number(volume, "cache_bad_blocks"), number(volume, "io_retries"));
}

static void print_text(const struct hy_volume *volume)
{
	char health[1024];

	describe_health(volume, health, sizeof(health));
	hy_say("%s: %s", volume->name, health);
	if (hy_is_starting(&volume->dm, volume->status))
		return;
	hy_say("  volume    %s, %s%s, in %s of DRAM",
	       HY_SIZE(volume->table.sectors << HY_SECTOR_SHIFT),
	       hy_status_find(volume->status, "mode").value,
	       number(volume, "draining") ? ", draining" : "",
	       HY_SIZE(number(volume, "dram_bytes")));
	hy_say("  origin    %s", hy_device_named(volume->table.origin).path);
	print_cache(volume);
	print_buffer(volume);
	print_pacing(volume);
	print_traffic(volume);
	note_old_epoch(volume);
	note_overdue_data(volume);
}

static void print_json_string(const char *text)
{
	putchar('"');
	for (; *text; text++)
		printf(*text < ' ' || *text > '~' || strchr("\"\\", *text) ? "\\u%04x" : "%c",
		       (unsigned char)*text);
	putchar('"');
}

static void print_json(const char *status)
{
	const char *separator = "";
	struct hy_word word;
	uint64_t value;

	putchar('{');
	for (; hy_status_next(&status, &word); separator = ",") {
		printf("%s\n  ", separator);
		print_json_string(word.key);
		fputs(": ", stdout);
		if (hy_parse_number(word.value, &value))
			printf("%llu", (u64)value);
		else
			print_json_string(word.value);
	}
	puts("\n}");
}

/* Sets only the exit code.  The status that was printed already explains it. */
static int judge(const struct hy_volume *volume)
{
	if (hy_status_is(volume->status, "state", "failed"))
		return hy_fail(HY_EFAILED, "%s", "");
	if (!hy_status_is(volume->status, "state", "ok") || has_unplaced_blocks(volume) ||
	    origin_has_shrunk(volume))
		return hy_fail(HY_EDEGRADED, "%s", "");
	return 0;
}

int show_status(const struct command *command)
{
	struct hy_volume volume;
	int r = hy_volume_open(command->words[0], HY_REACH_ACTIVE, &volume);

	if (r)
		return r;
	if (command->options[OPT_JSON])
		print_json(volume.status);
	else
		print_text(&volume);
	return command->options[OPT_CHECK] ? judge(&volume) : 0;
}
