// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>

#include "io/memory.h"
#include "pool/buffer/space.h"

#define RECLAIM_STRIDE		8	/* clean versions taken from one shard at a time */
#define CREDIT_FOR_FINE_WRITE	8
#define WRITES_FOR_PROBE	16
#define MAX_PROBE_CREDIT	4

void hy_space_init(struct hy_space *space, struct hy_versions *versions,
		   const struct hy_settings *settings)
{
	space->frames = versions->frames;
	space->versions = versions;
	space->settings = settings;
}

static unsigned int copy_limit(struct hy_space *space)
{
	const struct hy_settings *settings = space->settings;
	u64 memory = hy_memory_bytes() >> HY_BLOCK_SHIFT;
	u64 limit = memory / 32;

	if (!hy_setting(settings, HY_KEY_FINE_GRAINED))
		return 0;
	if (hy_setting_given(settings, HY_KEY_COPY_BYTES))
		limit = min_t(u64, hy_setting(settings, HY_KEY_COPY_BYTES) >> HY_BLOCK_SHIFT,
			      memory / 4);
	return min_t(u64, limit, space->versions->allocator.size);
}

static bool drop_oldest(struct hy_space *space, struct hy_shard *shard, struct list_head *list)
{
	struct hy_version *version = list_first_entry_or_null(list, struct hy_version, list);

	if (!version)
		return false;
	WARN_ON_ONCE(version->state != HY_VERSION_CLEAN);
	hy_versions_remove(space->versions, shard, version);
	return true;
}

void *hy_space_make_copy(struct hy_space *space, struct hy_shard *shard, const void *data,
			 bool replaces)
{
	atomic_t *nr_copies = &space->versions->nr_copies;
	unsigned int limit = copy_limit(space);
	void *copy;

	/* With @replaces we drop nothing, because the oldest may be the caller's own version. */
	while (!replaces && atomic_read(nr_copies) >= limit)
		if (!drop_oldest(space, shard, &shard->copies))
			return NULL;
	if (atomic_read(nr_copies) >= limit + limit / 8)
		return NULL;

	copy = hy_memory_alloc(HY_GFP_OPTIONAL);
	if (copy) {
		hy_memory_copy(copy, data);
		atomic_inc(nr_copies);
	}
	return copy;
}

/* Other writes earn a little credit too, or we would never notice that copies pay again. */
void hy_space_note_write(struct hy_space *space, struct hy_shard *shard, bool fine)
{
	lockdep_assert_held(&shard->lock);
	if (fine && shard->copy_credit < space->versions->allocator.size / HY_NR_SHARDS)
		shard->copy_credit += CREDIT_FOR_FINE_WRITE;
	else if (!(++shard->blind_writes % WRITES_FOR_PROBE) &&
		 shard->copy_credit < MAX_PROBE_CREDIT)
		shard->copy_credit++;
}

static bool spend_credit(struct hy_space *space, struct hy_shard *shard)
{
	if (!shard->copy_credit || !copy_limit(space))
		return false;
	shard->copy_credit--;
	return true;
}

void hy_space_note_destaged(struct hy_space *space, struct hy_shard *shard,
			    struct hy_version *version, const void *data)
{
	struct hy_content *content = &version->content;
	bool is_frame = content->base == HY_BASE_FRAME && !content->pieces;
	bool is_newest = !RB_EMPTY_NODE(&version->node);

	WARN_ON_ONCE(version->state != HY_VERSION_DIRTY);
	if (is_newest && data && content->pieces && !version->copy)
		version->copy = hy_space_make_copy(space, shard, data, false);
	if (!is_newest || !(is_frame || version->copy)) {
		hy_versions_remove(space->versions, shard, version);
		return;
	}

	if (is_frame)
		hy_frame_unpin(space->frames, content->frame);
	else
		hy_version_forget_content(space->versions, version);
	hy_version_end_dirty(space->versions, version);
	version->state = HY_VERSION_CLEAN;
	hy_allocator_count(&space->versions->allocator, &space->versions->pinned, -1);
	hy_shard_touch(shard, version);
}

static bool reclaim_frame(struct hy_space *space, struct hy_shard *shard)
{
	struct hy_version *version = list_first_entry_or_null(&shard->clean, struct hy_version,
							      list);

	if (!version)
		return false;
	if (spend_credit(space, shard) &&
	    hy_frame_load(space->frames, version->content.frame, shard->block))
		version->copy = hy_space_make_copy(space, shard, shard->block, false);
	if (!version->copy)
		return drop_oldest(space, shard, &shard->clean);

	hy_version_forget_content(space->versions, version);
	hy_shard_touch(shard, version);
	return true;
}

static bool reclaim_version(struct hy_space *space, struct hy_shard *shard)
{
	return drop_oldest(space, shard, &shard->copies) ||
	       drop_oldest(space, shard, &shard->clean);
}

typedef bool reclaim_fn(struct hy_space *space, struct hy_shard *shard);

static bool reclaim_some(struct hy_space *space, reclaim_fn *reclaim)
{
	unsigned int i, hand = atomic_inc_return(&space->versions->reclaim_hand);
	struct hy_shard *shard = &space->versions->shards[hand % HY_NR_SHARDS];

	mutex_lock(&shard->lock);
	for (i = 0; i < RECLAIM_STRIDE && reclaim(space, shard); i++)
		;
	mutex_unlock(&shard->lock);
	return i;
}

static bool reserve(struct hy_space *space, struct hy_allocator *allocator, unsigned int count,
		    reclaim_fn *reclaim)
{
	unsigned int barren = 0;	/* shards in a row that had nothing to free */

	if (hy_allocator_is_nearly_full(allocator))
		reclaim_some(space, reclaim);
	while (!hy_allocator_try_reserve(allocator, count)) {
		if (barren == HY_NR_SHARDS)
			return hy_allocator_reserve(allocator, count);
		barren = reclaim_some(space, reclaim) ? 0 : barren + 1;
	}
	return true;
}

/*
 * How many frames a write must leave free.  That grows with its size, up to a sixteenth of the
 * buffer.  So when the buffer fills up, streams slow down first and small writes go on.
 */
static unsigned int headroom(struct hy_space *space, unsigned int frames)
{
	return hy_space_size(space) / 16 * (clamp(frames, 1U, HY_LARGE_WRITE) - 1) / HY_LARGE_WRITE;
}

bool hy_space_reserve(struct hy_space *space, struct hy_grant *grant, unsigned int frames,
		      unsigned int versions)
{
	struct hy_allocator *frame_allocator = &space->frames->allocator;
	struct hy_allocator *version_allocator = &space->versions->allocator;

	if (percpu_counter_read(&space->frames->pinned) + frames + headroom(space, frames) >
	    frame_allocator->size ||
	    percpu_counter_read(&space->versions->pinned) + versions > version_allocator->size)
		return false;

	if (!reserve(space, frame_allocator, frames, reclaim_frame))
		return false;
	if (!reserve(space, version_allocator, versions, reclaim_version)) {
		hy_allocator_unreserve(frame_allocator, frames);
		return false;
	}
	*grant = (struct hy_grant){ .frames = frames, .versions = versions };
	return true;
}

void hy_space_unreserve(struct hy_space *space, struct hy_grant *grant)
{
	hy_allocator_unreserve(&space->frames->allocator, grant->frames);
	hy_allocator_unreserve(&space->versions->allocator, grant->versions);
}

/* In frames.  The versions may run out first, and then count as that share of the frames. */
u32 hy_space_used(struct hy_space *space, unsigned int leaving)
{
	u32 frames = max_t(int, percpu_counter_read(&space->frames->pinned) - leaving, 0);
	u32 versions = max_t(int, percpu_counter_read(&space->versions->pinned) - leaving, 0);
	u64 scaled = (u64)versions * hy_space_size(space);

	if (likely(scaled <= (u64)frames * space->versions->allocator.size))
		return frames;
	return div_u64(scaled, space->versions->allocator.size);
}
