/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writes, discards and write-zeroes into the buffer.
 *
 * A bio first reserves all the room that it needs.  Then it joins an epoch, and waits for
 * nothing until it leaves.  So a commit never waits for a writer that is waiting for room.
 */
#ifndef HY_VOLUME_BUFFERED_WRITE_H
#define HY_VOLUME_BUFFERED_WRITE_H

#include "volume/buffered/committer.h"
#include "volume/cached/cached.h"

struct hy_writer {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_epochs *epochs;
	struct hy_committer *committer;
	struct hy_cached *cached;
	struct work_struct work;

	/* The requests that could not be stored without waiting. */
	spinlock_t lock;
	struct list_head deferred;
	atomic_t nr_deferred;		/* with those that the work item has taken */
};

void hy_writer_init(struct hy_writer *writer, struct hy_committer *committer,
		    struct hy_cached *cached);

/* Takes over the caller's reference to the request.  Safe in the map function. */
void hy_writer_submit(struct hy_writer *writer, struct hy_request *request);

#endif
