// SPDX-License-Identifier: GPL-2.0
/*
 * What the two layouts' policies share: which levels of admission apply to a
 * line, and the account of the metadata in the cache.
 *
 * The metadata level holds while metadata fills at most half of the slots.
 * Past that, metadata competes like data until its share has fallen again, so a
 * journal or a huge tree cannot lock the data out.
 */
#include <linux/errno.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "pool/cache/policy/parts.h"

u64 hy_policy_bytes(enum hy_layout layout, u32 nr_slots)
{
	if (layout == HY_LAYOUT_DIRECT)
		return hy_around_bytes() + hy_direct_bytes(nr_slots);
	return hy_around_bytes() + hy_associative_bytes(nr_slots);
}

int hy_policy_init(struct hy_policy *policy, const struct hy_index *index)
{
	*policy = (struct hy_policy) { .index = index };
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

/* A hit may change a slot's kind unseen, so the counts are right only roughly. */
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
	struct hy_claim claim = { .line = line, .flags = flags };
	enum hy_verdict verdict;

	/* Nothing is known of a neighbour, whatever the request was. */
	if (flags & HY_REF_AROUND)
		claim.flags &= ~HY_REF_META;
	else if (!(flags & HY_REF_WRITE))
		hy_around_hit(policy->around, line);

	advance_hand(policy);
	claim.spare_metadata = by_metadata && policy->metadata_slots <= policy->index->nr_slots / 2;
	claim.must_earn = by_frequency && !(flags & HY_REF_FORCE) &&
			  !(claim.spare_metadata && (claim.flags & HY_REF_META));

	if (policy->direct)
		verdict = hy_direct_choose(policy->direct, &claim, slot);
	else
		verdict = hy_associative_choose(policy->associative, &claim, slot);
	if (verdict != HY_ADMITTED)
		return verdict;

	count_metadata(policy, *slot, hy_policy_is_metadata(policy, *slot),
		       claim.flags & HY_REF_META);
	if (policy->direct)
		hy_direct_place(policy->direct, *slot, claim.flags);
	else
		hy_associative_place(policy->associative, *slot);
	return HY_ADMITTED;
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
	hy_policy_restore(policy, slot, false);
	if (policy->associative)
		hy_associative_forget(policy->associative, slot);
}

void hy_policy_around(struct hy_policy *policy, hy_block_t block, unsigned int count,
		      unsigned int *before, unsigned int *after)
{
	hy_around_window(policy->around, hy_block_nr(block), count, before, after);
}
