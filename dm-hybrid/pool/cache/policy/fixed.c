// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: how fixed placement chooses a victim
 *
 * We draw a shortlist of slots from all over the cache and take the one that is worth least.  The
 * candidate is admitted if it is worth clearly more than that.
 *
 * The next victims are the slots that follow, for as long as they are worth as little.  That is
 * a run of victims.  It makes lines that arrive together lie together on the SSD, and leave
 * together.
 */
#include <linux/bitmap.h>
#include <linux/minmax.h>

#include "pool/cache/policy/fixed.h"
#include "pool/cache/policy/hash.h"

#define CLUSTER_SLOTS	64U	/* slots for each bit of the vacancies */

#define SHORTLIST	48U	/* slots that are compared to find a victim */
#define MAX_DRAWS	512U	/* to fill the shortlist, if few slots may be evicted */
#define LOOKAHEAD	16U	/* slots after the last victim that count as near */
#define MAX_RUN		64U	/* victims from one shortlist to the next */

struct hy_fixed {
	const struct hy_index *index;
	const struct hy_associative *set;

	u32 next_vacancy;
	u32 next_victim;
	u32 run_left;
	u32 draw;
	u32 cheap;			/* what recent victims were worth */
	unsigned long vacancies[];	/* set if the cluster may have an unused slot */
};

static u32 clusters_for(u32 nr_slots)
{
	return (nr_slots - 1) / CLUSTER_SLOTS + 1;
}

u64 hy_fixed_bytes(u32 nr_slots)
{
	return sizeof(struct hy_fixed) + BITS_TO_LONGS(clusters_for(nr_slots)) * sizeof(long);
}

struct hy_fixed *hy_fixed_create(const struct hy_associative *set)
{
	u32 nr_slots = set->index->nr_slots, cluster;
	struct hy_fixed *fixed = hy_index_alloc_array(hy_fixed_bytes(nr_slots), 1);

	if (!fixed)
		return NULL;
	fixed->index = set->index;
	fixed->set = set;
	for (cluster = 0; cluster < clusters_for(nr_slots); cluster++)
		__set_bit(cluster, fixed->vacancies);
	return fixed;
}

/*
 * Finds an unused slot.  It starts after the last one taken, so that lines which arrive
 * together get adjacent slots.
 */
static u32 find_vacancy(struct hy_fixed *fixed)
{
	const struct hy_index *index = fixed->index;
	u32 clusters = clusters_for(index->nr_slots), slot = fixed->next_vacancy;

	if (index->used_slots == index->nr_slots)
		return HY_NO_SLOT;
	if (slot < index->nr_slots && !hy_index_is_used(index, slot))
		return slot;

	for (;;) {
		u32 cluster = find_next_bit(fixed->vacancies, clusters, slot / CLUSTER_SLOTS), end;

		if (cluster >= clusters)
			cluster = find_next_bit(fixed->vacancies, clusters, 0);
		if (cluster >= clusters)
			return HY_NO_SLOT;
		end = min((cluster + 1) * CLUSTER_SLOTS, index->nr_slots);
		for (slot = cluster * CLUSTER_SLOTS; slot < end; slot++)
			if (!hy_index_is_used(index, slot))
				return slot;
		__clear_bit(cluster, fixed->vacancies);
	}
}

/* Clears the cluster's bit if @taken was its last unused slot, so that searches skip it. */
void hy_fixed_occupy(struct hy_fixed *fixed, u32 taken)
{
	u32 first = taken - taken % CLUSTER_SLOTS;
	u32 slot = min(first + CLUSTER_SLOTS, fixed->index->nr_slots);

	while (slot-- > first)
		if (slot != taken && !hy_index_is_used(fixed->index, slot))
			return;
	__clear_bit(taken / CLUSTER_SLOTS, fixed->vacancies);
}

/* Returns HY_ADMITTED if no rule stops @candidate from taking @slot.  Worth is compared later. */
static enum hy_verdict may_evict(const struct hy_fixed *fixed, const struct hy_candidate *candidate,
				 u32 slot)
{
	u16 history = hy_associative_history(fixed->set, slot);

	if (!hy_index_is_evictable(fixed->index, slot) || hy_index_is_pinned(fixed->index, slot) ||
	    hy_index_is_sheltered(fixed->index, slot))
		return HY_REJECTED_BUSY;
	if (candidate->spare_metadata && (history & HY_HISTORY_META) &&
	    (hy_history_reads(history) || !(candidate->flags & HY_REF_META)))
		return HY_REJECTED_METADATA;
	if (fixed->set->spare_reread && hy_history_reads(history) > 1)
		return HY_REJECTED_FREQUENCY;
	return HY_ADMITTED;
}

static u32 worth_of(const struct hy_fixed *fixed, u32 slot)
{
	return hy_model_worth(fixed->set->model, hy_associative_history(fixed->set, slot));
}

static bool continue_run(struct hy_fixed *fixed, const struct hy_candidate *candidate,
			 u32 *victim)
{
	u32 slot, end = min(fixed->next_victim + LOOKAHEAD, fixed->index->nr_slots);

	if (!fixed->run_left)
		return false;
	fixed->run_left--;
	for (slot = fixed->next_victim; slot < end; slot++) {
		/* The very next slot saves the SSD a request, so it may be worth a little more. */
		u32 bar = fixed->cheap + (slot == fixed->next_victim ? fixed->cheap / 4 : 0);

		if (worth_of(fixed, slot) <= bar &&
		    may_evict(fixed, candidate, slot) == HY_ADMITTED) {
			*victim = slot;
			return true;
		}
	}
	return false;
}

static enum hy_verdict start_run(struct hy_fixed *fixed, const struct hy_candidate *candidate,
				 u32 *victim)
{
	u32 draws = min(MAX_DRAWS, fixed->index->nr_slots), listed = 0, least = ~0U, back;
	enum hy_verdict refusal = HY_REJECTED_BUSY;

	while (draws-- && listed < SHORTLIST) {
		u32 slot = hy_policy_draw(&fixed->draw, fixed->index->nr_slots);
		u32 worth = worth_of(fixed, slot);
		enum hy_verdict verdict = may_evict(fixed, candidate, slot);

		if (verdict != HY_ADMITTED) {
			refusal = min(refusal, verdict);
			continue;
		}
		listed++;
		if (worth < least) {
			least = worth;
			*victim = slot;
		}
	}
	if (!listed)
		return refusal;

	/*
	 * Start the run at the first of the victim's equally cheap neighbours.  Keeping them
	 * would gain little, because a request that is half cached still misses.
	 */
	for (back = 0; back < LOOKAHEAD && *victim; back++) {
		if (worth_of(fixed, *victim - 1) > least ||
		    may_evict(fixed, candidate, *victim - 1) != HY_ADMITTED)
			break;
		--*victim;
	}

	/* Raise the bar slowly, or one unlucky shortlist would evict a run of good lines. */
	fixed->cheap = min(least, fixed->cheap + fixed->cheap / 8 + 1);
	fixed->next_victim = *victim;
	fixed->run_left = MAX_RUN;
	return HY_ADMITTED;
}

static enum hy_verdict find_victim(struct hy_fixed *fixed, const struct hy_candidate *candidate,
				   u32 *slot)
{
	u32 worth = hy_associative_bid(fixed->set, candidate);
	enum hy_verdict verdict = HY_ADMITTED;

	if (candidate->flags & HY_REF_SPARE)
		return HY_REJECTED_SEQUENTIAL;
	if (!worth)
		return HY_REJECTED_FREQUENCY;
	if (!continue_run(fixed, candidate, slot))
		verdict = start_run(fixed, candidate, slot);
	if (verdict != HY_ADMITTED)
		return verdict;
	/* Demand a margin: worths are estimates, and swapping equals only wears the SSD. */
	if (worth - worth / 5 <= worth_of(fixed, *slot))
		return HY_REJECTED_FREQUENCY;

	fixed->next_victim = *slot + 1;
	return HY_ADMITTED;
}

enum hy_verdict hy_fixed_choose(struct hy_fixed *fixed, const struct hy_candidate *candidate,
				u32 *slot)
{
	*slot = find_vacancy(fixed);
	if (*slot == HY_NO_SLOT)
		return find_victim(fixed, candidate, slot);

	hy_fixed_occupy(fixed, *slot);
	fixed->next_vacancy = *slot + 1;
	return HY_ADMITTED;
}

void hy_fixed_occupy_all(struct hy_fixed *fixed, u32 first, u32 count)
{
	u32 slot;

	for (slot = first; slot < first + count; slot += CLUSTER_SLOTS - slot % CLUSTER_SLOTS)
		if (hy_index_is_used(fixed->index, slot))
			hy_fixed_occupy(fixed, slot);
}

void hy_fixed_vacate(struct hy_fixed *fixed, u32 slot)
{
	__set_bit(slot / CLUSTER_SLOTS, fixed->vacancies);
}
