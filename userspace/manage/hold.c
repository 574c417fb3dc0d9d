// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "common/mapper.h"
#include "btrfs.h"
#include "hold.h"
#include "host.h"
#include "lvm.h"
#include "paths.h"

#define HOLD_UUID_PREFIX "HYBRID_HELD-"

void hy_hide_origin(const struct hy_tab_entry *entry, const struct hy_device *origin)
{
	int r;

	/* That origin is the device that all are to use. */
	if (hy_tab_is_live(entry))
		return;
	r = hy_lvm_use_volume(entry, origin);
	/* Early in a boot /etc is read-only, and there will be another call. */
	if (r && r != -EROFS)
		hy_warn("%s. LVM may use %s bare: mend that, then run 'hybridctl event %s'",
			hy_error(), origin->path, entry->name);
	if (hy_btrfs_hide(origin))
		hy_warn("%s. 'btrfs device scan' may find %s: name the devices to it", hy_error(),
			origin->path);
}

void hy_reveal_origin(const struct hy_tab_entry *entry, const struct hy_device *origin)
{
	if (hy_tab_is_live(entry))
		return;
	if (hy_lvm_use_origin(entry, origin))
		hy_warn("%s. If LVM is to use the origin of '%s', run 'lvm lvmdevices --adddev' on it",
			hy_error(), entry->name);
	hy_btrfs_reveal(origin);
}

static int hold(const struct hy_tab_entry *entry, const struct hy_device *origin)
{
	char name[HY_NAME_SIZE], uuid[HY_DM_UUID_SIZE];
	struct hy_dm_device old;

	if (!hy_udev_runs() || !hy_tab_is_the_systems() || hy_device_holder(origin->dev))
		return 0;

	snprintf(name, sizeof(name), "%.100s-held", entry->name);
	snprintf(uuid, sizeof(uuid), HOLD_UUID_PREFIX "%.100s", entry->name);

	/* An old hold may be left from before the origin was unplugged. */
	if (!hy_dm_status(name, 0, &old) && !strcmp(old.uuid, uuid))
		hy_dm_remove(name);
	return hy_device_check_unused(origin) ?:
	       hy_dm_hold(name, uuid, origin->dev, origin->sector_size >> HY_SECTOR_SHIFT);
}

int hy_hold(const char *name)
{
	const struct hy_tab_line *line;
	struct hy_dm_device running;
	struct hy_device origin;
	struct hy_tab tab;
	int r;

	if (!hy_dm_status(name, 0, &running))
		return 0;

	/* A line with bad options still protects its origin, as in the udev rules. */
	r = hy_tab_load(&tab);
	line = r ? NULL : hy_tab_find(&tab, name, NULL);
	if (line && *line->entry.origin && !hy_tab_is_pool(&line->entry) &&
	    !hy_identity_find(line->entry.origin, &origin)) {
		/* A path may name another disk by now, and that disk must stay in LVM's list. */
		if (*line->entry.uuid && !hy_identity_is_path(line->entry.origin))
			hy_hide_origin(&line->entry, &origin);
		r = hold(&line->entry, &origin);
	}
	hy_tab_free(&tab);
	return r;
}

static bool find_hold(const struct hy_device *origin, struct hy_dm_device *hold)
{
	dev_t holder = origin->dev ? hy_device_holder(origin->dev) : 0;

	return holder && !hy_dm_status(NULL, holder, hold) &&
	       !strncmp(hold->uuid, HOLD_UUID_PREFIX, strlen(HOLD_UUID_PREFIX));
}

bool hy_is_held(const struct hy_device *origin)
{
	struct hy_dm_device hold;

	return find_hold(origin, &hold);
}

int hy_hold_release(const struct hy_device *origin)
{
	struct hy_dm_device hold;

	return find_hold(origin, &hold) ? hy_dm_remove(hold.name) : 0;
}
