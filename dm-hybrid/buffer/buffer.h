/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The buffer tier.  It takes every write, commits them atomically, and lets only
 * committed data go on to the cache tier.  Once detached, it passes all down.
 */
#ifndef HY_BUFFER_H
#define HY_BUFFER_H

#include <dm-hybrid.h>

#include "../cache/cache.h"

struct hy_buffer;

/* Life cycle.  These sleep, and the caller serialises them. */

/* Without the copies of fine-grained blocks, which come and go. */
u64 hy_buffer_dram_bytes(const struct hy_super *super);

/* Builds the tier on @member, and replays its log. */
struct hy_buffer *hy_buffer_load(struct hy_core *core, struct hy_member *member,
				 struct hy_cache *cache, char **error);
void hy_buffer_destroy(struct hy_buffer *buffer);
void hy_buffer_start(struct hy_buffer *buffer);

/* What becomes of writers that wait for a destager that cannot get on. */
enum hy_patience {
	HY_WAIT,		/* for a while; then they fail */
	HY_FAIL,
	HY_REQUEUE,
	HY_HALTED,		/* there is no destager, so they fail at once */
};

void hy_buffer_set_patience(struct hy_buffer *buffer, enum hy_patience patience);

/* No request or other call is in flight.  Returns whether all is now on the media. */
bool hy_buffer_stop(struct hy_buffer *buffer);

/* Ends destaging, and may @wait for the batches in flight.  Safe beside any other call. */
void hy_buffer_halt(struct hy_buffer *buffer, bool wait);

/* Takes over the caller's reference to any kind of request.  Safe in the map function. */
void hy_buffer_submit(struct hy_buffer *buffer, struct hy_request *request);

/* Administration.  These sleep, and all but the last two need a started buffer. */

/* As dm_hybrid_remap().  Logs which range is wrong. */
int hy_buffer_remap(struct hy_buffer *buffer, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, bool move);

/* Commits, then starts to bring what is dirty in both tiers to the origin; or stops that. */
int hy_buffer_drain(struct hy_buffer *buffer, bool on);

/* Starts emptying the buffer, to go on without it. */
void hy_buffer_detach(struct hy_buffer *buffer);

/* Stops that, unless the buffer has to go. */
void hy_buffer_cancel_detach(struct hy_buffer *buffer);

/* A setting or a device's health has changed. */
void hy_buffer_kick(struct hy_buffer *buffer);

struct hy_buffer_status {
	enum hy_tier_state state;
	enum hy_medium medium;
	bool failed;		/* its log takes no more commits */
	bool stranded;		/* and what it holds cannot leave */
	bool draining;
	u64 bytes, dirty_bytes, atomic_bytes, stuck;
	u64 dram_bytes;
};

void hy_buffer_status(struct hy_buffer *buffer, struct hy_buffer_status *status);

/* The lowest blocks from @from on that cannot leave, as hy_cache_list_lost(). */
unsigned int hy_buffer_list_stuck(struct hy_buffer *buffer, u64 from, u64 *blocks,
				  unsigned int max);

#endif
