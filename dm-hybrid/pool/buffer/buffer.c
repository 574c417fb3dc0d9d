// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/slab.h>

#include "io/sort.h"
#include "pool/buffer/buffer.h"

#define MAKE_ROOM_TIMEOUT	(10 * HZ)
#define MAKE_ROOM_POLL_MS	20

u64 hy_buffer_dram_bytes(const struct hy_super *super)
{
	return sizeof(struct hy_buffer) + hy_frames_bytes(super) + hy_log_bytes(super) +
	       hy_places_bytes(super) + hy_versions_bytes(super->nr_frames) +
	       (hy_is_pool(super) ? HY_MAX_VOLUMES : 1) * sizeof(struct hy_holding);
}

void hy_buffer_log_version(struct hy_buffer *buffer, struct hy_version *version)
{
	const struct hy_content *content = &version->content;
	struct hy_entry entry = {
		.type = HY_ENTRY_VERSION,
		.base = content->base,
		.block = hy_block_nr(version->block),
		.flags = version->metadata ? HY_ENTRY_METADATA : 0,
		.pieces = content->pieces,
		.fragment = content->fragment,
		.fragment_checksum = content->fragment_checksum,
	};
	const void *frame = NULL;

	WARN_ON_ONCE(version->state == HY_VERSION_CLEAN);
	if (content->base == HY_BASE_FRAME) {
		entry.frame = content->frame;
		entry.frame_checksum = buffer->frames.all[content->frame].checksum;
		if (!hy_places_name(&buffer->places, &entry))
			frame = hy_frame_data_to_log(&buffer->frames, content->frame);
	}
	version->generation = hy_log_add(&buffer->log, &entry, frame,
					 hy_fragment_data(&buffer->frames, content->fragment));
}

void hy_buffer_log_range(struct hy_buffer *buffer, unsigned int number, struct hy_range *range,
			 enum hy_entry_type type)
{
	struct hy_entry entry = {
		.type = type,
		.base = range->base,
		.range = number,
		.block = hy_block_nr(range->block),
		.count = range->count,
	};
	u32 generation = hy_log_add(&buffer->log, &entry, NULL, NULL);

	if (type != HY_ENTRY_RANGE_DROP)
		range->generation = generation;
}

void hy_buffer_log_drop(struct hy_buffer *buffer, hy_block_t block)
{
	struct hy_entry entry = { .type = HY_ENTRY_DROP, .block = hy_block_nr(block) };

	hy_log_add(&buffer->log, &entry, NULL, NULL);
}

static void log_holding(struct hy_buffer *buffer, struct hy_holding *holding)
{
	struct hy_ranges *ranges = &holding->ranges;
	struct hy_version *version;
	struct hy_range range;
	unsigned int i;

	for (i = 0; i < HY_MAX_RANGES; i++)
		if (hy_ranges_get(ranges, i, &range) && range.committed)
			hy_buffer_log_range(buffer, i, &ranges->all[i], HY_ENTRY_RANGE_KEPT);
	list_for_each_entry(version, &holding->dirty, list)
		hy_buffer_log_version(buffer, version);
}

static void add_live(struct hy_callback *callback)
{
	struct hy_buffer *buffer = container_of(callback, struct hy_buffer, add_live);
	unsigned int id;

	for (id = 0; id < buffer->nr_holdings; id++)
		log_holding(buffer, &buffer->holdings[id]);
}

static void wake_destagers(struct hy_buffer *buffer)
{
	unsigned int id;

	mutex_lock(&buffer->log.commit_lock);
	for (id = 0; id < buffer->nr_holdings; id++)
		if (buffer->holdings[id].wake_destager)
			hy_callback_run(buffer->holdings[id].wake_destager);
	mutex_unlock(&buffer->log.commit_lock);
}

bool hy_buffer_make_room(struct hy_buffer *buffer, struct hy_holding *holding, u32 atomic_blocks)
{
	unsigned long deadline = jiffies + MAKE_ROOM_TIMEOUT;

	if (hy_frames_for_atomic(atomic_blocks) <= READ_ONCE(holding->allowed))
		return true;

	/* That shrinks the others' room, so they destage. */
	hy_space_set_aside(&buffer->space, holding, atomic_blocks);
	wake_destagers(buffer);
	while (hy_space_is_overdrawn(&buffer->space)) {
		if (time_after(jiffies, deadline))
			return false;
		msleep(MAKE_ROOM_POLL_MS);
	}
	return true;
}

void hy_buffer_shut(struct hy_buffer *buffer)
{
	unsigned int id;

	lockdep_assert_held(&buffer->log.commit_lock);
	for (id = 0; id < buffer->nr_holdings; id++)
		if (buffer->holdings[id].shut)
			hy_callback_run(buffer->holdings[id].shut);
}

void hy_buffer_apply_version(struct hy_buffer *buffer, struct hy_version *version)
{
	struct hy_shard *shard = hy_shard_lock(&buffer->versions, version->block);
	struct hy_holding *holding = hy_holding_of(&buffer->versions, version->block);
	struct hy_version *replaced = version->older;

	lockdep_assert_held(&buffer->log.commit_lock);
	WARN_ON_ONCE(version->state != HY_VERSION_UNCOMMITTED);
	hy_version_begin_dirty(&buffer->versions, version,
			       replaced ? replaced->first_epoch : version->epoch);
	if (replaced) {
		WARN_ON_ONCE(replaced->state != HY_VERSION_DIRTY || replaced->older);
		if (replaced->destaging != HY_STAYING)
			version->destaging = HY_PREDECESSOR_PICKED;
		/* The log may name the old version, even if its commit seemed to fail too. */
		if (holding->state == HY_BUFFER_UNLOGGED)
			holding->outdated = true;
		hy_versions_remove(&buffer->versions, shard, replaced);
	}
	version->heat.committed_at = holding->clock;
	list_move_tail(&version->list, &holding->dirty);
	mutex_unlock(&shard->lock);
	WRITE_ONCE(holding->clock, holding->clock + 1);
}

static bool remove_hidden(struct hy_versions *versions, struct hy_shard *shard,
			  struct hy_version *newest, void *context)
{
	struct hy_version *hidden = newest;

	if (newest->state != HY_VERSION_CLEAN)
		hidden = hy_version_committed(newest);
	if (hidden)
		hy_versions_remove(versions, shard, hidden);
	return true;
}

void hy_buffer_apply_range(struct hy_buffer *buffer, struct hy_holding *holding,
			   unsigned int number)
{
	struct hy_range range = holding->ranges.all[number];

	lockdep_assert_held(&buffer->log.commit_lock);
	WARN_ON_ONCE(range.committed);
	hy_ages_add(&holding->ages, range.epoch);
	hy_versions_visit(&buffer->versions, range.block, hy_block_add(range.block, range.count),
			  remove_hidden, NULL);
	range.committed = true;
	hy_ranges_set(&holding->ranges, number, &range);
}

void hy_buffer_free_range(struct hy_buffer *buffer, struct hy_holding *holding,
			  unsigned int number)
{
	const struct hy_range *range = &holding->ranges.all[number];

	hy_log_forget(&buffer->log, range->generation);
	hy_ages_remove(&holding->ages, range->epoch);
	hy_ranges_set(&holding->ranges, number, NULL);
	hy_allocator_unreserve(&buffer->versions.allocator, hy_range_cost(holding));
}

static bool remove_unless_kept(struct hy_versions *versions, struct hy_shard *shard,
			       struct hy_version *version, void *context)
{
	const bool *keep_dirty = context;

	/* A stop has committed all that the volume had. */
	WARN_ON_ONCE(version->older);
	if (version->state == HY_VERSION_CLEAN || !*keep_dirty)
		hy_versions_remove(versions, shard, version);
	return true;
}

static void remove_versions(struct hy_buffer *buffer, struct hy_holding *holding, bool keep_dirty)
{
	hy_versions_visit(&buffer->versions, hy_first_block(holding->id),
			  hy_first_block(holding->id + 1), remove_unless_kept, &keep_dirty);
}

void hy_buffer_rejoin(struct hy_buffer *buffer, struct hy_holding *holding)
{
	remove_versions(buffer, holding, true);

	mutex_lock(&buffer->log.commit_lock);
	if (hy_holding_tier_state(holding) != HY_TIER_ACTIVE && !hy_log_failed(&buffer->log))
		hy_buffer_move(buffer, holding, HY_BUFFER_IDLE);
	mutex_unlock(&buffer->log.commit_lock);
}

void hy_buffer_forget(struct hy_buffer *buffer, struct hy_holding *holding)
{
	struct hy_range range;
	unsigned int number;

	mutex_lock(&buffer->log.commit_lock);
	if (hy_log_failed(&buffer->log))
		hy_buffer_shut(buffer);
	remove_versions(buffer, holding, false);
	for (number = 0; number < HY_MAX_RANGES; number++)
		if (hy_ranges_get(&holding->ranges, number, &range))
			hy_buffer_free_range(buffer, holding, number);
	WRITE_ONCE(holding->ranges.stuck, false);
	if (holding->state == HY_BUFFER_OPEN)
		hy_buffer_move(buffer, holding, HY_BUFFER_IDLE);
	mutex_unlock(&buffer->log.commit_lock);
	hy_space_note_freed(&buffer->space, holding);
}

static void note_poison(struct hy_pmem *pmem, u64 offset)
{
	struct hy_buffer *buffer = container_of(pmem, struct hy_buffer, pmem);
	const struct hy_super *super = hy_log_super(&buffer->log);

	if (offset >= super->frames_start)
		hy_frame_note_poison(&buffer->frames, offset - super->frames_start);
	else if (offset >= super->log_start)
		buffer->log.ring.abandoned = true;
}

static int map_frames(struct hy_buffer *buffer, struct hy_member *member, char **error)
{
	int r = hy_pmem_map(&buffer->pmem, member->device.bdev, member->dax,
			    hy_geometry_end(&member->super), note_poison);

	if (r)
		*error = "The NVRAM device cannot be mapped in one piece";
	else
		buffer->frames.data = buffer->pmem.base +
				      (member->super.frames_start << HY_BLOCK_SHIFT);
	return r;
}

static int init_holding(struct hy_holding *holding, unsigned int id, u32 least_size)
{
	unsigned int i;

	holding->id = id;
	holding->batch = clamp(least_size / 256 / num_possible_cpus(), 1U, 64U);
	holding->state = HY_BUFFER_IDLE;
	holding->logged_epoch = HY_RECOVERED_EPOCH;
	for (i = 0; i < HY_NR_FRAGMENT_SIZES; i++)
		INIT_LIST_HEAD(&holding->partly_used[i]);
	INIT_LIST_HEAD(&holding->dirty);
	hy_ranges_init(&holding->ranges);
	hy_ages_init(&holding->ages);
	return percpu_counter_init(&holding->frames, 0, GFP_KERNEL) ?:
	       percpu_counter_init(&holding->versions, 0, GFP_KERNEL);
}

static int alloc_holdings(struct hy_buffer *buffer, struct hy_members *members, u32 nr_frames)
{
	unsigned int nr = hy_members_nr_seats(members);
	int r = 0;

	buffer->holdings = kvcalloc(nr, sizeof(*buffer->holdings), GFP_KERNEL);
	if (!buffer->holdings)
		return -ENOMEM;
	for (; buffer->nr_holdings < nr && !r; buffer->nr_holdings++)
		r = init_holding(&buffer->holdings[buffer->nr_holdings], buffer->nr_holdings,
				 members->pooled ? nr_frames / 8 : nr_frames);
	return r;
}

struct hy_buffer *hy_buffer_create(struct hy_members *members, struct hy_member *member,
				   struct hy_cache *cache, char **error)
{
	struct hy_buffer *buffer = kvzalloc(sizeof(*buffer), GFP_KERNEL);
	bool dax = member->super.medium == HY_MEDIUM_DAX;
	int r;

	*error = "Cannot allocate the buffer's index";
	if (!buffer)
		return ERR_PTR(-ENOMEM);

	buffer->cache = cache;
	buffer->monitor = members->monitor;
	buffer->settings = members->settings;
	buffer->add_live.run = add_live;
	hy_watches_init(&buffer->watches);

	r = hy_log_init(&buffer->log, members, member, dax ? &buffer->pmem : NULL,
			&buffer->add_live) ?:
	    alloc_holdings(buffer, members, member->super.nr_frames) ?:
	    hy_frames_init(&buffer->frames, &buffer->log, buffer->holdings) ?:
	    hy_places_init(&buffer->places, &buffer->frames, cache) ?:
	    hy_versions_init(&buffer->versions, &buffer->frames);
	if (!r && dax)
		r = map_frames(buffer, member, error);
	if (r) {
		hy_buffer_destroy(buffer);
		return ERR_PTR(r);
	}
	hy_space_init(&buffer->space, &buffer->versions, members);
	return buffer;
}

void hy_buffer_destroy(struct hy_buffer *buffer)
{
	unsigned int id;

	hy_versions_exit(&buffer->versions);
	hy_places_exit(&buffer->places);
	hy_frames_exit(&buffer->frames);
	for (id = 0; id < buffer->nr_holdings; id++) {
		percpu_counter_destroy(&buffer->holdings[id].frames);
		percpu_counter_destroy(&buffer->holdings[id].versions);
	}
	kvfree(buffer->holdings);
	hy_log_exit(&buffer->log);
	hy_pmem_unmap(&buffer->pmem);
	kvfree(buffer);
}

static void add_to_status(struct hy_holding *holding, struct hy_buffer_status *status)
{
	u64 frames = percpu_counter_sum_positive(&holding->frames);
	u64 entries = percpu_counter_sum_positive(&holding->versions) +
		      hy_ranges_count(&holding->ranges);

	status->stuck += atomic_read(&holding->nr_stuck) + hy_ranges_count_stuck(&holding->ranges);
	/* A discard takes no frame, but the buffer is not empty while it has one. */
	if (entries)
		status->dirty_bytes += max(frames << HY_BLOCK_SHIFT,
					   entries * sizeof(struct hy_disk_entry));
}

void hy_buffer_status(struct hy_buffer *buffer, struct hy_holding *holding,
		      struct hy_buffer_status *status)
{
	const struct hy_super *super = hy_log_super(&buffer->log);
	unsigned int id;

	*status = (struct hy_buffer_status) {
		.state = HY_TIER_ACTIVE,
		.failed = hy_log_failed(&buffer->log),
		.dram_bytes = hy_buffer_dram_bytes(super) +
			      (u64)atomic_read(&buffer->versions.nr_copies) * HY_BLOCK_SIZE,
	};
	if (holding)
		status->state = hy_holding_tier_state(holding);
	else if (!(READ_ONCE(buffer->log.ring.member->users) & HY_USER_BUFFER))
		status->state = HY_TIER_DETACHED;
	if (status->state == HY_TIER_DETACHED)
		return;

	status->medium = super->medium;
	status->bytes = (u64)super->nr_frames << HY_BLOCK_SHIFT;
	for (id = 0; id < buffer->nr_holdings; id++)
		if (!holding || holding->id == id)
			add_to_status(&buffer->holdings[id], status);
}

struct listing {
	hy_block_t *blocks;
	unsigned int nr, max;
};

static bool list_if_stuck(struct hy_versions *versions, struct hy_shard *shard,
			  struct hy_version *newest, void *context)
{
	struct hy_version *version = hy_version_committed(newest);
	struct listing *listing = context;

	if (version && version->stuck)
		listing->blocks[listing->nr++] = version->block;
	return listing->nr < listing->max;
}

unsigned int hy_buffer_list_stuck(struct hy_buffer *buffer, hy_block_t from, hy_block_t *blocks,
				  unsigned int max)
{
	struct listing listing = { .blocks = blocks, .max = max };
	struct hy_holding *holding = hy_holding_of(&buffer->versions, from);
	unsigned int nr;

	hy_versions_visit(&buffer->versions, from, hy_first_block(holding->id + 1), list_if_stuck,
			  &listing);
	nr = listing.nr + hy_ranges_list_stuck(&holding->ranges, from, blocks + listing.nr, max);
	hy_sort(blocks, nr, sizeof(*blocks));
	return min(nr, max);
}
