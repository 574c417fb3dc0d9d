// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/seats.h"
#include "host.h"
#include "labelling.h"
#include "loss.h"
#include "pool-start.h"
#include "pooled-start.h"
#include "seat.h"
#include "seating.h"
#include "start.h"

static bool holds_data(const struct hy_tenant *tenant)
{
	return hy_tenant_dirty_bytes(tenant) || tenant->lost_blocks;
}

int hy_pooled_look(const struct hy_volume *pool, const struct hy_tab_entry *volume,
		   struct hy_tenant *tenant)
{
	struct hy_tenant tenants[HY_MAX_VOLUMES];
	struct hy_assembly members;
	int r = hy_pool_tenants(pool, tenants), id = hy_tenant_find(tenants, volume->uuid);

	*tenant = (struct hy_tenant) {};
	if (r || id < 0)
		return r;
	r = hy_pool_assemble(pool, &members) ?:
	    hy_seat_is_stale(volume, members.members, holds_data(&tenants[id]));
	if (r)
		return hy_failure(r);
	*tenant = tenants[id];
	return id;
}

static struct hy_table bare_table(const struct hy_volume *volume,
				  const struct hy_assembly *assembly)
{
	struct hy_table table = {
		.sectors = assembly->origin.bytes >> HY_SECTOR_SHIFT,
		.origin = assembly->origin.dev,
	};

	hy_table_set(&table, HY_KEY_ORIGIN_ID, volume->entry.origin);
	return table;
}

/* Once the volume has been written without its seat, that must never be trusted again. */
static int go_outside(struct hy_volume *volume, struct hy_assembly *assembly,
		      const struct hy_args *args, const char *pool, const char *cause)
{
	int r = args->read_only ? 0 : hy_seat_drop(&volume->entry);

	if (r)
		return r;
	if (args->read_only)
		hy_warn("%s. '%s' shows only what is on its origin", cause, volume->name);
	else
		hy_warn("%s. '%s' goes on without its pool, until its next start or 'hybridctl attach %s --pool %s'",
			cause, volume->name, volume->name, pool);
	return hy_start_table(volume, assembly, args, bare_table(volume, assembly));
}

static int start_outside(struct hy_volume *volume, struct hy_assembly *assembly,
			 const struct hy_args *args, const char *pool, const char *cause,
			 bool at_risk)
{
	/* With --origin, --force means only "this is the right device". */
	int r = at_risk ? hy_loss_of_seat(assembly, cause, args->force && !args->origin) : 0;

	r = hy_failure(r) ?: hy_start_check(volume, assembly, args);
	assembly->gave_up_data = at_risk;
	return r ?: go_outside(volume, assembly, args, pool, cause);
}

static int start_beside_stopped_pool(struct hy_volume *volume, struct hy_assembly *assembly,
				     const struct hy_args *args, const struct hy_volume *pool,
				     int error)
{
	struct hy_saved_error cause = hy_save_error();
	struct hy_assembly members;
	int stake = hy_pool_assemble(pool, &members) ?: hy_pool_stake(&members, &volume->entry);

	if (stake < 0)
		return stake;
	if (stake & HY_STAKE_PRESENT ||
	    (stake && (members.within_reach[HY_ROLE_CACHE] || members.within_reach[HY_ROLE_NVRAM])))
		return hy_fail(error == -EBADMSG ? EBADMSG : HY_ELOSS,
			       "'%s' may have dirty data in '%s', which cannot start: %s",
			       volume->name, pool->name, cause.sentence);
	if (hy_assembly_check_complete(&members))
		cause = hy_save_error();
	return start_outside(volume, assembly, args, pool->name, cause.sentence, stake);
}

static int start_in_new_seat(struct hy_volume *volume, struct hy_assembly *assembly,
			     const struct hy_args *args, struct hy_volume *pool)
{
	struct hy_table table = bare_table(volume, assembly);
	int held, r;

	if (args->read_only)
		return go_outside(volume, assembly, args, pool->name,
				  "the pool holds nothing of the volume");
	held = hy_lock_volume(pool->name);
	if (held < 0)
		return held;
	r = hy_volume_refresh(pool) ?: hy_pool_admit(pool, volume, &table) ?:
	    hy_start_table(volume, assembly, args, table);
	close(held);
	if (!r || r == -EINTR || volume->active)
		return r;
	return go_outside(volume, assembly, args, pool->name, hy_save_error().sentence);
}

/* Makes @assembly look like that of a lone volume, for the checks of its origin. */
static int view_seat(struct hy_volume *volume, struct hy_assembly *assembly,
		     const struct hy_volume *pool, unsigned int id)
{
	struct hy_tab_entry label = volume->entry;
	struct hy_assembly members;
	dev_t working[HY_NR_ROLES];
	struct hy_seats seats;
	int r = hy_pool_assemble(pool, &members) ?: hy_seats_read(members.members, &seats);

	if (r)
		return r;
	hy_volume_working_members(pool, working);
	if (hy_labels_find(working, volume->entry.uuid, &label))
		memcpy(seats.origins[id].id, label.origin, sizeof(label.origin));
	volume->entry.seat = label.seat;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_member *view = &assembly->found[role];

		if (!members.members[role])
			continue;
		*view = *members.members[role];
		hy_seats_view(&seats, id, view);
		assembly->members[role] = view;
		assembly->witness = assembly->witness ?: view;
	}
	return 0;
}

static int start_in_seat(struct hy_volume *volume, struct hy_assembly *assembly,
			 const struct hy_args *args, struct hy_volume *pool, unsigned int id,
			 const struct hy_tenant *tenant)
{
	struct hy_table table = { .sectors = tenant->sectors, .origin = assembly->origin.dev };
	int r;

	assembly->pooled_dirty_bytes = hy_tenant_dirty_bytes(tenant);
	r = view_seat(volume, assembly, pool, id) ?: hy_start_check(volume, assembly, args);
	if (r)
		return r;

	/* Only a new seat can take an origin's new identity.  Dirty data keeps the old one. */
	if (*tenant->origin_id && strcmp(tenant->origin_id, volume->entry.origin) &&
	    !holds_data(tenant) && !hy_in_initramfs() && !args->read_only)
		return start_in_new_seat(volume, assembly, args, pool);
	/* A seat cannot be given up without a write, so the volume has to do without it. */
	if (args->read_only && assembly->gave_up_data)
		return go_outside(volume, assembly, args, pool->name, "its dirty data is left out");
	hy_table_set(&table, HY_KEY_ORIGIN_ID, tenant->origin_id);
	hy_table_seat(&table, volume, pool, id);
	return hy_start_table(volume, assembly, args, table);
}

static int start_in_pool(struct hy_volume *volume, struct hy_assembly *assembly,
			 const struct hy_args *args, struct hy_volume *pool)
{
	struct hy_tenant tenant;
	int id = hy_pooled_look(pool, &volume->entry, &tenant);

	if (id < 0)
		return id;
	if (hy_pool_check_works(pool))
		return start_outside(volume, assembly, args, pool->name, hy_save_error().sentence,
				     holds_data(&tenant));
	if (hy_pool_check_mode(pool, &volume->entry))
		hy_warn("'%s' starts in writethrough mode, because %s", volume->name, hy_error());
	if (tenant.seated)
		return start_in_seat(volume, assembly, args, pool, id, &tenant);
	return hy_start_check(volume, assembly, args) ?:
	       start_in_new_seat(volume, assembly, args, pool);
}

int hy_pooled_start(struct hy_volume *volume, struct hy_assembly *assembly,
		    const struct hy_args *args)
{
	struct hy_volume pool;
	int r;

	*assembly = (struct hy_assembly) { .entry = &volume->entry };
	r = hy_assembly_find_origin(assembly, args->origin);
	if (r || !assembly->has_origin)
		return r ?: hy_assembly_explain_origin(assembly);

	r = hy_pool_of(volume, HY_REACH_LABELLED, &pool);
	if (r == -ENODEV && args->complete)
		return -HY_EMISSING;
	if (r == -ENODEV) {
		hy_set_error("the pool %s is not in hybridtab, nor on any device",
			     volume->entry.pool);
		return start_outside(volume, assembly, args, "POOL", hy_save_error().sentence,
				     hy_seat_is_dropped(&volume->entry) <= 0);
	}

	r = r ?: hy_pool_require_for(&pool, args);
	if (r == -HY_ELOSS || r == -EBADMSG || (r == -HY_EMISSING && !args->complete))
		return start_beside_stopped_pool(volume, assembly, args, &pool, r);
	return r ?: start_in_pool(volume, assembly, args, &pool);
}
