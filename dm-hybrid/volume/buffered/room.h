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
	struct hy_callback *wake_destager;	/* safe in any context */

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

	unsigned int empty_requests;	/* counts drains and detaches; under commit_lock */
};

void hy_room_init(struct hy_room *room, struct hy_buffer *buffer,
		  struct hy_callback *wake_destager);

/* These do not sleep. */

static inline void hy_room_wake_destager(struct hy_room *room)
{
	hy_callback_run(room->wake_destager);
}

static inline bool hy_room_is_starving(const struct hy_room *room)
{
	return READ_ONCE(room->starving);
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

/* These need entry_lock.  The first waits until hy_space_reserve() succeeds. */
int hy_room_reserve(struct hy_room *room, struct hy_grant *grant, unsigned int frames,
		    unsigned int versions);
int hy_room_wait_for_range(struct hy_room *room);

#endif
