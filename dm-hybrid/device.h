/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One of a volume's devices, as all tiers see it.
 */
#ifndef HY_DEVICE_H
#define HY_DEVICE_H

#include <linux/blkdev.h>
#include <linux/mutex.h>

#include "request.h"

struct hy_core;

/* A run of path errors, in jiffies. */
struct hy_outage {
	bool ongoing;
	unsigned long began, last_error;
};

struct hy_device {
	struct hy_core *core;
	struct block_device *bdev;	/* NULL if the table names none */
	const char *title;
	unsigned int written_counter;

	/*
	 * A member has failed for good once retry.c has given it up.  The origin
	 * has failed until a write gets through again.
	 */
	bool is_member;
	bool failed;
	unsigned long failed_at;	/* the latest time, in jiffies */
	bool ever_failed;		/* so what it reads may not be durable */

	/* For retry.c: as users and as background work have met it. */
	struct hy_outage outages[2];

	/* The origin's sample; a ring, by ->writes. */
	u64 latest_writes[HY_SAMPLE_PLACES];

	atomic64_t writes;		/* completed so far */
	atomic64_t flushed_writes;	/* how many of those a completed flush covers */

	/*
	 * A failed flush may have lost any unflushed write.  Whoever relies on a
	 * later flush checks that this count has not moved since before writing.
	 */
	struct mutex flush_lock;	/* so that no flush overtakes that count */
	unsigned int failed_flushes;
};

void hy_device_init(struct hy_device *device, struct hy_core *core, struct block_device *bdev,
		    const char *title, unsigned int written_counter, bool is_member);

static inline bool hy_device_failed(const struct hy_device *device)
{
	return READ_ONCE(device->failed);
}

static inline u64 hy_device_blocks(const struct hy_device *device)
{
	return bdev_nr_sectors(device->bdev) / HY_BLOCK_SECTORS;
}

/* All three are safe in any context.  A change is logged and raises an event. */
void hy_device_set_failed(struct hy_device *device, bool failed);
void hy_origin_note_request(struct hy_device *origin, bool failed);
void hy_device_note_write(struct hy_device *device, sector_t sector, unsigned int bytes,
			  blk_status_t status);

/* A flush that began when ->writes was @writes has succeeded. */
void hy_device_note_flush(struct hy_device *device, s64 writes);
bool hy_device_needs_flush(struct hy_device *device);

/* Makes all completed writes durable.  Waits for the device, unless they already are. */
int hy_device_flush(struct hy_device *device);

#endif
