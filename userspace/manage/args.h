/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the user gave to an operation on a volume.  hybridctl(8) describes each operation under
 * its verb.  They talk to the user through common/dialog.h, and fail as in common/error.h.
 */
#ifndef HY_ARGS_H
#define HY_ARGS_H

#include "common/setting.h"

struct hy_args {
	const char *origin;			/* devices, as the user names them */
	const char *members[HY_NR_ROLES];
	const char *pool, *from;		/* to join, and to make a pool of */
	bool roles[HY_NR_ROLES];		/* to detach */
	struct hy_setting_values settings;
	const char *volume;			/* of a pool, to rescue */
	u64 timeout;				/* in seconds */
	bool read_only, replace;
	bool leave_pool, live;
	bool force, erase, dry_run, complete, listed, add, keep_dirty, cold;
};

#endif
