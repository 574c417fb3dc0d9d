// SPDX-License-Identifier: GPL-2.0
#include "common/error.h"
#include "common/identity.h"
#include "common/member.h"
#include "host.h"
#include "paths.h"
#include "probe.h"

static const char *role_in(const struct hy_tab_entry *entry, const struct hy_device *device,
			   const struct hy_member *member)
{
	dev_t parent = hy_device_parent(device->dev);
	struct hy_device disk;

	if (member)
		return hy_member_belongs(member, entry) ? hy_role_keys[member->super.role] : NULL;
	if (hy_tab_is_pool(entry))
		return NULL;
	if (hy_identity_matches(device, entry->origin))
		return "origin";

	/* The partitions of an origin lack the volume's dirty data too. */
	if (parent && !hy_device_from_number(parent, &disk) &&
	    hy_identity_matches(&disk, entry->origin))
		return "origin";
	return NULL;
}

/* Bad lines count too: a typo in the options must not expose the bare origin. */
static bool find_role(const struct hy_tab *tab, const struct hy_device *device,
		      const struct hy_member *member, struct hy_tab_entry *entry, const char **role)
{
	unsigned int i;

	/*
	 * Try exact matches first.  Two disks may share a LUKS UUID, and then only the names
	 * that they are opened under tell them apart.
	 */
	*role = "origin";
	for (i = 0; i < tab->nr_lines && !member; i++) {
		*entry = tab->lines[i].entry;
		if (!hy_tab_is_pool(entry) && hy_identity_is_exact(device, entry->origin))
			return true;
	}
	for (i = 0; i < tab->nr_lines; i++) {
		*entry = tab->lines[i].entry;
		*role = role_in(entry, device, member);
		if (*role)
			return true;
	}
	return false;
}

int hy_probe(const struct hy_device *device, struct hy_tab_entry *entry, const char **role)
{
	struct hy_member member;
	struct hy_tab tab;
	int r = hy_tab_load(&tab);

	/* Try origins first: that needs no read, which would wake a sleeping disk. */
	if (!r && !find_role(&tab, device, NULL, entry, role) &&
	    (!tab.nr_lines || hy_member_read(device, &member) || member.check != HY_SUPER_VALID ||
	     hy_member_is_foreign(&member) || !find_role(&tab, device, &member, entry, role)))
		r = hy_fail(ENODEV, "%s belongs to no volume in %s", device->path, hy_tab_path());
	hy_tab_free(&tab);
	return r;
}
