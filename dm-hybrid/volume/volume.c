// SPDX-License-Identifier: GPL-2.0
#include "pool/members/assemble.h"
#include "volume/cached/read.h"
#include "volume/cached/write.h"
#include "volume/volume.h"

static void wake_destager(struct hy_callback *callback)
{
	hy_destager_kick(container_of(callback, struct hy_volume, wake_destager)->destager);
}

int hy_volume_init(struct hy_volume *volume, const struct hy_volume_devices *devices,
		   struct mapped_device *md, work_func_t health_changed)
{
	int r = hy_monitor_init(&volume->monitor, md, health_changed);

	init_rwsem(&volume->calls);
	volume->wake_destager.run = wake_destager;
	hy_aging_init(&volume->aging);
	hy_origin_init(&volume->origin, devices->origin, devices->sectors, &volume->monitor,
		       &volume->bios);
	return r ?: hy_transfer_init_bios(&volume->bios) ?:
	       hy_pool_init(&volume->pool, &volume->origin, devices->members, &volume->settings,
			    devices->read_only);
}

static void unload(struct hy_volume *volume, struct hy_cached *cached)
{
	/* The destager uses the buffered part, whose work queues in turn kick the destager. */
	if (volume->destager)
		hy_destager_stop(volume->destager);
	if (volume->buffered)
		hy_buffered_destroy(volume->buffered);
	if (volume->destager)
		hy_destager_destroy(volume->destager);
	if (cached)
		hy_cached_destroy(cached);
	volume->buffered = NULL;
	volume->destager = NULL;
	hy_pool_unload(&volume->pool);
}

void hy_volume_exit(struct hy_volume *volume)
{
	WARN_ON_ONCE(volume->running);
	unload(volume, volume->cached);
	hy_pool_exit(&volume->pool);
	hy_monitor_exit(&volume->monitor);
	bioset_exit(&volume->bios);
}

static int assemble(struct hy_volume *volume, struct hy_settings *settings, bool starting,
		    char **error)
{
	int r = hy_members_assemble(&volume->pool.members, settings, starting, error);
	struct hy_member *member = hy_members_find_buffer(&volume->pool.members);
	u64 bytes = 0;

	if (r)
		return r;
	if (member)
		bytes = sizeof(struct hy_buffered) + hy_destager_bytes(member->super.nr_frames);
	return hy_pool_check(&volume->pool, bytes, starting, error);
}

int hy_volume_check(struct hy_volume *volume, struct hy_settings *settings, char **error)
{
	WARN_ON_ONCE(hy_volume_is_loaded(volume));
	return assemble(volume, settings, false, error);
}

static blk_status_t flush_patiently(struct hy_device *device)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, device, HY_FOREGROUND);
	do {
		status = hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status;
}

static bool add_buffer(struct hy_volume *volume, struct hy_cached *cached)
{
	volume->buffered = hy_buffered_create(volume->pool.buffer, cached, &volume->wake_destager,
					      &volume->aging.on_first_write);
	if (volume->buffered)
		volume->destager = hy_destager_create(volume->buffered);
	return volume->destager;
}

int hy_volume_load(struct hy_volume *volume, struct hy_settings *settings, char **error)
{
	struct hy_cached *cached;
	int r;

	lockdep_assert_held_write(&volume->calls);
	r = assemble(volume, settings, true, error);
	if (r)
		return r;
	hy_settings_copy(&volume->settings, settings);
	hy_origin_resume_sample(&volume->origin);

	/* Otherwise a crash could undo a write on the origin, and leave our clean copy of it. */
	if (!hy_volume_is_read_only(volume) && flush_patiently(&volume->origin.device)) {
		*error = "The origin cannot be flushed" HY_TRY_AGAIN;
		return -EIO;
	}

	r = hy_pool_load(&volume->pool, error);
	if (r)
		return r;
	cached = hy_cached_create(&volume->origin, volume->pool.cache, &volume->settings);
	if (!cached || (volume->pool.buffer && !add_buffer(volume, cached))) {
		*error = cached ? "Cannot allocate the buffer's index" :
				  "Cannot allocate the cache's index";
		unload(volume, cached);
		return -ENOMEM;
	}

	WRITE_ONCE(volume->monitor.start_percent, 100);
	/* Pairs with hy_volume_is_loaded(). */
	smp_store_release(&volume->cached, cached);
	return 0;
}

void hy_volume_start(struct hy_volume *volume)
{
	lockdep_assert_held_write(&volume->calls);
	WARN_ON_ONCE(volume->running || !hy_volume_is_loaded(volume));
	volume->running = true;
	if (hy_volume_is_read_only(volume))
		return;

	hy_members_start(&volume->pool.members);
	if (volume->buffered)
		hy_buffered_seal(volume->buffered);
	hy_cached_start(volume->cached);
	if (volume->buffered) {
		hy_buffered_start(volume->buffered);
		/* Even if the buffer is detached, it is the destager that passes a drain on. */
		hy_destager_start(volume->destager);
	}
	hy_aging_start(&volume->aging, volume->cached, volume->buffered);
}

static bool stop_buffer(struct hy_volume *volume)
{
	int r;

	/* After a failure the clean copies are dropped, and the next flush gets the error. */
	hy_direct_flush(&volume->buffered->direct);

	/* If the log has failed, this commit needs the destager. */
	r = hy_commit(&volume->buffered->committer);
	hy_destager_stop(volume->destager);
	return hy_buffered_stop(volume->buffered) && !r;
}

void hy_volume_stop(struct hy_volume *volume)
{
	lockdep_assert_held_write(&volume->calls);
	hy_aging_halt(&volume->aging, true);
	if (volume->running && !hy_volume_is_read_only(volume)) {
		bool clean = !volume->buffered || stop_buffer(volume);

		clean &= hy_cached_stop(volume->cached);
		hy_members_stop(&volume->pool.members, clean);
	}
	volume->running = false;
}

static bool uses_buffer(struct hy_volume *volume)
{
	return volume->buffered && hy_buffer_state(volume->pool.buffer) != HY_BUFFER_DETACHED;
}

void hy_volume_submit(struct hy_volume *volume, struct hy_request *request)
{
	struct bio *bio = request->bio;

	/* The block layer only warns of a write to a read-only disk, and then passes it on. */
	if (unlikely(hy_volume_is_read_only(volume) && bio_op(bio) != REQ_OP_READ)) {
		hy_request_put(request, hy_bio_is_flush(bio) ? BLK_STS_OK : BLK_STS_IOERR);
	} else if (unlikely(!bio_sectors(bio) && !hy_bio_is_flush(bio))) {
		hy_request_put(request, BLK_STS_OK);
	} else if (uses_buffer(volume)) {
		hy_buffered_submit(volume->buffered, request);
	} else if (bio_op(bio) == REQ_OP_READ) {
		hy_cached_read(volume->cached, request, bio->bi_iter);
		hy_request_put(request, BLK_STS_OK);
	} else {
		hy_cached_write(volume->cached, request);
	}
}

void hy_volume_halt(struct hy_volume *volume, bool wait)
{
	hy_aging_halt(&volume->aging, wait);
	if (volume->buffered) {
		hy_destager_halt(volume->destager);
		hy_volume_set_stall(volume, HY_STALL_HALTED);
		hy_log_trimmer_halt(&volume->pool.buffer->log.trimmer, wait);
		if (wait)
			hy_destager_stop(volume->destager);
	}
	hy_cached_halt(volume->cached, wait);
	if (wait)
		hy_members_halt(&volume->pool.members);
}

void hy_volume_kick(struct hy_volume *volume)
{
	hy_cleaner_kick(&volume->cached->cleaner);
	hy_placer_kick(&volume->pool.cache->placer);
	if (volume->destager)
		hy_destager_kick(volume->destager);
}

void hy_volume_set_stall(struct hy_volume *volume, enum hy_stall stall)
{
	if (volume->buffered)
		hy_room_set_stall(&volume->buffered->room, stall);
}
