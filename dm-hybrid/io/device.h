/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A device: the origin, the cache device or the NVRAM device.  This tracks whether it
 * works, and which of our writes to it a flush has made durable.
 */
#ifndef HY_IO_DEVICE_H
#define HY_IO_DEVICE_H

#include <linux/blkdev.h>
#include <linux/mutex.h>

#include "format/units.h"
#include "io/monitor.h"

enum hy_device_kind {
	HY_DEVICE_ORIGIN,
	HY_DEVICE_CACHE,
	HY_DEVICE_NVRAM,
	HY_NR_DEVICE_KINDS,
};

/* A series of path errors; see retry.h.  The times are in jiffies. */
struct hy_outage {
	bool ongoing;
	unsigned long began, last_error;
};

struct hy_device {
	/* Constant. */
	enum hy_device_kind kind;
	struct block_device *bdev;	/* NULL if the table names no such device */
	struct hy_monitor *monitor;
	struct bio_set *bios;		/* for transfers from threads, not the map function */
	u64 *latest_writes;		/* origin only: a ring, indexed by ->writes */

	/*
	 * No lock; use READ_ONCE() and WRITE_ONCE().  A member that has failed stays failed.
	 * The origin counts as failed until a write to it succeeds again.
	 */
	bool failed;
	unsigned long failed_at;	/* the latest time, in jiffies */
	bool distrusted;		/* see hy_device_distrust() */
	struct hy_outage outages[2];	/* for HY_FOREGROUND and for HY_BACKGROUND */

	atomic64_t written;		/* bytes, in a member's whole life */
	atomic64_t writes;		/* how many have completed */
	atomic64_t flushed_writes;	/* how many of those a completed flush covers */

	/*
	 * A flush that fails may have lost any write that was not yet flushed.  So a writer
	 * notes ->failed_flushes before it writes, and believes its own flush only if the count
	 * is still the same.  The lock keeps a flush from succeeding before an earlier
	 * failure has been counted.
	 */
	struct mutex flush_lock;
	unsigned int failed_flushes;
	unsigned int flushes;		/* that have succeeded; may be read without the lock */
};

void hy_device_init(struct hy_device *device, enum hy_device_kind kind, struct block_device *bdev,
		    struct hy_monitor *monitor, struct bio_set *bios);

/* All of these but hy_device_flush() are safe in any context. */

static inline bool hy_device_failed(const struct hy_device *device)
{
	return READ_ONCE(device->failed);
}

/* A write has failed and will not be repeated, so what the device reads may not be durable. */
static inline void hy_device_distrust(struct hy_device *device)
{
	WRITE_ONCE(device->distrusted, true);
}

static inline u64 hy_device_blocks(const struct hy_device *device)
{
	return bdev_nr_sectors(device->bdev) / HY_BLOCK_SECTORS;
}

/* Callers name an origin's sectors as units.h does, and the origin knows nothing of volumes. */
static inline sector_t hy_device_sector(const struct hy_device *device, sector_t sector)
{
	return device->kind == HY_DEVICE_ORIGIN ? hy_local_sector(sector) : sector;
}

/* If this changes the device's health, it logs the change and notifies the monitor. */
void hy_device_set_failed(struct hy_device *device, bool failed);

/* A write has completed.  @bytes is 0 for a command without data. */
void hy_device_note_write(struct hy_device *device, sector_t sector, unsigned int bytes,
			  blk_status_t status);

/* A flush has succeeded, which began when ->writes was @writes. */
void hy_device_note_flush(struct hy_device *device, s64 writes);
bool hy_device_needs_flush(struct hy_device *device);

/* Makes all completed writes durable.  Waits for the device, unless they already are. */
int hy_device_flush(struct hy_device *device);

#endif
