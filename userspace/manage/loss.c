// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "common/dirty-pass.h"
#include "loss.h"

/* Adds the ranges in one reply of the module, and moves *@from past them. */
static int fetch_some(const struct hy_volume *volume, const char *list, u64 *from,
		      struct hy_sectors *ranges)
{
	char message[48], *reply, *rest, *line;
	u64 sector, count;
	int r;

	snprintf(message, sizeof(message), "%s %llu", list, *from);
	r = hy_dm_message(volume->name, 0, message, &reply);
	for (rest = reply; !r && (line = strsep(&rest, "\n"));) {
		if (sscanf(line, "%llu %llu", &sector, &count) != 2)
			continue;
		r = hy_sectors_add(ranges, sector, count);
		*from = max(*from, sector + count);
	}
	free(reply);
	return r;
}

int hy_fetch_ranges(const struct hy_volume *volume, const char *list, struct hy_sectors *ranges)
{
	u64 from = 0, before;
	int r;

	do {
		before = from;
		r = fetch_some(volume, list, &from, ranges);
	} while (!r && from > before && from < volume->table.sectors);
	return r;
}

int hy_list_ranges(const struct hy_volume *volume, const char *list, const char *heading)
{
	struct hy_sectors ranges = {};
	int r = hy_fetch_ranges(volume, list, &ranges) ?: (int)min(ranges.count, INT_MAX);

	hy_sectors_print(&ranges, heading);
	return r;
}

int hy_list_lost(const struct hy_volume *volume)
{
	return hy_list_ranges(volume, "list_lost",
			      "These sectors are damaged, or the origin does not take them:");
}

/* Only the member itself records which sectors it holds, so report the whole volume. */
static void list_unknown(const char *name, enum hy_role role, u64 bytes)
{
	struct hy_sectors ranges = {};

	hy_say("Only the %s knows which writes to '%s' the origin lacks.", hy_role_noun(role),
	       name);
	if (bytes && !hy_sectors_add(&ranges, 0, bytes >> HY_SECTOR_SHIFT))
		hy_sectors_print(&ranges, "Without it, any of these may be out of date:");
}

static int accept(const char *name)
{
	hy_warn("giving up that data: check what is on '%s' (fsck) before it is used", name);
	return 1;
}

int hy_loss_of_absentees(const struct hy_assembly *assembly, bool force)
{
	const char *name = assembly->entry->name;
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES; role++) {
		if (!assembly->holds_dirty_data[role])
			continue;
		if (assembly->within_reach[role] && assembly->awaited[role])
			return hy_fail(HY_ELOSS,
				       "the %s of '%s' %s. Its dirty data is within reach, so not even --force gives that up",
				       hy_role_noun(role), name, assembly->causes[role]);
		list_unknown(name, role, assembly->has_origin ? assembly->origin.bytes : 0);
		r = hy_fail(HY_ELOSS,
			    "the %s of '%s' %s, and %s dirty data that would be lost. Bring it back, and try again. Only if it is gone for good, accept the loss with --force, as in 'hybridctl activate %s --force'",
			    hy_role_noun(role), name, assembly->causes[role],
			    assembly->witness ? "holds" : "may hold", name);
	}
	return r && force ? accept(name) : r;
}

int hy_loss_of_seat(const struct hy_assembly *assembly, const char *cause, bool force)
{
	const char *name = assembly->entry->name;

	if (!force)
		return hy_fail(HY_ELOSS,
			       "%s, and may hold dirty data of '%s' that would be lost. Bring it back, and try again. Only if it is gone for good, accept the loss with --force, as in 'hybridctl activate %s --force'",
			       cause, name, name);
	hy_warn("%s, so any sector of '%s' may be out of date", cause, name);
	return accept(name);
}

int hy_loss_of_tenant(const char *name, u64 bytes, bool force)
{
	hy_say("'%s' is stopped, and has %s in the pool that is not on its origin.", name,
	       HY_SIZE(bytes));
	if (force)
		return accept(name);
	return hy_fail(HY_ELOSS,
		       "the dirty data of '%s' would be lost: run 'hybridctl activate %s' first. Only if that cannot be, accept the loss with --force",
		       name, name);
}

int hy_excuse_unread_origin(bool keep_dirty)
{
	if (!keep_dirty)
		return hy_fail(EIO,
			       "%s. To go on without comparing the origin, give --keep-dirty to 'hybridctl activate' or 'rescue'",
			       hy_error());
	hy_warn("the origin cannot be read, so it is not compared: keeping the dirty data");
	return 0;
}

static int list_dirty(const struct hy_assembly *assembly)
{
	struct hy_dirty_pass pass = { HY_PASS_LIST };
	int r;

	/* The other volumes of a running pool would change its map and log as we read them. */
	if (hy_tab_is_pooled(assembly->entry)) {
		hy_say("%s was written to '%s', and is not on the origin.",
		       HY_SIZE(assembly->pooled_dirty_bytes), assembly->entry->name);
		return 0;
	}
	r = hy_dirty_pass_run(&pass, assembly->members);
	hy_sectors_print(&pass.noted, "These sectors were written, and are not on the origin:");
	return r;
}

int hy_loss_of_origin(const struct hy_assembly *assembly, bool force, bool keep_dirty)
{
	const char *name = assembly->entry->name;
	int r;

	if (!hy_assembly_is_dirty(assembly))
		return 0;
	r = assembly->has_origin ? hy_assembly_origin_changed(assembly) : 1;
	if (r == -EIO)
		return hy_excuse_unread_origin(keep_dirty);
	if (r <= 0)
		return r;
	if (keep_dirty && assembly->has_origin) {
		hy_warn("%s is not as '%s' left it: keeping the dirty data, and no clean copy",
			assembly->origin.path, name);
		return 0;
	}

	if (list_dirty(assembly))
		hy_warn("%s", hy_error());
	if (force)
		return accept(name);
	if (!assembly->has_origin)
		return hy_fail(HY_ELOSS,
			       "the origin of '%s', %s, is missing and lacks that data. Connect it, and try again. Only if it is gone for good, accept the loss with --force",
			       name, assembly->entry->origin);
	return hy_fail(HY_ELOSS,
		       "the origin of '%s', %s, was changed while it lacked dirty data, or is a mirror whose legs differ. If it is another disk, or a leg that missed writes, connect the right one. If nothing was meant to change it, 'hybridctl activate %s --keep-dirty' lays that data over it. If it was mounted or rolled back, and is to stay as it is, 'hybridctl activate %s --force' gives that data up",
		       name, assembly->origin.path, name, name);
}

int hy_loss_of_failure(const struct hy_volume *volume, bool force)
{
	const char *name = volume->name;
	enum hy_role role;
	int r = 0;

	if (!hy_status_is(volume->status, "state", "failed"))
		return 0;
	for (role = 0; role < HY_NR_ROLES; role++) {
		if (!hy_volume_member_is(volume, role, "failed"))
			continue;
		if (!r && hy_list_lost(volume) <= 0)
			list_unknown(name, role, volume->table.sectors << HY_SECTOR_SHIFT);
		r = hy_fail(HY_ELOSS,
			    "the %s of '%s', %s, has failed with dirty data that would be lost. Bring it back. If the volume does not then recover, run 'hybridctl deactivate %s' and 'hybridctl activate %s'. Only if it is gone for good, give --force to 'hybridctl detach' or 'remove'",
			    hy_role_noun(role), name,
			    hy_device_named(volume->table.members[role]).path, name, name);
	}
	return r && force ? accept(name) : r;
}

int hy_loss_of_leftovers(const struct hy_volume *volume, bool force)
{
	int r = hy_list_lost(volume);

	if (r < 0 && !force)
		return r;
	if (force)
		return accept(volume->name);
	return hy_fail(HY_ELOSS,
		       "some data of '%s' cannot be brought to %s. Try again, since an error may pass; then mend the device or write those sectors anew. To accept the loss, give --force to 'hybridctl detach' or 'remove'",
		       volume->name, hy_device_named(volume->table.origin).path);
}
