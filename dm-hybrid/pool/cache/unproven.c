// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/unproven.h"

/* A machine that has just booted has better uses for its SSD. */
#define FIRST_DELAY	(60 * HZ)

/* The map of a TiB takes a quarter of an hour. */
#define STEP_PAGES	HY_MAP_IOS
#define STEP_DELAY	(HZ / 8)

/* No cell becomes unproven after the load, so this needs no lock. */
static bool page_has_unproven(struct hy_map *map, u32 page)
{
	u32 tally[HY_NR_CELL_STATES] = {};

	hy_index_tally(&map->cells->index, hy_map_cell_in_page(map, page, 0),
		       hy_map_cells_in_page(map, page), tally);
	return tally[HY_CELL_UNPROVEN];
}

/* Marks the next pages that need it as changed.  Returns whether there were any. */
static bool step(struct hy_unproven *unproven)
{
	struct hy_map *map = unproven->map;
	u32 pages = hy_nr_map_pages(map->cells->super);
	u32 end = min(unproven->next_page + STEP_PAGES, pages);
	bool any = false;

	for (; unproven->next_page < end; unproven->next_page++) {
		if (page_has_unproven(map, unproven->next_page)) {
			hy_map_note_changed(map, unproven->next_page);
			any = true;
		}
	}
	if (end == pages || !hy_cells_count(map->cells, BIT(HY_CELL_UNPROVEN)))
		WRITE_ONCE(map->lacks_unproven, false);
	return any;
}

static void record_some(struct work_struct *work)
{
	struct hy_unproven *unproven = container_of(work, struct hy_unproven, work.work);
	struct hy_map *map = unproven->map;

	if (!READ_ONCE(unproven->running) || hy_ssd_state(map->ssd) == HY_TIER_DETACHED)
		return;

	/* If the commit fails, the pages stay marked. */
	if (step(unproven) && hy_map_commit(map))
		return;
	if (map->lacks_unproven)
		queue_delayed_work(unproven->queue, &unproven->work, STEP_DELAY);
}

void hy_unproven_init(struct hy_unproven *unproven, struct hy_map *map,
		      struct workqueue_struct *queue)
{
	unproven->map = map;
	unproven->queue = queue;
	INIT_DELAYED_WORK(&unproven->work, record_some);
}

void hy_unproven_start(struct hy_unproven *unproven)
{
	WRITE_ONCE(unproven->running, true);
	if (READ_ONCE(unproven->map->lacks_unproven))
		queue_delayed_work(unproven->queue, &unproven->work, FIRST_DELAY);
}

void hy_unproven_halt(struct hy_unproven *unproven, bool wait)
{
	WRITE_ONCE(unproven->running, false);
	if (wait)
		cancel_delayed_work_sync(&unproven->work);
}

void hy_unproven_stop(struct hy_unproven *unproven)
{
	hy_unproven_halt(unproven, true);
	while (unproven->map->lacks_unproven) {
		step(unproven);
		cond_resched();
	}
}
