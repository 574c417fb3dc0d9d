// SPDX-License-Identifier: GPL-2.0
/*
 * The destager keeps two batches in flight, so that the origin has the next one
 * queued while the last is being flushed and recorded.  Batches for the SSD alone
 * overtake one that the origin is still working on.
 */
#include <linux/slab.h>

#include "../buffer/victims.h"
#include "destager.h"
#include "split.h"

#define MAX_BATCH_BLOCKS	4096U
#define RESERVED_BLOCKS		4
#define STREAM_EXTENT		256U
#define MAX_RETRY_DELAY		(4 * HY_RETRY_DELAY)

struct slot {
	struct hy_batch batch;
	void **blocks;			/* all but the reserved ones go when the destager rests */
	unsigned int nr_blocks;
	bool retries;
};

struct hy_destager {
	struct hy_core *core;
	struct hy_buffer *buffer;
	struct hy_cache *cache;
	struct workqueue_struct *queue;
	struct work_struct work;
	struct delayed_work retry_timer;
	bool running;

	/* The rest belongs to the work item. */
	unsigned int capacity;		/* of a batch */
	struct slot slots[2];
	struct hy_extent *extents;
	bool above_watermark;
	bool cut_short;			/* the run has left pressure for the next */

	bool retry_due;			/* also set by the timer */
	unsigned long retry_delay;

	struct hy_speed origin_speed, cache_speed;
	ktime_t origin_free_at, cache_free_at;

	/* The long write that the last batches were part of. */
	u64 stream_start, stream_end;
};

static_assert(HY_MIN_FRAMES / 5 >= RESERVED_BLOCKS);

/* A fifth, so that two batches and an open epoch leave room for the next batch to gather. */
static unsigned int batch_capacity(u32 nr_frames)
{
	return min(nr_frames / 5, MAX_BATCH_BLOCKS);
}

u64 hy_destager_bytes(u32 nr_frames)
{
	return sizeof(struct hy_destager) + 2 * RESERVED_BLOCKS * HY_BLOCK_SIZE +
	       batch_capacity(nr_frames) * (2 * sizeof(struct hy_io) + 2 * sizeof(void *) +
					    sizeof(struct hy_extent));
}

static bool has_pressure(struct hy_destager *destager, unsigned int in_flight)
{
	unsigned int percent = hy_buffer_pressure(destager->buffer, in_flight);

	if (percent >= hy_get(destager->core, HY_KEY_HIGH_WATERMARK))
		destager->above_watermark = true;
	else if (percent <= hy_get(destager->core, HY_KEY_LOW_WATERMARK))
		destager->above_watermark = false;
	return destager->above_watermark || hy_buffer_is_starving(destager->buffer);
}

/* Fills the batch with the blocks that are next to go, in order. */
static void pick(struct hy_destager *destager, struct slot *slot, bool pressure, bool retry)
{
	struct hy_buffer *buffer = destager->buffer;
	struct hy_batch *batch = &slot->batch;
	unsigned int max = destager->capacity;

	batch->nr = 0;
	if (hy_buffer_is_emptying(buffer))
		hy_victims_pick(buffer, batch, max, HY_VICTIMS_OWED);
	if (!batch->nr && retry)
		hy_victims_pick(buffer, batch, max, HY_VICTIMS_STUCK);
	slot->retries = retry && batch->nr;
	if (!batch->nr && pressure) {
		/* The cold ones may be just those that a failed SSD holds up. */
		if (!hy_cache_is_stranded(destager->cache))
			hy_victims_pick(buffer, batch, max, HY_VICTIMS_COLD);
		if (batch->nr <= max / 4)
			hy_victims_pick(buffer, batch, max, HY_VICTIMS_ANY);
	}
	hy_sort_blocks(batch->ios, batch->nr, sizeof(*batch->ios));
}

static void grow_memory(struct slot *slot, unsigned int nr)
{
	for (; slot->nr_blocks < nr; slot->nr_blocks++) {
		slot->blocks[slot->nr_blocks] = hy_block_alloc(hy_batch_gfp(slot->nr_blocks));
		if (!slot->blocks[slot->nr_blocks])
			return;
	}
}

static void shrink_memory(struct slot *slot, unsigned int nr)
{
	while (slot->nr_blocks > nr)
		hy_block_free(slot->blocks[--slot->nr_blocks]);
}

/* Short of memory, the batch shrinks to what there is, and the rest is put back. */
static void load(struct hy_destager *destager, struct slot *slot)
{
	unsigned int i;

	grow_memory(slot, slot->batch.nr);
	for (i = 0; i < slot->batch.nr; i++) {
		struct hy_io *io = &slot->batch.ios[i];

		io->data = i < slot->nr_blocks ? slot->blocks[i] : NULL;
		if (io->data)
			hy_victim_load(destager->buffer, io);
		else
			io->status = BLK_STS_AGAIN;
		cond_resched();
	}
}

static bool may_stay(const struct hy_io *io)
{
	return !io->status && !(io->flags & (HY_IO_DISCARD | HY_IO_OWED)) &&
	       io->sectors == HY_ALL_SECTORS;
}

static unsigned int find_extents(struct hy_batch *batch, struct hy_extent *extents)
{
	unsigned int i, nr = 0;

	for (i = 0; i < batch->nr; i++) {
		struct hy_io *io = &batch->ios[i];

		if (!may_stay(io))
			continue;
		if (i && may_stay(io - 1) && io[-1].block + 1 == io->block)
			extents[nr - 1].blocks++;
		else
			extents[nr++] = (struct hy_extent){ .first = i, .blocks = 1 };
	}
	return nr;
}

static bool is_with_origin(struct slot *slot)
{
	return slot && !hy_group_is_done(&slot->batch.origin.group);
}

/* How long the origin will still be busy with the batch in flight. */
static s64 origin_backlog(struct hy_destager *destager, struct slot *last)
{
	ktime_t began;

	if (!is_with_origin(last))
		return 0;
	began = max(last->batch.started, destager->origin_free_at);
	return hy_service_ns(&destager->origin_speed, 0, last->batch.origin.blocks) -
	       ktime_to_ns(ktime_sub(ktime_get(), began));
}

static void split(struct hy_destager *destager, struct hy_batch *batch, unsigned int nr_extents,
		  struct slot *last)
{
	unsigned long cutoff = hy_get(destager->core, HY_KEY_SEQUENTIAL_CUTOFF);
	struct hy_extent *longest = destager->extents;
	s64 cache_ns;
	u64 block;

	hy_split(destager->extents, nr_extents, &destager->origin_speed, &destager->cache_speed);
	if (!cutoff || !nr_extents || longest->blocks < STREAM_EXTENT)
		return;

	block = batch->ios[longest->first].block;
	if (block != destager->stream_end)
		destager->stream_start = block;
	destager->stream_end = block + longest->blocks;
	if (block - destager->stream_start < cutoff >> HY_BLOCK_SHIFT)
		return;

	/* An SSD with the log has had every byte once already, and is what the writer waits for. */
	if (destager->core->members.member[HY_ROLE_CACHE].users & HY_USER_BUFFER) {
		longest->to_origin = longest->blocks;
		return;
	}

	/*
	 * A stream may be far larger than the SSD, and then all the time that the origin
	 * idles or seeks is lost.  So it is not cut finer, and the SSD gets only what it
	 * can finish before the origin is free.
	 */
	cache_ns = hy_service_ns(&destager->cache_speed, 1, longest->blocks);
	longest->to_origin = origin_backlog(destager, last) >= cache_ns ? 0 : longest->blocks;
}

/* Says of each block which device should have it, and how much that matters. */
static void distribute(struct hy_destager *destager, struct hy_batch *batch, struct slot *last)
{
	enum hy_destage_to to = hy_get(destager->core, HY_KEY_DESTAGE_TO);
	unsigned int i, j, nr = find_extents(batch, destager->extents);

	if (!hy_cache_takes_dirty(destager->cache))
		to = HY_TO_ORIGIN;
	else if (to == HY_TO_SPLIT && hy_device_failed(&destager->core->origin))
		to = HY_TO_CACHE;
	if (to == HY_TO_SPLIT)
		split(destager, batch, nr, last);

	for (i = 0; i < nr; i++) {
		const struct hy_extent *extent = &destager->extents[i];
		u32 to_origin = to == HY_TO_ORIGIN ? extent->blocks : extent->to_origin;
		u16 flags = 0;

		if (to != HY_TO_CACHE && extent->blocks >= HY_LONG_EXTENT)
			flags |= HY_IO_LONG;
		if (to != HY_TO_CACHE && extent->blocks >= STREAM_EXTENT)
			flags |= HY_IO_STREAM;
		for (j = 0; j < extent->blocks; j++)
			batch->ios[extent->first + j].flags |= flags |
							       (j < to_origin ? 0 : HY_IO_MAY_STAY);
	}
}

/* A batch that queued behind the last one is timed from when the device became free. */
static void learn(struct hy_speed *speed, ktime_t *free_at, const struct hy_batch *batch,
		  const struct hy_batch_load *load)
{
	ktime_t began = max(batch->started, *free_at);

	if (!load->blocks || load->group.status || load->group.finished <= began)
		return;
	hy_speed_learn(speed, load->runs, load->blocks,
		       ktime_to_ns(ktime_sub(load->group.finished, began)));
	*free_at = load->group.finished;
}

static void finish(struct hy_destager *destager, struct slot *slot)
{
	struct hy_batch *batch = &slot->batch;
	unsigned int i, done = 0, refused = 0;

	hy_cache_finish_batch(destager->cache, batch);
	learn(&destager->origin_speed, &destager->origin_free_at, batch, &batch->origin);
	learn(&destager->cache_speed, &destager->cache_free_at, batch, &batch->cache);
	hy_victims_release(destager->buffer, batch);

	for (i = 0; i < batch->nr; i++) {
		done += !batch->ios[i].status;
		refused += batch->ios[i].status == BLK_STS_AGAIN && batch->ios[i].data;
	}

	/* What was stuck is moving again, so go on with it. */
	if (slot->retries && done) {
		destager->retry_delay = HY_RETRY_DELAY;
		WRITE_ONCE(destager->retry_due, true);
	}
	if (refused > done)
		hy_cache_wait_for_room(destager->cache);
}

/* Starts the next batch if one is due, and finishes it or @last.  Returns the one in flight. */
static struct slot *step(struct hy_destager *destager, struct slot *last)
{
	struct slot *next = &destager->slots[last == destager->slots];
	bool pressure = has_pressure(destager, last ? last->batch.nr : 0);
	bool retry = !last && xchg(&destager->retry_due, false);

	/* A drain moves on only at the end of a run, which writers could put off for ever. */
	destager->cut_short = pressure && hy_buffer_is_draining(destager->buffer);
	pressure &= !destager->cut_short;

	next->batch.nr = 0;
	if (READ_ONCE(destager->running) &&
	    (pressure || retry || hy_buffer_is_emptying(destager->buffer))) {
		/* A range goes down after all earlier writes there, and before all later ones. */
		if (!hy_ranges_are_due(destager->buffer, retry)) {
			pick(destager, next, pressure, retry);
		} else if (!last) {
			hy_ranges_destage(destager->buffer);
			pick(destager, next, pressure, retry);
		}
	}

	if (next->batch.nr) {
		load(destager, next);
		hy_victims_prepare(destager->buffer);
		next->batch.may_pass = !hy_buffer_is_held_up(destager->buffer);
		distribute(destager, &next->batch, last);
		hy_cache_start_batch(destager->cache, &next->batch);
		if (next->batch.cache.blocks && !next->batch.origin.blocks && is_with_origin(last))
			swap(next, last);
	}
	if (last)
		finish(destager, last);
	return next->batch.nr ? next : NULL;
}

static void destage(struct work_struct *work)
{
	struct hy_destager *destager = container_of(work, struct hy_destager, work);
	struct slot *last, *next = NULL;
	unsigned int request;

	if (!READ_ONCE(destager->running))
		return;

	request = hy_buffer_begin_destaging(destager->buffer);
	do {
		last = next;
		next = step(destager, last);
	} while (last || next);
	shrink_memory(&destager->slots[0], RESERVED_BLOCKS);
	shrink_memory(&destager->slots[1], RESERVED_BLOCKS);

	if (!READ_ONCE(destager->running))
		return;
	if (destager->cut_short)
		hy_destager_kick(destager);
	if (hy_buffer_end_destaging(destager->buffer, request, destager->cut_short))
		destager->retry_delay = HY_RETRY_DELAY;
	else if (queue_delayed_work(destager->queue, &destager->retry_timer, destager->retry_delay))
		destager->retry_delay = min_t(unsigned long, 2 * destager->retry_delay,
					      MAX_RETRY_DELAY);
}

static void retry(struct work_struct *work)
{
	struct hy_destager *destager = container_of(to_delayed_work(work), struct hy_destager,
						    retry_timer);

	WRITE_ONCE(destager->retry_due, true);
	hy_destager_kick(destager);
}

void hy_destager_kick(struct hy_destager *destager)
{
	if (READ_ONCE(destager->running))
		queue_work(destager->queue, &destager->work);
}

void hy_destager_start(struct hy_destager *destager)
{
	WRITE_ONCE(destager->running, true);
	hy_destager_kick(destager);
}

void hy_destager_halt(struct hy_destager *destager)
{
	WRITE_ONCE(destager->running, false);
}

void hy_destager_stop(struct hy_destager *destager)
{
	hy_destager_halt(destager);
	cancel_work_sync(&destager->work);
	cancel_delayed_work_sync(&destager->retry_timer);
}

static bool init_slot(struct hy_destager *destager, struct slot *slot)
{
	slot->batch.ios = kvcalloc(destager->capacity, sizeof(struct hy_io), GFP_KERNEL);
	slot->blocks = kvcalloc(destager->capacity, sizeof(void *), GFP_KERNEL);
	if (!slot->batch.ios || !slot->blocks)
		return false;

	for (; slot->nr_blocks < RESERVED_BLOCKS; slot->nr_blocks++) {
		slot->blocks[slot->nr_blocks] = hy_block_alloc(GFP_KERNEL);
		if (!slot->blocks[slot->nr_blocks])
			return false;
	}
	return true;
}

static void exit_slot(struct slot *slot)
{
	shrink_memory(slot, 0);
	kvfree(slot->blocks);
	kvfree(slot->batch.ios);
}

struct hy_destager *hy_destager_create(struct hy_core *core, struct hy_buffer *buffer,
				       struct hy_cache *cache, u32 nr_frames)
{
	struct hy_destager *destager = kzalloc(sizeof(*destager), GFP_KERNEL);

	if (!destager)
		return NULL;

	destager->core = core;
	destager->buffer = buffer;
	destager->cache = cache;
	destager->capacity = batch_capacity(nr_frames);
	destager->retry_delay = HY_RETRY_DELAY;
	destager->origin_speed = HY_SPEED_OF_HDD;
	destager->cache_speed = HY_SPEED_OF_SSD;
	INIT_WORK(&destager->work, destage);
	INIT_DELAYED_WORK(&destager->retry_timer, retry);

	/* Or the writers that a batch lets go would keep the next from the devices. */
	destager->queue = hy_alloc_queue(core, "destage", WQ_UNBOUND | WQ_HIGHPRI);
	destager->extents = kvcalloc(destager->capacity, sizeof(struct hy_extent), GFP_KERNEL);
	if (destager->queue && destager->extents && init_slot(destager, &destager->slots[0]) &&
	    init_slot(destager, &destager->slots[1]))
		return destager;

	hy_destager_destroy(destager);
	return NULL;
}

void hy_destager_destroy(struct hy_destager *destager)
{
	hy_destager_stop(destager);
	if (destager->queue)
		destroy_workqueue(destager->queue);
	exit_slot(&destager->slots[0]);
	exit_slot(&destager->slots[1]);
	kvfree(destager->extents);
	kfree(destager);
}
