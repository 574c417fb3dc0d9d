// SPDX-License-Identifier: GPL-2.0
#include "volume/buffered/empty.h"

/* The last pass of a detach may keep writers waiting for about this long. */
#define LAST_PASS_NS	(100 * NSEC_PER_MSEC)
#define FIRST_BRAKE	3
#define HARDEST_BRAKE	200

void hy_emptier_init(struct hy_emptier *emptier, struct hy_direct_writer *direct)
{
	emptier->buffer = direct->committer->buffer;
	emptier->holding = direct->committer->room->holding;
	emptier->epochs = direct->committer->epochs;
	emptier->committer = direct->committer;
	emptier->direct = direct;
	emptier->cached = direct->cached;
}

static void owe_all(struct hy_emptier *emptier)
{
	lockdep_assert_held(&emptier->buffer->log.commit_lock);
	WRITE_ONCE(emptier->owed_epoch, emptier->holding->ages.last_epoch);
}

/* The administrator may have repaired something, so what is stuck gets another chance. */
static void try_afresh(struct hy_emptier *emptier)
{
	struct hy_buffer *buffer = emptier->buffer;
	struct hy_version *version;

	lockdep_assert_held(&buffer->log.commit_lock);
	list_for_each_entry(version, &emptier->holding->dirty, list) {
		struct hy_shard *shard;

		if (!atomic_read(&emptier->holding->nr_stuck))
			break;
		shard = hy_shard_lock(&buffer->versions, version->block);
		hy_version_set_stuck(&buffer->versions, version, false);
		mutex_unlock(&shard->lock);
		cond_resched();
	}
	WRITE_ONCE(emptier->holding->ranges.stuck, false);
}

void hy_emptier_want_aging(struct hy_emptier *emptier)
{
	if (hy_ages_since(&emptier->holding->ages) == HY_NEVER)
		return;
	WRITE_ONCE(emptier->aging_wanted, true);
	hy_room_wake_destager(emptier->epochs->room);
}

bool hy_emptier_is_aging(struct hy_emptier *emptier)
{
	struct hy_buffer *buffer = emptier->buffer;

	if (xchg(&emptier->aging_wanted, false)) {
		mutex_lock(&buffer->log.commit_lock);
		hy_ages_merge(&emptier->holding->ages);
		WRITE_ONCE(emptier->aged_epoch, emptier->holding->ages.last_epoch);
		emptier->aged_at = emptier->holding->ages.last_since;
		mutex_unlock(&buffer->log.commit_lock);
	}
	return emptier->aged_epoch;
}

void hy_emptier_detach(struct hy_emptier *emptier)
{
	struct hy_buffer *buffer = emptier->buffer;
	struct hy_room *room = emptier->epochs->room;

	mutex_lock(&buffer->log.commit_lock);
	try_afresh(emptier);
	if (hy_emptier_is_buffer_unwanted(emptier)) {
		hy_epochs_begin_leaving(emptier->epochs);
	} else if (hy_holding_tier_state(emptier->holding) == HY_TIER_ACTIVE && !emptier->brake) {
		WRITE_ONCE(emptier->brake, FIRST_BRAKE);
		emptier->left = U32_MAX;
		room->empty_requests++;
		hy_room_wake_destager(room);
		hy_monitor_notify(emptier->cached->monitor);
	}
	mutex_unlock(&buffer->log.commit_lock);
}

bool hy_emptier_is_buffer_unwanted(struct hy_emptier *emptier)
{
	return hy_log_is_on_ssd(&emptier->buffer->log) &&
	       hy_setting(emptier->cached->settings, HY_KEY_MODE) != HY_MODE_WRITEBACK;
}

void hy_emptier_cancel_detach(struct hy_emptier *emptier)
{
	struct hy_buffer *buffer = emptier->buffer;

	mutex_lock(&buffer->log.commit_lock);
	if ((emptier->brake || hy_holding_is_leaving(emptier->holding)) &&
	    !hy_log_failed(&buffer->log) && !hy_emptier_is_buffer_unwanted(emptier)) {
		if (!emptier->draining)
			WRITE_ONCE(emptier->owed_epoch, 0);
		if (hy_holding_is_leaving(emptier->holding))
			hy_epochs_move_buffer(emptier->epochs, HY_BUFFER_IDLE);
		WRITE_ONCE(emptier->brake, 0);
	}
	mutex_unlock(&buffer->log.commit_lock);
}

int hy_emptier_drain(struct hy_emptier *emptier, bool on)
{
	struct hy_buffer *buffer = emptier->buffer;
	struct hy_room *room = emptier->epochs->room;
	int r = on ? hy_direct_flush(emptier->direct) ?: hy_commit(emptier->committer) : 0;

	mutex_lock(&buffer->log.commit_lock);
	if (on) {
		owe_all(emptier);
		try_afresh(emptier);
	} else if (!emptier->brake) {
		WRITE_ONCE(emptier->owed_epoch, 0);
	}
	WRITE_ONCE(emptier->draining, on);
	room->empty_requests++;
	if (!on)
		hy_cleaner_drain(&emptier->cached->cleaner, false);
	mutex_unlock(&buffer->log.commit_lock);

	hy_room_wake_destager(room);
	return r;
}

/* Others may have taken room since the epoch grew, and no writer need come by to notice. */
static void end_overgrown_epoch(struct hy_emptier *emptier)
{
	struct hy_epochs *epochs = emptier->epochs;
	bool overgrown;

	if (!hy_room_is_above_watermark(epochs->room))
		return;
	hy_gate_close(&epochs->gate);
	hy_epochs_refit(epochs);
	overgrown = hy_epochs_nr_blocks(epochs) > epochs->max_blocks;
	hy_gate_open(&epochs->gate);
	if (overgrown)
		hy_commit_soon(emptier->committer, epochs->number);
}

unsigned int hy_emptier_begin_run(struct hy_emptier *emptier)
{
	struct hy_buffer *buffer = emptier->buffer;
	unsigned int requests;

	mutex_lock(&buffer->log.commit_lock);
	if (hy_log_failed(&buffer->log))
		hy_epochs_begin_leaving(emptier->epochs);
	if (emptier->brake || hy_holding_is_leaving(emptier->holding)) {
		hy_commit_locked(emptier->committer);
		owe_all(emptier);
	}
	if (buffer->space.pooled)
		end_overgrown_epoch(emptier);
	requests = emptier->epochs->room->empty_requests;
	mutex_unlock(&buffer->log.commit_lock);
	return requests;
}

static bool is_empty(struct hy_emptier *emptier)
{
	return list_empty(&emptier->holding->dirty) && !hy_epochs_nr_blocks(emptier->epochs) &&
	       !hy_ranges_count(&emptier->holding->ranges);
}

bool hy_emptier_try_disarming(struct hy_emptier *emptier)
{
	struct hy_buffer *buffer = emptier->buffer;
	bool empty;

	hy_gate_close(&emptier->epochs->gate);
	empty = is_empty(emptier);
	if (empty && emptier->holding->state == HY_BUFFER_OPEN)
		hy_buffer_move(buffer, emptier->holding, HY_BUFFER_IDLE);
	hy_gate_open(&emptier->epochs->gate);

	if (!empty)
		return false;
	hy_log_disarm(&buffer->log, emptier->holding->id);
	if (!hy_log_failed(&buffer->log) && !hy_log_is_armed(&buffer->log))
		hy_places_release_all(&buffer->places);
	return true;
}

/*
 * The next start would still trust the log on a stranded SSD.  If the cache knows which blocks
 * that log names, it holds up writes to just those, and the buffer can leave before the SSD.
 *
 * We cannot list the blocks if the log names data that we have freed, if there is a range, or if
 * there is no memory.  Then everything waits until the SSD has left.
 */
void hy_emptier_tell_cache(struct hy_emptier *emptier)
{
	struct hy_buffer *buffer = emptier->buffer;
	struct hy_version *version;
	unsigned int nr = 0;
	hy_block_t *blocks;

	if (!hy_log_is_on_ssd(&buffer->log) || !hy_room_is_held_up(emptier->epochs->room))
		return;

	/* After this commit nothing is added, so the log names no block but the dirty versions'. */
	hy_epochs_begin_leaving(emptier->epochs);
	hy_commit_locked(emptier->committer);
	if (emptier->holding->outdated || hy_ranges_count(&emptier->holding->ranges))
		return;

	blocks = hy_memory_alloc_if_ample(percpu_counter_sum(&emptier->holding->versions) + 1,
					  sizeof(*blocks));
	if (!blocks)
		return;
	list_for_each_entry(version, &emptier->holding->dirty, list)
		blocks[nr++] = version->block;
	hy_stranded_set_logged(&emptier->cached->tenant.stranded, blocks, nr);
}

/* A log that works stays in a pool, for the volumes that will want it. */
static void leave_log(struct hy_emptier *emptier)
{
	struct hy_log *log = &emptier->buffer->log;
	struct hy_member *member = log->ring.member;
	bool release = !log->members->pooled || hy_log_failed(log);

	if (release)
		hy_log_trimmer_halt(&log->trimmer, true);

	/* This must be durable before the first write that goes past the buffer. */
	hy_seat_leave_buffer(log->members, emptier->holding->id, member, release);
	WRITE_ONCE(emptier->cached->tenant.buffered, false);
	if (!hy_device_failed(&member->device) && !hy_log_is_armed(log))
		hy_places_release_all(&emptier->buffer->places);
	hy_monitor_notify(emptier->buffer->monitor);
}

static void finish_leaving(struct hy_emptier *emptier, bool stuck)
{
	struct hy_log *log = &emptier->buffer->log;

	WRITE_ONCE(emptier->brake, 0);
	if (is_empty(emptier)) {
		hy_emptier_tell_cache(emptier);
		leave_log(emptier);
		hy_direct_expect_requests(emptier->direct);
		hy_epochs_move_buffer(emptier->epochs, HY_BUFFER_DETACHED);
		hy_cleaner_kick(&emptier->cached->cleaner);
	} else if (!stuck) {
		hy_room_wake_destager(emptier->epochs->room);
	} else if (!hy_log_failed(log)) {
		hy_epochs_move_buffer(emptier->epochs, HY_BUFFER_IDLE);
	}
}

/* A pass of a detach has ended.  Starts another, which is the last if it will be short. */
static void finish_pass(struct hy_emptier *emptier, bool stuck)
{
	struct hy_speed speed = hy_turns_speed(&emptier->cached->origin->turns);
	struct hy_buffer *buffer = emptier->buffer;
	u32 left = percpu_counter_sum(&emptier->holding->versions);
	unsigned int brake = emptier->brake;

	if (left > emptier->left / 2)
		brake *= 2;
	emptier->left = left;

	if (stuck && !hy_log_failed(&buffer->log)) {
		brake = 0;
		hy_monitor_notify(emptier->cached->monitor);
	} else if (hy_speed_ns(&speed, left, left) <= LAST_PASS_NS || brake > HARDEST_BRAKE) {
		hy_epochs_begin_leaving(emptier->epochs);
	} else {
		hy_room_wake_destager(emptier->epochs->room);
	}
	WRITE_ONCE(emptier->brake, brake);
}

static void finish_draining(struct hy_emptier *emptier)
{
	if (hy_holding_tier_state(emptier->holding) == HY_TIER_ACTIVE)
		hy_emptier_try_disarming(emptier);
	hy_cleaner_drain(&emptier->cached->cleaner, true);
	/* Pairs with hy_emptier_is_draining(), so that the status shows no gap between the two. */
	smp_store_release(&emptier->draining, false);
}

/* Between one writer that times out and the next, the buffer is full though nobody waits. */
static bool is_hopeless(struct hy_room *room)
{
	return hy_holding_is_leaving(room->holding) || hy_room_is_starving(room) ||
	       (room->failing && hy_room_pressure(room, 0) > 50);
}

bool hy_emptier_end_run(struct hy_emptier *emptier, unsigned int requests, bool cut_short)
{
	struct hy_buffer *buffer = emptier->buffer;
	struct hy_room *room = emptier->epochs->room;
	bool stuck;

	mutex_lock(&buffer->log.commit_lock);
	stuck = atomic_read(&emptier->holding->nr_stuck) ||
		READ_ONCE(emptier->holding->ranges.stuck);

	/* A request that came during this run has woken the destager for another. */
	if (requests == room->empty_requests) {
		if (hy_holding_is_leaving(emptier->holding))
			finish_leaving(emptier, stuck);
		else if (emptier->brake)
			finish_pass(emptier, stuck);
		if (emptier->draining)
			finish_draining(emptier);
	}
	/* Writers give up only if there is nothing else to destage, so that waiting is futile. */
	hy_room_set_failing(room, stuck && !cut_short && is_hopeless(room));
	mutex_unlock(&buffer->log.commit_lock);
	return !stuck;
}
