/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What "create" or "attach" is about to do to its devices.  prepare.h fills this in.
 */
#ifndef HY_PLAN_H
#define HY_PLAN_H

#include "common/signature.h"

struct hy_plan {
	struct hy_device origin;		/* ->dev is 0 for a pool */
	struct hy_device members[HY_NR_ROLES];	/* ->dev is 0 for a role that stays empty */
	bool is_new[HY_NR_ROLES];
	bool is_reused[HY_NR_ROLES];		/* new, and the same device as the old one */
	bool is_new_volume;
	bool cache_is_dirty;			/* an existing cache, which is kept */
	bool is_doubtful;			/* the user was warned of something */
	struct hy_super supers[HY_NR_ROLES];	/* as the module will lay them out, or has */
	u64 dram_with_short_lines;		/* of 4 KiB; 0 if they would be too many */
	char contents[HY_NR_ROLES][HY_CONTENTS_SIZE];	/* what a new member holds now */
};

#endif
