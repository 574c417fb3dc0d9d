/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Replacement in the associative layout with fixed placement, where a new line overwrites its
 * victim.
 *
 * Only hy_fixed_create() may sleep.  The other calls take no lock and are safe in any context.
 * The caller serialises them.
 */
#ifndef HY_POOL_CACHE_POLICY_FIXED_H
#define HY_POOL_CACHE_POLICY_FIXED_H

#include "pool/cache/policy/associative.h"

struct hy_fixed;

/* Makes one allocation of hy_fixed_bytes(), or returns NULL.  Free it with kvfree(). */
struct hy_fixed *hy_fixed_create(const struct hy_associative *set);
u64 hy_fixed_bytes(u32 nr_slots);

/*
 * Decides on the @candidate that hy_associative_miss() has just seen.  On HY_ADMITTED, *@slot is
 * unused or evictable, and the caller must put the line there.
 */
enum hy_verdict hy_fixed_choose(struct hy_fixed *fixed, const struct hy_candidate *candidate,
				u32 *slot);

/* Notes that a slot was taken by a line from the map, or that it has become unused. */
void hy_fixed_occupy(struct hy_fixed *fixed, u32 taken);
void hy_fixed_occupy_all(struct hy_fixed *fixed, u32 first, u32 count);
void hy_fixed_vacate(struct hy_fixed *fixed, u32 slot);

#endif
