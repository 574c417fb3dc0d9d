// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "common/dialog.h"
#include "doubt.h"
#include "drain.h"
#include "hook.h"
#include "host.h"
#include "join.h"
#include "pool-start.h"
#include "running.h"
#include "seat.h"
#include "seating.h"

static int check_joiner(const struct hy_volume *volume, const struct hy_volume *pool)
{
	const struct hy_tab_entry *entry = &volume->entry;
	const char *name = volume->name;

	if (hy_tab_is_pool(entry))
		return hy_fail(EINVAL, "'%s' is a pool, and cannot be in one", name);
	if (hy_tab_is_pooled(entry) && strcmp(entry->pool, pool->entry.uuid))
		return hy_fail(EEXIST,
			       "'%s' is in another pool: run 'hybridctl detach %s --pool' first",
			       name, name);
	for (enum hy_role role = 0; role < HY_NR_ROLES && !hy_tab_is_pooled(entry); role++)
		if (entry->member_ids[role] || volume->table.members[role])
			return hy_fail(EEXIST,
				       "'%s' has its own %s: run 'hybridctl detach %s --%s' first",
				       name, hy_role_noun(role), name, hy_role_keys[role]);
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		if (pool->table.members[role] &&
		    hy_device_is_on(pool->table.members[role], volume->dm.dev))
			return hy_fail(EINVAL, "the %s of '%s' lies on '%s' itself",
				       hy_role_noun(role), pool->name, name);
	return volume->listed ? hy_volume_check_listed(pool) : 0;
}

/* A volume that has left a failed member of its pool keeps its table, until it is reloaded. */
static int step_outside(struct hy_volume *volume, const struct hy_volume *pool)
{
	int r;

	if (!hy_volume_is_pooled(volume))
		return 0;
	r = hy_volume_record_dropped(volume) ?: hy_seat_is_dropped(&volume->entry);
	if (!r)
		return hy_fail(EEXIST, "'%s' is in '%s' already", volume->name, pool->name);
	return hy_failure(r) ?: hy_volume_reload(volume, volume->table, HY_NO_CONSENT);
}

static int take_seat(struct hy_volume *volume, const struct hy_volume *pool,
		     const struct hy_tab_entry *before)
{
	struct hy_table table = volume->table;
	struct hy_saved_error saved;
	int r;

	/* The live table shows both watermarks, and the module must be free to move a default. */
	hy_table_set(&table, HY_KEY_HIGH_WATERMARK, "");
	hy_table_set(&table, HY_KEY_LOW_WATERMARK, "");
	r = hy_pool_admit(pool, volume, &table) ?: hy_volume_reload(volume, table, HY_KEY_FORMAT);
	if (!r)
		return 0;

	saved = hy_save_error();
	if (!hy_volume_refresh(volume) && !hy_volume_is_pooled(volume) &&
	    !hy_pool_evict(pool, &volume->entry) && !hy_tab_is_pooled(before)) {
		volume->entry = *before;
		hy_volume_save(volume);
	}
	hy_restore_error(&saved);
	return r;
}

int hy_join(struct hy_volume *volume, const struct hy_args *args)
{
	struct hy_device origin = hy_device_named(volume->table.origin);
	struct hy_tab_entry before = volume->entry;
	struct hy_volume pool;
	int held, r = hy_setting_check_suit(&args->settings, HY_TARGET_POOLED) ?:
		      hy_pool_open(args->pool, HY_REACH_LISTED, &pool) ?:
		      check_joiner(volume, &pool);

	if (r)
		return r;
	/* A mode that was kept for its next cache gives way to the pool's. */
	if (!hy_tab_is_pooled(&before))
		*volume->entry.settings.value[HY_KEY_MODE] = '\0';
	hy_setting_merge(&volume->entry.settings, &args->settings);
	if (!hy_tab_is_pooled(&before))
		hy_enrol(&volume->entry, &pool.entry);
	r = hy_setting_check(&volume->entry.settings);
	if (r || args->dry_run)
		return r;

	r = (volume->listed ? hy_tab_check_writable() : 0) ?: hy_pool_require(&pool, false) ?:
	    check_joiner(volume, &pool) ?: hy_pool_check_works(&pool);
	if (!r && !hy_tab_is_pooled(&before))
		r = hy_pool_check_mode(&pool, &volume->entry) ?:
		    (hy_doubt_pool(&pool, &origin) ? hy_hesitate() : 0);
	held = r ?: step_outside(volume, &pool) ?: hy_lock_volume(pool.name);
	if (held < 0)
		return held;
	r = hy_volume_refresh(&pool) ?: take_seat(volume, &pool, &before);
	close(held);
	if (!r)
		hy_say("'%s' is now in the pool '%s'.", volume->name, pool.name);
	return r;
}

int hy_unseat(const struct hy_volume *volume, const struct hy_tab_entry *successor)
{
	const struct hy_tab_entry *entry = &volume->entry;
	struct hy_volume running;
	struct hy_volume *pool = hy_pool_of(volume, HY_REACH_ACTIVE, &running) ? NULL : &running;
	int held = pool ? hy_lock_volume(pool->name) : 0, r;

	if (held < 0)
		return held;
	r = hy_pool_evict(pool, entry) ?: hy_hook_update_initramfs();
	if (!r && volume->listed)
		r = hy_tab_store(entry->uuid, successor);
	if (!r)
		hy_pool_forget_evicted(pool, entry);
	if (pool)
		close(held);
	return r;
}

/* The seat is dropped first, because a crash must not bring back data that was given up. */
static int run_alone(struct hy_volume *volume, bool lost)
{
	const struct hy_tab_entry *entry = &volume->entry;
	struct hy_table table = volume->table;
	int was_dropped = hy_seat_is_dropped(entry);
	struct hy_saved_error saved;
	int r;

	hy_table_leave_pool(&table);
	r = hy_failure(was_dropped) ?: hy_seat_drop(entry) ?:
	    hy_volume_reload(volume, table, lost ? HY_KEY_ACCEPT_LOSS : HY_NO_CONSENT);
	saved = hy_save_error();
	if (r && !was_dropped && !hy_volume_refresh(volume) && hy_volume_is_pooled(volume) &&
	    !hy_dropped_forget(entry->uuid, entry->seat))
		hy_volume_record_dropped(volume);
	hy_restore_error(&saved);
	return r;
}

int hy_leave(struct hy_volume *volume, bool force)
{
	struct hy_tab_entry lone = volume->entry;
	int r = hy_empty_or_give_up(volume, force, hy_empty_volume);

	if (r >= 0 && hy_volume_is_pooled(volume))
		r = run_alone(volume, r);
	if (r < 0)
		return r;

	*lone.pool = '\0';
	lone.seat = 0;
	*lone.settings.value[HY_KEY_MODE] = '\0';
	hy_setting_keep_suited(&lone.settings, HY_TARGET_LONE);
	r = hy_unseat(volume, &lone);
	if (r)
		return r;
	/* Reload, to take "degraded" out of the table. */
	volume->entry = lone;
	return hy_volume_reload(volume, volume->table, HY_NO_CONSENT);
}
