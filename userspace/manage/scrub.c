// SPDX-License-Identifier: GPL-2.0
/*
 * Following the module's scrubs, and checking the labels, which the module knows nothing of.  No
 * lock is held while a scrub runs, so it holds up no other command.
 */
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/label.h"
#include "common/member.h"
#include "host.h"
#include "loss.h"
#include "pool.h"
#include "scrub.h"

#define FIRST_POLL_MS	10
#define LONGEST_POLL_MS	500U

static u64 number(const struct hy_volume *volume, const char *key)
{
	return hy_status_number(volume->status, key);
}

static bool is_scrubbing(const struct hy_volume *volume)
{
	return hy_status_is(volume->status, "scrub_state", "running");
}

static int follow(struct hy_volume *volume)
{
	char title[HY_NAME_SIZE + 16];
	struct hy_progress progress = { title };
	unsigned int pause = FIRST_POLL_MS;
	int r;

	snprintf(title, sizeof(title), "Scrubbing '%s'", volume->name);
	while (!(r = hy_volume_refresh(volume)) && is_scrubbing(volume)) {
		hy_progress_percent(&progress, number(volume, "scrub_percent"));
		r = hy_pause(pause);
		if (r)
			break;
		pause = min(2 * pause, LONGEST_POLL_MS);
	}
	hy_progress_end(&progress);
	return r;
}

/* Someone else's scrub is not ours to cancel. */
static int await_other(struct hy_volume *volume)
{
	int r;

	hy_warn("a scrub of '%s' is running already: waiting for it", volume->name);
	r = follow(volume);
	if (r == -EINTR)
		return hy_fail(EINTR, "interrupted: the scrub of '%s' that was running goes on",
			       volume->name);
	return r;
}

/* Returns 1 if it has waited for another scrub instead, whose result will do. */
static int start_scrub(struct hy_volume *volume, bool origin)
{
	const char *message = origin ? "scrub origin" : "scrub";
	int r;

	while ((r = hy_volume_send(volume, message)) == -EBUSY) {
		r = hy_volume_refresh(volume);
		/* Either that scrub has just ended, or the refusal has another cause. */
		if (r || !is_scrubbing(volume))
			return r ?: hy_volume_send(volume, message);
		r = await_other(volume);
		if (r)
			return r;
		/* The status does not tell whether it included the origin. */
		if (!origin && hy_status_is(volume->status, "scrub_state", "done"))
			return 1;
	}
	return r;
}

static int run_scrub(struct hy_volume *volume, bool origin)
{
	int r = start_scrub(volume, origin);

	if (r)
		return hy_failure(r);
	r = follow(volume);
	if (r != -EINTR)
		return r;
	hy_volume_send(volume, "scrub cancel");
	return hy_fail(EINTR,
		       "interrupted at %llu%%: '%s' keeps what was repaired. Run this again to check it all",
		       number(volume, "scrub_percent"), volume->name);
}

static int report_rot(const struct hy_volume *volume)
{
	char heading[PATH_MAX + 80];
	int r;

	snprintf(heading, sizeof(heading),
		 "These sectors of %s are unreadable, or differ from their good copies:",
		 hy_volume_origin(volume).path);
	r = hy_list_ranges(volume, "list_rotted", heading);
	hy_say("The volume reads them right only while they stay cached, so copy the files that");
	hy_say("lie there now, or back the volume up. Meanwhile keep them from being evicted with");
	hy_say("'hybridctl pin %s --range START:LENGTH'. Then test the disk with 'smartctl'.",
	       volume->name);
	return hy_failure(r);
}

static int report_unrepaired(const struct hy_volume *volume)
{
	int r = hy_list_lost(volume);

	if (r > 0) {
		hy_say("The cache had their only copy. If they stay listed, restore the files");
		hy_say("that lie there from a backup: writing the sectors anew mends them.");
	} else if (!r) {
		hy_say("No data is lost, but some metadata could not be mended: see 'dmesg'.");
		hy_say("Replace the device that it names, with 'hybridctl attach --replace'.");
	}
	return hy_failure(r);
}

static int report(const struct hy_volume *volume, bool origin)
{
	u64 unrepaired = number(volume, "scrub_unrepaired");
	u64 rotted = number(volume, "scrub_rotted");
	bool done = hy_status_is(volume->status, "scrub_state", "done");
	bool lost = unrepaired || number(volume, "lost_blocks");
	char on_origin[64] = "";
	int r;

	if (origin || rotted)
		snprintf(on_origin, sizeof(on_origin), ", %llu rotted on the origin", rotted);
	hy_say("%s: %llu blocks checked (%s): %llu repaired, %llu not repaired%s", volume->name,
	       number(volume, "scrub_checked"),
	       HY_SIZE(number(volume, "scrub_checked") << HY_BLOCK_SHIFT),
	       number(volume, "scrub_repaired"), unrepaired, on_origin);

	r = (lost ? report_unrepaired(volume) : 0) ?: (rotted ? report_rot(volume) : 0);
	if (!r && (lost || rotted))
		return hy_fail(EBADMSG, "damage remains in '%s'", volume->name);
	/* A reload that reads the members again forgets the scrub, whose state is then "none". */
	if (!r && !done)
		return hy_fail(EAGAIN,
			       "the scrub of '%s' stopped at %llu%%: it was cancelled, or the devices were changed. See 'hybridctl status %s', and run this again",
			       volume->name, number(volume, "scrub_percent"), volume->name);
	return r;
}

static int judge_label(const struct hy_device *device, const char *name, int verdict)
{
	if (verdict == HY_LABEL_MENDABLE)
		hy_say("%s: one copy of a label on %s was damaged, and is repaired", name,
		       device->path);
	if (verdict != HY_LABEL_LOST)
		return hy_failure(verdict);
	return hy_fail(EBADMSG,
		       "both copies of a label on %s are damaged. No data is lost, and hybridtab has the same settings: 'hybridctl set %s' with any setting writes the label anew",
		       device->path, name);
}

/* The locks keep us from copying a label that is being rewritten over its newer half. */
static int mend_labels(const char *name)
{
	int held = hy_lock_volume(name), labels = -1, r;
	dev_t members[HY_NR_ROLES] = {};
	struct hy_volume owner;

	if (held < 0)
		return held;
	r = hy_volume_open(name, HY_REACH_ACTIVE, &owner);
	if (!r && hy_tab_is_pool(&owner.entry)) {
		labels = hy_lock_labels(owner.entry.uuid);
		r = hy_failure(labels);
	}
	if (!r)
		hy_volume_working_members(&owner, members);
	for (enum hy_role role = 0; role < HY_NR_ROLES && !r; role++) {
		struct hy_device device = hy_device_named(members[role]);

		if (members[role])
			r = judge_label(&device, name, hy_label_check(&device, true));
		if (members[role] && !r && labels >= 0)
			r = judge_label(&device, name, hy_pool_label_check(&device, true));
	}
	if (labels >= 0)
		close(labels);
	close(held);
	return r;
}

/* A device made with dmsetup may have a name that we cannot lock, and then has no label. */
static int scrub_labels(const struct hy_volume *owner)
{
	return owner->dm.read_only || hy_check_name(owner->name) ? 0 : mend_labels(owner->name);
}

/* NULL if it can be scrubbed. */
static const char *obstacle(const struct hy_volume *volume)
{
	if (volume->dm.read_only)
		return "it is read-only, so nothing could be repaired";
	if (!hy_volume_member_is(volume, HY_ROLE_CACHE, "active"))
		return "it has no working cache";
	return NULL;
}

static int scrub_volume(struct hy_volume *volume, bool origin)
{
	if (!hy_status_has(volume->status, "scrub_state"))
		return hy_fail(HY_ENOMODULE,
			       "the module that is loaded cannot scrub: upgrade dm-hybrid, and reboot");
	if (obstacle(volume))
		return hy_fail(volume->dm.read_only ? EROFS : ENODEV,
			       "cannot scrub '%s': %s. See 'hybridctl status %s'", volume->name,
			       obstacle(volume), volume->name);
	return run_scrub(volume, origin) ?: report(volume, origin);
}

/* Volumes take turns, since they may share an SSD.  One's failure does not stop the others. */
struct tour {
	bool origin;
	int error;
};

static int note(struct tour *tour, int r)
{
	if (r == -EINTR)
		return r;
	if (r)
		hy_warn("%s", hy_error());
	if (r && tour->error != -EBADMSG)
		tour->error = r;
	return hy_check_interrupt();
}

static int visit_labels(struct hy_volume *owner, void *tour)
{
	return hy_volume_is_pooled(owner) ? 0 : note(tour, scrub_labels(owner));
}

static int visit_volume(struct hy_volume *volume, void *context)
{
	struct tour *tour = context;

	if (!obstacle(volume))
		return visit_labels(volume, tour) ?: note(tour, scrub_volume(volume, tour->origin));
	hy_say("%s: left out, because %s", volume->name, obstacle(volume));
	return 0;
}

static int visit_pool(struct hy_volume *pool, void *tour)
{
	u64 stopped = number(pool, "volumes") - number(pool, "active_volumes");

	if (stopped)
		hy_say("%s: %llu of its volumes are not active, and their blocks are left out",
		       pool->name, stopped);
	return visit_labels(pool, tour);
}

static int scrub_named(const char *name, struct tour *tour)
{
	struct hy_volume volume, pool;
	int r = hy_volume_open(name, HY_REACH_ACTIVE, &volume);

	if (r)
		return r;
	if (hy_tab_is_pool(&volume.entry))
		return visit_pool(&volume, tour) ?:
		       hy_pool_each_volume(&volume, false, visit_volume, tour);
	if (hy_volume_is_pooled(&volume))
		r = hy_pool_of(&volume, HY_REACH_ACTIVE, &pool) ?: visit_labels(&pool, tour);
	return r ?: visit_labels(&volume, tour) ?: note(tour, scrub_volume(&volume, tour->origin));
}

int hy_scrub(const char *name, bool origin)
{
	struct tour tour = { .origin = origin };
	int r = name ? scrub_named(name, &tour) :
		       hy_pool_each(false, visit_pool, &tour) ?:
		       hy_volume_each(false, visit_volume, &tour);

	/* Each failure has been printed. */
	return r ?: tour.error ? hy_fail(-tour.error, "%s", "") : 0;
}
