/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Admission and replacement in the associative layout, where a line may use any slot.
 *
 * Only hy_associative_create() may sleep.  The other calls take no lock and are safe in any
 * context.  The caller serialises them, except for hy_associative_hit(), which may run at the
 * same time as any other call.
 */
#ifndef HY_POOL_CACHE_POLICY_ASSOCIATIVE_H
#define HY_POOL_CACHE_POLICY_ASSOCIATIVE_H

#include "pool/cache/index/index.h"
#include "pool/cache/policy/candidate.h"

struct hy_associative;

/* Makes one allocation of hy_associative_bytes(), or returns NULL.  Free it with kvfree(). */
struct hy_associative *hy_associative_create(const struct hy_index *index);
u64 hy_associative_bytes(u32 nr_slots);

/* Returns true if this is the first use of a line that was read around a miss. */
bool hy_associative_hit(struct hy_associative *set, u32 slot, u64 line, unsigned int flags);

/*
 * Decides on @candidate, and changes no slot's history.  On HY_ADMITTED, the caller must next
 * call hy_associative_admit() with *@slot, while the index still has the victim there.
 */
enum hy_verdict hy_associative_choose(struct hy_associative *set,
				      const struct hy_candidate *candidate, u32 *slot);
void hy_associative_admit(struct hy_associative *set, u32 slot);

/* With segments. */
void hy_associative_note_miss(struct hy_associative *set, u64 line, unsigned int flags);
void hy_associative_move(struct hy_associative *set, u32 from, u32 to);
void hy_associative_evict(struct hy_associative *set, u32 slot);

/* Gives @slot the history of a line that was loaded from the map. */
void hy_associative_restore(struct hy_associative *set, u32 slot, bool metadata);

/* Notes that @slot has become unused. */
void hy_associative_forget(struct hy_associative *set, u32 slot);

/* The hand calls this for each slot in turn. */
void hy_associative_age(struct hy_associative *set, u32 slot);

bool hy_associative_is_metadata(const struct hy_associative *set, u32 slot);

#endif
