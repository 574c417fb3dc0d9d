// SPDX-License-Identifier: GPL-2.0
#include "pool/buffer/renew.h"
#include "volume/buffered/epoch.h"

static void shut(struct hy_callback *callback)
{
	hy_epochs_begin_leaving(container_of(callback, struct hy_epochs, shut));
}

int hy_epochs_init(struct hy_epochs *epochs, struct hy_room *room,
		   struct hy_callback *on_first_write)
{
	struct hy_members *members = room->buffer->log.members;
	unsigned int i;

	epochs->buffer = room->buffer;
	epochs->holding = room->holding;
	epochs->shut.run = shut;
	epochs->room = room;
	epochs->on_first_write = on_first_write;
	atomic64_set(&epochs->since, HY_NEVER);
	epochs->max_blocks = hy_atomic_blocks(hy_log_super(&room->buffer->log)->nr_frames);
	epochs->atomic_blocks = members->pooled ? members->seats[room->holding->id].atomic_blocks :
						  epochs->max_blocks;
	epochs->number = room->holding->ages.last_epoch + 1;
	mutex_init(&epochs->join_lock);
	for (i = 0; i < HY_NR_SHARDS; i++)
		INIT_LIST_HEAD(&epochs->open[i].versions);
	if (hy_gate_init(&epochs->gate) || hy_stock_init(&epochs->left, epochs->max_blocks))
		return -ENOMEM;

	hy_epochs_refit(epochs);
	return 0;
}

void hy_epochs_refit(struct hy_epochs *epochs)
{
	u32 most = max(hy_atomic_blocks(hy_room_size(epochs->room)), epochs->atomic_blocks);

	if (most == epochs->max_blocks)
		return;
	hy_stock_gather(&epochs->left);
	hy_stock_force(&epochs->left, epochs->max_blocks - most);
	WRITE_ONCE(epochs->max_blocks, most);
}

void hy_epochs_exit(struct hy_epochs *epochs)
{
	hy_stock_exit(&epochs->left);
	hy_gate_exit(&epochs->gate);
}

bool hy_epochs_try_join(struct hy_epochs *epochs, unsigned int blocks)
{
	hy_gate_enter(&epochs->gate);
	if (hy_holding_state(epochs->holding) == HY_BUFFER_OPEN &&
	    !READ_ONCE(epochs->spoken_for) && hy_stock_take(&epochs->left, blocks))
		return true;
	hy_gate_leave(&epochs->gate);
	return false;
}

/* Two writers may both think that they are the first, and then store about the same time. */
static void note_write(struct hy_epochs *epochs)
{
	if (atomic64_read(&epochs->since) == HY_NEVER) {
		atomic64_set(&epochs->since, hy_clock());
		hy_callback_run(epochs->on_first_write);
	}
}

void hy_epochs_add_version(struct hy_epochs *epochs, struct hy_shard *shard,
			   struct hy_version *version, unsigned int write_blocks)
{
	struct hy_versions *versions = &epochs->buffer->versions;
	unsigned int number = shard - versions->shards;
	struct list_head *open = &epochs->open[number].versions;

	lockdep_assert_held(&epochs->gate.lock);
	WARN_ON_ONCE(epochs->holding->state != HY_BUFFER_OPEN);
	if (list_empty(open) && !test_bit(number, epochs->open_shards)) {
		set_bit(number, epochs->open_shards);
		note_write(epochs);
	}
	list_add_tail(&version->list, open);

	/* A block counts once in its epoch, however often it is written. */
	if (hy_versions_install(versions, shard, version, epochs->number, write_blocks))
		hy_stock_give(&epochs->left, 1);
}

bool hy_epochs_has_block(struct hy_epochs *epochs, hy_block_t block)
{
	struct hy_shard *shard = hy_shard_lock(&epochs->buffer->versions, block);
	struct hy_version *version = hy_shard_find(shard, block);
	bool open = version && version->epoch == epochs->number;

	lockdep_assert_held(&epochs->gate.lock);
	mutex_unlock(&shard->lock);
	return open;
}

static bool remove_if_open(struct hy_versions *versions, struct hy_shard *shard,
			   struct hy_version *newest, void *context)
{
	struct hy_epochs *epochs = context;

	if (newest->epoch == epochs->number) {
		hy_versions_remove(versions, shard, newest);
		hy_stock_give(&epochs->left, 1);
	}
	return true;
}

/* Only the holder of the exclusive gate changes a range of the open epoch. */
static bool extend_range(struct hy_epochs *epochs, const struct hy_range *more)
{
	struct hy_ranges *ranges = &epochs->holding->ranges;
	struct hy_range range;
	unsigned int i;

	for (i = 0; epochs->nr_ranges && i < HY_MAX_RANGES; i++) {
		if (hy_ranges_get(ranges, i, &range) && range.epoch == more->epoch &&
		    range.base == more->base &&
		    hy_block_add(range.block, range.count) == more->block) {
			range.count += more->count;
			hy_ranges_set(ranges, i, &range);
			return true;
		}
	}
	return false;
}

void hy_epochs_add_range(struct hy_epochs *epochs, struct hy_grant *grant, hy_block_t block,
			 u64 count, enum hy_base base, bool merge)
{
	const struct hy_range range = {
		.block = block, .count = count, .epoch = epochs->number, .base = base,
	};
	struct hy_buffer *buffer = epochs->buffer;

	lockdep_assert_held_write(&epochs->gate.lock);

	/* The range comes first, or a reader could see the data that the open versions replaced. */
	if (!merge || !extend_range(epochs, &range)) {
		hy_ranges_add(&epochs->holding->ranges, &range);
		grant->versions -= hy_range_cost(epochs->holding);
		WRITE_ONCE(epochs->nr_ranges, epochs->nr_ranges + 1);
	}
	note_write(epochs);
	if (hy_epochs_nr_blocks(epochs))
		hy_versions_visit(&buffer->versions, block, hy_block_add(block, count),
				  remove_if_open, epochs);
}

void hy_epochs_close(struct hy_epochs *epochs, struct hy_closed_epoch *closed)
{
	unsigned int i;

	/* So every writer of the epoch has stored and fenced its data. */
	lockdep_assert_held_write(&epochs->gate.lock);

	INIT_LIST_HEAD(&closed->versions);
	for_each_set_bit(i, epochs->open_shards, HY_NR_SHARDS)
		list_splice_tail_init(&epochs->open[i].versions, &closed->versions);
	bitmap_zero(epochs->open_shards, HY_NR_SHARDS);

	closed->number = epochs->number;
	closed->since = min_t(u64, atomic64_read(&epochs->since), hy_clock());
	atomic64_set(&epochs->since, HY_NEVER);
	/* Pairs with the aging timer, which must see the new time if it sees the new number. */
	smp_store_release(&epochs->number, closed->number + 1);
	closed->nr_ranges = epochs->nr_ranges;
	closed->nr_blocks = hy_epochs_nr_blocks(epochs);
	hy_stock_force(&epochs->left, -closed->nr_blocks);
	WRITE_ONCE(epochs->nr_ranges, 0);
	hy_epochs_refit(epochs);
}

void hy_epochs_move_buffer(struct hy_epochs *epochs, enum hy_buffer_state state)
{
	hy_gate_close(&epochs->gate);
	hy_buffer_move(epochs->buffer, epochs->holding, state);
	hy_gate_open(&epochs->gate);
	hy_room_note_progress(epochs->room);
	hy_monitor_notify(epochs->room->tenant->monitor);
}

void hy_epochs_begin_leaving(struct hy_epochs *epochs)
{
	lockdep_assert_held(&epochs->buffer->log.commit_lock);
	if (hy_holding_tier_state(epochs->holding) != HY_TIER_ACTIVE)
		return;
	hy_epochs_move_buffer(epochs, HY_BUFFER_LEAVING);
	epochs->room->empty_requests++;
	hy_room_wake_destager(epochs->room);
}

int hy_epochs_log(struct hy_epochs *epochs, unsigned int entries, u64 data_bytes,
		  hy_entries_fn *add_entries, void *context)
{
	u32 mark = hy_places_mark(&epochs->buffer->places);
	int r;

	hy_renew_for(epochs->buffer, entries, data_bytes);
	r = hy_log_commit(&epochs->buffer->log, entries, data_bytes, add_entries, context);
	if (r)
		hy_buffer_shut(epochs->buffer);
	else
		hy_places_release_unused(&epochs->buffer->places, mark);
	return r;
}
