// SPDX-License-Identifier: GPL-2.0
#include "io/clock.h"
#include "pool/cache/reclaim.h"

/* These bound the time that a writer waits. */
#define MAX_VICTIMS	32
#define MAX_REFUSALS	16

#define REST		(HZ / 4)

/*
 * The dirtier the cache, the more reclaim has to copy.  So while victims are more than one part
 * in TOLERATED_DIRTY dirty, the room for dirty data shrinks, down to LEAST_DIRTY_ROOM percent.  It
 * shrinks by only a part of what each victim frees, so that writers are slowed and not stopped.
 * A burst into a clean cache moves nothing, and so may use all of it.
 */
#define TOLERATED_DIRTY		6
#define LEAST_DIRTY_ROOM	60
#define DIRTY_ROOM_STEP		4

static void adapt_dirty_room(struct hy_reclaimer *reclaimer, u32 dirty_bytes)
{
	struct hy_cells *cells = reclaimer->cells;
	u64 most = reclaimer->most_dirty_room, room = cells->dirty_room;
	u32 bytes = cells->segments.bytes;
	u32 step = (bytes - dirty_bytes) / DIRTY_ROOM_STEP;

	room = dirty_bytes > bytes / TOLERATED_DIRTY ? room - step : room + step;
	WRITE_ONCE(cells->dirty_room, clamp(room, div_u64(most * LEAST_DIRTY_ROOM, 100), most));
}

/*
 * Each flush comes with a page of the log or the map, which is soon out of date.  On the flash
 * those pages lie among the cells, so a segment takes more room there than its size, and the drive
 * would have to compact it.  So we keep as large a share of the segments free and trimmed, up to
 * one in MOST_SPARE.  We give that up when it would cost more moves than it saves.
 */
#define MOST_SPARE	6

static void adapt_spare(struct hy_reclaimer *reclaimer, u32 dirty_bytes)
{
	struct hy_device *device = reclaimer->ssd->device;
	struct hy_cells *cells = reclaimer->cells;
	struct hy_segments *segments = &cells->segments;
	unsigned int flushes = READ_ONCE(device->flushes) - reclaimer->seen_flushes;
	u64 written = atomic64_read(&device->written) - reclaimer->seen_written;
	u32 spare = segments->spare, wanted;

	/* Victims come in bursts, so take a step for each segment that has been written. */
	if (written < segments->bytes)
		return;
	reclaimer->seen_flushes += flushes;
	reclaimer->seen_written += written;

	wanted = min_t(u64, div64_u64((u64)segments->count * flushes, written >> HY_BLOCK_SHIFT),
		       segments->count / MOST_SPARE);
	if (dirty_bytes > segments->bytes / 2 || !hy_ssd_takes_trims(reclaimer->ssd))
		wanted = 0;

	read_seqlock_excl_irq(&cells->lock);
	segments->spare = spare + (wanted > spare) - (wanted < spare);
	read_sequnlock_excl_irq(&cells->lock);
}

/* Returns @segment, or failing that the policy's choice, with a hold.  Or else HY_NO_SEGMENT. */
static u32 pick(struct hy_cells *cells, u32 segment)
{
	read_seqlock_excl_irq(&cells->lock);
	if (segment == HY_NO_SEGMENT || !hy_segment_is_reclaimable(&cells->segments, segment))
		segment = hy_policy_pick_segment(&cells->policy);
	if (segment != HY_NO_SEGMENT)
		hy_segments_hold(&cells->segments,
				 hy_segment_first_slot(&cells->segments, segment));
	read_sequnlock_excl_irq(&cells->lock);
	return segment;
}

static void release(struct hy_cells *cells, u32 segment)
{
	hy_cells_release(cells, hy_segment_first_slot(&cells->segments, segment));
}

/* Returns whether @segment is empty now. */
static bool empty(struct hy_reclaimer *reclaimer, u32 segment, bool keep_clean)
{
	int dirty_bytes = hy_mover_empty(&reclaimer->mover, segment, keep_clean);

	if (dirty_bytes < 0 || READ_ONCE(reclaimer->cells->segments.all[segment].live))
		return false;
	adapt_dirty_room(reclaimer, dirty_bytes);
	adapt_spare(reclaimer, dirty_bytes);
	hy_count(reclaimer->ssd->monitor, HY_RECLAIMED_SEGMENTS, 1);
	return true;
}

static bool has_reserve(const struct hy_segments *segments)
{
	return READ_ONCE(segments->nr_free) >= segments->reserve;
}

static bool writer_has_room(const struct hy_segments *segments)
{
	return READ_ONCE(segments->nr_free) > segments->reserve;
}

static bool has_enough(struct hy_reclaimer *reclaimer, bool for_writer)
{
	const struct hy_segments *segments = &reclaimer->cells->segments;

	/* The work item does not get ahead at the cost of a writer who waits for the lock. */
	if (for_writer || atomic_read(&reclaimer->nr_writers))
		return writer_has_room(segments);
	return !hy_segments_want_reclaim(segments);
}

/* Should the next victim's pinned lines be moved, and the clean ones that the policy wants? */
static bool keeps_clean(struct hy_cells *cells, bool for_writer, unsigned int victims,
			unsigned int refusals)
{
	/* Without the reserve there may be no room for pinned lines, and no other way to get it. */
	if (refusals && READ_ONCE(cells->pinned_lines) && !has_reserve(&cells->segments))
		return false;
	/* Padding can eat all that the policy gives up, and then no move gains anything. */
	return !for_writer || victims <= MAX_VICTIMS / 2;
}

/*
 * Begins with the segment @first, unless that is HY_NO_SEGMENT.  One that could not be emptied
 * stays held until the end, so it is not picked again.
 */
static bool reclaim(struct hy_reclaimer *reclaimer, bool for_writer, u32 first)
{
	struct hy_cells *cells = reclaimer->cells;
	unsigned int victims = 0, nr_refused = 0;
	u32 refused[MAX_REFUSALS];
	bool enough;

	lockdep_assert_held(&reclaimer->lock);
	while (!(enough = has_enough(reclaimer, for_writer)) && victims++ < MAX_VICTIMS &&
	       nr_refused < MAX_REFUSALS && READ_ONCE(reclaimer->running) &&
	       hy_ssd_works(reclaimer->ssd)) {
		u32 segment = pick(cells, victims == 1 ? first : HY_NO_SEGMENT);

		if (segment == HY_NO_SEGMENT)
			break;
		if (empty(reclaimer, segment, keeps_clean(cells, for_writer, victims, nr_refused)))
			release(cells, segment);
		else
			refused[nr_refused++] = segment;
		cond_resched();
	}
	/* Not the first, which may be one that the cleaner has failed to help. */
	WRITE_ONCE(reclaimer->blocked, nr_refused && !has_reserve(&cells->segments) ?
				       refused[nr_refused - 1] : HY_NO_SEGMENT);
	/* A volume that is idle may have the dirty lines, and only its cleaner can help. */
	if (reclaimer->blocked != HY_NO_SEGMENT && cells->accounts)
		hy_monitor_notify(reclaimer->ssd->monitor);
	while (nr_refused)
		release(cells, refused[--nr_refused]);

	WRITE_ONCE(reclaimer->exhausted_at, jiffies);
	WRITE_ONCE(reclaimer->exhausted, !enough);
	return enough;
}

static bool is_resting(struct hy_reclaimer *reclaimer)
{
	return READ_ONCE(reclaimer->exhausted) &&
	       hy_clock_within(READ_ONCE(reclaimer->exhausted_at), REST);
}

bool hy_reclaimer_is_exhausted(struct hy_reclaimer *reclaimer)
{
	return is_resting(reclaimer) && !writer_has_room(&reclaimer->cells->segments);
}

bool hy_reclaimer_make_room(struct hy_reclaimer *reclaimer)
{
	bool made;

	atomic_inc(&reclaimer->nr_writers);
	mutex_lock(&reclaimer->lock);
	atomic_dec(&reclaimer->nr_writers);
	made = !hy_reclaimer_is_exhausted(reclaimer) && reclaim(reclaimer, true, HY_NO_SEGMENT);
	mutex_unlock(&reclaimer->lock);
	return made;
}

void hy_reclaimer_unblock(struct hy_reclaimer *reclaimer, u32 segment)
{
	mutex_lock(&reclaimer->lock);
	reclaim(reclaimer, true, segment);
	mutex_unlock(&reclaimer->lock);
}

static void stay_ahead(struct work_struct *work)
{
	struct hy_reclaimer *reclaimer = container_of(work, struct hy_reclaimer, work);

	mutex_lock(&reclaimer->lock);
	if (!is_resting(reclaimer))
		reclaim(reclaimer, false, HY_NO_SEGMENT);
	mutex_unlock(&reclaimer->lock);
}

void hy_reclaimer_kick(struct hy_reclaimer *reclaimer)
{
	hy_cells_assert_locked(reclaimer->cells);
	if (reclaimer->running && hy_segments_want_reclaim(&reclaimer->cells->segments))
		queue_work(reclaimer->queue, &reclaimer->work);
}

void hy_reclaimer_init(struct hy_reclaimer *reclaimer, struct workqueue_struct *queue)
{
	reclaimer->cells = reclaimer->mover.cells;
	reclaimer->ssd = reclaimer->mover.store->ssd;
	reclaimer->queue = queue;
	reclaimer->blocked = HY_NO_SEGMENT;
	mutex_init(&reclaimer->lock);
	INIT_WORK(&reclaimer->work, stay_ahead);
}

int hy_reclaimer_alloc(struct hy_reclaimer *reclaimer)
{
	struct hy_cells *cells = reclaimer->cells;
	const struct hy_segments *segments = &cells->segments;

	reclaimer->most_dirty_room = (u64)(segments->count - segments->reserve) * segments->bytes;
	cells->dirty_room = reclaimer->most_dirty_room;
	return hy_mover_alloc(&reclaimer->mover);
}
