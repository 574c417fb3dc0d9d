// SPDX-License-Identifier: GPL-2.0
/*
 * Emptying the buffer: for a drain, for a detach, or because its log has failed.
 *
 * Each marks the versions that are committed by then as owed, so that it ends even
 * while new writes keep coming.
 */
#include "internal.h"

static void mark_owed(struct hy_buffer *buffer, bool owed, bool try_afresh)
{
	struct hy_version *version;

	list_for_each_entry(version, &buffer->dirty, list) {
		struct hy_shard *shard = hy_shard_lock(buffer, version->block);

		version->owed = owed;
		if (try_afresh)
			hy_version_set_stuck(buffer, version, false);
		mutex_unlock(&shard->lock);
		cond_resched();
	}
	if (try_afresh)
		WRITE_ONCE(buffer->ranges_stuck, false);
}

static void set_state(struct hy_buffer *buffer, enum hy_tier_state state)
{
	down_write(&buffer->gate);
	buffer->accepting = false;
	/* Pairs with those who send writes past a detached buffer. */
	smp_store_release(&buffer->state, state);
	up_write(&buffer->gate);
	hy_note_progress(buffer);
	hy_health_changed(buffer->core);
}

void hy_buffer_begin_leaving(struct hy_buffer *buffer)
{
	lockdep_assert_held(&buffer->commit_lock);
	if (buffer->state != HY_TIER_ACTIVE)
		return;
	set_state(buffer, HY_TIER_LEAVING);
	buffer->empty_requests++;
	hy_destager_kick(buffer->destager);
}

void hy_buffer_detach(struct hy_buffer *buffer)
{
	mutex_lock(&buffer->commit_lock);
	mark_owed(buffer, true, true);
	hy_buffer_begin_leaving(buffer);
	mutex_unlock(&buffer->commit_lock);
}

/* In write-through the SSD holds no only copy, so a log on it is just recovered. */
bool hy_buffer_is_unwanted(struct hy_buffer *buffer)
{
	return hy_buffer_super(buffer)->role == HY_ROLE_CACHE &&
	       hy_get(buffer->core, HY_KEY_MODE) != HY_MODE_WRITEBACK;
}

void hy_buffer_cancel_detach(struct hy_buffer *buffer)
{
	mutex_lock(&buffer->commit_lock);
	if (buffer->state == HY_TIER_LEAVING && !hy_log_failed(buffer) &&
	    !hy_buffer_is_unwanted(buffer)) {
		if (!buffer->draining)
			mark_owed(buffer, false, false);
		set_state(buffer, HY_TIER_ACTIVE);
	}
	mutex_unlock(&buffer->commit_lock);
}

int hy_buffer_drain(struct hy_buffer *buffer, bool on)
{
	int r = on ? hy_commit(buffer) : 0;

	mutex_lock(&buffer->commit_lock);
	if (on || buffer->state != HY_TIER_LEAVING)
		mark_owed(buffer, on, on);
	WRITE_ONCE(buffer->draining, on);
	buffer->drain_cancelled = !on;
	buffer->empty_requests++;
	if (!on)
		hy_cache_drain(buffer->cache, false);
	mutex_unlock(&buffer->commit_lock);

	hy_destager_kick(buffer->destager);
	return r;
}

bool hy_buffer_is_emptying(struct hy_buffer *buffer)
{
	return READ_ONCE(buffer->draining) || READ_ONCE(buffer->state) == HY_TIER_LEAVING;
}

bool hy_buffer_is_draining(struct hy_buffer *buffer)
{
	return READ_ONCE(buffer->draining) && READ_ONCE(buffer->state) == HY_TIER_ACTIVE;
}

unsigned int hy_buffer_begin_destaging(struct hy_buffer *buffer)
{
	unsigned int request;

	mutex_lock(&buffer->commit_lock);
	if (hy_log_failed(buffer))
		hy_buffer_begin_leaving(buffer);
	if (buffer->state == HY_TIER_LEAVING) {
		hy_commit_locked(buffer);
		mark_owed(buffer, true, false);
	}
	request = buffer->empty_requests;
	mutex_unlock(&buffer->commit_lock);
	return request;
}

static bool is_empty(struct hy_buffer *buffer)
{
	return list_empty(&buffer->dirty) && !atomic_read(&buffer->epoch_blocks) &&
	       !READ_ONCE(buffer->nr_ranges);
}

/* With the flag clear the volume can start without this member, at no loss. */
bool hy_buffer_try_disarming(struct hy_buffer *buffer)
{
	bool empty;

	down_write(&buffer->gate);
	empty = is_empty(buffer);
	if (empty)
		buffer->accepting = false;
	up_write(&buffer->gate);

	if (empty && buffer->armed) {
		buffer->armed = false;
		hy_members_change(buffer->core, 0,
				  hy_buffer_dirty_flag(hy_buffer_super(buffer)->role));
	}
	return empty;
}

static void finish_leaving(struct hy_buffer *buffer, bool stuck)
{
	if (is_empty(buffer)) {
		hy_buffer_tell_cache(buffer);
		/* Before the first write that passes the buffer by. */
		hy_member_release(buffer->core, buffer->member, HY_USER_BUFFER);
		buffer->unlogged = false;
		hy_cache_expect_requests(buffer->cache);
		set_state(buffer, HY_TIER_DETACHED);
		hy_cache_kick(buffer->cache);
	} else if (!stuck) {
		hy_destager_kick(buffer->destager);
	} else if (!hy_log_failed(buffer)) {
		set_state(buffer, HY_TIER_ACTIVE);
	}
}

static void finish_draining(struct hy_buffer *buffer)
{
	if (buffer->state == HY_TIER_ACTIVE)
		hy_buffer_try_disarming(buffer);
	/* In this order, so that the status never shows a gap between the two. */
	hy_cache_drain(buffer->cache, true);
	/* Pairs with hy_buffer_status(). */
	smp_store_release(&buffer->draining, false);
}

/* Between two writers that time out, the buffer is full though nobody is waiting. */
static bool is_hopeless(struct hy_buffer *buffer)
{
	return buffer->state == HY_TIER_LEAVING || hy_buffer_is_starving(buffer) ||
	       (buffer->failing && hy_buffer_pressure(buffer, 0) > 50);
}

/* Writers give up only when waiting has been futile: there is nothing else to destage. */
static void note_failing(struct hy_buffer *buffer, bool failing)
{
	if (failing == buffer->failing)
		return;
	WRITE_ONCE(buffer->failing_since, jiffies);
	/* Pairs with the writers that wait. */
	smp_store_release(&buffer->failing, failing);
	hy_health_changed(buffer->core);
}

bool hy_buffer_end_destaging(struct hy_buffer *buffer, unsigned int request, bool cut_short)
{
	bool stuck;

	mutex_lock(&buffer->commit_lock);
	stuck = atomic_read(&buffer->nr_stuck) || READ_ONCE(buffer->ranges_stuck);

	/* A request that came during the run has kicked the destager for another. */
	if (request == buffer->empty_requests) {
		if (buffer->state == HY_TIER_LEAVING)
			finish_leaving(buffer, stuck);
		if (buffer->draining)
			finish_draining(buffer);
	}
	note_failing(buffer, stuck && !cut_short && is_hopeless(buffer));
	mutex_unlock(&buffer->commit_lock);
	return !stuck;
}

struct listing {
	u64 *blocks;
	unsigned int nr, max;
};

static bool list_if_stuck(struct hy_buffer *buffer, struct hy_shard *shard,
			  struct hy_version *newest, void *context)
{
	struct hy_version *version = hy_committed_version(newest);
	struct listing *listing = context;

	if (version && version->stuck)
		listing->blocks[listing->nr++] = version->block;
	return listing->nr < listing->max;
}

unsigned int hy_buffer_list_stuck(struct hy_buffer *buffer, u64 from, u64 *blocks, unsigned int max)
{
	struct listing listing = { .blocks = blocks, .max = max };
	unsigned int nr;

	hy_table_sweep(buffer, from, U64_MAX, list_if_stuck, &listing);
	nr = listing.nr + hy_ranges_list_stuck(buffer, from, blocks + listing.nr, max);
	hy_sort_blocks(blocks, nr, sizeof(*blocks));
	return min(nr, max);
}
