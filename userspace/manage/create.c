// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "common/member.h"
#include "create.h"
#include "doubt.h"
#include "hold.h"
#include "hook.h"
#include "host.h"
#include "live.h"
#include "partitions.h"
#include "paths.h"
#include "pool-start.h"
#include "prepare.h"
#include "running.h"
#include "seating.h"
#include "speed.h"
#include "splice.h"

int hy_check_name_is_free(const char *name)
{
	struct hy_dm_device device;
	struct hy_tab tab;
	const struct hy_tab_line *line;
	int r = hy_tab_load(&tab);

	line = r ? NULL : hy_tab_find(&tab, name, NULL);
	if (line)
		r = hy_fail(EEXIST,
			    "%s already lists '%s': choose another name, or run 'hybridctl %sremove %s'",
			    hy_tab_path(), name, hy_tab_is_pool(&line->entry) ? "pool " : "", name);
	hy_tab_free(&tab);
	if (r)
		return r;

	r = hy_dm_table(name, 0, &device);
	if (!r)
		return hy_fail(EEXIST, "/dev/mapper/%s exists: choose another name", name);
	return r == -ENODEV ? 0 : r;
}

static int check_origin(const struct hy_device *origin, bool pooled)
{
	u64 most = pooled ? HY_MAX_POOLED_BLOCKS : HY_MAX_ORIGIN_BLOCKS;
	struct hy_member member;
	int r = hy_member_read(origin, &member);

	if (!r && !hy_member_is_foreign(&member))
		return hy_fail(EMEDIUMTYPE,
			       "%s is a cache or NVRAM device of dm-hybrid, so it cannot be an origin: see 'hybridctl dump'",
			       origin->path);
	if (origin->bytes >> HY_BLOCK_SHIFT > most)
		return hy_fail(E2BIG, "%s is past the limit of %s for an origin%s", origin->path,
			       HY_SIZE(most << HY_BLOCK_SHIFT), pooled ? " in a pool" : "");
	return r;
}

static struct hy_table new_table(const struct hy_volume *volume, const struct hy_plan *plan)
{
	struct hy_table table = {
		.sectors = plan->origin.bytes >> HY_SECTOR_SHIFT,
		.origin = plan->origin.dev,
	};

	hy_prepare_table(plan, &table);
	hy_table_set(&table, HY_KEY_ORIGIN_ID, volume->entry.origin);
	if (hy_tab_is_pool(&volume->entry)) {
		hy_table_retarget(&table, HY_TARGET_POOL);
		table.sectors = HY_POOL_SECTORS;
	}
	hy_table_set(&table, HY_KEY_FORMAT, "on");
	return table;
}

static int check_formatted(const struct hy_volume *volume)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (volume->table.members[role] &&
		    (!volume->entry.member_ids[role] ||
		     !hy_volume_member_is(volume, role, "active")))
			return hy_fail(EIO, "%s failed while it was formatted: see 'dmesg'",
				       hy_device_named(volume->table.members[role]).path);
	return 0;
}

static int build(struct hy_volume *volume, const struct hy_plan *plan)
{
	bool live = hy_tab_is_live(&volume->entry);
	struct hy_saved_error saved;
	int r;

	if (plan->origin.dev)
		hy_hide_origin(&volume->entry, &plan->origin);
	/* If we are killed, 'hybridctl remove' finds by the line what is beneath the origin. */
	r = (live ? hy_tab_store(volume->entry.uuid, &volume->entry) : 0) ?:
	    hy_prepare_wipe(plan) ?: hy_volume_start(volume, new_table(volume, plan), false) ?:
	    check_formatted(volume) ?: hy_volume_save(volume);
	if (!r)
		return 0;
	saved = hy_save_error();
	if (live && !hy_splice_out(volume->name, volume->entry.uuid))
		hy_tab_delete(&volume->entry);
	else if (!live && volume->active)
		hy_dm_remove(volume->name);
	hy_prepare_wipe(plan);
	if (plan->origin.dev)
		hy_reveal_origin(&volume->entry, &plan->origin);
	hy_restore_error(&saved);
	return r;
}

static int offer_live(const struct hy_device *origin)
{
	struct hy_saved_error saved = hy_save_error();
	struct hy_tab_entry unused;
	struct hy_device same;

	if (!hy_live_choose_origin(origin->path, &unused, &same))
		return hy_fail(EBUSY,
			       "%s. Or add --live, for a write-through cache while it is in use",
			       saved.sentence);
	hy_restore_error(&saved);
	return -EBUSY;
}

static int find_origin(struct hy_tab_entry *entry, const struct hy_args *args,
		       struct hy_device *origin)
{
	int r;

	if (args->live)
		return hy_live_choose_origin(args->origin, entry, origin) ?:
		       hy_live_check(entry, args->members[HY_ROLE_NVRAM]) ?:
		       check_origin(origin, args->pool);
	r = hy_prepare_resolve(args->origin, entry, origin);
	if (r == -EBUSY)
		return offer_live(origin);
	return r ?: check_origin(origin, args->pool) ?: hy_identity_choose(origin, entry->origin);
}

static int check_live_members(const struct hy_tab_entry *entry, const struct hy_plan *plan)
{
	const dev_t members[HY_NR_ROLES] = { [HY_ROLE_CACHE] = plan->members[HY_ROLE_CACHE].dev };

	return hy_tab_is_live(entry) ? hy_live_check_members(&plan->origin, members) : 0;
}

static void doubt_identity(const struct hy_tab_entry *entry)
{
	if (hy_identity_is_path(entry->origin))
		hy_warn("%s has no WWID, serial number or UUID, so it must keep that path",
			entry->origin);
}

static int announce(const struct hy_volume *volume, const struct hy_device *origin)
{
	if (hy_tab_is_live(&volume->entry)) {
		hy_say("Created '%s' beneath %s. Go on using %s.", volume->name, origin->path,
		       origin->path);
		return 0;
	}
	hy_hook_add_device(origin);
	hy_say("Created /dev/mapper/%s. Use it in place of %s from now on.", volume->name,
	       origin->path);
	hy_partitions_appear(volume);
	return 0;
}

static int create_lone(struct hy_volume *volume, const struct hy_args *args)
{
	struct hy_tab_entry *entry = &volume->entry;
	struct hy_plan plan = { .is_new_volume = true };
	int r = find_origin(entry, args, &plan.origin) ?: hy_prepare_plan(&plan, entry, args) ?:
		check_live_members(entry, &plan);

	if (r)
		return r;
	doubt_identity(entry);
	hy_suggest_streams(&plan, entry);
	if (args->dry_run)
		return 0;
	return hy_dm_require_target() ?: hy_tab_check_writable() ?: hy_prepare_confirm(&plan) ?:
	       build(volume, &plan) ?: announce(volume, &plan.origin);
}

static int build_pooled(struct hy_volume *volume, const struct hy_plan *plan,
			struct hy_volume *pool)
{
	struct hy_table table = new_table(volume, plan);
	int held = hy_lock_volume(pool->name), r;
	struct hy_saved_error saved;

	if (held < 0)
		return held;
	hy_hide_origin(&volume->entry, &plan->origin);
	r = hy_volume_refresh(pool) ?: hy_pool_admit(pool, volume, &table) ?:
	    hy_volume_start(volume, table, false);
	saved = hy_save_error();
	if (r && !volume->active) {
		hy_pool_evict(pool, &volume->entry);
		if (!hy_tab_delete(&volume->entry))
			hy_pool_forget_evicted(pool, &volume->entry);
		hy_reveal_origin(&volume->entry, &plan->origin);
	}
	hy_restore_error(&saved);
	close(held);
	return r;
}

static int check_pool(const struct hy_volume *pool, const struct hy_tab_entry *entry)
{
	if (!pool->listed || !pool->active)
		return hy_volume_check_listed(pool);
	return hy_pool_check_works(pool) ?: hy_pool_check_mode(pool, entry);
}

static int create_pooled(struct hy_volume *volume, const struct hy_args *args)
{
	struct hy_tab_entry *entry = &volume->entry;
	struct hy_plan plan = { .is_new_volume = true };
	struct hy_volume pool;
	int r = hy_pool_open(args->pool, HY_REACH_LISTED, &pool) ?:
		find_origin(entry, args, &plan.origin);

	if (r)
		return r;
	hy_enrol(entry, &pool.entry);
	r = hy_setting_check(&entry->settings) ?:
	    hy_live_check(entry, pool.entry.member_ids[HY_ROLE_NVRAM]) ?: check_pool(&pool, entry);
	if (r)
		return r;
	hy_prepare_show_pooled(&plan, entry, &pool.entry);
	doubt_identity(entry);
	plan.is_doubtful = hy_doubt_devices(&plan, entry->name);
	plan.is_doubtful |= hy_doubt_pool(&pool, &plan.origin);
	if (args->dry_run)
		return 0;

	r = hy_tab_check_writable() ?: hy_prepare_confirm(&plan) ?: hy_pool_require(&pool, true) ?:
	    check_pool(&pool, entry) ?: build_pooled(volume, &plan, &pool);
	if (!r && hy_status_number(volume->status, "atomic_bytes"))
		hy_say("A flush of up to %s is atomic; --atomic-bytes chooses that.",
		       HY_SIZE(hy_status_number(volume->status, "atomic_bytes")));
	return r ?: announce(volume, &plan.origin);
}

void hy_announce_pool(const char *name)
{
	hy_say("Created the pool '%s'.", name);
	hy_say("Add a disk to it with 'hybridctl create NAME --origin DEV --pool %s'.", name);
}

static int create_pool(struct hy_volume *pool, const struct hy_args *args)
{
	struct hy_plan plan = {};
	int r;

	snprintf(pool->entry.origin, sizeof(pool->entry.origin), HY_TAB_POOL);
	r = hy_prepare_plan(&plan, &pool->entry, args);
	if (r || args->dry_run)
		return r;
	r = hy_dm_require_pools() ?: hy_tab_check_writable() ?: hy_prepare_confirm(&plan) ?:
	    build(pool, &plan);
	if (!r)
		hy_announce_pool(pool->name);
	return r;
}

static int create_as(const char *name, const struct hy_args *args, enum hy_target target)
{
	static int (*const creators[])(struct hy_volume *volume, const struct hy_args *args) = {
		[HY_TARGET_LONE] = create_lone,
		[HY_TARGET_POOL] = create_pool,
		[HY_TARGET_POOLED] = create_pooled,
	};
	struct hy_volume volume = { .entry.settings = args->settings, .listed = true };
	int held = hy_setting_check_suit(&args->settings, target) ?:
		   hy_setting_check(&args->settings) ?: hy_prepare_check_layout(&args->settings) ?:
		   hy_lock_volume(name), r;
	uuid_t uuid;

	if (held < 0)
		return held;
	snprintf(volume.name, sizeof(volume.name), "%s", name);
	snprintf(volume.entry.name, sizeof(volume.entry.name), "%s", name);
	uuid_generate_random(uuid);
	uuid_unparse_lower(uuid, volume.entry.uuid);
	r = hy_check_name_is_free(name) ?: creators[target](&volume, args);
	close(held);
	return r;
}

int hy_create(const char *name, const struct hy_args *args)
{
	return create_as(name, args, args->pool ? HY_TARGET_POOLED : HY_TARGET_LONE);
}

int hy_create_pool(const char *name, const struct hy_args *args)
{
	return create_as(name, args, HY_TARGET_POOL);
}
