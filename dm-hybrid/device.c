// SPDX-License-Identifier: GPL-2.0
/*
 * A device's health, and which of its writes a flush has covered.
 */
#include "core.h"

#define ORIGIN_PROBATION	(5 * HZ)

void hy_device_init(struct hy_device *device, struct hy_core *core, struct block_device *bdev,
		    const char *title, unsigned int written_counter, bool is_member)
{
	device->core = core;
	device->bdev = bdev;
	device->title = title;
	device->written_counter = written_counter;
	device->is_member = is_member;
	mutex_init(&device->flush_lock);

	/* Whoever had the device before us may have left writes in its cache. */
	atomic64_set(&device->writes, 1);
}

static void log_health(struct hy_device *device, bool failed)
{
	struct hy_core *core = device->core;

	/* A member fails only once, but the origin may come and go. */
	if (device->is_member)
		hy_err(core, "the %s %pg has failed: emptying it to go on without it",
		       device->title, device->bdev);
	else if (!hy_may_log(core, HY_TOPIC_ORIGIN))
		return;
	else if (failed)
		hy_err(core, "the origin %pg fails writes: any dirty data is kept and retried",
		       device->bdev);
	else
		hy_warn(core, "the origin %pg takes writes again", device->bdev);
}

void hy_device_set_failed(struct hy_device *device, bool failed)
{
	if (failed) {
		WRITE_ONCE(device->failed_at, jiffies);
		hy_origin_distrust(device);
	}
	if (hy_device_failed(device) == failed)
		return;

	WRITE_ONCE(device->failed, failed);
	log_health(device, failed);
	hy_health_changed(device->core);
}

/* Users' writes have no back-off, so an origin that fails some would raise an event for each. */
void hy_origin_note_request(struct hy_device *origin, bool failed)
{
	if (failed || time_after(jiffies, READ_ONCE(origin->failed_at) + ORIGIN_PROBATION))
		hy_device_set_failed(origin, failed);
}

void hy_device_note_write(struct hy_device *device, sector_t sector, unsigned int bytes,
			  blk_status_t status)
{
	unsigned int number = atomic64_inc_return(&device->writes);

	if (status)
		hy_count(device->core, HY_IO_ERRORS, 1);
	if (status || !bytes)
		return;

	hy_count(device->core, device->written_counter, bytes);
	if (device->is_member)
		return;
	hy_count(device->core, HY_ORIGIN_WRITES, 1);
	WRITE_ONCE(device->latest_writes[number % HY_SAMPLE_PLACES],
		   (u64)sector << HY_SAMPLE_SHIFT | min(bytes, HY_BLOCK_SIZE) >> SECTOR_SHIFT);
}

void hy_device_note_flush(struct hy_device *device, s64 writes)
{
	s64 flushed = atomic64_read(&device->flushed_writes);

	while (flushed < writes && !atomic64_try_cmpxchg(&device->flushed_writes, &flushed, writes))
		;
}

bool hy_device_needs_flush(struct hy_device *device)
{
	return atomic64_read(&device->flushed_writes) != atomic64_read(&device->writes);
}

int hy_device_flush(struct hy_device *device)
{
	s64 needed = atomic64_read(&device->writes);
	int r = 0;

	mutex_lock(&device->flush_lock);
	if (device->is_member && hy_device_failed(device)) {
		r = -EIO;
	} else if (atomic64_read(&device->flushed_writes) < needed) {
		s64 writes = atomic64_read(&device->writes);

		r = blkdev_issue_flush(device->bdev);
		if (r) {
			WRITE_ONCE(device->failed_flushes, device->failed_flushes + 1);
			hy_count(device->core, HY_IO_ERRORS, 1);
		} else {
			hy_device_note_flush(device, writes);
		}
	}
	mutex_unlock(&device->flush_lock);
	return r;
}
