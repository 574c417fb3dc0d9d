/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One volume's use of the buffer.  It takes every write, commits them atomically, and lets only
 * committed data go on to the cached origin.
 */
#ifndef HY_VOLUME_BUFFERED_BUFFERED_H
#define HY_VOLUME_BUFFERED_BUFFERED_H

#include "volume/buffered/pace.h"
#include "volume/buffered/read.h"
#include "volume/buffered/write.h"

struct hy_buffered {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_cached *cached;

	/* Each of these uses only those before it, and has its own locks. */
	struct hy_room room;
	struct hy_epochs epochs;
	struct hy_committer committer;
	struct hy_writer writer;
	struct hy_direct_writer direct;
	struct hy_reader reader;
	struct hy_emptier emptier;
	struct hy_pacer pacer;

	/* Keeps one remap from changing the sources that another reads.  It comes first. */
	struct mutex remap_lock;
};

/* The life cycle.  These sleep, and the caller serialises them. */

/* Returns NULL if there is no memory. */
struct hy_buffered *hy_buffered_create(struct hy_commit_thread *thread, struct hy_cached *cached,
				       struct hy_callback *wake_destager,
				       struct hy_callback *on_first_write);
void hy_buffered_destroy(struct hy_buffered *buffered);

/* Call this before the destager starts. */
void hy_buffered_start(struct hy_buffered *buffered);

/*
 * Call this after a last commit, and after the destager has stopped.  Returns whether everything
 * that is committed is in the log, or below it.
 */
bool hy_buffered_stop(struct hy_buffered *buffered);

/* Takes any request, with the caller's reference.  Safe in the map function. */
void hy_buffered_submit(struct hy_buffered *buffered, struct hy_request *request);

struct hy_buffered_status {
	struct hy_buffer_status buffer;
	bool stranded;		/* the log has failed, and what the buffer holds cannot leave */
	bool draining;
	u64 atomic_bytes;
};

void hy_buffered_status(struct hy_buffered *buffered, struct hy_buffered_status *status);

#endif
