// SPDX-License-Identifier: GPL-2.0
#include "io/device.h"

static const struct {
	const char *title;
	enum hy_counter written;
} kinds[HY_NR_DEVICE_KINDS] = {
	[HY_DEVICE_ORIGIN] = { "origin", HY_ORIGIN_WRITTEN },
	[HY_DEVICE_CACHE] = { "cache device", HY_CACHE_WRITTEN },
	[HY_DEVICE_NVRAM] = { "NVRAM device", HY_BUFFER_WRITTEN },
};

static bool is_member(const struct hy_device *device)
{
	return device->kind != HY_DEVICE_ORIGIN;
}

void hy_device_init(struct hy_device *device, enum hy_device_kind kind, struct block_device *bdev,
		    struct hy_monitor *monitor, struct bio_set *bios)
{
	device->kind = kind;
	device->bdev = bdev;
	device->monitor = monitor;
	device->bios = bios;
	mutex_init(&device->flush_lock);

	/* Whoever had the device before us may have left writes in its cache. */
	atomic64_set(&device->writes, 1);
}

static void log_health(struct hy_device *device, bool failed)
{
	struct hy_monitor *monitor = device->monitor;

	/* A member fails only once, but the origin may come and go. */
	if (is_member(device))
		hy_err(monitor, "the %s %pg has failed: emptying it to go on without it",
		       kinds[device->kind].title, device->bdev);
	else if (!hy_monitor_may_log(monitor, HY_TOPIC_ORIGIN))
		return;
	else if (failed)
		hy_err(monitor, "the origin %pg fails writes: any dirty data is kept and retried",
		       device->bdev);
	else
		hy_warn(monitor, "the origin %pg takes writes again", device->bdev);
}

void hy_device_set_failed(struct hy_device *device, bool failed)
{
	/* A member that has failed stays failed. */
	WARN_ON_ONCE(!failed && is_member(device));

	if (failed) {
		WRITE_ONCE(device->failed_at, jiffies);
		hy_device_distrust(device);
	}
	if (hy_device_failed(device) == failed)
		return;

	WRITE_ONCE(device->failed, failed);
	log_health(device, failed);
	hy_monitor_notify(device->monitor);
}

void hy_device_note_write(struct hy_device *device, sector_t sector, unsigned int bytes,
			  blk_status_t status)
{
	unsigned int number = atomic64_inc_return(&device->writes);

	if (status)
		hy_count(device->monitor, HY_IO_ERRORS, 1);
	if (status || !bytes)
		return;

	hy_count(device->monitor, kinds[device->kind].written, bytes);
	if (is_member(device)) {
		atomic64_add(bytes, &device->written);
		return;
	}
	hy_count(device->monitor, HY_ORIGIN_WRITES, 1);
	WRITE_ONCE(device->latest_writes[number % HY_SAMPLE_SPANS],
		   hy_local_sector(sector) << HY_SAMPLE_SHIFT |
		   min(bytes, HY_BLOCK_SIZE) >> SECTOR_SHIFT);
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
	if (is_member(device) && hy_device_failed(device)) {
		r = -EIO;
	} else if (atomic64_read(&device->flushed_writes) < needed) {
		s64 writes = atomic64_read(&device->writes);

		if (bdev_write_cache(device->bdev))
			r = blkdev_issue_flush(device->bdev);
		if (r) {
			WRITE_ONCE(device->failed_flushes, device->failed_flushes + 1);
			hy_count(device->monitor, HY_IO_ERRORS, 1);
		} else {
			WRITE_ONCE(device->flushes, device->flushes + 1);
			hy_device_note_flush(device, writes);
		}
	}
	mutex_unlock(&device->flush_lock);
	return r;
}
