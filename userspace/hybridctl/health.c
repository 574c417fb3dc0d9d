// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/dialog.h"
#include "common/member.h"
#include "manage/pool.h"
#include "manage/starting.h"
#include "health.h"
#include "reading.h"
#include "snapshot.h"

/* The module reports the volume as degraded once its cache has had this many bad blocks. */
#define MANY_BAD_BLOCKS 16

static void describe_member(FILE *out, const struct hy_volume *volume, enum hy_role role)
{
	const char *name = volume->name, *key = hy_role_keys[role];
	bool failed = hy_volume_member_is(volume, role, "failed");

	if (failed && hy_status_is(volume->status, "state", "failed"))
		fprintf(out,
			"; the %s has failed with dirty data: bring it back, and restart the %s if it does not then recover. Only if it is gone for good, give that data up with 'hybridctl detach %s --%s --force'",
			hy_role_noun(role), is_pool(volume) ? "pool" : "volume", name, key);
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

/* The members are the pool's to mend, so its status has the commands for that. */
static void describe_membership(FILE *out, const struct hy_volume *volume)
{
	struct hy_volume pool;

	if (hy_pool_of(volume, HY_REACH_LISTED, &pool)) {
		fprintf(out, "; its pool is unknown: %s", hy_error());
		return;
	}
	if (hy_volume_is_outside(volume) && pool.active) {
		fprintf(out, "; it runs outside its pool: 'hybridctl attach %s --pool %s' rejoins",
			volume->name, pool.name);
		return;
	}
	if (hy_volume_is_outside(volume)) {
		fprintf(out, "; it runs without its pool: 'hybridctl activate %s' says why",
			pool.name);
		return;
	}

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		if (hy_volume_member_is(volume, role, "failed"))
			fprintf(out, "; the pool's %s has failed", hy_role_noun(role));
		else if (hy_volume_member_is(volume, role, "leaving") ||
			 hy_volume_member_is(volume, role, "detached"))
			fprintf(out,
				"; it is leaving the pool's %s: 'hybridctl detach %s --pool' finishes that",
				hy_role_noun(role), volume->name);
	if (!hy_status_is(pool.status, "state", "ok") &&
	    !hy_status_is(pool.status, "state", "unknown"))
		fprintf(out, "; see 'hybridctl pool status %s'", pool.name);
}

static void describe_members(FILE *out, const struct hy_volume *volume)
{
	if (has_seat(volume) || hy_volume_is_outside(volume)) {
		describe_membership(out, volume);
		return;
	}
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		describe_member(out, volume, role);
	describe_bad_blocks(out, volume);
}

static bool has_unplaced_blocks(const struct hy_volume *volume)
{
	return hy_status_number(volume->status, "lost_blocks") ||
	       hy_status_number(volume->status, "stuck_blocks");
}

static bool origin_has_shrunk(const struct hy_volume *volume)
{
	u64 sectors = is_pool(volume) ? 0 : hy_device_number(volume->table.origin, "size");

	return sectors && sectors < volume->table.sectors;
}

static bool is_bypassed(const struct hy_volume *volume)
{
	return hy_tab_is_live(&volume->entry) && !hy_device_holder(volume->dm.dev);
}

void describe_health(const struct hy_volume *volume, char *text, size_t size)
{
	const char *status = volume->status;
	FILE *out = fmemopen(text, size, "w");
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
	if (hy_status_is(status, "state", "unknown"))
		fputs("; it was ok when the snapshot was taken", out);
	describe_members(out, volume);
	if (hy_status_is(status, "origin_state", "failing"))
		fputs("; the origin is failing, and any dirty data is kept for it", out);
	if (is_bypassed(volume))
		fprintf(out, "; it is bypassed: close it, and run 'hybridctl activate %s'",
			volume->name);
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

void print_health(const struct hy_volume *volume)
{
	char health[HEALTH_SIZE];

	describe_health(volume, health, sizeof(health));
	hy_say("%s: %s", volume->name, health);
}

void print_source(struct json *json)
{
	const struct snapshot_age *age = snapshot_age();

	if (age && json) {
		json_number(json, "snapshot_age_seconds", age->seconds);
		json_number(json, "snapshot_stale", age->stale);
	} else if (age) {
		hy_say("  %s", age->sentence);
	}
}

int judge_health(const struct hy_volume *volume)
{
	if (hy_status_is(volume->status, "state", "failed"))
		return -HY_EFAILED;
	if (!hy_status_is(volume->status, "state", "ok") || has_unplaced_blocks(volume) ||
	    origin_has_shrunk(volume) || is_bypassed(volume))
		return -HY_EDEGRADED;
	return 0;
}
