// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/dialog.h"
#include "figures.h"
#include "reading.h"
#include "tiers.h"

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

static void print_pins(const struct hy_volume *volume)
{
	u64 pinned = number(volume, "pinned_blocks") << HY_BLOCK_SHIFT;

	if (hy_status_has(volume->status, "pin_max_blocks"))
		hy_say("  pinned    %s, of at most %s", HY_SIZE(pinned),
		       HY_SIZE(number(volume, "pin_max_blocks") << HY_BLOCK_SHIFT));
	else if (hy_status_has(volume->status, "pinned_blocks"))
		hy_say("  pinned    %s", HY_SIZE(pinned));
}

void print_cache(const struct hy_volume *volume)
{
	u64 bytes = number(volume, "cache_blocks") << HY_BLOCK_SHIFT;
	u64 used = number(volume, "cache_used"), dirty = number(volume, "cache_dirty");
	double full = percent_of(status_occupied_bytes(volume->status), bytes);

	if (!volume->table.members[HY_ROLE_CACHE]) {
		hy_say("  cache     none");
		return;
	}
	hy_say("  cache     %s, %s, %s: %.0f%% %s, %.0f%% dirty (%s)",
	       hy_device_named(volume->table.members[HY_ROLE_CACHE]).path,
	       HY_SIZE(bytes), hy_status_find(volume->status, "layout").value, full,
	       has_seat(volume) ? "taken by this volume" : "full",
	       full * percent_of(dirty, used) / 100, HY_SIZE(dirty << HY_BLOCK_SHIFT));
	if (!has_seat(volume)) {
		print_placement(volume);
		print_wear(volume);
	}
	print_pins(volume);
}

void print_buffer(const struct hy_volume *volume)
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
	       hy_status_find(volume->status, "buffer_medium").value, percent_of(dirty, bytes),
	       HY_SIZE(dirty));
	if (is_pool(volume))
		hy_say("            %s can be reserved for atomic commits, of which %s is free",
		       HY_SIZE(number(volume, "atomic_bytes")),
		       HY_SIZE(number(volume, "atomic_free")));
	else
		hy_say("  commits   %llu, of which %llu forced; atomic up to %s",
		       number(volume, "commits"), number(volume, "forced_commits"),
		       HY_SIZE(number(volume, "atomic_bytes")));
}

void print_bad_blocks(const struct hy_volume *volume)
{
	hy_say("            %llu bad blocks on the cache, %llu requests sent again",
	       number(volume, "cache_bad_blocks"), number(volume, "io_retries"));
}

void print_scrub(const struct hy_volume *volume, const char *lead)
{
	u64 unrepaired = number(volume, "scrub_unrepaired");
	u64 rotted = number(volume, "scrub_rotted");
	char state[160], damage[HY_NAME_SIZE + 96] = "";

	if (hy_status_is(volume->status, "scrub_state", "done"))
		snprintf(state, sizeof(state), "done");
	else
		snprintf(state, sizeof(state), "%s at %llu%%",
			 hy_status_find(volume->status, "scrub_state").value,
			 number(volume, "scrub_percent"));
	if (rotted)
		snprintf(damage, sizeof(damage),
			 ", %llu rotted on the origin; see 'hybridctl scrub %s --origin'", rotted,
			 volume->name);
	else if (unrepaired)
		snprintf(damage, sizeof(damage), "; see 'hybridctl scrub %s'", volume->name);
	hy_say("%s%s: %s checked, %llu blocks repaired, %llu not%s", lead, state,
	       HY_SIZE(number(volume, "scrub_checked") << HY_BLOCK_SHIFT),
	       number(volume, "scrub_repaired"), unrepaired, damage);
}
