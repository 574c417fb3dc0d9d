// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/error.h"
#include "common/fitness.h"
#include "common/seats.h"
#include "common/signature.h"
#include "hold.h"
#include "inspect.h"
#include "live.h"
#include "pool-start.h"
#include "probe.h"

void hy_inspect_running(const struct hy_volume *volume, struct hy_item *item)
{
	item->dirt = hy_volume_dirty_bytes(volume) ? HY_DIRTY : HY_CLEAN;
	if (volume->table.origin)
		item->origin = (struct hy_part) {
			HY_PART_PRESENT, hy_volume_origin(volume).dev
		};
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		dev_t dev = volume->table.members[role];

		if (dev && !hy_volume_member_is(volume, role, "failed") &&
		    !hy_volume_member_is(volume, role, "detached"))
			item->members[role] = (struct hy_part) { HY_PART_PRESENT, dev };
		else if (dev || volume->entry.member_ids[role])
			item->members[role].presence = HY_PART_DROPPED;
	}
}

/* Keeps the first. */
static void note_problem(struct hy_item *item, int r)
{
	if (r < 0 && !*item->problem)
		snprintf(item->problem, sizeof(item->problem), "%s", hy_error());
}

static void note_members(struct hy_item *item, const struct hy_assembly *assembly)
{
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_part *part = &item->members[role];

		if (assembly->members[role]) {
			part->presence = HY_PART_PRESENT;
			part->dev = assembly->members[role]->device.dev;
		} else if (assembly->awaited[role] || assembly->holds_dirty_data[role]) {
			part->presence = HY_PART_MISSING;
			note_problem(item, hy_fail(HY_EMISSING, "the %s of '%s' %s: connect it",
						   hy_role_noun(role), assembly->entry->name,
						   assembly->causes[role]));
		} else if (assembly->absent_ids[role]) {
			part->presence = HY_PART_DROPPED;
		}
	}
}

/* An identity such as a path may mean another disk on this machine. */
static int check_unclaimed(const struct hy_device *origin, const struct hy_tab_entry *entry)
{
	struct hy_tab_entry owner;
	const char *role;

	if (!hy_probe(origin, &owner, &role) && strcmp(owner.uuid, entry->uuid))
		return hy_fail(EEXIST, "%s is the %s of '%s'", origin->path, role, owner.name);
	if (hy_device_holder(origin->dev) && !hy_is_held(origin))
		return hy_fail(EBUSY, "%s is in use by %s", origin->path,
			       hy_device_named(hy_device_holder(origin->dev)).path);
	return 0;
}

struct search {
	const struct hy_assembly *assembly;
	dev_t found;
	unsigned int count;
};

/* All new disks look alike. */
static bool is_blank(const struct hy_device *device)
{
	char contents[HY_CONTENTS_SIZE];

	return hy_signature_describe(device, contents, sizeof(contents)) || !*contents;
}

static int try_origin(const struct hy_device *device, void *context)
{
	struct search *search = context;
	const struct hy_member *witness = search->assembly->witness;

	if (device->bytes >> HY_SECTOR_SHIFT == witness->super.origin_sectors &&
	    !check_unclaimed(device, search->assembly->entry) &&
	    !hy_member_origin_changed(witness, device) && !is_blank(device) &&
	    !hy_check_origin_is_fit(device)) {
		search->found = device->dev;
		search->count++;
	}
	return 0;
}

/* Another enclosure or controller gives a disk another identity.  A clean stop left its imprint. */
static dev_t find_moved_origin(const struct hy_assembly *assembly)
{
	struct search search = { assembly };

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		if (assembly->members[role] &&
		    !(assembly->members[role]->super.flags & HY_VOLUME_FINGERPRINT))
			return 0;
	if (assembly->witness)
		hy_device_each(try_origin, &search);
	return search.count == 1 ? search.found : 0;
}

static void note_origin(struct hy_item *item, struct hy_assembly *assembly)
{
	int r = hy_assembly_find_origin(assembly, NULL) ?:
		hy_assembly_check_origin(assembly, false) ?:
		check_unclaimed(&assembly->origin, &item->entry) ?:
		(assembly->witness ? hy_assembly_origin_changed(assembly) : 0);
	struct hy_saved_error cause = hy_save_error();
	dev_t moved = r < 0 ? find_moved_origin(assembly) : 0;

	hy_restore_error(&cause);
	if (r > 0) {
		item->origin = (struct hy_part) { HY_PART_CHANGED, assembly->origin.dev };
		if (item->dirt)
			note_problem(item, hy_fail(HY_ELOSS,
						   "%s was written without the dirty data: see --keep-dirty in hybridctl(8)",
						   assembly->origin.path));
	} else if (moved) {
		item->origin = (struct hy_part) { HY_PART_MOVED, moved };
	} else if (r) {
		item->origin.presence = HY_PART_MISSING;
		note_problem(item, r);
	} else {
		item->origin = (struct hy_part) { HY_PART_PRESENT, assembly->origin.dev };
	}
}

/* It starts cold, so its origin may be in use and may have changed. */
static void note_live_origin(struct hy_item *item, struct hy_assembly *assembly)
{
	int r = hy_assembly_find_origin(assembly, NULL);

	if (!r && !assembly->has_origin)
		r = hy_fail(HY_EMISSING, "the origin of '%s' is not active", item->entry.name);
	item->origin.presence = r ? HY_PART_MISSING : HY_PART_PRESENT;
	item->origin.dev = r ? 0 : assembly->origin.dev;
	note_problem(item, r ?: hy_live_check_origin(&assembly->origin));
}

static int inspect_members(struct hy_item *item, struct hy_assembly *assembly)
{
	int r = hy_assembly_scan(assembly, &item->entry) ?: hy_assembly_judge(assembly);

	if (r)
		return r;
	note_members(item, assembly);
	if (hy_assembly_is_dirty(assembly))
		item->dirt = HY_DIRTY;
	else if (!assembly->holds_dirty_data[HY_ROLE_CACHE] &&
		 !assembly->holds_dirty_data[HY_ROLE_NVRAM])
		item->dirt = HY_CLEAN;
	return 0;
}

/* Makes the pool's @assembly look like that of a lone volume, for the checks of its origin. */
static int view_seat(struct hy_assembly *assembly, const struct hy_tab_entry *volume)
{
	struct hy_seats seats;
	int id, r = hy_seats_read(assembly->members, &seats);

	if (r)
		return r;
	id = hy_seats_find(&seats, volume->uuid);
	if (id < 0)
		assembly->witness = NULL;
	else
		memcpy(seats.origins[id].id, volume->origin, sizeof(volume->origin));
	for (enum hy_role role = 0; role < HY_NR_ROLES && id >= 0; role++)
		if (assembly->members[role])
			hy_seats_view(&seats, id, assembly->members[role]);
	return 0;
}

static int inspect_seat(struct hy_item *item, const struct hy_item *found,
			struct hy_assembly *assembly)
{
	struct hy_volume pool = {};
	int r = 0;

	if (!found)
		return hy_fail(HY_EMISSING, "the pool %s is missing: connect its devices",
			       item->entry.pool);
	memcpy(item->members, found->members, sizeof(item->members));
	memcpy(item->problem, found->problem, sizeof(item->problem));
	if (found->active)
		r = hy_pool_open(found->entry.name, HY_REACH_ACTIVE, &pool);
	else
		pool.entry = found->entry;
	r = r ?: hy_pool_assemble(&pool, assembly) ?: hy_pool_stake(assembly, &item->entry);
	if (r < 0)
		return r;
	if (r & HY_STAKE_PRESENT || (r && assembly->witness))
		item->dirt = HY_DIRTY;
	else if (!r)
		item->dirt = HY_CLEAN;
	return view_seat(assembly, &item->entry);
}

void hy_inspect_stopped(struct hy_item *item, const struct hy_item *pool)
{
	struct hy_assembly assembly;
	int r;

	item->dirt = HY_MAYBE_DIRTY;
	r = hy_tab_is_pooled(&item->entry) ? inspect_seat(item, pool, &assembly) :
					     inspect_members(item, &assembly);
	note_problem(item, r);
	if (r)
		assembly = (struct hy_assembly) {};
	assembly.entry = &item->entry;
	if (hy_tab_is_live(&item->entry))
		note_live_origin(item, &assembly);
	else if (!hy_tab_is_pool(&item->entry))
		note_origin(item, &assembly);
}
