/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What there is of one volume or pool, and whether it could start.  Nothing here writes.
 */
#ifndef HY_INSPECT_H
#define HY_INSPECT_H

#include "assemble.h"
#include "volume.h"

enum hy_dirt { HY_CLEAN, HY_MAYBE_DIRTY, HY_DIRTY };

enum hy_presence {
	HY_PART_NONE,		/* it has no such device */
	HY_PART_PRESENT,
	HY_PART_MISSING,	/* it may yet appear */
	HY_PART_DROPPED,	/* it goes on without this member */
	HY_PART_MOVED,		/* an origin with another identity, but the same contents */
	HY_PART_CHANGED,	/* an origin that was written since the last stop */
};

struct hy_part {
	enum hy_presence presence;
	dev_t dev;		/* 0 if it is not there */
};

struct hy_item {
	struct hy_tab_entry entry;
	bool listed, active;
	u64 written;				/* when its label was */
	enum hy_dirt dirt;
	struct hy_part origin;
	struct hy_part members[HY_NR_ROLES];	/* of a pooled volume, its pool's */
	char problem[HY_CAUSE_SIZE];		/* why a plain start would fail or drop a member */
	char free_name[HY_NAME_SIZE];		/* if it is not listed and its own is taken */
};

/* These fill in the dirt, the devices and the problem.  @pool is NULL if there is none. */
void hy_inspect_running(const struct hy_volume *volume, struct hy_item *item);
void hy_inspect_stopped(struct hy_item *item, const struct hy_item *pool);

#endif
