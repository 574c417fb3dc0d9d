/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Admission and reclaim in the associative layout with segments, where a new line evicts nothing
 * and room is made a whole segment at a time.
 *
 * Only hy_segmented_create() may sleep.  The other calls take no lock and are safe in any
 * context.  The caller serialises them.  None takes longer in a larger cache.
 */
#ifndef HY_POOL_CACHE_POLICY_SEGMENTED_H
#define HY_POOL_CACHE_POLICY_SEGMENTED_H

#include "pool/cache/index/segments.h"
#include "pool/cache/policy/associative.h"

struct hy_segmented;

/* Makes one allocation of hy_segmented_bytes(), or returns NULL.  Free it with kvfree(). */
struct hy_segmented *hy_segmented_create(const struct hy_associative *set,
					 const struct hy_segments *segments);
u64 hy_segmented_bytes(void);

/* Decides on the @candidate that hy_associative_miss() has just seen. */
enum hy_verdict hy_segmented_judge(struct hy_segmented *segmented,
				   const struct hy_candidate *candidate);

/* See hy_policy_pick_segment() and hy_policy_keeps(). */
u32 hy_segmented_pick(struct hy_segmented *segmented);
bool hy_segmented_keeps(struct hy_segmented *segmented, u32 slot);

#endif
