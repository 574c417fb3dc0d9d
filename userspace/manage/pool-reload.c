// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "common/dialog.h"
#include "drain.h"
#include "host.h"
#include "loss.h"
#include "pool-reload.h"
#include "running.h"
#include "seat.h"
#include "seating.h"

/* The volumes that run in a pool, each before those that it lies on. */
struct company {
	struct hy_volume volumes[HY_MAX_VOLUMES];
	unsigned int count;
};

static int add_volume(struct hy_volume *volume, void *context)
{
	struct company *company = context;
	unsigned int at = 0;

	if (!hy_volume_is_pooled(volume) || company->count == HY_MAX_VOLUMES)
		return 0;
	hy_volume_learn_ids(volume);
	while (at < company->count &&
	       !hy_device_is_on(volume->table.origin, company->volumes[at].dm.dev))
		at++;
	memmove(&company->volumes[at + 1], &company->volumes[at],
		(company->count++ - at) * sizeof(*volume));
	company->volumes[at] = *volume;
	return hy_volume_await_evacuation(&company->volumes[at]);
}

/* The caller frees *@company, also after a failure. */
static int gather(const struct hy_volume *pool, struct company **company)
{
	*company = calloc(1, sizeof(**company));
	return *company ? hy_pool_each_volume(pool, false, add_volume, *company) : hy_no_memory();
}

static int check_stopped(const struct hy_volume *pool, enum hy_role role, bool log_only, bool force)
{
	bool buffer_stays = role == HY_ROLE_CACHE && pool->table.members[HY_ROLE_NVRAM];
	struct hy_tenant tenants[HY_MAX_VOLUMES];
	int r = hy_pool_tenants(pool, tenants), outcome = 0;

	for (unsigned int id = 0; id < HY_MAX_VOLUMES && !r; id++) {
		const struct hy_tenant *tenant = &tenants[id];
		u64 bytes = buffer_stays ? 0 : tenant->buffer_dirty;

		if (!log_only)
			bytes += (tenant->cache_dirty + tenant->lost_blocks) << HY_BLOCK_SHIFT;
		if (bytes && !tenant->active)
			outcome = hy_loss_of_tenant(hy_volume_name(tenant->uuid).text, bytes,
						    force);
	}
	return r ?: outcome;
}

/* A volume that has left a tier rejoins it with its next table. */
static void rejoin(struct company *company, const struct hy_volume *pool)
{
	struct hy_saved_error saved = hy_save_error();

	for (unsigned int i = 0; i < company->count; i++) {
		struct hy_volume *volume = &company->volumes[i];
		struct hy_table table = volume->table;

		if (!hy_status_is(volume->status, "cache_state", "detached") &&
		    !hy_status_is(volume->status, "buffer_state", "detached"))
			continue;
		hy_table_seat(&table, volume, pool, table.id);
		if (hy_volume_reload(volume, table, HY_NO_CONSENT))
			hy_warn("%s", hy_error());
	}
	hy_restore_error(&saved);
}

/*
 * Gives up what any volume has on a failed member, and goes on without that.  Returns 1 then.  If
 * no volume has anything there, the member stays until the next reload.
 */
static int give_up_failed(struct hy_volume *pool, bool force)
{
	struct company *company;
	int r = gather(pool, &company) ?: hy_volume_refresh(pool);
	bool lost = false;

	for (enum hy_role role = 0; role < HY_NR_ROLES && r >= 0; role++) {
		if (hy_volume_member_is(pool, role, "failed"))
			r = check_stopped(pool, role, role == HY_ROLE_NVRAM, force);
		lost |= r > 0;
	}
	for (unsigned int i = 0; r >= 0 && i < company->count; i++) {
		r = hy_loss_of_failure(&company->volumes[i], force);
		lost |= r > 0;
	}
	free(company);
	if (r < 0 || !lost)
		return hy_failure(r);
	return hy_pool_reload(pool, pool->table, HY_KEY_ACCEPT_LOSS) ?: 1;
}

static int empty_all(struct hy_volume *pool, enum hy_role role, bool log_only, bool force,
		     int (*empty)(struct hy_volume *volume))
{
	struct company *company;
	int r = gather(pool, &company) ?: check_stopped(pool, role, log_only, force);
	bool lost = r > 0;

	for (unsigned int i = 0; r >= 0 && i < company->count; i++) {
		r = hy_empty_or_give_up(&company->volumes[i], force, empty);
		lost |= r > 0;
	}
	if (r < 0 && company)
		rejoin(company, pool);
	free(company);
	return hy_failure(r) ?: hy_volume_refresh(pool) ?: lost;
}

int hy_pool_empty(struct hy_volume *pool, enum hy_role role, bool log_only, bool force,
		  int (*empty)(struct hy_volume *volume))
{
	int r = give_up_failed(pool, force);

	if (r < 0 || (r && !pool->table.members[role]))
		return r;
	return empty_all(pool, role, log_only, force, empty);
}

/* A volume that has left every member gives its seat up, and rejoins later as any other does. */
static int dismiss_leavers(struct company *company)
{
	unsigned int kept = 0;
	int r = 0;

	for (unsigned int i = 0; i < company->count && !r; i++) {
		struct hy_volume *volume = &company->volumes[i];

		r = hy_volume_record_dropped(volume) ?: hy_seat_is_dropped(&volume->entry);
		if (r > 0)
			r = hy_volume_reload(volume, volume->table, HY_NO_CONSENT);
		if (hy_volume_is_pooled(volume))
			company->volumes[kept++] = *volume;
	}
	company->count = kept;
	return r;
}

/* A volume must not stay suspended because the new buffer is too small for its reservation. */
static int reseat(const struct hy_volume *volume, const struct hy_volume *pool)
{
	struct hy_table table = volume->table;

	hy_table_seat(&table, volume, pool, table.id);
	hy_table_set(&table, HY_KEY_FORMAT, "on");
	if (!hy_volume_swap_table(volume, &table))
		return 0;
	hy_table_set(&table, HY_KEY_ATOMIC_BYTES, "");
	return hy_volume_swap_table(volume, &table);
}

/* The volumes get new tables even if the pool keeps its old one, which may have been restarted. */
static int swap_tables(struct hy_volume *pool, const struct hy_table *table,
		       struct company *company)
{
	struct hy_saved_error saved;
	unsigned int suspended = 0;
	int r = hy_dm_standstill_begin();

	if (r)
		return r;
	while (!r && suspended < company->count)
		r = hy_dm_suspend(company->volumes[suspended++].name);
	r = r ?: hy_volume_swap_table(pool, table);
	saved = hy_save_error();
	hy_volume_refresh(pool);

	while (suspended--) {
		const struct hy_volume *volume = &company->volumes[suspended];
		int error = reseat(volume, pool);

		if (error && !r) {
			r = hy_fail(-error, "%s. '%s' is suspended: run 'hybridctl activate %s'",
				    hy_error(), volume->name, volume->name);
			saved = hy_save_error();
		}
	}
	hy_dm_standstill_end();
	hy_restore_error(&saved);
	return r;
}

static int reload(struct hy_volume *pool, struct hy_table *table, enum hy_key consent,
		  struct company *company)
{
	const struct hy_tab_entry *entry = &pool->entry;
	bool trusted[HY_NR_ROLES] = {};
	dev_t old[HY_NR_ROLES] = {};
	struct hy_saved_error saved;
	enum hy_role role;
	int r;

	for (role = 0; role < HY_NR_ROLES; role++) {
		old[role] = pool->table.members[role];
		trusted[role] = old[role] && !hy_dropped_find(entry->uuid, entry->member_ids[role]);
	}
	hy_table_set(table, HY_KEY_MODE, hy_tab_is_writeback(entry) ? "writeback" : "writethrough");
	r = hy_volume_prepare_table(pool, table, consent) ?: swap_tables(pool, table, company);

	/* A member that was recorded as dropped has stayed if the kernel refused the table. */
	saved = hy_save_error();
	for (role = 0; role < HY_NR_ROLES && r; role++)
		if (trusted[role] && !table->members[role] &&
		    pool->table.members[role] == old[role])
			hy_dropped_forget(entry->uuid, entry->member_ids[role]);
	hy_restore_error(&saved);
	return r;
}

int hy_pool_reload(struct hy_volume *pool, struct hy_table table, enum hy_key consent)
{
	struct company *company;
	int r = gather(pool, &company) ?: dismiss_leavers(company) ?: hy_volume_refresh(pool) ?:
		reload(pool, &table, consent, company);

	if (!r)
		hy_volume_mark_members(pool);
	/* A new member has no labels yet. */
	for (unsigned int i = 0; !r && i < company->count; i++)
		r = hy_volume_refresh(&company->volumes[i]) ?: hy_volume_save(&company->volumes[i]);
	free(company);
	return r;
}
