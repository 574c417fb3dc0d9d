// SPDX-License-Identifier: GPL-2.0
/*
 * Removing a volume, which leaves all its data on the origin.  The steps are: empty the
 * members, stop the volume, record the members as dropped, erase them, and delete the hybridtab
 * line.  After a crash at any step, what is left still starts with all its data, and can be
 * removed again.
 */
#include <fcntl.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "common/dialog.h"
#include "common/seats.h"
#include "activate.h"
#include "drain.h"
#include "hold.h"
#include "hook.h"
#include "host.h"
#include "join.h"
#include "live.h"
#include "loss.h"
#include "partitions.h"
#include "pin-file.h"
#include "pool-start.h"
#include "pooled-start.h"
#include "remove.h"
#include "running.h"

/*
 * The module marks a member that it lets go.  Another device with the same id and without that
 * mark is somebody's backup of it, and must not be erased.
 */
static bool is_copy(const struct hy_assembly *assembly, const struct hy_member *member)
{
	const struct hy_member *other;

	for (other = assembly->found; other < assembly->found + assembly->nr_found; other++)
		if (other->super.id == member->super.id && hy_super_has_left(&other->super))
			return !hy_super_has_left(&member->super);
	return false;
}

int hy_retire(const struct hy_assembly *assembly, const bool roles[HY_NR_ROLES], bool erase)
{
	const struct hy_member *member, *end = assembly->found + assembly->nr_found;
	const char *uuid = assembly->entry->uuid;
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (roles[role] && assembly->absent_ids[role])
			r = hy_dropped_add(uuid, assembly->absent_ids[role]);
	for (member = assembly->found; member < end && !r; member++)
		if (roles[member->super.role])
			r = hy_dropped_add(uuid, member->super.id);
	r = r ?: hy_hook_update_initramfs();

	for (member = assembly->found; member < end && !r; member++) {
		if (!roles[member->super.role] || is_copy(assembly, member))
			continue;
		hy_hook_add_device(&member->device);
		hy_say("Erasing %s %s.", erase ? "all of" : "our signatures from",
		       member->device.path);
		r = hy_member_erase(member, erase);
		if (r == -EINTR)
			return hy_fail(EINTR,
				       "interrupted while erasing %s: run this again to finish",
				       member->device.path);
		/* Only warn: the member may be leaving precisely because it has failed. */
		if (r && !erase) {
			hy_warn("%s. It keeps our signature, but is never trusted again",
				hy_error());
			r = 0;
		}
	}
	return r;
}

static bool is_erased_everywhere(const struct hy_assembly *assembly, u64 id)
{
	const struct hy_member *member;
	struct hy_member now;

	for (member = assembly->found; member < assembly->found + assembly->nr_found; member++)
		if (member->super.id == id &&
		    (hy_member_read(&member->device, &now) || now.check != HY_SUPER_ABSENT))
			return false;
	return true;
}

void hy_forget_erased(const struct hy_assembly *assembly)
{
	const struct hy_member *member;

	for (member = assembly->found; member < assembly->found + assembly->nr_found; member++)
		if (is_erased_everywhere(assembly, member->super.id))
			hy_dropped_forget(member->uuid, member->super.id);
}

static const bool all_roles[HY_NR_ROLES] = { true, true };

static int dissolve(const struct hy_volume *volume, const struct hy_assembly *assembly, bool erase)
{
	bool pooled = hy_tab_is_pooled(&volume->entry);
	const struct hy_device none = {};
	int r = pooled ? 0 : hy_retire(assembly, all_roles, erase);

	if (r)
		return r;
	hy_reveal_origin(assembly->entry, assembly->has_origin ? &assembly->origin : &none);
	r = pooled ? hy_unseat(volume, NULL) : hy_tab_delete(assembly->entry);
	if (!r && assembly->has_origin)
		r = hy_hold_release(&assembly->origin);
	if (r)
		return r;
	hy_pin_file_delete(assembly->entry->uuid);
	hy_forget_erased(assembly);
	if (assembly->has_origin)
		hy_hook_add_device(&assembly->origin);
	return 0;
}

static int empty_and_stop(struct hy_volume *volume, bool force)
{
	struct hy_device device = hy_device_named(volume->dm.dev);
	struct hy_mappings partitions;
	int fd, lost = hy_partitions_remove(volume, &partitions);

	if (lost)
		return lost;
	/* Holding it open exclusively keeps it from being mounted. */
	fd = hy_device_open(&device, O_RDONLY | O_EXCL | O_DIRECT);
	lost = fd < 0 ? fd : hy_empty_or_give_up(volume, force, hy_empty_volume);
	if (fd >= 0)
		close(fd);
	lost = lost < 0 ? lost : hy_volume_stop(volume) ?: lost;
	if (lost < 0)
		hy_partitions_restore(volume, &partitions);
	return lost;
}

static int refuse_missing_origin(const struct hy_volume *volume)
{
	return hy_fail(HY_EMISSING,
		       "the origin of '%s', %s, is missing: connect it, or if it is gone for good, forget the volume with --force",
		       volume->name, volume->entry.origin);
}

/* Starts the volume if it has dirty data to write back.  Returns 1 if data was given up. */
static int prepare(struct hy_volume *volume, struct hy_assembly *assembly,
		   const struct hy_args *args)
{
	int r = hy_assemble(assembly, &volume->entry, args);

	if (r)
		return r;
	/* The origin is present but unusable.  Not even --force gives dirty data up for that. */
	if (*assembly->origin_cause && (hy_assembly_is_dirty(assembly) || !args->force))
		return hy_assembly_explain_origin(assembly);
	if (!assembly->has_origin && !hy_assembly_is_dirty(assembly) && !args->force)
		return refuse_missing_origin(volume);
	if (!assembly->has_origin)
		return hy_loss_of_origin(assembly, args->force, false);
	if (!hy_assembly_is_dirty(assembly))
		return hy_loss_of_absentees(assembly, args->force);

	r = hy_start(volume, assembly, args);
	if (r == -EBADMSG)
		return hy_fail(EBADMSG, "%s. 'hybridctl rescue %s' saves what can be saved",
			       hy_error(), volume->name);
	return r ?: assembly->gave_up_data;
}

/* The same in a pool.  If that cannot start, the volume's own start tells what is at stake. */
static int prepare_pooled(struct hy_volume *volume, struct hy_assembly *assembly,
			  const struct hy_args *args)
{
	struct hy_tenant tenant = {};
	struct hy_volume pool;
	bool runs, dirty;
	int r;

	*assembly = (struct hy_assembly) { .entry = &volume->entry };
	r = hy_assembly_find_origin(assembly, NULL);
	if (r)
		return r;
	runs = !hy_pool_of(volume, HY_REACH_LABELLED, &pool) && !hy_pool_require(&pool, true);
	r = runs ? hy_pooled_look(&pool, &volume->entry, &tenant) : 0;
	if (r < 0)
		return r;
	dirty = !runs || hy_tenant_dirty_bytes(&tenant) || tenant.lost_blocks;

	if (assembly->has_origin && !dirty)
		return 0;
	if (assembly->has_origin)
		return hy_pooled_start(volume, assembly, args) ?: assembly->gave_up_data;
	if (*assembly->origin_cause && (dirty || !args->force))
		return hy_assembly_explain_origin(assembly);
	if (runs && dirty)
		return hy_loss_of_tenant(volume->name, hy_tenant_dirty_bytes(&tenant), args->force);
	if (dirty)
		hy_say("The pool of '%s' cannot start, and may hold dirty data of it.",
		       volume->name);
	return args->force ? 0 : refuse_missing_origin(volume);
}

/* Nothing is dirty, so neither the origin nor the cache has to be there. */
static int remove_live(struct hy_volume *volume, bool erase)
{
	struct hy_assembly assembly = { .entry = &volume->entry };
	int r = volume->active ? hy_volume_stop(volume) : 0;

	if (!r && !hy_tab_is_pooled(&volume->entry))
		r = hy_assembly_scan(&assembly, &volume->entry);
	assembly.absent_ids[HY_ROLE_CACHE] = volume->entry.member_ids[HY_ROLE_CACHE];
	r = r ?: dissolve(volume, &assembly, erase);
	if (r)
		return r;
	hy_live_set_paused(&volume->entry, false);
	hy_say("Removed '%s'. Its origin has all its data, and stays in use.", volume->name);
	return 0;
}

static int check_kind(const struct hy_volume *volume, const struct hy_args *args)
{
	if (hy_tab_is_pool(&volume->entry))
		return hy_fail(EINVAL, "'%s' is a pool: run 'hybridctl pool remove %s'",
			       volume->name, volume->name);
	if (hy_tab_is_pooled(&volume->entry) && args->erase)
		return hy_fail(EINVAL,
			       "'%s' shares its pool's devices, which only 'hybridctl pool remove --erase' overwrites: leave --erase out",
			       volume->name);
	return 0;
}

static int remove_volume(struct hy_volume *volume, const void *context)
{
	const struct hy_args *args = context;
	struct hy_assembly assembly;
	int r = check_kind(volume, args) ?: (volume->listed ? hy_tab_check_writable() : 0);
	bool pooled = hy_tab_is_pooled(&volume->entry), lost = false;

	if (!r && hy_tab_is_live(&volume->entry))
		return remove_live(volume, args->erase);
	if (!r && !volume->active)
		r = pooled ? prepare_pooled(volume, &assembly, args) :
			     prepare(volume, &assembly, args);
	if (r >= 0 && volume->active) {
		struct hy_device origin = hy_device_named(volume->table.origin);

		lost = r;
		r = empty_and_stop(volume, args->force);
		if (r < 0)
			return r;
		lost |= r;
		assembly = (struct hy_assembly) { .entry = &volume->entry };
		r = pooled ? 0 : hy_assembly_scan(&assembly, &volume->entry);
		assembly.origin = origin;
		assembly.has_origin = true;
		assembly.absent_ids[HY_ROLE_CACHE] = volume->entry.member_ids[HY_ROLE_CACHE];
		assembly.absent_ids[HY_ROLE_NVRAM] = volume->entry.member_ids[HY_ROLE_NVRAM];
	}
	if (r < 0)
		return r;
	lost |= r;

	r = dissolve(volume, &assembly, args->erase);
	if (!r && assembly.has_origin)
		hy_say("Removed '%s'. %s holds %s.", volume->name, assembly.origin.path,
		       lost ? "what is left of it" : "all its data");
	else if (!r)
		hy_say("Removed '%s'.", volume->name);
	return r;
}

int hy_remove(const char *name, const struct hy_args *args)
{
	return hy_volume_change(name, HY_REACH_REMNANTS, remove_volume, args);
}

static int refuse_volume(struct hy_volume *volume, void *pool)
{
	return hy_fail(EBUSY, "'%s' is in the pool '%s': run 'hybridctl remove %s' first",
		       volume->name, (const char *)pool, volume->name);
}

/* The volumes that this host does not know may be another's, or have been made with dmsetup. */
static int check_strangers(const struct hy_assembly *assembly, bool force)
{
	struct hy_seats seats;
	int r = hy_seats_read(assembly->members, &seats);
	const char *name = assembly->entry->name;
	bool dirty = false;

	for (unsigned int id = 0; id < HY_MAX_VOLUMES && r >= 0; id++) {
		struct hy_tab_entry stranger = {};

		if (!(seats.seats[id].flags & HY_VOLUME_ANY_DIRTY))
			continue;
		uuid_unparse_lower(seats.seats[id].uuid, stranger.uuid);
		r = hy_pool_stake(assembly, &stranger);
		if (r > 0)
			hy_say("The volume %s, on '%s', may have dirty data in the pool.",
			       stranger.uuid, seats.origins[id].id);
		dirty |= r > 0;
	}
	if (r >= 0 && dirty && !force)
		return hy_fail(HY_ELOSS,
			       "'%s' has volumes that hybridtab does not list: run 'hybridctl activate %s --add', and remove them. To give their data up, add --force",
			       name, name);
	return hy_failure(r);
}

static int remove_pool(struct hy_volume *pool, const void *context)
{
	const struct hy_args *args = context;
	struct hy_assembly assembly;
	int r = (pool->listed ? hy_tab_check_writable() : 0) ?:
		hy_pool_each_volume(pool, true, refuse_volume, pool->name) ?:
		(pool->active ? hy_volume_stop(pool) : 0) ?: hy_pool_assemble(pool, &assembly) ?:
		check_strangers(&assembly, args->force) ?:
		hy_retire(&assembly, all_roles, args->erase) ?: hy_tab_delete(&pool->entry);

	if (r)
		return r;
	hy_forget_erased(&assembly);
	hy_say("Removed the pool '%s'.", pool->name);
	return 0;
}

int hy_remove_pool(const char *name, const struct hy_args *args)
{
	struct hy_volume pool;

	return hy_pool_open(name, HY_REACH_REMNANTS, &pool) ?:
	       hy_volume_change(name, HY_REACH_REMNANTS, remove_pool, args);
}
