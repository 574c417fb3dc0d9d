// SPDX-License-Identifier: GPL-2.0
#include "volume/buffered/room.h"

/* How long a writer waits for a destager that has nothing but failures. */
#define STALL_TIMEOUT	(30 * HZ)

/* Room also comes free in small ways that wake nobody. */
#define POLL_INTERVAL	(HZ / 10)

int hy_room_init(struct hy_room *room, struct hy_buffer *buffer, struct hy_tenant *tenant,
		 struct hy_callback *wake_destager)
{
	room->buffer = buffer;
	room->holding = &buffer->holdings[tenant->id];
	room->tenant = tenant;
	room->wake_destager = wake_destager;
	mutex_init(&room->entry_lock);
	init_waitqueue_head(&room->wait);
	room->queue = hy_monitor_alloc_queue(tenant->monitor, "write", WQ_UNBOUND);
	return room->queue ? 0 : -ENOMEM;
}

void hy_room_exit(struct hy_room *room)
{
	if (room->queue)
		destroy_workqueue(room->queue);
}

void hy_room_note_progress(struct hy_room *room)
{
	hy_space_note_freed(&room->buffer->space, room->holding);
	atomic_inc(&room->progress);
	if (wq_has_sleeper(&room->wait))
		wake_up_all(&room->wait);
}

void hy_room_set_stall(struct hy_room *room, enum hy_stall stall)
{
	WRITE_ONCE(room->stall, stall);
	hy_room_note_progress(room);
}

void hy_room_set_failing(struct hy_room *room, bool failing)
{
	if (failing == room->failing)
		return;
	WRITE_ONCE(room->failing_since, jiffies);
	/* Pairs with wait_for_progress(), which must see the time if it sees the flag. */
	smp_store_release(&room->failing, failing);
	hy_monitor_notify(room->tenant->monitor);
}

static int wait_for_progress(struct hy_room *room, int seen_progress)
{
	if (READ_ONCE(room->stall) == HY_STALL_HALTED)
		return -ETIMEDOUT;
	/* Pairs with hy_room_set_failing(). */
	if (smp_load_acquire(&room->failing) &&
	    (READ_ONCE(room->stall) != HY_STALL_WAIT ||
	     time_after(jiffies, READ_ONCE(room->failing_since) + STALL_TIMEOUT)))
		return -ETIMEDOUT;

	wait_event_idle_timeout(room->wait, atomic_read(&room->progress) != seen_progress,
				POLL_INTERVAL);
	return 0;
}

blk_status_t hy_room_status(struct hy_room *room, int r)
{
	if (!r)
		return BLK_STS_OK;
	if (READ_ONCE(room->stall) == HY_STALL_REQUEUE)
		return BLK_STS_DM_REQUEUE;
	if (hy_monitor_may_log(room->tenant->monitor, HY_TOPIC_FAILED_WRITE))
		hy_err(room->tenant->monitor, "failing writes, because nothing can leave the buffer");
	return BLK_STS_IOERR;
}

int hy_room_wait_while_leaving(struct hy_room *room)
{
	for (;;) {
		int r, progress = atomic_read(&room->progress);
		enum hy_tier_state state = hy_holding_tier_state(room->holding);

		if (state != HY_TIER_LEAVING)
			return state == HY_TIER_DETACHED ? -ENODEV : 0;
		r = wait_for_progress(room, progress);
		if (r)
			return r;
	}
}

int hy_room_starve(struct hy_room *room, int seen_progress)
{
	lockdep_assert_held(&room->entry_lock);
	WRITE_ONCE(room->starving, true);
	hy_room_wake_destager(room);
	return hy_room_wait_while_leaving(room) ?: wait_for_progress(room, seen_progress);
}

/* Only the holder of entry_lock adds ranges, so a number that is free stays free. */
int hy_room_wait_for_range(struct hy_room *room)
{
	int r = 0;

	while (!r) {
		int progress = atomic_read(&room->progress);

		if (hy_ranges_count(&room->holding->ranges) < HY_MAX_RANGES)
			break;
		r = hy_room_starve(room, progress);
	}
	hy_room_end_starving(room);
	return r;
}
