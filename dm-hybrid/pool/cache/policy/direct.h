/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Admission in the direct layout, where each line has one fixed slot.
 *
 * Only hy_direct_create() may sleep.  The other calls take no lock and are safe in any context.
 * The caller serialises them, except for hy_direct_hit(), which may run at the same time as any
 * other call.
 */
#ifndef HY_POOL_CACHE_POLICY_DIRECT_H
#define HY_POOL_CACHE_POLICY_DIRECT_H

#include "pool/cache/index/index.h"
#include "pool/cache/policy/candidate.h"

struct hy_direct;

/* Makes one allocation of hy_direct_bytes(), or returns NULL.  Free it with kvfree(). */
struct hy_direct *hy_direct_create(const struct hy_index *index);
u64 hy_direct_bytes(u32 nr_slots);

/*
 * Returns true if the line had no credit, as on the first use of one that was read around a
 * miss.
 */
bool hy_direct_hit(struct hy_direct *direct, u32 slot, unsigned int flags);

/*
 * Decides on @candidate.  On HY_ADMITTED, the slot's account is still the victim's, and the
 * caller must next call hy_direct_admit() with *@slot.
 */
enum hy_verdict hy_direct_choose(struct hy_direct *direct, const struct hy_candidate *candidate,
				 u32 *slot);
void hy_direct_admit(struct hy_direct *direct, u32 slot, unsigned int flags);

/* Gives @slot the account of a line that was loaded from the map. */
void hy_direct_restore(struct hy_direct *direct, u32 slot, bool metadata);

/* The hand calls this for each slot in turn. */
void hy_direct_age(struct hy_direct *direct, u32 slot);

bool hy_direct_is_metadata(const struct hy_direct *direct, u32 slot);

#endif
