// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/verify.h"

static blk_status_t read_origin(struct hy_origin *origin, hy_block_t block, void *data, u8 sectors,
				enum hy_purpose purpose)
{
	struct hy_io io = {
		.block = block, .data = data, .flags = HY_IO_ORIGIN, .sectors = sectors,
	};
	struct hy_retry retry;
	blk_status_t status;

	/* The caller may want less than one of the origin's own sectors. */
	if (bdev_logical_block_size(origin->device.bdev) > SECTOR_SIZE)
		io.sectors = GENMASK(min_t(u64, hy_origin_sectors_from(origin, block),
					   HY_BLOCK_SECTORS) - 1, 0);

	hy_retry_begin(&retry, &origin->device, purpose);
	do {
		status = hy_transfer(&origin->device, REQ_OP_READ, &io, 1, HY_IO_ORIGIN);
	} while (hy_retry_again(&retry, status));
	return status;
}

/* @data has a partial cell.  The origin may give more than @sectors, so we read it elsewhere. */
static blk_status_t read_rest(struct hy_tenant *tenant, hy_block_t block, void *data,
			      unsigned long sectors, enum hy_purpose purpose)
{
	void *rest = mempool_alloc(&tenant->rests, GFP_NOIO);
	blk_status_t status = read_origin(tenant->origin, block, rest, sectors, purpose);
	unsigned int i;

	if (!status)
		for_each_set_bit(i, &sectors, HY_BLOCK_SECTORS)
			memcpy(data + i * SECTOR_SIZE, rest + i * SECTOR_SIZE, SECTOR_SIZE);
	mempool_free(rest, &tenant->rests);
	return status;
}

/* One try at reading a cell. */
struct reading {
	hy_block_t block;
	struct hy_cell_view view;
	unsigned int rewrites;		/* the cells' count, from before the lookup */
	u32 checksum;			/* of what was read */
	u8 sectors;			/* that the cell holds */
};

static blk_status_t read_cell(struct hy_cache *cache, struct reading *reading, void *data)
{
	struct hy_io io = { .block = reading->block, .data = data };
	blk_status_t status;

	hy_fetch_aim(&cache->cells, &io, &reading->view);
	status = hy_placer_read(&cache->placer, &io);
	reading->checksum = io.checksum;
	reading->sectors = io.sectors;
	return status;
}

/*
 * The place that a block has left may be trimmed or reused, so what we read there proves nothing.
 * Not even a good checksum does, since another block may have the same one.
 */
static bool has_left(struct hy_cells *cells, const struct reading *reading)
{
	return hy_cells_lookup(cells, reading->block).cell != reading->view.cell;
}

static bool is_unchanged(struct hy_cells *cells, const struct reading *reading,
			 const struct hy_cell_view *now)
{
	const struct hy_cell_view *seen = &reading->view;

	return now->cell == seen->cell && now->state == seen->state &&
	       now->checksum == seen->checksum && now->packing == seen->packing &&
	       (!hy_view_is(seen, HY_CELLS_DIRTY) || cells->rewrites == reading->rewrites);
}

/*
 * Moves the cell to @state, unless it has changed since @reading looked it up.  What we read
 * then says nothing about it, and this returns false.
 */
static bool move_if_unchanged(struct hy_cells *cells, const struct reading *reading,
			      enum hy_cell_state state)
{
	struct hy_cell_view now;
	bool same;

	write_seqlock_irq(&cells->lock);
	now = hy_cells_find(cells, reading->block);
	same = is_unchanged(cells, reading, &now);
	if (same && state == HY_CELL_LOST)
		hy_cells_set(cells, now.cell, state, HY_ALL_SECTORS);
	else if (same)
		hy_cells_move(cells, now.cell, state);
	write_sequnlock_irq(&cells->lock);
	return same;
}

/* The origin can serve this read, so we wait for no error to pass.  True if the copy was bad. */
static bool judge_clean_copy(struct hy_tenant *tenant, const struct reading *reading,
			     blk_status_t cause)
{
	const struct hy_cell_view *view = &reading->view;
	struct hy_cache *cache = tenant->cache;
	bool keep = view->state == HY_CELL_CLEANED || hy_retry_may_pass(cache->ssd.device, cause);
	struct hy_monitor *monitor = tenant->monitor;

	if (!move_if_unchanged(&cache->cells, reading, keep ? view->state : HY_CELL_EMPTY))
		return false;
	if (cause == HY_STS_BAD_CHECKSUM && view->state == HY_CELL_UNPROVEN) {
		hy_count(monitor, HY_UNPROVEN_DROPPED, 1);
		return false;
	}

	hy_count(monitor, HY_CHECKSUM_ERRORS, cause == HY_STS_BAD_CHECKSUM);
	if (cause != BLK_STS_IOERR)
		hy_ssd_health_note_bad_block(&cache->health);
	hy_ssd_health_suspect(&cache->health, view->cell, cause == BLK_STS_IOERR);
	if (hy_monitor_may_log(monitor, HY_TOPIC_BAD_COPY))
		hy_warn(monitor, "%s copy of sector %llu on the cache: read from the origin",
			cause == HY_STS_BAD_CHECKSUM ? "bad" : "unreadable",
			hy_user_sector(reading->block));
	return !keep;
}

/*
 * A dirty cell has been read twice, with the same bad checksum.  Returns false if the cell has
 * changed meanwhile, so that the read must be tried again.
 */
static bool lose_dirty_data(struct hy_tenant *tenant, const struct reading *reading)
{
	struct hy_cache *cache = tenant->cache;
	/*
	 * A dirty cell in any other state belongs to the cleaner or to a batch.  And a failed SSD
	 * cannot record the loss.
	 */
	bool lost = reading->view.state == HY_CELL_DIRTY && !hy_device_failed(cache->ssd.device);
	struct hy_monitor *monitor = tenant->monitor;

	if (!move_if_unchanged(&cache->cells, reading, lost ? HY_CELL_LOST : reading->view.state))
		return false;

	hy_count(monitor, HY_CHECKSUM_ERRORS, 1);
	if (lost)
		hy_ssd_health_note_bad_block(&cache->health);
	if (hy_monitor_may_log(monitor, HY_TOPIC_LOSS))
		hy_err(monitor, "the only copy of sector %llu is bad on the cache: reads fail until it is written. It held dirty data",
		       hy_user_sector(reading->block));
	hy_monitor_notify(cache->ssd.monitor);
	return true;
}

/*
 * Tells rot on the SSD from data that was damaged on its way here.  Rot gives the same wrong data
 * twice, from a device that still returns its superblock.  Anything else counts as a path error.
 */
static blk_status_t read_dirty_cell(struct hy_cache *cache, struct reading *reading, void *data)
{
	blk_status_t first = read_cell(cache, reading, data), second;
	u32 checksum = reading->checksum;

	if (!first || first == BLK_STS_IOERR)
		return first;
	second = read_cell(cache, reading, data);
	if (second == HY_STS_BAD_CHECKSUM &&
	    (first != second || reading->checksum != checksum ||
	     !hy_member_answers(cache->ssd.members, cache->ssd.member)))
		return BLK_STS_IOERR;
	return second;
}

/*
 * Not every driver tells a bad sector from a device that is away.  So a path error that lasts is a
 * bad sector if it comes once more after the SSD has returned its superblock.
 */
static blk_status_t insist_on_clean_cell(struct hy_cache *cache, struct reading *reading,
					 void *data)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, cache->ssd.device, HY_BACKGROUND);
	do {
		status = read_cell(cache, reading, data);
		if (status == HY_STS_BAD_CHECKSUM)
			return status;
	} while (hy_retry_again(&retry, status));

	if (status != BLK_STS_IOERR || !hy_member_answers(cache->ssd.members, cache->ssd.member))
		return status;
	status = read_cell(cache, reading, data);
	return status == BLK_STS_IOERR ? BLK_STS_MEDIUM : status;
}

static void report_unreadable(struct hy_tenant *tenant, hy_block_t block)
{
	if (hy_monitor_may_log(tenant->monitor, HY_TOPIC_LOSS))
		hy_err(tenant->monitor, "the only copy of sector %llu cannot be read from the cache: it is kept, and tried again. It holds dirty data",
		       hy_user_sector(block));
	hy_callback_run(tenant->on_unreadable);
}

/* Does hy_verify_cell(), and fails if any @wanted sector is lost.  A scrub gives a @finding. */
static blk_status_t read_cache(struct hy_tenant *tenant, struct hy_io *io, u8 wanted,
			       enum hy_purpose purpose, enum hy_finding *finding)
{
	struct hy_cache *cache = tenant->cache;
	struct hy_cells *cells = &cache->cells;
	hy_block_t block = io->block;
	struct hy_retry retry;

	io->sectors = 0;
	hy_retry_begin(&retry, cache->ssd.device, purpose);
	for (;;) {
		struct reading reading = { .block = block, .rewrites = READ_ONCE(cells->rewrites) };
		const struct hy_cell_view *view = &reading.view;
		blk_status_t status;

		reading.view = hy_cells_lookup(cells, block);
		if (view->state == HY_CELL_SUPERSEDED)
			return BLK_STS_IOERR;
		if (view->state == HY_CELL_LOST && view->checksum & wanted)
			return HY_STS_LOST;
		if (!hy_tenant_can_read(tenant, view))
			return BLK_STS_OK;

		if (hy_view_is(view, HY_CELLS_CLEAN)) {
			status = finding ? insist_on_clean_cell(cache, &reading, io->data) :
					   read_cell(cache, &reading, io->data);
			if (has_left(cells, &reading))
				continue;
			if (finding && status == BLK_STS_IOERR) {
				hy_ssd_health_suspect(&cache->health, view->cell, false);
				*finding = HY_FOUND_NO_SSD;
				return BLK_STS_OK;
			}
			if (status) {
				if (judge_clean_copy(tenant, &reading, status) && finding)
					*finding = HY_FOUND_BAD_COPY;
				return BLK_STS_OK;
			}
			/* The end of a packed cell may be unwritten, and read differently later. */
			if (view->state == HY_CELL_UNPROVEN && !hy_is_packed(view->packing))
				move_if_unchanged(cells, &reading, HY_CELL_CLEAN);
			io->sectors = reading.sectors;
			return BLK_STS_OK;
		}

		status = read_dirty_cell(cache, &reading, io->data);
		if (has_left(cells, &reading))
			continue;
		if (status == HY_STS_BAD_CHECKSUM) {
			if (lose_dirty_data(tenant, &reading))
				return BLK_STS_IOERR;
			continue;
		}
		if (status)
			hy_ssd_health_suspect(&cache->health, view->cell, false);
		if (hy_retry_again(&retry, status))
			continue;
		if (status)
			report_unreadable(tenant, block);
		else
			io->sectors = reading.sectors;
		return status;
	}
}

blk_status_t hy_verify_cell(struct hy_tenant *tenant, struct hy_io *io, enum hy_purpose purpose)
{
	return read_cache(tenant, io, 0, purpose, NULL);
}

enum hy_finding hy_verify_scrub(struct hy_tenant *tenant, struct hy_io *io)
{
	enum hy_finding finding = HY_FOUND_NOTHING;

	if (read_cache(tenant, io, HY_ALL_SECTORS, HY_BACKGROUND, &finding) &&
	    hy_cells_block_is(&tenant->cache->cells, io->block, HY_CELLS_DIRTY_OR_LOST))
		return HY_FOUND_LOSS;
	return finding;
}

blk_status_t hy_verify_read(struct hy_tenant *tenant, hy_block_t block, void *data, u8 sectors,
			    enum hy_purpose purpose)
{
	struct hy_io io = { .block = block, .data = data };
	blk_status_t status = read_cache(tenant, &io, sectors, purpose, NULL);

	sectors &= ~io.sectors;
	if (status || !sectors)
		return status;
	if (io.sectors)
		return read_rest(tenant, block, data, sectors, purpose);
	return read_origin(tenant->origin, block, data, sectors, purpose);
}
