/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the buffer offers its destager, and nobody else.  All of it may sleep.
 */
#ifndef HY_VICTIMS_H
#define HY_VICTIMS_H

#include "buffer.h"

/* A drain or a detach wants the block on the origin. */
#define HY_IO_OWED BIT(HY_IO_FIRST_FREE_FLAG + 7)

enum hy_victims {
	HY_VICTIMS_COLD,
	HY_VICTIMS_ANY,
	HY_VICTIMS_OWED,
	HY_VICTIMS_STUCK,	/* those that have failed before; the others leave them out */
};

/* How full of dirty data the buffer will be, in percent, when @leaving blocks have left. */
unsigned int hy_buffer_pressure(struct hy_buffer *buffer, unsigned int leaving);

/* A writer is waiting for room. */
bool hy_buffer_is_starving(struct hy_buffer *buffer);

/* A drain or a detach is under way. */
bool hy_buffer_is_emptying(struct hy_buffer *buffer);

/* A drain, beside which writers go on. */
bool hy_buffer_is_draining(struct hy_buffer *buffer);

/* Adds committed blocks to @batch, up to @max in all.  None is picked again until released. */
void hy_victims_pick(struct hy_buffer *buffer, struct hy_batch *batch, unsigned int max,
		     enum hy_victims which);

/* Puts the block's committed content in the memory of @io, or gives @io a status. */
void hy_victim_load(struct hy_buffer *buffer, struct hy_io *io);

/* Due between choosing what to send down, contents included, and sending it. */
void hy_victims_prepare(struct hy_buffer *buffer);

/* The SSD and the log have both failed, and until the SSD has left nothing can be dropped. */
bool hy_buffer_is_held_up(struct hy_buffer *buffer);

/* Frees the blocks with no status, durably, and takes back the others. */
void hy_victims_release(struct hy_buffer *buffer, struct hy_batch *batch);

/* Are there committed ranges?  Without @retry, not if the last try failed. */
bool hy_ranges_are_due(struct hy_buffer *buffer, bool retry);

/* No batch is in flight. */
void hy_ranges_destage(struct hy_buffer *buffer);

/*
 * These bracket a run that goes on until there is nothing left to pick, unless it is
 * @cut_short.  The second takes the first's result, and is false if something is stuck.
 */
unsigned int hy_buffer_begin_destaging(struct hy_buffer *buffer);
bool hy_buffer_end_destaging(struct hy_buffer *buffer, unsigned int request, bool cut_short);

#endif
