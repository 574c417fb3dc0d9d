// SPDX-License-Identifier: GPL-2.0
/*
 * A name is in hybridtab, in device-mapper and in the labels, and changes in that order.  All else
 * refers to a volume or a pool by its UUID.  So it starts under the name that hybridtab has,
 * wherever a rename stops, and the old name that is left in the other two tells a second run that
 * there is something to finish.
 */
#include <stdio.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "alias.h"
#include "hold.h"
#include "hook.h"
#include "host.h"
#include "labelling.h"
#include "mentions.h"
#include "partitions.h"
#include "paths.h"
#include "pool-start.h"
#include "rename.h"
#include "running.h"
#include "unlisted.h"

struct job {
	struct hy_volume volume;
	const char *new;
	char old[HY_NAME_SIZE];
	dev_t members[HY_NR_ROLES];	/* those with its labels, which can be written */
};

/* It may be running under another name than the one that it was found by. */
static int open_if_running(struct hy_volume *volume)
{
	struct hy_dm_device running;

	if (volume->active || !hy_volume_find_running(&volume->entry, &running))
		return 0;
	return hy_volume_open(running.name, HY_REACH_ACTIVE, volume);
}

/* Takes ->entry from hybridtab, if that lists it under any name. */
static int prefer_line(struct hy_volume *volume)
{
	const struct hy_tab_entry *entry = &volume->entry;
	const struct hy_tab_line *line;
	struct hy_tab tab;
	int r = hy_tab_load(&tab);

	line = hy_tab_is_pool(entry) ? hy_tab_find_pool(&tab, entry->uuid) :
				       hy_tab_find(&tab, NULL, entry->uuid);
	if (line) {
		r = hy_tab_check_line(line);
		volume->entry = line->entry;
		volume->listed = true;
	}
	hy_tab_free(&tab);
	return r;
}

static int open_by_uuid(const char *word, struct hy_volume *volume)
{
	bool is_pool = hy_starts_with(word, HY_BY_POOL_UUID);
	struct hy_tab_entry *entry = &volume->entry;
	char text[HY_UUID_SIZE];
	uuid_t uuid;
	int r;

	if (uuid_parse(strchr(word, '=') + 1, uuid))
		return hy_fail(EINVAL, "'%.50s' has no UUID: see 'hybridctl scan'", word);
	uuid_unparse_lower(uuid, text);
	*volume = (struct hy_volume) {};
	memcpy(entry->uuid, text, sizeof(text));
	snprintf(entry->origin, sizeof(entry->origin), "%s", is_pool ? HY_TAB_POOL : "");

	r = open_if_running(volume) ?: prefer_line(volume);
	if (!r && !volume->active && !volume->listed)
		r = is_pool ? hy_find_pool_by_label(text, entry) :
			      hy_find_volume_by_label(text, entry);
	if (!volume->active)
		memcpy(volume->name, entry->name, sizeof(volume->name));
	return r;
}

static int find_members(struct job *job)
{
	const struct hy_volume *volume = &job->volume, *owner = volume;
	struct hy_assembly assembly;
	struct hy_volume pool;
	int r;

	memset(job->members, 0, sizeof(job->members));
	if (hy_tab_is_pooled(&volume->entry)) {
		r = hy_pool_of(volume, HY_REACH_LABELLED, &pool);
		if (r)
			return r == -ENODEV ? 0 : r;
		owner = &pool;
	}
	if (owner->active) {
		if (!owner->dm.read_only)
			hy_volume_working_members(owner, job->members);
		return 0;
	}

	r = hy_assembly_scan(&assembly, &owner->entry) ?: hy_assembly_judge(&assembly);
	for (enum hy_role role = 0; role < HY_NR_ROLES && !r; role++)
		if (assembly.members[role] && !assembly.members[role]->device.read_only)
			job->members[role] = assembly.members[role]->device.dev;
	return r;
}

static bool is_same(const struct hy_tab_entry *one, const struct hy_tab_entry *other)
{
	return !strcmp(one->uuid, other->uuid) && hy_tab_is_pool(one) == hy_tab_is_pool(other);
}

enum bearer { NOBODY, ITSELF, ANOTHER };

/* Who has @name in the labels of any of the members? */
static enum bearer find_bearer(const struct job *job, const char *name)
{
	const struct hy_tab_entry *entry = &job->volume.entry;
	enum bearer bearer = NOBODY;

	for (enum hy_role role = 0; role < HY_NR_ROLES && !bearer; role++) {
		struct hy_device device = hy_device_named(job->members[role]);
		const struct hy_tab_line *line;
		struct hy_tab_entry label;
		struct hy_tab tab = {};

		if (!job->members[role])
			continue;
		if (hy_tab_target(entry) != HY_TARGET_LONE)
			hy_pool_label_read(&device, &tab, NULL);
		line = hy_tab_find(&tab, name, NULL);
		if (line)
			bearer = is_same(&line->entry, entry) ? ITSELF : ANOTHER;
		else if (hy_label_read(&device, &label, NULL) && is_same(&label, entry) &&
			 !strcmp(label.name, name))
			bearer = ITSELF;
		hy_tab_free(&tab);
	}
	return bearer;
}

/* Only the labels may be left to do, and the members of a running volume are not searched. */
static int open_nearly_renamed(struct job *job, const char *old)
{
	struct hy_saved_error saved = hy_save_error();

	if (hy_volume_open(job->new, HY_REACH_LISTED, &job->volume)) {
		hy_restore_error(&saved);
		return -ENODEV;
	}
	if (!find_members(job) && find_bearer(job, old) == ITSELF)
		return 0;
	/* The hook comes last of all. */
	hy_hook_arm();
	hy_warn_of_mentions(old, job->new);
	return hy_fail(ENODEV,
		       "there is no volume '%s', but there is '%s': it may be renamed already",
		       old, job->new);
}

static int open_job(struct job *job, const char *old)
{
	struct hy_volume *volume = &job->volume;
	int r;

	if (hy_starts_with(old, HY_BY_UUID) || hy_starts_with(old, HY_BY_POOL_UUID)) {
		r = open_by_uuid(old, volume);
		old = volume->name;
	} else {
		r = hy_check_name(old) ?: hy_volume_open(old, HY_REACH_LABELLED, volume);
		if (r == -ENODEV)
			r = open_nearly_renamed(job, old);
	}
	snprintf(job->old, sizeof(job->old), "%s", old);
	return r ?: open_if_running(volume) ?: prefer_line(volume) ?:
	       hy_volume_check_converted(volume) ?: find_members(job);
}

static int check_new_name(const struct job *job)
{
	const struct hy_volume *volume = &job->volume;
	bool has_line = volume->listed && !strcmp(volume->entry.name, job->new);
	bool has_device = volume->active && !strcmp(volume->name, job->new);
	struct hy_dm_device device;
	struct hy_tab tab;
	int r = hy_tab_load(&tab);

	if (!r && !has_line && hy_tab_find(&tab, job->new, NULL))
		r = hy_fail(EEXIST, "%s already lists '%s': choose another name", hy_tab_path(),
			    job->new);
	hy_tab_free(&tab);
	if (!r && !has_device && !hy_dm_table(job->new, 0, &device))
		r = hy_fail(EEXIST, "/dev/mapper/%s exists: choose another name", job->new);
	if (!r && find_bearer(job, job->new) == ANOTHER)
		r = hy_fail(EEXIST, "the pool already has a '%s': choose another name", job->new);
	return r;
}

/* Only a volume that was made with dmsetup has no better identity than its name. */
static int refuse_dependant(struct hy_volume *other, void *context)
{
	const struct job *job = context;
	const char *origin = other->entry.origin;
	const char *name = hy_starts_with(origin, "DMNAME=") ? strchr(origin, '=') :
			   hy_starts_with(origin, "/dev/mapper/") ? strrchr(origin, '/') : NULL;

	if (!name || strcmp(name + 1, job->old))
		return 0;
	return hy_fail(EBUSY, "'%s' knows its origin only as %s: remove that volume first",
		       other->name, origin);
}

static int check(struct job *job)
{
	const struct hy_volume *volume = &job->volume;

	if (volume->active && volume->dm.suspended)
		return hy_fail(EBUSY, "'%s' is suspended: run 'dmsetup resume %s'", volume->name,
			       volume->name);
	if (!volume->listed && !volume->active && !job->members[HY_ROLE_CACHE] &&
	    !job->members[HY_ROLE_NVRAM])
		return hy_fail(EROFS, "only its labels name '%s', and they cannot be written",
			       job->old);
	return hy_volume_check_writable(volume) ?: check_new_name(job) ?:
	       hy_volume_each(true, refuse_dependant, job) ?:
	       (volume->listed ? hy_tab_check_writable() : 0) ?: hy_check_interrupt();
}

/* The name of a stopped stranger may be that of one of the host's own volumes. */
static int confirm(const struct job *job)
{
	const struct hy_volume *volume = &job->volume;

	if (hy_tab_is_pool(&volume->entry) || (!volume->listed && !volume->active))
		return 0;
	return hy_warn_of_mentions(job->old, job->new) ? hy_hesitate() : 0;
}

/* The hold is named after the volume. */
static void renew_hold(const struct hy_volume *volume)
{
	struct hy_device origin;

	if (!volume->listed || hy_tab_is_pool(&volume->entry) ||
	    hy_identity_find(volume->entry.origin, &origin))
		return;
	if (hy_hold_release(&origin) ?: hy_hold(volume->entry.name))
		hy_warn("cannot keep others off the origin: %s", hy_error());
}

static int rename_device(struct hy_volume *volume, const char *new)
{
	int r;

	if (!strcmp(volume->name, new))
		return 0;
	r = hy_partitions_rename(volume, new) ?: hy_rename_with_alias(volume->name, new);
	if (!r)
		snprintf(volume->name, sizeof(volume->name), "%s", new);
	return r;
}

/* A pool's label knows the token of a seat better than hybridtab, so only the name changes. */
static int relabel(const struct job *job)
{
	struct hy_tab_entry entry = job->volume.entry;

	if (!hy_tab_is_pooled(&entry))
		return hy_label_members(job->members, &entry) ?:
		       (hy_tab_is_pool(&entry) ? hy_label_in_pool(job->members, &entry, true) : 0);
	if (!hy_labels_find(job->members, job->volume.entry.uuid, &entry))
		return 0;
	memcpy(entry.name, job->volume.entry.name, sizeof(entry.name));
	return hy_label_in_pool(job->members, &entry, true);
}

static int carry_out(struct job *job)
{
	struct hy_volume *volume = &job->volume;
	int r;

	if (volume->active) {
		hy_volume_learn_ids(volume);
		/* LVM may have put it in a devices file by its name. */
		hy_volume_hide_origin(volume);
	}
	snprintf(volume->entry.name, sizeof(volume->entry.name), "%s", job->new);
	r = volume->listed ? hy_tab_store(volume->entry.uuid, &volume->entry) : 0;
	if (r)
		return r;
	if (volume->listed)
		hy_hook_arm();

	if (volume->active)
		r = rename_device(volume, job->new);
	else
		renew_hold(volume);
	r = r ?: relabel(job);
	if (r)
		return hy_fail(-r, "%s. Run 'hybridctl rename %s %s' again to finish", hy_error(),
			       job->old, job->new);

	hy_say("Renamed '%s' to '%s'.", job->old, job->new);
	return 0;
}

/* In the order of hy_pool_change(), and of a volume that starts its pool. */
static int lock_both(const struct job *job, int held[2])
{
	bool old_first = !hy_tab_is_pool(&job->volume.entry) && strcmp(job->old, job->new) < 0;

	held[0] = hy_lock_volume(old_first ? job->old : job->new);
	if (held[0] < 0 || !strcmp(job->old, job->new))
		return hy_failure(held[0]);
	held[1] = hy_lock_volume(old_first ? job->new : job->old);
	return hy_failure(held[1]);
}

int hy_rename(const char *old, const char *new)
{
	struct job job = { .new = new };
	int held[2] = { -1, -1 }, r = hy_check_name(new);

	if (!r && !strcmp(old, new))
		return hy_fail(EINVAL, "the new name is the old one");

	/* The first look tells which locks to take, and that the new name's is no pool's. */
	r = r ?: open_job(&job, old) ?: check_new_name(&job) ?: lock_both(&job, held) ?:
	    hy_volume_remove_remnant(job.old) ?: open_job(&job, old) ?: check(&job) ?:
	    confirm(&job) ?: carry_out(&job);
	for (size_t i = 0; i < ARRAY_SIZE(held); i++)
		if (held[i] >= 0)
			close(held[i]);
	return r;
}
