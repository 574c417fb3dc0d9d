// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "common/error.h"
#include "common/label.h"
#include "host.h"
#include "labelling.h"

int hy_label_members(const dev_t members[HY_NR_ROLES], const struct hy_tab_entry *entry)
{
	char wanted[HY_TAB_LINE_SIZE], found[HY_TAB_LINE_SIZE];
	int r = 0;

	hy_tab_format(entry, wanted);
	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		struct hy_device device = hy_device_named(members[role]);
		struct hy_tab_entry label = {};

		if (!members[role])
			continue;
		hy_label_read(&device, &label, NULL);
		hy_tab_format(&label, found);
		if (strcmp(wanted, found) && hy_label_write(&device, entry))
			r = -EIO;
	}
	return r;
}

bool hy_labels_load(const dev_t members[HY_NR_ROLES], struct hy_tab *tab)
{
	const struct hy_device *present[HY_NR_ROLES];
	struct hy_device devices[HY_NR_ROLES];

	for (enum hy_role role = 0; role < HY_NR_ROLES; role++) {
		devices[role] = hy_device_named(members[role]);
		present[role] = members[role] ? &devices[role] : NULL;
	}
	return hy_pool_label_read_newest(present, tab);
}

bool hy_labels_find(const dev_t members[HY_NR_ROLES], const char *uuid, struct hy_tab_entry *entry)
{
	const struct hy_tab_line *line;
	struct hy_tab tab;
	bool found;

	hy_labels_load(members, &tab);
	line = hy_tab_find(&tab, NULL, uuid);
	found = line && !*line->problem;
	if (found)
		*entry = line->entry;
	hy_tab_free(&tab);
	return found;
}

/* Reads first, and writes only if needed: every open for writing makes udev probe the device. */
static int refresh_label(dev_t member, const struct hy_tab *wanted)
{
	struct hy_device device = hy_device_named(member);
	struct hy_tab found;
	bool same = hy_pool_label_read(&device, &found, NULL) && !strcmp(found.text, wanted->text);

	hy_tab_free(&found);
	return same ? 0 : hy_pool_label_write(&device, wanted);
}

int hy_label_in_pool(const dev_t members[HY_NR_ROLES], const struct hy_tab_entry *entry,
		     bool present)
{
	int held = hy_lock_labels(hy_tab_is_pool(entry) ? entry->uuid : entry->pool), r;
	struct hy_tab tab;

	if (held < 0)
		return held;
	r = (hy_labels_load(members, &tab) ? 0 : hy_tab_parse("", 0, &tab)) ?:
	    hy_tab_edit(&tab, entry, present);
	for (enum hy_role role = 0; role < HY_NR_ROLES && !r; role++)
		if (members[role])
			r = refresh_label(members[role], &tab);
	hy_tab_free(&tab);
	close(held);
	return r;
}
