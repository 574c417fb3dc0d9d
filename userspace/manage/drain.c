// SPDX-License-Identifier: GPL-2.0
/*
 * Waiting for the module to write dirty data back.  The module does the work and keeps the
 * volume consistent throughout, so this process may be killed at any point.
 */
#include <stdio.h>

#include "common/dialog.h"
#include "drain.h"
#include "loss.h"
#include "parallel.h"
#include "pool.h"
#include "running.h"

#define FIRST_POLL_MS	5
#define LONGEST_POLL_MS	250

/* It names the volume if several are drained at once. */
static char title[HY_NAME_SIZE + 16] = "Draining";

/* Sends @message, if any, and shows progress for as long as the status has @key=@value. */
static int follow(struct hy_volume *volume, const char *message, const char *key,
		  const char *value)
{
	struct hy_progress progress = { .title = title };
	unsigned int pause = FIRST_POLL_MS;
	int r = hy_volume_refresh(volume);

	hy_progress_update(&progress, hy_volume_dirty_bytes(volume));
	if (!r && message)
		r = hy_volume_send(volume, message);
	while (!r) {
		r = hy_volume_refresh(volume);
		hy_progress_update(&progress, hy_volume_dirty_bytes(volume));
		if (r || !hy_status_is(volume->status, key, value) ||
		    hy_status_is(volume->status, "state", "failed"))
			break;
		r = hy_pause(pause);
		pause = min(2 * pause, LONGEST_POLL_MS);
	}
	hy_progress_end(&progress);
	return r;
}

/* Does the status show a cause for dirty data to stay where it is? */
static bool is_hindered(const struct hy_volume *volume)
{
	return hy_status_is(volume->status, "state", "failed") ||
	       hy_status_is(volume->status, "origin_state", "failing") ||
	       hy_status_number(volume->status, "stuck_blocks") ||
	       hy_status_number(volume->status, "lost_blocks");
}

static int stop_short(const struct hy_volume *volume, const char *cause)
{
	return hy_fail(EINTR, "%s: '%s' is intact, with %s still dirty. Run this again to finish",
		       cause, volume->name, HY_SIZE(hy_volume_dirty_bytes(volume)));
}

int hy_drain_volume(struct hy_volume *volume)
{
	int r = hy_volume_refresh(volume);
	bool ours = !hy_status_number(volume->status, "draining");

	r = r ?: follow(volume, "drain", "draining", "1");
	if (r != -EINTR)
		return r;
	if (ours)
		hy_volume_send(volume, "drain cancel");
	return stop_short(volume, "interrupted");
}

int hy_drain_cache(struct hy_volume *volume)
{
	int r = hy_drain_volume(volume);

	if (r)
		return r;
	/* If someone else cancelled the drain, the data is not stuck and must not be given up. */
	if (hy_status_number(volume->status, "cache_dirty") && !is_hindered(volume))
		return stop_short(volume, "the drain was called off");
	return hy_status_number(volume->status, "cache_dirty") ||
	       hy_status_number(volume->status, "lost_blocks");
}

int hy_release_tier(struct hy_volume *volume, const char *tier)
{
	char key[32], message[32];
	bool leaving;
	int r;

	snprintf(key, sizeof(key), "%s_state", tier);
	snprintf(message, sizeof(message), "detach %s", tier);
	leaving = hy_status_is(volume->status, key, "leaving");
	if (hy_status_is(volume->status, "state", "failed"))
		return 1;
	if (!leaving && !hy_status_is(volume->status, key, "active"))
		return 0;

	r = follow(volume, leaving ? NULL : message, key, "leaving");
	if (r == -EINTR && !leaving)
		hy_volume_send(volume, "detach cancel");
	if (r)
		return r == -EINTR ? stop_short(volume, "interrupted") : r;
	if (hy_status_is(volume->status, key, "active") && !is_hindered(volume))
		return stop_short(volume, "the detach was called off");
	return hy_status_is(volume->status, key, "active") ||
	       hy_status_is(volume->status, "state", "failed");
}

/* Drain first: that is the slow part, and it can be cancelled safely. */
int hy_empty_volume(struct hy_volume *volume)
{
	int r = hy_drain_volume(volume);

	if (!r && (hy_status_number(volume->status, "stuck_blocks") ||
		   hy_status_number(volume->status, "lost_blocks")))
		return 1;
	return r ?: hy_release_tier(volume, "buffer") ?: hy_release_tier(volume, "cache");
}

/*
 * A pooled volume cannot drop one member and go on with the other.  So what it has on a member that
 * works can be saved only after the whole pool has dropped the failed one.
 */
static int give_up_in_pool(const struct hy_volume *volume, bool force)
{
	bool nvram_works = hy_volume_member_is(volume, HY_ROLE_NVRAM, "active");
	bool cache_works = hy_volume_member_is(volume, HY_ROLE_CACHE, "active");
	struct hy_volume pool;

	if (!(nvram_works && hy_status_number(volume->status, "buffer_dirty")) &&
	    !(cache_works && hy_status_number(volume->status, "cache_dirty")))
		return hy_loss_of_failure(volume, force);
	return hy_pool_of(volume, HY_REACH_ACTIVE, &pool) ?:
	       hy_fail(HY_ELOSS,
		       "'%s' has dirty data on both members of its pool, and one has failed. Bring it back. Only if it is gone for good, run 'hybridctl detach %s --%s --force' first, which saves the rest",
		       volume->name, pool.name, hy_role_keys[cache_works]);
}

int hy_empty_or_give_up(struct hy_volume *volume, bool force,
			int (*empty)(struct hy_volume *volume))
{
	int r = hy_volume_check_writable(volume) ?:
		(hy_status_is(volume->status, "state", "failed") ? 1 : empty(volume));
	bool lost = false;

	if (r >= 0 && hy_volume_is_pooled(volume) &&
	    hy_status_is(volume->status, "state", "failed"))
		return give_up_in_pool(volume, force) ?: hy_loss_of_leftovers(volume, force);

	/*
	 * If a member fails, give up its data and go on to save the other's.  Each round drops
	 * a member, so the loop ends.
	 */
	while (r >= 0) {
		int failure = hy_loss_of_failure(volume, force);

		if (failure < 0)
			return failure;
		if (!failure)
			break;
		lost = true;
		r = hy_volume_reload(volume, volume->table, HY_KEY_ACCEPT_LOSS) ?: empty(volume);
	}
	return r > 0 ? hy_loss_of_leftovers(volume, force) : r ?: lost;
}

/* The writes, discards and remaps so far.  0 while I/O is in flight, or if none is counted. */
static u64 count_writes(const struct hy_volume *volume)
{
	u64 writes, in_flight, discards;
	char line[512];

	hy_device_attribute(volume->dm.dev, "stat", line, sizeof(line));
	if (sscanf(line, "%*u %*u %*u %*u %llu %*u %*u %*u %llu %*u %*u %llu", &writes, &in_flight,
		   &discards) != 3 || in_flight)
		return 0;
	return writes + discards + hy_status_number(volume->status, "remaps");
}

static int drain_one(const char *name, const void *context)
{
	struct hy_volume volume;
	int r = hy_volume_open(name, HY_REACH_ACTIVE, &volume);
	u64 writes;

	if (r)
		return r;
	if (volume.dm.read_only && hy_volume_dirty_bytes(&volume))
		return hy_volume_check_writable(&volume);
	if (volume.dm.read_only) {
		hy_say("'%s' is read-only, and has no dirty data.", name);
		return 0;
	}
	writes = count_writes(&volume);
	r = hy_loss_of_failure(&volume, false) ?: hy_drain_volume(&volume) ?:
	    hy_loss_of_failure(&volume, false) ?: hy_list_lost(&volume);
	if (r < 0)
		return r;
	if (r || hy_status_number(volume.status, "stuck_blocks"))
		return hy_fail(EIO,
			       "some data of '%s' is not on %s. What is intact is kept. An error may pass, so drain again; if it stays, mend the device or write those sectors anew",
			       name, hy_device_named(volume.table.origin).path);
	/* Dirty data means an unfinished drain only if nobody has written meanwhile. */
	if (hy_volume_dirty_bytes(&volume) && count_writes(&volume) == writes &&
	    (writes || !volume.dm.open_count))
		return stop_short(&volume, "the drain was called off");
	hy_say("All that was dirty in '%s' is on the origin.", name);
	return 0;
}

static int begin_drain(struct hy_volume *volume, void *parallel)
{
	snprintf(title, sizeof(title), "Draining '%s'", volume->name);
	hy_parallel_run(parallel, drain_one, volume->name, NULL);
	return 0;
}

static int warn_of_stopped(struct hy_volume *pool, void *context)
{
	struct hy_tenant tenants[HY_MAX_VOLUMES];
	int r = hy_pool_tenants(pool, tenants);
	struct hy_parallel *parallel = context;

	for (unsigned int id = 0; id < HY_MAX_VOLUMES && !r; id++) {
		if (tenants[id].active || !hy_tenant_dirty_bytes(&tenants[id]))
			continue;
		hy_warn("'%s' is stopped, and keeps %s of dirty data in '%s': activate it",
			hy_volume_name(tenants[id].uuid).text,
			HY_SIZE(hy_tenant_dirty_bytes(&tenants[id])), pool->name);
		parallel->error = parallel->error ?: -HY_EMISSING;
	}
	return r;
}

int hy_drain(const char *name)
{
	struct hy_parallel parallel = {};
	struct hy_volume pool;
	int r;

	if (name && hy_pool_open(name, HY_REACH_ACTIVE, &pool))
		return drain_one(name, NULL);
	r = name ? hy_pool_each_volume(&pool, false, begin_drain, &parallel) :
		   hy_volume_each(false, begin_drain, &parallel);
	hy_parallel_wait(&parallel);
	if (!r)
		r = name ? warn_of_stopped(&pool, &parallel) :
			   hy_pool_each(false, warn_of_stopped, &parallel);
	if (!r && parallel.error)
		return hy_fail(-parallel.error, "not every volume has been drained");
	return r;
}
