/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The placer is how the rest of the module reads and writes cells, whatever the placement.
 *
 * With the fixed placement a claim has its cell already, and the placer only transfers data.
 * With segments it also gives out cells, packs and unpacks their data, reclaims and trims.
 */
#ifndef HY_POOL_CACHE_PLACER_H
#define HY_POOL_CACHE_PLACER_H

#include "pool/cache/reclaim.h"
#include "pool/cache/trim.h"

struct hy_placer {
	struct hy_store store;
	struct hy_reclaimer reclaimer;
	struct hy_trimmer trimmer;
	struct hy_callback on_segments;
};

/* The DRAM that hy_placer_alloc() takes. */
u64 hy_placer_bytes(const struct hy_super *super);

/* The life cycle.  These sleep.  hy_placer_alloc() needs an SSD, and the exit is always safe. */

/* @queue is for the background work. */
void hy_placer_init(struct hy_placer *placer, struct hy_map *map, struct hy_ssd_health *health,
		    struct workqueue_struct *queue);
int hy_placer_alloc(struct hy_placer *placer);
void hy_placer_exit(struct hy_placer *placer);

/* Call this when the map and the log have both said which cells they need. */
void hy_placer_start(struct hy_placer *placer);

/* Starts no more reclaim or trim, and may @wait for the rest.  Safe beside any other call. */
void hy_placer_halt(struct hy_placer *placer, bool wait);

/* After the last write: gets the packed fills that are still in memory to the SSD. */
static inline void hy_placer_stop(struct hy_placer *placer)
{
	hy_store_finish(&placer->store);
}

/* There is no reclaim and no trim from the first of these to the second. */
void hy_placer_pause(struct hy_placer *placer);
void hy_placer_resume(struct hy_placer *placer);

/* A setting has changed, so there may be work.  Does not sleep. */
void hy_placer_kick(struct hy_placer *placer);

/* These wait for the SSD.  The caller does not hold the map's lock. */

/*
 * Does hy_store_write(), and makes room as it goes.  A block for which there is none is left out;
 * ask hy_store_has_cell().  Returns the number of runs of neighbouring cells.
 */
unsigned int hy_placer_write(struct hy_placer *placer, enum hy_source source,
			     struct hy_group *group, struct hy_io *ios, unsigned int nr);

/* If a writer's claim needs a free slot at once, tries to have one ready. */
void hy_placer_prepare_claim(struct hy_placer *placer);

/* As hy_fetch() and hy_fetch_all().  The second may fail a fill that is not yet written. */
static inline blk_status_t hy_placer_read(struct hy_placer *placer, struct hy_io *io)
{
	return hy_store_read(&placer->store, io);
}

static inline blk_status_t hy_placer_read_all(struct hy_placer *placer, struct hy_io *ios,
					      unsigned int nr)
{
	return hy_fetch_all(&placer->store.fetcher, ios, nr);
}

/* Is it likely that hy_placer_write() would find no room?  Safe in any context. */
static inline bool hy_placer_is_exhausted(struct hy_placer *placer)
{
	return hy_cells_relocate(placer->store.cells) &&
	       hy_reclaimer_is_exhausted(&placer->reclaimer);
}

#endif
