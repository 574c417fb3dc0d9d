// SPDX-License-Identifier: GPL-2.0
#include <linux/vmalloc.h>

#include "io/memory.h"
#include "pool/buffer/versions.h"

#define SCRATCH_BYTES (HY_NR_SHARDS * 2 * HY_BLOCK_SIZE)

u64 hy_versions_bytes(u32 nr_frames)
{
	return (u64)hy_max_versions(nr_frames) * sizeof(struct hy_version) + SCRATCH_BYTES;
}

int hy_versions_init(struct hy_versions *versions, struct hy_frames *frames)
{
	u32 nr_frames = frames->allocator.size;
	u32 nr_versions = hy_max_versions(nr_frames);
	unsigned int i;

	versions->frames = frames;
	INIT_LIST_HEAD(&versions->logged);
	versions->all = vmalloc(array_size(nr_versions, sizeof(struct hy_version)));
	versions->scratch = vmalloc(SCRATCH_BYTES);
	if (!versions->all || !versions->scratch)
		return -ENOMEM;

	for (i = 0; i < HY_NR_SHARDS; i++) {
		struct hy_shard *shard = &versions->shards[i];

		mutex_init(&shard->lock);
		INIT_LIST_HEAD(&shard->clean);
		INIT_LIST_HEAD(&shard->copies);
		shard->block = versions->scratch + 2 * i * HY_BLOCK_SIZE;
		shard->spare = shard->block + HY_BLOCK_SIZE;
		shard->frame_hint = nr_frames / HY_NR_SHARDS * i;
		shard->version_hint = nr_versions / HY_NR_SHARDS * i;
	}
	return hy_allocator_init(&versions->allocator, nr_versions);
}

static void free_copy(struct hy_versions *versions, void *copy)
{
	if (copy) {
		hy_memory_free(copy);
		atomic_dec(&versions->nr_copies);
	}
}

void hy_versions_exit(struct hy_versions *versions)
{
	struct hy_allocator *allocator = &versions->allocator;
	unsigned long number;

	if (allocator->taken)
		for_each_set_bit(number, allocator->taken, allocator->size)
			free_copy(versions, versions->all[number].copy);
	WARN_ON_ONCE(atomic_read(&versions->nr_copies));
	hy_allocator_exit(allocator);
	vfree(versions->scratch);
	vfree(versions->all);
}

static struct hy_version *version_at(struct rb_node *node)
{
	return rb_entry_safe(node, struct hy_version, node);
}

/* The newest version of the lowest block from @block on. */
static struct hy_version *find_from(struct hy_shard *shard, hy_block_t block)
{
	struct rb_node *node = shard->tree.rb_node;
	struct hy_version *above = NULL;

	lockdep_assert_held(&shard->lock);
	while (node) {
		struct hy_version *version = version_at(node);

		if (version->block == block)
			return version;
		if (hy_block_before(block, version->block))
			above = version;
		node = hy_block_before(block, version->block) ? node->rb_left : node->rb_right;
	}
	return above;
}

struct hy_version *hy_shard_find(struct hy_shard *shard, hy_block_t block)
{
	struct hy_version *version = find_from(shard, block);

	return version && version->block == block ? version : NULL;
}

void hy_shard_push(struct hy_shard *shard, struct hy_version *version)
{
	struct rb_node **link = &shard->tree.rb_node, *parent = NULL;

	lockdep_assert_held(&shard->lock);
	while (*link) {
		struct hy_version *other = version_at(*link);

		if (other->block == version->block) {
			rb_replace_node(&other->node, &version->node, &shard->tree);
			RB_CLEAR_NODE(&other->node);
			version->older = other;
			return;
		}
		parent = *link;
		link = hy_block_before(version->block, other->block) ? &parent->rb_left :
								       &parent->rb_right;
	}
	rb_link_node(&version->node, parent, link);
	rb_insert_color(&version->node, &shard->tree);
}

void hy_shard_append(struct hy_shard *shard, struct hy_version *version)
{
	struct hy_version *newer = hy_shard_find(shard, version->block);

	if (!newer) {
		hy_shard_push(shard, version);
		return;
	}
	while (newer->older)
		newer = newer->older;
	RB_CLEAR_NODE(&version->node);
	newer->older = version;
}

void hy_shard_touch(struct hy_shard *shard, struct hy_version *version)
{
	lockdep_assert_held(&shard->lock);
	if (version->state == HY_VERSION_CLEAN)
		list_move_tail(&version->list, version->copy ? &shard->copies : &shard->clean);
}

struct hy_version *hy_version_committed(struct hy_version *version)
{
	while (version && version->state != HY_VERSION_DIRTY)
		version = version->older;
	return version;
}

struct hy_version *hy_versions_visible(struct hy_versions *versions, struct hy_shard *shard,
				       hy_block_t block)
{
	static struct hy_version zeroes = { .content.base = HY_BASE_ZERO };
	struct hy_version *version = hy_shard_find(shard, block);
	struct hy_ranges *ranges = &hy_holding_of(versions, block)->ranges;

	if (hy_ranges_epoch(ranges, block, U64_MAX) > (version ? version->epoch : 0))
		return &zeroes;
	return version;
}

bool hy_version_load(struct hy_versions *versions, struct hy_shard *shard,
		     const struct hy_version *version, void *data)
{
	const struct hy_content *content = &version->content;

	lockdep_assert_held(&shard->lock);
	if (version->copy) {
		hy_memory_copy(data, version->copy);
		return true;
	}

	if (content->base == HY_BASE_ZERO || content->base == HY_BASE_DISCARD)
		memset(data, 0, HY_BLOCK_SIZE);
	else if (content->base == HY_BASE_FRAME &&
		 !hy_frame_load(versions->frames, content->frame, data))
		return false;

	if (content->pieces) {
		if (!hy_fragment_load(versions->frames, content, shard->spare))
			return false;
		hy_fragment_overlay(data, shard->spare, content->pieces);
	}
	return true;
}

struct hy_version *hy_version_alloc(struct hy_versions *versions, struct hy_shard *shard,
				    struct hy_grant *grant, hy_block_t block)
{
	struct hy_version *version;

	lockdep_assert_held(&shard->lock);
	WARN_ON_ONCE(!grant->versions);
	grant->versions--;
	version = &versions->all[hy_allocator_take(&versions->allocator, &shard->version_hint)];
	*version = (struct hy_version){ .block = block };
	INIT_LIST_HEAD(&version->list);
	hy_versions_count(versions, block, 1);
	return version;
}

void hy_version_begin_dirty(struct hy_versions *versions, struct hy_version *version,
			    u64 first_epoch)
{
	version->state = HY_VERSION_DIRTY;
	version->first_epoch = first_epoch;
	list_add_tail(&version->logged, &versions->logged);
	hy_ages_add(&hy_holding_of(versions, version->block)->ages, first_epoch);
}

void hy_version_end_dirty(struct hy_versions *versions, struct hy_version *version)
{
	hy_log_forget(versions->frames->log, version->generation);
	list_del(&version->logged);
	hy_ages_remove(&hy_holding_of(versions, version->block)->ages, version->first_epoch);
}

void hy_version_set_stuck(struct hy_versions *versions, struct hy_version *version, bool stuck)
{
	struct hy_holding *holding = hy_holding_of(versions, version->block);

	if (version->stuck == stuck)
		return;
	version->stuck = stuck;
	/* Notify when the first version gets stuck, and when the last one moves again. */
	if (atomic_add_return(stuck ? 1 : -1, &holding->nr_stuck) == stuck)
		hy_monitor_notify(versions->frames->monitor);
}

void hy_version_forget_content(struct hy_versions *versions, struct hy_version *version)
{
	struct hy_content *content = &version->content;

	if (content->base == HY_BASE_FRAME) {
		if (version->state != HY_VERSION_CLEAN)
			hy_frame_unpin(versions->frames, content->frame);
		hy_frame_put(versions->frames, content->frame);
	}
	if (content->pieces)
		hy_fragment_free(versions->frames, content);
	*content = (struct hy_content){ .base = HY_BASE_BELOW };
}

void hy_version_free(struct hy_versions *versions, struct hy_version *version)
{
	hy_version_forget_content(versions, version);
	free_copy(versions, version->copy);
	hy_version_set_stuck(versions, version, false);
	if (version->state == HY_VERSION_DIRTY)
		hy_version_end_dirty(versions, version);
	if (version->state != HY_VERSION_CLEAN)
		hy_versions_count(versions, version->block, -1);
	hy_allocator_put(&versions->allocator, version - versions->all);
}

static void remove_older(struct hy_versions *versions, struct hy_version *newer)
{
	struct hy_version *version = newer->older;

	newer->older = version->older;
	list_del(&version->list);
	hy_version_free(versions, version);
}

void hy_versions_remove(struct hy_versions *versions, struct hy_shard *shard,
			struct hy_version *version)
{
	lockdep_assert_held(&shard->lock);
	if (RB_EMPTY_NODE(&version->node)) {
		struct hy_version *newer = hy_shard_find(shard, version->block);

		while (newer->older != version)
			newer = newer->older;
		remove_older(versions, newer);
		return;
	}

	if (version->older)
		rb_replace_node(&version->node, &version->older->node, &shard->tree);
	else
		rb_erase(&version->node, &shard->tree);
	list_del(&version->list);
	hy_version_free(versions, version);
}

bool hy_versions_install(struct hy_versions *versions, struct hy_shard *shard,
			 struct hy_version *version, u64 epoch, unsigned int write_blocks)
{
	struct hy_version *older;
	bool same_epoch;

	hy_shard_push(shard, version);
	older = version->older;
	version->epoch = epoch;
	version->heat = hy_heat_of_write(older ? &older->heat : NULL, write_blocks);
	if (!older)
		return false;

	WARN_ON_ONCE(older->epoch > epoch);
	/* A version over the base below has every piece of the dirty ones before it. */
	WARN_ON_ONCE(version->content.base == HY_BASE_BELOW &&
		     older->content.pieces & ~version->content.pieces &&
		     older->content.base == HY_BASE_BELOW);

	same_epoch = older->epoch == epoch;
	if (same_epoch || older->state == HY_VERSION_CLEAN)
		remove_older(versions, version);
	return same_epoch;
}

/* Visits what one shard has of the region of *@next.  Sets *@next to the shard's next block. */
static bool visit_region(struct hy_versions *versions, struct hy_shard *shard, hy_block_t *next,
			 hy_block_t to, hy_visit_fn *visit, void *context)
{
	u64 region_end = ((hy_block_nr(*next) >> HY_REGION_SHIFT) + 1) << HY_REGION_SHIFT;
	hy_block_t end = hy_block(min(hy_block_nr(to), region_end));
	struct hy_version *version;
	bool more = true;

	mutex_lock(&shard->lock);
	version = find_from(shard, *next);
	while (more && version && hy_block_before(version->block, end)) {
		struct hy_version *following = version_at(rb_next(&version->node));

		more = visit(versions, shard, version, context);
		version = following;
	}
	*next = version ? version->block : HY_NO_BLOCK;
	mutex_unlock(&shard->lock);
	return more;
}

void hy_versions_visit(struct hy_versions *versions, hy_block_t from, hy_block_t to,
		       hy_visit_fn *visit, void *context)
{
	hy_block_t next[HY_NR_SHARDS];
	unsigned int i, lowest;

	/* One shard has the first region.  In each other, the first visit just finds its start. */
	for (i = 0; i < HY_NR_SHARDS; i++)
		next[i] = from;

	do {
		lowest = 0;
		for (i = 1; i < HY_NR_SHARDS; i++)
			if (hy_block_before(next[i], next[lowest]))
				lowest = i;
		cond_resched();
	} while (hy_block_before(next[lowest], to) &&
		 visit_region(versions, &versions->shards[lowest], &next[lowest], to, visit,
			      context));
}
