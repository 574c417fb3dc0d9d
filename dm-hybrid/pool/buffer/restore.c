// SPDX-License-Identifier: GPL-2.0
/*
 * An entry that a later one replaces may name a frame that has since been reused.  So during the
 * replay a version only notes which frame and fragment it names.  Afterwards, the versions that
 * are left adopt theirs.
 */
#include "pool/buffer/named.h"
#include "pool/buffer/restore.h"
#include "pool/cache/walk.h"
#include "pool/log/recovery.h"

struct restore {
	struct hy_recovery recovery;
	struct hy_buffer *buffer;
	struct hy_named_cells named;
};

static bool forget(struct hy_versions *versions, struct hy_shard *shard, struct hy_version *version,
		   void *context)
{
	/* It has adopted nothing yet, so it must free nothing. */
	version->content = (struct hy_content){ .base = HY_BASE_BELOW };
	hy_versions_remove(versions, shard, version);
	return true;
}

static int add_version(struct hy_buffer *buffer, struct hy_shard *shard,
		       const struct hy_entry *entry)
{
	struct hy_holding *holding = hy_holding_of(&buffer->versions, hy_block(entry->block));
	struct hy_grant grant = { .holding = holding, .versions = 1 };
	struct hy_version *version;

	if (!hy_allocator_reserve(&buffer->versions.allocator, 1))
		return -EBADMSG;

	version = hy_version_alloc(&buffer->versions, shard, &grant, hy_block(entry->block));
	version->epoch = HY_RECOVERED_EPOCH;
	version->metadata = entry->flags & HY_ENTRY_METADATA;
	version->content = (struct hy_content) {
		.base = entry->base,
		.frame = entry->base == HY_BASE_FRAME ? entry->frame : 0,
		.pieces = entry->pieces,
		.fragment = entry->pieces ? entry->fragment : 0,
		.fragment_checksum = entry->fragment_checksum,
	};
	/* We borrow this field until the frame is adopted. */
	version->generation = entry->frame_checksum;
	hy_shard_push(shard, version);
	list_add_tail(&version->list, &holding->dirty);
	return 0;
}

static int apply_block(struct hy_buffer *buffer, const struct hy_entry *entry)
{
	struct hy_shard *shard = hy_shard_lock(&buffer->versions, hy_block(entry->block));
	struct hy_version *old = hy_shard_find(shard, hy_block(entry->block));
	int r = 0;

	if (old)
		forget(&buffer->versions, shard, old, NULL);
	if (entry->type == HY_ENTRY_VERSION)
		r = add_version(buffer, shard, entry);
	mutex_unlock(&shard->lock);
	return r;
}

static int apply(struct hy_replay *replay, const struct hy_entry *entry, const void *frame,
		 const void *fragment)
{
	struct restore *restore = container_of(replay, struct restore, recovery.replay);
	struct hy_buffer *buffer = restore->buffer;
	const struct hy_range range = {
		.block = hy_block(entry->block),
		.count = entry->count,
		.epoch = HY_RECOVERED_EPOCH,
		.base = entry->base,
		.committed = true,
	};

	hy_named_note(&restore->named, entry);
	if (frame)
		memcpy(hy_frame_data(&buffer->frames, entry->frame), frame, HY_BLOCK_SIZE);
	if (fragment)
		memcpy(hy_fragment_data(&buffer->frames, entry->fragment), fragment,
		       hy_fragment_bytes(entry->pieces));

	if (entry->type == HY_ENTRY_VERSION || entry->type == HY_ENTRY_DROP)
		return apply_block(buffer, entry);

	if (entry->type == HY_ENTRY_RANGE)
		hy_versions_visit(&buffer->versions, range.block,
				  hy_block_add(range.block, range.count), forget, NULL);
	hy_ranges_set(&hy_holding_of(&buffer->versions, range.block)->ranges, entry->range,
		      entry->type == HY_ENTRY_RANGE_DROP ? NULL : &range);
	return 0;
}

static int check_place(struct hy_replay *replay, const struct hy_entry *entry)
{
	struct restore *restore = container_of(replay, struct restore, recovery.replay);
	int r = hy_named_check(&restore->named, entry, replay->keep);

	restore->recovery.unreadable |= r == -EIO;
	return r;
}

/* If two versions name the same memory for different data, the later one's block is lost. */
static void adopt_data(struct hy_buffer *buffer, struct hy_version *version)
{
	unsigned int id = hy_block_volume(version->block);
	struct hy_content *content = &version->content;

	if (content->base == HY_BASE_FRAME &&
	    !hy_frame_adopt(&buffer->frames, id, content->frame, version->generation))
		content->base = HY_BASE_LOST;

	if (content->pieces && !hy_fragment_adopt(&buffer->frames, id, content)) {
		content->pieces = 0;
		hy_version_forget_content(&buffer->versions, version);
		content->base = HY_BASE_LOST;
	}
	version->generation = 0;
}

/* A range may have replaced a version that was being written over a dirty cell. */
static void keep_ranges(struct hy_buffer *buffer, struct hy_holding *holding)
{
	struct hy_range range;
	unsigned int number;

	for (number = 0; number < HY_MAX_RANGES; number++) {
		if (!hy_ranges_get(&holding->ranges, number, &range))
			continue;
		hy_stock_force(&buffer->versions.allocator.available, hy_range_cost(holding));
		hy_ages_add(&holding->ages, range.epoch);
		hy_walk_supersede(&buffer->cache->cells, range.block, range.count);
	}
}

/*
 * The part of the log that is missing has replaced or destaged this version, and its cell has been
 * reused since.  What is below is newer than the version, so it is the best that we have.
 */
static void drop_outlived(struct hy_buffer *buffer, struct hy_version *version)
{
	struct hy_shard *shard = hy_shard_lock(&buffer->versions, version->block);

	hy_versions_remove(&buffer->versions, shard, version);
	mutex_unlock(&shard->lock);
}

static void keep_version(struct hy_buffer *buffer, struct hy_version *version)
{
	hy_version_begin_dirty(&buffer->versions, version, HY_RECOVERED_EPOCH);
	if (hy_content_is_whole(&version->content))
		hy_walk_supersede(&buffer->cache->cells, version->block, 1);
}

/* Returns how many entries of the log are live for it. */
static u32 keep_holding(struct restore *restore, struct hy_holding *holding)
{
	struct hy_buffer *buffer = restore->buffer;
	struct hy_version *version, *next;

	/* The log does not say how old its data is. */
	hy_ages_note_commit(&holding->ages, HY_RECOVERED_EPOCH, hy_clock());
	list_for_each_entry_safe(version, next, &holding->dirty, list) {
		if (restore->recovery.replay.damaged &&
		    hy_named_is_bad(&restore->named, &version->content))
			drop_outlived(buffer, version);
		else
			keep_version(buffer, version);
		cond_resched();
	}
	keep_ranges(buffer, holding);
	hy_space_set_aside(&buffer->space, holding,
			   buffer->log.members->seats[holding->id].atomic_blocks);
	return holding->ages.nr;
}

static int restore_buffer(struct restore *restore, char **error)
{
	struct hy_replay *replay = &restore->recovery.replay;
	struct hy_buffer *buffer = restore->buffer;
	struct hy_version *version;
	unsigned int id;
	u32 live = 0;
	int r = hy_recovery_run(&restore->recovery, &buffer->log, error);

	if (r)
		return r;

	for (id = 0; id < buffer->nr_holdings; id++) {
		list_for_each_entry(version, &buffer->holdings[id].dirty, list) {
			adopt_data(buffer, version);
			cond_resched();
		}
	}
	r = hy_named_load(&restore->named, error) ?: hy_recovery_confirm(&restore->recovery);
	if (r)
		return r;

	for (id = 0; id < buffer->nr_holdings; id++)
		live += keep_holding(restore, &buffer->holdings[id]);
	hy_frames_set_poisoned_aside(&buffer->frames);
	hy_log_resume(&buffer->log, replay, live);

	/* A lost version may have been on its way to the origin, so any clean copy may be stale. */
	if (replay->damaged)
		hy_walk_drop_all_clean(&buffer->cache->cells);
	return 0;
}

int hy_buffer_restore(struct hy_buffer *buffer, char **error)
{
	struct restore restore = {
		.recovery.replay = { .apply = apply, .check_place = check_place },
		.buffer = buffer,
	};
	int r = hy_named_init(&restore.named, &buffer->places) ?: restore_buffer(&restore, error);

	hy_named_exit(&restore.named);
	return r;
}
