// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/verify.h"
#include "volume/cached/round.h"

/* A stream loses a turn of the disk at each flush.  After 64 MiB, that is a few percent. */
#define MOST_BLOCKS	16384U

/* The origin gets each chunk while the next is read.  The first is small, so it waits little. */
#define FIRST_CHUNK	256U
#define LARGEST_CHUNK	2048U

/* The io's cell is partial, so it does not become a clean copy. */
#define IO_RETIRES	BIT(HY_IO_FIRST_FREE_FLAG)

int hy_round_init(struct hy_round *round, struct hy_tenant *tenant)
{
	round->tenant = tenant;
	round->cache = tenant->cache;
	round->origin = tenant->origin;
	hy_round_shrink(round);
	round->reserve = hy_memory_alloc(GFP_KERNEL);
	return round->reserve ? 0 : -ENOMEM;
}

void hy_round_exit(struct hy_round *round)
{
	hy_round_shrink(round);
	hy_memory_free(round->reserve);
}

void hy_round_shrink(struct hy_round *round)
{
	if (round->ios != round->reserved_ios)
		kvfree(round->ios);
	round->ios = round->reserved_ios;
	round->capacity = ARRAY_SIZE(round->reserved_ios);
}

static void grow(struct hy_round *round)
{
	u64 wanted = min(round->cache->cells.count / 4, hy_memory_bytes() >> HY_BLOCK_SHIFT >> 5);
	struct hy_io *ios = NULL;

	wanted = min_t(u64, wanted, MOST_BLOCKS);
	if (wanted > round->capacity)
		ios = hy_memory_alloc_if_ample(wanted, sizeof(*ios));
	if (ios) {
		hy_round_shrink(round);
		round->ios = ios;
		round->capacity = wanted;
	}
}

void hy_round_begin(struct hy_round *round, struct hy_turn turn, u64 most)
{
	if (most > round->capacity)
		grow(round);
	round->nr = 0;
	round->allowance = hy_turns_allow(&round->origin->turns, turn,
					  clamp_t(u64, most, 1, round->capacity));
}

/* If the cell of @block is dirty, moves it to HY_CELL_CLEANING, sets up @io and returns true. */
static bool take(struct hy_cache *cache, hy_block_t block, struct hy_io *io)
{
	struct hy_cells *cells = &cache->cells;
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	view = hy_cells_find(cells, block);
	if (view.state == HY_CELL_DIRTY)
		hy_cells_move(cells, view.cell, HY_CELL_CLEANING);
	write_sequnlock_irq(&cells->lock);

	io->block = block;
	hy_fetch_aim(cells, io, &view);
	io->sectors = HY_ALL_SECTORS;
	io->flags = HY_IO_CACHE;
	io->status = BLK_STS_OK;
	return view.state == HY_CELL_DIRTY;
}

bool hy_round_add(struct hy_round *round, hy_block_t block)
{
	struct hy_io *io = &round->ios[round->nr];

	if (!hy_cells_block_is(&round->cache->cells, block, BIT(HY_CELL_DIRTY)))
		return true;
	if (!hy_allowance_take(&round->allowance, block))
		return false;

	io->data = round->nr ? hy_memory_alloc(hy_memory_gfp(round->nr)) : round->reserve;
	if (!io->data)
		return false;
	if (take(round->cache, block, io))
		round->nr++;
	else if (round->nr)
		hy_memory_free(io->data);
	return true;
}

static void give_back(struct hy_cells *cells, const struct hy_io *io, enum hy_cell_state state)
{
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	view = hy_cells_find(cells, io->block);
	/* Reclaim may have moved the block, but nobody else changes its state. */
	if (!WARN_ON_ONCE(view.state != HY_CELL_CLEANING))
		hy_cells_move(cells, view.cell, state);
	write_sequnlock_irq(&cells->lock);
}

/* If the block's data is @good, routes it to the origin.  Otherwise it is dirty again. */
static bool route(struct hy_tenant *tenant, struct hy_io *io, bool good)
{
	u16 flags = HY_IO_ORIGIN | (hy_io_is_partial(io) ? IO_RETIRES : 0);
	struct hy_cells *cells = &tenant->cache->cells;

	/* If reclaim has moved the block, we may have read another with the same checksum. */
	if (hy_cells_lookup(cells, io->block).cell != io->cell) {
		io->status = BLK_STS_AGAIN;
		good = false;
	}
	/* The origin may have been copied to a disk with larger sectors. */
	if (good && hy_origin_writable(tenant->origin, io->sectors) != io->sectors) {
		io->sectors = HY_ALL_SECTORS;
		good = !hy_verify_read(tenant, io->block, io->data, io->sectors, HY_BACKGROUND);
	}
	io->flags = good ? flags : 0;
	if (!good)
		give_back(cells, io, HY_CELL_DIRTY);
	return good;
}

/* A careful read finds out whether the block is really lost, or shared a bio with a bad one. */
static bool read_again(struct hy_tenant *tenant, struct hy_io *io)
{
	struct hy_cache *cache = tenant->cache;

	if (hy_verify_cell(tenant, io, HY_BACKGROUND))
		return false;
	if (!take(cache, io->block, io)) {
		io->flags = 0;
		return false;
	}
	return route(tenant, io, !hy_placer_read(&cache->placer, io));
}

/* Returns whether any block is good. */
static bool read_taken(struct hy_tenant *tenant, struct hy_io *ios, unsigned int nr)
{
	struct hy_cache *cache = tenant->cache;
	struct hy_ssd *ssd = &cache->ssd;
	bool any = false, dead;
	unsigned int i;

	/* Each request to a dead SSD may take long to fail, so do not retry block by block. */
	dead = hy_placer_read_all(&cache->placer, ios, nr) && hy_device_failed(ssd->device) &&
	       !hy_member_answers(ssd->members, ssd->member);
	for (i = 0; i < nr; i++)
		any |= route(tenant, &ios[i], ios[i].flags & HY_IO_IN_CELL) ||
		       (!dead && read_again(tenant, &ios[i]));
	return any;
}

/* Where the chunk that has @size blocks from @first on ends, so that it splits no stripe. */
static unsigned int chunk_end(const struct hy_round *round, unsigned int first, unsigned int size)
{
	unsigned int end = first + size;
	u32 offset;

	if (end >= round->nr)
		return round->nr;
	div_u64_rem(hy_local_block(round->ios[end].block), round->allowance.stripe, &offset);
	return offset ? min(end + round->allowance.stripe - offset, round->nr) : end;
}

static void write_origin(struct hy_round *round)
{
	struct hy_origin *origin = round->origin;
	unsigned int first, end, size = FIRST_CHUNK;
	struct hy_timing timing = { .caller = HY_BY_CLEANER };
	struct hy_retry retry;
	struct hy_group group;
	bool any = false;

	hy_retry_begin(&retry, &origin->device, HY_BACKGROUND);
	hy_group_init(&group);
	group.priority = HY_PRIORITY_LOW;
	for (first = 0; first < round->nr; first = end, size = min(2 * size, LARGEST_CHUNK)) {
		end = chunk_end(round, first, size);
		if (!read_taken(round->tenant, round->ios + first, end - first))
			continue;
		if (!any)
			hy_turns_begin(&origin->turns, &timing, round->allowance.extents,
				       round->nr);
		any = true;
		hy_group_submit(&group, &origin->device, REQ_OP_WRITE, round->ios + first,
				end - first, HY_IO_ORIGIN);
	}
	hy_group_close(&group);
	hy_group_wait(&group);
	if (any)
		hy_origin_end_round(origin, &timing, &group, &retry, round->ios, round->nr);
}

static enum hy_cell_state state_after(const struct hy_io *io)
{
	if (io->status)
		return HY_CELL_DIRTY;
	return io->flags & IO_RETIRES ? HY_CELL_RETIRED : HY_CELL_CLEANED;
}

/*
 * The order is: write the origin, flush it, commit the map, and only then reuse the cells.  If
 * the map said clean before the flush, a crash could drop data that the origin never got.  If a
 * cell were reused before the commit, a crash would leave a dirty entry with the wrong data.
 */
unsigned int hy_round_clean(struct hy_round *round)
{
	struct hy_cache *cache = round->cache;
	unsigned int cleaned = 0;
	struct hy_io *io;

	write_origin(round);

	mutex_lock(&cache->map.lock);
	for (io = round->ios; io < round->ios + round->nr; io++) {
		if (io->flags & HY_IO_ORIGIN)
			give_back(&cache->cells, io, state_after(io));
		cleaned += hy_round_has_cleaned(io);
		cond_resched();
	}
	mutex_unlock(&cache->map.lock);

	for (io = round->ios + 1; io < round->ios + round->nr; io++)
		hy_memory_free(io->data);
	hy_count(round->tenant->monitor, HY_CLEANED_BLOCKS, cleaned);
	return cleaned;
}
