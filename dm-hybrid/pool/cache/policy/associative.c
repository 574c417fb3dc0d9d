// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: how the associative layout chooses a victim
 *
 * Each slot has a history, which the model turns into a worth.  To find a victim, we draw a
 * shortlist of slots from all over the cache and take the one that is worth least.  The
 * candidate is admitted if it is worth clearly more than that.
 *
 * The next victims are the slots that follow, for as long as they are worth as little.  That is
 * a run of victims.  It makes lines that arrive together lie together on the SSD, and leave
 * together.
 *
 * A line that is not cached keeps its number of reads in a ghost, which is one byte in a table
 * of fixed size.  A ghost is forgotten when another line's ghost overwrites it.
 *
 * The model needs time to tell a scan from a new set of hot lines, but the ghosts show a scan
 * at once.  While they do, a new line may not evict one that has been read more than once.
 */
#include <linux/bitmap.h>
#include <linux/minmax.h>

#include "pool/cache/policy/associative.h"
#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/model.h"
#include "pool/cache/policy/scan.h"

#define CLUSTER_SLOTS	64U	/* slots for each bit of the vacancies */

#define SHORTLIST	48U	/* slots that are compared to find a victim */
#define MAX_DRAWS	512U	/* to fill the shortlist, if few slots may be evicted */
#define LOOKAHEAD	16U	/* slots after the last victim that count as near */
#define MAX_RUN		64U	/* victims from one shortlist to the next */

#define GHOST_READS	3U	/* mask of a ghost's reads; the other bits are a digest */
#define GHOST_DIGESTS	64U
#define GHOST_RUN	64U	/* this many adjacent lines have adjacent ghosts */

/* Metadata that is never read, such as a journal, is protected only up to this age. */
#define UNREAD_METADATA_AGE	(2 * HY_MODEL_TURNOVER)

struct hy_associative {
	const struct hy_index *index;
	struct hy_model *model;
	unsigned long *vacancies;	/* set if the cluster may have an unused slot */
	u16 *histories;
	u8 *ghosts;

	u32 next_vacancy;
	u32 next_victim;
	u32 run_left;
	u32 draw;
	u32 cheap;		/* what recent victims were worth */
	u32 familiarity;	/* see scan.h */

	/* About the candidate that is being decided. */
	u16 history;
	bool spare_reread;	/* it may not evict a line that was read more than once */
};

static u32 clusters_for(u32 nr_slots)
{
	return (nr_slots - 1) / CLUSTER_SLOTS + 1;
}

static u32 ghosts_for(u32 nr_slots)
{
	return nr_slots + nr_slots / 2 + GHOST_RUN;
}

static size_t vacancy_bytes(u32 nr_slots)
{
	return BITS_TO_LONGS(clusters_for(nr_slots)) * sizeof(long);
}

u64 hy_associative_bytes(u32 nr_slots)
{
	return sizeof(struct hy_associative) + vacancy_bytes(nr_slots) + hy_model_bytes(nr_slots) +
	       (u64)nr_slots * sizeof(u16) + ghosts_for(nr_slots);
}

struct hy_associative *hy_associative_create(const struct hy_index *index)
{
	u32 nr_slots = index->nr_slots, cluster;
	struct hy_associative *set = hy_index_alloc_array(hy_associative_bytes(nr_slots), 1);

	if (!set)
		return NULL;
	set->index = index;
	set->vacancies = (void *)(set + 1);
	set->model = (void *)set->vacancies + vacancy_bytes(nr_slots);
	set->histories = (void *)set->model + hy_model_bytes(nr_slots);
	set->ghosts = (void *)(set->histories + nr_slots);

	hy_model_init(set->model, nr_slots);
	for (cluster = 0; cluster < clusters_for(nr_slots); cluster++)
		__set_bit(cluster, set->vacancies);
	return set;
}

static u8 *ghost_of(const struct hy_associative *set, u64 line, u8 *digest)
{
	u32 first = hy_policy_scale(hy_policy_hash(line / GHOST_RUN),
			     ghosts_for(set->index->nr_slots) - GHOST_RUN + 1);

	*digest = hy_policy_hash(line) & ~GHOST_READS;
	return &set->ghosts[first + line % GHOST_RUN];
}

static unsigned int recall_reads(const struct hy_associative *set, u64 line)
{
	u8 digest, ghost = *ghost_of(set, line, &digest);

	return (ghost & ~GHOST_READS) == digest ? ghost & GHOST_READS : 0;
}

static void remember_reads(struct hy_associative *set, u64 line, unsigned int reads)
{
	u8 digest, *ghost = ghost_of(set, line, &digest);

	if (reads)
		*ghost = digest | min(reads, GHOST_READS);
}

/* The history of a line after this reference, if it had been read @reads times before. */
static u16 history_after(const struct hy_associative *set, unsigned int reads, unsigned int flags)
{
	unsigned int class = flags & HY_REF_META ? HY_HISTORY_META : 0;

	if (flags & HY_REF_WRITE)
		class |= HY_HISTORY_WRITTEN;
	else if (!(flags & HY_REF_AROUND))
		reads = min(reads + 1, HY_HISTORY_MAX_READS);
	return hy_model_history(set->model, class | reads << HY_HISTORY_READS_SHIFT, 0);
}

bool hy_associative_hit(struct hy_associative *set, u32 slot, u64 line, unsigned int flags)
{
	u16 old = READ_ONCE(set->histories[slot]);
	u16 history = history_after(set, hy_history_reads(old), flags);

	if (history != old)
		WRITE_ONCE(set->histories[slot], history);
	hy_model_observe(set->model, line, history);
	return !hy_history_class(old);
}

/*
 * Finds an unused slot.  It starts after the last one taken, so that lines which arrive
 * together get adjacent slots.
 */
static u32 find_vacancy(struct hy_associative *set)
{
	const struct hy_index *index = set->index;
	u32 clusters = clusters_for(index->nr_slots), slot = set->next_vacancy;

	if (index->used_slots == index->nr_slots)
		return HY_NO_SLOT;
	if (slot < index->nr_slots && !hy_index_is_used(index, slot))
		return slot;

	for (;;) {
		u32 cluster = find_next_bit(set->vacancies, clusters, slot / CLUSTER_SLOTS), end;

		if (cluster >= clusters)
			cluster = find_next_bit(set->vacancies, clusters, 0);
		if (cluster >= clusters)
			return HY_NO_SLOT;
		end = min((cluster + 1) * CLUSTER_SLOTS, index->nr_slots);
		for (slot = cluster * CLUSTER_SLOTS; slot < end; slot++)
			if (!hy_index_is_used(index, slot))
				return slot;
		__clear_bit(cluster, set->vacancies);
	}
}

/* Clears the cluster's bit if @taken was its last unused slot, so that searches skip it. */
static void take_vacancy(struct hy_associative *set, u32 taken)
{
	u32 first = taken - taken % CLUSTER_SLOTS;
	u32 slot = min(first + CLUSTER_SLOTS, set->index->nr_slots);

	while (slot-- > first)
		if (slot != taken && !hy_index_is_used(set->index, slot))
			return;
	__clear_bit(taken / CLUSTER_SLOTS, set->vacancies);
}

/* Returns HY_ADMITTED if no rule stops @candidate from taking @slot.  Worth is compared later. */
static enum hy_verdict may_evict(const struct hy_associative *set,
				 const struct hy_candidate *candidate, u32 slot)
{
	u16 history = READ_ONCE(set->histories[slot]);

	if (!hy_index_is_evictable(set->index, slot))
		return HY_REJECTED_BUSY;
	if (candidate->spare_metadata && (history & HY_HISTORY_META) &&
	    (hy_history_reads(history) || !(candidate->flags & HY_REF_META)))
		return HY_REJECTED_METADATA;
	if (set->spare_reread && hy_history_reads(history) > 1)
		return HY_REJECTED_FREQUENCY;
	return HY_ADMITTED;
}

static u32 worth_of(const struct hy_associative *set, u32 slot)
{
	return hy_model_worth(set->model, READ_ONCE(set->histories[slot]));
}

static bool continue_run(struct hy_associative *set, const struct hy_candidate *candidate,
			 u32 *victim)
{
	u32 slot, end = min(set->next_victim + LOOKAHEAD, set->index->nr_slots);

	if (!set->run_left)
		return false;
	set->run_left--;
	for (slot = set->next_victim; slot < end; slot++) {
		/* The very next slot saves the SSD a request, so it may be worth a little more. */
		u32 bar = set->cheap + (slot == set->next_victim ? set->cheap / 4 : 0);

		if (worth_of(set, slot) <= bar && may_evict(set, candidate, slot) == HY_ADMITTED) {
			*victim = slot;
			return true;
		}
	}
	return false;
}

/*
 * Returns the next slot for a shortlist.  The step is a power of two divided by the golden
 * ratio, and odd.  So the draws are spread evenly, and reach every slot before they repeat.
 */
static u32 draw_slot(struct hy_associative *set)
{
	unsigned int bits = fls((set->index->nr_slots - 1) | 1);

	do {
		set->draw += 0x9e3779b9U >> (32 - bits) | 1;
		set->draw &= ~0U >> (32 - bits);
	} while (set->draw >= set->index->nr_slots);
	return set->draw;
}

static enum hy_verdict start_run(struct hy_associative *set, const struct hy_candidate *candidate,
				 u32 *victim)
{
	u32 draws = min(MAX_DRAWS, set->index->nr_slots), listed = 0, least = ~0U, back;
	enum hy_verdict refusal = HY_REJECTED_BUSY;

	while (draws-- && listed < SHORTLIST) {
		u32 slot = draw_slot(set), worth = worth_of(set, slot);
		enum hy_verdict verdict = may_evict(set, candidate, slot);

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
		if (worth_of(set, *victim - 1) > least ||
		    may_evict(set, candidate, *victim - 1) != HY_ADMITTED)
			break;
		--*victim;
	}

	/* Raise the bar slowly, or one unlucky shortlist would evict a run of good lines. */
	set->cheap = min(least, set->cheap + set->cheap / 8 + 1);
	set->next_victim = *victim;
	set->run_left = MAX_RUN;
	return HY_ADMITTED;
}

static enum hy_verdict find_victim(struct hy_associative *set, const struct hy_candidate *candidate,
				   u32 *slot)
{
	u32 worth = candidate->must_earn ? hy_model_worth_admitting(set->model, set->history) : ~0U;
	enum hy_verdict verdict = HY_ADMITTED;

	if (candidate->flags & HY_REF_SPARE)
		return HY_REJECTED_SEQUENTIAL;
	if (!worth)
		return HY_REJECTED_FREQUENCY;
	if (!continue_run(set, candidate, slot))
		verdict = start_run(set, candidate, slot);
	if (verdict != HY_ADMITTED)
		return verdict;
	/* Demand a margin: worths are estimates, and swapping equals only wears the SSD. */
	if (worth - worth / 5 <= worth_of(set, *slot))
		return HY_REJECTED_FREQUENCY;

	set->next_victim = *slot + 1;
	return HY_ADMITTED;
}

enum hy_verdict hy_associative_choose(struct hy_associative *set,
				      const struct hy_candidate *candidate, u32 *slot)
{
	unsigned int reads = recall_reads(set, candidate->line);
	u16 history = history_after(set, reads, candidate->flags);
	enum hy_verdict verdict = HY_ADMITTED;

	if (!(candidate->flags & (HY_REF_AROUND | HY_REF_FORCE | HY_REF_SPARE)))
		hy_scan_note_miss(&set->familiarity, reads);
	set->history = history;
	set->spare_reread = candidate->must_earn && reads < 2 &&
			    hy_scan_detected(set->familiarity, GHOST_DIGESTS);

	/*
	 * Reading around is no real reference.  If the line has earlier reads, the model would
	 * mistake this for another one, so it is not told.
	 */
	if (!(candidate->flags & HY_REF_AROUND) || !hy_history_class(history))
		hy_model_observe(set->model, candidate->line, history);
	hy_model_count_miss(set->model);

	*slot = find_vacancy(set);
	if (*slot == HY_NO_SLOT)
		verdict = find_victim(set, candidate, slot);
	if (verdict != HY_ADMITTED)
		remember_reads(set, candidate->line, hy_history_reads(history));
	return verdict;
}

void hy_associative_admit(struct hy_associative *set, u32 slot)
{
	if (hy_index_is_used(set->index, slot)) {
		remember_reads(set, hy_index_line(set->index, slot),
			       hy_history_reads(READ_ONCE(set->histories[slot])));
	} else {
		take_vacancy(set, slot);
		set->next_vacancy = slot + 1;
	}
	WRITE_ONCE(set->histories[slot], set->history);
}

void hy_associative_note_miss(struct hy_associative *set, u64 line, unsigned int flags)
{
	set->history = history_after(set, recall_reads(set, line), flags);
	hy_model_observe(set->model, line, set->history);
	hy_model_count_miss(set->model);
}

void hy_associative_move(struct hy_associative *set, u32 from, u32 to)
{
	WRITE_ONCE(set->histories[to], READ_ONCE(set->histories[from]));
	WRITE_ONCE(set->histories[from], 0);
}

void hy_associative_evict(struct hy_associative *set, u32 slot)
{
	remember_reads(set, hy_index_line(set->index, slot),
		       hy_history_reads(READ_ONCE(set->histories[slot])));
}

/* The line earned its slot before the volume stopped, so it counts as read twice. */
void hy_associative_restore(struct hy_associative *set, u32 slot, bool metadata)
{
	take_vacancy(set, slot);
	WRITE_ONCE(set->histories[slot], history_after(set, 1, metadata ? HY_REF_META : 0));
}

void hy_associative_forget(struct hy_associative *set, u32 slot)
{
	__set_bit(slot / CLUSTER_SLOTS, set->vacancies);
}

/*
 * A history has only 11 bits for its tick, so a very old line would look new again when the
 * clock wraps.  This keeps such a line at the greatest age.  It also ends the protection of
 * metadata that has reached that age, or UNREAD_METADATA_AGE without a read.
 */
void hy_associative_age(struct hy_associative *set, u32 slot)
{
	u16 history = READ_ONCE(set->histories[slot]);
	unsigned int age = hy_model_age(set->model, history);

	if (age == HY_MODEL_MAX_AGE ||
	    ((history & HY_HISTORY_META) && !hy_history_reads(history) &&
	     age >= UNREAD_METADATA_AGE))
		WRITE_ONCE(set->histories[slot],
			   hy_model_history(set->model,
					    hy_history_class(history) & ~HY_HISTORY_META, age));
}

bool hy_associative_is_metadata(const struct hy_associative *set, u32 slot)
{
	return READ_ONCE(set->histories[slot]) & HY_HISTORY_META;
}
