/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The log's trimmer tells a block device which part of the ring is free.  It works in the
 * background, and starts with what the tail will reach last.  So a commit meets a trim only if the
 * device takes longer over that than the log takes to go round.
 */
#ifndef HY_POOL_LOG_TRIM_H
#define HY_POOL_LOG_TRIM_H

#include "pool/log/ring.h"

struct hy_log_trimmer {
	/* Constant. */
	struct hy_ring *ring;
	const struct hy_settings *settings;
	struct workqueue_struct *queue;	/* records are compressed there too */
	struct work_struct work;
	wait_queue_head_t wait;		/* for the end of a trim */

	/* Guards the rest.  These are positions from the ring's last turn. */
	spinlock_t lock;
	bool running;
	u64 from, to;			/* what is still to be trimmed */
	u64 busy_from;			/* where the trim in flight begins, or U64_MAX */
};

/* These two sleep.  The exit is safe on a zeroed structure.  Only a block device has trims. */
int hy_log_trimmer_init(struct hy_log_trimmer *trimmer, struct hy_ring *ring,
			const struct hy_settings *settings);
void hy_log_trimmer_exit(struct hy_log_trimmer *trimmer);

void hy_log_trimmer_start(struct hy_log_trimmer *trimmer);

/* Starts no more trims, and may @wait for the one in flight.  Safe beside any other call. */
void hy_log_trimmer_halt(struct hy_log_trimmer *trimmer, bool wait);

/* The superblock durably says that the log no longer needs these positions. */
void hy_log_trimmer_add(struct hy_log_trimmer *trimmer, u64 from, u64 to);

/* The log is about to be written up to @position.  Sleeps if a trim there is in flight. */
void hy_log_trimmer_make_way(struct hy_log_trimmer *trimmer, u64 position);

#endif
