// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "common/signature.h"
#include "hold.h"
#include "hook.h"
#include "host.h"
#include "live.h"
#include "loss.h"
#include "paths.h"
#include "probe.h"
#include "running.h"
#include "stack.h"
#include "start.h"

#include "format/plan.h"

/*
 * Stores the origin's new identity in the members.  The module refuses a table whose identity
 * differs from theirs.  A pool's roster is the running module's, so there only the label changes.
 */
static int move_origin(struct hy_volume *volume, struct hy_assembly *assembly)
{
	char *identity = volume->entry.origin;
	int r = hy_identity_choose(&assembly->origin, identity);
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		struct hy_member *member = assembly->members[role];

		if (!member || hy_tab_is_pooled(&volume->entry))
			continue;
		memset(member->super.origin_id, 0, sizeof(member->super.origin_id));
		snprintf(member->super.origin_id, sizeof(member->super.origin_id), "%s", identity);
		r = hy_member_store(member);
	}
	hy_hook_add_device(&assembly->origin);
	return r ?: hy_volume_save(volume);
}

/*
 * Records absent members as dropped.  This must come before the start: once the volume has been
 * written without a member, that member must never be trusted again.
 */
static int drop_absentees(struct hy_volume *volume, const struct hy_assembly *assembly,
			  bool read_only)
{
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		u64 id = assembly->absent_ids[role];

		if (!id)
			continue;
		volume->entry.member_ids[role] = id;
		if (read_only) {
			hy_warn("the %s of '%s' %s: going on without it", hy_role_noun(role),
				volume->name, assembly->causes[role]);
			continue;
		}
		r = hy_dropped_add(volume->entry.uuid, id);
		if (!r)
			hy_warn("the %s of '%s' %s: going on without it. Replace it with 'hybridctl attach', or do without with 'hybridctl detach %s --%s'",
				hy_role_noun(role), volume->name, assembly->causes[role],
				volume->name, hy_role_keys[role]);
	}
	return r;
}

/*
 * Takes the keys of the cache's layout from its superblock, in case hybridtab is an old copy.  A
 * placement that nobody has asked for stays out of the table, so a new cache gets the default.
 */
static void take_layout(struct hy_table *table, const struct hy_setting_values *listed,
			const struct hy_super *cache)
{
	for (unsigned int i = 0; i < HY_NR_CACHE_KEYS; i++) {
		enum hy_key key = hy_cache_keys[i];
		unsigned long value = hy_plan_setting(cache, key);

		if (!(hy_keys[key].flags & HY_KEYFLAG_SHOWN) && !*listed->value[key])
			continue;
		if (hy_keys[key].names)
			hy_table_set(table, key, hy_keys[key].names[value]);
		else
			hy_table_set_number(table, key, value);
	}
}

static struct hy_table make_table(struct hy_volume *volume, const struct hy_assembly *assembly)
{
	const struct hy_member *witness = assembly->witness;
	struct hy_table table = {
		.sectors = witness ? witness->super.volume_sectors :
				     assembly->origin.bytes >> HY_SECTOR_SHIFT,
		.origin = assembly->origin.dev,
	};
	enum hy_role role;

	hy_table_set(&table, HY_KEY_ORIGIN_ID,
		     witness ? witness->super.origin_id : volume->entry.origin);
	for (role = 0; role < HY_NR_ROLES; role++)
		if (assembly->members[role])
			table.members[role] = assembly->members[role]->device.dev;

	if (table.members[HY_ROLE_CACHE])
		take_layout(&table, &volume->entry.settings, &witness->super);
	if (hy_tab_is_pool(&volume->entry)) {
		hy_table_retarget(&table, HY_TARGET_POOL);
		table.sectors = HY_POOL_SECTORS;
	}
	return table;
}

static bool is_read_only(const struct hy_assembly *assembly)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (assembly->members[role] && assembly->members[role]->device.read_only)
			return true;
	return assembly->origin.read_only;
}

int hy_check_origin_is_free(const struct hy_device *origin, const char *uuid)
{
	struct hy_tab_entry owner;
	const char *role;

	if (!origin->dev || hy_probe(origin, &owner, &role) || !strcmp(owner.uuid, uuid))
		return 0;
	/* Two disks may have swapped their names. */
	if (hy_identity_is_path(owner.origin))
		return hy_confirm("%s lists the path %s for '%s'. Is it another disk now?",
				  hy_tab_path(), origin->path, owner.name);
	return hy_fail(EEXIST, "%s lists %s for '%s': is it the right disk?", hy_tab_path(),
		       origin->path, owner.name);
}

int hy_check_stand_in(const struct hy_assembly *assembly, bool moved)
{
	const struct hy_tab_entry *entry = assembly->entry;

	if (!moved && (!hy_identity_matches(&assembly->origin, entry->origin) ||
		       hy_identity_is_exact(&assembly->origin, entry->origin)))
		return 0;
	return hy_check_origin_is_free(&assembly->origin, entry->uuid);
}

/*
 * With --origin, --force means "this is the right device".  A loss of data then needs a
 * separate confirmation.
 */
static int confirm_loss(const struct hy_args *args)
{
	return args->origin ? hy_confirm("Give that data up?") : 0;
}

/*
 * Damage is found only when the module reads the members.  So even with --force, try a normal
 * start first, and accept a loss only once the module has reported one.
 */
int hy_start_table(struct hy_volume *volume, struct hy_assembly *assembly,
		   const struct hy_args *args, struct hy_table table)
{
	bool read_only = args->read_only || is_read_only(assembly);
	int r;

	if (read_only && !args->read_only)
		hy_warn("a device of '%s' is read-only, so the volume is too", volume->name);
	if (args->keep_dirty && table.origin)
		hy_table_set(&table, HY_KEY_KEEP_DIRTY, "on");
	if (args->cold || (table.origin && hy_stack_is_merging(table.origin)))
		hy_table_set(&table, HY_KEY_COLD, "on");
	if (!assembly->gave_up_data) {
		r = hy_volume_start(volume, table, read_only);
		if (r != -EBADMSG || !args->force)
			return r;
		hy_warn("%s. Going on: check what is on the volume", hy_error());
		r = confirm_loss(args);
		if (r)
			return r;
		assembly->gave_up_data = true;
	}
	hy_table_set(&table, HY_KEY_ACCEPT_LOSS, "on");
	return hy_volume_start(volume, table, read_only);
}

/* After a crash there is no fingerprint to show that the dirty data belongs on this disk. */
static int confirm_unproven_origin(const struct hy_assembly *assembly, bool keep_dirty)
{
	const struct hy_device *origin = &assembly->origin;
	char contents[HY_CONTENTS_SIZE];
	int r;

	if (!hy_assembly_is_dirty(assembly) ||
	    (assembly->witness->super.flags & HY_VOLUME_FINGERPRINT && !keep_dirty))
		return 0;
	r = hy_signature_describe(origin, contents, sizeof(contents));
	if (r)
		return r;
	hy_warn("nothing proves that %s is the origin of '%s'. It holds %s, and the dirty data will be written over that",
		origin->path, assembly->entry->name, *contents ? contents : "no signature");
	return hy_hesitate();
}

/*
 * Looks for a snapshot being merged into the origin, which rolls it back.  The fingerprint can
 * miss a rollback, and after a crash there is no fingerprint.
 */
static int check_merge(const struct hy_assembly *assembly, const struct hy_args *args)
{
	if (!hy_stack_is_merging(assembly->origin.dev))
		return 0;
	hy_warn("%s is being rolled back to a snapshot, so the cache starts cold",
		assembly->origin.path);
	if (!hy_assembly_is_dirty(assembly))
		return 0;
	if (!args->keep_dirty && !args->force)
		return hy_fail(HY_ELOSS,
			       "'%s' has dirty data, which would undo a part of the rollback. 'hybridctl activate %s --keep-dirty' keeps it all the same",
			       assembly->entry->name, assembly->entry->name);
	hy_warn("the dirty data of '%s' is kept, and lies over the rollback: check what is on it",
		assembly->entry->name);
	return 0;
}

int hy_start_check(struct hy_volume *volume, struct hy_assembly *assembly,
		   const struct hy_args *args)
{
	bool moved = args->origin && args->force;
	int absentees, origin, r;

	if (hy_tab_is_live(&volume->entry))
		return assembly->has_origin ?
		       hy_live_check_start(&volume->entry, &assembly->origin, args) :
		       hy_assembly_explain_origin(assembly);

	r = hy_assembly_check_origin(assembly, moved) ?:
	    hy_check_stand_in(assembly, moved) ?:
	    hy_hold_release(&assembly->origin) ?: hy_device_check_unused(&assembly->origin);
	if (r)
		return r;
	if (!assembly->origin.dev)
		return hy_fail(ENOTBLK, "%s is not a block device", assembly->origin.path);

	absentees = hy_loss_of_absentees(assembly, args->force);
	if (absentees < 0)
		return absentees;
	origin = hy_loss_of_origin(assembly, args->force && !moved, args->keep_dirty);
	if (origin == -HY_ELOSS && moved)
		return hy_fail(HY_ELOSS,
			       "%s is not as '%s' left its origin: is it the right disk? If so, add --keep-dirty",
			       assembly->origin.path, volume->name);
	if (origin < 0)
		return origin;

	r = (absentees ? confirm_loss(args) : 0) ?:
	    (origin ? 0 : check_merge(assembly, args)) ?:
	    hy_dm_require_target() ?: hy_check_interrupt();
	if (!r && moved && !args->read_only)
		r = confirm_unproven_origin(assembly, args->keep_dirty) ?:
		    move_origin(volume, assembly);
	if (!r && !args->read_only)
		hy_hide_origin(&volume->entry, &assembly->origin);
	assembly->gave_up_data = absentees || origin;
	return r;
}

int hy_start_members(struct hy_volume *volume, struct hy_assembly *assembly,
		     const struct hy_args *args)
{
	const struct hy_member *cache;
	struct hy_table table;
	bool needs_log;
	int r;

	if (!args->read_only)
		hy_assembly_drop_read_only(assembly);
	r = drop_absentees(volume, assembly, args->read_only);
	if (r)
		return r;
	table = make_table(volume, assembly);
	cache = assembly->members[HY_ROLE_CACHE];
	needs_log = cache && hy_member_lacks_log(cache) && hy_tab_is_writeback(&volume->entry) &&
		    !volume->entry.member_ids[HY_ROLE_NVRAM] && !assembly->members[HY_ROLE_NVRAM];
	if (needs_log && args->read_only)
		hy_table_set(&table, HY_KEY_MODE, "writethrough");
	else if (needs_log)
		hy_warn("writeback needs room for a log on %s, so the cache starts empty",
			cache->device.path);
	return hy_start_table(volume, assembly, args, table);
}

int hy_start(struct hy_volume *volume, struct hy_assembly *assembly,
	     const struct hy_args *args)
{
	return hy_start_check(volume, assembly, args) ?: hy_start_members(volume, assembly, args);
}
