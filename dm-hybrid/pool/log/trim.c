// SPDX-License-Identifier: GPL-2.0
#include "io/transfer.h"
#include "pool/log/trim.h"

static u64 ring_bytes(struct hy_log_trimmer *trimmer)
{
	return hy_ring_super(trimmer->ring)->log_blocks << HY_BLOCK_SHIFT;
}

/* Takes the last stretch that does not wrap, and is at most a quarter of the ring. */
static bool take_stretch(struct hy_log_trimmer *trimmer, u64 *from, u64 *to)
{
	u64 since_wrap, most = round_up(ring_bytes(trimmer) / 4, HY_BLOCK_SIZE);
	bool found;

	spin_lock(&trimmer->lock);
	*to = round_down(trimmer->to, HY_BLOCK_SIZE);
	*from = round_up(trimmer->from, HY_BLOCK_SIZE);
	found = trimmer->running && *from < *to && !hy_ring_failed(trimmer->ring) &&
		hy_setting(trimmer->settings, HY_KEY_TRIM);
	if (found) {
		div64_u64_rem(*to - 1, ring_bytes(trimmer), &since_wrap);
		*from = *to - min3(*to - *from, since_wrap + 1, most);
		trimmer->to = *from;
	}
	WRITE_ONCE(trimmer->busy_from, found ? *from : U64_MAX);
	spin_unlock(&trimmer->lock);
	wake_up(&trimmer->wait);
	return found;
}

static void trim(struct work_struct *work)
{
	struct hy_log_trimmer *trimmer = container_of(work, struct hy_log_trimmer, work);
	struct hy_ring *ring = trimmer->ring;
	u64 from, to;

	while (take_stretch(trimmer, &from, &to)) {
		u64 bytes = to - from;
		u64 offset = hy_log_offset(hy_ring_super(ring), from, &bytes);

		hy_transfer_discard(&ring->member->device, offset >> SECTOR_SHIFT,
				    bytes >> SECTOR_SHIFT);
		if (hy_ring_super(ring)->role == HY_ROLE_CACHE &&
		    bdev_max_discard_sectors(ring->member->device.bdev))
			hy_count(ring->monitor, HY_CACHE_TRIMMED, bytes);
	}
}

void hy_log_trimmer_add(struct hy_log_trimmer *trimmer, u64 from, u64 to)
{
	if (from == to)
		return;

	/* If the last stretch is still waiting, so is this one's beginning. */
	spin_lock(&trimmer->lock);
	if (trimmer->from >= trimmer->to)
		trimmer->from = from;
	trimmer->to = to;
	if (trimmer->running)
		queue_work(trimmer->queue, &trimmer->work);
	spin_unlock(&trimmer->lock);
}

static bool is_clear_up_to(struct hy_log_trimmer *trimmer, u64 end)
{
	bool clear;

	spin_lock(&trimmer->lock);
	trimmer->from = max(trimmer->from, end);
	clear = trimmer->busy_from >= end;
	spin_unlock(&trimmer->lock);
	return clear;
}

void hy_log_trimmer_make_way(struct hy_log_trimmer *trimmer, u64 position)
{
	if (position > ring_bytes(trimmer))
		wait_event(trimmer->wait, is_clear_up_to(trimmer, position - ring_bytes(trimmer)));
}

static void set_running(struct hy_log_trimmer *trimmer, bool running)
{
	spin_lock(&trimmer->lock);
	trimmer->running = running;
	spin_unlock(&trimmer->lock);
}

void hy_log_trimmer_start(struct hy_log_trimmer *trimmer)
{
	set_running(trimmer, true);
}

void hy_log_trimmer_halt(struct hy_log_trimmer *trimmer, bool wait)
{
	set_running(trimmer, false);
	if (wait)
		cancel_work_sync(&trimmer->work);
}

int hy_log_trimmer_init(struct hy_log_trimmer *trimmer, struct hy_ring *ring,
			const struct hy_settings *settings)
{
	trimmer->ring = ring;
	trimmer->settings = settings;
	trimmer->busy_from = U64_MAX;
	spin_lock_init(&trimmer->lock);
	init_waitqueue_head(&trimmer->wait);
	INIT_WORK(&trimmer->work, trim);
	if (hy_ring_super(ring)->medium != HY_MEDIUM_LOG)
		return 0;
	trimmer->queue = hy_monitor_alloc_queue(ring->monitor, "trim", WQ_UNBOUND);
	return trimmer->queue ? 0 : -ENOMEM;
}

void hy_log_trimmer_exit(struct hy_log_trimmer *trimmer)
{
	if (trimmer->queue)
		destroy_workqueue(trimmer->queue);
}
