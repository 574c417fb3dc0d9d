/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The policy: it decides which lines enter the cache, and which are evicted for them.
 *
 * The policy reads the index and returns decisions.  It never changes the index, and does no
 * I/O.  Only its setup and teardown may sleep.  The other calls take no lock and are safe in
 * any context, but the caller must serialise all of them except hy_policy_hit().
 */
#ifndef HY_POOL_CACHE_POLICY_POLICY_H
#define HY_POOL_CACHE_POLICY_POLICY_H

#include "format/keys.h"
#include "pool/cache/index/index.h"
#include "pool/cache/policy/candidate.h"

struct hy_policy {
	const struct hy_index *index;

	/* The rest is private to policy.c.  Exactly one of the first two is set. */
	struct hy_associative *associative;
	struct hy_direct *direct;
	struct hy_around *around;

	u32 metadata_slots;

	/* The hand moves on by one slot at each miss.  It ages slots, and recounts metadata. */
	u32 hand;
	u32 metadata_behind_hand;
};

/* The DRAM that hy_policy_init() takes. */
u64 hy_policy_bytes(enum hy_layout layout, u32 nr_slots);

/* May sleep.  hy_policy_exit() is safe on a zeroed policy and after a failed init. */
int hy_policy_init(struct hy_policy *policy, const struct hy_index *index);
void hy_policy_exit(struct hy_policy *policy);

/*
 * Reports a reference to @line, which the caller has just found in @slot.  This may run on many
 * CPUs at once, and at the same time as any other call.  A race can lose an update, which only
 * makes the policy a little less accurate.
 */
void hy_policy_hit(struct hy_policy *policy, u32 slot, u64 line, unsigned int flags);

/*
 * Reports a reference to @line, which is in no slot, and decides whether to admit it.  On
 * HY_ADMITTED, *@slot is unused or evictable, and the caller must put @line there before it
 * calls the policy again.  The time taken is bounded, however few slots are evictable.
 */
enum hy_verdict hy_policy_miss(struct hy_policy *policy, enum hy_admission admission, u64 line,
			       unsigned int flags, u32 *slot);

/* Reports that the caller has put a line from the map on the SSD into @slot. */
void hy_policy_restore(struct hy_policy *policy, u32 slot, bool metadata);

/* Reports that the caller has taken the line out of @slot, which is now unused. */
void hy_policy_forget(struct hy_policy *policy, u32 slot);

bool hy_policy_is_metadata(const struct hy_policy *policy, u32 slot);

/*
 * Says how many blocks to read before and after a miss of @count blocks at @block.  Both are 0
 * while reading around does not pay, and their sum is at most HY_MAX_AROUND.  The caller clips
 * the result to the volume.  It then offers each neighbour that is not cached to
 * hy_policy_miss(), with HY_REF_AROUND.
 */
#define HY_MAX_AROUND 128
void hy_policy_around(struct hy_policy *policy, hy_block_t block, unsigned int count,
		      unsigned int *before, unsigned int *after);

#endif
