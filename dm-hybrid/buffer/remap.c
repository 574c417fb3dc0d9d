// SPDX-License-Identifier: GPL-2.0
/*
 * Remap: each destination gets a version that shares its source's frame.  All are
 * built aside first, so that a failure changes nothing and a swap needs no care;
 * then they join one epoch together, which is committed.
 */
#include <linux/bsearch.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "internal.h"

struct destination {
	u64 sector;
	u64 length;
	unsigned int number;
};

struct remap {
	struct hy_buffer *buffer;
	const struct dm_hybrid_range *ranges;
	unsigned int nr_ranges;
	bool move;
	struct destination *sorted;		/* one for each range */
	unsigned int blocks;
	struct hy_grant grant;
	struct list_head versions;
	unsigned int nr_versions;
	void *data[HY_MAX_READ_BLOCKS];		/* for sources below; allocated when needed */
	unsigned int nr_data;
};

static int refuse(struct remap *remap, int r, unsigned int number, const char *cause)
{
	const struct dm_hybrid_range *range = &remap->ranges[number];

	/* Not rate-limited: the caller is an administrator, and has no other way to learn this. */
	hy_err(remap->buffer->core, "remap: range %u (%llu %llu %llu) %s", number + 1,
	       range->destination, range->source, range->length, cause);
	return r;
}

static int check_ranges(struct remap *remap)
{
	u64 sectors = remap->buffer->core->sectors;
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
		if (range->length / HY_BLOCK_SECTORS > remap->buffer->atomic_blocks - remap->blocks)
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
	hy_sort_blocks(sorted, remap->nr_ranges, sizeof(*sorted));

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

static bool is_destination(struct remap *remap, u64 block)
{
	u64 sector = block * HY_BLOCK_SECTORS;

	return bsearch(&sector, remap->sorted, remap->nr_ranges, sizeof(*remap->sorted),
		       compare_sector);
}

static struct hy_version *add_version(struct remap *remap, struct hy_shard *shard, u64 block)
{
	struct hy_version *version = hy_version_alloc(remap->buffer, shard, &remap->grant, block);

	list_add_tail(&version->list, &remap->versions);
	remap->nr_versions++;
	return version;
}

static bool can_share(struct hy_buffer *buffer, struct hy_shard *shard,
		      const struct hy_version *source)
{
	if (!source || !hy_content_is_whole(&source->content))
		return false;
	if (source->content.pieces)
		return hy_fragment_load(buffer, &source->content, shard->spare);
	/* A rotten clean frame must not become an only copy: the good data is below. */
	return source->state != HY_VERSION_CLEAN ||
	       hy_frame_load(buffer, source->content.frame, shard->spare);
}

/*
 * A commit that fails frees frames which the durable log still names.  It shuts writers
 * out first, by the gate, so we too may take a frame only while we hold that.
 */
static struct hy_shard *begin_store(struct hy_buffer *buffer, u64 block)
{
	down_read(&buffer->gate);
	if (buffer->state == HY_TIER_ACTIVE)
		return hy_shard_lock(buffer, block);
	up_read(&buffer->gate);
	return NULL;
}

static void end_store(struct hy_buffer *buffer, struct hy_shard *shard)
{
	mutex_unlock(&shard->lock);
	up_read(&buffer->gate);
}

/* Returns 1, 0 if the source is not whole in the buffer, or -EAGAIN if the buffer is leaving. */
static int share(struct remap *remap, u64 destination, u64 block)
{
	struct hy_buffer *buffer = remap->buffer;
	struct hy_shard *shard = begin_store(buffer, block);
	struct hy_version *source;
	bool shared;

	if (!shard)
		return -EAGAIN;
	source = hy_visible_version(buffer, shard, block);
	shared = can_share(buffer, shard, source);
	if (shared) {
		struct hy_content *content = &add_version(remap, shard, destination)->content;

		*content = source->content;
		if (content->base == HY_BASE_FRAME)
			hy_frame_get(buffer, content->frame);
		else
			content->base = HY_BASE_ZERO;
		if (content->pieces)
			hy_fragment_store(buffer, shard, &remap->grant, content, shard->spare);
	}
	end_store(buffer, shard);
	return shared;
}

static int store_copy(struct remap *remap, u64 destination, const void *data)
{
	struct hy_buffer *buffer = remap->buffer;
	struct hy_shard *shard = begin_store(buffer, destination);
	struct hy_content *content;

	if (!shard)
		return -EAGAIN;
	content = &add_version(remap, shard, destination)->content;
	content->base = HY_BASE_FRAME;
	content->frame = hy_frame_store(buffer, shard, &remap->grant, data,
					hy_checksum(data, HY_BLOCK_SIZE));
	end_store(buffer, shard);
	hy_count(buffer->core, HY_REMAP_COPIED, 1);
	return 0;
}

static bool is_absent(struct hy_buffer *buffer, u64 block)
{
	struct hy_shard *shard = hy_shard_lock(buffer, block);
	bool absent = !hy_visible_version(buffer, shard, block);

	mutex_unlock(&shard->lock);
	return absent;
}

/* Reads up to @max source blocks into the buffer.  Returns how many, or an error. */
static int copy(struct remap *remap, u64 destination, u64 source, unsigned int max)
{
	struct hy_buffer *buffer = remap->buffer;
	unsigned int i, nr = 0;

	/* Writeback may be waiting for entry_lock, so we must not wait for writeback. */
	for (; remap->nr_data < HY_MAX_READ_BLOCKS; remap->nr_data++) {
		remap->data[remap->nr_data] = hy_block_alloc(HY_GFP_WANTED);
		if (!remap->data[remap->nr_data])
			break;
	}
	if (!remap->nr_data)
		return -ENOMEM;

	while (nr < min(max, remap->nr_data) && is_absent(buffer, source + nr))
		nr++;
	if (!nr || hy_cache_read_blocks(buffer->cache, source, remap->data, nr)) {
		nr = 1;
		if (hy_buffer_read_block(buffer, source, remap->data[0], HY_ALL_SECTORS))
			return -EIO;
	}

	for (i = 0; i < nr; i++)
		if (store_copy(remap, destination + i, remap->data[i]))
			return -EAGAIN;
	return nr;
}

static int build_range(struct remap *remap, unsigned int number)
{
	const struct dm_hybrid_range *range = &remap->ranges[number];
	u64 destination = range->destination / HY_BLOCK_SECTORS;
	u64 source = range->source / HY_BLOCK_SECTORS;
	unsigned int i, blocks = range->length / HY_BLOCK_SECTORS;
	int done;

	for (i = 0; i < blocks; i += done) {
		done = share(remap, destination + i, source + i) ?:
		       copy(remap, destination + i, source + i, blocks - i);
		if (done == -EIO)
			return refuse(remap, done, number, "has an unreadable source");
		if (done < 0)
			return done;
		cond_resched();
	}

	for (i = 0; remap->move && i < blocks; i++) {
		struct hy_shard *shard;

		/* Not even for a moment: a reader would see zeroes that were never there. */
		if (is_destination(remap, source + i))
			continue;
		shard = hy_shard_lock(remap->buffer, source + i);
		add_version(remap, shard, source + i)->content.base = HY_BASE_DISCARD;
		mutex_unlock(&shard->lock);
	}
	return 0;
}

static unsigned int count_new(struct hy_buffer *buffer, const void *context)
{
	const struct remap *remap = context;
	const struct hy_version *version;
	unsigned int count = 0;

	list_for_each_entry(version, &remap->versions, list)
		count += !hy_block_is_open(buffer, version->block);
	return count;
}

static int install(struct remap *remap)
{
	struct hy_buffer *buffer = remap->buffer;
	struct hy_version *version, *next;
	int r;

	hy_frames_fence(buffer);
	r = hy_epoch_join(buffer, remap->nr_versions, count_new, remap);
	if (r)
		return r;

	list_for_each_entry_safe(version, next, &remap->versions, list) {
		struct hy_shard *shard = hy_shard_lock(buffer, version->block);

		list_del(&version->list);
		hy_table_install(buffer, shard, version, 1);
		mutex_unlock(&shard->lock);
		cond_resched();
	}
	up_write(&buffer->gate);
	return 0;
}

/* Needs entry_lock, which also keeps each remap's reads apart from the next one's changes. */
static int build_and_install(struct remap *remap)
{
	unsigned int i, nr_versions = remap->move ? 2 * remap->blocks : remap->blocks;
	struct hy_buffer *buffer = remap->buffer;
	struct hy_version *version, *next;
	int r = hy_wait_until_settled(buffer) ?:
		hy_grant_wait(buffer, &remap->grant, remap->blocks, nr_versions);

	if (r)
		return r;

	for (i = 0; i < remap->nr_ranges && !r; i++)
		r = build_range(remap, i);
	hy_grant_return(buffer, &remap->grant);
	if (!r)
		r = remap->grant.spoilt ? -ENODEV : install(remap);

	list_for_each_entry_safe(version, next, &remap->versions, list)
		hy_version_free(buffer, version);
	INIT_LIST_HEAD(&remap->versions);
	remap->nr_versions = 0;
	while (remap->nr_data)
		hy_block_free(remap->data[--remap->nr_data]);
	return r;
}

int hy_buffer_remap(struct hy_buffer *buffer, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, bool move)
{
	struct remap remap = {
		.buffer = buffer, .ranges = ranges, .nr_ranges = nr_ranges, .move = move,
		.versions = LIST_HEAD_INIT(remap.versions),
	};
	unsigned int noio;
	int r;

	if (READ_ONCE(buffer->state) == HY_TIER_DETACHED || hy_log_failed(buffer))
		return -EOPNOTSUPP;

	/* A suspend waits for us, so reclaim must not wait for the volume. */
	noio = memalloc_noio_save();
	r = check_ranges(&remap) ?: check_overlaps(&remap);
	memalloc_noio_restore(noio);
	if (!r) {
		mutex_lock(&buffer->entry_lock);
		do {
			r = build_and_install(&remap);
		} while (r == -EAGAIN);
		mutex_unlock(&buffer->entry_lock);
	}
	kvfree(remap.sorted);
	if (r == -ENODEV)
		return -EOPNOTSUPP;
	if (r == -ETIMEDOUT)
		return -EIO;

	r = r ?: hy_commit(buffer);
	hy_count(buffer->core, HY_REMAPS, !r);
	return r;
}
