// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>

#include "format/geometry.h"
#include "format/plan.h"
#include "io/memory.h"
#include "pool/buffer/space.h"

#define RECLAIM_STRIDE		8	/* clean versions taken from one shard at a time */
#define CREDIT_FOR_FINE_WRITE	8
#define WRITES_FOR_PROBE	16
#define MAX_PROBE_CREDIT	4

void hy_space_init(struct hy_space *space, struct hy_versions *versions,
		   const struct hy_members *members)
{
	space->frames = versions->frames;
	space->versions = versions;
	space->settings = members->settings;
	space->pooled = members->pooled;
	space->for_newcomer =
		hy_frames_for_atomic(hy_plan_usual_reservation(space->frames->allocator.size));
	spin_lock_init(&space->lock);
}

static unsigned int copy_limit(struct hy_space *space)
{
	const struct hy_settings *settings = space->settings;
	u64 memory = hy_memory_bytes() >> HY_BLOCK_SHIFT;
	u64 limit = memory / 32;

	if (!hy_setting(settings, HY_KEY_FINE_GRAINED) && !space->pooled)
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
	hy_versions_count(space->versions, version->block, -1);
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

/* In frames.  The versions may run out first, and then count as that share of the frames. */
static u32 room_for(struct hy_space *space, s64 frames, s64 versions)
{
	u64 scaled = (u64)max_t(s64, versions, 0) * space->frames->allocator.size;

	frames = max_t(s64, frames, 0);
	if (likely(scaled <= (u64)frames * space->versions->allocator.size))
		return frames;
	return div_u64(scaled, space->versions->allocator.size);
}

/* The room that the holding takes, with so many more frames and versions. */
static u32 room_with(struct hy_space *space, struct hy_holding *holding, int frames, int versions)
{
	return room_for(space, percpu_counter_read(&holding->frames) + frames,
			percpu_counter_read(&holding->versions) + versions);
}

u32 hy_space_used(struct hy_space *space, struct hy_holding *holding, unsigned int leaving)
{
	return room_with(space, holding, -leaving, -leaving);
}

u32 hy_space_pooled_size(struct hy_space *space, const struct hy_holding *holding)
{
	u32 all = space->frames->allocator.size, reserved = READ_ONCE(holding->reserved);
	int common = all - reserved - (READ_ONCE(space->allowed) - READ_ONCE(holding->allowed));

	common = READ_ONCE(space->nr_reserved) > 1 ? common / 2 : common - space->for_newcomer;
	return clamp_t(int, reserved + max(common, 0), 1, all);
}

static void allow(struct hy_space *space, struct hy_holding *holding, u32 frames)
{
	lockdep_assert_held(&space->lock);
	frames = max(frames, holding->reserved);
	WRITE_ONCE(space->allowed, space->allowed + frames - holding->allowed);
	WRITE_ONCE(holding->allowed, frames);
}

/* A little more than is needed, so that few writes take the lock. */
static u32 with_margin(u32 frames)
{
	return frames + frames / 8;
}

static u32 room_taken(struct hy_space *space, struct hy_holding *holding)
{
	return hy_space_used(space, holding, 0) + atomic_read(&holding->granted);
}

void hy_space_set_aside(struct hy_space *space, struct hy_holding *holding, u32 atomic_blocks)
{
	if (!space->pooled)
		return;
	spin_lock(&space->lock);
	WRITE_ONCE(space->nr_reserved, space->nr_reserved + !!atomic_blocks - !!holding->reserved);
	WRITE_ONCE(holding->reserved, hy_frames_for_atomic(atomic_blocks));
	allow(space, holding, room_taken(space, holding));
	spin_unlock(&space->lock);
}

void hy_space_note_freed(struct hy_space *space, struct hy_holding *holding)
{
	u32 allowed = READ_ONCE(holding->allowed);

	if (allowed <= READ_ONCE(holding->reserved) ||
	    allowed <= with_margin(room_taken(space, holding)))
		return;
	spin_lock(&space->lock);
	allow(space, holding, min(holding->allowed, with_margin(room_taken(space, holding))));
	spin_unlock(&space->lock);
}

/*
 * How many frames a write must leave free.  That grows with its size, up to a sixteenth of the
 * buffer.  So when the buffer fills up, streams slow down first and small writes go on.
 */
static unsigned int headroom(u32 size, unsigned int frames)
{
	return size / 16 * (clamp(frames, 1U, HY_LARGE_WRITE) - 1) / HY_LARGE_WRITE;
}

/* The quick counts may be too high, which must not keep a volume out of its reservation. */
static bool fits_in_pool(struct hy_space *space, const struct hy_grant *grant)
{
	struct hy_holding *holding = grant->holding;
	u32 size = hy_space_pooled_size(space, holding), spare = headroom(size, grant->frames);
	u32 others = atomic_add_return(grant->size, &holding->granted) - grant->size;
	u32 needed = others + room_with(space, holding, grant->frames, grant->versions);
	bool fits;

	if (likely(needed <= READ_ONCE(holding->allowed) && needed + spare <= size))
		return true;
	if (needed + spare > size)
		needed = others +
			 room_for(space, percpu_counter_sum(&holding->frames) + grant->frames,
				  percpu_counter_sum(&holding->versions) + grant->versions);

	spin_lock(&space->lock);
	size = hy_space_pooled_size(space, holding);
	fits = needed + headroom(size, grant->frames) <= size;
	if (fits)
		allow(space, holding, max(holding->allowed, min(with_margin(needed), size)));
	spin_unlock(&space->lock);
	return fits;
}

static bool fits_alone(struct hy_space *space, const struct hy_grant *grant)
{
	u32 size = space->frames->allocator.size;

	return percpu_counter_read(&grant->holding->frames) + grant->frames +
	       headroom(size, grant->frames) <= size &&
	       percpu_counter_read(&grant->holding->versions) + grant->versions <=
	       space->versions->allocator.size;
}

bool hy_space_reserve(struct hy_space *space, struct hy_holding *holding, struct hy_grant *grant,
		      unsigned int frames, unsigned int versions)
{
	*grant = (struct hy_grant){ .holding = holding, .frames = frames, .versions = versions };
	if (space->pooled)
		grant->size = room_for(space, frames, versions);

	if (!(space->pooled ? fits_in_pool(space, grant) : fits_alone(space, grant)) ||
	    !reserve(space, &space->frames->allocator, frames, reclaim_frame))
		grant->frames = 0;
	else if (reserve(space, &space->versions->allocator, versions, reclaim_version))
		return true;

	grant->versions = 0;
	hy_space_unreserve(space, grant);
	return false;
}

void hy_space_unreserve(struct hy_space *space, struct hy_grant *grant)
{
	hy_allocator_unreserve(&space->frames->allocator, grant->frames);
	hy_allocator_unreserve(&space->versions->allocator, grant->versions);
	if (grant->size)
		atomic_sub(grant->size, &grant->holding->granted);
}
