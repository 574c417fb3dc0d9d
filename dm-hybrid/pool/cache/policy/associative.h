/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The past of each line in the associative layout, where a line may use any slot.
 *
 * Only hy_associative_create() may sleep.  The other calls take no lock and are safe in any
 * context.  The caller serialises them, except for hy_associative_hit(), which may run at the
 * same time as any other call.
 */
#ifndef HY_POOL_CACHE_POLICY_ASSOCIATIVE_H
#define HY_POOL_CACHE_POLICY_ASSOCIATIVE_H

#include "pool/cache/index/index.h"
#include "pool/cache/policy/candidate.h"
#include "pool/cache/policy/model.h"

struct hy_associative {
	const struct hy_index *index;
	struct hy_model *model;
	u16 *histories;		/* one for each slot */
	u8 *ghosts;
	u32 nr_ghosts;
	bool discounts_bursts;
	u32 familiarity;	/* see scan.h */

	/* About the candidate that is being decided. */
	u16 history;
	bool spare_reread;	/* it may not evict a line that was read more than once */
};

/*
 * Makes one allocation of hy_associative_bytes(), or returns NULL.  Free it with kvfree().
 * @capacity is how many lines the cache holds, and at most the slots of @index.
 * @discounts_bursts is for segments: see reads_after().
 */
struct hy_associative *hy_associative_create(const struct hy_index *index, u32 capacity,
					     bool discounts_bursts);
u64 hy_associative_bytes(u32 nr_slots);

static inline u16 hy_associative_history(const struct hy_associative *set, u32 slot)
{
	return READ_ONCE(set->histories[slot]);
}

/* Returns true if this is the first use of a line that was read around a miss. */
bool hy_associative_hit(struct hy_associative *set, u32 slot, u64 line, unsigned int flags);

/* Notes a miss.  The next three calls are about the candidate of the last miss. */
void hy_associative_miss(struct hy_associative *set, const struct hy_candidate *candidate);

/* The worth that it can set against other lines.  There is no limit if it need not earn a slot. */
u32 hy_associative_bid(const struct hy_associative *set, const struct hy_candidate *candidate);
void hy_associative_reject(struct hy_associative *set, u64 line);
void hy_associative_admit(struct hy_associative *set, u32 slot);

/* Has @line, which is not cached, been read lately? */
bool hy_associative_recalls(const struct hy_associative *set, u64 line);

/* Have almost none of the lines that missed lately been seen before? */
bool hy_associative_in_scan(const struct hy_associative *set);

/* Leaves a ghost of the line that the index still has in @slot. */
void hy_associative_evict(struct hy_associative *set, u32 slot);

void hy_associative_move(struct hy_associative *set, u32 from, u32 to);

/* Gives @slot the history of a line that was loaded from the map. */
void hy_associative_restore(struct hy_associative *set, u32 slot, bool metadata);
void hy_associative_restore_all(struct hy_associative *set, u32 first, u32 count);

/* The hand calls this for each slot in turn. */
void hy_associative_age(struct hy_associative *set, u32 slot);

bool hy_associative_is_metadata(const struct hy_associative *set, u32 slot);

#endif
