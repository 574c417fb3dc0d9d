// SPDX-License-Identifier: GPL-2.0
/*
 * Stopping a volume, and keeping others off the origin of one that is stopped.
 */
#include <unistd.h>

#include "common/dialog.h"
#include "deactivate.h"
#include "drain.h"
#include "hold.h"
#include "host.h"
#include "live.h"
#include "partitions.h"
#include "pool.h"
#include "running.h"
#include "splice.h"
#include "stack.h"

/*
 * A start detects a rollback of the origin by checking the volume's latest writes to it.  Dirty
 * data has not been written there, so the check would pass and the data would later overwrite
 * the rollback.  So drain before stopping if the origin has a snapshot.
 */
static int drain_for_snapshot(struct hy_volume *volume)
{
	struct hy_device device = hy_device_named(volume->dm.dev);
	int r = 0;

	if (!hy_volume_dirty_bytes(volume) || !volume->table.origin ||
	    !hy_stack_has_snapshot(volume->table.origin))
		return 0;

	if (!volume->dm.read_only && !hy_device_check_readable(&device) &&
	    !hy_status_is(volume->status, "state", "failed")) {
		/* A mounted volume cannot be stopped.  Say so now, not after a long drain. */
		r = hy_partitions_check_unused(volume);
		if (r)
			return r;
		hy_say("The origin of '%s' has a snapshot, so the dirty data is drained first.",
		       volume->name);
		r = hy_drain_volume(volume);
		if (r == -EINTR)
			return r;
	}
	if (r || hy_volume_dirty_bytes(volume))
		hy_warn("'%s' keeps dirty data, which would undo a rollback of its origin: activate and drain it before a snapshot is merged",
			volume->name);
	return 0;
}

static int deactivate_live(struct hy_volume *volume)
{
	int r = volume->active ? hy_volume_stop(volume) :
				 hy_splice_out(volume->name, volume->entry.uuid);

	if (r)
		return r;
	hy_live_set_paused(&volume->entry, true);
	hy_say("Deactivated '%s'. Its origin goes on without a cache.", volume->name);
	return 0;
}

static int deactivate(const char *name)
{
	int held = hy_lock_volume(name), r;
	struct hy_volume volume;

	if (held < 0)
		return held;
	r = hy_volume_open(name, HY_REACH_LISTED, &volume);
	if (!r && !volume.active)
		r = hy_volume_check_stopped(&volume);
	if (!r && hy_tab_is_live(&volume.entry)) {
		r = deactivate_live(&volume);
	} else if (!r && volume.active) {
		hy_volume_learn_ids(&volume);
		hy_volume_hide_origin(&volume);
		hy_volume_mark_members(&volume);
		r = drain_for_snapshot(&volume) ?: hy_volume_stop(&volume);
		if (!r)
			hy_say("Deactivated '%s'.", name);
		if (!r && hy_hold(name))
			hy_warn("cannot keep others off the origin: %s", hy_error());
	}
	close(held);
	return r;
}

struct round {
	unsigned int stopped, left;
	int error;
	bool last;
};

static int deactivate_one(struct hy_volume *volume, void *context)
{
	struct round *round = context;
	int r = deactivate(volume->name);

	if (r && round->last)
		hy_warn("%s", hy_error());
	round->error = round->error ?: r;
	round->stopped += !r;
	round->left += !!r;
	return hy_check_interrupt();
}

/* A pool that is in use would be tried for seconds, and its volumes have been reported. */
static int deactivate_idle_pool(struct hy_volume *pool, void *context)
{
	struct round *round = context;

	return pool->dm.open_count && round->left ? 0 : deactivate_one(pool, round);
}

/* One that is bypassed just now would come back, and start its pool. */
static int pause_if_live(struct hy_volume *volume, void *context)
{
	if (hy_tab_is_live(&volume->entry) && !volume->active)
		hy_live_set_paused(&volume->entry, true);
	return 0;
}

/* One volume may be the origin of another, so repeat for as long as a round stops any. */
static int deactivate_many(const struct hy_volume *pool)
{
	struct round round = {};
	int r = pool ? hy_pool_each_volume(pool, true, pause_if_live, NULL) :
		       hy_volume_each(true, pause_if_live, NULL);

	if (r)
		return r;
	do {
		round = (struct round) { .last = round.left && !round.stopped };
		r = pool ? hy_pool_each_volume(pool, false, deactivate_one, &round) :
			   hy_volume_each(false, deactivate_one, &round) ?:
			   hy_pool_each(false, deactivate_idle_pool, &round);
	} while (!r && round.left && !round.last);
	return r || !round.left ? r : hy_fail(-round.error, "volumes still active: %u", round.left);
}

int hy_deactivate(const char *name)
{
	struct hy_volume pool;

	if (!name)
		return deactivate_many(NULL);
	if (hy_pool_open(name, HY_REACH_LISTED, &pool))
		return deactivate(name);
	return deactivate_many(&pool) ?: deactivate(name);
}

int hy_hold_origin(const char *name)
{
	struct hy_dm_device running;
	int held, r;

	/* udev calls this, and must not wait for the lock during a long command. */
	if (!hy_dm_status(name, 0, &running))
		return 0;
	held = hy_lock_volume(name);
	if (held < 0)
		return held;
	r = hy_hold(name);
	close(held);
	return r;
}
