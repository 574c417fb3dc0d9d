/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Parsing and editing the text of hybridtab(5), which is untrusted.  Nothing here does I/O.
 */
#ifndef HY_HYBRIDTAB_H
#define HY_HYBRIDTAB_H

#include <stddef.h>

#include "setting.h"

#define HY_TAB_MAX_BYTES	(1U << 20)
#define HY_TAB_MAX_ENTRIES	1024U
#define HY_TAB_LINE_SIZE	2048
#define HY_TAB_MEMBERS		2
#define HY_IDENTITY_SIZE	128
#define HY_UUID_SIZE		37

/* "cache" and "nvram", by enum hy_role. */
extern const char *const hy_role_keys[HY_TAB_MEMBERS];

struct hy_tab_entry {
	char name[128];
	char uuid[HY_UUID_SIZE];		/* in lower case */
	char origin[HY_IDENTITY_SIZE];		/* see identity.h */
	uint64_t member_ids[HY_TAB_MEMBERS];	/* 0: it has none in that role */
	struct hy_setting_values settings;
};

/* In a bad line, each of name, UUID and origin is still filled in if that field is valid. */
struct hy_tab_line {
	struct hy_tab_entry entry;
	char problem[256];	/* empty for a good line */
	unsigned int number;
	size_t start, end;	/* of its fields, in the text */
};

struct hy_tab {
	char *text;
	size_t bytes;
	struct hy_tab_line *lines;	/* all but blank lines and comments */
	unsigned int nr_lines;
};

/* Fails only past a limit or for lack of memory.  hy_tab_free() is safe either way. */
int hy_tab_parse(const char *text, size_t bytes, struct hy_tab *tab);
void hy_tab_free(struct hy_tab *tab);

/* The first line with that name, or with that UUID if @name is NULL.  It may be a bad one. */
const struct hy_tab_line *hy_tab_find(const struct hy_tab *tab, const char *name, const char *uuid);

/* Writes the line of @entry, with no newline. */
void hy_tab_format(const struct hy_tab_entry *entry, char line[HY_TAB_LINE_SIZE]);

/*
 * Returns in *@text a copy of the file in which the line of the volume @uuid is replaced by
 * @entry, or deleted if @entry is NULL.  Other lines and comments are preserved.  The caller
 * frees *@text.
 */
int hy_tab_edit(const struct hy_tab *tab, const char *uuid, const struct hy_tab_entry *entry,
		char **text, size_t *bytes);

int hy_check_name(const char *name);

static inline bool hy_tab_is_writeback(const struct hy_tab_entry *entry)
{
	return hy_setting_is(&entry->settings, HY_KEY_MODE, "writeback");
}

#endif
