// SPDX-License-Identifier: GPL-2.0
#include "common/dialog.h"
#include "manage/drain.h"
#include "batch.h"
#include "pin-list.h"
#include "warm.h"

/* A batch is short enough to show progress, and an eviction's long enough to be worth a commit. */
#define WARM_BATCH_RANGES	256
#define WARM_BATCH_BYTES	(16 << 20)
#define EVICT_BATCH_BYTES	(4ULL << 30)

/* Under a limit on the rate, so many batches a second keep the load even. */
#define BATCHES_PER_SECOND	4

static u64 replied_bytes(const struct hy_batches *batches, const char *key)
{
	return hy_status_number(batches->reply, key) << HY_BLOCK_SHIFT;
}

int hy_warm_sectors(const struct hy_volume *volume, const struct hy_sectors *sectors, u64 rate,
		    struct hy_warmed *warmed)
{
	u64 bytes = rate ? min(rate / BATCHES_PER_SECOND, WARM_BATCH_BYTES) : WARM_BATCH_BYTES;
	struct hy_batches batches = {
		volume, "warm", sectors, WARM_BATCH_RANGES,
		max(bytes >> HY_BLOCK_SHIFT, 1) * HY_BLOCK_SECTORS,
	};
	struct hy_progress progress = { .title = "Warming" };
	u64 total = hy_sectors_bytes(sectors);
	int r = 0;

	*warmed = (struct hy_warmed) {};
	hy_progress_update(&progress, total);
	while (!r && hy_batches_remain(&batches)) {
		double due = hy_now();

		r = hy_check_interrupt() ?: hy_batches_send_next(&batches);
		if (r)
			break;
		warmed->fetched += replied_bytes(&batches, "fetched");
		warmed->present += replied_bytes(&batches, "present");
		warmed->refused += replied_bytes(&batches, "refused");
		hy_progress_update(&progress, total - batches.sent_bytes);

		if (rate)
			due += (double)replied_bytes(&batches, "fetched") / rate;
		due -= hy_now();
		if (due > 0 && hy_batches_remain(&batches))
			r = hy_pause(due * 1000);
	}
	hy_progress_end(&progress);
	return r;
}

static int choose(const char *name, const struct hy_choice *choice, enum hy_purpose purpose,
		  struct hy_volume *volume, struct hy_sectors *sectors)
{
	struct hy_picks picks = {};
	int r = hy_volume_open(name, HY_REACH_ACTIVE, volume) ?: hy_check_choosable(volume) ?:
		hy_locate(volume, choice, purpose, &picks) ?: hy_picks_sectors(&picks, sectors) ?:
		hy_chosen_refresh(volume);

	if (!r)
		hy_sectors_round(sectors, HY_BLOCK_SECTORS, volume->table.sectors);
	hy_picks_free(&picks);
	return r;
}

/* The most that the volume can have in the cache at once, with its own pins. */
static u64 capacity(const struct hy_volume *volume)
{
	u64 blocks = hy_status_number(volume->status, "cache_blocks"), share = blocks;
	u64 own = hy_status_number(volume->status, "pinned_blocks");
	struct hy_dm_device pool;

	if (hy_volume_is_pooled(volume) && !hy_dm_status(NULL, volume->table.pool, &pool)) {
		u64 others = max(hy_status_number(pool.params, "pinned_blocks"), own) - own;

		share = blocks * (hy_status_number(volume->status, "max_share") ?: 100) / 100;
		blocks -= min(blocks, others);
	}
	/* How well the data compresses shows only afterwards. */
	return min(blocks, share) << HY_BLOCK_SHIFT;
}

/* More than fits would only push out what was warmed first. */
static int check_room(const struct hy_volume *volume, const struct hy_sectors *sectors)
{
	struct hy_sectors pins = {}, lines = {};
	int r = hy_pins_get(volume, &pins) ?: hy_sectors_append(&lines, sectors);
	u64 room = capacity(volume);

	hy_round_to_lines(volume, &lines);
	r = r ?: hy_sectors_subtract(&pins, &lines);
	room -= min(room, hy_sectors_bytes(&pins));
	if (!r && hy_sectors_bytes(&lines) > room)
		r = hy_fail(ENOSPC,
			    "that takes %s, and the cache has room for %s of '%s' beside what is pinned: choose less",
			    HY_SIZE(hy_sectors_bytes(&lines)), HY_SIZE(room), volume->name);
	hy_sectors_free(&pins);
	hy_sectors_free(&lines);
	return r;
}

static int warm(const struct hy_volume *volume, const struct hy_sectors *sectors, u64 rate)
{
	struct hy_warmed warmed;
	int r = hy_warm_sectors(volume, sectors, rate, &warmed);

	if (r == -EINTR)
		return hy_fail(EINTR,
			       "interrupted: what was read stays cached. Run this again to go on");
	if (r)
		return r;
	hy_say("Warmed %s of '%s': %s read from the origin, %s cached already.",
	       HY_SIZE(warmed.fetched + warmed.present), volume->name, HY_SIZE(warmed.fetched),
	       HY_SIZE(warmed.present));
	if (warmed.refused)
		hy_warn("%s is not cached, for lack of room or because it cannot be read: see 'hybridctl status %s'",
			HY_SIZE(warmed.refused), volume->name);
	return 0;
}

int hy_warm(const char *name, const struct hy_choice *choice)
{
	struct hy_sectors sectors = {};
	struct hy_volume volume;
	int r = choose(name, choice, HY_TO_WARM, &volume, &sectors) ?:
		check_room(&volume, &sectors);

	if (!r && choice->dry_run)
		hy_say("Would warm %s of '%s'.", HY_SIZE(hy_sectors_bytes(&sectors)), name);
	else if (!r)
		r = warm(&volume, &sectors, choice->rate);
	hy_sectors_free(&sectors);
	return r;
}

/* In bytes.  The last two have stayed. */
struct eviction {
	u64 evicted, dirty, pinned;
};

static int evict_clean(const struct hy_volume *volume, const struct hy_sectors *sectors,
		       struct eviction *eviction)
{
	struct hy_batches batches = {
		volume, "evict", sectors, HY_BATCH_MAX_RANGES, EVICT_BATCH_BYTES >> HY_SECTOR_SHIFT,
	};
	struct hy_progress progress = { .title = "Evicting" };
	u64 total = hy_sectors_bytes(sectors);
	int r = 0;

	*eviction = (struct eviction) { .evicted = eviction->evicted };
	while (!r && hy_batches_remain(&batches)) {
		hy_progress_percent(&progress, 100.0 * batches.sent_bytes / total);
		r = hy_check_interrupt() ?: hy_batches_send_next(&batches);
		eviction->evicted += replied_bytes(&batches, "evicted");
		eviction->dirty += replied_bytes(&batches, "dirty");
		eviction->pinned += replied_bytes(&batches, "pinned");
	}
	hy_progress_end(&progress);
	return r;
}

int hy_evict(const char *name, const struct hy_choice *choice)
{
	struct eviction eviction = {};
	struct hy_sectors sectors = {};
	struct hy_volume volume;
	int r = choose(name, choice, HY_TO_RELEASE, &volume, &sectors) ?:
		evict_clean(&volume, &sectors, &eviction);

	if (!r && eviction.dirty)
		r = hy_chosen_refresh(&volume) ?: hy_drain_volume(&volume) ?:
		    evict_clean(&volume, &sectors, &eviction);
	hy_sectors_free(&sectors);
	if (r)
		return r;

	hy_say("Evicted %s of '%s'.", HY_SIZE(eviction.evicted), name);
	if (eviction.pinned)
		hy_say("%s is pinned, and stays: see 'hybridctl pin %s --list'.",
		       HY_SIZE(eviction.pinned), name);
	if (eviction.dirty)
		return hy_fail(EBUSY,
			       "%s is dirty after a drain, and stays: it is being written, or the origin does not take it. See 'hybridctl drain %s'",
			       HY_SIZE(eviction.dirty), name);
	return 0;
}
