/* SPDX-License-Identifier: GPL-2.0 */
/*
 * I/O priorities: the one that a user's request has, and those of our own work.
 */
#ifndef HY_IO_PRIORITY_H
#define HY_IO_PRIORITY_H

#include <linux/bio.h>
#include <linux/ioprio.h>

/*
 * For cleaning, destaging, reclaim and warming.  A request can come to wait for any of those, and
 * a scheduler may hold the idle class back for ten seconds.  So they get the lowest level above it.
 */
#define HY_PRIORITY_LOW		IOPRIO_PRIO_VALUE(IOPRIO_CLASS_BE, IOPRIO_NR_LEVELS - 1)

/* For work that no request ever waits for. */
#define HY_PRIORITY_IDLE	IOPRIO_PRIO_VALUE(IOPRIO_CLASS_IDLE, 0)

static inline bool hy_bio_is_idle(const struct bio *bio)
{
	return IOPRIO_PRIO_CLASS(bio->bi_ioprio) == IOPRIO_CLASS_IDLE;
}

#endif
