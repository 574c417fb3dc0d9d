// SPDX-License-Identifier: GPL-2.0
#include "common/dialog.h"
#include "activate.h"
#include "convert.h"
#include "hook.h"
#include "host.h"
#include "labelling.h"
#include "parallel.h"
#include "partitions.h"
#include "paths.h"
#include "pool-start.h"
#include "pooled-start.h"
#include "running.h"
#include "seat.h"
#include "seating.h"
#include "starting.h"

static int list_pool(struct hy_volume *pool, const void *context)
{
	pool->listed = true;
	return hy_volume_save(pool);
}

static int add_to_list(struct hy_volume *volume)
{
	struct hy_device origin = hy_device_named(volume->table.origin);
	struct hy_volume pool;
	int r;

	if (hy_tab_is_pool(&volume->entry))
		return list_pool(volume, NULL);
	r = hy_check_origin_is_free(&origin, volume->entry.uuid);
	if (!r && hy_tab_is_pooled(&volume->entry))
		r = hy_pool_of(volume, HY_REACH_LABELLED, &pool) ?:
		    hy_volume_change(pool.name, HY_REACH_LABELLED, list_pool, NULL);
	if (r)
		return r;
	hy_hook_add_device(&origin);
	volume->listed = true;
	return hy_volume_save(volume);
}

int hy_find_and_start(struct hy_volume *volume, struct hy_assembly *assembly,
		      const struct hy_args *args)
{
	int r;

	if (hy_tab_is_pool(&volume->entry) && (args->origin || args->keep_dirty))
		return hy_fail(EINVAL, "'%s' is a pool: --origin and --keep-dirty are for a volume",
			       volume->name);
	if (hy_tab_is_pool(&volume->entry)) {
		*assembly = (struct hy_assembly) { .entry = &volume->entry };
		return hy_pool_start(volume, args);
	}
	if (hy_tab_is_pooled(&volume->entry))
		return hy_pooled_start(volume, assembly, args);

	r = hy_assemble(assembly, &volume->entry, args);
	if (r == -HY_ECONVERTED && !args->read_only)
		return hy_convert_catch_up(volume, &assembly->converted) ?:
		       hy_pooled_start(volume, assembly, args);
	if (!r && args->complete)
		r = hy_assembly_check_complete(assembly);
	return r ?: hy_start(volume, assembly, args);
}

/* A command that was killed while it changed a pool's members leaves its volumes suspended. */
static int resume_in_pool(struct hy_volume *volume)
{
	struct hy_table table = volume->table;
	struct hy_volume pool;
	int r = hy_pool_of(volume, HY_REACH_ACTIVE, &pool);

	if (!r && pool.dm.suspended)
		r = hy_dm_resume(pool.name) ?: hy_volume_refresh(&pool);
	if (r)
		return r;
	hy_table_seat(&table, volume, &pool, table.id);
	return hy_volume_reload(volume, table, HY_KEY_FORMAT);
}

/*
 * Early in a boot /etc is read-only.  That is harmless: the ids in hybridtab matter only when
 * members are absent.
 */
static void try_to_save(const struct hy_volume *volume)
{
	int r = volume->dm.read_only ? 0 : hy_volume_save(volume);

	if (r && r != -EROFS)
		hy_warn("%s", hy_error());
}

/*
 * An old initramfs does not know what has been dropped since, and has another token.  The host's
 * record must follow how the volume runs now.  This needs the volume's lock, to keep a join out.
 */
static int catch_up_with_initramfs(struct hy_volume *volume)
{
	struct hy_volume pool;
	int r;

	if (volume->dm.read_only)
		return 0;
	if (hy_volume_is_outside(volume))
		return hy_seat_drop(&volume->entry);
	if (!hy_volume_is_pooled(volume) || hy_in_initramfs() ||
	    (!hy_volume_member_is(volume, HY_ROLE_CACHE, "active") &&
	     !hy_volume_member_is(volume, HY_ROLE_NVRAM, "active")))
		return 0;

	r = hy_seat_is_dropped(&volume->entry);
	if (r <= 0)
		return r;
	hy_warn("'%s' runs in a seat that it had left: if it was written since, check its data",
		volume->name);
	return hy_pool_of(volume, HY_REACH_ACTIVE, &pool) ?: hy_pool_keep_seat(&pool, volume);
}

/* udev activates a volume whenever one of its devices appears, and takes it as it finds it. */
static int check_access(const struct hy_volume *volume, const struct hy_args *args)
{
	if (args->read_only && !volume->dm.read_only)
		return hy_fail(EBUSY,
			       "'%s' is active and can be written: run 'hybridctl deactivate %s' first",
			       volume->name, volume->name);
	if (!args->read_only && !args->listed && !args->add && !volume->dm.suspended &&
	    hy_volume_chose_read_only(volume))
		return hy_volume_check_writable(volume);
	return 0;
}

static int tend_active(struct hy_volume *volume, const struct hy_args *args)
{
	int r = check_access(volume, args);

	if (r)
		return r;
	if (args->cold)
		hy_warn("'%s' is active already, so --cold has no effect: deactivate it first",
			volume->name);
	if (hy_volume_is_half_converted(volume))
		r = hy_convert_finish(volume);
	else if (hy_volume_is_pooled(volume) && volume->dm.suspended && !args->listed)
		r = resume_in_pool(volume);
	r = r ?: catch_up_with_initramfs(volume);
	if (r || args->add)
		return r ?: add_to_list(volume);

	/* The initramfs may have given it a new seat, and cannot tell hybridtab. */
	if (hy_volume_is_pooled(volume) && volume->listed)
		try_to_save(volume);
	return 0;
}

static void report_read_only(const struct hy_volume *volume, const struct hy_assembly *assembly)
{
	if (hy_tab_is_pool(&volume->entry))
		hy_say("Activated the pool '%s' read-only.", volume->name);
	else
		hy_say("Activated /dev/mapper/%s read-only.", volume->name);
	if (assembly->gave_up_data)
		hy_say("It lacks that data, but nothing is given up for good.");
}

static int activate(struct hy_volume *volume, const void *context)
{
	const struct hy_args *args = context;
	struct hy_assembly assembly;
	int r;

	r = hy_tab_is_pool(&volume->entry) && !args->listed ?
	    hy_pool_end_read_only(volume, args) : 0;
	if (r || volume->active)
		return r ?: tend_active(volume, args);
	r = hy_find_and_start(volume, &assembly, args);
	if (r)
		return r;

	if (args->read_only) {
		report_read_only(volume, &assembly);
		hy_partitions_appear(volume);
		return 0;
	}
	if (hy_tab_is_pool(&volume->entry))
		hy_say("Activated the pool '%s'.", volume->name);
	else if (hy_tab_is_live(&volume->entry))
		hy_say("Activated '%s' beneath %s.", volume->name, assembly.origin.path);
	else
		hy_say("Activated /dev/mapper/%s.", volume->name);
	hy_partitions_appear(volume);
	if (assembly.origin.bytes >> HY_SECTOR_SHIFT > volume->table.sectors)
		hy_warn("%s has grown: 'hybridctl resize %s' uses the space", assembly.origin.path,
			volume->name);
	if (args->add)
		return add_to_list(volume);
	if (!volume->listed)
		hy_warn("%s does not list '%s', so it will not start at boot: --add lists it",
			hy_tab_path(), volume->name);
	try_to_save(volume);
	return 0;
}

/* -EAGAIN if a device is missing and there is time left to wait for it. */
static int try_activate(const char *name, struct hy_args args, struct hy_patience *patience)
{
	enum hy_reach reach = args.listed ? HY_REACH_LISTED : HY_REACH_LABELLED;
	double began = hy_now();
	bool patient = began < patience->deadline;
	int r;

	args.complete |= patient;
	r = hy_volume_mend(name, reach, activate, &args);
	/* Another volume may lie on this one, and could not be found meanwhile. */
	if (!r && patient)
		patience->deadline += hy_now() - began;
	return patient && (r == -HY_EMISSING || (r == -ENODEV && !args.listed)) ? -EAGAIN : r;
}

/* A volume whose disk is missing is no failure of its pool. */
static int activate_if_present(const char *name, const void *args)
{
	struct hy_volume volume;
	int r;

	if (!hy_volume_open(name, HY_REACH_ACTIVE, &volume) && !volume.dm.suspended &&
	    hy_volume_chose_read_only(&volume))
		return 0;
	r = hy_volume_mend(name, HY_REACH_LABELLED, activate, args);
	if (r == -HY_EMISSING)
		hy_say("'%s' stays down: %s.", name, hy_error());
	return r == -HY_EMISSING ? 0 : r;
}

/* A pool from another machine may have a volume with the name of one of ours. */
static bool has_its_name(const struct hy_tab_entry *entry)
{
	struct hy_volume other;

	if (hy_volume_open(entry->name, HY_REACH_LISTED, &other) ||
	    !strcmp(other.entry.uuid, entry->uuid))
		return true;
	hy_warn("the pool's '%s' stays down, since its name is taken: see 'hybridctl scan'",
		entry->name);
	return false;
}

/* Those that hybridtab lists, or for a pool that is not listed, those in its label. */
static int activate_volumes(const struct hy_volume *pool, const struct hy_args *given)
{
	struct hy_args args = {
		.complete = true, .listed = given->listed, .add = given->add,
		.read_only = given->read_only,
	};
	struct hy_parallel parallel = {};
	dev_t members[HY_NR_ROLES];
	struct hy_tab tab;
	int r = 0;

	if (!given->read_only && hy_volume_chose_read_only(pool))
		return 0;
	hy_volume_working_members(pool, members);
	if (pool->listed && !given->add)
		r = hy_tab_load(&tab);
	else
		hy_labels_load(members, &tab);

	for (unsigned int i = 0; !r && i < tab.nr_lines; i++) {
		const struct hy_tab_entry *entry = &tab.lines[i].entry;

		if (!*tab.lines[i].problem && !strcmp(entry->pool, pool->entry.uuid) &&
		    !hy_setting_is(&entry->settings, HY_KEY_AUTO, "off") && has_its_name(entry))
			hy_parallel_run(&parallel, activate_if_present, entry->name, &args);
	}
	hy_tab_free(&tab);
	if (hy_parallel_wait(&parallel))
		return hy_fail(-parallel.error, "not every volume of '%s' has started", pool->name);
	return r;
}

int hy_activate(const char *name, const struct hy_args *args)
{
	struct hy_patience patience = { .deadline = hy_now() + args->timeout };
	struct hy_volume pool;
	int r;

	do
		r = try_activate(name, *args, &patience);
	while (r == -EAGAIN && !(r = hy_patience_pause(&patience)));
	return r || hy_pool_open(name, HY_REACH_ACTIVE, &pool) ? r : activate_volumes(&pool, args);
}

static int end_read_only(struct hy_volume *pool, const void *args)
{
	return hy_pool_end_read_only(pool, args);
}

/* If it has to stay read-only, each volume that needs it will say so. */
static int try_ending_read_only(struct hy_volume *pool, void *args)
{
	if (hy_volume_chose_read_only(pool))
		hy_volume_change(pool->name, HY_REACH_ACTIVE, end_read_only, args);
	return 0;
}

int hy_activate_all(const struct hy_args *given)
{
	struct hy_patience patience = { .deadline = hy_now() + given->timeout };
	struct hy_args args = *given;
	bool done[HY_TAB_MAX_ENTRIES] = {};
	unsigned int failures = 0, i;
	bool waiting = true;
	struct hy_tab tab;
	int r = hy_tab_load(&tab), first = 0;

	r = r ?: hy_pool_each(false, try_ending_read_only, &args);
	args.listed = true;
	while (!r && waiting) {
		waiting = false;
		for (i = 0; i < tab.nr_lines; i++) {
			const struct hy_tab_entry *entry = &tab.lines[i].entry;
			int outcome;

			if (done[i] || hy_setting_is(&entry->settings, HY_KEY_AUTO, "off"))
				continue;
			outcome = hy_tab_check_line(&tab.lines[i]) ?:
				  try_activate(entry->name, args, &patience);
			done[i] = outcome != -EAGAIN;
			waiting |= !done[i];
			if (done[i] && outcome) {
				hy_warn("%s", hy_error());
				first = first ?: outcome;
				failures++;
			}
		}
		if (waiting)
			r = hy_patience_pause(&patience);
	}
	if (!r && first)
		r = hy_fail(-first, "%u of the %u volumes in %s did not start", failures,
			    tab.nr_lines, hy_tab_path());
	hy_tab_free(&tab);
	return r;
}
