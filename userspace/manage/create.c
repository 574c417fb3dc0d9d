// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "common/dialog.h"
#include "common/identity.h"
#include "common/member.h"
#include "create.h"
#include "hold.h"
#include "hook.h"
#include "host.h"
#include "paths.h"
#include "prepare.h"
#include "speed.h"
#include "volume.h"

static int check_name_is_free(const char *name)
{
	struct hy_dm_device device;
	struct hy_tab tab;
	int r = hy_tab_load(&tab);

	if (!r && hy_tab_find(&tab, name, NULL))
		r = hy_fail(EEXIST,
			    "%s already lists '%s': choose another name, or run 'hybridctl remove %s'",
			    hy_tab_path(), name, name);
	hy_tab_free(&tab);
	if (r)
		return r;

	r = hy_dm_table(name, 0, &device);
	if (!r)
		return hy_fail(EEXIST, "/dev/mapper/%s exists: choose another name", name);
	return r == -ENODEV ? 0 : r;
}

static int check_origin(const struct hy_device *origin)
{
	struct hy_member member;
	int r = hy_member_read(origin, &member);

	if (!r && !hy_member_is_foreign(&member))
		return hy_fail(EMEDIUMTYPE,
			       "%s is a cache or NVRAM device of dm-hybrid, so it cannot be an origin: see 'hybridctl dump'",
			       origin->path);
	if (origin->bytes >> HY_BLOCK_SHIFT > HY_MAX_ORIGIN_BLOCKS)
		return hy_fail(E2BIG, "%s is past the limit of %s for an origin", origin->path,
			       HY_SIZE(HY_MAX_ORIGIN_BLOCKS << HY_BLOCK_SHIFT));
	return r;
}

static int start_new(struct hy_volume *volume, const struct hy_plan *plan)
{
	struct hy_table table = {
		.sectors = plan->origin.bytes >> HY_SECTOR_SHIFT,
		.origin = plan->origin.dev,
	};

	hy_prepare_table(plan, &table);
	hy_table_set(&table, HY_KEY_ORIGIN_ID, volume->entry.origin);
	hy_table_set(&table, HY_KEY_FORMAT, "on");
	return hy_volume_start(volume, table, false);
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
	struct hy_saved_error saved;
	int r;

	hy_hide_origin(&volume->entry, &plan->origin);
	r = hy_prepare_wipe(plan) ?: start_new(volume, plan) ?: check_formatted(volume) ?:
	    hy_volume_save(volume);
	if (!r)
		return 0;
	saved = hy_save_error();
	if (volume->active)
		hy_dm_remove(volume->name);
	hy_prepare_wipe(plan);
	hy_reveal_origin(&volume->entry, &plan->origin);
	hy_restore_error(&saved);
	return r;
}

static int create(struct hy_volume *volume, const struct hy_args *args)
{
	struct hy_tab_entry *entry = &volume->entry;
	struct hy_plan plan = { .is_new_volume = true };
	int r = check_name_is_free(volume->name) ?:
		hy_prepare_resolve(args->origin, entry, &plan.origin) ?:
		check_origin(&plan.origin) ?: hy_identity_choose(&plan.origin, entry->origin) ?:
		hy_prepare_plan(&plan, entry, args);

	if (r)
		return r;
	if (hy_identity_is_path(entry->origin))
		hy_warn("%s has no WWID, serial number or UUID, so it must keep that path",
			entry->origin);
	hy_suggest_streams(&plan, entry);
	if (args->dry_run)
		return 0;

	r = hy_dm_require_target() ?: hy_tab_check_writable() ?: hy_prepare_confirm(&plan) ?:
	    build(volume, &plan);
	if (r)
		return r;
	hy_hook_add_device(&plan.origin);
	hy_say("Created /dev/mapper/%s. Use it in place of %s from now on.", volume->name,
	       plan.origin.path);
	return 0;
}

int hy_create(const char *name, const struct hy_args *args)
{
	struct hy_volume volume = { .entry.settings = args->settings, .listed = true };
	int held, r = hy_setting_check(&args->settings) ?: hy_prepare_check_layout(&args->settings);
	uuid_t uuid;

	if (r)
		return r;
	held = hy_lock_volume(name);
	if (held < 0)
		return held;

	snprintf(volume.name, sizeof(volume.name), "%s", name);
	snprintf(volume.entry.name, sizeof(volume.entry.name), "%s", name);
	uuid_generate_random(uuid);
	uuid_unparse_lower(uuid, volume.entry.uuid);
	r = create(&volume, args);
	close(held);
	return r;
}
