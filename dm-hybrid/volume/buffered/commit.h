/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A commit closes one volume's open epoch, writes it to the log, and only then frees what it
 * replaces.  This is how that is done, for all the volumes of a pool.  commit-thread.h decides
 * when.
 */
#ifndef HY_VOLUME_BUFFERED_COMMIT_H
#define HY_VOLUME_BUFFERED_COMMIT_H

#include "volume/buffered/epoch.h"

/* A commit that has been sent, and has not landed yet. */
struct hy_sent_commit {
	struct hy_buffer *buffer;
	struct hy_epochs *epochs;
	struct hy_closed_epoch epoch;
	u32 mark;			/* see hy_places_mark() */
	struct list_head requests;	/* that end with it */
};

/* Under commit_lock. */
struct hy_commits {
	struct hy_buffer *buffer;
	unsigned int nr_sent, nr_landed;
	struct hy_sent_commit all[HY_MAX_FLIGHTS];
};

void hy_commits_init(struct hy_commits *commits, struct hy_buffer *buffer);

/* All of these need commit_lock.  It must not be released while a commit is in flight. */

static inline unsigned int hy_commits_in_flight(const struct hy_commits *commits)
{
	return commits->nr_sent - commits->nr_landed;
}

/*
 * Sends the open one of @epochs, if fewer than HY_MAX_FLIGHTS are in flight.  Takes over @requests,
 * and ends them once all earlier writes of that volume are durable.
 */
void hy_commits_send(struct hy_commits *commits, struct hy_epochs *epochs,
		     struct list_head *requests);

/* Waits for the oldest commit in flight. */
void hy_commits_land(struct hy_commits *commits);

/*
 * Commits and waits.  -EIO means that a commit is only in DRAM.  Without @may_wait, this returns
 * -EAGAIN and changes nothing if the commit would need I/O.
 */
int hy_commits_make(struct hy_commits *commits, struct hy_epochs *epochs, bool may_wait);

/* After that -EIO: waits until the buffer is empty, which makes the commit durable.  No lock. */
static inline int hy_commits_wait_until_gone(struct hy_room *room)
{
	return hy_room_wait_while_leaving(room) == -ENODEV ? 0 : -EIO;
}

#endif
