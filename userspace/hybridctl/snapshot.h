/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Device-mapper answers only to root.  So a timer saves its answers in a file that anyone can read,
 * the snapshot, and other users' reports are made from that.
 */
#ifndef HYBRIDCTL_SNAPSHOT_H
#define HYBRIDCTL_SNAPSHOT_H

#include "common/format.h"
#include "common/text.h"

#define SNAPSHOT_FILE	"snapshot"
#define SNAPSHOT_TIMER	"hybrid-snapshot.timer"

/* Asks the kernel, and reads no device.  The caller frees the text, also after a failure. */
int take_snapshot(struct hy_text *file);

/*
 * If device-mapper refuses us, the snapshot answers the queries of mapper.h from now on.  A stale
 * one gives the state "unknown" for "ok".
 */
void fall_back_on_snapshot(void);

struct snapshot_age {
	u64 seconds;
	bool stale;
	u64 timestamp;		/* when it was taken, in seconds since 1970 */
	u64 monotonic;		/* the same by hy_now() */
	char sentence[256];
};

/* NULL unless the snapshot is in use. */
const struct snapshot_age *snapshot_age(void);

#endif
