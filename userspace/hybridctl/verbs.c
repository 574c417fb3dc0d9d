// SPDX-License-Identifier: GPL-2.0
/*
 * From a parsed command line to the call that carries it out.
 */
#include <stdio.h>
#include <stdlib.h>

#include "choose/pin.h"
#include "common/dialog.h"
#include "common/fitness.h"
#include "common/identity.h"
#include "manage/activate.h"
#include "manage/attach.h"
#include "manage/convert.h"
#include "manage/create.h"
#include "manage/deactivate.h"
#include "manage/drain.h"
#include "manage/follow.h"
#include "manage/host.h"
#include "manage/live.h"
#include "manage/partitions.h"
#include "manage/probe.h"
#include "manage/remove.h"
#include "manage/rename.h"
#include "manage/resize.h"
#include "manage/running.h"
#include "manage/scrub.h"
#include "manage/starting.h"
#include "manage/tune.h"
#include "offline/check.h"
#include "offline/dump.h"
#include "offline/rescue.h"
#include "health.h"
#include "name.h"
#include "status.h"
#include "verbs.h"

/* Members must be given, or else the option @other, whose value is @value. */
static int require_members_or(const struct command *command, const char *other, const char *value)
{
	bool members = command->options[OPT_CACHE] || command->options[OPT_NVRAM];

	if (members && value)
		return hy_fail(EINVAL, "%s does not go with --cache or --nvram", other);
	if (!members && !value)
		return hy_fail(EINVAL, "give --cache DEV, --nvram DEV or both, or else %s", other);
	return 0;
}

static const char *name_or_all(const struct command *command)
{
	return command->nr_words ? command->words[0] : NULL;
}

int run_create(const struct command *command)
{
	if (!command->args.origin)
		return hy_fail(EINVAL, "give --origin DEV, the disk that is to be cached");
	return require_members_or(command, "--pool POOL", command->args.pool) ?:
	       hy_create(command->words[0], &command->args);
}

int run_pool_create(const struct command *command)
{
	struct hy_args args = command->args;
	char *from = (char *)args.from;
	int r = require_members_or(command, "--from NAME", from);

	if (r || !from)
		return r ?: hy_create_pool(command->words[0], &args);
	r = name_volume(&from);
	args.from = from;
	return r ?: hy_convert(command->words[0], &args);
}

int run_pool_remove(const struct command *command)
{
	return hy_remove_pool(command->words[0], &command->args);
}

/* After a verb that may have started a volume or given it a cache, even if another has failed. */
static int restore_pins(int outcome)
{
	hy_pin_restore();
	return outcome;
}

int run_activate(const struct command *command)
{
	const struct hy_args *args = &command->args;

	if (args->read_only && args->add)
		return hy_fail(EINVAL,
			       "--add writes to hybridtab, so it does not go with --readonly");
	if (command->nr_words)
		return restore_pins(hy_activate(command->words[0], args));
	if (args->force || args->origin || args->add || args->keep_dirty)
		return hy_fail(EINVAL,
			       "--force, --keep-dirty, --origin and --add are for one volume: give its name");
	return restore_pins(hy_activate_all(args));
}

int run_wait(const struct command *command)
{
	return hy_wait_for_starts(command->args.timeout);
}

int run_deactivate(const struct command *command)
{
	return hy_deactivate(name_or_all(command));
}

int run_remove(const struct command *command)
{
	return hy_remove(command->words[0], &command->args);
}

int run_rename(const struct command *command)
{
	return hy_rename(command->words[0], command->words[1]);
}

int run_attach(const struct command *command)
{
	int r;

	if (command->args.replace && command->args.pool)
		return hy_fail(EINVAL, "--replace goes with --cache or --nvram, not with --pool");
	r = require_members_or(command, "--pool POOL", command->args.pool) ?:
	    hy_attach(command->words[0], &command->args);
	return r || command->args.dry_run ? r : restore_pins(r);
}

int run_detach(const struct command *command)
{
	const struct hy_args *args = &command->args;

	if ((args->roles[HY_ROLE_CACHE] || args->roles[HY_ROLE_NVRAM]) == args->leave_pool)
		return hy_fail(EINVAL, "give --cache, --nvram or both, or else --pool");
	if (args->leave_pool && args->erase)
		return hy_fail(EINVAL,
			       "--erase does not go with --pool, whose devices stay in use");
	return hy_detach(command->words[0], &command->args);
}

int run_resize(const struct command *command)
{
	return hy_resize(command->words[0]);
}

int run_set(const struct command *command)
{
	struct hy_args args = {};
	unsigned int i;
	int r = 0;

	for (i = 1; i < command->nr_words && !r; i++)
		r = hy_setting_assign(&args.settings, command->words[i]);
	return r ?: hy_set(command->words[0], &args);
}

int run_drain(const struct command *command)
{
	return hy_drain(name_or_all(command));
}

/* A bare number counts sectors, as in the message. */
static int print_sectors(FILE *message, const char *text, unsigned int range)
{
	uint64_t sectors, bytes = 0;

	if (!hy_parse_number(text, &sectors)) {
		if (hy_parse_size(text, &bytes))
			return hy_fail(EINVAL, "range %u: %s", range, hy_error());
		sectors = bytes >> HY_SECTOR_SHIFT;
	}
	if (bytes % HY_BLOCK_SIZE || sectors % HY_BLOCK_SECTORS)
		return hy_fail(EINVAL, "range %u: '%.40s' is no multiple of 8 sectors (4 KiB)",
			       range, text);
	fprintf(message, " %llu", (u64)sectors);
	return 0;
}

int run_remap(const struct command *command)
{
	struct hy_volume volume;
	char *text = NULL;
	unsigned int i;
	FILE *message;
	size_t bytes;
	int r = 0;

	if (command->nr_words % 3 != 1)
		return hy_fail(EINVAL, "each range is three numbers: DST SRC LEN");
	message = open_memstream(&text, &bytes);
	if (!message)
		return hy_no_memory();
	fputs(command->options[OPT_MOVE] ? "move" : "remap", message);
	for (i = 1; i < command->nr_words && !r; i++)
		r = print_sectors(message, command->words[i], (i + 2) / 3);
	if (fclose(message) && !r)
		r = hy_no_memory();

	r = r ?: hy_volume_open(command->words[0], HY_REACH_ACTIVE, &volume) ?:
	    hy_volume_remap(&volume, text);
	free(text);
	return r;
}

int run_scrub(const struct command *command)
{
	return hy_scrub(name_or_all(command), command->options[OPT_ORIGIN_TOO]);
}

int run_dump(const struct command *command)
{
	return hy_dump(command->words[0], command->options[OPT_ENTRIES]);
}

int run_check(const struct command *command)
{
	return hy_check(command->words, command->nr_words, command->options[OPT_REPAIR]);
}

int run_rescue(const struct command *command)
{
	return hy_rescue(command->words, command->nr_words, &command->args);
}

int run_partitions(const struct command *command)
{
	return hy_update_partitions(command->words[0]);
}

int run_probe(const struct command *command)
{
	struct hy_tab_entry entry;
	struct hy_device device;
	struct hy_member member;
	const char *role;
	bool is_member;
	int r = hy_device_resolve(command->words[0], &device);

	if (r)
		return r;
	if (hy_live_find_owner(&device, &entry)) {
		hy_say("HYBRID_FOLLOW=%s", entry.name);
		return 0;
	}
	r = hy_probe(&device, &entry, &role);
	is_member = !r && strcmp(role, "origin");
	/* A RAID leg of a member must keep its own type, which udev needs to assemble the array. */
	if (is_member && (hy_member_read(&device, &member) || hy_check_member_placement(&member)))
		r = -ENODEV;
	/* Fail silently: udev runs this for every device, and logs the output. */
	if (r)
		return r == -ENODEV ? hy_fail(ENODEV, "%s", "") : r;

	hy_say("HYBRID_ROLE=%s\nHYBRID_NAME=%s\nHYBRID_UUID=%s\nHYBRID_AUTO=%d", role, entry.name,
	       entry.uuid, *entry.name && !hy_setting_is(&entry.settings, HY_KEY_AUTO, "off"));
	if (is_member)
		hy_say("ID_FS_TYPE=dm_hybrid_member\nID_FS_USAGE=raid");
	return 0;
}

/*
 * A bad line is printed with "noauto": it starts nothing, but its origin stays hidden.  A pool's is
 * left out, because its volumes would take it for a pool with no members, which holds nothing.
 */
int run_tab(const struct command *command)
{
	struct hy_tab tab;
	int r = hy_tab_load(&tab);
	unsigned int i;

	for (i = 0; !r && i < tab.nr_lines; i++) {
		const struct hy_tab_entry *entry = &tab.lines[i].entry;
		char line[HY_TAB_LINE_SIZE];

		if (!hy_tab_check_line(&tab.lines[i])) {
			hy_tab_format(entry, line);
			hy_say("%s", line);
			continue;
		}
		hy_warn("%s", hy_error());
		if (*entry->origin && !hy_tab_is_pool(entry))
			hy_say("%s %s %s noauto", *entry->name ? entry->name : "-",
			       *entry->uuid ? entry->uuid : "-", entry->origin);
	}
	hy_tab_free(&tab);
	return r;
}

int run_hold(const struct command *command)
{
	return hy_hold_origin(command->words[0]);
}

int run_follow(const struct command *command)
{
	return restore_pins(hy_follow(command->words[0]));
}

static int handle_event(struct hy_volume *volume, void *context)
{
	char health[HEALTH_SIZE];

	describe_health(volume, health, sizeof(health));
	hy_say("%s: %s", volume->name, health);
	hy_volume_hide_origin(volume);
	/* An unlisted volume's entry comes from its table, which has no member ids. */
	if (!volume->listed && !hy_status_is(volume->status, "state", "ok"))
		hy_volume_learn_ids(volume);
	return hy_volume_record_dropped(volume);
}

int run_event(const struct command *command)
{
	int r = each_named_volume(command, false, handle_event, NULL) ?:
		(command->nr_words ? 0 : hy_pool_each(false, handle_event, NULL)) ?:
		hy_dropped_persist();

	/* A volume may have started before the record of its pins was mounted. */
	if (!command->nr_words)
		hy_pin_restore();

	/* /etc is read-only early in the boot.  hybrid-record.service calls us again later. */
	return r == -EROFS ? 0 : r;
}
