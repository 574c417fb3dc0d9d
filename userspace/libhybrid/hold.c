// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>

#include "error.h"
#include "hold.h"
#include "host.h"
#include "identity.h"
#include "mapper.h"

#define HOLD_UUID_PREFIX "HYBRID_HELD-"

static int claim(const struct hy_tab_entry *entry)
{
	char name[HY_NAME_SIZE], uuid[HY_DM_UUID_SIZE];
	struct hy_device origin;
	struct hy_dm_device running;

	if (!hy_dm_status(entry->name, 0, &running) || hy_identity_find(entry->origin, &origin) ||
	    hy_device_holder(origin.dev))
		return 0;

	snprintf(name, sizeof(name), "%.100s-held", entry->name);
	snprintf(uuid, sizeof(uuid), HOLD_UUID_PREFIX "%.100s", entry->name);

	/* One may be left from before the origin was unplugged. */
	if (!hy_dm_status(name, 0, &running) && !strcmp(running.uuid, uuid))
		hy_dm_remove(name);
	return hy_device_check_unused(&origin) ?:
	       hy_dm_claim(name, uuid, origin.dev, origin.sector_size >> HY_SECTOR_SHIFT);
}

int hy_hold(const char *name)
{
	const struct hy_tab_line *line;
	struct hy_tab tab;
	int r;

	if (access("/run/udev/control", F_OK) || !hy_tab_is_the_systems())
		return 0;

	/* A bad line counts too, as it does for udev. */
	r = hy_tab_load(&tab);
	line = r ? NULL : hy_tab_find(&tab, name, NULL);
	if (line && *line->entry.origin)
		r = claim(&line->entry);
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
