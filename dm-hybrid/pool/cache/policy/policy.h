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
#include "pool/cache/index/segments.h"
#include "pool/cache/policy/budget.h"
#include "pool/cache/policy/candidate.h"

struct hy_policy {
	const struct hy_index *index;
	const struct hy_segments *segments;	/* NULL with fixed placement */

	/*
	 * After HY_ADMITTED for a volume that has its maximum: a line of the same volume that the
	 * caller must evict too, unless it is in the new line's slot.  Otherwise HY_NO_SLOT.
	 */
	u32 displaced;

	/* The rest is private to policy.c.  Exactly one of the first three is set. */
	struct hy_segmented *segmented;
	struct hy_fixed *fixed;
	struct hy_direct *direct;
	struct hy_associative *associative;	/* NULL in the direct layout */
	struct hy_around *around;
	struct hy_footprints *footprints;
	struct hy_budget budget;

	u32 nr_slots;		/* on the SSD; the index may have more, for lines in transit */
	u32 metadata_slots;	/* among those */

	/* The hand moves on by one slot at each miss.  It ages slots, and recounts metadata. */
	u32 hand;
	u32 metadata_behind_hand;

	u32 draw;
};

/* The DRAM that hy_policy_init() takes. */
u64 hy_policy_bytes(enum hy_layout layout, u32 nr_slots, unsigned int line_shift);

/* May sleep.  hy_policy_exit() is safe on a zeroed policy and after a failed init. */
int hy_policy_init(struct hy_policy *policy, const struct hy_index *index,
		   const struct hy_segments *segments);
void hy_policy_exit(struct hy_policy *policy);

/*
 * Reports a reference to @line, which the caller has just found in @slot.  This may run on many
 * CPUs at once, and at the same time as any other call.  A race can lose an update, which only
 * makes the policy a little less accurate.
 */
void hy_policy_hit(struct hy_policy *policy, u32 slot, u64 line, unsigned int flags);

/*
 * With fixed placement: reports a reference to @line, which is in no slot, and decides whether
 * to admit it.  On HY_ADMITTED, *@slot is unused or evictable, and the caller must put @line
 * there before it calls the policy again.  The time taken is bounded, however few slots are
 * evictable.
 */
enum hy_verdict hy_policy_miss(struct hy_policy *policy, enum hy_admission admission, u64 line,
			       unsigned int flags, u32 *slot);

/*
 * With segments: the same, but it picks no slot and evicts nothing.  HY_REF_FORCE is refused only
 * for its volume's maximum.  After HY_ADMITTED, a caller that has an unused slot for the line calls
 * hy_policy_admit() next, and then puts the line there.
 */
enum hy_verdict hy_policy_judge(struct hy_policy *policy, enum hy_admission admission, u64 line,
				unsigned int flags);
void hy_policy_admit(struct hy_policy *policy, u32 slot);

/*
 * Was @line, which is in no slot, read so lately that a cache of a few times the size would have
 * it?  One new line in 64 is mistaken for such a one.  The direct layout never knows.
 */
bool hy_policy_recalls(const struct hy_policy *policy, u64 line);

/* Reports that a line moves to another slot.  No hy_policy_forget() follows for @from. */
void hy_policy_move(struct hy_policy *policy, u32 from, u32 to);

/* Reports that the caller evicts the line that is still in @slot.  hy_policy_forget() follows. */
void hy_policy_evict(struct hy_policy *policy, u32 slot);

/* In a pool: one of the cheaper evictable lines of volume @id, or HY_NO_SLOT if it finds none. */
u32 hy_policy_pick_line(struct hy_policy *policy, unsigned int id);

/* Returns the segment to reclaim next, or HY_NO_SEGMENT if it finds none that may be. */
u32 hy_policy_pick_segment(struct hy_policy *policy);

/*
 * Is the evictable line in @slot, in the segment that was picked last, worth moving?  Ask once
 * for each line.  The answer is no for enough of the unpinned ones that reclaim gains room.
 */
bool hy_policy_keeps(struct hy_policy *policy, u32 slot);

/*
 * Tells the policy the budget in bytes a day, or 0 for none, and how many bytes have been
 * @written to the SSD so far, for any reason.  Call it before admitting, and before each batch.
 */
void hy_policy_spend(struct hy_policy *policy, u64 budget, u64 now_ns, u64 written);

/* False while the budget is used up.  The caller should then avoid every write that it can. */
bool hy_policy_may_write(const struct hy_policy *policy);

/* Reports that the caller has put a line from the map on the SSD into @slot. */
void hy_policy_restore(struct hy_policy *policy, u32 slot, bool metadata);

/* The same for @count slots that were never used before, as data.  Some may still be unused. */
void hy_policy_restore_all(struct hy_policy *policy, u32 first, u32 count);

/* Reports that the caller has taken the line out of @slot, which is now unused. */
void hy_policy_forget(struct hy_policy *policy, u32 slot);

bool hy_policy_is_metadata(const struct hy_policy *policy, u32 slot);

/*
 * Reports a miss of @count blocks at @block, by the stream with this hy_streams_id().  Returns
 * whether they are being read again.  If so, the caller offers them with HY_REF_AGAIN.
 */
bool hy_policy_stream(struct hy_policy *policy, hy_block_t block, unsigned int count,
		      unsigned int stream);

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
