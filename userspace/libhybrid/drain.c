// SPDX-License-Identifier: GPL-2.0
/*
 * Waiting for the kernel to move dirty data down.  It does the work and keeps the
 * volume whole throughout, so this process may die at any point.
 */
#include <stdio.h>

#include "dialog.h"
#include "loss.h"
#include "manage.h"

#define FIRST_POLL_MS	5
#define LONGEST_POLL_MS	250

/* Sends @message, and waits while the status has that value. */
static int follow(struct hy_volume *volume, const char *message, const char *key,
		  const char *value)
{
	struct hy_progress progress = { .title = "Draining" };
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

int hy_drain_volume(struct hy_volume *volume)
{
	int r = follow(volume, "drain", "draining", "1");

	if (r != -EINTR)
		return r;
	hy_volume_send(volume, "drain cancel");
	return hy_fail(EINTR,
		       "interrupted: '%s' is intact, with %s still dirty. Run this again to finish",
		       volume->name, HY_SIZE(hy_volume_dirty_bytes(volume)));
}

int hy_drain_cache(struct hy_volume *volume)
{
	return hy_drain_volume(volume) ?: hy_status_number(volume->status, "cache_dirty") ||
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
	if (r == -EINTR)
		return hy_fail(EINTR,
			       "interrupted: '%s' is intact, and goes on emptying its %s. Run this again to finish",
			       volume->name, tier);
	return r ?: hy_status_is(volume->status, key, "active") ||
		    hy_status_is(volume->status, "state", "failed");
}

int hy_empty_or_give_up(struct hy_volume *volume, bool force,
			int (*empty)(struct hy_volume *volume))
{
	int r = hy_status_is(volume->status, "state", "failed") ? 1 : empty(volume);
	bool lost = false;

	/* What the other member holds is still worth saving.  Each round is one member less. */
	while (r >= 0) {
		int failure = hy_loss_of_failure(volume, force);

		if (failure < 0)
			return failure;
		if (!failure)
			break;
		lost = true;
		r = hy_volume_reload(volume, volume->table, "accept_loss") ?: empty(volume);
	}
	return r > 0 ? hy_loss_of_leftovers(volume, force) : r ?: lost;
}

int hy_drain(const char *name)
{
	struct hy_volume volume;
	int r = hy_volume_open(name, HY_REACH_ACTIVE, &volume) ?:
		hy_loss_of_failure(&volume, false) ?: hy_drain_volume(&volume) ?:
		hy_loss_of_failure(&volume, false) ?: hy_list_lost(&volume);

	if (r < 0)
		return r;
	if (r || hy_status_number(volume.status, "stuck_blocks"))
		return hy_fail(EIO,
			       "some data of '%s' is not on %s. What is intact is kept: mend the origin or write those sectors anew, and drain again",
			       name, hy_device_named(volume.table.origin).path);
	hy_say("All that was dirty in '%s' is on the origin.", name);
	return 0;
}
