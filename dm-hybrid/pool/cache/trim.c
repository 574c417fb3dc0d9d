// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/trim.h"

/* Segments that are freed together are trimmed together, if we wait a little. */
#define GATHER_DELAY	HZ

#define MAX_TRIM_BYTES	SZ_256M

/* Many drives do nothing else during a trim, so we rest this many times as long as it took. */
#define REST_FACTOR	15

static bool may_trim(struct hy_trimmer *trimmer)
{
	return READ_ONCE(trimmer->running) && hy_ssd_takes_trims(trimmer->ssd);
}

/*
 * The durable map may still name clean copies in a free segment.  Once trimmed, such a copy could
 * pass its check after a crash and fail it later, which would count against a healthy SSD.  The
 * map does not matter if the cache would start cold after a crash.
 */
static bool forget_clean_copies(struct hy_trimmer *trimmer)
{
	return !hy_members_stay_warm(trimmer->ssd->members) || !hy_map_commit(trimmer->map);
}

/* Returns false if there was nothing to trim. */
static bool trim_run(struct hy_trimmer *trimmer)
{
	struct hy_cells *cells = trimmer->cells;
	struct hy_segments *segments = &cells->segments;
	sector_t start = cells->super->data_start * HY_BLOCK_SECTORS;
	u32 first, count, sectors = segments->bytes >> SECTOR_SHIFT;

	read_seqlock_excl_irq(&cells->lock);
	count = hy_segments_begin_trim(segments, MAX_TRIM_BYTES / segments->bytes, &first);
	read_sequnlock_excl_irq(&cells->lock);
	if (!count)
		return false;

	if (forget_clean_copies(trimmer)) {
		hy_transfer_discard(trimmer->ssd->device, start + (u64)first * sectors,
				    (u64)count * sectors);
		hy_count(trimmer->ssd->monitor, HY_CACHE_TRIMMED, (u64)count * segments->bytes);
	}

	read_seqlock_excl_irq(&cells->lock);
	hy_segments_end_trim(segments, first, count);
	read_sequnlock_excl_irq(&cells->lock);
	return true;
}

static void trim(struct work_struct *work)
{
	struct hy_trimmer *trimmer = container_of(to_delayed_work(work), struct hy_trimmer, work);
	u64 began = ktime_get_ns();
	bool more;

	mutex_lock(&trimmer->lock);
	more = may_trim(trimmer) && trim_run(trimmer);
	mutex_unlock(&trimmer->lock);

	if (more && READ_ONCE(trimmer->running))
		mod_delayed_work(trimmer->queue, &trimmer->work,
				 nsecs_to_jiffies(REST_FACTOR * (ktime_get_ns() - began)) + 1);
}

void hy_trimmer_nudge(struct hy_trimmer *trimmer)
{
	hy_cells_assert_locked(trimmer->cells);
	if (trimmer->cells->segments.nr_untrimmed && may_trim(trimmer))
		queue_delayed_work(trimmer->queue, &trimmer->work, GATHER_DELAY);
}

void hy_trimmer_init(struct hy_trimmer *trimmer, struct hy_map *map,
		     struct workqueue_struct *queue)
{
	trimmer->map = map;
	trimmer->cells = map->cells;
	trimmer->ssd = map->ssd;
	trimmer->queue = queue;
	mutex_init(&trimmer->lock);
	INIT_DELAYED_WORK(&trimmer->work, trim);
}
