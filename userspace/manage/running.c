// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "common/dialog.h"
#include "common/member.h"
#include "hold.h"
#include "hook.h"
#include "host.h"
#include "live.h"
#include "partitions.h"
#include "running.h"
#include "seat.h"
#include "splice.h"
#include "starting.h"

static bool has_gone(const struct hy_volume *volume, enum hy_role role)
{
	return hy_volume_member_is(volume, role, "failed") ||
	       hy_volume_member_is(volume, role, "detached");
}

/*
 * When the buffer's device fails, the module writes its dirty data back from memory.  Until
 * that is done, the data is durable only on the failed device, which must not be dropped.
 */
static bool is_evacuating(const struct hy_volume *volume)
{
	return hy_status_is(volume->status, "buffer_state", "failed") &&
	       hy_status_number(volume->status, "buffer_dirty") &&
	       !hy_status_is(volume->status, "state", "failed");
}

int hy_volume_await_evacuation(struct hy_volume *volume)
{
	int r = 0;

	while (!r && is_evacuating(volume))
		r = hy_pause(100) ?: hy_volume_refresh(volume);
	return r;
}

static int record(const struct hy_volume *volume, enum hy_role role)
{
	u64 id = volume->entry.member_ids[role];

	return id ? hy_dropped_add(volume->entry.uuid, id) : 0;
}

/* A pooled volume leaves a failed member by itself, while others may still need it. */
static bool has_left_pool(const struct hy_volume *volume)
{
	bool failed = false;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		if (volume->table.members[role] && !has_gone(volume, role))
			return false;
		failed |= hy_volume_member_is(volume, role, "failed");
	}
	return failed;
}

/* Records whether a pooled volume has @left, for each member that is in @state. */
static int note_members(const struct hy_volume *volume, const char *state, bool left)
{
	const struct hy_tab_line *pool;
	struct hy_tab tab;
	int r = hy_tab_load(&tab);

	pool = hy_tab_find_pool(&tab, volume->pool_uuid);
	for (enum hy_role role = 0; role < HY_NR_ROLES && pool && !r; role++)
		if (hy_volume_member_is(volume, role, state))
			r = hy_seat_note_member(&volume->entry, pool->entry.member_ids[role], left);
	hy_tab_free(&tab);
	return r;
}

static int record_departures(const struct hy_volume *volume)
{
	return has_left_pool(volume) ? hy_seat_drop(&volume->entry) :
				       note_members(volume, "failed", true);
}

/* A volume that is stuck or stopped may still have dirty data on a failed member of its pool. */
static bool is_needed(const struct hy_volume *pool, enum hy_role role)
{
	bool has_buffer = role == HY_ROLE_NVRAM || !pool->table.members[HY_ROLE_NVRAM];

	if (pool->table.target != HY_TARGET_POOL)
		return false;
	return (has_buffer && hy_status_number(pool->status, "buffer_dirty")) ||
	       (role == HY_ROLE_CACHE && hy_status_number(pool->status, "cache_dirty")) ||
	       hy_status_number(pool->status, "lost_blocks");
}

int hy_volume_record_dropped(const struct hy_volume *volume)
{
	enum hy_role role;
	int r = 0;

	/* What has not been written without a member has not outdated it. */
	if (volume->dm.read_only)
		return 0;
	/* A failed volume has not run without the member, and needs it back. */
	if (hy_status_is(volume->status, "state", "failed") || is_evacuating(volume))
		return 0;
	if (hy_volume_is_pooled(volume))
		return record_departures(volume);
	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (has_gone(volume, role) && !is_needed(volume, role))
			r = record(volume, role);
	return r;
}

/* After a new table has become live. */
static int settle(struct hy_volume *volume)
{
	int r = hy_volume_refresh(volume);

	if (r || volume->dm.read_only)
		return r;
	if (!hy_volume_is_pooled(volume))
		hy_volume_mark_members(volume);
	else if (note_members(volume, "active", false) || hy_volume_record_dropped(volume))
		hy_warn("%s", hy_error());
	return 0;
}

/*
 * A member is recorded as dropped before its pool lets go of it.  If that command was killed, the
 * member has stayed, and the record must go before a volume puts dirty data on it again.
 */
static int reinstate_members(const struct hy_table *table)
{
	struct hy_volume pool;
	struct hy_dm_device dm;
	int r;

	if (table->target != HY_TARGET_POOLED)
		return 0;
	r = hy_dm_table(NULL, table->pool, &dm) ?: hy_volume_open(dm.name, HY_REACH_ACTIVE, &pool);

	/* hybridtab may still have the id of a member that has just been replaced. */
	for (enum hy_role role = 0; role < HY_NR_ROLES && !r; role++) {
		struct hy_device device = hy_device_named(pool.table.members[role]);
		struct hy_member member;

		if (!hy_volume_member_is(&pool, role, "active") ||
		    hy_member_read(&device, &member) || member.check != HY_SUPER_VALID)
			continue;
		r = hy_dropped_find(member.uuid, member.super.id);
		if (r > 0)
			r = hy_dropped_forget(member.uuid, member.super.id) ?:
			    hy_hook_update_initramfs();
	}
	return r;
}

static int create_live(const struct hy_volume *volume, const struct hy_table *table, bool read_only)
{
	int r;

	if (read_only)
		return hy_fail(EROFS,
			       "the live volume '%s' cannot be read-only, as its origin is not",
			       volume->name);
	r = hy_live_check_table(&volume->entry, table) ?: hy_splice_in(&volume->entry, *table);
	if (!r)
		hy_live_set_paused(&volume->entry, false);
	return r;
}

int hy_volume_create(struct hy_volume *volume, struct hy_table table, bool read_only)
{
	char uuid[HY_DM_UUID_SIZE], params[HY_PARAMS_SIZE];
	struct hy_table given = table;

	hy_table_set(&table, HY_KEY_UUID, volume->entry.uuid);
	hy_table_apply(&table, &volume->entry.settings);
	hy_table_merge(&table, &given);
	hy_table_fit(&table, &volume->entry);
	if (hy_tab_is_live(&volume->entry))
		return create_live(volume, &table, read_only);
	hy_table_format(&table, params);

	snprintf(uuid, sizeof(uuid), "%s%s",
		 table.target == HY_TARGET_POOL ? HY_DM_POOL_UUID_PREFIX : HY_DM_UUID_PREFIX,
		 volume->entry.uuid);
	return hy_volume_remove_remnant(volume->name) ?:
	       hy_dm_create(volume->name, uuid, hy_table_type(&table), table.sectors, params,
			    read_only);
}

int hy_volume_start(struct hy_volume *volume, struct hy_table table, bool read_only)
{
	struct hy_start_display display;
	int r = read_only ? 0 : reinstate_members(&table);

	if (r)
		return r;
	hy_start_display_begin(&display, volume->name);
	r = hy_volume_create(volume, table, read_only);
	hy_start_display_end(&display);
	r = r ?: settle(volume);
	if (!r)
		hy_volume_learn_ids(volume);
	return r;
}

/* A volume whose seat has been dropped must not use it again, which a new table would. */
static int prepare_pooled_table(const struct hy_volume *volume, struct hy_table *table)
{
	int r = record_departures(volume) ?: hy_seat_is_dropped(&volume->entry);

	if (r > 0)
		hy_table_leave_pool(table);
	return hy_failure(r);
}

static int drop_from_table(const struct hy_volume *volume, struct hy_table *table,
			   enum hy_key consent)
{
	int r = 0;

	for (enum hy_role role = 0; role < HY_NR_ROLES && !r; role++) {
		dev_t old = volume->table.members[role];

		if (table->members[role] == old && has_gone(volume, role))
			table->members[role] = 0;
		if (!old || table->members[role])
			continue;
		if (is_needed(volume, role) && consent != HY_KEY_ACCEPT_LOSS)
			return hy_fail(HY_ELOSS,
				       "the %s of '%s' still has dirty data: see 'hybridctl pool status %s'",
				       hy_role_noun(role), volume->name, volume->name);
		r = record(volume, role);
	}
	return r;
}

int hy_volume_prepare_table(struct hy_volume *volume, struct hy_table *table, enum hy_key consent)
{
	/* A pool's dirty data may be that of a stopped volume, which nothing moves. */
	int r = volume->table.target == HY_TARGET_POOL ? 0 : hy_volume_await_evacuation(volume);

	if (!r && hy_status_is(volume->status, "state", "failed") && consent != HY_KEY_ACCEPT_LOSS)
		return hy_fail(HY_ELOSS, "'%s' has failed: see 'hybridctl status %s'", volume->name,
			       volume->name);
	if (!r)
		r = hy_volume_is_pooled(volume) ? prepare_pooled_table(volume, table) :
						  drop_from_table(volume, table, consent);
	if (r)
		return r;

	hy_table_fit(table, &volume->entry);
	if (consent != HY_NO_CONSENT)
		hy_table_set(table, consent, "on");
	return hy_live_check_table(&volume->entry, table);
}

int hy_volume_swap_table(const struct hy_volume *volume, const struct hy_table *table)
{
	struct hy_table next = *table;
	char params[HY_PARAMS_SIZE];

	/* If it was found suspended, its first start may have failed, and left the old copies. */
	if (hy_tab_is_live(&volume->entry) && volume->dm.suspended)
		hy_table_set(&next, HY_KEY_COLD, "on");
	hy_table_format(&next, params);
	return hy_dm_reload(&volume->dm, hy_table_type(table), table->sectors, params);
}

int hy_volume_reload(struct hy_volume *volume, struct hy_table table, enum hy_key consent)
{
	struct hy_start_display display;
	int r = hy_volume_prepare_table(volume, &table, consent) ?: reinstate_members(&table);

	if (r)
		return r;
	hy_start_display_begin(&display, volume->name);
	r = hy_volume_swap_table(volume, &table);
	hy_start_display_end(&display);
	return r ?: settle(volume);
}

void hy_volume_hide_origin(const struct hy_volume *volume)
{
	struct hy_device origin = hy_device_named(volume->table.origin);

	/* A volume made with dmsetup lacks the dm UUID that LVM would know it by. */
	if (!strncmp(volume->dm.uuid, HY_DM_UUID_PREFIX, strlen(HY_DM_UUID_PREFIX)) &&
	    !hy_volume_chose_read_only(volume))
		hy_hide_origin(&volume->entry, &origin);
}

static int remove_device(struct hy_volume *volume)
{
	struct hy_device device = hy_device_named(volume->dm.dev);
	int r;

	/* Check for a mount first.  The removal itself would be retried for seconds. */
	if (volume->dm.open_count && !volume->dm.suspended &&
	    hy_device_check_unused(&device) == -EBUSY)
		return -EBUSY;

	r = hy_dm_remove(volume->name);
	if (r == -EBUSY)
		return hy_fail(EBUSY, "%s is open: see 'fuser -v %s'", device.path, device.path);
	volume->active = r;
	return r;
}

int hy_volume_stop(struct hy_volume *volume)
{
	struct hy_mappings partitions;
	int r = hy_volume_record_dropped(volume);

	if (!r && hy_tab_is_live(&volume->entry)) {
		r = hy_splice_out(volume->name, volume->entry.uuid);
		volume->active = r;
		return r;
	}

	r = r ?: hy_partitions_remove(volume, &partitions);
	if (r)
		return r;
	r = remove_device(volume);
	if (r)
		hy_partitions_restore(volume, &partitions);
	return r;
}
