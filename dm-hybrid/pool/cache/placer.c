// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/placer.h"

u64 hy_placer_bytes(const struct hy_super *super)
{
	return hy_store_bytes(super) + (hy_has_segments(super) ? hy_mover_bytes(super) : 0);
}

static void note_segments(struct hy_callback *callback)
{
	struct hy_placer *placer = container_of(callback, struct hy_placer, on_segments);

	hy_reclaimer_kick(&placer->reclaimer);
	hy_trimmer_nudge(&placer->trimmer);
}

void hy_placer_init(struct hy_placer *placer, struct hy_map *map, struct hy_ssd_health *health,
		    struct workqueue_struct *queue)
{
	struct hy_mover *mover = &placer->reclaimer.mover;

	hy_store_init(&placer->store, map->cells, map->ssd);
	mover->store = &placer->store;
	mover->map = map;
	mover->cells = map->cells;
	mover->health = health;
	hy_reclaimer_init(&placer->reclaimer, queue);
	hy_trimmer_init(&placer->trimmer, map, queue);
	placer->on_segments.run = note_segments;
}

int hy_placer_alloc(struct hy_placer *placer)
{
	int r = hy_store_alloc(&placer->store);

	if (!r && hy_cells_have_segments(placer->store.cells))
		r = hy_reclaimer_alloc(&placer->reclaimer);
	return r;
}

void hy_placer_exit(struct hy_placer *placer)
{
	hy_mover_exit(&placer->reclaimer.mover);
	hy_store_exit(&placer->store);
}

/* Work is queued only under the cells' lock, so none is once this has returned false. */
static void set_running(struct hy_placer *placer, bool running)
{
	struct hy_cells *cells = placer->store.cells;
	unsigned long flags;

	read_seqlock_excl_irqsave(&cells->lock, flags);
	WRITE_ONCE(placer->reclaimer.running, running);
	WRITE_ONCE(placer->trimmer.running, running);
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
}

void hy_placer_start(struct hy_placer *placer)
{
	struct hy_cells *cells = placer->store.cells;

	if (!hy_cells_have_segments(cells))
		return;

	/* This is the first start, so nobody else uses the segments yet. */
	if (!cells->on_segments)
		hy_segments_start(&cells->segments);
	cells->on_segments = &placer->on_segments;
	set_running(placer, true);
	hy_placer_kick(placer);
}

void hy_placer_halt(struct hy_placer *placer, bool wait)
{
	set_running(placer, false);
	if (!wait)
		return;
	cancel_work_sync(&placer->reclaimer.work);
	cancel_delayed_work_sync(&placer->trimmer.work);
}

void hy_placer_pause(struct hy_placer *placer)
{
	mutex_lock(&placer->trimmer.lock);
	mutex_lock(&placer->reclaimer.lock);
}

void hy_placer_resume(struct hy_placer *placer)
{
	mutex_unlock(&placer->reclaimer.lock);
	mutex_unlock(&placer->trimmer.lock);
}

void hy_placer_kick(struct hy_placer *placer)
{
	struct hy_cells *cells = placer->store.cells;
	unsigned long flags;

	read_seqlock_excl_irqsave(&cells->lock, flags);
	note_segments(&placer->on_segments);
	read_sequnlock_excl_irqrestore(&cells->lock, flags);
}

static unsigned int count_runs(const struct hy_io *ios, unsigned int nr)
{
	unsigned int i, runs = 0;

	for (i = 0; i < nr; i++)
		runs += ios[i].flags & HY_IO_PLAIN &&
			!(i && ios[i - 1].flags & HY_IO_PLAIN &&
			  hy_place_nr(ios[i - 1].place) + 1 == hy_place_nr(ios[i].place));
	return runs;
}

unsigned int hy_placer_write(struct hy_placer *placer, enum hy_source source,
			     struct hy_group *group, struct hy_io *ios, unsigned int nr)
{
	struct hy_cells *cells = placer->store.cells;
	unsigned int done = 0;

	do {
		done += hy_store_write(&placer->store, source, group, ios + done, nr - done);
	} while (done < nr && hy_reclaimer_make_room(&placer->reclaimer));

	/* These may still have the cells of a try that failed. */
	for (; done < nr; done++) {
		if (ios[done].flags & HY_IO_IN_CELL)
			continue;
		read_seqlock_excl_irq(&cells->lock);
		hy_store_let_go(cells, &ios[done]);
		read_sequnlock_excl_irq(&cells->lock);
	}
	return count_runs(ios, nr);
}

void hy_placer_prepare_claim(struct hy_placer *placer)
{
	const struct hy_cells *cells = placer->store.cells;

	/* Without the lock this is a guess, but a wrong one only sends a block to the origin. */
	if (hy_cells_have_segments(cells) && !hy_cells_relocate(cells) &&
	    !hy_segments_can_take(&cells->segments, HY_FROM_WRITER, cells->segments.line_bytes))
		hy_reclaimer_make_room(&placer->reclaimer);
}
