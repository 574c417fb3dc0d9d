// SPDX-License-Identifier: GPL-2.0
/*
 * What the two layouts have in common: deciding which admission rules apply to a candidate, and
 * counting the metadata in the cache.
 *
 * Metadata is protected only while it fills at most half of the slots.  Above that it competes
 * like other data, until its share has fallen again.  So a journal or a huge directory tree
 * cannot keep all other data out of the cache.
 */
#include <linux/bug.h>
#include <linux/errno.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "pool/cache/policy/around.h"
#include "pool/cache/policy/associative.h"
#include "pool/cache/policy/direct.h"
#include "pool/cache/policy/policy.h"

u64 hy_policy_bytes(enum hy_layout layout, u32 nr_slots)
{
	if (layout == HY_LAYOUT_DIRECT)
		return hy_around_bytes() + hy_direct_bytes(nr_slots);
	return hy_around_bytes() + hy_associative_bytes(nr_slots);
}

int hy_policy_init(struct hy_policy *policy, const struct hy_index *index,
		   const struct hy_segments *segments)
{
	*policy = (struct hy_policy) { .index = index, .segments = segments };
	if (index->layout == HY_LAYOUT_DIRECT)
		policy->direct = hy_direct_create(index);
	else
		policy->associative = hy_associative_create(index);
	policy->around = hy_around_create(index);
	if (policy->around && (policy->direct || policy->associative))
		return 0;

	hy_policy_exit(policy);
	return -ENOMEM;
}

void hy_policy_exit(struct hy_policy *policy)
{
	kvfree(policy->associative);
	kvfree(policy->direct);
	kvfree(policy->around);
	memset(policy, 0, sizeof(*policy));
}

bool hy_policy_is_metadata(const struct hy_policy *policy, u32 slot)
{
	if (policy->direct)
		return hy_direct_is_metadata(policy->direct, slot);
	return hy_associative_is_metadata(policy->associative, slot);
}

/*
 * Notes that @slot has changed between data and metadata.  A hit can make that change too, and
 * is not counted.  So the counts are only approximate, and the hand corrects them on every lap.
 */
static void count_metadata(struct hy_policy *policy, u32 slot, bool was, bool is)
{
	if (was == is)
		return;
	if (is || policy->metadata_slots)
		policy->metadata_slots += is - was;
	if (slot < policy->hand && (is || policy->metadata_behind_hand))
		policy->metadata_behind_hand += is - was;
}

static void advance_hand(struct hy_policy *policy)
{
	u32 slot = policy->hand;
	bool was = hy_policy_is_metadata(policy, slot), is;

	if (policy->direct)
		hy_direct_age(policy->direct, slot);
	else
		hy_associative_age(policy->associative, slot);
	is = hy_policy_is_metadata(policy, slot);
	count_metadata(policy, slot, was, is);
	policy->metadata_behind_hand += is;

	if (++policy->hand == policy->index->nr_slots) {
		policy->metadata_slots = policy->metadata_behind_hand;
		policy->metadata_behind_hand = 0;
		policy->hand = 0;
	}
}

void hy_policy_hit(struct hy_policy *policy, u32 slot, u64 line, unsigned int flags)
{
	bool first_use;

	if (flags & HY_REF_AROUND)
		return;
	if (policy->direct)
		first_use = hy_direct_hit(policy->direct, slot, flags);
	else
		first_use = hy_associative_hit(policy->associative, slot, line, flags);
	if (first_use && !(flags & HY_REF_WRITE))
		hy_around_hit(policy->around, line);
}

enum hy_verdict hy_policy_miss(struct hy_policy *policy, enum hy_admission admission, u64 line,
			       unsigned int flags, u32 *slot)
{
	bool by_metadata = admission == HY_ADMIT_BOTH || admission == HY_ADMIT_METADATA;
	bool by_frequency = admission == HY_ADMIT_BOTH || admission == HY_ADMIT_FREQUENCY;
	struct hy_candidate candidate = { .line = line, .flags = flags };
	enum hy_verdict verdict;

	/* A neighbour of a miss need not be metadata, even if the request that missed was. */
	if (flags & HY_REF_AROUND)
		candidate.flags &= ~HY_REF_META;
	else if (!(flags & HY_REF_WRITE))
		hy_around_hit(policy->around, line);

	advance_hand(policy);
	candidate.spare_metadata = by_metadata &&
				   policy->metadata_slots <= policy->index->nr_slots / 2;
	candidate.must_earn = by_frequency && !(flags & HY_REF_FORCE) &&
			      !(candidate.spare_metadata && (candidate.flags & HY_REF_META));

	if (policy->direct)
		verdict = hy_direct_choose(policy->direct, &candidate, slot);
	else
		verdict = hy_associative_choose(policy->associative, &candidate, slot);
	if (verdict != HY_ADMITTED)
		return verdict;
	WARN_ON_ONCE(!hy_index_is_evictable(policy->index, *slot));

	count_metadata(policy, *slot, hy_policy_is_metadata(policy, *slot),
		       candidate.flags & HY_REF_META);
	if (policy->direct)
		hy_direct_admit(policy->direct, *slot, candidate.flags);
	else
		hy_associative_admit(policy->associative, *slot);
	return HY_ADMITTED;
}

enum hy_verdict hy_policy_judge(struct hy_policy *policy, enum hy_admission admission, u64 line,
				unsigned int flags)
{
	if (flags & HY_REF_AROUND)
		flags &= ~HY_REF_META;
	else if (!(flags & HY_REF_WRITE))
		hy_around_hit(policy->around, line);
	advance_hand(policy);
	hy_associative_note_miss(policy->associative, line, flags);
	if ((flags & HY_REF_SPARE) && !(flags & HY_REF_FORCE) &&
	    hy_segments_are_full(policy->segments))
		return HY_REJECTED_SEQUENTIAL;
	return HY_ADMITTED;
}

void hy_policy_admit(struct hy_policy *policy, u32 slot)
{
	hy_associative_admit(policy->associative, slot);
	count_metadata(policy, slot, false, hy_policy_is_metadata(policy, slot));
}

void hy_policy_move(struct hy_policy *policy, u32 from, u32 to)
{
	bool metadata = hy_policy_is_metadata(policy, from);

	hy_associative_move(policy->associative, from, to);
	count_metadata(policy, from, metadata, false);
	count_metadata(policy, to, false, metadata);
}

void hy_policy_evict(struct hy_policy *policy, u32 slot)
{
	hy_associative_evict(policy->associative, slot);
}

u32 hy_policy_pick_segment(struct hy_policy *policy)
{
	const struct hy_segments *segments = policy->segments;
	u32 tries = min(segments->count, 1024U);

	while (tries--) {
		u32 segment = policy->next_segment++ % segments->count;

		if (hy_segment_is_reclaimable(segments, segment))
			return segment;
	}
	return HY_NO_SEGMENT;
}

bool hy_policy_keeps(struct hy_policy *policy, u32 slot)
{
	return policy->segments->slot_shift && slot % 2 && hy_policy_is_metadata(policy, slot);
}

void hy_policy_spend(struct hy_policy *policy, u64 budget, u64 now_ns, u64 written)
{
}

bool hy_policy_may_write(const struct hy_policy *policy)
{
	return true;
}

void hy_policy_restore(struct hy_policy *policy, u32 slot, bool metadata)
{
	count_metadata(policy, slot, hy_policy_is_metadata(policy, slot), metadata);
	if (policy->direct)
		hy_direct_restore(policy->direct, slot, metadata);
	else
		hy_associative_restore(policy->associative, slot, metadata);
}

void hy_policy_forget(struct hy_policy *policy, u32 slot)
{
	WARN_ON_ONCE(hy_index_is_used(policy->index, slot));
	hy_policy_restore(policy, slot, false);
	if (policy->associative)
		hy_associative_forget(policy->associative, slot);
}

void hy_policy_around(struct hy_policy *policy, hy_block_t block, unsigned int count,
		      unsigned int *before, unsigned int *after)
{
	hy_around_choose(policy->around, hy_block_nr(block), count, before, after);
	WARN_ON_ONCE(*before + *after > HY_MAX_AROUND);
}
