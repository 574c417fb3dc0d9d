// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/fitness.h"
#include "common/identity.h"
#include "common/text.h"
#include "host.h"
#include "live.h"
#include "paths.h"
#include "probe.h"

/* "LVM-" and the UUID of the volume group. */
#define GROUP_UUID_LENGTH 36

#define ORDINARY "unmount it and make an ordinary volume, without --live"

static const char *identity_of(const struct hy_tab_entry *entry)
{
	return entry->origin + strlen(HY_TAB_LIVE);
}

/* Any target but these two has a state or a key, which a second device cannot share. */
static int check_target(const struct hy_device *origin, const char *type)
{
	if (!strcmp(type, "linear") || !strcmp(type, "striped"))
		return 0;
	if (!strcmp(type, "crypt"))
		return hy_fail(EOPNOTSUPP,
			       "%s is encrypted, and its key must not be copied: give --live the logical volume beneath it, if there is one, or else %s",
			       origin->path, ORDINARY);
	if (!strcmp(type, "snapshot-origin") || !strcmp(type, "snapshot-merge"))
		return hy_fail(EOPNOTSUPP,
			       "%s has a snapshot, and cannot be cached live until that has been removed or merged",
			       origin->path);
	return hy_fail(EOPNOTSUPP,
		       "%s is a '%s' device, and only a linear or a striped one can be cached live: cache the disks beneath it, or %s",
		       origin->path, type, ORDINARY);
}

/* LVM changes and removes its hidden volumes, and would not know that we use them. */
static dev_t find_relative(dev_t dev, const void *uuid)
{
	char own[HY_DM_UUID_SIZE + 1];

	hy_device_attribute(dev, "dm/uuid", own, sizeof(own));
	return hy_starts_with(uuid, "LVM-") && !strncmp(own, uuid, GROUP_UUID_LENGTH) ? dev : 0;
}

static dev_t find_live_volume(dev_t dev, const void *context)
{
	char uuid[HY_DM_UUID_SIZE + 1];

	hy_device_attribute(dev, "dm/uuid", uuid, sizeof(uuid));
	return hy_starts_with(uuid, HY_DM_LIVE_UUID_PREFIX) ? dev : 0;
}

static int check_targets(const struct hy_device *origin)
{
	struct hy_dm_mapping outline;
	int r = hy_dm_mapping_read(origin->dev, HY_DM_OUTLINE, &outline);

	for (unsigned int i = 0; i < outline.count && !r; i++)
		r = check_target(origin, outline.segments[i].type);
	hy_dm_mapping_free(&outline);
	return r;
}

int hy_live_check_origin(const struct hy_device *origin)
{
	struct hy_dm_device dm;
	int r = origin->dev ? hy_dm_status(NULL, origin->dev, &dm) : -ENODEV;
	dev_t relative;

	if (r == -ENODEV)
		return hy_fail(EOPNOTSUPP,
			       "%s is not a device-mapper device, so nothing can be put beneath it while it is in use: %s",
			       origin->path, ORDINARY);
	r = r ?: hy_device_check_readable(origin) ?: check_targets(origin);
	if (r)
		return r;
	if (!dm.nr_targets)
		return hy_fail(ENOSPC, "%s is empty", origin->path);
	if (hy_starts_with(dm.uuid, "HYBRID"))
		return hy_fail(EBUSY, "%s is a part of a volume: see 'lsblk'", origin->path);
	if (dm.read_only)
		return hy_fail(EROFS, "%s is read-only: make it writable first", origin->path);
	if (hy_device_queue_number(origin->dev, "dax"))
		return hy_fail(EOPNOTSUPP,
			       "%s is persistent memory, which programs can write past any cache",
			       origin->path);

	relative = hy_device_ask_below(origin->dev, find_live_volume, NULL);
	if (relative)
		return hy_fail(EBUSY, "%s is cached already, by %s: remove that volume first",
			       origin->path, hy_device_named(relative).path);
	relative = hy_device_ask_below(origin->dev, find_relative, dm.uuid);
	if (relative)
		return hy_fail(EOPNOTSUPP,
			       "%s lies on %s, which is LVM's own: if pvmove is running, wait for it. Else cache the physical volume",
			       origin->path, hy_device_named(relative).path);
	return 0;
}

static int check_not_listed(const struct hy_device *origin)
{
	struct hy_tab_entry owner;
	const char *role = "origin";

	if (hy_live_find_owner(origin, &owner) || !hy_probe(origin, &owner, &role))
		return hy_fail(EBUSY, "%s is the %s of '%s': run 'hybridctl remove %s' first",
			       origin->path, role, owner.name, owner.name);
	return 0;
}

int hy_live_choose_origin(const char *name, struct hy_tab_entry *entry, struct hy_device *origin)
{
	char identity[HY_IDENTITY_SIZE];
	int r = hy_device_resolve(name, origin) ?: check_not_listed(origin) ?:
		hy_live_check_origin(origin) ?: hy_check_origin_is_fit(origin) ?:
		hy_identity_choose(origin, identity);

	if (r)
		return r;
	if (strlen(HY_TAB_LIVE) + strlen(identity) >= sizeof(entry->origin))
		return hy_fail(E2BIG, "the UUID or the name of %s is too long for hybridtab",
			       origin->path);
	snprintf(entry->origin, sizeof(entry->origin), HY_TAB_LIVE "%s", identity);
	return 0;
}

int hy_live_find_origin(const struct hy_tab_entry *entry, struct hy_device *origin)
{
	return hy_identity_find(identity_of(entry), origin);
}

bool hy_live_is_origin(const struct hy_tab_entry *entry, const struct hy_device *device)
{
	return hy_identity_matches(device, identity_of(entry));
}

struct search {
	const struct hy_tab_entry *entry;
	dev_t volume;
};

static int find_origin_above(const char *name, void *context)
{
	const struct search *search = context;
	struct hy_dm_device dm;
	struct hy_device device;
	int r = hy_dm_status(name, 0, &dm);

	if (r)
		return r;
	device = hy_device_named(dm.dev);
	return hy_live_is_origin(search->entry, &device) && hy_device_is_on(dm.dev, search->volume);
}

bool hy_live_has_lost_origin(const struct hy_tab_entry *entry, dev_t dev)
{
	const char *identity = identity_of(entry);
	struct search search = { entry, dev };
	struct hy_dm_device holder;

	/* An origin that is known by its name may have been renamed. */
	if (!hy_starts_with(identity, "DMUUID="))
		return false;
	/* The search would take a failed read of sysfs for a no, so settle the usual case first. */
	if (hy_dm_status(NULL, hy_device_holder(dev), &holder) ||
	    !strcmp(holder.uuid, identity + strlen("DMUUID=")))
		return false;
	return !hy_dm_each(find_origin_above, &search);
}

bool hy_live_find_owner(const struct hy_device *device, struct hy_tab_entry *entry)
{
	struct hy_tab tab;
	int r = hy_tab_load(&tab);
	bool found = false;

	for (unsigned int i = 0; !r && !found && i < tab.nr_lines; i++) {
		const struct hy_tab_entry *listed = &tab.lines[i].entry;

		found = hy_tab_is_live(listed) && hy_identity_is_exact(device, identity_of(listed));
		if (found)
			*entry = *listed;
	}
	hy_tab_free(&tab);
	return found;
}

int hy_live_check_members(const struct hy_device *origin, const dev_t members[HY_NR_ROLES])
{
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		if (members[role] && hy_device_is_on(members[role], origin->dev))
			return hy_fail(EINVAL, "%s lies on %s itself: name another device",
				       hy_device_named(members[role]).path, origin->path);
	return 0;
}

static int refuse_dirty_data(const struct hy_tab_entry *entry, const char *what)
{
	return hy_fail(EOPNOTSUPP,
		       "the live volume '%s' cannot have %s: LVM and each boot use the origin past the cache, and would miss the dirty data. For that, cache the physical volume, or unmount the origin and make an ordinary volume",
		       entry->name, what);
}

int hy_live_check(const struct hy_tab_entry *entry, bool has_nvram)
{
	if (!hy_tab_is_live(entry))
		return 0;
	if (hy_tab_is_writeback(entry))
		return refuse_dirty_data(entry, "mode=writeback");
	if (has_nvram)
		return refuse_dirty_data(entry, "an NVRAM device, nor a pool with one");
	if (hy_setting_is(&entry->settings, HY_KEY_INITRAMFS, "on"))
		return hy_fail(EINVAL,
			       "the live volume '%s' needs no initramfs: the boot uses its origin, and the cache follows",
			       entry->name);
	return 0;
}

int hy_live_check_table(const struct hy_tab_entry *entry, const struct hy_table *table)
{
	struct hy_device origin = hy_device_named(table->origin);
	struct hy_table pool = *table;
	struct hy_dm_device dm;
	int r = 0;

	if (!hy_tab_is_live(entry))
		return 0;
	if (!strcmp(hy_table_get(table, HY_KEY_MODE), "writeback"))
		return refuse_dirty_data(entry, "mode=writeback");
	if (table->target == HY_TARGET_POOLED)
		r = hy_dm_table(NULL, table->pool, &dm) ?: hy_table_parse(&dm, &pool);
	return r ?: hy_live_check(entry, pool.members[HY_ROLE_NVRAM]) ?:
	       hy_live_check_members(&origin, pool.members);
}

int hy_live_check_start(const struct hy_tab_entry *entry, const struct hy_device *origin,
			const struct hy_args *args)
{
	if (args->origin)
		return hy_fail(EINVAL,
			       "the live volume '%s' cannot move to another origin: remove it, and create it again",
			       entry->name);
	if (args->read_only)
		return hy_fail(EINVAL,
			       "the live volume '%s' cannot be read-only: use its origin, which has all the data",
			       entry->name);
	return hy_live_check(entry, entry->member_ids[HY_ROLE_NVRAM]) ?:
	       hy_live_check_origin(origin) ?: hy_dm_require_target() ?: hy_check_interrupt();
}

static void find_pause(const struct hy_tab_entry *entry, char path[PATH_MAX])
{
	snprintf(path, PATH_MAX, "%s/%s.paused", hy_run_directory(), entry->uuid);
}

/* A failure is harmless: the volume then comes back with the origin's next table. */
void hy_live_set_paused(const struct hy_tab_entry *entry, bool paused)
{
	char path[PATH_MAX];

	find_pause(entry, path);
	if (paused)
		hy_text_replace(path, "", 0);
	else
		unlink(path);
}

bool hy_live_is_paused(const struct hy_tab_entry *entry)
{
	char path[PATH_MAX];

	find_pause(entry, path);
	return !access(path, F_OK);
}

int hy_live_explain_inactive(const struct hy_tab_entry *entry)
{
	struct hy_dm_device passage;
	struct hy_device origin;
	int r;

	if (!hy_dm_status(entry->name, 0, &passage))
		return hy_fail(ENODEV,
			       "'%s' is starting. If that was cut short, run 'hybridctl activate %s'",
			       entry->name, entry->name);
	r = hy_live_find_origin(entry, &origin);
	if (r == -ENODEV)
		return hy_fail(ENODEV,
			       "'%s' is not active, nor is its origin, %s: activate that. If it is gone for good, run 'hybridctl remove %s'",
			       entry->name, identity_of(entry), entry->name);
	/* Only root can look at its table. */
	if (!geteuid() && (r || hy_live_check_origin(&origin)))
		return hy_fail(ENODEV, "'%s' is bypassed, and its origin has all the data: %s",
			       entry->name, hy_error());
	return hy_fail(ENODEV,
		       "'%s' is %s, and %s runs without a cache: run 'hybridctl activate %s'",
		       entry->name,
		       hy_live_is_paused(entry) ? "deactivated, or failed to start" : "bypassed",
		       r ? "its origin" : origin.path, entry->name);
}
