// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/cache/fill.h"

/* Limits the memory of fills if the SSD falls behind the origin. */
#define MAX_BLOCKS_IN_FLIGHT 8192

void hy_fills_init(struct hy_fills *fills, struct hy_placer *placer, struct hy_claims *claims,
		   struct hy_marks *marks, struct workqueue_struct *queue)
{
	fills->ssd = placer->store.ssd;
	fills->placer = placer;
	fills->claims = claims;
	fills->marks = marks;
	fills->queue = queue;
	init_waitqueue_head(&fills->wait);
}

void hy_fills_wait(struct hy_fills *fills)
{
	wait_event(fills->wait, !atomic_read(&fills->blocks));
}

struct hy_fill *hy_fill_alloc(struct hy_fills *fills, hy_block_t block, unsigned int nr)
{
	struct hy_fill *fill;
	unsigned int i;

	if (atomic_read(&fills->blocks) > MAX_BLOCKS_IN_FLIGHT || !READ_ONCE(fills->enabled))
		return NULL;
	fill = kzalloc(struct_size(fill, ios, nr), HY_GFP_OPTIONAL);
	if (!fill)
		return NULL;

	fill->fills = fills;
	fill->nr = nr;
	for (i = 0; i < nr; i++) {
		fill->ios[i].block = hy_block_add(block, i);
		fill->ios[i].sectors = HY_ALL_SECTORS;
		fill->ios[i].flags = HY_IO_ORIGIN;
	}
	atomic_add(nr, &fills->blocks);
	return fill;
}

/* Publishes the cells that are @written, and frees the fill.  Returns how many those were. */
static unsigned int end_fill(struct hy_fill *fill, bool written)
{
	unsigned int i, count = 0, nr = fill->nr;
	struct hy_fills *fills = fill->fills;
	struct hy_cells *cells = fills->claims->cells;

	for (i = 0; i < nr; i++) {
		struct hy_io *io = &fill->ios[i];
		bool stored = written && hy_store_has_cell(cells, io);

		if (io->flags & HY_IO_CACHE) {
			write_seqlock_irq(&cells->lock);
			hy_claims_publish(fills->claims, io,
					  stored ? HY_CELL_CLEAN : HY_CELL_EMPTY);
			hy_store_let_go(cells, io);
			write_sequnlock_irq(&cells->lock);
			count += stored;
		}
		hy_memory_free(io->data);
	}
	kfree(fill);
	if (atomic_sub_and_test(nr, &fills->blocks))
		wake_up(&fills->wait);
	return count;
}

/* Nobody asked for the blocks around a miss, so read only from the first claim to the last. */
static void trim_to_claims(struct hy_fill *fill)
{
	unsigned int i;

	for (i = 0; i < fill->nr && !(fill->ios[i].flags & HY_IO_CACHE); i++)
		fill->ios[i].flags = 0;
	for (i = fill->nr; i && !(fill->ios[i - 1].flags & HY_IO_CACHE); i--)
		fill->ios[i - 1].flags = 0;
}

static bool alloc_data(struct hy_fill *fill)
{
	unsigned int i;

	for (i = 0; i < fill->nr; i++) {
		if (!(fill->ios[i].flags & HY_IO_ORIGIN))
			continue;
		fill->ios[i].data = hy_memory_alloc(HY_GFP_OPTIONAL);
		if (!fill->ios[i].data)
			return false;
	}
	return true;
}

bool hy_fill_claim(struct hy_fill *fill, struct hy_reference *reference, unsigned long states)
{
	struct hy_claims *claims = fill->fills->claims;
	bool claimed = false;
	unsigned int i;

	for (i = 0; i < fill->nr; i++) {
		if (fill->ios[i].sectors != HY_ALL_SECTORS)
			continue;
		write_seqlock_irq(&claims->cells->lock);
		claimed |= hy_claims_take(claims, reference, &fill->ios[i], states);
		write_sequnlock_irq(&claims->cells->lock);
	}

	if (reference->flags & HY_REF_AROUND)
		trim_to_claims(fill);
	if (claimed && alloc_data(fill))
		return true;
	end_fill(fill, false);
	return false;
}

void hy_fill_start(struct hy_fill *fill, struct hy_device *origin, struct bio_set *bios,
		   blk_opf_t opf, work_func_t done)
{
	hy_group_init(&fill->group);
	fill->group.bios = bios;
	fill->group.priority = fill->priority;
	if (done) {
		INIT_WORK(&fill->work, done);
		fill->group.queue = fill->fills->queue;
		fill->group.work = &fill->work;
	}
	hy_group_submit(&fill->group, origin, opf, fill->ios, fill->nr, HY_IO_ORIGIN);
	hy_group_close(&fill->group);
}

static blk_status_t write_cells(struct hy_fill *fill)
{
	struct hy_retry retry;
	struct hy_group group;
	unsigned int i;

	for (i = 0; i < fill->nr; i++)
		if (fill->ios[i].flags & HY_IO_CACHE)
			fill->ios[i].checksum = hy_checksum(fill->ios[i].data, HY_BLOCK_SIZE);

	hy_retry_begin(&retry, fill->fills->ssd->device, HY_VITAL);
	do {
		hy_group_init(&group);
		hy_placer_write(fill->fills->placer, HY_FROM_ORIGIN, &group, fill->ios, fill->nr);
		hy_group_close(&group);
	} while (hy_retry_again(&retry, hy_group_wait(&group)));
	return group.status;
}

unsigned int hy_fill_store(struct hy_fill *fill)
{
	struct hy_monitor *monitor = fill->fills->claims->monitor;
	struct hy_ssd *ssd = fill->fills->ssd;
	bool written = !fill->group.status && hy_ssd_state(ssd) != HY_TIER_DETACHED &&
		       !hy_marks_cover(fill->fills->marks, fill->ios, fill->nr) &&
		       !write_cells(fill);
	unsigned int stored = end_fill(fill, written);

	hy_count(monitor, HY_FILLS, stored);
	hy_count_share(monitor, ssd->monitor, HY_CACHE_WRITTEN, (u64)stored << HY_BLOCK_SHIFT);
	return stored;
}
