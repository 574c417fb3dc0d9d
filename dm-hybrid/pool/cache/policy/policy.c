// SPDX-License-Identifier: GPL-2.0
/*
 * What the layouts and placements have in common: deciding which admission rules apply to a
 * candidate, and counting the metadata in the cache.
 *
 * Metadata is protected only while it fills at most half of the slots.  Above that it competes
 * like other data, until its share has fallen again.  So a journal or a huge directory tree
 * cannot keep all other data out of the cache.
 */
#include <linux/bug.h>
#include <linux/errno.h>
#include <linux/minmax.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "pool/cache/policy/around.h"
#include "pool/cache/policy/direct.h"
#include "pool/cache/policy/fixed.h"
#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/policy.h"
#include "pool/cache/policy/segmented.h"
#include "pool/cache/policy/footprints.h"

/* From this price on, the direct layout admits only a line that has missed before. */
#define THRIFTY_PRICE	(HY_PRICE_OF_A_READ / 4)

/* A search for one volume's lines compares so many, and gives up after so many slots. */
#define OWN_SHORTLIST	8
#define MAX_OWN_DRAWS	2048U

u64 hy_policy_bytes(enum hy_layout layout, u32 nr_slots, unsigned int line_shift)
{
	u64 common = hy_around_bytes() + hy_footprints_bytes((u64)nr_slots << line_shift);

	if (layout == HY_LAYOUT_DIRECT)
		return common + hy_direct_bytes(nr_slots);
	return common + hy_associative_bytes(nr_slots) +
	       max(hy_fixed_bytes(nr_slots), hy_segmented_bytes());
}

static bool create_layout(struct hy_policy *policy)
{
	if (policy->index->layout == HY_LAYOUT_DIRECT) {
		policy->direct = hy_direct_create(policy->index);
		return policy->direct;
	}

	policy->associative = hy_associative_create(policy->index, policy->nr_slots,
						    policy->segments);
	if (!policy->associative)
		return false;
	if (policy->segments)
		policy->segmented = hy_segmented_create(policy->associative, policy->segments);
	else
		policy->fixed = hy_fixed_create(policy->associative);
	return policy->segmented || policy->fixed;
}

int hy_policy_init(struct hy_policy *policy, const struct hy_index *index,
		   const struct hy_segments *segments)
{
	*policy = (struct hy_policy) {
		.index = index,
		.segments = segments,
		.nr_slots = segments ? segments->nr_slots : index->nr_slots,
	};
	hy_budget_init(&policy->budget);
	policy->around = hy_around_create(index, policy->nr_slots);
	policy->footprints = hy_footprints_create((u64)policy->nr_slots << index->line_shift);
	if (policy->around && policy->footprints && create_layout(policy))
		return 0;

	hy_policy_exit(policy);
	return -ENOMEM;
}

void hy_policy_exit(struct hy_policy *policy)
{
	kvfree(policy->segmented);
	kvfree(policy->fixed);
	kvfree(policy->associative);
	kvfree(policy->direct);
	kvfree(policy->footprints);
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
	if (was == is || slot >= policy->nr_slots)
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

	if (++policy->hand == policy->nr_slots) {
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

static bool spares_metadata(const struct hy_policy *policy, enum hy_admission admission)
{
	u32 lines = policy->nr_slots;

	/* With compression, data that does not compress fills the cache with half of its slots. */
	if (policy->segments && policy->segments->packings)
		lines = max(lines / 2, policy->index->used_slots);
	return (admission == HY_ADMIT_BOTH || admission == HY_ADMIT_METADATA) &&
	       policy->metadata_slots <= lines / 2;
}

static const struct hy_quota *quota_of(const struct hy_policy *policy, u64 line)
{
	static const struct hy_quota none = { .most = ~0U };
	const struct hy_index *index = policy->index;

	return index->quotas ? &index->quotas[hy_index_volume_of(index, line)] : &none;
}

/* Learns from a miss, and returns the line with the rules that apply to it. */
static struct hy_candidate note_miss(struct hy_policy *policy, enum hy_admission admission,
				     u64 line, unsigned int flags)
{
	bool by_frequency = admission == HY_ADMIT_BOTH || admission == HY_ADMIT_FREQUENCY ||
			    hy_budget_is_tight(&policy->budget);
	struct hy_candidate candidate = { .line = line, .flags = flags };

	/* A neighbour of a miss need not be metadata, even if the request that missed was. */
	if (flags & HY_REF_AROUND)
		candidate.flags &= ~HY_REF_META;
	else if (!(flags & HY_REF_WRITE))
		hy_around_hit(policy->around, line);

	advance_hand(policy);
	candidate.thrifty = policy->budget.price >= THRIFTY_PRICE;
	candidate.spare_metadata = spares_metadata(policy, admission);
	candidate.must_earn = by_frequency && !(flags & HY_REF_FORCE) &&
			      quota_of(policy, line)->lines >= quota_of(policy, line)->least &&
			      !(candidate.spare_metadata && (candidate.flags & HY_REF_META));
	if (policy->associative)
		hy_associative_miss(policy->associative, &candidate);
	return candidate;
}

/* Under a tight budget, even an unused slot is only for a line that is worth its wear. */
static bool can_afford(const struct hy_policy *policy, const struct hy_candidate *candidate)
{
	if (!hy_budget_is_tight(&policy->budget) || (candidate->flags & HY_REF_FORCE))
		return true;
	return hy_policy_may_write(policy) &&
	       (policy->direct || hy_associative_bid(policy->associative, candidate));
}

static u32 worth_of(const struct hy_policy *policy, u32 slot)
{
	const struct hy_associative *set = policy->associative;

	return set ? hy_model_worth(set->model, hy_associative_history(set, slot)) : 0;
}

u32 hy_policy_pick_line(struct hy_policy *policy, unsigned int id)
{
	u32 draws = min(MAX_OWN_DRAWS, policy->nr_slots), listed = 0, best = HY_NO_SLOT;
	const struct hy_index *index = policy->index;

	while (draws-- && listed < OWN_SHORTLIST) {
		u32 slot = hy_policy_draw(&policy->draw, policy->nr_slots);

		if (!hy_index_is_used(index, slot) || hy_index_volume(index, slot) != id ||
		    !hy_index_is_evictable(index, slot) || hy_index_is_pinned(index, slot))
			continue;
		if (!listed++ || worth_of(policy, slot) < worth_of(policy, best))
			best = slot;
	}
	return best;
}

/* A volume that has its maximum must give up a line for each new one, even if there is room. */
static bool fits_quota(struct hy_policy *policy, const struct hy_candidate *candidate)
{
	const struct hy_quota *quota = quota_of(policy, candidate->line);
	u32 bid = ~0U;

	policy->displaced = HY_NO_SLOT;
	if (quota->lines < quota->most)
		return true;
	if (policy->associative)
		bid = hy_associative_bid(policy->associative, candidate);
	if (!quota->most || !bid || candidate->flags & (HY_REF_SPARE | HY_REF_AGAIN))
		return false;

	policy->displaced = hy_policy_pick_line(policy, quota - policy->index->quotas);
	return policy->displaced != HY_NO_SLOT &&
	       bid - bid / 5 > worth_of(policy, policy->displaced);
}

static bool is_full(const struct hy_policy *policy)
{
	return policy->segments ? hy_segments_are_full(policy->segments) :
				  policy->index->used_slots == policy->nr_slots;
}

/*
 * A stream that finds no unused slot is turned away before the policy hears of it.  Time is
 * counted in misses, so a long scan would otherwise age all the lines that it may not displace.
 */
static bool turns_stream_away(const struct hy_policy *policy, u64 line, unsigned int flags)
{
	if (!(flags & HY_REF_AGAIN))
		return false;
	if (policy->direct)
		return hy_index_is_used(policy->index, hy_index_home(policy->index, line));
	return is_full(policy);
}

enum hy_verdict hy_policy_miss(struct hy_policy *policy, enum hy_admission admission, u64 line,
			       unsigned int flags, u32 *slot)
{
	struct hy_candidate candidate;
	enum hy_verdict verdict;

	if (turns_stream_away(policy, line, flags))
		return HY_REJECTED_SEQUENTIAL;
	candidate = note_miss(policy, admission, line, flags);
	if (!can_afford(policy, &candidate) || !fits_quota(policy, &candidate))
		verdict = HY_REJECTED_FREQUENCY;
	else if (policy->direct)
		verdict = hy_direct_choose(policy->direct, &candidate, slot);
	else
		verdict = hy_fixed_choose(policy->fixed, &candidate, slot);
	if (verdict != HY_ADMITTED) {
		if (policy->associative)
			hy_associative_reject(policy->associative, line);
		return verdict;
	}
	WARN_ON_ONCE(!hy_index_is_evictable(policy->index, *slot));

	count_metadata(policy, *slot, hy_policy_is_metadata(policy, *slot),
		       candidate.flags & HY_REF_META);
	if (policy->direct) {
		hy_direct_admit(policy->direct, *slot, candidate.flags);
		return HY_ADMITTED;
	}
	if (hy_index_is_used(policy->index, *slot))
		hy_associative_evict(policy->associative, *slot);
	hy_associative_admit(policy->associative, *slot);
	return HY_ADMITTED;
}

enum hy_verdict hy_policy_judge(struct hy_policy *policy, enum hy_admission admission, u64 line,
				unsigned int flags)
{
	enum hy_verdict verdict = HY_REJECTED_FREQUENCY;
	struct hy_candidate candidate;

	if (turns_stream_away(policy, line, flags))
		return HY_REJECTED_SEQUENTIAL;
	candidate = note_miss(policy, admission, line, flags);
	if (can_afford(policy, &candidate) && fits_quota(policy, &candidate))
		verdict = hy_segmented_judge(policy->segmented, &candidate);
	if (verdict != HY_ADMITTED)
		hy_associative_reject(policy->associative, line);
	return verdict;
}

bool hy_policy_recalls(const struct hy_policy *policy, u64 line)
{
	return policy->associative && hy_associative_recalls(policy->associative, line);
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
	if (policy->associative)
		hy_associative_evict(policy->associative, slot);
}

u32 hy_policy_pick_segment(struct hy_policy *policy)
{
	return hy_segmented_pick(policy->segmented);
}

bool hy_policy_keeps(struct hy_policy *policy, u32 slot)
{
	return hy_index_is_pinned(policy->index, slot) ||
	       (hy_policy_may_write(policy) && hy_segmented_keeps(policy->segmented, slot));
}

/*
 * The model counts hits of lines, and it takes a whole request of those to save one read of the
 * origin.  The base price lets a hit pass for a read, because a line that was asked for deserves
 * the benefit of the doubt.  What a budget adds to the price is converted.
 */
static u32 price_in_hits(const struct hy_policy *policy)
{
	return HY_BASE_PRICE +
	       (policy->budget.price - HY_BASE_PRICE) * hy_around_lines_in_miss(policy->around);
}

void hy_policy_spend(struct hy_policy *policy, u64 budget, u64 now_ns, u64 written)
{
	if (!budget && !policy->budget.bytes_a_day)
		return;
	hy_budget_update(&policy->budget, budget, now_ns, written);
	if (policy->associative)
		hy_model_set_price(policy->associative->model, price_in_hits(policy));
}

bool hy_policy_may_write(const struct hy_policy *policy)
{
	return !hy_budget_is_used_up(&policy->budget);
}

void hy_policy_restore(struct hy_policy *policy, u32 slot, bool metadata)
{
	count_metadata(policy, slot, hy_policy_is_metadata(policy, slot), metadata);
	if (policy->direct)
		hy_direct_restore(policy->direct, slot, metadata);
	else
		hy_associative_restore(policy->associative, slot, metadata);
	if (policy->fixed)
		hy_fixed_occupy(policy->fixed, slot);
}

void hy_policy_restore_all(struct hy_policy *policy, u32 first, u32 count)
{
	u32 slot;

	for (slot = first; policy->direct && slot < first + count; slot++)
		hy_direct_restore(policy->direct, slot, false);
	if (policy->associative)
		hy_associative_restore_all(policy->associative, first, count);
	if (policy->fixed)
		hy_fixed_occupy_all(policy->fixed, first, count);
}

void hy_policy_forget(struct hy_policy *policy, u32 slot)
{
	WARN_ON_ONCE(hy_index_is_used(policy->index, slot));
	hy_policy_restore(policy, slot, false);
	if (policy->fixed)
		hy_fixed_vacate(policy->fixed, slot);
}

bool hy_policy_stream(struct hy_policy *policy, hy_block_t block, unsigned int count,
		      unsigned int stream)
{
	return hy_footprints_follow(policy->footprints, hy_block_nr(block), count, stream);
}

void hy_policy_around(struct hy_policy *policy, hy_block_t block, unsigned int count,
		      unsigned int *before, unsigned int *after)
{
	struct hy_around_terms terms = {
		.price = policy->budget.price,
		.full = is_full(policy),
	};

	hy_around_choose(policy->around, hy_block_nr(block), count, &terms, before, after);
	WARN_ON_ONCE(*before + *after > HY_MAX_AROUND);
}
