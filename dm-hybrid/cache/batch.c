// SPDX-License-Identifier: GPL-2.0
/*
 * Batches of writes from the tier above, which keeps each block until we say that
 * it is durable here.  So a batch that a crash cuts short is simply sent again.
 */
#include "internal.h"

/* The share of slots that may be dirty.  The rest keeps read misses admissible. */
#define MAX_DIRTY_PERCENT 90

/* The block goes to the SSD alone. */
static bool stays(const struct hy_io *io)
{
	return (io->flags & (HY_IO_CACHE | HY_IO_ORIGIN)) == HY_IO_CACHE;
}

bool hy_cache_takes_dirty(struct hy_cache *cache)
{
	return hy_cache_works(cache) && READ_ONCE(cache->drain) != HY_DRAIN_RUNNING &&
	       hy_get(cache->core, HY_KEY_MODE) == HY_MODE_WRITEBACK;
}

static void begin_dirtying(struct hy_cache *cache, struct hy_batch *batch)
{
	unsigned int i;

	batch->dirties = false;
	for (i = 0; i < batch->nr && !(batch->ios[i].flags & HY_IO_MAY_STAY); i++)
		;
	if (i == batch->nr)
		return;

	mutex_lock(&cache->map_lock);
	if (hy_cache_takes_dirty(cache)) {
		/* The other member must know, or it would start without this one. */
		hy_members_change(cache->core, HY_VOLUME_CACHE_DIRTY, 0);
		cache->dirtying_batches++;
		batch->dirties = true;
	}
	mutex_unlock(&cache->map_lock);
}

/* Returns false if the block should go to the origin after all. */
static bool route_to_cache(struct hy_cache *cache, struct hy_io *io, const struct hy_cell *cell,
			   struct hy_reference *reference)
{
	if (cell->state >= HY_CELL_DIRTY) {
		/* A torn write would destroy the base that the caller's pieces need. */
		if (!(io->flags & HY_IO_WHOLE))
			return false;
		hy_cell_set_state(cache, cell->number, HY_CELL_SUPERSEDED);
		hy_cell_touch(cache, reference, io->block, cell->number);
		io->place = hy_cell_place(cache, cell->number);
		io->flags |= HY_IO_CACHE;
		return true;
	}

	/* A small write costs the origin less in the cleaner's sweep than by itself. */
	if (hy_dirty_percent(cache) >= MAX_DIRTY_PERCENT) {
		if (io->flags & HY_IO_LONG || READ_ONCE(cache->stuck) ||
		    hy_device_failed(&cache->core->origin))
			return false;
		WRITE_ONCE(cache->starved, true);
		io->status = BLK_STS_AGAIN;
		return true;
	}

	reference->flags |= io->flags & HY_IO_STREAM ? HY_REF_SPARE : HY_REF_FORCE;
	return hy_cell_claim(cache, reference, io, GENMASK(HY_CELL_LAST_EVICTABLE, 0));
}

static void route_to_origin(struct hy_cache *cache, struct hy_io *io, const struct hy_cell *cell,
			    struct hy_reference *reference)
{
	bool has_all_data = !(io->flags & HY_IO_DISCARD) && io->sectors == HY_ALL_SECTORS;

	if (cell->state == HY_CELL_DIRTY)
		hy_cell_set_state(cache, cell->number, HY_CELL_REPLACING);

	reference->flags &= ~(HY_REF_SPARE | HY_REF_FORCE);
	reference->sequential = io->flags & HY_IO_STREAM &&
				hy_get(cache->core, HY_KEY_SEQUENTIAL_CUTOFF);
	if (has_all_data)
		hy_cell_claim(cache, reference, io, hy_write_policy_states(cache));
	if (!(io->flags & HY_IO_DISCARD))
		io->flags |= HY_IO_ORIGIN;
	if (io->flags & HY_IO_STREAM)
		WRITE_ONCE(cache->streamed_at, jiffies);
}

static void route(struct hy_cache *cache, struct hy_batch *batch, struct hy_io *io,
		  struct hy_reference *reference)
{
	unsigned long busy = BIT(HY_CELL_CLEANING);
	struct hy_cell cell;

	/* These wait for a commit of the map, which a failed SSD will not have. */
	if (!batch->passes_cache)
		busy |= BIT(HY_CELL_CLEANED) | BIT(HY_CELL_RETIRED);

	reference->flags = HY_REF_WRITE | (io->flags & HY_IO_METADATA ? HY_REF_META : 0);
	reference->sequential = false;

	write_seqlock_irq(&cache->lock);
	cell = hy_cell_find(cache, io->block);
	if (hy_cell_is(&cell, busy))
		io->status = BLK_STS_AGAIN;
	else if (!batch->dirties || batch->passes_cache || !(io->flags & HY_IO_MAY_STAY) ||
		 !route_to_cache(cache, io, &cell, reference))
		route_to_origin(cache, io, &cell, reference);
	write_sequnlock_irq(&cache->lock);
}

static void start_load(struct hy_batch *batch, struct hy_batch_load *load,
		       struct hy_device *device, u16 target)
{
	unsigned int i;

	load->blocks = 0;
	for (i = 0; i < batch->nr; i++)
		load->blocks += !!(batch->ios[i].flags & target);

	hy_group_init(&load->group);
	load->runs = hy_group_submit(&load->group, device, REQ_OP_WRITE, batch->ios, batch->nr,
				     target);
	hy_group_close(&load->group);
}

void hy_cache_start_batch(struct hy_cache *cache, struct hy_batch *batch)
{
	struct hy_reference reference = {};
	blk_status_t refusal;
	unsigned int i;

	begin_dirtying(cache, batch);
	refusal = hy_stranded_refusal(cache);
	batch->passes_cache = refusal;
	for (i = 0; i < batch->nr; i++) {
		struct hy_io *io = &batch->ios[i];

		if (!io->status && refusal &&
		    !(batch->may_pass && hy_stranded_allows_io(cache, io)))
			io->status = refusal;
		if (!io->status)
			route(cache, batch, io, &reference);
	}

	batch->started = ktime_get();
	hy_retry_begin(&batch->origin.retry, &cache->core->origin, HY_BACKGROUND);
	hy_retry_begin(&batch->cache.retry, cache->device, HY_VITAL);
	start_load(batch, &batch->origin, &cache->core->origin, HY_IO_ORIGIN);
	start_load(batch, &batch->cache, cache->device, HY_IO_CACHE);
}

static bool is_discard(const struct hy_io *io)
{
	return io->flags & HY_IO_DISCARD && !io->status;
}

static bool send_discards(struct hy_cache *cache, struct hy_batch *batch)
{
	struct hy_io *ios = batch->ios;
	unsigned int i, count;
	bool sent = false;

	for (i = 0; i < batch->nr; i += count) {
		count = 1;
		if (!is_discard(&ios[i]))
			continue;
		while (i + count < batch->nr && is_discard(&ios[i + count]) &&
		       ios[i + count].block == ios[i].block + count)
			count++;
		hy_origin_discard(&cache->core->origin, ios[i].block * HY_BLOCK_SECTORS,
				  count * HY_BLOCK_SECTORS);
		sent = true;
	}
	return sent;
}

/* Leaves a status on each of the origin's blocks that is not durable. */
static void finish_origin(struct hy_cache *cache, struct hy_batch *batch)
{
	struct hy_io *io;
	bool flushed;

	hy_group_wait(&batch->origin.group);
	if (!send_discards(cache, batch) && !batch->origin.blocks)
		return;

	flushed = hy_origin_settle(&batch->origin.retry, batch->ios, batch->nr);
	for (io = batch->ios; io < batch->ios + batch->nr; io++) {
		if (is_discard(io)) {
			io->flags |= HY_IO_ORIGIN;
			io->status = flushed ? BLK_STS_OK : BLK_STS_IOERR;
			if (batch->origin.retry.failures)
				hy_origin_distrust(&cache->core->origin);
		}
	}
}

/* Returns whether the SSD has its blocks. */
static bool finish_cache(struct hy_cache *cache, struct hy_batch *batch)
{
	blk_status_t status = hy_group_wait(&batch->cache.group);

	while (batch->cache.blocks) {
		/* The map must not call a cell dirty before its data is durable. */
		if (!status && batch->dirties)
			status = hy_retry_flush(&batch->cache.retry);
		if (!hy_retry_again(&batch->cache.retry, status))
			break;
		status = hy_device_transfer(cache->device, REQ_OP_WRITE, batch->ios, batch->nr,
					    HY_IO_CACHE);
	}
	return !status;
}

static void publish(struct hy_cache *cache, struct hy_io *io, bool on_cache)
{
	if (stays(io)) {
		enum hy_cell_state state = on_cache ? HY_CELL_DIRTY : HY_CELL_EMPTY;
		u64 cell = hy_place_cell(cache, io->place);

		if (on_cache)
			WRITE_ONCE(cache->rewrites, cache->rewrites + 1);
		/* A superseded cell that could not be rewritten stays so: the origin is stale. */
		if (on_cache || hy_index_state(&cache->index, cell) != HY_CELL_SUPERSEDED)
			on_cache &= hy_cell_publish(cache, io, state);
		if (!on_cache)
			io->status = BLK_STS_AGAIN;
	} else if (io->flags & HY_IO_CACHE) {
		hy_cell_publish(cache, io, on_cache ? HY_CELL_CLEAN : HY_CELL_EMPTY);
	} else if (io->flags & HY_IO_ORIGIN && !io->status) {
		hy_cell_overwritten(cache, io->block, io->sectors, true);
	} else if (io->flags & HY_IO_ORIGIN) {
		struct hy_cell cell = hy_cell_find(cache, io->block);

		if (cell.state == HY_CELL_REPLACING)
			hy_cell_set_state(cache, cell.number, HY_CELL_DIRTY);
	}
}

/* The SSD has failed, and the caller keeps its blocks: their cells are no only copies. */
static void take_back(struct hy_cache *cache, struct hy_batch *batch)
{
	struct hy_io *io;

	for (io = batch->ios; io < batch->ios + batch->nr; io++) {
		if (stays(io) && !io->status)
			hy_cells_change(cache, hy_place_cell(cache, io->place), HY_CELL_DIRTY,
					io->flags & HY_IO_WHOLE ? HY_CELL_SUPERSEDED :
								  HY_CELL_RETIRED);
		io->status = io->status ?: BLK_STS_AGAIN;
	}
}

void hy_cache_finish_batch(struct hy_cache *cache, struct hy_batch *batch)
{
	bool on_cache = finish_cache(cache, batch);
	unsigned int i;

	finish_origin(cache, batch);
	if (!cache->indexed)
		return;

	mutex_lock(&cache->map_lock);
	for (i = 0; i < batch->nr; i++) {
		write_seqlock_irq(&cache->lock);
		publish(cache, &batch->ios[i], on_cache);
		write_sequnlock_irq(&cache->lock);
	}
	/* Even if no block was cached: the map may still name an evicted copy of one. */
	if (hy_map_commit(cache) && !batch->passes_cache)
		take_back(cache, batch);
	cache->dirtying_batches -= batch->dirties;
	mutex_unlock(&cache->map_lock);
	hy_cache_kick(cache);
}

void hy_cache_wait_for_room(struct hy_cache *cache)
{
	unsigned int rounds = READ_ONCE(cache->rounds);

	wait_event_idle_timeout(cache->wait, READ_ONCE(cache->rounds) != rounds,
				msecs_to_jiffies(20));
}
