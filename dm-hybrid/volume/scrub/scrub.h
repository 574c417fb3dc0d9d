/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A scrub reads the members' metadata and all of one volume's cells while they are in use, so that
 * damage is found and mended before a crash or a read depends on it.
 *
 * It goes through the blocks in the origin's order.  So reclaim cannot move a block past it, and
 * the origin can be compared in the same pass.  A suspend only interrupts it.
 */
#ifndef HY_VOLUME_SCRUB_SCRUB_H
#define HY_VOLUME_SCRUB_SCRUB_H

#include "pool/cache/mend.h"
#include "volume/scrub/rot.h"

enum hy_scrub_state { HY_SCRUB_NONE, HY_SCRUB_RUNNING, HY_SCRUB_DONE, HY_SCRUB_STOPPED };

struct hy_scrub {
	struct mutex lock;		/* serialises the calls that sleep */
	struct workqueue_struct *queue;	/* made for the first scrub */
	struct work_struct work;
	wait_queue_head_t wait;		/* for ->leave */
	bool leave;			/* the work item must return; no lock */

	/* The rest belongs to the work item while that is queued.  Anyone may read the figures. */
	struct hy_cached *cached;
	enum hy_scrub_state state;
	bool with_origin;
	bool metadata_done;
	struct hy_map_check map;
	hy_block_t next;
	u64 checked, expected;		/* blocks */
	struct hy_damage damage;
	struct hy_rot rot;
};

/* The life cycle.  These sleep. */
void hy_scrub_init(struct hy_scrub *scrub);
void hy_scrub_exit(struct hy_scrub *scrub);

/* Interrupts the scrub, and may @wait for that.  Safe beside any other call. */
void hy_scrub_halt(struct hy_scrub *scrub, bool wait);
void hy_scrub_resume(struct hy_scrub *scrub);

/* These two are for a volume that is running and writable, and sleep. */

/* @buffered may be NULL.  Returns -EBUSY if a scrub is under way, or -ENOMEM. */
int hy_scrub_begin(struct hy_scrub *scrub, struct hy_cached *cached, struct hy_buffered *buffered,
		   bool with_origin);
void hy_scrub_cancel(struct hy_scrub *scrub);

/* Of the last scrub. */
struct hy_scrub_status {
	enum hy_scrub_state state;
	unsigned int percent;
	u64 checked, repaired, unrepaired, rotted;
};

/* Safe in any context. */
void hy_scrub_status(struct hy_scrub *scrub, struct hy_scrub_status *status);

#endif
