// SPDX-License-Identifier: GPL-2.0
/*
 * The destager keeps two batches in flight.  So the origin already has the next one queued while
 * we flush and record the last.  A batch for the SSD alone overtakes one that is still waiting
 * for the origin.
 */
#include <linux/slab.h>

#include "io/sort.h"
#include "volume/destage/clears.h"
#include "volume/destage/destager.h"
#include "volume/destage/load.h"
#include "volume/destage/router.h"

#define MAX_BATCH_BLOCKS	4096U
#define RESERVED_BLOCKS		4
#define MAX_RETRY_DELAY		(4 * HY_RETRY_DELAY)

/* A batch, and the memory for its data. */
struct lane {
	struct hy_batch batch;
	void **blocks;			/* all but the reserved ones are freed after each run */
	unsigned int nr_blocks;
	bool retries;			/* the batch is a retry of stuck blocks */
};

struct hy_destager {
	/* Constant. */
	struct hy_buffered *buffered;
	struct workqueue_struct *queue;
	struct work_struct work;
	struct delayed_work retry_timer;
	unsigned int capacity;		/* of a batch, in blocks */

	/* No lock. */
	bool running;
	bool retry_due;

	/* The rest belongs to the work item. */
	struct lane lanes[2];
	struct hy_router router;
	hy_block_t hand;		/* where the search for victims goes on */
	bool above_watermark;
	bool cut_short;			/* this run leaves the pressure for the next one */
	unsigned long retry_delay;
};

static_assert(HY_MIN_FRAMES / 5 >= RESERVED_BLOCKS);

/* A fifth of the buffer.  Two batches and an open epoch then leave room for the next batch. */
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
	struct hy_buffer *buffer = destager->buffered->buffer;
	unsigned int percent = hy_space_pressure(&buffer->space, in_flight);

	if (percent >= hy_setting(buffer->settings, HY_KEY_HIGH_WATERMARK))
		destager->above_watermark = true;
	else if (percent <= hy_setting(buffer->settings, HY_KEY_LOW_WATERMARK))
		destager->above_watermark = false;
	return destager->above_watermark || hy_room_is_starving(&destager->buffered->room);
}

static bool is_crowding(struct hy_destager *destager)
{
	return hy_places_are_scattered(&destager->buffered->buffer->places);
}

static void pick_kind(struct hy_destager *destager, struct hy_batch *batch, enum hy_victims which)
{
	hy_victims_pick(destager->buffered, &destager->hand, batch, destager->capacity, which);
}

/* Fills the batch with the blocks that are next to go, in order. */
static void pick(struct hy_destager *destager, struct lane *lane, bool pressure, bool retry)
{
	struct hy_buffered *buffered = destager->buffered;
	struct hy_batch *batch = &lane->batch;

	batch->nr = 0;
	if (hy_emptier_is_busy(&buffered->emptier))
		pick_kind(destager, batch, HY_VICTIMS_OWED);
	if (!batch->nr && retry)
		pick_kind(destager, batch, HY_VICTIMS_STUCK);
	lane->retries = retry && batch->nr;
	if (!batch->nr && pressure) {
		/* The cold blocks may be just the ones that a stranded SSD holds up. */
		if (!hy_ssd_is_stranded(&buffered->cached->cache->ssd))
			pick_kind(destager, batch, HY_VICTIMS_COLD);
		if (batch->nr <= destager->capacity / 4)
			pick_kind(destager, batch, HY_VICTIMS_ANY);
	}
	if (!batch->nr && is_crowding(destager))
		pick_kind(destager, batch, HY_VICTIMS_PLACED);
	hy_sort(batch->ios, batch->nr, sizeof(*batch->ios));
}

/* The lane's @nth block of memory, which is one that it has or the next.  May return NULL. */
static void *memory_of(struct lane *lane, unsigned int nth)
{
	if (nth == lane->nr_blocks) {
		lane->blocks[nth] = hy_memory_alloc(hy_memory_gfp(nth));
		lane->nr_blocks += !!lane->blocks[nth];
	}
	return lane->blocks[nth];
}

static void shrink_memory(struct lane *lane, unsigned int nr)
{
	while (lane->nr_blocks > nr)
		hy_memory_free(lane->blocks[--lane->nr_blocks]);
}

/* If memory is short, the blocks that get none stay in the buffer for a later batch. */
static void load(struct hy_destager *destager, struct lane *lane)
{
	unsigned int i, used = 0;
	bool short_of_memory = false;

	for (i = 0; i < lane->batch.nr; i++) {
		struct hy_io *io = &lane->batch.ios[i];

		io->data = short_of_memory ? NULL : memory_of(lane, used);
		short_of_memory = !io->data;
		if (io->data)
			hy_load_victim(destager->buffered, io);
		else
			io->status = BLK_STS_AGAIN;
		used += !(io->flags & HY_IO_LENT);
		cond_resched();
	}
	hy_load_bases(destager->buffered, &lane->batch);
}

static void start(struct hy_destager *destager, struct lane *lane, struct lane *last)
{
	struct hy_buffered *buffered = destager->buffered;

	load(destager, lane);
	hy_victims_prepare(buffered);
	lane->batch.may_bypass = !hy_buffer_is_held_up(buffered->buffer);
	hy_router_route(&destager->router, &lane->batch, last ? &last->batch : NULL);
	hy_batch_start(buffered->cached, &lane->batch);
}

static void finish(struct hy_destager *destager, struct lane *lane)
{
	struct hy_buffered *buffered = destager->buffered;
	struct hy_batch *batch = &lane->batch;
	unsigned int i, done = 0, refused = 0;

	hy_batch_finish(buffered->cached, batch);
	hy_router_learn(&destager->router, batch);
	hy_victims_release(buffered, batch);

	for (i = 0; i < batch->nr; i++) {
		done += !batch->ios[i].status;
		refused += batch->ios[i].status == BLK_STS_AGAIN && batch->ios[i].data;
	}

	/* Stuck blocks are moving again, so go on with the others. */
	if (lane->retries && done) {
		destager->retry_delay = HY_RETRY_DELAY;
		WRITE_ONCE(destager->retry_due, true);
	}
	if (refused > done)
		hy_cleaner_wait_for_round(&buffered->cached->cleaner);
}

/* Is a drain under way while writers still go on? */
static bool is_draining_live(struct hy_buffered *buffered)
{
	return hy_emptier_is_draining(&buffered->emptier) &&
	       hy_buffer_tier_state(buffered->buffer) == HY_TIER_ACTIVE;
}

/* Starts the next batch if one is due, and finishes it or @last.  Returns the one in flight. */
static struct lane *step(struct hy_destager *destager, struct lane *last)
{
	struct lane *next = &destager->lanes[last == destager->lanes];
	bool pressure = has_pressure(destager, last ? last->batch.nr : 0);
	bool retry = !last && xchg(&destager->retry_due, false);
	struct hy_buffered *buffered = destager->buffered;

	/* A drain can end only at the end of a run, and writers could prolong a run for ever. */
	destager->cut_short = pressure && is_draining_live(buffered);
	pressure &= !destager->cut_short;

	next->batch.nr = 0;
	if (READ_ONCE(destager->running) &&
	    (pressure || retry || hy_emptier_is_busy(&buffered->emptier) ||
	     is_crowding(destager))) {
		/* A range is destaged after all earlier writes there, and before all later ones. */
		if (!hy_clears_are_due(buffered, retry)) {
			pick(destager, next, pressure, retry);
		} else if (!last) {
			hy_clears_destage(buffered);
			pick(destager, next, pressure, retry);
		}
	}

	if (next->batch.nr) {
		start(destager, next, last);
		if (next->batch.cache.blocks && !next->batch.origin.blocks && last &&
		    hy_batch_waits_for_origin(&last->batch))
			swap(next, last);
	}
	if (last)
		finish(destager, last);
	return next->batch.nr ? next : NULL;
}

static void run(struct work_struct *work)
{
	struct hy_destager *destager = container_of(work, struct hy_destager, work);
	struct hy_emptier *emptier = &destager->buffered->emptier;
	struct lane *last, *next = NULL;
	unsigned int requests;

	if (!READ_ONCE(destager->running))
		return;

	requests = hy_emptier_begin_run(emptier);
	do {
		last = next;
		next = step(destager, last);
	} while (last || next);
	shrink_memory(&destager->lanes[0], RESERVED_BLOCKS);
	shrink_memory(&destager->lanes[1], RESERVED_BLOCKS);

	if (!READ_ONCE(destager->running))
		return;
	if (destager->cut_short)
		hy_destager_kick(destager);
	if (hy_emptier_end_run(emptier, requests, destager->cut_short))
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

static bool init_lane(struct hy_destager *destager, struct lane *lane)
{
	lane->batch.ios = kvcalloc(destager->capacity, sizeof(struct hy_io), GFP_KERNEL);
	lane->blocks = kvcalloc(destager->capacity, sizeof(void *), GFP_KERNEL);
	if (!lane->batch.ios || !lane->blocks)
		return false;

	for (; lane->nr_blocks < RESERVED_BLOCKS; lane->nr_blocks++) {
		lane->blocks[lane->nr_blocks] = hy_memory_alloc(GFP_KERNEL);
		if (!lane->blocks[lane->nr_blocks])
			return false;
	}
	return true;
}

static void exit_lane(struct lane *lane)
{
	shrink_memory(lane, 0);
	kvfree(lane->blocks);
	kvfree(lane->batch.ios);
}

struct hy_destager *hy_destager_create(struct hy_buffered *buffered)
{
	struct hy_destager *destager = kzalloc(sizeof(*destager), GFP_KERNEL);

	if (!destager)
		return NULL;

	destager->buffered = buffered;
	destager->capacity = batch_capacity(buffered->buffer->frames.allocator.size);
	destager->retry_delay = HY_RETRY_DELAY;
	INIT_WORK(&destager->work, run);
	INIT_DELAYED_WORK(&destager->retry_timer, retry);

	/* At normal priority, the writers that one batch wakes would delay the next batch. */
	destager->queue = hy_monitor_alloc_queue(buffered->cached->monitor, "destage",
						 WQ_UNBOUND | WQ_HIGHPRI);
	if (destager->queue &&
	    !hy_router_init(&destager->router, buffered->cached, destager->capacity) &&
	    init_lane(destager, &destager->lanes[0]) && init_lane(destager, &destager->lanes[1]))
		return destager;

	hy_destager_destroy(destager);
	return NULL;
}

void hy_destager_destroy(struct hy_destager *destager)
{
	hy_destager_stop(destager);
	if (destager->queue)
		destroy_workqueue(destager->queue);
	exit_lane(&destager->lanes[0]);
	exit_lane(&destager->lanes[1]);
	hy_router_exit(&destager->router);
	kfree(destager);
}
