// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/fitness.h"
#include "common/identity.h"
#include "common/words.h"
#include "doubt.h"
#include "dram.h"
#include "hook.h"
#include "live.h"
#include "prepare.h"
#include "probe.h"

#include "format/plan.h"

static int check_not_listed(const struct hy_device *device, const struct hy_tab_entry *entry)
{
	struct hy_tab_entry owner;
	const char *role = "origin";
	int r = hy_live_find_owner(device, &owner) ? 0 : hy_probe(device, &owner, &role);

	if (r)
		return r == -ENODEV ? 0 : r;
	if (!strcmp(role, "origin"))
		return hy_fail(EBUSY, "%s is the origin of '%s': run 'hybridctl remove %s' first",
			       device->path, owner.name, owner.name);
	if (!strcmp(owner.uuid, entry->uuid) && hy_tab_is_pool(&owner) == hy_tab_is_pool(entry))
		return 0;
	if (hy_tab_is_pool(&owner))
		return hy_fail(EBUSY,
			       "%s is the %s of the pool '%s': to share it, give --pool %s in place of the device",
			       device->path, role, owner.name, owner.name);
	return hy_fail(EBUSY,
		       "%s is the %s of '%s': run 'hybridctl remove %s' first. To share it, run 'hybridctl pool create POOL --from %s', and give --pool POOL in place of the device",
		       device->path, role, owner.name, owner.name, owner.name);
}

int hy_prepare_resolve(const char *name, const struct hy_tab_entry *entry, struct hy_device *device)
{
	int r = hy_device_resolve(name, device);

	if (r)
		return r;
	if (!device->dev)
		return hy_fail(ENOTBLK,
			       "%s is not a block device: 'losetup -f --show' makes one of a file",
			       device->path);
	if (!device->bytes)
		return hy_fail(ENOSPC, "%s is empty", device->path);
	if (device->read_only)
		return hy_fail(EROFS, "%s is read-only: see 'blockdev --setrw'", device->path);
	r = check_not_listed(device, entry) ?: hy_device_check_unused(device) ?:
	    hy_device_check_readable(device) ?: hy_check_placement(device) ?:
	    hy_check_with_udev(device);
	if (r != -HY_EMISSING)
		return r;

	/* Only warn: the user named this device, perhaps in a script where udev gets no events. */
	hy_warn("%s. Until then the volume will not start again", hy_error());
	return 0;
}

static int check_apart(const struct hy_device *a, const struct hy_device *b)
{
	if (!a->dev || !b->dev)
		return 0;
	if (a->dev == b->dev || hy_device_parent(a->dev) == b->dev ||
	    hy_device_parent(b->dev) == a->dev)
		return hy_fail(EINVAL, "%s and %s overlap: each role needs a device of its own",
			       a->path, b->path);
	return 0;
}

static int note_contents(struct hy_plan *plan, enum hy_role role)
{
	char *text = plan->contents[role];
	struct hy_member member;
	int r = hy_member_read(&plan->members[role], &member) ?:
		hy_signature_describe(&plan->members[role], text, sizeof(plan->contents[role]));

	if (r || hy_member_is_foreign(&member))
		return r;
	if (member.check != HY_SUPER_VALID)
		snprintf(text, sizeof(plan->contents[role]),
			 "a damaged or newer member of dm-hybrid");
	else
		snprintf(text, sizeof(plan->contents[role]), "the %s of the %s %s%s",
			 hy_role_noun(member.super.role),
			 hy_is_pool(&member.super) ? "pool" : "volume", member.uuid,
			 hy_member_is_dirty(&member) ? ", with dirty data" : "");
	return 0;
}

/* The settings that the module will have when its table gives @values. */
static struct hy_settings module_settings(const struct hy_setting_values *values)
{
	struct hy_settings settings;
	enum hy_key key;

	hy_settings_init(&settings);
	for (key = 0; key < HY_NR_KEYS; key++) {
		if (!*values->value[key])
			continue;
		settings.values[key] = min(hy_setting_number(values, key), ULONG_MAX);
		settings.given |= BIT_ULL(key);
	}
	return settings;
}

int hy_prepare_check_layout(const struct hy_setting_values *values)
{
	struct hy_settings settings = module_settings(values);
	const char *cure = "--line-size 4k";

	if (!hy_plan_conflict(&settings))
		return 0;
	if (!hy_setting(&settings, HY_KEY_CACHE_COMPRESS))
		return hy_fail(EINVAL,
			       "the direct layout cannot have segments: give --placement fixed, or --layout associative");

	if (hy_setting(&settings, HY_KEY_LAYOUT) == HY_LAYOUT_DIRECT)
		cure = "--layout associative";
	else if (hy_setting(&settings, HY_KEY_PLACEMENT) == HY_PLACEMENT_FIXED)
		cure = "--placement segments";
	return hy_fail(EINVAL,
		       "a compressed cache needs the associative layout, segments and lines of 4 KiB: give %s, or --cache-compress off",
		       cure);
}

static bool has_log_on_cache(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	struct hy_settings settings = module_settings(&entry->settings);

	if (hy_tab_is_pool(entry))
		return !plan->members[HY_ROLE_NVRAM].dev &&
		       plan->supers[HY_ROLE_CACHE].medium == HY_MEDIUM_LOG;
	return plan->members[HY_ROLE_CACHE].dev &&
	       hy_plan_cache_needs_log(&settings, plan->members[HY_ROLE_NVRAM].dev);
}

static int lay_out(struct hy_plan *plan, const struct hy_setting_values *values, enum hy_role role)
{
	const struct hy_device *device = &plan->members[role];
	struct hy_settings settings = module_settings(values);
	bool has_nvram = plan->members[HY_ROLE_NVRAM].dev;
	struct hy_plan_device description = {
		.blocks = device->bytes >> HY_BLOCK_SHIFT,
		.physical_block_size = hy_device_queue_number(device->dev, "physical_block_size"),
		.persistent_memory = hy_device_is_persistent_memory(device),
		.page_size = getpagesize(),
		.memory_bytes = hy_memory_bytes(),
	};
	int r = (plan->origin.dev ? hy_plan_member : hy_plan_pool_member)
		(&plan->supers[role], role, &description, &settings, has_nvram);

	if (r == -E2BIG && role == HY_ROLE_CACHE && hy_setting(&settings, HY_KEY_CACHE_COMPRESS))
		return hy_fail(ENOMEM,
			       "%s (%s) is past the limit of 4 TiB for a compressed cache: use a partition of it, or --cache-compress off",
			       device->path, HY_SIZE(device->bytes));
	if (r == -E2BIG && role == HY_ROLE_CACHE &&
	    hy_setting_is(values, HY_KEY_PLACEMENT, "segments"))
		return hy_fail(ENOMEM,
			       "%s (%s) is past the limit of 2^31 lines or 16 TiB for segments: use a partition of it, or a larger --line-size with --placement fixed",
			       device->path, HY_SIZE(device->bytes));
	if (r == -E2BIG)
		return hy_fail(ENOMEM,
			       "%s (%s) is past the limit of 2^31 lines or 256 GiB of persistent memory: use a partition of it, or a larger --line-size",
			       device->path, HY_SIZE(device->bytes));
	if (r)
		return hy_fail(ENOSPC,
			       "%s (%s) is too small: a member needs 1 MiB, a cache with a log 4 MiB, and a log three times its --buffer-size, which is at least 128 KiB",
			       device->path, HY_SIZE(device->bytes));
	return 0;
}

static const struct hy_super *buffer_of(const struct hy_plan *plan,
					const struct hy_tab_entry *entry)
{
	if (plan->members[HY_ROLE_NVRAM].dev)
		return &plan->supers[HY_ROLE_NVRAM];
	return has_log_on_cache(plan, entry) ? &plan->supers[HY_ROLE_CACHE] : NULL;
}

static u64 dram_bytes(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	return hy_dram_for_cache(&plan->supers[HY_ROLE_CACHE]) +
	       hy_dram_beside_cache(buffer_of(plan, entry));
}

static bool cache_fits_memory(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	return hy_dram_for_cache(&plan->supers[HY_ROLE_CACHE]) <=
	       hy_dram_allowance(buffer_of(plan, entry));
}

/*
 * Lays the cache out with the shortest lines that fit its allowance of DRAM, or else with the
 * longest.  Short lines can also be too many for the format.  The NVRAM device is laid out already.
 */
static int choose_lines(struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const struct hy_key_info *info = &hy_keys[HY_KEY_LINE_SIZE];
	struct hy_setting_values values = entry->settings;
	struct hy_super best = {};
	int r = 0;

	for (u64 size = info->least; size <= info->most; size *= 2) {
		snprintf(values.value[HY_KEY_LINE_SIZE], sizeof(values.value[0]), "%llu", size);
		r = lay_out(plan, &values, HY_ROLE_CACHE);
		if (r)
			continue;
		best = plan->supers[HY_ROLE_CACHE];
		if (size == info->least)
			plan->dram_with_short_lines = dram_bytes(plan, entry);
		if (cache_fits_memory(plan, entry))
			break;
	}
	plan->supers[HY_ROLE_CACHE] = best;
	return best.nr_slots ? 0 : r;
}

/* A compressed cache has no choice of lines. */
static bool chooses_lines(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	return plan->is_new[HY_ROLE_CACHE] && !*entry->settings.value[HY_KEY_LINE_SIZE] &&
	       !hy_setting_number(&entry->settings, HY_KEY_CACHE_COMPRESS);
}

static int lay_out_new_members(struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	int r = plan->is_new[HY_ROLE_NVRAM] ? lay_out(plan, &entry->settings, HY_ROLE_NVRAM) : 0;

	if (r || !plan->is_new[HY_ROLE_CACHE])
		return r;
	return chooses_lines(plan, entry) ? choose_lines(plan, entry) :
					    lay_out(plan, &entry->settings, HY_ROLE_CACHE);
}

static void show_cache(const struct hy_plan *plan)
{
	const struct hy_super *cache = &plan->supers[HY_ROLE_CACHE];
	u64 segment_bytes = HY_BLOCK_SIZE << cache->segment_shift;

	hy_say("  cache   %s, %s in %s lines of %s%s", plan->members[HY_ROLE_CACHE].path,
	       HY_SIZE(hy_data_blocks(cache) << HY_BLOCK_SHIFT),
	       hy_keys[HY_KEY_LAYOUT].names[cache->layout],
	       HY_SIZE(HY_BLOCK_SIZE << cache->line_shift),
	       plan->is_new[HY_ROLE_CACHE] ? "; to be formatted" : "");
	if (!hy_has_segments(cache))
		hy_say("          with fixed placement");
	else if (hy_compresses(cache))
		hy_say("          placed in segments of %s, and compressed: it holds up to %s",
		       HY_SIZE(segment_bytes), HY_SIZE(hy_nr_cells(cache) << HY_BLOCK_SHIFT));
	else
		hy_say("          placed in segments of %s", HY_SIZE(segment_bytes));
}

static void show_origin(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const char *mode = hy_keys[HY_KEY_MODE].names[hy_tab_is_writeback(entry)];

	if (!plan->origin.dev) {
		hy_say("Pool '%s', whose new volumes are in %s mode:", entry->name, mode);
		return;
	}
	hy_say("Volume '%s', in %s mode:", entry->name, mode);
	hy_say("  origin  %s, %s, known as %s; its data is kept", plan->origin.path,
	       HY_SIZE(plan->origin.bytes), entry->origin);
	if (hy_tab_is_live(entry))
		hy_say("          It stays in use. Its I/O pauses while the cache starts.");
}

static void show_members(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const struct hy_device *members = plan->members;
	const struct hy_super *cache = &plan->supers[HY_ROLE_CACHE];
	const struct hy_super *buffer = buffer_of(plan, entry);
	enum hy_role holder = members[HY_ROLE_NVRAM].dev ? HY_ROLE_NVRAM : HY_ROLE_CACHE;

	if (members[HY_ROLE_CACHE].dev)
		show_cache(plan);
	if (buffer)
		hy_say("  buffer  %s, %s %s%s", members[holder].path,
		       HY_SIZE((u64)buffer->nr_frames << HY_BLOCK_SHIFT),
		       buffer->medium == HY_MEDIUM_DAX ? "of persistent memory" : "as a log",
		       plan->is_new[holder] ? "; to be formatted" : "");
	else if (cache->medium == HY_MEDIUM_LOG)
		hy_say("  buffer  none yet; the cache keeps room for a log with a buffer of %s",
		       HY_SIZE((u64)cache->nr_frames << HY_BLOCK_SHIFT));
}

static void show_choice_of_lines(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const struct hy_super *cache = &plan->supers[HY_ROLE_CACHE];
	u64 share = hy_memory_bytes() / 8;

	if (plan->is_new[HY_ROLE_CACHE] && hy_compresses(cache) && !cache_fits_memory(plan, entry))
		hy_say("That is over an eighth of memory (%s), but compression needs short lines.",
		       HY_SIZE(share));
	if (!chooses_lines(plan, entry) || !cache->line_shift)
		return;

	hy_say("Lines of %u KiB were chosen, to %s an eighth of memory (%s).",
	       HY_BLOCK_SIZE << cache->line_shift >> 10,
	       dram_bytes(plan, entry) <= share ? "fit" : "come near", HY_SIZE(share));
	hy_say("They hold fewer scattered blocks than lines of 4 KiB, and wear the SSD more.");
	if (plan->dram_with_short_lines)
		hy_say("To choose yourself, give --line-size. With 4k the volume takes up to %s.",
		       HY_SIZE(plan->dram_with_short_lines));
	else
		hy_say("To choose yourself, give --line-size. The device is too large for 4k.");
}

/* What would take less DRAM, beside a smaller buffer or cache. */
static const char *cheaper_layout(const struct hy_super *cache)
{
	if (hy_compresses(cache))
		return "--cache-compress off, ";
	if (cache->line_shift < HY_MAX_LINE_SHIFT)
		return "a larger --line-size, --layout direct, ";
	return cache->layout == HY_LAYOUT_DIRECT ? "" : "--layout direct, ";
}

static const char *cost_of_cache(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	if (hy_tab_is_pool(entry))
		return "each write-back volume loses the writes that are not yet on its origin";
	if (hy_tab_is_writeback(entry) || plan->cache_is_dirty)
		return "the writes that are not yet on the origin are lost";
	/* If the devices look swapped, do not reassure a user who may destroy the wrong disk. */
	if (hy_doubt_order(plan))
		return "the volume goes on without it";
	return "nothing is lost from the volume, which goes on";
}

/* It only "looks" blank, because just its two ends and its signatures were examined. */
static void show_destruction(const struct hy_plan *plan, enum hy_role role)
{
	if (plan->is_reused[role])
		hy_say("%s is drained, and starts empty.", plan->members[role].path);
	else if (*plan->contents[role])
		hy_say("%s holds %s. That will be destroyed.", plan->members[role].path,
		       plan->contents[role]);
	else
		hy_say("%s looks blank. Any of it may be overwritten.", plan->members[role].path);
}

static void show(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const struct hy_super *cache = &plan->supers[HY_ROLE_CACHE];
	enum hy_role role;

	show_origin(plan, entry);
	show_members(plan, entry);
	hy_say("  DRAM    up to %s, of this machine's %s", HY_SIZE(dram_bytes(plan, entry)),
	       HY_SIZE(hy_memory_bytes()));
	if (hy_compresses(cache))
		hy_say("          %s of that is for --cache-compress",
		       HY_SIZE(hy_dram_for_compression(cache)));
	if (buffer_of(plan, entry))
		hy_say("          and, while memory is free, copies of blocks up to --copy-bytes");
	show_choice_of_lines(plan, entry);

	if (plan->origin.dev)
		hy_say("If the origin fails, the volume is lost.");
	if (plan->members[HY_ROLE_CACHE].dev)
		hy_say("If the cache fails, %s.", cost_of_cache(plan, entry));
	if (plan->members[HY_ROLE_NVRAM].dev)
		hy_say("If the NVRAM device fails, the writes that it holds can be lost.");
	for (role = 0; role < HY_NR_ROLES; role++)
		if (plan->is_new[role])
			show_destruction(plan, role);
}

void hy_prepare_show_pooled(const struct hy_plan *plan, const struct hy_tab_entry *entry,
			    const struct hy_tab_entry *pool)
{
	show_origin(plan, entry);
	hy_say("  pool    %s, with a share of %llu%% to %llu%% of its cache", pool->name,
	       (u64)hy_setting_number(&entry->settings, HY_KEY_MIN_SHARE),
	       (u64)hy_setting_number(&entry->settings, HY_KEY_MAX_SHARE));
	hy_say("If the origin fails, the volume is lost.");
	if (pool->member_ids[HY_ROLE_CACHE])
		hy_say("If the pool's cache fails, %s.", cost_of_cache(plan, entry));
	if (pool->member_ids[HY_ROLE_NVRAM])
		hy_say("If the pool's NVRAM device fails, the writes that it holds can be lost.");
}

int hy_prepare_plan(struct hy_plan *plan, const struct hy_tab_entry *entry,
		    const struct hy_args *args)
{
	struct hy_device *members = plan->members;
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		plan->is_new[role] = args->members[role];
		if (plan->is_new[role] && !plan->is_reused[role])
			r = hy_prepare_resolve(args->members[role], entry, &members[role]) ?:
			    check_apart(&plan->origin, &members[role]);
	}
	r = r ?: check_apart(&members[HY_ROLE_CACHE], &members[HY_ROLE_NVRAM]) ?:
	    lay_out_new_members(plan, entry);
	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (plan->is_new[role] && !plan->is_reused[role])
			r = note_contents(plan, role);
	if (r)
		return r;

	show(plan, entry);
	hy_doubt_options(plan, &args->settings);
	plan->is_doubtful = hy_doubt_devices(plan, entry->name);
	if (dram_bytes(plan, entry) > hy_memory_bytes() / 2)
		return hy_fail(ENOMEM,
			       "'%s' would take up to %s of DRAM, over half of this machine's memory (%s): use %sa smaller --buffer-size or a smaller partition",
			       entry->name, HY_SIZE(dram_bytes(plan, entry)),
			       HY_SIZE(hy_memory_bytes()),
			       cheaper_layout(&plan->supers[HY_ROLE_CACHE]));
	return 0;
}

void hy_prepare_table(const struct hy_plan *plan, struct hy_table *table)
{
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (plan->is_new[role])
			table->members[role] = plan->members[role].dev;
	if (plan->is_new[HY_ROLE_CACHE])
		hy_table_set_number(table, HY_KEY_LINE_SIZE,
				    HY_BLOCK_SIZE << plan->supers[HY_ROLE_CACHE].line_shift);
}

int hy_prepare_confirm(const struct hy_plan *plan)
{
	bool asked = false;
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		if (!plan->is_new[role] || !*plan->contents[role])
			continue;
		r = hy_confirm("%s holds %s. Overwrite it?", plan->members[role].path,
			       plan->contents[role]);
		asked = true;
	}
	if (plan->is_doubtful && !asked)
		r = hy_hesitate();
	return r ?: hy_check_interrupt();
}

int hy_prepare_wipe(const struct hy_plan *plan)
{
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES; role++)
		if (plan->is_new[role]) {
			int error;

			hy_hook_add_device(&plan->members[role]);
			error = hy_signature_wipe(&plan->members[role]);
			if (error)
				r = error;
		}
	return r;
}
