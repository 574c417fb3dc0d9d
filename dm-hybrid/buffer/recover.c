// SPDX-License-Identifier: GPL-2.0
/*
 * Rebuilding the index from the log.  This writes nothing, so a crash in the middle
 * of it costs nothing.
 *
 * An entry that is later replaced may name a frame that has since been reused.  So
 * versions first only record their places, and the survivors then claim them.
 */
#include <linux/uaccess.h>
#include <linux/vmalloc.h>

#include "internal.h"

#define LOG_IS_BAD "The buffer's log is damaged or unreadable"

struct recovery {
	struct hy_replay replay;
	struct hy_buffer *buffer;
	bool unreadable;
};

static struct hy_buffer *buffer_of(struct hy_replay *replay)
{
	return container_of(replay, struct recovery, replay)->buffer;
}

static int read_member(struct hy_replay *replay, u64 offset, void *data, size_t bytes)
{
	struct hy_buffer *buffer = buffer_of(replay);
	int r;

	cond_resched();
	if (buffer->dax)
		return copy_mc_to_kernel(data, buffer->dax + offset, bytes) ? -EIO : 0;
	r = hy_device_read(&buffer->member->device, offset, data, bytes);
	container_of(replay, struct recovery, replay)->unreadable |= !!r;
	return r;
}

static bool forget(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *version,
		   void *context)
{
	/* It has claimed nothing yet. */
	version->content = (struct hy_content){ .base = HY_BASE_BELOW };
	hy_table_remove(buffer, shard, version);
	return true;
}

static int add_version(struct hy_buffer *buffer, struct hy_shard *shard,
		       const struct hy_entry *entry)
{
	struct hy_grant grant = { .versions = 1 };
	struct hy_version *version;

	if (!hy_pool_reserve(&buffer->version_pool, 1))
		return -EBADMSG;

	version = hy_version_alloc(buffer, shard, &grant, entry->block);
	version->epoch = HY_RECOVERED_EPOCH;
	version->metadata = entry->flags & HY_ENTRY_METADATA;
	version->content = (struct hy_content) {
		.base = entry->base,
		.frame = entry->base == HY_BASE_FRAME ? entry->frame : 0,
		.pieces = entry->pieces,
		.fragment = entry->pieces ? entry->fragment : 0,
		.fragment_checksum = entry->fragment_checksum,
	};
	/* Kept here until the frame is claimed. */
	version->generation = entry->frame_checksum;
	hy_table_push(shard, version);
	list_add_tail(&version->list, &buffer->dirty);
	return 0;
}

static int apply_block(struct hy_buffer *buffer, const struct hy_entry *entry)
{
	struct hy_shard *shard = hy_shard_lock(buffer, entry->block);
	struct hy_version *old = hy_table_find(shard, entry->block);
	int r = 0;

	if (old)
		forget(buffer, shard, old, NULL);
	if (entry->type == HY_ENTRY_VERSION)
		r = add_version(buffer, shard, entry);
	mutex_unlock(&shard->lock);
	return r;
}

static int apply(struct hy_replay *replay, const struct hy_entry *entry, const void *frame,
		 const void *fragment)
{
	struct hy_buffer *buffer = buffer_of(replay);
	const struct hy_range range = {
		.block = entry->block,
		.count = entry->count,
		.epoch = HY_RECOVERED_EPOCH,
		.base = entry->base,
	};

	if (frame)
		memcpy(hy_frame_data(buffer, entry->frame), frame, HY_BLOCK_SIZE);
	if (fragment)
		memcpy(hy_sector_data(buffer, entry->fragment), fragment,
		       hy_fragment_bytes(entry->pieces));

	if (entry->type == HY_ENTRY_VERSION || entry->type == HY_ENTRY_DROP)
		return apply_block(buffer, entry);

	if (entry->type == HY_ENTRY_RANGE)
		hy_table_sweep(buffer, range.block, range.block + range.count, forget, NULL);
	hy_range_set(buffer, entry->range, entry->type == HY_ENTRY_RANGE_DROP ? NULL : &range);
	return 0;
}

/* Two claims to one place mean damage, and the later claimant's block is lost. */
static void claim_places(struct hy_buffer *buffer, struct hy_version *version)
{
	struct hy_content *content = &version->content;

	if (content->base == HY_BASE_FRAME &&
	    !hy_frame_adopt(buffer, content->frame, version->generation))
		content->base = HY_BASE_LOST;

	if (content->pieces && !hy_fragment_adopt(buffer, content)) {
		content->pieces = 0;
		hy_version_forget_content(buffer, version);
		content->base = HY_BASE_LOST;
	}
	version->generation = 0;
	version->state = HY_VERSION_DIRTY;
}

/* A range may have replaced a version that was halfway over a dirty cell. */
static void supersede_ranges(struct hy_buffer *buffer)
{
	struct hy_range range;
	unsigned int number;

	for (number = 0; number < HY_MAX_RANGES; number++)
		if (hy_range_get(buffer, number, &range))
			hy_cache_supersede(buffer->cache, range.block, range.count);
}

static void set_poisoned_frames_aside(struct hy_buffer *buffer)
{
	u32 frame;

	for (frame = 0; frame < buffer->frame_pool.size; frame++)
		if (buffer->frames[frame].poisoned && hy_pool_take_this(&buffer->frame_pool, frame))
			atomic_inc(&buffer->pinned_frames);
}

static int replay_log(struct recovery *recovery)
{
	struct hy_replay *replay = &recovery->replay;
	int r;

	if (!recovery->buffer->dax && recovery->buffer->armed) {
		replay->scratch = vmalloc(HY_REPLAY_SCRATCH_BYTES);
		if (!replay->scratch)
			return -ENOMEM;
	}
	r = hy_replay(replay);
	vfree(replay->scratch);
	return r;
}

int hy_buffer_recover(struct hy_buffer *buffer, char **error)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	struct recovery recovery = {
		.buffer = buffer,
		.replay = {
			.super = super,
			.salvage = hy_get(buffer->core, HY_KEY_ACCEPT_LOSS),
			.read = read_member,
			.apply = apply,
		},
	};
	struct hy_version *version;
	int r;

	buffer->armed = super->flags & hy_buffer_dirty_flag(super->role);
	r = replay_log(&recovery);
	if (r == -ENOMEM)
		return r;
	/* Not even accept_loss gives up what is behind a device that is just away. */
	if (recovery.unreadable && (r || recovery.replay.damaged) &&
	    !hy_member_answers(buffer->core, buffer->member)) {
		*error = "The log's device cannot be read" HY_TRY_AGAIN;
		return -EIO;
	}
	if (r) {
		*error = recovery.unreadable ? LOG_IS_BAD HY_MAY_PASS :
					       LOG_IS_BAD HY_MAY_HIDE_WRITES;
		return -EBADMSG;
	}

	list_for_each_entry(version, &buffer->dirty, list) {
		claim_places(buffer, version);
		if (hy_content_is_whole(&version->content))
			hy_cache_supersede(buffer->cache, version->block, 1);
		cond_resched();
	}
	supersede_ranges(buffer);
	set_poisoned_frames_aside(buffer);

	hy_log_resume(buffer, &recovery.replay,
		      atomic_read(&buffer->pinned_versions) + buffer->nr_ranges);
	if (recovery.replay.damaged) {
		hy_warn(buffer->core, "the buffer's log is damaged: saving what is left, then going on without it");
		buffer->log.abandoned = true;
		/* What is lost no longer covers the destages that it had under way. */
		hy_cache_drop_clean(buffer->cache);
	}
	return 0;
}
