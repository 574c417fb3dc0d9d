// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "convert.h"
#include "create.h"
#include "hook.h"
#include "host.h"
#include "labelling.h"
#include "pool-start.h"
#include "running.h"
#include "seat.h"
#include "seating.h"

#include "format/geometry.h"
#include "format/plan.h"

/* Divides a lone volume's entry between the pool @name and @volume. */
static void split_entry(struct hy_tab_entry *volume, const char *name, struct hy_tab_entry *pool)
{
	*pool = *volume;
	snprintf(pool->name, sizeof(pool->name), "%s", name);
	snprintf(pool->origin, sizeof(pool->origin), HY_TAB_POOL);
	for (unsigned int key = 0; key < HY_NR_SETTINGS; key++)
		if (key != HY_KEY_MODE && key != HY_KEY_AUTO &&
		    hy_setting_suits(key, HY_TARGET_POOLED))
			*pool->settings.value[key] = '\0';
	hy_enrol(volume, pool);
}

/* Stores the volume's line, and the pool's if the volume is in it.  Else that goes. */
static int list(const struct hy_tab_entry *pool, const struct hy_tab_entry *volume)
{
	const struct hy_tab_change changes[] = {
		{ volume, true }, { pool, hy_tab_is_pooled(volume) },
	};

	return hy_tab_change(changes, ARRAY_SIZE(changes));
}

/* The module lets a pool take the members of a suspended volume that has its UUID. */
static int swap_tables(struct hy_volume *volume, struct hy_volume *pool)
{
	struct hy_table table = volume->table, own = volume->table;
	int r = hy_dm_suspend(volume->name);

	if (!r && !pool->active) {
		hy_table_retarget(&table, HY_TARGET_POOL);
		table.sectors = HY_POOL_SECTORS;
		r = hy_volume_create(pool, table, false) ?: hy_volume_refresh(pool);
	}
	if (r) {
		struct hy_saved_error saved = hy_save_error();

		hy_dm_resume(volume->name);
		hy_restore_error(&saved);
		return r;
	}
	hy_table_seat(&own, volume, pool, 0);
	return hy_volume_swap_table(volume, &own);
}

static int convert_running(struct hy_volume *volume, struct hy_volume *pool)
{
	int r = hy_dm_standstill_begin();

	if (r)
		return r;
	r = swap_tables(volume, pool);
	hy_dm_standstill_end();
	return r ?: hy_volume_refresh(volume) ?: hy_volume_save(pool);
}

struct conversion {
	const struct hy_args *args;
	const char *name;		/* of the pool */
	struct hy_assembly assembly;
	dev_t members[HY_NR_ROLES];
};

static int find_twin(struct hy_volume *pool, void *context)
{
	const struct hy_volume *volume = context;

	if (strcmp(pool->entry.uuid, volume->entry.uuid))
		return 0;
	return hy_fail(EEXIST,
		       "'%s' was made from '%s' before, and has its UUID: remove the volume, and create it anew",
		       pool->name, volume->name);
}

static int find_members(struct hy_volume *volume, struct conversion *conversion)
{
	struct hy_assembly *assembly = &conversion->assembly;
	const char *name = volume->name;
	int r;

	if (hy_tab_is_pool(&volume->entry))
		return hy_fail(EEXIST, "'%s' is a pool already", name);
	if (hy_tab_is_pooled(&volume->entry))
		return hy_fail(EEXIST, "'%s' is in a pool already: see 'hybridctl pool list'",
			       name);
	/* Only hybridtab could tell a later command that a running volume is half converted. */
	r = hy_volume_check_listed(volume) ?: hy_pool_each(true, find_twin, volume) ?:
	    hy_pool_assemble(volume, assembly);

	for (enum hy_role role = 0; role < HY_NR_ROLES && !r; role++) {
		const struct hy_member *member = assembly->members[role];

		if (!member && (volume->entry.member_ids[role] || volume->table.members[role]))
			return hy_fail(HY_EMISSING,
				       "'%s' cannot use its %s: bring that back, or run 'hybridctl detach %s --%s' first",
				       name, hy_role_noun(role), name, hy_role_keys[role]);
		if (!member)
			continue;
		if (member->device.read_only || volume->dm.read_only)
			return hy_fail(EROFS, "'%s' is read-only, so it cannot be converted", name);
		conversion->members[role] = member->device.dev;
		volume->entry.member_ids[role] = member->super.id;
	}
	if (!r && !assembly->witness)
		return hy_fail(EINVAL, "'%s' has no members to make a pool of: give --cache DEV",
			       name);
	return r;
}

/* Returns 1 if the volume's atomic_bytes falls. */
static int show_reservation(const struct hy_volume *volume, const struct hy_assembly *assembly)
{
	const struct hy_member *nvram = assembly->members[HY_ROLE_NVRAM];
	u32 frames = (nvram ?: assembly->witness)->super.nr_frames;
	u64 wanted = hy_setting_number(&volume->entry.settings, HY_KEY_ATOMIC_BYTES), before, after;
	const struct hy_seat none[HY_MAX_VOLUMES] = {};

	if (!frames) {
		hy_say("The cache has no room for a log, so the pool's volumes are write-through.");
		return 0;
	}
	before = (u64)hy_atomic_blocks(frames) << HY_BLOCK_SHIFT;
	after = (u64)hy_plan_reservation(none, 0, frames, wanted) << HY_BLOCK_SHIFT;
	if (!after)
		return hy_fail(ENOSPC, "the buffer can reserve at most %s: lower --atomic-bytes",
			       HY_SIZE(before));
	if (after >= before || (!nvram && !hy_tab_is_writeback(&volume->entry)))
		return 0;
	hy_warn("atomic_bytes of '%s' falls from %s to %s, which leaves room for other volumes. A larger flush may then not be atomic, and a larger remap fails. --atomic-bytes chooses the size",
		volume->name, HY_SIZE(before), HY_SIZE(after));
	return 1;
}

static int confirm(const struct hy_volume *volume, const struct conversion *conversion)
{
	int r;

	hy_say("Pool '%s', made in place from the members of '%s':", conversion->name,
	       volume->name);
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		if (conversion->members[role])
			hy_say("  %-7s %s; what it holds is kept", hy_role_keys[role],
			       hy_device_named(conversion->members[role]).path);
	hy_say("A release without pools cannot use them afterwards.");
	if (volume->active)
		hy_say("'%s' stands still while the pool reads the cache's map.", volume->name);
	r = show_reservation(volume, &conversion->assembly);
	if (r < 0 || conversion->args->dry_run)
		return hy_failure(r);
	return r && !*conversion->args->settings.value[HY_KEY_ATOMIC_BYTES] ? hy_hesitate() : 0;
}

/* The members of a refused conversion are as they were, and then so must hybridtab be. */
static void undo(const struct conversion *conversion, const struct hy_tab_entry *pool,
		 const struct hy_tab_entry *lone)
{
	struct hy_saved_error saved = hy_save_error();
	bool touched = false;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_device device = hy_device_named(conversion->members[role]);
		struct hy_member member;

		if (conversion->members[role])
			touched |= hy_member_read(&device, &member) || member.read_failed ||
				   hy_is_pool(&member.super);
	}
	if (touched || list(pool, lone))
		hy_set_error("%s. 'hybridctl activate %s' finishes the conversion", saved.sentence,
			     lone->name);
	else
		hy_restore_error(&saved);
}

static int carry_out(struct hy_volume *volume, const struct conversion *conversion,
		     const struct hy_tab_entry *lone)
{
	struct hy_volume pool = { .listed = true };
	const struct hy_args complete = { .complete = true };
	int r;

	snprintf(pool.name, sizeof(pool.name), "%s", conversion->name);
	split_entry(&volume->entry, pool.name, &pool.entry);
	r = hy_seat_renew(&volume->entry) ?:
	    hy_label_in_pool(conversion->members, &pool.entry, true) ?:
	    hy_label_in_pool(conversion->members, &volume->entry, true) ?:
	    list(&pool.entry, &volume->entry);
	if (r)
		return r;

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_device device = hy_device_named(conversion->members[role]);

		hy_hook_add_device(&device);
	}
	r = hy_hook_update_initramfs();
	if (!r)
		r = volume->active ? convert_running(volume, &pool) :
				     hy_pool_start(&pool, &complete);
	if (r)
		undo(conversion, &pool.entry, lone);
	return r;
}

static int convert(struct hy_volume *volume, const void *context)
{
	struct conversion conversion = *(const struct conversion *)context;
	int held = hy_lock_volume(conversion.name), r;
	struct hy_tab_entry lone;

	if (held < 0)
		return held;
	r = hy_check_name_is_free(conversion.name) ?: find_members(volume, &conversion);
	lone = volume->entry;
	/* dmsetup may have set the mode, and the new table keeps it. */
	if (hy_status_is(volume->status, "mode", "writeback"))
		hy_setting_parse(&volume->entry.settings, "mode", "writeback");
	hy_setting_merge(&volume->entry.settings, &conversion.args->settings);
	r = r ?: hy_setting_check(&volume->entry.settings) ?: confirm(volume, &conversion);
	if (!r && !conversion.args->dry_run) {
		r = hy_dm_require_pools() ?: hy_tab_check_writable() ?: hy_check_interrupt() ?:
		    carry_out(volume, &conversion, &lone);
		if (!r)
			hy_announce_pool(conversion.name);
	}
	close(held);
	return r;
}

int hy_convert(const char *name, const struct hy_args *args)
{
	struct conversion conversion = { .args = args, .name = name };

	for (unsigned int key = 0; key < HY_NR_SETTINGS; key++)
		if (*args->settings.value[key] && hy_setting_suits(key, HY_TARGET_LONE))
			return hy_fail(EINVAL,
				       "--from keeps the volume's settings: change %s afterwards, with 'hybridctl set'",
				       hy_setting_info(key)->name);
	if (!strcmp(name, args->from))
		return hy_fail(EINVAL, "'%s' keeps its name: choose another for the pool", name);
	return hy_check_name(name) ?:
	       hy_volume_change(args->from, HY_REACH_LABELLED, convert, &conversion);
}

int hy_convert_finish(struct hy_volume *volume)
{
	struct hy_volume pool;
	int held, r = hy_pool_of(volume, HY_REACH_LISTED, &pool);

	held = r ?: hy_lock_volume(pool.name);
	if (held < 0)
		return held;
	hy_say("Finishing the conversion of '%s' to the pool '%s'.", volume->name, pool.name);
	r = hy_pool_of(volume, HY_REACH_LISTED, &pool) ?: convert_running(volume, &pool);
	close(held);
	return r;
}

int hy_convert_catch_up(struct hy_volume *volume, const struct hy_device *member)
{
	const struct hy_tab_line *line;
	struct hy_tab_entry pool;
	struct hy_tab labels;
	char name[HY_NAME_SIZE];
	int r;

	/* The members have no pool label if dmsetup converted them. */
	snprintf(name, sizeof(name), "%.100s-pool", volume->name);
	split_entry(&volume->entry, name, &pool);
	hy_pool_label_read(member, &labels, NULL);
	line = hy_tab_find_pool(&labels, pool.uuid);
	if (line && !*line->problem)
		pool = line->entry;
	line = hy_tab_find(&labels, NULL, pool.uuid);
	if (line && !*line->problem) {
		volume->entry = line->entry;
		memcpy(volume->entry.name, volume->name, sizeof(volume->name));
	}
	hy_tab_free(&labels);

	hy_say("The members of '%s' have become the pool '%s'.", volume->name, pool.name);
	volume->listed = true;
	/* While /etc is read-only, the pool is found by its label. */
	r = list(&pool, &volume->entry);
	return r == -EROFS ? 0 : r;
}
