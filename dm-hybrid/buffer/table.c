// SPDX-License-Identifier: GPL-2.0
/*
 * The index of versions: a tree for each shard, so that writers of different
 * regions share no lock, and a sweep can still go in address order.
 *
 * All versions are allocated at the start, so a write never needs memory.
 */
#include <linux/hash.h>
#include <linux/vmalloc.h>

#include "internal.h"

#define SCRATCH_BYTES (HY_NR_SHARDS * 2 * HY_BLOCK_SIZE)

u64 hy_table_bytes(u32 nr_frames)
{
	return (u64)hy_max_versions(nr_frames) * sizeof(struct hy_version) + SCRATCH_BYTES;
}

int hy_table_init(struct hy_buffer *buffer)
{
	u32 nr_frames = hy_buffer_super(buffer)->nr_frames;
	u32 nr_versions = hy_max_versions(nr_frames);
	unsigned int i;

	buffer->versions = vmalloc(array_size(nr_versions, sizeof(struct hy_version)));
	buffer->scratch = vmalloc(SCRATCH_BYTES);
	if (!buffer->versions || !buffer->scratch)
		return -ENOMEM;

	for (i = 0; i < HY_NR_SHARDS; i++) {
		struct hy_shard *shard = &buffer->shards[i];

		mutex_init(&shard->lock);
		INIT_LIST_HEAD(&shard->open);
		INIT_LIST_HEAD(&shard->clean);
		INIT_LIST_HEAD(&shard->copies);
		shard->block = buffer->scratch + 2 * i * HY_BLOCK_SIZE;
		shard->spare = shard->block + HY_BLOCK_SIZE;
		shard->frame_hint = nr_frames / HY_NR_SHARDS * i;
		shard->version_hint = nr_versions / HY_NR_SHARDS * i;
	}
	return hy_pool_init(&buffer->version_pool, nr_versions);
}

void hy_table_exit(struct hy_buffer *buffer)
{
	struct hy_pool *pool = &buffer->version_pool;
	unsigned long number;

	if (pool->taken)
		for_each_set_bit(number, pool->taken, pool->size)
			hy_copy_free(buffer, buffer->versions[number].copy);
	hy_pool_exit(pool);
	vfree(buffer->scratch);
	vfree(buffer->versions);
}

struct hy_shard *hy_shard_of(struct hy_buffer *buffer, u64 block)
{
	return &buffer->shards[hash_64(block >> HY_REGION_SHIFT, HY_SHARD_BITS)];
}

static struct hy_version *version_at(struct rb_node *node)
{
	return rb_entry_safe(node, struct hy_version, node);
}

/* The newest version of the lowest block from @block on. */
static struct hy_version *find_from(struct hy_shard *shard, u64 block)
{
	struct rb_node *node = shard->versions.rb_node;
	struct hy_version *above = NULL;

	while (node) {
		struct hy_version *version = version_at(node);

		if (version->block == block)
			return version;
		if (version->block > block)
			above = version;
		node = version->block > block ? node->rb_left : node->rb_right;
	}
	return above;
}

struct hy_version *hy_table_find(struct hy_shard *shard, u64 block)
{
	struct hy_version *version = find_from(shard, block);

	lockdep_assert_held(&shard->lock);
	return version && version->block == block ? version : NULL;
}

struct hy_version *hy_committed_version(struct hy_version *version)
{
	while (version && version->state != HY_VERSION_DIRTY)
		version = version->older;
	return version;
}

struct hy_version *hy_visible_version(struct hy_buffer *buffer, struct hy_shard *shard, u64 block)
{
	static struct hy_version zeroes = { .content.base = HY_BASE_ZERO };
	struct hy_version *version = hy_table_find(shard, block);

	return hy_range_epoch(buffer, block, U64_MAX) > (version ? version->epoch : 0) ? &zeroes :
											 version;
}

bool hy_version_load(struct hy_buffer *buffer, struct hy_shard *shard,
		     const struct hy_version *version, void *data)
{
	const struct hy_content *content = &version->content;

	if (version->copy) {
		memcpy(data, version->copy, HY_BLOCK_SIZE);
		return true;
	}

	if (content->base == HY_BASE_ZERO || content->base == HY_BASE_DISCARD)
		memset(data, 0, HY_BLOCK_SIZE);
	else if (content->base == HY_BASE_FRAME && !hy_frame_load(buffer, content->frame, data))
		return false;

	if (content->pieces) {
		if (!hy_fragment_load(buffer, content, shard->spare))
			return false;
		hy_fragment_overlay(data, shard->spare, content->pieces);
	}
	return true;
}

struct hy_version *hy_version_alloc(struct hy_buffer *buffer, struct hy_shard *shard,
				    struct hy_grant *grant, u64 block)
{
	struct hy_version *version;

	grant->versions--;
	version = &buffer->versions[hy_pool_take(&buffer->version_pool, &shard->version_hint)];
	*version = (struct hy_version){ .block = block };
	INIT_LIST_HEAD(&version->list);
	atomic_inc(&buffer->pinned_versions);
	return version;
}

void hy_version_set_stuck(struct hy_buffer *buffer, struct hy_version *version, bool stuck)
{
	if (version->stuck == stuck)
		return;
	version->stuck = stuck;
	if (atomic_add_return(stuck ? 1 : -1, &buffer->nr_stuck) == stuck)
		hy_health_changed(buffer->core);
}

void hy_version_forget_content(struct hy_buffer *buffer, struct hy_version *version)
{
	struct hy_content *content = &version->content;

	if (content->base == HY_BASE_FRAME) {
		if (version->state != HY_VERSION_CLEAN)
			hy_frame_unpin(buffer, content->frame);
		hy_frame_put(buffer, content->frame);
	}
	if (content->pieces)
		hy_fragment_free(buffer, content);
	*content = (struct hy_content){ .base = HY_BASE_BELOW };
}

void hy_version_free(struct hy_buffer *buffer, struct hy_version *version)
{
	hy_version_forget_content(buffer, version);
	hy_copy_free(buffer, version->copy);
	hy_version_set_stuck(buffer, version, false);
	if (version->state == HY_VERSION_DIRTY)
		hy_log_forget(buffer, version->generation);
	if (version->state != HY_VERSION_CLEAN)
		atomic_dec(&buffer->pinned_versions);
	hy_pool_put(&buffer->version_pool, version - buffer->versions);
}

void hy_table_push(struct hy_shard *shard, struct hy_version *version)
{
	struct rb_node **link = &shard->versions.rb_node, *parent = NULL;

	while (*link) {
		struct hy_version *other = version_at(*link);

		if (other->block == version->block) {
			rb_replace_node(&other->node, &version->node, &shard->versions);
			RB_CLEAR_NODE(&other->node);
			version->older = other;
			return;
		}
		parent = *link;
		link = other->block > version->block ? &parent->rb_left : &parent->rb_right;
	}
	rb_link_node(&version->node, parent, link);
	rb_insert_color(&version->node, &shard->versions);
}

void hy_table_append(struct hy_shard *shard, struct hy_version *version)
{
	struct hy_version *newer = hy_table_find(shard, version->block);

	if (!newer) {
		hy_table_push(shard, version);
		return;
	}
	while (newer->older)
		newer = newer->older;
	RB_CLEAR_NODE(&version->node);
	newer->older = version;
}

static void remove_older(struct hy_buffer *buffer, struct hy_version *newer)
{
	struct hy_version *version = newer->older;

	newer->older = version->older;
	list_del(&version->list);
	hy_version_free(buffer, version);
}

void hy_table_remove(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *version)
{
	if (RB_EMPTY_NODE(&version->node)) {
		struct hy_version *newer = hy_table_find(shard, version->block);

		while (newer->older != version)
			newer = newer->older;
		remove_older(buffer, newer);
		return;
	}

	if (version->older)
		rb_replace_node(&version->node, &version->older->node, &shard->versions);
	else
		rb_erase(&version->node, &shard->versions);
	list_del(&version->list);
	hy_version_free(buffer, version);
}

void hy_table_install(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *version,
		      unsigned int write_blocks)
{
	struct hy_version *older;

	lockdep_assert_held(&buffer->gate);
	hy_table_push(shard, version);
	older = version->older;
	version->epoch = buffer->epoch;
	version->heat = hy_heat_of_write(older ? &older->heat : NULL, write_blocks);

	if (list_empty(&shard->open))
		set_bit(shard - buffer->shards, buffer->open_shards);
	list_add_tail(&version->list, &shard->open);

	/* A block counts once in its epoch, however often it is written. */
	if (older && older->epoch == buffer->epoch)
		atomic_dec(&buffer->epoch_blocks);
	if (older && (older->epoch == buffer->epoch || older->state == HY_VERSION_CLEAN))
		remove_older(buffer, version);
}

bool hy_block_is_open(struct hy_buffer *buffer, u64 block)
{
	struct hy_shard *shard = hy_shard_lock(buffer, block);
	struct hy_version *version = hy_table_find(shard, block);
	bool open = version && version->epoch == buffer->epoch;

	mutex_unlock(&shard->lock);
	return open;
}

/* Visits what one shard has of the region of *@next, and moves that to its next block. */
static bool sweep_region(struct hy_buffer *buffer, struct hy_shard *shard, u64 *next, u64 to,
			 hy_visit_fn *visit, void *context)
{
	u64 end = min(to, ((*next >> HY_REGION_SHIFT) + 1) << HY_REGION_SHIFT);
	struct hy_version *version;
	bool more = true;

	mutex_lock(&shard->lock);
	version = find_from(shard, *next);
	while (more && version && version->block < end) {
		struct hy_version *following = version_at(rb_next(&version->node));

		more = visit(buffer, shard, version, context);
		version = following;
	}
	*next = version ? version->block : U64_MAX;
	mutex_unlock(&shard->lock);
	return more;
}

void hy_table_sweep(struct hy_buffer *buffer, u64 from, u64 to, hy_visit_fn *visit, void *context)
{
	u64 next[HY_NR_SHARDS];
	unsigned int i, lowest;

	/* Only one shard has the first region; the others just find their first block. */
	for (i = 0; i < HY_NR_SHARDS; i++)
		next[i] = from;

	do {
		lowest = 0;
		for (i = 1; i < HY_NR_SHARDS; i++)
			if (next[i] < next[lowest])
				lowest = i;
		cond_resched();
	} while (next[lowest] < to &&
		 sweep_region(buffer, &buffer->shards[lowest], &next[lowest], to, visit, context));
}
