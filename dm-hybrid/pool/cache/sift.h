/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which clean copies survive a crash of a volume that kept marks.
 *
 * Those with a mark do not.  The others are right unless the origin was written with no mark:
 * directly, or by this volume after its only member had failed and could not record that.  The
 * origin has no header that could tell us, so we compare what we can in a short time, and drop all
 * clean copies at the first difference.
 */
#ifndef HY_POOL_CACHE_SIFT_H
#define HY_POOL_CACHE_SIFT_H

#include "pool/cache/placer.h"
#include "pool/cache/sums.h"

/* The runs of blocks whose copies were dropped for their marks, in no order. */
struct hy_casualties {
	struct hy_mark *runs;
	unsigned int nr;
};

/* Call this before the volume of @sums starts.  It only reads.  Returns 0 or -ENOMEM. */
int hy_sift_clean_copies(struct hy_placer *placer, struct hy_sums *sums,
			 struct hy_casualties *casualties, bool read_only);

/* Frees the list.  Safe on a zeroed structure, and after a failure. */
void hy_casualties_forget(struct hy_casualties *casualties);

#endif
