/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How many lines the index has in each region of the volumes, so that work on a range can skip
 * what is not cached.  Regions beyond the table's end share the counts of earlier ones.  So any
 * line may be counted, and a count may be too high but is never too low.
 *
 * The caller serialises changes.  Reading needs no lock.
 */
#ifndef HY_POOL_CACHE_INDEX_REGIONS_H
#define HY_POOL_CACHE_INDEX_REGIONS_H

#include <linux/compiler.h>
#include <linux/hash.h>
#include <linux/types.h>

struct hy_regions {
	u32 *counts;		/* NULL if nothing is counted */
	u32 mask;		/* there is one more count than this */
	unsigned int shift;	/* a region has 1 << shift lines */
	unsigned int volume_shift;	/* and a volume has room for 1 << volume_shift */
};

/* The DRAM that hy_regions_init() takes. */
u64 hy_regions_bytes(u32 nr_slots);

/* No two regions of the first @lines of a volume share a count.  May sleep. */
int hy_regions_init(struct hy_regions *regions, u32 nr_slots, u64 lines,
		    unsigned int volume_shift);
void hy_regions_exit(struct hy_regions *regions);

static inline u32 *hy_regions_counter(const struct hy_regions *regions, u64 line)
{
	/* Each volume begins at a count of its own. */
	u32 turn = hash_64(line >> regions->volume_shift, 32);

	return &regions->counts[((line >> regions->shift) + turn) & regions->mask];
}

static inline void hy_regions_add(struct hy_regions *regions, u64 line, int change)
{
	if (regions->counts) {
		u32 *count = hy_regions_counter(regions, line);

		WRITE_ONCE(*count, *count + change);
	}
}

/* After so many lines of a volume, the counts repeat. */
static inline u64 hy_regions_period(const struct hy_regions *regions)
{
	return (regions->mask + 1ULL) << regions->shift;
}

/* The part of a range that lies in one region. */
struct hy_stretch {
	u64 first, end;		/* lines */
	u32 most;		/* of those can be in the index */
};

/*
 * Moves @stretch on from its end to the next one before @end that may have a line in the index.
 * Returns false if there is none.
 */
bool hy_regions_next(const struct hy_regions *regions, struct hy_stretch *stretch, u64 end);

#endif
