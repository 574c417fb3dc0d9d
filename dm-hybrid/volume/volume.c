// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/walk.h"
#include "pool/members/recognise.h"
#include "volume/cached/read.h"
#include "volume/cached/write.h"
#include "volume/volume.h"

static void wake_destager(struct hy_callback *callback)
{
	hy_destager_kick(container_of(callback, struct hy_volume, wake_destager)->destager);
}

int hy_volume_init(struct hy_volume *volume, struct hy_shared *shared,
		   const struct hy_volume_devices *devices, const struct hy_settings *settings,
		   struct hy_monitor *monitor)
{
	volume->shared = shared;
	volume->monitor = monitor;
	volume->settings = settings;
	volume->read_only = devices->read_only;
	volume->wake_destager.run = wake_destager;
	hy_aging_init(&volume->aging);
	hy_scrub_init(&volume->scrub);
	hy_origin_init(&volume->origin, devices->id, devices->origin, devices->sectors, monitor,
		       &volume->bios);
	return hy_transfer_init_bios(&volume->bios);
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
}

void hy_volume_exit(struct hy_volume *volume)
{
	WARN_ON_ONCE(volume->running);
	hy_scrub_exit(&volume->scrub);
	unload(volume, volume->cached);
	bioset_exit(&volume->bios);
}

/* In write-through the SSD must hold no dirty data, so a log on it is of no use. */
static bool wants_buffer(struct hy_volume *volume, const struct hy_settings *settings)
{
	struct hy_buffer *buffer = volume->shared->pool.buffer;

	return buffer && (!hy_log_is_on_ssd(&buffer->log) ||
			  hy_setting(settings, HY_KEY_MODE) == HY_MODE_WRITEBACK);
}

static int check_in_pool(struct hy_volume *volume, struct hy_settings *settings, char **error)
{
	struct hy_pool *pool = &volume->shared->pool;
	struct hy_members *members = &pool->members;

	if (volume->origin.sectors > HY_MAX_POOLED_BLOCKS * HY_BLOCK_SECTORS)
		return hy_refuse(error, -E2BIG, "A volume in a pool is limited to 512 TiB");
	if (members->read_only &&
	    (!volume->read_only || !members->seats[volume->origin.id].sectors))
		return hy_refuse(error, -EROFS,
				 "The pool is read-only: it takes only read-only tables, of volumes that it has");
	if (hy_setting(settings, HY_KEY_MODE) == HY_MODE_WRITEBACK && !pool->buffer &&
	    hy_ssd_exists(&pool->cache->ssd))
		return hy_refuse(error, -EINVAL,
				 "The pool has no buffer for write-back: give its table an NVRAM device or 'mode writeback'");

	return hy_seat_check(members, &volume->origin, settings,
			     !volume->read_only && wants_buffer(volume, settings), error);
}

int hy_volume_check(struct hy_volume *volume, struct hy_settings *settings, bool starting,
		    char **error)
{
	struct hy_members *members = &volume->shared->pool.members;
	struct hy_member *cache = &members->member[HY_ROLE_CACHE];
	int r;

	WARN_ON_ONCE(hy_volume_is_loaded(volume));
	if (cache->users && !hy_cache_can_address(&cache->super, &volume->origin))
		return hy_refuse(error, -E2BIG, volume->origin.id ?
				 "This cache's index cannot name so high an id: use a lower one" :
				 "The origin is too large for this cache's index: use a larger line_size");
	if (!members->pooled)
		return 0;

	r = check_in_pool(volume, settings, error);
	if (!r && !starting)
		r = hy_recognise(members, &volume->origin, settings, false, error);
	return min(r, 0);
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

/* A buffer that is not wanted may still have to be emptied. */
static bool needs_buffer(struct hy_volume *volume)
{
	struct hy_buffer *buffer = volume->shared->pool.buffer;

	return wants_buffer(volume, volume->settings) ||
	       (buffer && hy_log_is_armed_for(&buffer->log, volume->origin.id)) ||
	       (buffer && hy_holding_has_writes(&buffer->holdings[volume->origin.id]));
}

/* Takes the seat, with a reservation that no other volume's data is using. */
static int reserve_seat(struct hy_volume *volume, char **error)
{
	struct hy_pool *pool = &volume->shared->pool;
	struct hy_members *members = &pool->members;
	unsigned int id = volume->origin.id;
	struct hy_buffer *buffer = pool->buffer;
	bool buffered = needs_buffer(volume);
	int r;

	if (buffered && !hy_buffer_make_room(buffer, &buffer->holdings[id],
					     hy_seat_reservation(members, id, volume->settings)))
		r = hy_refuse(error, -EBUSY,
			      "Dirty data of other volumes fills the pool's buffer: drain them, or give a lower atomic_bytes");
	else
		r = hy_seat_take(members, &volume->origin, volume->settings, buffered, error);

	if (buffer)
		hy_space_set_aside(&buffer->space, &buffer->holdings[id],
				   members->seats[id].atomic_blocks);
	return r;
}

/* What the assembly does for a lone volume, in a pool that is running. */
static int take_seat(struct hy_volume *volume, char **error)
{
	struct hy_pool *pool = &volume->shared->pool;
	struct hy_members *members = &pool->members;
	unsigned int id = volume->origin.id;
	int r, keep = hy_recognise(members, &volume->origin, volume->settings, true, error);

	if (keep < 0)
		return keep;
	if (volume->read_only && keep == HY_KEEP_NOTHING &&
	    hy_seat_has(members, id, HY_VOLUME_ANY_DIRTY))
		return hy_refuse(error, -EROFS, "A read-only table cannot give dirty data up");

	if (volume->read_only && members->seats[id].sectors) {
		/* Its seat stays as it is, so the next start finds the same cause for this. */
		if (keep != HY_KEEP_ALL && hy_ssd_exists(&pool->cache->ssd))
			hy_walk_drop_clean(&pool->cache->cells, id);
	} else {
		if (keep != HY_KEEP_ALL)
			hy_seat_note_cold(members, id);
		r = reserve_seat(volume, error);
		if (r)
			return r;
		if (keep == HY_KEEP_NOTHING)
			hy_pool_forget(pool, id);
		hy_pool_readmit(pool, id);
	}

	if (pool->buffer && !members->read_only)
		hy_buffer_rejoin(pool->buffer, &pool->buffer->holdings[id]);
	return 0;
}

static bool uses_buffer(struct hy_volume *volume)
{
	return volume->buffered &&
	       hy_holding_state(volume->buffered->room.holding) != HY_BUFFER_DETACHED;
}

static bool add_buffer(struct hy_volume *volume, struct hy_cached *cached)
{
	volume->buffered = hy_buffered_create(volume->shared->thread, cached,
					      &volume->wake_destager,
					      &volume->aging.on_first_write);
	if (volume->buffered)
		volume->destager = hy_destager_create(volume->buffered);
	return volume->destager;
}

static int load(struct hy_volume *volume, char **error)
{
	struct hy_pool *pool = &volume->shared->pool;
	struct hy_cached *cached;

	hy_origin_resume_sample(&volume->origin);

	/* Otherwise a crash could undo a write on the origin, and leave our clean copy of it. */
	if (!volume->read_only && flush_patiently(&volume->origin.device))
		return hy_refuse(error, -EIO, "The origin cannot be flushed" HY_TRY_AGAIN);

	cached = hy_cached_create(&volume->origin, pool->cache, volume->settings,
				  volume->read_only);
	if (!cached || (needs_buffer(volume) && !add_buffer(volume, cached))) {
		unload(volume, cached);
		return hy_refuse(error, -ENOMEM, cached ? "Cannot allocate the buffer's index" :
							  "Cannot allocate the cache's index");
	}

	/* The next start records this, before the first write. */
	if (!volume->read_only && !uses_buffer(volume))
		hy_seat_note(&pool->members, volume->origin.id, 0, HY_VOLUME_BUFFERED);
	cached->tenant.buffered = uses_buffer(volume);

	/* Pairs with hy_volume_is_loaded(). */
	smp_store_release(&volume->cached, cached);
	return 0;
}

int hy_volume_load(struct hy_volume *volume, char **error)
{
	int r;

	if (!hy_shared_is_pooled(volume->shared))
		return load(volume, error);

	hy_shared_get(volume->shared);
	r = take_seat(volume, error) ?: load(volume, error);
	hy_shared_put(volume->shared);
	return r;
}

void hy_volume_start(struct hy_volume *volume)
{
	WARN_ON_ONCE(volume->running || !hy_volume_is_loaded(volume));

	volume->running = true;
	hy_shared_get(volume->shared);
	if (volume->read_only)
		return;

	hy_seat_start(&volume->shared->pool.members, &volume->origin, volume->settings);
	hy_cached_start(volume->cached);
	if (volume->buffered) {
		hy_buffered_start(volume->buffered);
		/* Even if the buffer is detached, it is the destager that passes a drain on. */
		hy_destager_start(volume->destager);
	}
	hy_aging_start(&volume->aging, volume->cached, volume->buffered);
	hy_scrub_resume(&volume->scrub);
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
	hy_scrub_halt(&volume->scrub, true);
	hy_aging_halt(&volume->aging, true);

	if (!volume->read_only) {
		bool clean = !volume->buffered || stop_buffer(volume);

		if (hy_cached_stop(volume->cached) && clean)
			hy_seat_stop(&volume->shared->pool.members, &volume->origin);
	}
	hy_shared_put(volume->shared);
	volume->running = false;
}

void hy_volume_submit(struct hy_volume *volume, struct hy_request *request)
{
	struct bio *bio = request->bio;

	/* From here on, the bio's sectors count as units.h has them. */
	bio->bi_iter.bi_sector |= hy_block_sector(hy_origin_first(&volume->origin));

	/* The block layer only warns of a write to a read-only disk, and then passes it on. */
	if (unlikely(volume->read_only && bio_op(bio) != REQ_OP_READ)) {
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
	hy_scrub_halt(&volume->scrub, wait);
	hy_aging_halt(&volume->aging, wait);
	if (volume->buffered) {
		hy_destager_halt(volume->destager);
		hy_volume_set_stall(volume, HY_STALL_HALTED);
		if (wait)
			hy_destager_stop(volume->destager);
	}
	hy_cached_halt(volume->cached, wait);
}

void hy_volume_note_settings(struct hy_volume *volume)
{
	hy_tenant_set_quota(&volume->cached->tenant,
			    READ_ONCE(volume->running) && !volume->read_only);
	hy_volume_kick(volume);
}

void hy_volume_kick(struct hy_volume *volume)
{
	hy_cleaner_kick(&volume->cached->cleaner);
	hy_placer_kick(&volume->shared->pool.cache->placer);
	if (volume->destager)
		hy_destager_kick(volume->destager);
}

void hy_volume_set_stall(struct hy_volume *volume, enum hy_stall stall)
{
	hy_warmer_expect_suspend(&volume->cached->warmer, stall != HY_STALL_WAIT);
	if (volume->buffered)
		hy_room_set_stall(&volume->buffered->room, stall);
}
