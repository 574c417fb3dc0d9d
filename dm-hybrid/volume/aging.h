/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The aging timer sees to dirty_age and commit_age, and has dirty data cleaned while the origin is
 * awake and idle.  It ticks only while the volume has any writes that the origin lacks.
 */
#ifndef HY_VOLUME_AGING_H
#define HY_VOLUME_AGING_H

#include "volume/buffered/buffered.h"

struct hy_aging {
	/* Constant from the start on. */
	struct hy_cached *cached;
	struct hy_buffered *buffered;	/* NULL if there is no buffer */
	struct hy_callback on_first_write;
	struct delayed_work work;

	bool running;			/* no lock */

	/* These belong to the work item.  All data from before them has been asked to leave. */
	u64 overdue_at, wanted_at;
	u64 forced_epoch;
};

void hy_aging_init(struct hy_aging *aging);
void hy_aging_start(struct hy_aging *aging, struct hy_cached *cached, struct hy_buffered *buffered);

/* Starts no more ticks, and may @wait for the current one.  Safe beside any other call. */
void hy_aging_halt(struct hy_aging *aging, bool wait);

/*
 * Since when the volume has had committed data that the origin lacks, and writes that are not
 * committed.  Either may be HY_NEVER.  These do not sleep.
 */
u64 hy_dirty_since(struct hy_cached *cached, struct hy_buffered *buffered);
u64 hy_uncommitted_since(struct hy_buffered *buffered);

#endif
