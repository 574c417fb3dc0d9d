// SPDX-License-Identifier: GPL-2.0
/*
 * Room in the buffer, and the clean versions that fill it until it is needed.
 *
 * A block device is not told which bytes of a block have changed.  To find out we
 * need the old block, and must not read a disk for it: hence the copies in DRAM.
 * Beyond the blocks that are stored as pieces, copies are made on speculation, and
 * only on the credit that such blocks earn.
 *
 * A clean version is always of a block that we have written whole.  One that was only
 * read is no base for pieces: it may be unwritten or discarded space, which differs
 * between a mirror's legs, and on some drives from one read to the next.
 */
#include <linux/mm.h>

#include "internal.h"

#define RECLAIM_STRIDE		8	/* clean versions taken from one shard at a time */
#define LARGE_WRITE		64U
#define CREDIT_FOR_FINE_WRITE	8
#define WRITES_FOR_PROBE	16
#define MAX_PROBE_CREDIT	4

static unsigned int copy_limit(struct hy_buffer *buffer)
{
	u64 memory = hy_memory_bytes() >> HY_BLOCK_SHIFT;
	struct hy_core *core = buffer->core;
	u64 limit = memory / 32;

	if (!hy_get(core, HY_KEY_FINE_GRAINED))
		return 0;
	if (hy_setting_given(&core->settings, HY_KEY_COPY_BYTES))
		limit = min_t(u64, hy_get(core, HY_KEY_COPY_BYTES) >> HY_BLOCK_SHIFT, memory / 4);
	return min_t(u64, limit, buffer->version_pool.size);
}

void hy_copy_free(struct hy_buffer *buffer, void *copy)
{
	if (copy) {
		hy_block_free(copy);
		atomic_dec(&buffer->nr_copies);
	}
}

static bool drop_oldest(struct hy_buffer *buffer, struct hy_shard *shard, struct list_head *list)
{
	if (list_empty(list))
		return false;
	hy_table_remove(buffer, shard, list_first_entry(list, struct hy_version, list));
	return true;
}

void *hy_copy_make(struct hy_buffer *buffer, struct hy_shard *shard, const void *data,
		   bool replaces)
{
	unsigned int limit = copy_limit(buffer);
	void *copy;

	/* With @replaces the caller's own version may be the oldest, and must stay. */
	while (!replaces && atomic_read(&buffer->nr_copies) >= limit)
		if (!drop_oldest(buffer, shard, &shard->copies))
			return NULL;
	if (atomic_read(&buffer->nr_copies) >= limit + limit / 8)
		return NULL;

	copy = hy_block_alloc(HY_GFP_OPTIONAL);
	if (copy) {
		memcpy(copy, data, HY_BLOCK_SIZE);
		atomic_inc(&buffer->nr_copies);
	}
	return copy;
}

void hy_copies_note_write(struct hy_buffer *buffer, struct hy_shard *shard, bool fine)
{
	if (fine && shard->copy_credit < buffer->version_pool.size / HY_NR_SHARDS)
		shard->copy_credit += CREDIT_FOR_FINE_WRITE;
	else if (!(++shard->blind_writes % WRITES_FOR_PROBE) &&
		 shard->copy_credit < MAX_PROBE_CREDIT)
		shard->copy_credit++;
}

static bool spend_credit(struct hy_buffer *buffer, struct hy_shard *shard)
{
	if (!shard->copy_credit || !copy_limit(buffer))
		return false;
	shard->copy_credit--;
	return true;
}

static void make_clean(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *version)
{
	version->state = HY_VERSION_CLEAN;
	atomic_dec(&buffer->pinned_versions);
	hy_version_touch(shard, version);
}

void hy_version_touch(struct hy_shard *shard, struct hy_version *version)
{
	if (version->state == HY_VERSION_CLEAN)
		list_move_tail(&version->list, version->copy ? &shard->copies : &shard->clean);
}

void hy_version_destaged(struct hy_buffer *buffer, struct hy_shard *shard,
			 struct hy_version *version, const void *data)
{
	struct hy_content *content = &version->content;
	bool is_frame = content->base == HY_BASE_FRAME && !content->pieces;
	bool is_newest = !RB_EMPTY_NODE(&version->node);

	hy_watches_notify(buffer, version->block, 1);
	if (is_newest && data && content->pieces && !version->copy)
		version->copy = hy_copy_make(buffer, shard, data, false);
	if (!is_newest || !(is_frame || version->copy)) {
		hy_table_remove(buffer, shard, version);
		return;
	}

	if (is_frame)
		hy_frame_unpin(buffer, content->frame);
	else
		hy_version_forget_content(buffer, version);
	hy_log_forget(buffer, version->generation);
	make_clean(buffer, shard, version);
}

static bool reclaim_frame(struct hy_buffer *buffer, struct hy_shard *shard)
{
	struct hy_version *version = list_first_entry_or_null(&shard->clean, struct hy_version,
							      list);

	if (!version)
		return false;
	if (spend_credit(buffer, shard) &&
	    hy_frame_load(buffer, version->content.frame, shard->block))
		version->copy = hy_copy_make(buffer, shard, shard->block, false);
	if (!version->copy)
		return drop_oldest(buffer, shard, &shard->clean);

	hy_version_forget_content(buffer, version);
	hy_version_touch(shard, version);
	return true;
}

static bool reclaim_version(struct hy_buffer *buffer, struct hy_shard *shard)
{
	return drop_oldest(buffer, shard, &shard->copies) ||
	       drop_oldest(buffer, shard, &shard->clean);
}

typedef bool reclaim_fn(struct hy_buffer *buffer, struct hy_shard *shard);

static bool reclaim_some(struct hy_buffer *buffer, reclaim_fn *reclaim)
{
	unsigned int i, hand = atomic_inc_return(&buffer->reclaim_hand);
	struct hy_shard *shard = &buffer->shards[hand % HY_NR_SHARDS];

	mutex_lock(&shard->lock);
	for (i = 0; i < RECLAIM_STRIDE && reclaim(buffer, shard); i++)
		;
	mutex_unlock(&shard->lock);
	return i;
}

static bool reserve(struct hy_buffer *buffer, struct hy_pool *pool, unsigned int count,
		    reclaim_fn *reclaim)
{
	unsigned int barren = 0;

	if (hy_pool_is_sparse(pool))
		reclaim_some(buffer, reclaim);
	while (!hy_pool_reserve(pool, count)) {
		if (barren == HY_NR_SHARDS)
			return false;
		barren = reclaim_some(buffer, reclaim) ? 0 : barren + 1;
	}
	return true;
}

/*
 * The larger a write, the sooner it is held back, up to a sixteenth of the buffer
 * before it is full.  So streams slow down first, and small writes go on.
 */
static unsigned int headroom(struct hy_buffer *buffer, unsigned int frames)
{
	return buffer->frame_pool.size / 16 * (clamp(frames, 1U, LARGE_WRITE) - 1) / LARGE_WRITE;
}

bool hy_grant_try(struct hy_buffer *buffer, struct hy_grant *grant, unsigned int frames,
		  unsigned int versions)
{
	if (atomic_read(&buffer->pinned_frames) + frames + headroom(buffer, frames) >
	    buffer->frame_pool.size ||
	    atomic_read(&buffer->pinned_versions) + versions > buffer->version_pool.size)
		return false;

	if (!reserve(buffer, &buffer->frame_pool, frames, reclaim_frame))
		return false;
	if (!reserve(buffer, &buffer->version_pool, versions, reclaim_version)) {
		hy_pool_unreserve(&buffer->frame_pool, frames);
		return false;
	}
	*grant = (struct hy_grant){ .frames = frames, .versions = versions };
	return true;
}

void hy_grant_return(struct hy_buffer *buffer, struct hy_grant *grant)
{
	hy_pool_unreserve(&buffer->frame_pool, grant->frames);
	hy_pool_unreserve(&buffer->version_pool, grant->versions);
}

static unsigned int percent_of(atomic_t *pinned, unsigned int leaving, const struct hy_pool *pool)
{
	return div_u64(100ULL * max_t(int, atomic_read(pinned) - leaving, 0), pool->size);
}

unsigned int hy_buffer_pressure(struct hy_buffer *buffer, unsigned int leaving)
{
	return max(percent_of(&buffer->pinned_frames, leaving, &buffer->frame_pool),
		   percent_of(&buffer->pinned_versions, leaving, &buffer->version_pool));
}
