// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/walk.h"
#include "volume/cached/batch.h"

/* Does the block go to the SSD alone, to become dirty there? */
static bool stays(const struct hy_io *io)
{
	return (io->flags & (HY_IO_CACHE | HY_IO_ORIGIN)) == HY_IO_CACHE;
}

static void begin_dirtying(struct hy_cached *cached, struct hy_batch *batch)
{
	struct hy_cache *cache = cached->cache;
	unsigned int i;

	batch->dirties = false;
	for (i = 0; i < batch->nr && !(batch->ios[i].flags & HY_IO_MAY_STAY); i++)
		;
	if (i == batch->nr)
		return;

	mutex_lock(&cache->map.lock);
	if (hy_cleaner_allows_dirty(&cached->cleaner)) {
		/* The other member must know first, or it could start without the SSD's data. */
		hy_seat_change(cache->ssd.members, cached->tenant.id, HY_VOLUME_CACHE_DIRTY, 0);
		cache->map.nr_dirtying++;
		cached->tenant.nr_dirtying++;
		batch->dirties = true;
	}
	mutex_unlock(&cache->map.lock);
}

/*
 * A block that has a cell on the SSD already costs nothing to cache.  Several blocks may come with
 * the same cell, but it can be only one block's.  So the first to be routed marks it as claimed.
 */
static void check_own_cell(struct hy_cells *cells, struct hy_io *io)
{
	if (io->flags & HY_IO_IN_CELL && hy_index_state(&cells->index, io->cell) != HY_CELL_EMPTY)
		hy_store_let_go(cells, io);
}

static bool takes_own_cell(const struct hy_io *io)
{
	return io->flags & HY_IO_CACHE && io->flags & HY_IO_IN_CELL;
}

/* Is there room for one more write to the SSD, on the device and in its budget? */
static bool may_write_cache(struct hy_cached *cached, const struct hy_io *io)
{
	struct hy_cache *cache = cached->cache;

	if (io->flags & HY_IO_IN_CELL)
		return true;
	return !hy_placer_is_exhausted(&cache->placer) &&
	       (hy_policy_may_write(&cache->cells.policy) ||
		hy_device_failed(&cached->origin->device));
}

/* Returns false if the block should go to the origin after all. */
static bool route_to_cache(struct hy_cached *cached, struct hy_io *io,
			   const struct hy_cell_view *view, struct hy_reference *reference)
{
	struct hy_cache *cache = cached->cache;

	if (!may_write_cache(cached, io))
		return false;

	if (hy_view_is(view, HY_CELLS_ORIGIN_STALE)) {
		if (io->flags & HY_IO_WHOLE) {
			/* A crash may leave nothing of this cell, but the buffer has all of it. */
			hy_cells_move(&cache->cells, view->cell, HY_CELL_SUPERSEDED);
		} else if (view->state == HY_CELL_DIRTY && hy_cells_relocate(&cache->cells)) {
			/* The buffer's pieces need this cell until the map has the new one. */
			hy_cells_move(&cache->cells, view->cell, HY_CELL_REPLACING);
			io->flags |= HY_IO_MERGED;
		} else {
			return false;
		}
		hy_claims_touch(&cached->tenant.claims, reference, io->block, view->cell);
		hy_claims_aim(&cached->tenant.claims, io, view->cell);
		return true;
	}

	/* A small write waits for room, because it costs the disk less in the cleaner's sweep. */
	if (hy_cleaner_is_at_limit(&cached->cleaner)) {
		if (io->flags & HY_IO_LONG || READ_ONCE(cached->cleaner.stuck) ||
		    hy_device_failed(&cached->origin->device) ||
		    !hy_cells_dirty_bytes_of(&cache->cells, cached->tenant.id))
			return false;
		WRITE_ONCE(cached->cleaner.batch_waits, true);
		io->status = BLK_STS_AGAIN;
		return true;
	}

	reference->flags |= io->flags & HY_IO_STREAM ? HY_REF_SPARE : HY_REF_FORCE;
	return hy_claims_take(&cached->tenant.claims, reference, io, HY_CELLS_EVICTABLE);
}

static void route_to_origin(struct hy_cached *cached, struct hy_io *io,
			    const struct hy_cell_view *view, struct hy_reference *reference)
{
	bool has_all_data = !(io->flags & HY_IO_DISCARD) && io->sectors == HY_ALL_SECTORS;
	struct hy_cache *cache = cached->cache;

	if (view->state == HY_CELL_DIRTY)
		hy_cells_move(&cache->cells, view->cell, HY_CELL_REPLACING);

	reference->flags &= ~(HY_REF_SPARE | HY_REF_FORCE);
	if (io->flags & HY_IO_KEPT_OUT)
		reference->flags |= HY_REF_IDLE;
	reference->sequential = io->flags & HY_IO_STREAM &&
				hy_setting(cached->settings, HY_KEY_SEQUENTIAL_CUTOFF);
	if (has_all_data && may_write_cache(cached, io))
		hy_claims_take(&cached->tenant.claims, reference, io,
			       hy_cached_states_to_update(cached));
	if (!(io->flags & HY_IO_DISCARD))
		io->flags |= HY_IO_ORIGIN;
	if (io->flags & HY_IO_STREAM)
		WRITE_ONCE(cached->cleaner.streamed_at, jiffies);
}

static void route(struct hy_cached *cached, struct hy_batch *batch, struct hy_io *io,
		  struct hy_reference *reference)
{
	struct hy_cells *cells = &cached->cache->cells;
	unsigned long busy = BIT(HY_CELL_CLEANING);
	struct hy_cell_view view;

	/* A stranded SSD's map is never committed, so waiting for that would be for ever. */
	if (!batch->bypasses)
		busy |= HY_CELLS_SETTLING;

	reference->flags = HY_REF_WRITE | (io->flags & HY_IO_METADATA ? HY_REF_META : 0);
	reference->sequential = false;

	if (batch->dirties && io->flags & HY_IO_MAY_STAY)
		hy_placer_prepare_claim(&cached->cache->placer);

	write_seqlock_irq(&cells->lock);
	check_own_cell(cells, io);
	view = hy_cells_find(cells, io->block);
	/* That would be another batch with the same block. */
	WARN_ON_ONCE(view.state == HY_CELL_REPLACING);
	if (hy_view_is(&view, busy))
		io->status = BLK_STS_AGAIN;
	else if (!batch->dirties || batch->bypasses || !(io->flags & HY_IO_MAY_STAY) ||
		 !route_to_cache(cached, io, &view, reference))
		route_to_origin(cached, io, &view, reference);
	if (takes_own_cell(io))
		hy_cells_move(cells, io->cell, HY_CELL_FILLING);
	write_sequnlock_irq(&cells->lock);
}

static unsigned int count_with(const struct hy_batch *batch, u16 mask, u16 flags)
{
	unsigned int i, count = 0;

	for (i = 0; i < batch->nr; i++)
		count += (batch->ios[i].flags & mask) == flags;
	return count;
}

static unsigned int count_extents(const struct hy_batch *batch)
{
	hy_block_t next = HY_NO_BLOCK;
	unsigned int i, count = 0;

	for (i = 0; i < batch->nr; i++) {
		if (batch->ios[i].flags & HY_IO_ORIGIN) {
			count += batch->ios[i].block != next;
			next = hy_block_add(batch->ios[i].block, 1);
		}
	}
	return count;
}

static void start_origin(struct hy_origin *origin, struct hy_batch *batch)
{
	struct hy_batch_side *side = &batch->origin;

	side->blocks = count_with(batch, HY_IO_ORIGIN, HY_IO_ORIGIN);
	hy_group_init(&side->group);
	side->group.priority = HY_PRIORITY_LOW;
	batch->timing.caller = HY_BY_DESTAGER;
	if (side->blocks)
		hy_turns_begin(&origin->turns, &batch->timing, count_extents(batch), side->blocks);
	hy_group_submit(&side->group, &origin->device, REQ_OP_WRITE, batch->ios, batch->nr,
			HY_IO_ORIGIN);
	hy_group_close(&side->group);
}

static void start_cache(struct hy_cache *cache, struct hy_batch *batch)
{
	enum hy_source source = batch->dirties ? HY_FROM_WRITER : HY_FROM_ORIGIN;
	struct hy_batch_side *side = &batch->cache;

	side->blocks = count_with(batch, HY_IO_CACHE, HY_IO_CACHE);
	batch->writes_cache = count_with(batch, HY_IO_CACHE | HY_IO_IN_CELL, HY_IO_CACHE);
	side->runs = 0;
	hy_group_init(&side->group);
	if (batch->writes_cache)
		side->runs = hy_placer_write(&cache->placer, source, &side->group, batch->ios,
					     batch->nr);
	hy_group_close(&side->group);
}

/* After a crash the log overrides the map, so a block that the log has may go in any case. */
static bool may_bypass(struct hy_tenant *tenant, const struct hy_batch *batch,
		       const struct hy_io *io)
{
	return batch->may_bypass &&
	       (io->flags & HY_IO_LOGGED || !hy_stranded_is_cached(&tenant->stranded, io->block));
}

void hy_batch_start(struct hy_cached *cached, struct hy_batch *batch)
{
	struct hy_device *origin = &cached->origin->device, *ssd = cached->cache->ssd.device;
	struct hy_reference reference = {};
	blk_status_t refusal;
	unsigned int i;

	if (hy_ssd_exists(&cached->cache->ssd)) {
		write_seqlock_irq(&cached->cache->cells.lock);
		hy_claims_review_budget(&cached->tenant.claims);
		write_sequnlock_irq(&cached->cache->cells.lock);
	}
	begin_dirtying(cached, batch);
	refusal = hy_cleaner_stranded_status(&cached->cleaner);
	batch->bypasses = refusal;
	for (i = 0; i < batch->nr; i++) {
		struct hy_io *io = &batch->ios[i];

		WARN_ON_ONCE(i && !hy_block_before(io[-1].block, io->block));
		if (!io->status && refusal && !may_bypass(&cached->tenant, batch, io))
			io->status = refusal;
		if (!io->status)
			route(cached, batch, io, &reference);
	}

	batch->started = ktime_get();
	hy_retry_begin(&batch->origin.retry, origin, HY_BACKGROUND);
	hy_retry_begin(&batch->cache.retry, ssd, HY_VITAL);
	start_origin(cached->origin, batch);
	start_cache(cached->cache, batch);
}

static bool is_discard(const struct hy_io *io)
{
	return io->flags & HY_IO_DISCARD && !io->status;
}

static bool send_discards(struct hy_origin *origin, struct hy_batch *batch)
{
	struct hy_io *ios = batch->ios;
	unsigned int i, count;
	bool sent = false;

	for (i = 0; i < batch->nr; i += count) {
		count = 1;
		if (!is_discard(&ios[i]))
			continue;
		while (i + count < batch->nr && is_discard(&ios[i + count]) &&
		       ios[i + count].block == hy_block_add(ios[i].block, count))
			count++;
		hy_origin_discard(origin, hy_block_sector(ios[i].block), count * HY_BLOCK_SECTORS);
		sent = true;
	}
	return sent;
}

/* Gives a status to each block for the origin that is not durable there. */
static void finish_origin(struct hy_origin *origin, struct hy_batch *batch)
{
	struct hy_io *io;
	bool flushed;

	hy_group_wait(&batch->origin.group);
	if (!send_discards(origin, batch) && !batch->origin.blocks)
		return;

	if (batch->origin.blocks)
		flushed = hy_origin_end_round(origin, &batch->timing, &batch->origin.group,
					      &batch->origin.retry, batch->ios, batch->nr);
	else
		flushed = hy_origin_persist(&batch->origin.retry, batch->ios, batch->nr);
	for (io = batch->ios; io < batch->ios + batch->nr; io++) {
		if (is_discard(io)) {
			io->flags |= HY_IO_ORIGIN;
			io->status = flushed ? BLK_STS_OK : BLK_STS_IOERR;
			/* A retry repeats the writes but not the discards, which may be lost. */
			if (batch->origin.retry.failures)
				hy_device_distrust(&origin->device);
		}
	}
}

/* Returns whether the SSD has its blocks. */
static bool finish_cache(struct hy_cache *cache, struct hy_batch *batch)
{
	blk_status_t status = hy_group_wait(&batch->cache.group);

	while (batch->writes_cache) {
		/* Otherwise a crash could leave a dirty entry in the map without its data. */
		if (!status && batch->dirties)
			status = hy_retry_flush(&batch->cache.retry);
		if (!hy_retry_again(&batch->cache.retry, status))
			break;
		start_cache(cache, batch);
		status = hy_group_wait(&batch->cache.group);
	}
	return !status;
}

static void publish_merged(struct hy_cells *cells, struct hy_io *io, bool on_ssd)
{
	hy_cell_t old = hy_cells_find(cells, io->block).cell;

	if (on_ssd)
		hy_cells_supplant(cells, old, io->cell, HY_CELL_DIRTY,
				  hy_cells_checksum(cells, io->block, io->stored_checksum));
	else
		hy_cells_move(cells, old, HY_CELL_DIRTY);
}

static void publish_dirty(struct hy_tenant *tenant, struct hy_io *io, bool on_ssd)
{
	struct hy_cells *cells = &tenant->cache->cells;

	/* The superblocks say that the cache may be dirty before any cell is. */
	WARN_ON_ONCE(!hy_tenant_has(tenant, HY_VOLUME_CACHE_DIRTY));

	if (on_ssd)
		WRITE_ONCE(cells->rewrites, cells->rewrites + 1);
	/* A superseded cell that could not be written stays so, because the origin is stale. */
	if (io->flags & HY_IO_MERGED)
		publish_merged(cells, io, on_ssd);
	else if (on_ssd || hy_cells_find(cells, io->block).state != HY_CELL_SUPERSEDED)
		on_ssd &= hy_claims_publish(&tenant->claims, io,
					    on_ssd ? HY_CELL_DIRTY : HY_CELL_EMPTY);
	if (!on_ssd)
		io->status = BLK_STS_AGAIN;
}

static void publish(struct hy_tenant *tenant, struct hy_io *io, bool on_ssd)
{
	struct hy_cache *cache = tenant->cache;

	lockdep_assert_held(&cache->map.lock);
	on_ssd &= hy_store_has_cell(&cache->cells, io);
	if (on_ssd && (io->flags & (HY_IO_CACHE | HY_IO_IN_CELL)) == HY_IO_CACHE)
		hy_count_share(tenant->monitor, cache->ssd.monitor, HY_CACHE_WRITTEN,
			       HY_BLOCK_SIZE);

	if (stays(io)) {
		publish_dirty(tenant, io, on_ssd);
	} else if (io->flags & HY_IO_CACHE) {
		hy_claims_publish(&tenant->claims, io, on_ssd ? HY_CELL_CLEAN : HY_CELL_EMPTY);
	} else if (io->flags & HY_IO_ORIGIN && !io->status) {
		hy_walk_block_overwritten(&cache->cells, io->block, io->sectors, true);
	} else if (io->flags & HY_IO_ORIGIN) {
		struct hy_cell_view view = hy_cells_find(&cache->cells, io->block);

		if (view.state == HY_CELL_REPLACING)
			hy_cells_move(&cache->cells, view.cell, HY_CELL_DIRTY);
	}
	if (takes_own_cell(io) && hy_index_state(&cache->cells.index, io->cell) == HY_CELL_FILLING)
		hy_cells_move(&cache->cells, io->cell, HY_CELL_EMPTY);
	hy_store_let_go(&cache->cells, io);
}

/*
 * Only the old cell and the new one have the base of a merged block, so a crash must leave one of
 * them in the map.  Returns false if the journal's list cannot take both changes just now.
 */
static bool try_publishing(struct hy_tenant *tenant, struct hy_io *io, bool on_ssd)
{
	struct hy_cells *cells = &tenant->cache->cells;
	bool possible;

	write_seqlock_irq(&cells->lock);
	possible = !on_ssd || !(io->flags & HY_IO_MERGED) ||
		   hy_changes_can_list(&cells->changes, 2);
	if (possible)
		publish(tenant, io, on_ssd);
	write_sequnlock_irq(&cells->lock);
	return possible;
}

/*
 * The commit of the map has failed, so the buffer keeps all the blocks.  The cells that have just
 * become dirty need no cleaning, and must not keep the failed SSD from leaving.  But a merged one
 * has data that the buffer lacks.
 */
static void take_back(struct hy_cells *cells, struct hy_batch *batch)
{
	struct hy_io *io;

	for (io = batch->ios; io < batch->ios + batch->nr; io++) {
		if (stays(io) && !io->status && !(io->flags & HY_IO_MERGED))
			hy_cells_move_from(cells, io->cell, HY_CELL_DIRTY,
					   io->flags & HY_IO_WHOLE ? HY_CELL_SUPERSEDED :
								     HY_CELL_RETIRED);
		io->status = io->status ?: BLK_STS_AGAIN;
	}
}

void hy_batch_finish(struct hy_cached *cached, struct hy_batch *batch)
{
	struct hy_tenant *tenant = &cached->tenant;
	struct hy_cache *cache = cached->cache;
	unsigned int i;
	bool on_ssd;

	/* The origin comes first, because it is timed to the end of its flush. */
	finish_origin(cached->origin, batch);
	on_ssd = finish_cache(cache, batch);
	if (!hy_ssd_exists(&cache->ssd))
		return;

	mutex_lock(&cache->map.lock);
	for (i = 0; i < batch->nr; i++)
		while (!try_publishing(tenant, &batch->ios[i], on_ssd))
			on_ssd = !hy_map_commit_locked(&cache->map);
	if (batch->dirties)
		hy_dirty_age_note_batch(&cached->cleaner.age, batch->since);

	/* Commit even if no block was cached.  The map may still name an evicted copy of one. */
	if (hy_tenant_commit_locked(tenant) && !batch->bypasses)
		take_back(&cache->cells, batch);
	cache->map.nr_dirtying -= batch->dirties;
	tenant->nr_dirtying -= batch->dirties;
	mutex_unlock(&cache->map.lock);
	hy_cleaner_note_level(&cached->cleaner);
}
