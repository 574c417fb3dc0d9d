// SPDX-License-Identifier: GPL-2.0
#include "io/clock.h"
#include "pool/cache/upkeep.h"

#define MAX_AGE			(60 * HZ)
#define CHANGES_PER_PAGE	128

unsigned long hy_upkeep_settle(struct hy_map *map, bool more)
{
	u64 waiting = hy_cells_count(map->cells, HY_CELLS_SETTLING);

	if (!waiting || hy_ssd_is_stranded(map->ssd))
		return HY_UNTIL_KICKED;
	if (more && waiting < HY_JOURNAL_CHANGES &&
	    hy_clock_within(READ_ONCE(map->committed_at), HY_UPKEEP_TICK))
		return HY_UPKEEP_TICK;

	hy_map_commit(map);
	return HY_UNTIL_KICKED;
}

/*
 * We commit when that costs the SSD little beside the fills themselves, when the fills pause, when
 * the map is old, or when a block has been lost.
 */
unsigned long hy_upkeep_refresh(struct hy_upkeep *upkeep, struct hy_map *map)
{
	unsigned long changes = READ_ONCE(map->cells->changes.nr_cells);
	u32 pages = hy_changes_cost(&map->cells->changes);
	u64 lost;

	if (!pages || !hy_ssd_works(map->ssd) || !hy_members_stay_warm(map->ssd->members))
		return HY_UNTIL_KICKED;
	if (hy_clock_within(upkeep->looked_at, HY_UPKEEP_TICK))
		return HY_UPKEEP_TICK;

	lost = hy_cells_count(map->cells, BIT(HY_CELL_LOST));
	if (changes == upkeep->changes || changes / CHANGES_PER_PAGE >= pages ||
	    !hy_clock_within(READ_ONCE(map->committed_at), MAX_AGE) || lost != upkeep->lost) {
		upkeep->lost = lost;
		hy_map_commit(map);
		changes = 0;
	}
	upkeep->changes = changes;
	upkeep->looked_at = jiffies;
	return HY_UPKEEP_TICK;
}
