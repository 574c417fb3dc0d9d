// SPDX-License-Identifier: GPL-2.0
/*
 * The destager keeps two batches in flight.  So the origin already has the next one queued while
 * we flush and record the last.  A batch for the SSD alone overtakes one that is still waiting
 * for the origin.  A batch for the origin is one round there (see turns.h), and while readers want
 * the origin it goes alone.
 */
#include <linux/slab.h>

#include "io/sort.h"
#include "volume/destage/clears.h"
#include "volume/destage/destager.h"
#include "volume/destage/load.h"
#include "volume/destage/router.h"

#define MAX_BATCH_BLOCKS	4096U
#define IDLE_BATCH_BLOCKS	64U
#define RESERVED_BLOCKS		4
#define MAX_RETRY_DELAY		(4 * HY_RETRY_DELAY)

/* A batch, and the memory for its data. */
struct lane {
	struct hy_batch batch;
	void **blocks;			/* all but the reserved ones are freed after each run */
	unsigned int nr_blocks;
	enum hy_destage_to to;
	bool retries;			/* the batch is a retry of stuck blocks */
};

struct hy_destager {
	/* Constant. */
	struct hy_buffered *buffered;
	struct workqueue_struct *queue;
	struct work_struct work;
	struct delayed_work retry_timer, pause_timer;
	void *reserve;			/* arrays for batches of ->least_capacity */
	unsigned int least_capacity;

	/* No lock. */
	bool running;
	bool retry_due;

	/* The rest belongs to the work item. */
	unsigned int capacity;		/* of a batch, in blocks */
	void *arrays;			/* the reserve, or larger ones */
	bool may_grow;			/* this run has not tried to */
	struct lane lanes[2];
	struct hy_router router;
	struct hy_picker picker;
	struct hy_clearer clearer;
	u64 aged_at;			/* all data from before then has left, or is stuck */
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

#define ARRAY_BYTES (2 * sizeof(struct hy_io) + 2 * sizeof(void *) + sizeof(struct hy_extent))

u64 hy_destager_bytes(u32 nr_frames, bool busy)
{
	return sizeof(struct hy_destager) + 2 * RESERVED_BLOCKS * HY_BLOCK_SIZE +
	       (busy ? batch_capacity(nr_frames) : IDLE_BATCH_BLOCKS) * ARRAY_BYTES;
}

static bool has_pressure(struct hy_destager *destager, unsigned int in_flight)
{
	const struct hy_settings *settings = destager->buffered->cached->settings;
	unsigned int percent = hy_room_pressure(&destager->buffered->room, in_flight);

	if (percent >= hy_setting(settings, HY_KEY_HIGH_WATERMARK))
		destager->above_watermark = true;
	else if (percent <= hy_setting(settings, HY_KEY_LOW_WATERMARK))
		destager->above_watermark = false;
	return destager->above_watermark || hy_room_is_starving(&destager->buffered->room);
}

static bool is_crowding(struct hy_destager *destager)
{
	struct hy_room *room = &destager->buffered->room;

	WRITE_ONCE(room->foreign_holds,
		   min(room->foreign_holds, hy_places_nr_held(&room->buffer->places)));
	return hy_room_is_crowding(room);
}

/* Is it too early for a round at the origin?  If it is urgent and can, this waits instead. */
static bool misses_turn(struct hy_destager *destager, struct lane *last, struct hy_turn turn)
{
	struct hy_turns *turns = &destager->buffered->cached->origin->turns;
	unsigned long delay;

	if (last && last->batch.origin.blocks &&
	    (!turn.urgent || hy_turns_used_within(turns, HY_BY_USER, HZ)))
		return true;

	delay = hy_turns_wait(turns, turn);
	if (delay && turn.urgent && !last) {
		schedule_timeout_idle(delay);
		return false;
	}
	if (delay && !turn.urgent)
		mod_delayed_work(destager->queue, &destager->pause_timer, delay);
	return delay;
}

/* How many blocks of a batch of @which can be left on the SSD. */
static u64 room_in_cache(struct hy_destager *destager, enum hy_victims which)
{
	struct hy_buffered *buffered = destager->buffered;
	struct hy_cached *cached = buffered->cached;

	if ((which == HY_VICTIMS_OWED && hy_emptier_needs_origin(&buffered->emptier)) ||
	    hy_router_avoids_cache(&destager->router))
		return 0;

	/* Old data would only pass through the SSD.  That is worth its wear if we would wait. */
	if (which == HY_VICTIMS_AGED && !hy_router_is_placed(&destager->router) &&
	    !hy_setting(cached->settings, HY_KEY_CLEAN_RATE) &&
	    hy_turns_is_awake(&cached->origin->turns))
		return 0;
	return hy_cleaner_room(&cached->cleaner);
}

/* Fills the batch with victims of one kind.  Returns false if it is too early to tell. */
static bool pick_kind(struct hy_destager *destager, struct lane *lane, struct lane *last,
		      enum hy_victims which)
{
	struct hy_buffered *buffered = destager->buffered;
	const struct hy_settings *settings = buffered->cached->settings;
	struct hy_turns *turns = &buffered->cached->origin->turns;
	u64 room = room_in_cache(destager, which), taken = last ? last->batch.cache.blocks : 0;
	struct hy_turn turn = {
		.caller = HY_BY_DESTAGER,
		.urgent = which != HY_VICTIMS_AGED,
		.rate = which == HY_VICTIMS_AGED ? hy_setting(settings, HY_KEY_CLEAN_RATE) : 0,
	};
	u32 most = clamp(batch_capacity(hy_room_size(&buffered->room)), 1U, destager->capacity);
	struct hy_picker *picker = &destager->picker;
	struct hy_batch *batch = &lane->batch;
	struct hy_allowance allowance, round;

	if ((room && room <= taken) ||
	    ((!room || picker->has_kept_out) && misses_turn(destager, last, turn)))
		return false;

	allowance = hy_turns_allow(turns, turn, most);
	round = allowance;
	picker->allowance = &allowance;
	picker->round = room ? &round : NULL;
	picker->has_kept_out = false;
	picker->most = room ? min_t(u64, room - taken, most) : most;
	/* This is no round, but a stream in it should still end with a stripe. */
	if (room) {
		allowance.ns = S64_MAX;
		allowance.most = picker->most;
	}
	picker->full = false;

	/* The cold blocks may be just the ones that a stranded SSD holds up. */
	if (which != HY_VICTIMS_COLD || !hy_tenant_is_stranded(&buffered->cached->tenant))
		hy_victims_pick(buffered, picker, batch, which);
	if (which == HY_VICTIMS_COLD && !picker->full && batch->nr <= picker->most / 4)
		hy_victims_pick(buffered, picker, batch, HY_VICTIMS_ANY);

	lane->to = hy_setting(settings, HY_KEY_DESTAGE_TO);
	if (which == HY_VICTIMS_AGED)
		lane->to = room ? HY_TO_CACHE : HY_TO_ORIGIN;
	if (turn.rate && !room)
		hy_turns_charge(turns, batch->nr);
	return true;
}

/* Fills the batch with the blocks that are next to go, in order. */
static void pick(struct hy_destager *destager, struct lane *lane, struct lane *last, bool pressure,
		 bool retry)
{
	struct hy_emptier *emptier = &destager->buffered->emptier;
	struct hy_batch *batch = &lane->batch;

	/* Read this first, because the blocks that we pick may be the last old ones. */
	batch->since = hy_ages_since(&emptier->holding->ages);
	batch->since = clamp(batch->since, destager->aged_at, hy_clock());

	if (hy_emptier_is_busy(emptier) && !pick_kind(destager, lane, last, HY_VICTIMS_OWED))
		return;
	if (!batch->nr && retry)
		pick_kind(destager, lane, last, HY_VICTIMS_STUCK);
	lane->retries = retry && batch->nr;
	if (!batch->nr && pressure && !pick_kind(destager, lane, last, HY_VICTIMS_COLD))
		return;
	if (!batch->nr && is_crowding(destager) &&
	    pick_kind(destager, lane, last, HY_VICTIMS_PLACED) && !batch->nr && !last &&
	    emptier->buffer->space.pooled)
		WRITE_ONCE(destager->buffered->room.foreign_holds,
			   hy_places_nr_held(&emptier->buffer->places));

	if (!batch->nr && emptier->aged_epoch && pick_kind(destager, lane, last, HY_VICTIMS_AGED) &&
	    !batch->nr && !last && !destager->clearer.unfinished) {
		WRITE_ONCE(emptier->aged_epoch, 0);
		destager->aged_at = emptier->aged_at;
	}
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

/* Lays the arrays for batches of @capacity out in @arrays.  No batch is in flight. */
static void use_arrays(struct hy_destager *destager, void *arrays, unsigned int capacity)
{
	void *old = destager->arrays;
	struct lane *lane;

	destager->arrays = arrays;
	destager->capacity = capacity;
	for (lane = destager->lanes; lane < destager->lanes + 2; lane++) {
		void **blocks = arrays + capacity * sizeof(struct hy_io);

		shrink_memory(lane, RESERVED_BLOCKS);
		if (old)
			memcpy(blocks, lane->blocks, lane->nr_blocks * sizeof(*blocks));
		lane->batch.ios = arrays;
		lane->blocks = blocks;
		arrays = blocks + capacity;
	}
	destager->router.extents = arrays;
	if (old != destager->reserve)
		kvfree(old);
}

/* Most volumes of a pool are idle, so each has large arrays only while it has dirty data. */
static bool wants_to_grow(struct hy_destager *destager)
{
	struct hy_room *room = &destager->buffered->room;

	return destager->may_grow && hy_room_used(room) > destager->capacity &&
	       destager->capacity < batch_capacity(room->buffer->frames.allocator.size);
}

static void grow(struct hy_destager *destager)
{
	unsigned int capacity = batch_capacity(destager->buffered->buffer->frames.allocator.size);
	void *arrays = hy_memory_alloc_if_ample(capacity, ARRAY_BYTES);

	destager->may_grow = false;
	if (arrays)
		use_arrays(destager, arrays, capacity);
}

static void rest(struct hy_destager *destager)
{
	shrink_memory(&destager->lanes[0], RESERVED_BLOCKS);
	shrink_memory(&destager->lanes[1], RESERVED_BLOCKS);
	if (destager->arrays != destager->reserve &&
	    !hy_holding_has_writes(destager->buffered->room.holding))
		use_arrays(destager, destager->reserve, destager->least_capacity);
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
	lane->batch.may_bypass = !hy_room_is_held_up(&buffered->room);
	hy_router_route(&destager->router, &lane->batch, last ? &last->batch : NULL, lane->to);
	hy_batch_start(buffered->cached, &lane->batch);
}

static void finish(struct hy_destager *destager, struct lane *lane)
{
	struct hy_buffered *buffered = destager->buffered;
	struct hy_batch *batch = &lane->batch;
	unsigned int i, done = 0, refused = 0;

	hy_batch_finish(buffered->cached, batch);
	hy_router_finish(&destager->router, batch);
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

/* Waits for direct writes that are in the way of @next.  Returns @last, if still in flight. */
static struct lane *give_way(struct hy_destager *destager, struct lane *next, struct lane *last)
{
	struct hy_direct_writer *direct = &destager->buffered->direct;
	const struct hy_io *io;

	for (io = next->batch.ios; io < next->batch.ios + next->batch.nr; io++) {
		if (!hy_direct_is_passing(direct, io->block, 1))
			continue;
		if (last)
			finish(destager, last);
		last = NULL;
		hy_direct_wait(direct, io->block, 1);
	}
	return last;
}

/* Starts the next batch if one is due, and finishes it or @last.  Returns the one in flight. */
static struct lane *step(struct hy_destager *destager, struct lane *last)
{
	struct lane *next = &destager->lanes[last == destager->lanes];
	bool pressure = has_pressure(destager, last ? last->batch.nr : 0);
	bool retry = !last && xchg(&destager->retry_due, false);
	struct hy_buffered *buffered = destager->buffered;

	/* A drain can end only at the end of a run, and writers could prolong a run for ever. */
	destager->cut_short = pressure && hy_emptier_is_live(&buffered->emptier);
	pressure &= !destager->cut_short;

	next->batch.nr = 0;
	destager->clearer.unfinished = false;
	if (READ_ONCE(destager->running) && !(last && wants_to_grow(destager)) &&
	    (hy_emptier_is_aging(&buffered->emptier) || pressure || retry ||
	     hy_emptier_is_busy(&buffered->emptier) || is_crowding(destager))) {
		if (!last && wants_to_grow(destager))
			grow(destager);

		/* A range is destaged after all earlier writes there, and before all later ones. */
		if (!hy_clears_are_due(buffered, retry)) {
			pick(destager, next, last, pressure, retry);
		} else if (!last) {
			hy_clears_destage(&destager->clearer, buffered);
			pick(destager, next, last, pressure, retry);
		}
	}

	if (next->batch.nr) {
		last = give_way(destager, next, last);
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
	destager->may_grow = true;
	do {
		last = next;
		next = step(destager, last);
	} while (last || next || destager->clearer.unfinished);
	rest(destager);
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

static void end_pause(struct work_struct *work)
{
	hy_destager_kick(container_of(to_delayed_work(work), struct hy_destager, pause_timer));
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
	cancel_delayed_work_sync(&destager->pause_timer);
}

static bool init_lane(struct lane *lane)
{
	for (; lane->nr_blocks < RESERVED_BLOCKS; lane->nr_blocks++) {
		lane->blocks[lane->nr_blocks] = hy_memory_alloc(GFP_KERNEL);
		if (!lane->blocks[lane->nr_blocks])
			return false;
	}
	return true;
}

static bool alloc_reserve(struct hy_destager *destager)
{
	struct hy_buffer *buffer = destager->buffered->buffer;

	destager->least_capacity = batch_capacity(buffer->frames.allocator.size);
	if (buffer->space.pooled)
		destager->least_capacity = min(destager->least_capacity, IDLE_BATCH_BLOCKS);
	destager->reserve = kvcalloc(destager->least_capacity, ARRAY_BYTES, GFP_KERNEL);
	if (!destager->reserve)
		return false;
	use_arrays(destager, destager->reserve, destager->least_capacity);
	return init_lane(&destager->lanes[0]) && init_lane(&destager->lanes[1]);
}

struct hy_destager *hy_destager_create(struct hy_buffered *buffered)
{
	struct hy_destager *destager = kvzalloc(sizeof(*destager), GFP_KERNEL);

	if (!destager)
		return NULL;

	destager->buffered = buffered;
	destager->picker.hand = hy_origin_first(buffered->cached->origin);
	hy_router_init(&destager->router, buffered->cached);
	destager->retry_delay = HY_RETRY_DELAY;
	INIT_WORK(&destager->work, run);
	INIT_DELAYED_WORK(&destager->retry_timer, retry);
	INIT_DELAYED_WORK(&destager->pause_timer, end_pause);

	/* At normal priority, the writers that one batch wakes would delay the next batch. */
	destager->queue = hy_monitor_alloc_queue(buffered->cached->monitor, "destage",
						 WQ_UNBOUND | WQ_HIGHPRI);
	if (destager->queue && alloc_reserve(destager))
		return destager;

	hy_destager_destroy(destager);
	return NULL;
}

void hy_destager_destroy(struct hy_destager *destager)
{
	hy_destager_stop(destager);
	if (destager->queue)
		destroy_workqueue(destager->queue);
	shrink_memory(&destager->lanes[0], 0);
	shrink_memory(&destager->lanes[1], 0);
	if (destager->arrays != destager->reserve)
		kvfree(destager->arrays);
	kvfree(destager->reserve);
	kvfree(destager);
}
