/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Waiting for room in the buffer.  This is where a volume's writers and its destager meet: a
 * writer wakes the destager and waits, and the destager reports progress or failure.
 */
#ifndef HY_VOLUME_BUFFERED_ROOM_H
#define HY_VOLUME_BUFFERED_ROOM_H

#include <linux/wait.h>

#include "pool/buffer/buffer.h"

/* What a waiting writer does while the destager has nothing but failures. */
enum hy_stall {
	HY_STALL_WAIT,		/* it waits for a while, and then fails */
	HY_STALL_FAIL,		/* it fails at once, because a suspend is waiting */
	HY_STALL_REQUEUE,	/* it goes back to device-mapper, for a noflush suspend */
	HY_STALL_HALTED,	/* the destager has been halted, so no writer waits at all */
};

struct hy_room {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_holding *holding;
	struct hy_tenant *tenant;
	struct hy_callback *wake_destager;	/* safe in any context */
	struct workqueue_struct *queue;	/* for requests that wait here */

	/* Writers and remaps that need room wait one at a time, holding this. */
	struct mutex entry_lock;
	bool starving;			/* its holder is waiting; may be read without the lock */

	/* No lock. */
	enum hy_stall stall;
	atomic_t progress;		/* changes whenever there may be more room */
	wait_queue_head_t wait;

	/* Only the destager changes these. */
	bool failing;			/* all that it has left to destage is stuck */
	unsigned long failing_since;
	u32 foreign_holds;		/* see hy_room_is_crowding() */

	unsigned int empty_requests;	/* counts drains and detaches; under commit_lock */
};

/* These two sleep.  hy_room_exit() is safe on a zeroed structure. */
int hy_room_init(struct hy_room *room, struct hy_buffer *buffer, struct hy_tenant *tenant,
		 struct hy_callback *wake_destager);
void hy_room_exit(struct hy_room *room);

/* These do not sleep. */

static inline void hy_room_wake_destager(struct hy_room *room)
{
	hy_callback_run(room->wake_destager);
}

static inline bool hy_room_is_starving(const struct hy_room *room)
{
	return READ_ONCE(room->starving);
}

/* The volume's part of the buffer, and how much of it dirty data takes; see space.h. */

static inline u32 hy_room_size(struct hy_room *room)
{
	return hy_space_size(&room->buffer->space, room->holding);
}

static inline u32 hy_room_used(struct hy_room *room)
{
	return hy_space_used(&room->buffer->space, room->holding, 0);
}

/* In percent, once @leaving blocks have left. */
static inline unsigned int hy_room_pressure(struct hy_room *room, unsigned int leaving)
{
	return div_u64(100ULL * hy_space_used(&room->buffer->space, room->holding, leaving),
		       hy_room_size(room));
}

/* Is it time to start destaging? */
static inline bool hy_room_is_above_watermark(struct hy_room *room)
{
	return 100ULL * hy_room_used(room) >=
	       (u64)hy_setting(room->tenant->settings, HY_KEY_HIGH_WATERMARK) * hy_room_size(room);
}

/*
 * Does the volume hold too many segments?  We know only the pool's count.  So the destager notes
 * what is still held when it has nothing left to free, and that much is not the volume's doing.
 */
static inline bool hy_room_is_crowding(struct hy_room *room)
{
	return hy_places_are_scattered(&room->buffer->places, READ_ONCE(room->foreign_holds));
}

/* A volume whose destager is stuck must not go on to hold all the segments of a pool. */
static inline bool hy_room_may_place(struct hy_room *room)
{
	struct hy_places *places = &room->buffer->places;

	return !room->buffer->space.pooled ||
	       !hy_places_are_scattered(places,
					READ_ONCE(room->foreign_holds) + places->most_segments);
}

static inline bool hy_room_is_held_up(struct hy_room *room)
{
	return hy_buffer_is_held_up(room->buffer, room->tenant);
}

/* Does hy_space_reserve(), which may sleep. */
static inline bool hy_room_try_reserve(struct hy_room *room, struct hy_grant *grant,
				       unsigned int frames, unsigned int versions)
{
	return hy_space_reserve(&room->buffer->space, room->holding, grant, frames, versions);
}

void hy_room_note_progress(struct hy_room *room);
void hy_room_set_stall(struct hy_room *room, enum hy_stall stall);

/* For the destager.  A change raises an event. */
void hy_room_set_failing(struct hy_room *room, bool failing);

/* For the destager: it has found work that is not stuck. */
static inline void hy_room_note_hope(struct hy_room *room)
{
	WRITE_ONCE(room->failing, false);
}

/* Turns the result of a wait into the status of a request. */
blk_status_t hy_room_status(struct hy_room *room, int r);

/*
 * These wait.  They return -ENODEV if the buffer has been detached, and -ETIMEDOUT if more
 * waiting is futile.
 */

/* Waits while the buffer is leaving.  Returns 0 if it is, or is again, in service. */
int hy_room_wait_while_leaving(struct hy_room *room);

/*
 * These need entry_lock.  The first wakes the destager, and waits a while for ->progress to change
 * from @seen_progress.  Call hy_room_end_starving() after the last time.
 */
int hy_room_starve(struct hy_room *room, int seen_progress);

static inline void hy_room_end_starving(struct hy_room *room)
{
	WRITE_ONCE(room->starving, false);
}

int hy_room_wait_for_range(struct hy_room *room);

#endif
