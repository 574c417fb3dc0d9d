// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/error.h"
#include "common/member.h"
#include "hook.h"
#include "host.h"
#include "labelling.h"
#include "running.h"
#include "seat.h"
#include "seating.h"

void hy_enrol(struct hy_tab_entry *volume, const struct hy_tab_entry *pool)
{
	struct hy_setting_values settings = pool->settings;

	*settings.value[HY_KEY_AUTO] = '\0';
	*settings.value[HY_KEY_INITRAMFS] = '\0';
	if (hy_tab_is_live(volume))
		*settings.value[HY_KEY_MODE] = '\0';
	hy_setting_merge(&settings, &volume->settings);
	hy_setting_keep_suited(&settings, HY_TARGET_POOLED);
	volume->settings = settings;
	memset(volume->member_ids, 0, sizeof(volume->member_ids));
	memcpy(volume->pool, pool->uuid, sizeof(volume->pool));
}

int hy_pool_check_works(const struct hy_volume *pool)
{
	if (!hy_table_has_members(&pool->table) ||
	    hy_volume_member_is(pool, HY_ROLE_CACHE, "active") ||
	    hy_volume_member_is(pool, HY_ROLE_NVRAM, "active"))
		return 0;
	return hy_fail(EIO, "the %s of '%s' has failed",
		       hy_role_noun(!pool->table.members[HY_ROLE_CACHE]), pool->name);
}

int hy_pool_check_mode(const struct hy_volume *pool, const struct hy_tab_entry *volume)
{
	const char *name = pool->name;

	if (!hy_tab_is_writeback(volume) || hy_pool_has_buffer(pool))
		return 0;
	if (pool->entry.member_ids[HY_ROLE_NVRAM] ||
	    !hy_volume_member_is(pool, HY_ROLE_CACHE, "active"))
		return hy_fail(HY_EMISSING,
			       "'%s' lacks a device for writeback: see 'hybridctl pool status %s'",
			       name, name);
	return hy_fail(EINVAL,
		       "the cache of '%s' has no room for the log that writeback needs: make it with 'hybridctl set %s mode=writeback', or attach an NVRAM device",
		       name, name);
}

void hy_table_seat(struct hy_table *table, const struct hy_volume *volume,
		   const struct hy_volume *pool, unsigned int id)
{
	bool writeback = hy_tab_is_writeback(&volume->entry) && hy_pool_has_buffer(pool);

	hy_table_retarget(table, HY_TARGET_POOLED);
	table->pool = pool->dm.dev;
	table->id = id;
	hy_table_set(table, HY_KEY_ATOMIC_BYTES, "");
	hy_table_apply(table, &volume->entry.settings);
	hy_table_set(table, HY_KEY_MODE, writeback ? "writeback" : "writethrough");
	hy_table_fit(table, &volume->entry);

	/* It may have started with that, and could not record that it has accepted its origin. */
	if (volume->active && volume->dm.read_only)
		hy_table_set(table, HY_KEY_KEEP_DIRTY, "on");
}

static int free_seat(const struct hy_volume *pool, const char *uuid)
{
	struct hy_tenant tenants[HY_MAX_VOLUMES];
	int r = hy_pool_tenants(pool, tenants), id = hy_tenant_find(tenants, uuid);
	char message[32];

	if (r || id < 0)
		return r;
	snprintf(message, sizeof(message), "delete %d force", id);
	return hy_volume_send(pool, message);
}

static int label(const struct hy_volume *pool, const struct hy_tab_entry *volume, bool present)
{
	dev_t members[HY_NR_ROLES];

	hy_volume_working_members(pool, members);
	return hy_label_in_pool(members, volume, present);
}

/*
 * A dropped token must be replaced wherever a start may read it, before the new seat holds
 * anything.  Otherwise that seat could be taken for the stale one, and its dirty data be freed.
 */
static int announce(const struct hy_volume *pool, struct hy_volume *volume)
{
	struct hy_tab_entry entry = volume->entry;
	int dropped = hy_seat_is_dropped(&entry), r = hy_failure(dropped);

	if (dropped > 0 && hy_in_initramfs())
		return hy_fail(EROFS, "the initramfs cannot record a new seat");
	/*
	 * The initramfs may not know that the token was dropped.  That does not matter in a pool
	 * with no members, whose seats hold nothing.
	 */
	if (dropped > 0 || !entry.seat || (hy_in_initramfs() && hy_table_has_members(&pool->table)))
		r = r ?: hy_seat_renew(&entry);
	r = r ?: label(pool, &entry, true);
	if (!r && volume->listed)
		r = hy_tab_store(entry.uuid, &entry);
	if (r)
		return r;
	volume->entry = entry;
	return volume->listed && (dropped || volume->active) ? hy_hook_update_initramfs() : 0;
}

int hy_pool_keep_seat(const struct hy_volume *pool, struct hy_volume *volume)
{
	return announce(pool, volume) ?: hy_volume_record_dropped(volume);
}

int hy_pool_admit(const struct hy_volume *pool, struct hy_volume *volume, struct hy_table *table)
{
	struct hy_tenant tenants[HY_MAX_VOLUMES];
	int r = hy_pool_tenants(pool, tenants), old = hy_tenant_find(tenants, volume->entry.uuid);
	unsigned int id = 0;

	if (r)
		return r;
	while (id < HY_MAX_VOLUMES && tenants[id].seated && (int)id != old)
		id++;
	if (id == HY_MAX_VOLUMES)
		return hy_fail(ENOSPC, "'%s' has %u volumes, which is the most: remove one",
			       pool->name, HY_MAX_VOLUMES);

	r = (old < 0 ? 0 : hy_pool_evict(pool, &volume->entry)) ?: announce(pool, volume);
	hy_table_seat(table, volume, pool, id);
	hy_table_set(table, HY_KEY_ORIGIN_ID, volume->entry.origin);
	hy_table_set(table, HY_KEY_FORMAT, "on");
	return r;
}

int hy_pool_evict(const struct hy_volume *pool, const struct hy_tab_entry *volume)
{
	int r = hy_seat_drop(volume);

	if (r || !pool || !pool->active)
		return r;
	return free_seat(pool, volume->uuid) ?: label(pool, volume, false);
}

void hy_pool_forget_evicted(const struct hy_volume *pool, const struct hy_tab_entry *volume)
{
	/* A member that has failed may still have the seat. */
	if (pool && pool->active && hy_status_is(pool->status, "state", "ok"))
		hy_dropped_forget(volume->uuid, volume->seat);
}

int hy_pool_sweep(const struct hy_volume *pool)
{
	dev_t members[HY_NR_ROLES];
	struct hy_tab labels, tab;
	int r = hy_tab_load(&tab);

	hy_volume_working_members(pool, members);
	hy_labels_load(members, &labels);
	for (unsigned int i = 0; i < labels.nr_lines && !r; i++) {
		const struct hy_tab_entry *volume = &labels.lines[i].entry;
		const struct hy_tab_line *line = hy_tab_find(&tab, NULL, volume->uuid);

		r = hy_tab_is_pooled(volume) ? hy_seat_is_dropped(volume) : 0;
		if (r <= 0)
			continue;
		r = free_seat(pool, volume->uuid);
		if (!r && pool->listed && (!line || strcmp(line->entry.pool, volume->pool)))
			r = label(pool, volume, false);
	}
	hy_tab_free(&labels);
	hy_tab_free(&tab);
	return r;
}
