// SPDX-License-Identifier: GPL-2.0
#include "common/dialog.h"
#include "common/fitness.h"
#include "assemble.h"
#include "host.h"
#include "paths.h"
#include "unlisted.h"

struct label_search {
	const char *name;
	const char *uuid;		/* in place of a name */
	bool is_pool, dropped_too, found;
	struct hy_tab_entry *entry;
	u64 written;
	struct hy_saved_error unfit;	/* why a device with the label was passed over */
};

static bool is_sought(const struct label_search *search, const struct hy_tab_entry *entry)
{
	if (search->name)
		return !strcmp(entry->name, search->name);
	return hy_tab_is_pool(entry) == search->is_pool && !strcmp(entry->uuid, search->uuid);
}

/* A conversion writes the pool label first, so that counts only once the member is a pool's. */
static bool read_line(const struct label_search *search, const struct hy_member *member,
		      struct hy_tab_entry *entry, u64 *written)
{
	struct hy_tab tab = {};
	bool found = false;

	if (member->check != HY_SUPER_VALID || hy_is_pool(&member->super))
		hy_pool_label_read(&member->device, &tab, written);
	for (unsigned int i = 0; i < tab.nr_lines && !found; i++) {
		*entry = tab.lines[i].entry;
		found = !*tab.lines[i].problem && is_sought(search, entry);
	}
	hy_tab_free(&tab);
	return found ||
	       (hy_label_read(&member->device, entry, written) && is_sought(search, entry));
}

static int try_label(const struct hy_device *device, void *context)
{
	struct label_search *search = context;
	struct hy_tab_entry label;
	struct hy_member member;
	u64 written;

	if (hy_read_candidate(device, &member) <= 0 ||
	    !read_line(search, &member, &label, &written))
		return 0;
	if (hy_check_member_is_fit(&member)) {
		search->unfit = hy_save_error();
		return hy_check_interrupt();
	}
	if (member.check == HY_SUPER_VALID && !search->dropped_too &&
	    (hy_super_has_left(&member.super) || hy_dropped_find(member.uuid, member.super.id)))
		return 0;

	if (search->found && strcmp(label.uuid, search->entry->uuid))
		return hy_fail(ENOTUNIQ,
			       "two volumes are named '%s': 'hybridctl scan' shows how to rename one",
			       label.name);
	if (!search->found || written > search->written) {
		*search->entry = label;
		search->written = written;
	}
	search->found = true;
	return 0;
}

int hy_find_by_label(const char *name, bool dropped_too, struct hy_tab_entry *entry)
{
	struct label_search search = { .name = name, .dropped_too = dropped_too, .entry = entry };
	int r = hy_device_each(try_label, &search);

	if (!r && !search.found && *search.unfit.sentence)
		return hy_fail(ENODEV, "a member of '%s' is missing (%s)", name,
			       search.unfit.sentence);
	if (!r && !search.found)
		return hy_fail(ENODEV,
			       "there is no volume '%s' in %s or on any device: see 'hybridctl list'",
			       name, hy_tab_path());
	return r;
}

static int find_by_uuid(const char *uuid, bool is_pool, struct hy_tab_entry *entry)
{
	struct label_search search = { .uuid = uuid, .is_pool = is_pool, .entry = entry };
	int r = hy_device_each(try_label, &search);

	if (!r && !search.found)
		return hy_fail(ENODEV, "there is no %s %s in %s or on any device",
			       is_pool ? "pool" : "volume", uuid, hy_tab_path());
	return r;
}

int hy_find_volume_by_label(const char *uuid, struct hy_tab_entry *entry)
{
	return find_by_uuid(uuid, false, entry);
}

int hy_find_pool_by_label(const char *uuid, struct hy_tab_entry *entry)
{
	return find_by_uuid(uuid, true, entry);
}
