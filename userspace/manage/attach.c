// SPDX-License-Identifier: GPL-2.0
/*
 * Adding a member to a running volume or pool, and taking one away.
 */
#include <sys/random.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "activate.h"
#include "attach.h"
#include "drain.h"
#include "hook.h"
#include "host.h"
#include "join.h"
#include "live.h"
#include "loss.h"
#include "pool-reload.h"
#include "prepare.h"
#include "remove.h"
#include "running.h"

static bool is_working(const struct hy_volume *volume, enum hy_role role)
{
	return hy_volume_member_is(volume, role, "active") ||
	       hy_volume_member_is(volume, role, "leaving");
}

static bool is_pool(const struct hy_volume *volume)
{
	return hy_tab_is_pool(&volume->entry);
}

static int reload(struct hy_volume *volume, struct hy_table table, enum hy_key consent)
{
	return (is_pool(volume) ? hy_pool_reload : hy_volume_reload)(volume, table, consent);
}

/* Drain first: that is the slow part, and it can be cancelled safely. */
static int empty_cache(struct hy_volume *volume)
{
	if (!is_working(volume, HY_ROLE_CACHE))
		return 0;
	return hy_drain_volume(volume) ?: hy_release_tier(volume, "cache");
}

static int empty_nvram(struct hy_volume *volume)
{
	bool writeback = volume->table.members[HY_ROLE_CACHE] &&
			 hy_status_is(volume->status, "mode", "writeback");
	int r;

	/* Write-back with no NVRAM device means that the log is on the cache.  It stays. */
	if (writeback && !volume->table.members[HY_ROLE_NVRAM])
		return 0;
	/* The NVRAM device has already gone, but the cache may still hold dirty data. */
	if (!is_working(volume, HY_ROLE_NVRAM))
		return is_working(volume, HY_ROLE_CACHE) ? hy_drain_cache(volume) : 0;

	/* Without a buffer the cache must be write-through, so drain it first. */
	r = hy_drain_volume(volume);
	if (!r && writeback)
		r = hy_volume_send(volume, "set mode writethrough");
	if (!r && is_working(volume, HY_ROLE_CACHE))
		r = hy_drain_cache(volume);
	r = r ?: hy_release_tier(volume, "buffer");
	if (r && writeback && hy_volume_member_is(volume, HY_ROLE_NVRAM, "active")) {
		struct hy_saved_error saved = hy_save_error();

		hy_volume_send(volume, "set mode writeback");
		hy_restore_error(&saved);
	}
	return r;
}

/* Takes a member out of the table.  hybridtab keeps naming it until it has been erased. */
static int unload(struct hy_volume *volume, enum hy_role role, bool force)
{
	int (*empty)(struct hy_volume *volume) = role == HY_ROLE_CACHE ? empty_cache : empty_nvram;
	int lost = is_pool(volume) ? hy_pool_empty(volume, role, false, force, empty) :
				     hy_empty_or_give_up(volume, force, empty);
	struct hy_table table = volume->table;

	if (lost < 0 || !table.members[role])
		return lost < 0 ? lost : 0;
	table.members[role] = 0;
	return reload(volume, table, lost ? HY_KEY_ACCEPT_LOSS : HY_NO_CONSENT);
}

static int forget_members(struct hy_volume *volume, const struct hy_args *args)
{
	struct hy_tab_entry *entry = &volume->entry;
	struct hy_assembly assembly;
	enum hy_role role;
	int r = hy_assembly_scan(&assembly, entry);

	for (role = 0; role < HY_NR_ROLES; role++)
		assembly.absent_ids[role] = entry->member_ids[role];
	r = r ?: hy_retire(&assembly, args->roles, args->erase);
	if (r)
		return r;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (args->roles[role])
			entry->member_ids[role] = 0;
	/* Write-back is kept for the next cache, but must not move a buffer to the SSD unasked. */
	if (args->roles[HY_ROLE_NVRAM] &&
	    (is_pool(volume) ? !hy_pool_has_buffer(volume) :
			       hy_status_is(volume->status, "mode", "writethrough")))
		*entry->settings.value[HY_KEY_MODE] = '\0';

	/* Reload, to take "degraded" out of the table. */
	r = hy_volume_save(volume) ?: reload(volume, volume->table, HY_NO_CONSENT);
	if (!r)
		hy_forget_erased(&assembly);
	return r;
}

static int detach_members(struct hy_volume *volume, const struct hy_args *args)
{
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (args->roles[role])
			r = unload(volume, role, args->force);
	return r ?: forget_members(volume, args);
}

/*
 * A new member must not be built on the volume itself.  The module reads it while the volume is
 * suspended, and would deadlock.
 */
static int check_not_on_volume(struct hy_volume *volume, void *context)
{
	const struct hy_plan *plan = context;
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (plan->is_new[role] && hy_device_is_on(plan->members[role].dev, volume->dm.dev))
			return hy_fail(EINVAL, "%s lies on '%s' itself: name another device",
				       plan->members[role].path, volume->name);
	return 0;
}

static bool is_named(const char *name, dev_t dev)
{
	struct hy_device device;

	return !hy_device_resolve(name, &device) && device.dev == dev;
}

static int plan_attach(struct hy_volume *volume, const struct hy_tab_entry *entry,
		       const struct hy_args *args, struct hy_plan *plan)
{
	enum hy_role role;

	if (!is_pool(volume))
		plan->origin = hy_device_named(volume->table.origin);
	for (role = 0; role < HY_NR_ROLES; role++) {
		struct hy_device device = hy_device_named(volume->table.members[role]);
		struct hy_member member;
		int r;

		if (!is_working(volume, role))
			continue;
		if (args->members[role] && args->replace) {
			plan->members[role] = device;
			plan->is_reused[role] = is_named(args->members[role], device.dev);
			continue;
		}
		if (args->members[role])
			return hy_fail(EEXIST,
				       "the %s of '%s' is %s: add --replace, or run 'hybridctl detach %s --%s' first",
				       hy_role_noun(role), volume->name, device.path, volume->name,
				       hy_role_keys[role]);
		r = hy_member_read(&device, &member);
		if (r)
			return r;
		plan->members[role] = device;
		plan->supers[role] = member.super;
	}
	plan->cache_is_dirty = is_working(volume, HY_ROLE_CACHE) && !args->members[HY_ROLE_CACHE] &&
			       hy_volume_dirty_bytes(volume);
	return hy_prepare_plan(plan, entry, args) ?: check_not_on_volume(volume, plan) ?:
	       (is_pool(volume) ? hy_pool_each_volume(volume, false, check_not_on_volume, plan) :
				  0);
}

/*
 * Drops the failed or missing members whose roles are to be filled.  This comes first, because
 * a new member may be the very device that failed.
 */
static int let_go(struct hy_volume *volume, const struct hy_args *args)
{
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		u64 id = volume->entry.member_ids[role];

		if (!args->members[role] || is_working(volume, role))
			continue;
		if (volume->table.members[role] && is_pool(volume))
			r = unload(volume, role, false);
		else if (volume->table.members[role])
			r = hy_volume_reload(volume, volume->table, HY_NO_CONSENT);
		else if (id)
			r = hy_dropped_add(volume->entry.uuid, id);
	}
	return r;
}

/* Detaches the working members that are to be replaced. */
static int make_way(struct hy_volume *volume, const struct hy_plan *plan)
{
	struct hy_args old = {};

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++)
		old.roles[role] = plan->is_new[role] && is_working(volume, role);
	if (!old.roles[HY_ROLE_CACHE] && !old.roles[HY_ROLE_NVRAM])
		return 0;
	/* Between the two devices, hybridtab must not ask for a log on the SSD. */
	if (old.roles[HY_ROLE_NVRAM] && hy_tab_is_writeback(&volume->entry))
		hy_say("If this does not finish, add --mode writeback when you run it again.");
	return detach_members(volume, &old);
}

static int release_buffer(struct hy_volume *volume)
{
	return hy_release_tier(volume, "buffer");
}

/*
 * A volume has one buffer, so a log on the cache must be emptied before an NVRAM device takes
 * over.
 */
static int vacate_log(struct hy_volume *volume, const struct hy_plan *plan)
{
	int r;

	if (!plan->is_new[HY_ROLE_NVRAM])
		return 0;
	if (is_pool(volume))
		return hy_pool_empty(volume, HY_ROLE_CACHE, true, false, release_buffer);
	r = release_buffer(volume);
	return r > 0 ? hy_loss_of_leftovers(volume, false) : r;
}

/*
 * The module chooses the new members' ids, so they are not known yet.  List random ones
 * meanwhile.  Otherwise, after a crash, the volume could start without a member that holds
 * dirty data.
 */
static int announce_members(struct hy_volume *volume, const struct hy_plan *plan)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++) {
		uint64_t *id = &volume->entry.member_ids[role];

		if (plan->is_new[role] && getrandom(id, sizeof(*id), 0) != sizeof(*id))
			return hy_fail(errno, "cannot get random bytes: %m");
	}
	return hy_volume_save(volume) ?: hy_hook_update_initramfs();
}

static int join(struct hy_volume *volume, const struct hy_tab_entry *entry,
		const struct hy_setting_values *asked, const struct hy_plan *plan)
{
	struct hy_tab_entry before = volume->entry;
	struct hy_table table = volume->table;
	struct hy_saved_error saved;
	int r;

	hy_prepare_table(plan, &table);
	/*
	 * The live table shows both watermarks, even defaults.  Take them out, so that the
	 * module can move the one that the user has not set.
	 */
	if (*asked->value[HY_KEY_HIGH_WATERMARK] || *asked->value[HY_KEY_LOW_WATERMARK]) {
		hy_table_set(&table, HY_KEY_HIGH_WATERMARK, "");
		hy_table_set(&table, HY_KEY_LOW_WATERMARK, "");
	}
	hy_table_apply(&table, &entry->settings);

	volume->entry = *entry;
	r = hy_prepare_wipe(plan) ?: announce_members(volume, plan) ?:
	    reload(volume, table, HY_KEY_FORMAT);
	if (!r) {
		hy_volume_learn_ids(volume);
		return hy_volume_save(volume);
	}

	saved = hy_save_error();
	volume->entry = before;
	/* If a new member is busy, the new table did go live, so it must stay listed. */
	if (hy_prepare_wipe(plan) != -EBUSY)
		hy_volume_save(volume);
	hy_restore_error(&saved);
	return r;
}

/*
 * A new cache is laid out as the options say, or else as hybridtab does, or else as the live
 * table does.  Adds the last to @settings, which has the others.  The live table's line size is
 * left out: nobody asked for it, and it was chosen for the old cache.
 */
static int settle_layout(const struct hy_volume *volume, const struct hy_args *args,
			 struct hy_setting_values *settings)
{
	for (unsigned int i = 0; i < HY_NR_CACHE_KEYS; i++) {
		enum hy_key key = hy_cache_keys[i];
		const char *live = hy_table_get(&volume->table, key);

		if (*args->settings.value[key] && !args->members[HY_ROLE_CACHE])
			return hy_fail(EINVAL,
				       "--placement, --cache-compress, --layout and --line-size go with --cache");
		if (!*settings->value[key] && *live && key != HY_KEY_LINE_SIZE)
			hy_setting_parse(settings, hy_keys[key].name, live);
	}
	return args->members[HY_ROLE_CACHE] ? hy_prepare_check_layout(settings) : 0;
}

static int attach_members(struct hy_volume *volume, const struct hy_args *args)
{
	struct hy_tab_entry entry = volume->entry, planned;
	struct hy_plan plan = {};
	enum hy_role role;
	int r;

	/* dmsetup may have set the mode, and the new table keeps it. */
	if (!*entry.settings.value[HY_KEY_MODE] &&
	    hy_status_is(volume->status, "mode", "writeback"))
		hy_setting_parse(&entry.settings, "mode", "writeback");
	/* An unlisted volume's entry comes from its table, which shows even the default. */
	if (!volume->listed &&
	    hy_setting_number(&entry.settings, HY_KEY_LINE_SIZE) == HY_BLOCK_SIZE)
		*entry.settings.value[HY_KEY_LINE_SIZE] = '\0';
	hy_setting_merge(&entry.settings, &args->settings);
	planned = entry;

	r = settle_layout(volume, args, &planned.settings) ?: hy_setting_check(&entry.settings) ?:
	    (is_pool(volume) ? 0 : hy_loss_of_failure(volume, false));
	if (!r && !args->dry_run)
		r = let_go(volume, args);
	r = r ?: plan_attach(volume, &planned, args, &plan);
	if (r || args->dry_run)
		return r;

	r = (volume->listed ? hy_tab_check_writable() : 0) ?: hy_prepare_confirm(&plan) ?:
	    make_way(volume, &plan) ?: vacate_log(volume, &plan) ?:
	    join(volume, &entry, &args->settings, &plan);
	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		if (plan.is_new[role] && !is_working(volume, role))
			r = hy_fail(EIO, "%s failed while it was formatted: see 'dmesg'",
				    plan.members[role].path);
		else if (plan.is_new[role])
			hy_say("%s is now the %s of '%s'.", plan.members[role].path,
			       hy_role_noun(role), volume->name);
	}
	return r;
}

static int refuse_pooled(const struct hy_volume *volume, const char *verb, const char *advice)
{
	struct hy_volume pool;
	const char *name = hy_pool_of(volume, HY_REACH_LISTED, &pool) ? "POOL" : pool.name;

	return hy_fail(EINVAL,
		       "'%s' uses the devices of its pool: 'hybridctl %s %s' changes them for all its volumes. %s 'hybridctl detach %s --pool'",
		       volume->name, verb, name, advice, volume->name);
}

static int refuse_live_tenant(struct hy_volume *volume, void *context)
{
	return hy_live_check(&volume->entry, true);
}

static int check_live(const struct hy_volume *volume, const struct hy_args *args)
{
	struct hy_tab_entry entry = volume->entry;

	if (is_pool(volume) && args->members[HY_ROLE_NVRAM])
		return hy_pool_each_volume(volume, true, refuse_live_tenant, NULL);
	hy_setting_merge(&entry.settings, &args->settings);
	return hy_live_check(&entry, args->members[HY_ROLE_NVRAM]);
}

static int attach(struct hy_volume *volume, const void *context)
{
	const struct hy_args *args = context;
	int r = hy_volume_check_writable(volume) ?: check_live(volume, args);

	if (r)
		return r;
	if (args->pool)
		return hy_join(volume, args);
	if (hy_tab_is_pooled(&volume->entry))
		return refuse_pooled(volume, "attach", "To give it one of its own, first run");
	return hy_setting_check_suit(&args->settings, hy_tab_target(&volume->entry)) ?:
	       attach_members(volume, args);
}

static int rejoin(struct hy_volume *volume, void *pool)
{
	const struct hy_args args = { .pool = pool };

	if (hy_volume_is_outside(volume) &&
	    hy_volume_change(volume->name, HY_REACH_ACTIVE, attach, &args))
		hy_warn("'%s' stays out of the pool: %s", volume->name, hy_error());
	return hy_check_interrupt();
}

int hy_attach(const char *name, const struct hy_args *args)
{
	int r = hy_pool_change(name, HY_REACH_ACTIVE, attach, args);
	struct hy_volume volume;

	if (r || args->dry_run || hy_volume_open(name, HY_REACH_ACTIVE, &volume) ||
	    !is_pool(&volume))
		return r;
	return hy_pool_each_volume(&volume, false, rejoin, volume.name);
}

static int check_detach(const struct hy_volume *volume, const struct hy_args *args)
{
	if (args->leave_pool && !hy_tab_is_pooled(&volume->entry))
		return hy_fail(EINVAL, "'%s' is not in a pool: give --cache, --nvram or both",
			       volume->name);
	if (!args->leave_pool && hy_tab_is_pooled(&volume->entry))
		return refuse_pooled(volume, "detach", "To take this one out, run");
	return hy_volume_check_writable(volume) ?: (volume->listed ? hy_tab_check_writable() : 0);
}

static int detach(struct hy_volume *volume, const void *context)
{
	const struct hy_args *args = context;
	int r = check_detach(volume, args);
	bool was_active = volume->active, was_paused = hy_live_is_paused(&volume->entry);
	struct hy_assembly assembly;
	struct hy_saved_error saved;
	enum hy_role role;

	if (!r && !was_active)
		r = hy_find_and_start(volume, &assembly, args) ?: check_detach(volume, args);
	if (!r)
		r = args->leave_pool ? hy_leave(volume, args->force) : detach_members(volume, args);

	saved = hy_save_error();
	if (was_paused)
		hy_live_set_paused(&volume->entry, true);
	if (!was_active && volume->active && hy_volume_stop(volume))
		hy_warn("%s", hy_error());
	hy_restore_error(&saved);

	if (!r && args->leave_pool)
		hy_say("'%s' is in no pool now.", volume->name);
	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (args->roles[role])
			hy_say("'%s' has no %s now.", volume->name, hy_role_noun(role));
	return r;
}

int hy_detach(const char *name, const struct hy_args *args)
{
	return hy_pool_change(name, HY_REACH_LABELLED, detach, args);
}
