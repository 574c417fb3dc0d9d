// SPDX-License-Identifier: GPL-2.0
#include "volume/buffered/join.h"

static int open_buffer(struct hy_epochs *epochs)
{
	struct hy_holding *holding = epochs->holding;
	struct hy_buffer *buffer = epochs->buffer;
	struct hy_log *log = &buffer->log;

	mutex_lock(&log->commit_lock);
	if (holding->state == HY_BUFFER_IDLE && !hy_log_is_armed_for(log, holding->id) &&
	    !hy_log_failed(log))
		hy_log_arm(log, holding->id);
	if (hy_log_failed(log))
		hy_epochs_begin_leaving(epochs);

	hy_gate_close(&epochs->gate);
	if (holding->state == HY_BUFFER_IDLE)
		hy_buffer_move(buffer, holding, HY_BUFFER_OPEN);
	hy_gate_open(&epochs->gate);
	mutex_unlock(&log->commit_lock);
	return hy_room_wait_while_leaving(epochs->room);
}

static bool fits(struct hy_epochs *epochs, hy_count_fn *count_new, const void *context)
{
	unsigned int blocks = hy_epochs_nr_blocks(epochs);

	hy_epochs_refit(epochs);

	/* A move makes two versions for each block, so even alone it may exceed the limit. */
	return !blocks || blocks + count_new(epochs, context) <= epochs->max_blocks;
}

static int join(struct hy_committer *committer, unsigned int blocks, hy_count_fn *count_new,
		const void *context)
{
	struct hy_epochs *epochs = committer->epochs;

	lockdep_assert_held(&epochs->join_lock);
	for (;;) {
		u64 epoch;
		bool open;
		int r = 0;

		hy_gate_close(&epochs->gate);
		open = hy_holding_state(epochs->holding) == HY_BUFFER_OPEN;
		if (open && fits(epochs, count_new, context)) {
			WRITE_ONCE(epochs->spoken_for, false);
			hy_stock_force(&epochs->left, blocks);
			return 0;
		}
		/* Otherwise small writers could get into each new epoch before us, for ever. */
		WRITE_ONCE(epochs->spoken_for, true);
		epoch = epochs->number;
		hy_gate_open(&epochs->gate);

		if (open)
			hy_commit_forced(committer, epoch);
		else
			r = open_buffer(epochs);
		if (r) {
			WRITE_ONCE(epochs->spoken_for, false);
			return r;
		}
	}
}

int hy_join(struct hy_committer *committer, unsigned int blocks, hy_count_fn *count_new,
	    const void *context)
{
	int r;

	mutex_lock(&committer->epochs->join_lock);
	r = join(committer, blocks, count_new, context);
	mutex_unlock(&committer->epochs->join_lock);
	return r;
}

static int make_way(struct hy_committer *committer, const struct hy_need *need)
{
	struct hy_epochs *epochs = committer->epochs;
	int r = hy_join(committer, 0, need->count_new, need->context);

	if (r)
		return r;
	r = need->blocks > epochs->max_blocks ? -EAGAIN : 0;
	hy_gate_open(&epochs->gate);
	return r;
}

int hy_join_reserve(struct hy_committer *committer, struct hy_grant *grant,
		    const struct hy_need *need)
{
	struct hy_room *room = committer->room;
	bool first = true;
	int r = 0;

	while (!r) {
		int progress = atomic_read(&room->progress);

		if (hy_room_try_reserve(room, grant, need->frames, need->versions))
			break;
		if (!first)
			r = hy_room_starve(room, progress);
		/* In a pool, the volume's room may shrink while we wait. */
		if (!r && (first || room->buffer->space.pooled))
			r = make_way(committer, need);
		first = false;
	}
	hy_room_end_starving(room);
	return r;
}
