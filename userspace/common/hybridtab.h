/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Parsing and editing the text of hybridtab(5), which is untrusted.  Nothing here does I/O.
 */
#ifndef HY_HYBRIDTAB_H
#define HY_HYBRIDTAB_H

#include <stddef.h>
#include <string.h>

#include "setting.h"

#define HY_TAB_MAX_BYTES	(1U << 20)
#define HY_TAB_MAX_ENTRIES	1024U
#define HY_TAB_LINE_SIZE	2048
#define HY_TAB_MEMBERS		2
#define HY_IDENTITY_SIZE	128
#define HY_UUID_SIZE		37

/* A pool's line has this word in place of an origin. */
#define HY_TAB_POOL		"pool"

/*
 * A live volume's origin has this before its identity.  So no device matches it, and nothing hides
 * or holds that origin, not even a release that does not know the word.
 */
#define HY_TAB_LIVE		"LIVE="

/* "cache" and "nvram", by enum hy_role. */
extern const char *const hy_role_keys[HY_TAB_MEMBERS];

struct hy_tab_entry {
	char name[128];
	char uuid[HY_UUID_SIZE];		/* in lower case */
	char origin[HY_IDENTITY_SIZE];		/* see identity.h */
	uint64_t member_ids[HY_TAB_MEMBERS];	/* 0: it has none in that role */
	char pool[HY_UUID_SIZE];		/* of a pooled volume, which has no members */
	uint64_t seat;				/* a token, new each time that it joins */
	struct hy_setting_values settings;
};

static inline bool hy_tab_is_pool(const struct hy_tab_entry *entry)
{
	return !strcmp(entry->origin, HY_TAB_POOL);
}

static inline bool hy_tab_is_pooled(const struct hy_tab_entry *entry)
{
	return *entry->pool;
}

static inline bool hy_tab_is_live(const struct hy_tab_entry *entry)
{
	return !strncmp(entry->origin, HY_TAB_LIVE, strlen(HY_TAB_LIVE));
}

static inline enum hy_target hy_tab_target(const struct hy_tab_entry *entry)
{
	if (hy_tab_is_pool(entry))
		return HY_TARGET_POOL;
	return hy_tab_is_pooled(entry) ? HY_TARGET_POOLED : HY_TARGET_LONE;
}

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

/*
 * The first line with that name, or if @name is NULL that of the volume with that UUID.  It may be
 * a bad one.  A pool that was made from a volume has that volume's UUID, so it is sought apart.
 */
const struct hy_tab_line *hy_tab_find(const struct hy_tab *tab, const char *name, const char *uuid);
const struct hy_tab_line *hy_tab_find_pool(const struct hy_tab *tab, const char *uuid);

/* Writes the line of @entry, with no newline. */
void hy_tab_format(const struct hy_tab_entry *entry, char line[HY_TAB_LINE_SIZE]);

/*
 * Replaces or adds the line of @entry, or deletes it unless @present.  Other lines and comments are
 * preserved.  Pointers into @tab become invalid.
 */
int hy_tab_edit(struct hy_tab *tab, const struct hy_tab_entry *entry, bool present);

int hy_check_name(const char *name);

static inline bool hy_tab_is_writeback(const struct hy_tab_entry *entry)
{
	return hy_setting_is(&entry->settings, HY_KEY_MODE, "writeback");
}

#endif
