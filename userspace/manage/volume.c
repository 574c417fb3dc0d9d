// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "common/mark.h"
#include "common/member.h"
#include "hold.h"
#include "host.h"
#include "labelling.h"
#include "live.h"
#include "paths.h"
#include "splice.h"
#include "unlisted.h"
#include "volume.h"

/* A dm device of ours without its table, left by a command that was killed. */
static bool is_remnant(const struct hy_dm_device *device)
{
	if (hy_starts_with(device->uuid, HY_DM_LIVE_UUID_PREFIX))
		return !hy_dm_is_hybrid(device);
	return !device->nr_targets && (hy_starts_with(device->uuid, HY_DM_UUID_PREFIX) ||
				       hy_starts_with(device->uuid, HY_DM_POOL_UUID_PREFIX));
}

int hy_volume_remove_remnant(const char *name)
{
	struct hy_dm_device device;

	if (hy_dm_table(name, 0, &device) || !is_remnant(&device))
		return 0;
	if (hy_starts_with(device.uuid, HY_DM_LIVE_UUID_PREFIX))
		return hy_splice_out(name, device.uuid + strlen(HY_DM_LIVE_UUID_PREFIX));
	return hy_dm_remove(name);
}

static int read_pool_table(struct hy_volume *volume)
{
	struct hy_dm_device device;
	struct hy_table table;
	int r;

	*volume->pool_uuid = '\0';
	if (volume->table.target != HY_TARGET_POOLED)
		return 0;
	r = hy_dm_table(NULL, volume->table.pool, &device) ?: hy_table_parse(&device, &table);
	if (r)
		return r;
	memcpy(volume->table.members, table.members, sizeof(table.members));
	snprintf(volume->pool_uuid, sizeof(volume->pool_uuid), "%s",
		 hy_table_get(&table, HY_KEY_UUID));
	return 0;
}

int hy_volume_refresh(struct hy_volume *volume)
{
	struct hy_dm_device status;
	int r = hy_dm_table(volume->name, 0, &volume->dm);

	volume->active = false;
	if (r)
		return r;
	if (is_remnant(&volume->dm))
		return hy_fail(ENODEV, "there is no active volume '%s'", volume->name);
	if (!hy_dm_is_hybrid(&volume->dm) && !hy_dm_is_pool(&volume->dm))
		return hy_fail(EEXIST,
			       "/dev/mapper/%s is not a hybrid volume: see 'dmsetup table %s'",
			       volume->name, volume->name);

	r = hy_table_parse(&volume->dm, &volume->table) ?: read_pool_table(volume) ?:
	    hy_dm_status(volume->name, 0, &status);
	if (r)
		return r;
	memcpy(volume->status, status.params, sizeof(volume->status));
	volume->active = true;
	return 0;
}

static void entry_from_table(struct hy_volume *volume)
{
	struct hy_tab_entry *entry = &volume->entry;
	const struct hy_table *table = &volume->table;
	unsigned int i;

	snprintf(entry->name, sizeof(entry->name), "%s", volume->name);
	snprintf(entry->uuid, sizeof(entry->uuid), "%s", hy_table_get(table, HY_KEY_UUID));
	snprintf(entry->origin, sizeof(entry->origin), "%s",
		 table->target == HY_TARGET_POOL ? HY_TAB_POOL :
						   hy_table_get(table, HY_KEY_ORIGIN_ID));
	memcpy(entry->pool, volume->pool_uuid, sizeof(entry->pool));
	/* Keys that users cannot set, such as uuid, fail to parse and so are skipped. */
	for (i = 0; i < table->nr_words; i++)
		hy_setting_parse(&entry->settings, table->words[i].key, table->words[i].value);
	hy_setting_keep_suited(&entry->settings, table->target);
}

static const struct hy_tab_line *find_line(const struct hy_tab *tab, const struct hy_volume *volume)
{
	const char *uuid = hy_table_get(&volume->table, HY_KEY_UUID);

	if (volume->active && volume->table.target == HY_TARGET_POOL)
		return hy_tab_find_pool(tab, uuid);
	return hy_tab_find(tab, volume->active ? NULL : volume->name, uuid);
}

/* The caller reads @tab first, so an entry is never newer than the status that is read here. */
static int open_in(const struct hy_tab *tab, const char *name, enum hy_reach reach,
		   struct hy_volume *volume)
{
	const struct hy_tab_line *line;
	int r;

	*volume = (struct hy_volume) {};
	if (!*name || strlen(name) >= sizeof(volume->name) || strchr(name, '/'))
		return hy_check_name(name);
	snprintf(volume->name, sizeof(volume->name), "%s", name);

	r = hy_volume_refresh(volume);
	if (r && r != -ENODEV)
		return r;

	line = find_line(tab, volume);
	if (line && !*line->problem) {
		volume->entry = line->entry;
		volume->listed = true;
	} else if (volume->active) {
		entry_from_table(volume);
	}

	if (volume->active)
		return 0;
	if (line && reach == HY_REACH_ACTIVE)
		return hy_fail(ENODEV, "'%s' is not active: run 'hybridctl activate %s'", name,
			       name);
	if (line)
		return hy_tab_check_line(line);
	if (reach >= HY_REACH_LABELLED)
		return hy_find_by_label(name, reach == HY_REACH_REMNANTS, &volume->entry);
	return hy_fail(ENODEV, "no volume '%s' is active or in %s: see 'hybridctl list'", name,
		       hy_tab_path());
}

int hy_volume_open(const char *name, enum hy_reach reach, struct hy_volume *volume)
{
	struct hy_tab tab;
	int r = hy_tab_load(&tab) ?: open_in(&tab, name, reach, volume);

	hy_tab_free(&tab);
	return r;
}

struct uuid_search {
	const struct hy_tab_entry *entry;
	struct hy_dm_device *device;
};

static int has_uuid(const char *name, void *context)
{
	const struct uuid_search *search = context;
	struct hy_dm_device *device = search->device;
	const char *dash;

	if (hy_dm_table(name, 0, device) || !hy_starts_with(device->uuid, "HYBRID"))
		return 0;
	dash = strchr(device->uuid, '-');
	return dash && !strcmp(dash + 1, search->entry->uuid) &&
	       (hy_tab_is_pool(search->entry) ? hy_dm_is_pool(device) : hy_dm_is_hybrid(device));
}

bool hy_volume_find_running(const struct hy_tab_entry *entry, struct hy_dm_device *device)
{
	return hy_dm_each(has_uuid, &(struct uuid_search) { entry, device }) > 0;
}

int hy_volume_check_stopped(const struct hy_volume *volume)
{
	struct hy_dm_device running;

	if (!hy_volume_find_running(&volume->entry, &running))
		return 0;
	return hy_fail(EBUSY, "'%s' is active as '%s': run 'hybridctl rename %s %s'", volume->name,
		       running.name, volume->listed ? running.name : volume->name,
		       volume->listed ? volume->name : running.name);
}

/* Chooses an identity for the origin, if the table of an unlisted volume gives none. */
static int complete_entry(struct hy_volume *volume)
{
	struct hy_device origin = hy_device_named(volume->table.origin);

	return *volume->entry.origin ? 0 : hy_identity_choose(&origin, volume->entry.origin);
}

static int check_consistent(const struct hy_volume *volume)
{
	const struct hy_tab_line *line;
	struct hy_tab tab;
	int r = hy_tab_load(&tab);

	line = r ? NULL : hy_tab_find(&tab, volume->name, NULL);
	if (line && !volume->listed)
		r = hy_tab_check_line(line) ?:
		    hy_fail(EEXIST,
			    "the active '%s' is not the volume of that name in %s: deactivate it, or mend line %u",
			    volume->name, hy_tab_path(), line->number);
	hy_tab_free(&tab);
	return r;
}

int hy_volume_check_listed(const struct hy_volume *volume)
{
	if (volume->listed)
		return 0;
	return hy_fail(ENODEV, "%s does not list '%s': run 'hybridctl activate %s --add'",
		       hy_tab_path(), volume->name, volume->name);
}

int hy_volume_check_writable(const struct hy_volume *volume)
{
	if (!volume->active || !volume->dm.read_only)
		return 0;
	return hy_fail(EROFS,
		       "'%s' is active read-only: run 'hybridctl deactivate %s', and activate it without --readonly, on devices that can be written",
		       volume->name, volume->name);
}

static bool is_read_only(dev_t dev)
{
	return dev && hy_device_named(dev).read_only;
}

bool hy_volume_chose_read_only(const struct hy_volume *volume)
{
	const struct hy_table *table = &volume->table;

	return volume->active && volume->dm.read_only && !is_read_only(table->origin) &&
	       !is_read_only(table->members[HY_ROLE_CACHE]) &&
	       !is_read_only(table->members[HY_ROLE_NVRAM]);
}

int hy_volume_check_converted(const struct hy_volume *volume)
{
	if (!hy_volume_is_half_converted(volume))
		return 0;
	return hy_fail(EBUSY,
		       "'%s' was about to become a pool: 'hybridctl activate %s' finishes that",
		       volume->name, volume->name);
}

/* Clears a live volume away unless its origin uses it.  If it @must_run, that is a failure. */
static int tidy_live(struct hy_volume *volume, bool must_run)
{
	int r;

	/* Somebody has built another device on it, so the kernel has not removed it. */
	if (volume->active && hy_device_holder(volume->dm.dev) &&
	    hy_live_has_lost_origin(&volume->entry, volume->dm.dev)) {
		hy_splice_fence(&volume->dm);
		return hy_fail(EBUSY,
			       "'%s' is bypassed, and of no more use: remove %s, which is on it",
			       volume->name,
			       hy_device_named(hy_device_holder(volume->dm.dev)).path);
	}

	/* A volume in a pool is suspended while that changes, and its activation mends that. */
	if (volume->active && hy_splice_is_in(volume->dm.dev) &&
	    (!volume->dm.suspended || hy_volume_is_pooled(volume)))
		return 0;
	r = hy_splice_out(volume->name, volume->entry.uuid);
	if (r)
		return r;
	volume->active = false;
	return must_run ? hy_live_explain_inactive(&volume->entry) : 0;
}

static int change_locked(const char *name, enum hy_reach reach, bool mends,
			 int (*change)(struct hy_volume *volume, const void *context),
			 const void *context)
{
	int held = hy_lock_volume(name), r;
	struct hy_saved_error saved;
	struct hy_volume volume;

	if (held < 0)
		return held;
	r = hy_volume_remove_remnant(name) ?: hy_volume_open(name, reach, &volume);
	if (!r && !volume.active)
		r = hy_volume_check_stopped(&volume);
	if (!r && hy_tab_is_live(&volume.entry))
		r = tidy_live(&volume, reach == HY_REACH_ACTIVE);
	if (!r && volume.active) {
		hy_volume_learn_ids(&volume);
		r = check_consistent(&volume) ?: complete_entry(&volume);
	}
	if (!r && !mends)
		r = hy_volume_check_converted(&volume);
	r = r ?: change(&volume, context);

	/*
	 * The change may have released the origin or stopped the volume, so hold the origin
	 * again.
	 */
	saved = hy_save_error();
	hy_hold(name);
	hy_restore_error(&saved);
	close(held);
	return r;
}

int hy_volume_change(const char *name, enum hy_reach reach,
		     int (*change)(struct hy_volume *volume, const void *context),
		     const void *context)
{
	return change_locked(name, reach, false, change, context);
}

int hy_volume_mend(const char *name, enum hy_reach reach,
		   int (*change)(struct hy_volume *volume, const void *context),
		   const void *context)
{
	return change_locked(name, reach, true, change, context);
}

struct tour {
	struct hy_tab tab;
	bool pools, seen[HY_TAB_MAX_ENTRIES];
	int (*visit)(struct hy_volume *volume, void *context);
	void *context;
};

static int visit_active(const char *name, void *context)
{
	struct tour *tour = context;
	const struct hy_tab *tab = &tour->tab;
	struct hy_volume volume;
	int r = open_in(tab, name, HY_REACH_ACTIVE, &volume);

	/* Skip a device that is not a hybrid volume, or that has just been removed. */
	if (r == -EEXIST || r == -ENODEV || hy_dm_is_pool(&volume.dm) != tour->pools)
		return 0;
	if (volume.listed)
		tour->seen[find_line(tab, &volume) - tab->lines] = true;
	return r ?: tour->visit(&volume, tour->context);
}

static int each(bool pools, bool inactive_too,
		int (*visit)(struct hy_volume *volume, void *context), void *context)
{
	struct tour tour = { .pools = pools, .visit = visit, .context = context };
	int r = hy_tab_load(&tour.tab) ?: hy_dm_each(visit_active, &tour);
	unsigned int i;

	for (i = 0; inactive_too && !r && i < tour.tab.nr_lines; i++) {
		struct hy_volume volume = { .entry = tour.tab.lines[i].entry, .listed = true };

		if (hy_tab_is_pool(&volume.entry) != pools)
			continue;
		memcpy(volume.name, volume.entry.name, sizeof(volume.name));
		if (hy_tab_check_line(&tour.tab.lines[i]))
			hy_warn("%s", hy_error());
		else if (!tour.seen[i])
			r = visit(&volume, context);
	}
	hy_tab_free(&tour.tab);
	return r;
}

int hy_volume_each(bool inactive_too, int (*visit)(struct hy_volume *volume, void *context),
		   void *context)
{
	return each(false, inactive_too, visit, context);
}

int hy_pool_each(bool inactive_too, int (*visit)(struct hy_volume *pool, void *context),
		 void *context)
{
	return each(true, inactive_too, visit, context);
}

struct hy_device hy_volume_origin(const struct hy_volume *volume)
{
	dev_t user = hy_tab_is_live(&volume->entry) ? hy_device_holder(volume->dm.dev) : 0;

	return hy_device_named(user ?: volume->table.origin);
}

int hy_volume_send(const struct hy_volume *volume, const char *message)
{
	if (volume->dm.suspended)
		return hy_fail(EBUSY, "'%s' is suspended: run 'dmsetup resume %s'", volume->name,
			       volume->name);
	return hy_dm_message(volume->name, 0, message, NULL);
}

int hy_volume_remap(const struct hy_volume *volume, const char *message)
{
	struct hy_device device = hy_device_named(volume->dm.dev);
	int fd, r;

	if (hy_tab_is_pool(&volume->entry))
		return hy_fail(EINVAL, "'%s' is a pool: name one of its volumes", volume->name);
	if (!hy_status_number(volume->status, "atomic_bytes"))
		return hy_fail(EOPNOTSUPP,
			       "'%s' has no buffer, which remap needs: attach an NVRAM device, or set mode=writeback",
			       volume->name);
	if (volume->dm.suspended)
		return hy_volume_send(volume, message);

	/* Remap acts below the device's page cache, so that is written first and dropped after. */
	fd = hy_device_open(&device, O_RDONLY);
	if (fd < 0)
		return fd;
	r = sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE_AND_WAIT) ?
	    hy_fail(EIO, "cannot write back %s: %m", device.path) : hy_volume_send(volume, message);
	posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	close(fd);
	return r;
}

u64 hy_volume_dirty_bytes(const struct hy_volume *volume)
{
	return (hy_status_number(volume->status, "cache_dirty") << HY_BLOCK_SHIFT) +
	       hy_status_number(volume->status, "buffer_dirty");
}

bool hy_volume_member_is(const struct hy_volume *volume, enum hy_role role, const char *state)
{
	const char *key = role == HY_ROLE_CACHE ? "cache_state" : "buffer_state";

	return volume->active && volume->table.members[role] &&
	       hy_status_is(volume->status, key, state);
}

void hy_volume_working_members(const struct hy_volume *volume, dev_t members[HY_NR_ROLES])
{
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_device device = hy_device_named(volume->table.members[role]);
		bool works = hy_volume_member_is(volume, role, "active") &&
			     !hy_device_check_readable(&device);

		members[role] = works ? volume->table.members[role] : 0;
	}
}

static void learn_seat(struct hy_volume *volume)
{
	dev_t members[HY_NR_ROLES];
	struct hy_tab_entry label;

	/* Reading a failed device may be slow, so do that only if the token is unknown. */
	hy_volume_working_members(volume, members);
	if (hy_labels_find(volume->entry.seat ? members : volume->table.members, volume->entry.uuid,
			   &label))
		volume->entry.seat = label.seat;
}

void hy_volume_learn_ids(struct hy_volume *volume)
{
	enum hy_role role;

	if (hy_volume_is_pooled(volume) && hy_tab_is_pooled(&volume->entry))
		learn_seat(volume);
	for (role = 0; role < HY_NR_ROLES && !hy_tab_is_pooled(&volume->entry); role++) {
		u64 known = volume->entry.member_ids[role];
		struct hy_member member;
		struct hy_device device;

		/* Reading a failed device may be slow, so do that only if its id is unknown. */
		if (!volume->table.members[role] ||
		    (known && !hy_volume_member_is(volume, role, "active")))
			continue;
		if (!hy_device_from_number(volume->table.members[role], &device) &&
		    !hy_member_read(&device, &member) && member.check == HY_SUPER_VALID &&
		    !strcmp(member.uuid, volume->entry.uuid))
			volume->entry.member_ids[role] = member.super.id;
	}
}

void hy_volume_mark_members(const struct hy_volume *volume)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES && !volume->dm.read_only; role++) {
		struct hy_device device = hy_device_named(volume->table.members[role]);

		if (hy_volume_member_is(volume, role, "active") && hy_mark_write(&device))
			hy_warn("%s may look blank to other tools: %s", device.path, hy_error());
	}
}

int hy_volume_save(const struct hy_volume *volume)
{
	const struct hy_tab_entry *entry = &volume->entry;
	int r = volume->listed ? hy_tab_store(entry->uuid, entry) : 0;
	dev_t members[HY_NR_ROLES];

	hy_volume_working_members(volume, members);
	if (r || volume->dm.read_only)
		return r;
	if ((!hy_tab_is_pooled(entry) && hy_label_members(members, entry)) ||
	    (hy_tab_target(entry) != HY_TARGET_LONE && hy_label_in_pool(members, entry, true)))
		hy_warn("the label is out of date: %s", hy_error());
	return 0;
}
