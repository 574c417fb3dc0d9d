/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Going back over all that a run has done to a cache with segments.  The crash explorer can only
 * sample a long run, and this looks at every write.
 */
#ifndef SIM_REVIEW_H
#define SIM_REVIEW_H

#include "machine.h"

/* What the durable map went through, so that a test can show that it got where it aimed. */
struct review {
	u32 dirty_moves;	/* a dirty block changed its cell, and kept its checksum */
	u32 packed;		/* a packed cell came into the map */
	u32 laps;		/* of the journal's ring */
	u32 folds;		/* the journal's head moved on */
	u32 overflows;		/* many entries changed through the pages alone */
};

/*
 * Fails the test if a write or a trim changed data that the durable map called dirty, or that the
 * durable log named.  A trim must also spare the clean copies that a start after a crash would use.
 * The cache was a member for the whole run, and none of its requests failed.
 */
struct review review_run(const struct machine *machine);

#endif
