/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A "pick" is one thing that the user chose, with the sectors of the volume where it was last
 * found.  The record of a volume's pins is a list of picks, as text:
 *
 *	<kind> <id> <name>
 *	<tab><sector> <count>		any number of these
 */
#ifndef HY_PICKS_H
#define HY_PICKS_H

#include <limits.h>
#include <stdio.h>

#include "common/mapper.h"
#include "common/sector-set.h"

#define HY_PICK_ID_SIZE	HY_DM_UUID_SIZE
#define HY_PICK_NONE	"-"		/* for an id or a name */

enum hy_pick_kind {
	HY_PICK_PATH,		/* a file or a tree; the id is its file system's UUID */
	HY_PICK_DEVICE,		/* a block device; the id is its device-mapper UUID */
	HY_PICK_METADATA,	/* of the file system with that id; the name is a mount point */
	HY_PICK_RANGES,		/* all that were given as numbers */
	HY_NR_PICK_KINDS,
};

extern const char *const hy_pick_kinds[HY_NR_PICK_KINDS];

struct hy_pick {
	enum hy_pick_kind kind;
	char id[HY_PICK_ID_SIZE];
	char *name;
	struct hy_sectors sectors;	/* tidy */
};

/* Zero at first. */
struct hy_picks {
	struct hy_pick *picks;
	size_t count;
};

static inline struct hy_pick *hy_picks_end(const struct hy_picks *list)
{
	return list->count ? list->picks + list->count : list->picks;
}

/* Adds one with no sectors, which moves the others.  NULL if there is no memory. */
struct hy_pick *hy_picks_add(struct hy_picks *list, enum hy_pick_kind kind, const char *id,
			     const char *name);
void hy_picks_delete(struct hy_picks *list, size_t index);
void hy_picks_free(struct hy_picks *list);

/* Appends the sectors of them all to @sectors. */
int hy_picks_sectors(const struct hy_picks *list, struct hy_sectors *sectors);

/* The caller frees @list, also after a failure. */
int hy_picks_read(FILE *in, struct hy_picks *list);
void hy_picks_write(FILE *out, const struct hy_picks *list);

/* A file's name on one line, with control characters and backslashes in octal, as \012. */
struct hy_escaped {
	char text[4 * PATH_MAX];
};

struct hy_escaped hy_escape(const char *name);
#define HY_ESCAPED(name) (hy_escape(name).text)

#endif
