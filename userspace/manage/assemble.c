// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <sys/sysmacros.h>

#include "common/dialog.h"
#include "common/fitness.h"
#include "common/identity.h"
#include "common/mapper.h"
#include "assemble.h"
#include "host.h"
#include "live.h"
#include "table.h"

/* Matches the time for which the module retries a failing device. */
#define OUTAGE_SECONDS	5
#define RESCAN_MS	500

/* A pooled volume holds its origin too, which may be asleep or stalled and must not be read. */
static bool is_member_of_pool(dev_t dev, dev_t holder)
{
	struct hy_dm_device user;
	struct hy_table table;

	if (hy_dm_table(NULL, holder, &user))
		return false;
	return hy_dm_is_pool(&user) || (!strcmp(user.type, HY_POOLED_TARGET) &&
					!hy_table_parse(&user, &table) && table.origin != dev);
}

int hy_read_candidate(const struct hy_device *device, struct hy_member *member)
{
	dev_t holder = hy_device_holder(device->dev);

	if (holder && !is_member_of_pool(device->dev, holder))
		return 0;
	return hy_member_read(device, member) ?: !hy_member_is_foreign(member);
}

/* The superblock is unusable, but the label may show that the device belongs to this volume. */
static int note_unusable(struct hy_assembly *assembly, const struct hy_member *member)
{
	struct hy_tab_entry label;
	enum hy_role role;

	if (!hy_label_read(&member->device, &label, NULL) ||
	    strcmp(label.uuid, assembly->entry->uuid))
		return 0;
	if (member->check != HY_SUPER_DAMAGED)
		return hy_member_check(member);

	for (role = 0; role < HY_NR_ROLES; role++)
		snprintf(assembly->causes[role], sizeof(assembly->causes[role]),
			 member->read_failed ? "could not be read (%s), which may pass" :
					       "has no intact superblock (%s)",
			 member->device.path);
	return 0;
}

static int scan_device(const struct hy_device *device, void *context)
{
	struct hy_assembly *assembly = context;
	struct hy_member member = {};
	int r = hy_read_candidate(device, &member);

	if (r == -EBUSY)
		snprintf(assembly->unread, sizeof(assembly->unread), " (%s)", hy_error());
	else if (member.read_failed && member.check != HY_SUPER_VALID)
		snprintf(assembly->unread, sizeof(assembly->unread),
			 " (%s could not be read, which may pass)", device->path);
	if (r <= 0)
		return 0;
	if (member.check != HY_SUPER_VALID)
		return note_unusable(assembly, &member);
	if (!hy_member_belongs(&member, assembly->entry))
		return 0;
	if (hy_is_pool(&member.super) && !hy_tab_is_pool(assembly->entry)) {
		assembly->converted = *device;
		return hy_fail(HY_ECONVERTED,
			       "the members of '%s' have become a pool: run 'hybridctl activate %s' first",
			       assembly->entry->name, assembly->entry->name);
	}
	if (hy_device_holder(device->dev))
		return 0;
	if (hy_check_member_is_fit(&member)) {
		snprintf(assembly->causes[member.super.role], sizeof(assembly->causes[0]),
			 "is missing (%s)", hy_error());
		assembly->within_reach[member.super.role] |= hy_member_is_dirty(&member);
		return hy_check_interrupt();
	}

	if (assembly->nr_found == HY_MAX_FOUND)
		return hy_fail(ENOTUNIQ,
			       "over %u devices claim to be members of '%s': disconnect the copies",
			       HY_MAX_FOUND, assembly->entry->name);
	assembly->found[assembly->nr_found++] = member;
	return 0;
}

int hy_assembly_scan(struct hy_assembly *assembly, const struct hy_tab_entry *entry)
{
	*assembly = (struct hy_assembly) { .entry = entry };
	return hy_device_each(scan_device, assembly);
}

/* Has two members judge each other, as hy_trust_judge_pair() does. */
static bool judge_pair(const struct hy_member *one, const struct hy_member *other,
		       enum hy_standing standing[2])
{
	standing[0] = hy_super_standing(&one->super, &other->super);
	standing[1] = hy_super_standing(&other->super, &one->super);
	return hy_trust_judge_pair(standing);
}

/* The standing of @member, once it and @other have judged each other. */
static enum hy_standing judge_against(const struct hy_member *member, const struct hy_member *other)
{
	enum hy_standing standing[2];

	if (member->super.role == other->super.role)
		return HY_STANDING_CURRENT;
	/*
	 * If each calls the other stale, both remain candidates, or a third device would win by
	 * default.  They are refused later, if both are chosen.
	 */
	if (!judge_pair(member, other, standing) && standing[0] == HY_STANDING_STALE)
		return HY_STANDING_CURRENT;
	return standing[0];
}

static bool members_disagree(const struct hy_assembly *assembly)
{
	const struct hy_member *cache = assembly->members[HY_ROLE_CACHE];
	const struct hy_member *nvram = assembly->members[HY_ROLE_NVRAM];
	enum hy_standing standing[2];

	return cache && nvram && !judge_pair(cache, nvram, standing);
}

static struct hy_trust current_members(const struct hy_assembly *assembly)
{
	return hy_member_trust(assembly->members[HY_ROLE_CACHE], assembly->members[HY_ROLE_NVRAM]);
}

static struct hy_member *find_witness(const struct hy_assembly *assembly)
{
	struct hy_trust current = current_members(assembly);
	const struct hy_super *witness = hy_trust_witness(&current);

	return witness ? assembly->members[witness->role] : NULL;
}

static int trust(struct hy_assembly *assembly, struct hy_member *member)
{
	struct hy_member **place = &assembly->members[member->super.role];

	if (*place)
		return hy_fail(ENOTUNIQ,
			       "both %s and %s claim to be the %s of '%s': compare them with 'hybridctl dump', and disconnect the older",
			       (*place)->device.path, member->device.path,
			       hy_role_noun(member->super.role), assembly->entry->name);
	*place = member;
	return 0;
}

static void distrust(struct hy_assembly *assembly, const struct hy_member *member, const char *why)
{
	snprintf(assembly->causes[member->super.role], sizeof(assembly->causes[0]), "%s (%s)", why,
		 member->device.path);
}

static int choose_members(struct hy_assembly *assembly)
{
	struct hy_member *found = assembly->found, *accused = NULL;
	bool dropped[HY_MAX_FOUND];
	unsigned int i, j;
	int r = 0;

	for (i = 0; i < assembly->nr_found; i++) {
		r = hy_dropped_find(found[i].uuid, found[i].super.id);
		if (r < 0)
			return r;
		dropped[i] = r || hy_super_has_left(&found[i].super);
	}

	for (i = 0, r = 0; i < assembly->nr_found && !r; i++) {
		enum hy_standing standing = dropped[i] ? HY_STANDING_LEFT_OUT : HY_STANDING_CURRENT;

		for (j = 0; j < assembly->nr_found && !standing; j++)
			if (!dropped[j])
				standing = judge_against(&found[i], &found[j]);

		if (standing == HY_STANDING_CURRENT)
			r = trust(assembly, &found[i]);
		else
			distrust(assembly, &found[i],
				 standing == HY_STANDING_STALE ? "is stale" : "was dropped");
		if (standing && !dropped[i])
			accused = &found[i];
	}

	assembly->witness = find_witness(assembly);
	if (members_disagree(assembly))
		accused = assembly->members[HY_ROLE_CACHE];
	else if (assembly->witness)
		accused = NULL;
	if (!r && accused)
		return hy_fail(ENOTUNIQ,
			       "%s and another member of '%s' have each run without the other: compare them with 'hybridctl dump', and disconnect the older",
			       accused->device.path, assembly->entry->name);
	return r;
}

static const struct hy_member *find_id(const struct hy_assembly *assembly, u64 id)
{
	unsigned int i;

	for (i = 0; i < assembly->nr_found; i++)
		if (assembly->found[i].super.id == id)
			return &assembly->found[i];
	return NULL;
}

static int judge_absentee(struct hy_assembly *assembly, enum hy_role role)
{
	const struct hy_super *witness = assembly->witness ? &assembly->witness->super : NULL;
	const struct hy_tab_entry *entry = assembly->entry;
	struct hy_trust current = current_members(assembly);
	u64 named = witness ? witness->member_ids[role] : 0;
	u64 id = named ?: entry->member_ids[role];
	const struct hy_member *seen = find_id(assembly, id);
	int dropped = id ? hy_dropped_find(entry->uuid, id) : 1;

	if (dropped < 0)
		return dropped;
	if ((witness && !named) || (seen && hy_super_has_left(&seen->super)))
		dropped = true;

	assembly->absent_ids[role] = id;
	assembly->awaited[role] = !dropped && !seen;
	if (witness)
		assembly->holds_dirty_data[role] = hy_trust_absentee_was_dirty(&current, role);
	else
		assembly->holds_dirty_data[role] =
			!dropped && (role == HY_ROLE_NVRAM || hy_tab_is_writeback(entry) ||
				     hy_tab_is_pool(entry));

	if (!*assembly->causes[role])
		snprintf(assembly->causes[role], sizeof(assembly->causes[role]), "%s%s",
			 dropped ? "was dropped" : "is missing or blank",
			 dropped ? "" : assembly->unread);
	return 0;
}

int hy_assembly_judge(struct hy_assembly *assembly)
{
	int r = choose_members(assembly);
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (!assembly->members[role])
			r = judge_absentee(assembly, role);
	return r;
}

/*
 * Starting without a member cannot be undone.  If some device could not be read, it may be that
 * member, so scan again for a while.
 */
static bool is_worth_waiting(const struct hy_assembly *assembly, const struct hy_args *args)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES && *assembly->unread && !args->complete; role++)
		if (assembly->awaited[role] &&
		    (args->force || !assembly->holds_dirty_data[role]))
			return true;
	return false;
}

int hy_assemble(struct hy_assembly *assembly, const struct hy_tab_entry *entry,
		const struct hy_args *args)
{
	double deadline = hy_now() + OUTAGE_SECONDS;
	int r;

	do
		r = hy_assembly_scan(assembly, entry) ?: hy_assembly_judge(assembly);
	while (!r && is_worth_waiting(assembly, args) && hy_now() < deadline &&
	       !(r = hy_pause(RESCAN_MS)));
	return r || hy_tab_is_pool(entry) ? r : hy_assembly_find_origin(assembly, args->origin);
}

int hy_assembly_find_origin(struct hy_assembly *assembly, const char *origin)
{
	int r;

	if (origin)
		r = hy_device_resolve(origin, &assembly->origin);
	else if (hy_tab_is_live(assembly->entry))
		r = hy_live_find_origin(assembly->entry, &assembly->origin);
	else
		r = hy_identity_find(assembly->entry->origin, &assembly->origin);
	assembly->has_origin = !r;
	if (r == -ENOTUNIQ && !origin)
		return hy_fail(ENOTUNIQ, "%s, with --origin", hy_error());
	if (r == -HY_EMISSING)
		snprintf(assembly->origin_cause, sizeof(assembly->origin_cause), "%s", hy_error());
	return (r == -ENODEV || r == -HY_EMISSING) && !origin ? 0 : r;
}

void hy_assembly_drop_read_only(struct hy_assembly *assembly)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES && !assembly->origin.read_only; role++) {
		const struct hy_member *member = assembly->members[role];
		const struct hy_member *other = assembly->members[!role];

		if (!member || !member->device.read_only || hy_member_is_dirty(member) ||
		    (other && other->super.flags & hy_dirty_flags(role)))
			continue;
		distrust(assembly, member, "is read-only");
		assembly->absent_ids[role] = member->super.id;
		assembly->members[role] = NULL;
		assembly->witness = find_witness(assembly) ?: assembly->witness;
	}
}

int hy_assembly_check_complete(const struct hy_assembly *assembly)
{
	if (!assembly->has_origin && !hy_tab_is_pool(assembly->entry))
		return hy_assembly_explain_origin(assembly);
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		if (assembly->awaited[role])
			return hy_fail(HY_EMISSING, "the %s of '%s' %s", hy_role_noun(role),
				       assembly->entry->name, assembly->causes[role]);
	return 0;
}

bool hy_assembly_is_dirty(const struct hy_assembly *assembly)
{
	struct hy_trust current = current_members(assembly);

	return hy_trust_recorded_flags(&current) & HY_VOLUME_ANY_DIRTY;
}

int hy_assembly_origin_changed(const struct hy_assembly *assembly)
{
	const struct hy_member *nvram = assembly->members[HY_ROLE_NVRAM];

	/*
	 * If the NVRAM device has no fingerprint, the cache's is out of date: the cache failed
	 * during a stop, or could not be written since.
	 */
	if (nvram && !(nvram->super.flags & HY_VOLUME_FINGERPRINT))
		return hy_member_origin_changed(nvram, &assembly->origin);
	return hy_member_origin_changed(assembly->witness, &assembly->origin);
}

/*
 * The origin does not match the recorded fingerprint.  Fails if @device does, because the two
 * disks have probably swapped paths.
 */
static int find_twin(const struct hy_device *device, void *context)
{
	const struct hy_assembly *assembly = context;

	if (device->bytes != assembly->origin.bytes ||
	    hy_member_origin_changed(assembly->witness, device) || hy_check_placement(device))
		return 0;
	return hy_fail(EMEDIUMTYPE,
		       "'%s' knows its origin only by the path %s, and %s looks like it instead: name the right one with --origin DEV --force",
		       assembly->entry->name, assembly->origin.path, device->path);
}

/*
 * After a crash there is no fingerprint.  Fails if @device is so like the origin that it could
 * have had the origin's path before the reboot.
 */
static int find_rival(const struct hy_device *device, void *context)
{
	const struct hy_assembly *assembly = context;
	char identity[HY_IDENTITY_SIZE];
	struct hy_member member;

	if (device->dev == assembly->origin.dev ||
	    major(device->dev) != major(assembly->origin.dev) ||
	    device->bytes >> HY_SECTOR_SHIFT != assembly->witness->super.origin_sectors ||
	    hy_identity_choose(device, identity) || !hy_identity_is_path(identity) ||
	    (!hy_member_read(device, &member) && !hy_member_is_foreign(&member)))
		return 0;
	return hy_fail(EMEDIUMTYPE,
		       "'%s' was not stopped and knows its origin only by the path %s, which %s may have had: name the right one with --origin DEV --force",
		       assembly->entry->name, assembly->origin.path, device->path);
}

int hy_assembly_explain_origin(const struct hy_assembly *assembly)
{
	const struct hy_tab_entry *entry = assembly->entry;

	if (*assembly->origin_cause)
		return hy_fail(HY_EMISSING, "the origin of '%s', %s, is missing (%s)", entry->name,
			       entry->origin, assembly->origin_cause);
	if (hy_tab_is_live(entry))
		return hy_fail(HY_EMISSING, "the origin of '%s', %s, is not active: activate it",
			       entry->name, entry->origin);
	return hy_fail(HY_EMISSING,
		       "the origin of '%s', %s, is missing: connect it, and try again. If it has a new identity, name it with --origin DEV --force",
		       entry->name, entry->origin);
}

/*
 * A RAID signature on the origin is normal if the volume is itself a leg of an array.  But if
 * the device's size also differs from the recorded one, it is probably a leg of the array that
 * is the real origin.
 */
static int check_origin_is_no_leg(const struct hy_assembly *assembly, bool is_known)
{
	const struct hy_device *origin = &assembly->origin;
	const struct hy_super *super = assembly->witness ? &assembly->witness->super : NULL;

	if (!super)
		return is_known ? 0 : hy_check_no_leg(origin, 0, 0);
	if (origin->bytes >> HY_SECTOR_SHIFT == super->origin_sectors)
		return 0;
	return hy_check_no_leg(origin, 0, is_known ? super->volume_sectors << HY_SECTOR_SHIFT : 0);
}

static int refuse_smaller_origin(const struct hy_assembly *assembly)
{
	const char *name = assembly->entry->name;
	u64 bytes = assembly->witness->super.volume_sectors << HY_SECTOR_SHIFT;

	hy_set_error("%s has %llu bytes, which is less than '%s': is it the right origin?",
		     assembly->origin.path, assembly->origin.bytes, name);
	hy_set_error("%s If it has shrunk, grow it back to %llu bytes", hy_error(), bytes);
	if (hy_assembly_is_dirty(assembly))
		return hy_fail(EMEDIUMTYPE,
			       "%s, or copy it to a disk of that size and name that with --origin. Then run 'hybridctl activate %s --keep-dirty'",
			       hy_error(), name);
	return hy_fail(EMEDIUMTYPE,
		       "%s. To keep it as small as it is, run 'hybridctl remove %s' and create the volume anew",
		       hy_error(), name);
}

int hy_assembly_check_origin(const struct hy_assembly *assembly, bool moved)
{
	const struct hy_tab_entry *entry = assembly->entry;
	const struct hy_device *origin = &assembly->origin;
	const struct hy_member *witness = assembly->witness;
	const char *identity = witness ? witness->super.origin_id : entry->origin;
	bool is_known;
	int r;

	if (!assembly->has_origin)
		return hy_assembly_explain_origin(assembly);
	is_known = origin->dev && (!*identity || hy_identity_matches(origin, identity));
	r = hy_check_origin_is_fit(origin) ?: check_origin_is_no_leg(assembly, is_known);
	if (r)
		return r;
	if (!moved && origin->dev && !is_known)
		return hy_fail(EMEDIUMTYPE,
			       "%s is not the origin of '%s', which is %s. If it is that very disk in a new place, say so with --origin DEV --force",
			       origin->path, entry->name, identity);
	if (!witness)
		return 0;

	if (origin->bytes >> HY_SECTOR_SHIFT < witness->super.volume_sectors)
		return refuse_smaller_origin(assembly);
	if (moved || !origin->dev || !hy_identity_is_path(identity))
		return 0;
	if (witness->super.flags & HY_VOLUME_FINGERPRINT)
		return hy_assembly_origin_changed(assembly) > 0 ?
		       hy_device_each(find_twin, (void *)assembly) : 0;

	/*
	 * A link in /dev/disk is stable across reboots.  And a volume with no buffer and no
	 * dirty data compares the origin after a crash, and starts cold on the wrong disk.
	 */
	if (!strncmp(identity, "/dev/disk/", 10) ||
	    !(witness->super.flags & HY_VOLUME_BUFFERED || hy_assembly_is_dirty(assembly)))
		return 0;
	return hy_device_each(find_rival, (void *)assembly);
}
