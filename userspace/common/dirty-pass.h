/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One pass over all the dirty data of one volume, on its stopped members.
 *
 * The pass goes from the oldest data to the newest: the cache's dirty blocks, then the buffer's
 * ranges, then its versions.  No step depends on what a later one writes, so a pass that was
 * interrupted while writing can be repeated.
 */
#ifndef HY_DIRTY_PASS_H
#define HY_DIRTY_PASS_H

#include "replayed.h"

enum hy_pass_purpose {
	HY_PASS_LIST,		/* note the dirty sectors, without reading their data */
	HY_PASS_VERIFY,		/* read the data, and note the sectors that are lost */
	HY_PASS_WRITE,		/* the same, and write what is intact to the origin */
};

struct hy_dirty_pass {
	/* Set by the caller, who zeroes the rest. */
	enum hy_pass_purpose purpose;
	const struct hy_device *origin;	/* not needed for HY_PASS_LIST */
	int fd;				/* the origin's, for HY_PASS_WRITE */
	unsigned int volume;		/* its id in a pool */

	/* Private. */
	u64 volume_bytes;
	struct hy_reader readers[HY_NR_ROLES];
	struct hy_replayed buffer;

	/* Results, in the volume's own sectors. */
	struct hy_sectors noted;		/* the caller frees it, also after a failure */
	u64 bytes;			/* of dirty data that is intact */
	bool hidden_loss;		/* a map or a log is damaged, so more may be lost */
};

/* @members are the current members by role.  Either may be NULL. */
int hy_dirty_pass_run(struct hy_dirty_pass *pass, struct hy_member *const members[HY_NR_ROLES]);

#endif
