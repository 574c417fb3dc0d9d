// SPDX-License-Identifier: GPL-2.0
/*
 * Putting clean copies on the SSD: after a miss, and with a write to the origin.
 *
 * The data passes through private pages, because the caller may change its own at
 * any time.  All memory here is optional: without it, nothing is admitted.
 */
#include <linux/slab.h>

#include "internal.h"

/* Bounds the memory of fills in flight, should the SSD fall behind the origin. */
#define MAX_BLOCKS_IN_FLIGHT 8192

struct fill {
	struct hy_cache *cache;
	struct hy_request *request;	/* NULL when reading around a miss */
	struct bvec_iter part;
	struct work_struct work;
	struct hy_group group;		/* the origin's I/O */
	unsigned int nr;
	struct hy_io ios[];
};

static struct fill *alloc_fill(struct hy_cache *cache, u64 block, unsigned int nr)
{
	struct fill *fill;
	unsigned int i;

	if (atomic_read(&cache->fill_blocks) > MAX_BLOCKS_IN_FLIGHT || !READ_ONCE(cache->running))
		return NULL;
	fill = kzalloc(struct_size(fill, ios, nr), HY_GFP_OPTIONAL);
	if (!fill)
		return NULL;

	fill->cache = cache;
	fill->nr = nr;
	for (i = 0; i < nr; i++) {
		fill->ios[i].block = block + i;
		fill->ios[i].sectors = HY_ALL_SECTORS;
		fill->ios[i].flags = HY_IO_ORIGIN;
	}
	atomic_add(nr, &cache->fill_blocks);
	return fill;
}

/* Ends the claims in @state, and frees the fill. */
static void end_fill(struct fill *fill, enum hy_cell_state state)
{
	struct hy_cache *cache = fill->cache;
	unsigned int i, nr = fill->nr;

	for (i = 0; i < nr; i++) {
		struct hy_io *io = &fill->ios[i];

		if (io->flags & HY_IO_CACHE) {
			write_seqlock_irq(&cache->lock);
			hy_cell_publish(cache, io, state);
			write_sequnlock_irq(&cache->lock);
		}
		hy_block_free(io->data);
	}
	kfree(fill);
	if (atomic_sub_and_test(nr, &cache->fill_blocks))
		wake_up(&cache->wait);
}

/* Neighbours are read only as far as some were admitted. */
static void trim_to_claims(struct fill *fill)
{
	unsigned int i;

	for (i = 0; i < fill->nr && !(fill->ios[i].flags & HY_IO_CACHE); i++)
		fill->ios[i].flags = 0;
	for (i = fill->nr; i && !(fill->ios[i - 1].flags & HY_IO_CACHE); i--)
		fill->ios[i - 1].flags = 0;
}

static bool alloc_data(struct fill *fill)
{
	unsigned int i;

	for (i = 0; i < fill->nr; i++) {
		if (!(fill->ios[i].flags & HY_IO_ORIGIN))
			continue;
		fill->ios[i].data = hy_block_alloc(HY_GFP_OPTIONAL);
		if (!fill->ios[i].data)
			return false;
	}
	return true;
}

/* Claims what the policy admits of the whole blocks.  If that is nothing, frees the fill. */
static bool claim(struct fill *fill, struct hy_reference *reference, unsigned long states)
{
	struct hy_cache *cache = fill->cache;
	bool claimed = false;
	unsigned int i;

	for (i = 0; i < fill->nr; i++) {
		if (fill->ios[i].sectors != HY_ALL_SECTORS)
			continue;
		write_seqlock_irq(&cache->lock);
		claimed |= hy_cell_claim(cache, reference, &fill->ios[i], states);
		write_sequnlock_irq(&cache->lock);
	}

	if (reference->flags & HY_REF_AROUND)
		trim_to_claims(fill);
	if (claimed && alloc_data(fill))
		return true;
	end_fill(fill, HY_CELL_EMPTY);
	return false;
}

static void start_origin_io(struct fill *fill, blk_opf_t opf, work_func_t done)
{
	INIT_WORK(&fill->work, done);
	hy_group_init(&fill->group);
	fill->group.bios = &fill->cache->bios;
	fill->group.queue = fill->cache->queue;
	fill->group.work = &fill->work;
	hy_group_submit(&fill->group, &fill->cache->core->origin, opf, fill->ios, fill->nr,
			HY_IO_ORIGIN);
	hy_group_close(&fill->group);
}

static void adopt_part(struct fill *fill, struct hy_request *request, struct bvec_iter part)
{
	fill->request = request;
	fill->part = part;
	hy_request_get(request);
	hy_trace_remap(fill->cache, request, part);
}

/* Writes the claimed cells, unless the origin has failed, and ends the fill. */
static void store(struct fill *fill)
{
	struct hy_cache *cache = fill->cache;
	unsigned int i, stored = 0;
	struct hy_retry retry;
	blk_status_t status;

	if (fill->group.status) {
		end_fill(fill, HY_CELL_EMPTY);
		return;
	}

	for (i = 0; i < fill->nr; i++) {
		struct hy_io *io = &fill->ios[i];

		if (io->flags & HY_IO_CACHE) {
			io->checksum = hy_checksum(io->data, HY_BLOCK_SIZE);
			stored++;
		}
	}

	hy_retry_begin(&retry, cache->device, HY_VITAL);
	do {
		status = hy_device_transfer(cache->device, REQ_OP_WRITE, fill->ios, fill->nr,
					    HY_IO_CACHE);
	} while (hy_retry_again(&retry, status));
	if (status) {
		end_fill(fill, HY_CELL_EMPTY);
		return;
	}

	hy_count(cache->core, HY_FILLS, stored);
	hy_count(cache->core, HY_READ_AROUND_BLOCKS, fill->request ? 0 : stored);
	hy_cleaner_nudge(cache);
	end_fill(fill, HY_CELL_CLEAN);
}

static void answer_reader(struct fill *fill)
{
	struct bio *bio = fill->request->bio;
	struct bvec_iter rest = fill->part;
	blk_status_t status = BLK_STS_OK;
	struct hy_io *io = fill->ios;

	/* The bad sector may be one that the reader did not ask for. */
	if (fill->group.status)
		status = hy_read_again(fill->cache, bio, rest);
	else
		for (; rest.bi_size; io++)
			hy_copy_to_bio(bio, hy_take(bio, &rest, 1), io->data);
	hy_request_put(fill->request, status);
}

static void miss_done(struct work_struct *work)
{
	struct fill *fill = container_of(work, struct fill, work);

	if (fill->request)
		answer_reader(fill);
	store(fill);
}

/* In a bio of its own, so that the reader does not wait for its neighbours. */
static void read_around(struct hy_cache *cache, u64 block, unsigned int nr)
{
	struct hy_reference reference = { .flags = HY_REF_AROUND };
	struct fill *fill = nr ? alloc_fill(cache, block, nr) : NULL;

	if (fill && claim(fill, &reference, BIT(HY_CELL_EMPTY)))
		start_origin_io(fill, REQ_OP_READ | REQ_NOMERGE, miss_done);
}

/* Needs the lock. */
static struct hy_reference note_request(struct hy_cache *cache, struct hy_request *request,
					struct bvec_iter part)
{
	u64 run = hy_streams_note(&cache->streams, part.bi_sector, part.bi_size >> SECTOR_SHIFT);
	unsigned long cutoff = hy_get(cache->core, HY_KEY_SEQUENTIAL_CUTOFF);

	return (struct hy_reference) {
		.flags = (request->bio->bi_opf & REQ_META ? HY_REF_META : 0) |
			 (op_is_write(bio_op(request->bio)) ? HY_REF_WRITE : 0),
		.sequential = cutoff && run > cutoff,
	};
}

bool hy_fill_miss(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part)
{
	unsigned int i, before = 0, after = 0, nr = hy_nr_blocks(&part);
	u64 blocks = cache->core->sectors / HY_BLOCK_SECTORS;
	u64 block = hy_first_block(&part);
	struct hy_reference reference;
	struct fill *fill;

	if (!hy_cache_works(cache) || cache->core->read_only)
		return false;

	write_seqlock_irq(&cache->lock);
	reference = note_request(cache, request, part);
	if (!reference.sequential && hy_get(cache->core, HY_KEY_READ_AROUND))
		hy_policy_around(&cache->policy, block, nr, &before, &after);
	hy_streams_skip(&cache->streams, after * HY_BLOCK_SECTORS);
	write_sequnlock_irq(&cache->lock);
	before = min_t(u64, before, block);
	after = min_t(u64, after, blocks - block - nr);

	/* In address order, so that the disk passes over all three in one turn. */
	read_around(cache, block - before, before);
	fill = alloc_fill(cache, block, nr);
	for (i = 0; !fill && i < nr; i++)
		hy_note_rejection(cache, block + i, HY_REJECTED_BUSY);
	if (fill && claim(fill, &reference, BIT(HY_CELL_EMPTY))) {
		adopt_part(fill, request, part);
		start_origin_io(fill, request->bio->bi_opf & HY_INHERITED_FLAGS, miss_done);
	} else {
		hy_read_origin(cache, request, part);
	}
	read_around(cache, block + nr, after);
	return true;
}

static blk_opf_t write_flags(const struct hy_request *request)
{
	return REQ_OP_WRITE | (request->bio->bi_opf & HY_INHERITED_FLAGS);
}

static void write_done(struct work_struct *work)
{
	struct fill *fill = container_of(work, struct fill, work);
	struct hy_request *request = fill->request;
	blk_status_t status = fill->group.status;
	struct hy_cache *cache = fill->cache;
	struct hy_retry retry;
	unsigned int i;

	hy_retry_begin(&retry, &cache->core->origin, HY_FOREGROUND);
	while (hy_retry_again(&retry, status))
		status = hy_device_transfer(&cache->core->origin, write_flags(request), fill->ios,
					    fill->nr, HY_IO_ORIGIN);
	fill->group.status = status;
	hy_origin_note_request(&cache->core->origin, status != BLK_STS_OK);
	for (i = 0; i < fill->nr; i++)
		if (!(fill->ios[i].flags & HY_IO_CACHE))
			hy_cells_overwritten(cache, fill->ios[i].block * HY_BLOCK_SECTORS,
					     HY_BLOCK_SECTORS, false, false);

	/* The writer waits for the SSD, so that its next write finds the block cached. */
	store(fill);
	hy_request_put(request, status);
}

static bool any_cell_in(struct hy_cache *cache, u64 block, unsigned int nr, unsigned long states)
{
	while (nr--)
		if (BIT(hy_cell_lookup(cache, block + nr).state) & states)
			return true;
	return false;
}

bool hy_fill_write(struct hy_cache *cache, struct hy_request *request)
{
	unsigned long states = hy_write_policy_states(cache);
	struct bio *bio = request->bio;
	struct bvec_iter rest = bio->bi_iter;
	unsigned int i, nr = hy_nr_blocks(&rest);
	struct hy_reference reference;
	struct fill *fill;

	if (!states || nr > 4 * HY_MAX_FILL_BLOCKS ||
	    !any_cell_in(cache, hy_first_block(&rest), nr, states))
		return false;

	write_seqlock_irq(&cache->lock);
	reference = note_request(cache, request, rest);
	write_sequnlock_irq(&cache->lock);

	fill = alloc_fill(cache, hy_first_block(&rest), nr);
	if (!fill)
		return false;
	for (i = 0; i < nr; i++) {
		struct bvec_iter part = hy_take(bio, &rest, 1);

		fill->ios[i].sectors = hy_sectors(&part);
	}
	if (!claim(fill, &reference, states))
		return false;

	rest = bio->bi_iter;
	adopt_part(fill, request, rest);
	for (i = 0; i < nr; i++)
		hy_copy_from_bio(fill->ios[i].data, bio, hy_take(bio, &rest, 1));
	start_origin_io(fill, write_flags(request), write_done);
	return true;
}
