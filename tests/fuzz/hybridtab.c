// SPDX-License-Identifier: GPL-2.0
/*
 * The text of hybridtab.  A good line must be written so that it reads back the same,
 * and taking it out must leave all other lines.
 */
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "common/hybridtab.h"

static void check_round_trip(const struct hy_tab_entry *entry)
{
	char first[HY_TAB_LINE_SIZE], second[HY_TAB_LINE_SIZE];
	struct hy_tab tab;

	hy_tab_format(entry, first);
	assert(!hy_tab_parse(first, strlen(first), &tab));
	assert(tab.nr_lines == 1 && !tab.lines[0].problem[0]);
	hy_tab_format(&tab.lines[0].entry, second);
	assert(!strcmp(first, second) && !strcmp(entry->origin, tab.lines[0].entry.origin));
	hy_tab_free(&tab);
}

static void check_removal(const struct hy_tab *tab, const struct hy_tab_entry *entry)
{
	unsigned int i, others = 0;
	struct hy_tab rest;

	for (i = 0; i < tab->nr_lines; i++)
		others += strcmp(tab->lines[i].entry.uuid, entry->uuid) ||
			  hy_tab_is_pool(&tab->lines[i].entry) != hy_tab_is_pool(entry);
	assert(!hy_tab_parse(tab->text, tab->bytes, &rest) && !hy_tab_edit(&rest, entry, false));
	assert(rest.nr_lines < tab->nr_lines && rest.nr_lines >= others);
	hy_tab_free(&rest);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes)
{
	struct hy_tab tab;
	unsigned int i;

	if (!hy_tab_parse((const char *)data, bytes, &tab)) {
		for (i = 0; i < tab.nr_lines; i++) {
			if (tab.lines[i].problem[0])
				continue;
			check_round_trip(&tab.lines[i].entry);
			check_removal(&tab, &tab.lines[i].entry);
		}
	}
	hy_tab_free(&tab);
	return 0;
}
