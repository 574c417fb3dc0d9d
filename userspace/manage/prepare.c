// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/fitness.h"
#include "common/identity.h"
#include "common/words.h"
#include "doubt.h"
#include "hook.h"
#include "prepare.h"
#include "probe.h"

#include "format/plan.h"

/* Upper bounds on the module's use of DRAM, in bytes, as its manual gives them. */
#define DRAM_FOR_CELL			5
#define DRAM_FOR_ASSOCIATIVE_SLOT	11
#define DRAM_FOR_DIRECT_SLOT		5
#define DRAM_FOR_PACKING		4	/* of each slot, with compression */
#define DRAM_FOR_SEGMENT		9
#define DRAM_FOR_CHANGE			8	/* that one commit of the journal can hold */
#define EXTRA_SLOTS			8192	/* with segments */
#define DRAM_FOR_VERSION		128
#define DRAM_FOR_FRAME			32
#define DRAM_FOR_VOLUME			(1U << 20)

static u64 memory_bytes(void)
{
	struct sysinfo info;

	sysinfo(&info);
	return (u64)info.totalram * info.mem_unit;
}

static int check_not_listed(const struct hy_device *device, const struct hy_tab_entry *entry)
{
	struct hy_tab_entry owner;
	const char *role;
	int r = hy_probe(device, &owner, &role);

	if (r)
		return r == -ENODEV ? 0 : r;
	if (strcmp(role, "origin") && !strcmp(owner.uuid, entry->uuid))
		return 0;
	return hy_fail(EBUSY, "%s is the %s of '%s': run 'hybridctl remove %s' first", device->path,
		       role, owner.name, owner.name);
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
		snprintf(text, sizeof(plan->contents[role]), "the %s of the volume %s%s",
			 hy_role_noun(member.super.role), member.uuid,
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
		settings.given |= BIT(key);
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

	return plan->members[HY_ROLE_CACHE].dev &&
	       hy_plan_cache_needs_log(&settings, plan->members[HY_ROLE_NVRAM].dev);
}

static int lay_out(struct hy_plan *plan, const struct hy_tab_entry *entry, enum hy_role role)
{
	const struct hy_device *device = &plan->members[role];
	struct hy_settings settings = module_settings(&entry->settings);
	struct hy_plan_device description = {
		.blocks = device->bytes >> HY_BLOCK_SHIFT,
		.physical_block_size = hy_device_queue_number(device->dev, "physical_block_size"),
		.persistent_memory = hy_device_is_persistent_memory(device),
		.page_size = getpagesize(),
		.memory_bytes = memory_bytes(),
	};
	int r = hy_plan_member(&plan->supers[role], role, &description, &settings,
			       plan->members[HY_ROLE_NVRAM].dev);

	if (r == -E2BIG && role == HY_ROLE_CACHE && hy_setting(&settings, HY_KEY_CACHE_COMPRESS))
		return hy_fail(ENOMEM,
			       "%s (%s) is past the limit of 4 TiB for a compressed cache: use a partition of it, or --cache-compress off",
			       device->path, HY_SIZE(device->bytes));
	if (r == -E2BIG && role == HY_ROLE_CACHE &&
	    hy_setting_is(&entry->settings, HY_KEY_PLACEMENT, "segments"))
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

static u64 dram_for_slot(const struct hy_super *cache)
{
	u64 bytes = DRAM_FOR_CELL << cache->line_shift;

	if (cache->layout == HY_LAYOUT_DIRECT)
		return bytes + DRAM_FOR_DIRECT_SLOT;
	return bytes + DRAM_FOR_ASSOCIATIVE_SLOT + (hy_compresses(cache) ? DRAM_FOR_PACKING : 0);
}

static u64 dram_for_cache(const struct hy_super *cache)
{
	u64 bytes = cache->nr_slots * dram_for_slot(cache);

	if (!hy_has_segments(cache))
		return bytes;
	return bytes + EXTRA_SLOTS * dram_for_slot(cache) +
	       (hy_data_blocks(cache) >> cache->segment_shift) * DRAM_FOR_SEGMENT +
	       (u64)hy_journal_commit_blocks(cache) * HY_JOURNAL_CHANGES * DRAM_FOR_CHANGE;
}

/* The part of that which the same cache would not need without compression. */
static u64 dram_for_compression(const struct hy_super *cache)
{
	return cache->nr_slots * dram_for_slot(cache) -
	       hy_data_blocks(cache) * (DRAM_FOR_CELL + DRAM_FOR_ASSOCIATIVE_SLOT);
}

static u64 dram_bytes(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const struct hy_super *buffer = buffer_of(plan, entry);
	u64 bytes = DRAM_FOR_VOLUME + dram_for_cache(&plan->supers[HY_ROLE_CACHE]);

	if (!buffer)
		return bytes;
	bytes += (u64)hy_max_versions(buffer->nr_frames) * DRAM_FOR_VERSION;
	return bytes + (u64)buffer->nr_frames *
		       (DRAM_FOR_FRAME + (buffer->medium == HY_MEDIUM_LOG ? HY_BLOCK_SIZE : 0));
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

static void show_members(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const struct hy_device *members = plan->members;
	const struct hy_super *cache = &plan->supers[HY_ROLE_CACHE];
	const struct hy_super *buffer = buffer_of(plan, entry);
	enum hy_role holder = members[HY_ROLE_NVRAM].dev ? HY_ROLE_NVRAM : HY_ROLE_CACHE;

	hy_say("  origin  %s, %s, known as %s; its data is kept", plan->origin.path,
	       HY_SIZE(plan->origin.bytes), entry->origin);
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

static const char *cost_of_cache(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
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
	if (*plan->contents[role])
		hy_say("%s holds %s. That will be destroyed.", plan->members[role].path,
		       plan->contents[role]);
	else
		hy_say("%s looks blank. Any of it may be overwritten.", plan->members[role].path);
}

static void show(const struct hy_plan *plan, const struct hy_tab_entry *entry)
{
	const struct hy_super *cache = &plan->supers[HY_ROLE_CACHE];
	enum hy_role role;

	hy_say("Volume '%s', in %s mode:", entry->name,
	       hy_keys[HY_KEY_MODE].names[hy_setting_number(&entry->settings, HY_KEY_MODE)]);
	show_members(plan, entry);
	hy_say("  DRAM    up to %s, of this machine's %s", HY_SIZE(dram_bytes(plan, entry)),
	       HY_SIZE(memory_bytes()));
	if (hy_compresses(cache))
		hy_say("          %s of that is for --cache-compress",
		       HY_SIZE(dram_for_compression(cache)));
	if (buffer_of(plan, entry))
		hy_say("          and, while memory is free, copies of blocks up to --copy-bytes");

	hy_say("If the origin fails, the volume is lost.");
	if (plan->members[HY_ROLE_CACHE].dev)
		hy_say("If the cache fails, %s.", cost_of_cache(plan, entry));
	if (plan->members[HY_ROLE_NVRAM].dev)
		hy_say("If the NVRAM device fails, the writes that it holds can be lost.");
	for (role = 0; role < HY_NR_ROLES; role++)
		if (plan->is_new[role])
			show_destruction(plan, role);
}

int hy_prepare_plan(struct hy_plan *plan, const struct hy_tab_entry *entry,
		    const struct hy_args *args)
{
	struct hy_device *members = plan->members;
	enum hy_role role;
	int r = 0;

	for (role = 0; role < HY_NR_ROLES && !r; role++) {
		plan->is_new[role] = args->members[role];
		if (plan->is_new[role])
			r = hy_prepare_resolve(args->members[role], entry, &members[role]) ?:
			    check_apart(&plan->origin, &members[role]);
	}
	r = r ?: check_apart(&members[HY_ROLE_CACHE], &members[HY_ROLE_NVRAM]);
	for (role = 0; role < HY_NR_ROLES && !r; role++)
		if (plan->is_new[role])
			r = lay_out(plan, entry, role) ?: note_contents(plan, role);
	if (r)
		return r;

	show(plan, entry);
	hy_doubt_options(plan, &args->settings);
	plan->is_doubtful = hy_doubt_devices(plan, entry->name);
	if (dram_bytes(plan, entry) > memory_bytes() / 2)
		return hy_fail(ENOMEM,
			       "'%s' would take up to %s of DRAM, over half of this machine's memory (%s): use %s, a smaller --buffer-size or a smaller partition",
			       entry->name, HY_SIZE(dram_bytes(plan, entry)),
			       HY_SIZE(memory_bytes()),
			       hy_compresses(&plan->supers[HY_ROLE_CACHE]) ?
			       "--cache-compress off" : "a larger --line-size, --layout direct");
	return 0;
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
