// SPDX-License-Identifier: GPL-2.0
/*
 * Each destination gets a new version that shares its source's frame.  We build all of them
 * before we install any.  So a failure changes nothing, and a swap of two ranges needs no special
 * care.  Then they join one epoch together, and we commit it.
 */
#include <linux/bsearch.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "io/sort.h"
#include "volume/buffered/join.h"
#include "volume/buffered/remap.h"
#include "volume/cached/read.h"

struct destination {
	u64 sector;				/* first, for hy_sort() */
	u64 length;
	unsigned int number;
};

struct remap {
	struct hy_buffered *buffered;
	struct hy_buffer *buffer;
	struct hy_cached *cached;
	const struct dm_hybrid_range *ranges;
	unsigned int nr_ranges;
	bool move;
	struct destination *sorted;		/* one for each range */
	unsigned int blocks;
	struct hy_grant grant;
	struct list_head versions;
	unsigned int nr_versions;
	void *data[HY_MAX_READ_BLOCKS];		/* for sources that are not in the buffer */
	unsigned int nr_data;
};

static int refuse(struct remap *remap, int r, unsigned int number, const char *cause)
{
	const struct dm_hybrid_range *range = &remap->ranges[number];

	/* No rate limit: the caller is an administrator, and has no other way to learn this. */
	hy_err(remap->cached->monitor, "remap: range %u (%llu %llu %llu) %s", number + 1,
	       range->destination, range->source, range->length, cause);
	return r;
}

static int check_ranges(struct remap *remap)
{
	u64 sectors = remap->cached->origin->sectors;
	u32 max_blocks = remap->buffered->epochs.atomic_blocks;
	unsigned int i;

	for (i = 0; i < remap->nr_ranges; i++) {
		const struct dm_hybrid_range *range = &remap->ranges[i];

		if (!range->length)
			return refuse(remap, -EINVAL, i, "is empty");
		if ((range->destination | range->source | range->length) % HY_BLOCK_SECTORS)
			return refuse(remap, -EINVAL, i, "is not in multiples of 8 sectors");
		if (range->length > sectors ||
		    max(range->destination, range->source) > sectors - range->length)
			return refuse(remap, -EINVAL, i, "goes past the end of the volume");
		if (range->length / HY_BLOCK_SECTORS > max_blocks - remap->blocks)
			return refuse(remap, -E2BIG, i, "takes the call past remap_max_bytes");
		remap->blocks += range->length / HY_BLOCK_SECTORS;
	}
	return 0;
}

static int check_overlaps(struct remap *remap)
{
	struct destination *sorted = kvmalloc_array(remap->nr_ranges, sizeof(*sorted), GFP_KERNEL);
	unsigned int i;
	int r = 0;

	if (!sorted)
		return -ENOMEM;
	remap->sorted = sorted;
	for (i = 0; i < remap->nr_ranges; i++)
		sorted[i] = (struct destination) {
			remap->ranges[i].destination, remap->ranges[i].length, i,
		};
	hy_sort(sorted, remap->nr_ranges, sizeof(*sorted));

	for (i = 1; i < remap->nr_ranges && !r; i++)
		if (sorted[i - 1].sector + sorted[i - 1].length > sorted[i].sector)
			r = refuse(remap, -EINVAL, max(sorted[i - 1].number, sorted[i].number),
				   "has a destination that overlaps another");
	return r;
}

static int compare_sector(const void *key, const void *element)
{
	const struct destination *destination = element;
	u64 sector = *(const u64 *)key;

	if (sector < destination->sector)
		return -1;
	return sector - destination->sector >= destination->length;
}

static bool is_destination(struct remap *remap, hy_block_t block)
{
	u64 sector = hy_user_sector(block);

	return bsearch(&sector, remap->sorted, remap->nr_ranges, sizeof(*remap->sorted),
		       compare_sector);
}

static struct hy_content *add_version(struct remap *remap, struct hy_shard *shard, hy_block_t block)
{
	struct hy_version *version = hy_version_alloc(&remap->buffer->versions, shard,
						      &remap->grant, block);

	list_add_tail(&version->list, &remap->versions);
	remap->nr_versions++;
	return &version->content;
}

/* Leaves the source's packed pieces, if it has any, in shard->spare. */
static bool can_share(struct hy_frames *frames, struct hy_shard *shard,
		      const struct hy_version *source)
{
	if (!source || !hy_content_is_whole(&source->content))
		return false;
	if (source->content.pieces)
		return hy_fragment_load(frames, &source->content, shard->spare);
	/* A clean frame that has rotted must not become dirty data, when good data is below. */
	return source->state != HY_VERSION_CLEAN ||
	       hy_frame_load(frames, source->content.frame, shard->spare);
}

/*
 * A commit that fails frees frames that the log still names.  It first takes the gate to shut
 * writers out.  So like a writer, we may take a frame only while we hold the gate.
 */
static struct hy_shard *begin_store(struct remap *remap, hy_block_t block)
{
	hy_gate_enter(&remap->buffered->epochs.gate);
	if (hy_holding_tier_state(remap->buffered->room.holding) == HY_TIER_ACTIVE)
		return hy_shard_lock(&remap->buffer->versions, block);
	hy_gate_leave(&remap->buffered->epochs.gate);
	return NULL;
}

static void end_store(struct remap *remap, struct hy_shard *shard)
{
	mutex_unlock(&shard->lock);
	hy_gate_leave(&remap->buffered->epochs.gate);
}

/* Returns 1, or 0 if the buffer lacks a part of the source, or -EAGAIN if it is leaving. */
static int share(struct remap *remap, hy_block_t destination, hy_block_t block)
{
	struct hy_frames *frames = &remap->buffer->frames;
	struct hy_shard *shard = begin_store(remap, block);
	struct hy_version *source;
	bool shared;

	if (!shard)
		return -EAGAIN;
	source = hy_versions_visible(&remap->buffer->versions, shard, block);
	shared = can_share(frames, shard, source);
	if (shared) {
		struct hy_content *content = add_version(remap, shard, destination);

		*content = source->content;
		if (content->base == HY_BASE_FRAME)
			hy_frame_get(frames, content->frame);
		else
			content->base = HY_BASE_ZERO;
		if (content->pieces)
			hy_fragment_store(frames, &shard->frame_hint, &remap->grant, content,
					  shard->spare);
	}
	end_store(remap, shard);
	return shared;
}

static int store_copy(struct remap *remap, hy_block_t destination, const void *data)
{
	struct hy_shard *shard = begin_store(remap, destination);
	struct hy_content *content;

	if (!shard)
		return -EAGAIN;
	content = add_version(remap, shard, destination);
	content->base = HY_BASE_FRAME;
	content->frame = hy_frame_store(&remap->buffer->frames, &shard->frame_hint, &remap->grant,
					data, hy_checksum(data, HY_BLOCK_SIZE));
	end_store(remap, shard);
	hy_count(remap->cached->monitor, HY_REMAP_COPIED, 1);
	return 0;
}

static bool is_absent(struct hy_versions *versions, hy_block_t block)
{
	struct hy_shard *shard = hy_shard_lock(versions, block);
	bool absent = !hy_versions_visible(versions, shard, block);

	mutex_unlock(&shard->lock);
	return absent;
}

/* Reads up to @max source blocks into the buffer.  Returns how many, or an error. */
static int copy(struct remap *remap, hy_block_t destination, hy_block_t source, unsigned int max)
{
	struct hy_buffered *buffered = remap->buffered;
	unsigned int i, nr = 0;

	/* Writeback may be waiting for the room that we hold, so we must not wait for it. */
	for (; remap->nr_data < HY_MAX_READ_BLOCKS; remap->nr_data++) {
		remap->data[remap->nr_data] = hy_memory_alloc(HY_GFP_WANTED);
		if (!remap->data[remap->nr_data])
			break;
	}
	if (!remap->nr_data)
		return -ENOMEM;

	while (nr < min(max, remap->nr_data) &&
	       is_absent(&remap->buffer->versions, hy_block_add(source, nr)))
		nr++;
	if (!nr || hy_cached_read_blocks(buffered->cached, source, remap->data, nr)) {
		nr = 1;
		if (hy_reader_read_block(&buffered->reader, source, remap->data[0], HY_ALL_SECTORS))
			return -EIO;
	}

	for (i = 0; i < nr; i++)
		if (store_copy(remap, hy_block_add(destination, i), remap->data[i]))
			return -EAGAIN;
	return nr;
}

static void discard_source(struct remap *remap, hy_block_t block)
{
	struct hy_shard *shard;

	/* Not even for a moment, because a reader would see zeroes that were never there. */
	if (is_destination(remap, block))
		return;
	shard = hy_shard_lock(&remap->buffer->versions, block);
	add_version(remap, shard, block)->base = HY_BASE_DISCARD;
	mutex_unlock(&shard->lock);
}

static int build_range(struct remap *remap, unsigned int number)
{
	const struct dm_hybrid_range *range = &remap->ranges[number];
	unsigned int i, blocks = range->length / HY_BLOCK_SECTORS;
	u64 first = hy_block_nr(hy_origin_first(remap->cached->origin));
	int done;

	for (i = 0; i < blocks; i += done) {
		hy_block_t destination = hy_block_add(hy_block_at(range->destination), first + i);
		hy_block_t source = hy_block_add(hy_block_at(range->source), first + i);

		done = share(remap, destination, source) ?:
		       copy(remap, destination, source, blocks - i);
		if (done == -EIO)
			return refuse(remap, done, number, "has an unreadable source");
		if (done < 0)
			return done;
		cond_resched();
	}

	for (i = 0; remap->move && i < blocks; i++)
		discard_source(remap, hy_block_add(hy_block_at(range->source), first + i));
	return 0;
}

static unsigned int count_new(struct hy_epochs *epochs, const void *context)
{
	const struct remap *remap = context;
	const struct hy_version *version;
	unsigned int count = 0;

	list_for_each_entry(version, &remap->versions, list)
		count += !hy_epochs_has_block(epochs, version->block);
	return count;
}

/* Nothing has been built yet, so this asks only that the epoch keeps to its limit. */
static unsigned int count_none(struct hy_epochs *epochs, const void *context)
{
	return 0;
}

static int install(struct remap *remap)
{
	struct hy_epochs *epochs = &remap->buffered->epochs;
	struct hy_version *version, *next;
	int r;

	hy_frames_fence(&remap->buffer->frames);
	r = hy_join(&remap->buffered->committer, remap->nr_versions, count_new, remap);
	if (r)
		return r;

	list_for_each_entry_safe(version, next, &remap->versions, list) {
		struct hy_shard *shard = hy_shard_lock(&remap->buffer->versions, version->block);

		list_del(&version->list);
		hy_epochs_add_version(epochs, shard, version, 1);
		mutex_unlock(&shard->lock);
		cond_resched();
	}
	hy_gate_open(&epochs->gate);
	return 0;
}

static int build_and_install(struct remap *remap)
{
	const struct hy_need need = {
		remap->blocks, remap->move ? 2 * remap->blocks : remap->blocks, 0, count_none,
	};
	struct hy_room *room = &remap->buffered->room;
	struct hy_version *version, *next;
	unsigned int i;
	int r;

	/* Reading the sources may take long, so other writers go on meanwhile. */
	mutex_lock(&room->entry_lock);
	r = hy_room_wait_while_leaving(room) ?:
	    hy_join_reserve(&remap->buffered->committer, &remap->grant, &need);
	mutex_unlock(&room->entry_lock);
	if (r)
		return r;

	for (i = 0; i < remap->nr_ranges && !r; i++)
		r = build_range(remap, i);
	hy_space_unreserve(&remap->buffer->space, &remap->grant);
	if (!r)
		r = remap->grant.spoilt ? -ENODEV : install(remap);

	list_for_each_entry_safe(version, next, &remap->versions, list)
		hy_version_free(&remap->buffer->versions, version);
	INIT_LIST_HEAD(&remap->versions);
	remap->nr_versions = 0;
	while (remap->nr_data)
		hy_memory_free(remap->data[--remap->nr_data]);
	return r;
}

int hy_remap(struct hy_buffered *buffered, const struct dm_hybrid_range *ranges,
	     unsigned int nr_ranges, bool move)
{
	struct hy_buffer *buffer = buffered->buffer;
	struct remap remap = {
		.buffered = buffered,
		.buffer = buffer,
		.cached = buffered->cached,
		.ranges = ranges,
		.nr_ranges = nr_ranges,
		.move = move,
		.versions = LIST_HEAD_INIT(remap.versions),
	};
	unsigned int noio;
	int r;

	if (hy_holding_state(buffered->room.holding) == HY_BUFFER_DETACHED ||
	    hy_log_failed(&buffer->log))
		return -EOPNOTSUPP;

	/* A suspend waits for us, so reclaim must not wait for the volume. */
	noio = memalloc_noio_save();
	r = check_ranges(&remap) ?: check_overlaps(&remap);
	memalloc_noio_restore(noio);
	if (!r) {
		mutex_lock(&buffered->remap_lock);
		do {
			r = build_and_install(&remap);
		} while (r == -EAGAIN);
		mutex_unlock(&buffered->remap_lock);
	}
	kvfree(remap.sorted);
	if (r == -ENODEV)
		return -EOPNOTSUPP;
	if (r == -ETIMEDOUT)
		return -EIO;

	r = r ?: hy_direct_flush(&buffered->direct) ?: hy_commit(&buffered->committer);
	hy_count(buffered->cached->monitor, HY_REMAPS, !r);
	return r;
}
