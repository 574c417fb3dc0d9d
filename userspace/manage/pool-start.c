// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <uuid/uuid.h>

#include "common/dialog.h"
#include "common/seats.h"
#include "pool-start.h"
#include "running.h"
#include "seat.h"
#include "seating.h"
#include "start.h"

int hy_pool_assemble(const struct hy_volume *pool, struct hy_assembly *assembly)
{
	if (!pool->active)
		return hy_assembly_scan(assembly, &pool->entry) ?: hy_assembly_judge(assembly);

	*assembly = (struct hy_assembly) { .entry = &pool->entry };
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_device device = hy_device_named(pool->table.members[role]);
		struct hy_member *member = &assembly->found[assembly->nr_found];
		int r;

		if (!hy_volume_member_is(pool, role, "active"))
			continue;
		r = hy_member_read(&device, member) ?: hy_member_check(member);
		if (r)
			return r;
		assembly->nr_found++;
		assembly->members[role] = member;
		assembly->witness = assembly->witness ?: member;
	}
	return 0;
}

static int stake_of_flags(const struct hy_assembly *assembly, u32 flags)
{
	int stake = 0;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		if (flags & hy_dirty_flags(role))
			stake |= assembly->members[role] ? HY_STAKE_PRESENT : HY_STAKE_ABSENT;
	return stake;
}

/* With no member to ask, a buffer or a write-back cache is assumed to have held dirty data. */
static int guess_stake(const bool absent[HY_NR_ROLES], const struct hy_tab_entry *volume)
{
	if (absent[HY_ROLE_NVRAM] || (absent[HY_ROLE_CACHE] && hy_tab_is_writeback(volume)))
		return HY_STAKE_ABSENT;
	return 0;
}

int hy_pool_stake(const struct hy_assembly *assembly, const struct hy_tab_entry *volume)
{
	struct hy_seats seats;
	int id, r = hy_seats_read(assembly->members, &seats) ?:
		    hy_seat_is_void(volume, assembly->members);

	if (r)
		return hy_failure(r);
	if (!assembly->witness)
		return guess_stake(assembly->holds_dirty_data, volume);

	/* A member that the volume has left does not know what it did with the other. */
	r = hy_seat_is_stale(volume, assembly->members, true);
	if (r)
		return hy_failure(r) ?: guess_stake(assembly->awaited, volume);
	id = hy_seats_find(&seats, volume->uuid);
	return id < 0 ? 0 : stake_of_flags(assembly, seats.seats[id].flags);
}

/* A report on what each volume loses if the pool goes on without its absent members. */
struct reckoning {
	const struct hy_assembly *assembly;
	struct hy_seats seats;		/* those that have not been reported yet */
	bool aloud;
	unsigned int losers;
};

static void report(struct reckoning *reckoning, const char *name, bool loses)
{
	reckoning->losers += loses;
	if (!reckoning->aloud)
		return;
	if (!loses)
		hy_say("'%s' loses nothing.", name);
	else
		hy_say("'%s' %s dirty data there. Without it, any sector may be out of date.", name,
		       reckoning->assembly->witness ? "has" : "may have");
}

static int report_volume(struct hy_volume *volume, void *context)
{
	struct reckoning *reckoning = context;
	int stake = hy_pool_stake(reckoning->assembly, &volume->entry);
	int id = hy_seats_find(&reckoning->seats, volume->entry.uuid);

	if (stake < 0)
		return stake;
	if (id >= 0)
		reckoning->seats.seats[id].sectors = 0;
	report(reckoning, volume->name, stake & HY_STAKE_ABSENT);
	return 0;
}

/* Returns how many volumes would lose data. */
static int reckon(const struct hy_volume *pool, const struct hy_assembly *assembly, bool aloud)
{
	struct reckoning reckoning = { .assembly = assembly, .aloud = aloud };
	int r = hy_seats_read(assembly->members, &reckoning.seats) ?:
		hy_pool_each_volume(pool, true, report_volume, &reckoning);

	for (unsigned int id = 0; id < HY_MAX_VOLUMES && !r; id++) {
		const struct hy_seat *seat = &reckoning.seats.seats[id];
		char uuid[HY_UUID_SIZE];

		uuid_unparse_lower(seat->uuid, uuid);
		if (seat->sectors)
			report(&reckoning, uuid,
			       stake_of_flags(assembly, seat->flags) & HY_STAKE_ABSENT);
	}
	return r ?: (int)reckoning.losers;
}

/* The member that is present may have failed once, and then missed that the other became dirty. */
static int doubt_witness(const struct hy_volume *pool, struct hy_assembly *assembly)
{
	for (enum hy_role role = 0; role < HY_NR_ROLES && assembly->witness; role++) {
		int losers;

		if (!assembly->awaited[role] || assembly->holds_dirty_data[role])
			continue;
		losers = reckon(pool, assembly, false);
		if (losers < 0)
			return losers;
		assembly->holds_dirty_data[role] = losers;
	}
	return 0;
}

/*
 * Returns 1 if absent members are given up.  If all are absent, that takes --force even with no
 * listed volume at risk: an initramfs does not list them all.
 */
static int check_absentees(const struct hy_volume *pool, const struct hy_assembly *assembly,
			   bool force, bool aloud)
{
	enum hy_role role = !assembly->holds_dirty_data[HY_ROLE_CACHE];
	const char *name = pool->name, *noun = hy_role_noun(role), *cause = assembly->causes[role];
	int losers;

	if (!assembly->holds_dirty_data[role])
		return 0;
	for (enum hy_role other = 0; other < HY_NR_ROLES; other++)
		if (assembly->within_reach[other] && assembly->awaited[other])
			return hy_fail(HY_ELOSS,
				       "the %s of '%s' %s. Its dirty data is within reach, so not even --force gives that up",
				       hy_role_noun(other), name, assembly->causes[other]);
	if (aloud)
		hy_say("The %s of '%s' %s.", noun, name, cause);
	losers = reckon(pool, assembly, aloud);
	if (losers < 0)
		return losers;
	if (force && losers)
		hy_warn("giving up that data: check what is on those volumes (fsck) before they are used");
	if (force)
		return 1;
	return hy_fail(losers ? HY_ELOSS : HY_EMISSING,
		       "the %s of '%s' %s. Bring it back, and try again. Only if it is gone for good, go on without it%s with 'hybridctl activate %s --force'",
		       noun, name, cause, losers ? ", and its dirty data," : "", name);
}

/* Its members would seem to be missing, and --force would drop them. */
static int refuse_half_converted(struct hy_volume *volume, void *context)
{
	return hy_volume_check_converted(volume);
}

static int start(struct hy_volume *pool, const struct hy_args *args, bool aloud)
{
	struct hy_assembly assembly;
	int r = hy_pool_each_volume(pool, false, refuse_half_converted, NULL) ?:
		hy_assemble(&assembly, &pool->entry, args) ?:
		(args->complete ? hy_assembly_check_complete(&assembly) : 0) ?:
		doubt_witness(pool, &assembly) ?:
		check_absentees(pool, &assembly, args->force, aloud);

	if (r < 0)
		return r;
	assembly.gave_up_data = r;
	r = hy_dm_require_pools() ?: hy_check_interrupt() ?:
	    hy_start_members(pool, &assembly, args);
	if (r)
		return r;

	/* Early in a boot /etc is read-only, which is as harmless as for a volume. */
	r = pool->dm.read_only ? 0 : hy_pool_sweep(pool) ?: hy_volume_save(pool);
	if (r && r != -EROFS)
		hy_warn("%s", hy_error());
	return 0;
}

int hy_pool_start(struct hy_volume *pool, const struct hy_args *args)
{
	return start(pool, args, true);
}

int hy_pool_end_read_only(struct hy_volume *pool, const struct hy_args *args)
{
	if (args->read_only || !hy_volume_chose_read_only(pool))
		return 0;
	/* A disk that is plugged in must not make it writable. */
	if (args->listed || hy_status_number(pool->status, "active_volumes"))
		return hy_volume_check_writable(pool);
	return hy_volume_stop(pool);
}

static int start_quietly(struct hy_volume *pool, const void *args)
{
	return hy_pool_end_read_only(pool, args) ?: (pool->active ? 0 : start(pool, args, false));
}

int hy_pool_require(struct hy_volume *pool, bool complete)
{
	return hy_pool_require_for(pool, &(struct hy_args) { .complete = complete });
}

int hy_pool_require_for(struct hy_volume *pool, const struct hy_args *given)
{
	struct hy_args args = {
		.complete = given->complete, .listed = given->listed, .read_only = given->read_only,
	};
	struct hy_volume started;
	int r;

	/* While it is suspended, another command is probably starting it, and holds the lock. */
	if (pool->active && !pool->dm.suspended && !pool->dm.read_only)
		return 0;
	r = hy_volume_change(pool->name, HY_REACH_LABELLED, start_quietly, &args) ?:
	    hy_pool_open(pool->name, HY_REACH_ACTIVE, &started);
	if (!r && strcmp(started.entry.uuid, pool->entry.uuid))
		return hy_fail(EEXIST, "another pool is named '%s': see 'hybridctl scan'",
			       pool->name);
	if (!r)
		*pool = started;
	return r;
}
