// SPDX-License-Identifier: GPL-2.0
/*
 * Getting into the open epoch, and all the waiting that this may take.
 */
#include "internal.h"

/* How long writers wait for a destager that has nothing but failures. */
#define STALL_TIMEOUT	(30 * HZ)

/* Room also comes free in small ways that wake nobody. */
#define POLL_INTERVAL	(HZ / 10)

bool hy_epoch_try_join(struct hy_buffer *buffer, unsigned int blocks)
{
	down_read(&buffer->gate);
	if (buffer->accepting && !READ_ONCE(buffer->spoken_for)) {
		if (atomic_add_return(blocks, &buffer->epoch_blocks) <= buffer->atomic_blocks)
			return true;
		atomic_sub(blocks, &buffer->epoch_blocks);
	}
	up_read(&buffer->gate);
	return false;
}

void hy_note_progress(struct hy_buffer *buffer)
{
	atomic_inc(&buffer->progress);
	if (wq_has_sleeper(&buffer->wait))
		wake_up_all(&buffer->wait);
}

static int wait_for_progress(struct hy_buffer *buffer, int seen_progress)
{
	if (READ_ONCE(buffer->patience) == HY_HALTED)
		return -ETIMEDOUT;
	/* Pairs with the destager, which sets the time first. */
	if (smp_load_acquire(&buffer->failing) &&
	    (READ_ONCE(buffer->patience) != HY_WAIT ||
	     time_after(jiffies, READ_ONCE(buffer->failing_since) + STALL_TIMEOUT)))
		return -ETIMEDOUT;

	wait_event_idle_timeout(buffer->wait, atomic_read(&buffer->progress) != seen_progress,
				POLL_INTERVAL);
	return 0;
}

blk_status_t hy_wait_status(struct hy_buffer *buffer, int r)
{
	if (!r)
		return BLK_STS_OK;
	if (READ_ONCE(buffer->patience) == HY_REQUEUE)
		return BLK_STS_DM_REQUEUE;
	if (hy_may_log(buffer->core, HY_TOPIC_FAILED_WRITE))
		hy_err(buffer->core, "failing writes, because nothing can leave the buffer");
	return BLK_STS_IOERR;
}

/* Waits while the buffer is leaving: it then either is gone, or stays after all. */
int hy_wait_until_settled(struct hy_buffer *buffer)
{
	for (;;) {
		int r, progress = atomic_read(&buffer->progress);
		/* Pairs with the end of a detach, after which the cache may be written. */
		enum hy_tier_state state = smp_load_acquire(&buffer->state);

		if (state != HY_TIER_LEAVING)
			return state == HY_TIER_DETACHED ? -ENODEV : 0;
		r = wait_for_progress(buffer, progress);
		if (r)
			return r;
	}
}

int hy_wait_until_gone(struct hy_buffer *buffer)
{
	mutex_lock(&buffer->commit_lock);
	hy_buffer_begin_leaving(buffer);
	mutex_unlock(&buffer->commit_lock);
	return hy_wait_until_settled(buffer);
}

int hy_wait_for_room(struct hy_buffer *buffer, int seen_progress)
{
	lockdep_assert_held(&buffer->entry_lock);
	WRITE_ONCE(buffer->starving, true);
	hy_destager_kick(buffer->destager);
	return hy_wait_until_settled(buffer) ?: wait_for_progress(buffer, seen_progress);
}

bool hy_buffer_is_starving(struct hy_buffer *buffer)
{
	return READ_ONCE(buffer->starving);
}

int hy_grant_wait(struct hy_buffer *buffer, struct hy_grant *grant, unsigned int frames,
		  unsigned int versions)
{
	int r = 0;

	while (!r) {
		int progress = atomic_read(&buffer->progress);

		if (hy_grant_try(buffer, grant, frames, versions))
			break;
		r = hy_wait_for_room(buffer, progress);
	}
	WRITE_ONCE(buffer->starving, false);
	return r;
}

static int start_accepting(struct hy_buffer *buffer)
{
	mutex_lock(&buffer->commit_lock);
	if (buffer->state == HY_TIER_ACTIVE && !buffer->armed && !hy_log_failed(buffer))
		hy_log_arm(buffer);
	if (hy_log_failed(buffer))
		hy_buffer_begin_leaving(buffer);

	down_write(&buffer->gate);
	buffer->accepting = buffer->state == HY_TIER_ACTIVE;
	up_write(&buffer->gate);
	mutex_unlock(&buffer->commit_lock);
	return hy_wait_until_settled(buffer);
}

static bool fits(struct hy_buffer *buffer, hy_count_fn *count_new, const void *context)
{
	unsigned int blocks = atomic_read(&buffer->epoch_blocks);

	/* A move has two versions for each block, so alone it may go past the limit. */
	return !blocks || blocks + count_new(buffer, context) <= buffer->atomic_blocks;
}

int hy_epoch_join(struct hy_buffer *buffer, unsigned int blocks, hy_count_fn *count_new,
		  const void *context)
{
	for (;;) {
		bool accepting;
		int r;

		down_write(&buffer->gate);
		accepting = buffer->accepting;
		if (accepting && fits(buffer, count_new, context)) {
			WRITE_ONCE(buffer->spoken_for, false);
			atomic_add(blocks, &buffer->epoch_blocks);
			return 0;
		}
		/* Or small writers would get into each new epoch first, for ever. */
		WRITE_ONCE(buffer->spoken_for, true);
		up_write(&buffer->gate);

		r = accepting ? hy_force_commit(buffer) : start_accepting(buffer);
		if (r) {
			WRITE_ONCE(buffer->spoken_for, false);
			return r;
		}
	}
}
