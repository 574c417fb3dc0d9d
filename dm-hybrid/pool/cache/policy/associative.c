// SPDX-License-Identifier: GPL-2.0
/*
 * Admission and replacement in the associative layout.
 *
 * Each slot has a mark, which the model turns into a worth.  The victim is the
 * least worthy of a sample of slots, and a line is admitted if it is worth more.
 * The slots after a victim go next while they are as cheap, so that lines which
 * arrive together lie together on the cache device and leave together.
 *
 * A line that is not cached keeps its number of reads in a ghost: one byte in a
 * table of fixed size, which forgets by being overwritten.
 *
 * The model needs time to tell a scan from a new hot set.  The ghosts tell at
 * once, and while they do, no newcomer displaces a line that has been read again.
 */
#include <linux/bitmap.h>
#include <linux/minmax.h>

#include "pool/cache/policy/parts.h"

#define GROUP_SLOTS	64U	/* for each bit of the vacancies */

#define CANDIDATES	48U	/* in a sample */
#define MAX_DRAWS	512U	/* to find them among pinned slots */
#define LOOKAHEAD	16U	/* slots after the last victim that count as near */
#define MAX_RUN		64U	/* victims between two samples */

#define GHOST_READS	3U	/* the mask of the reads, below a fingerprint */
#define GHOST_FINGERPRINTS 64U
#define GHOST_RUN	64U	/* so many neighbouring lines have neighbouring ghosts */

/* Metadata that was never read, such as a journal, is spared only briefly. */
#define UNREAD_METADATA_AGE	(2 * HY_TURNOVER)

struct hy_associative {
	const struct hy_index *index;
	struct hy_model *model;
	unsigned long *vacancies;	/* set if the group may have an unused slot */
	u16 *marks;
	u8 *ghosts;

	u32 next_vacancy;
	u32 next_victim;
	u32 run_left;
	u32 draw;
	u32 cheap;		/* what victims have been worth of late */
	u32 familiarity;

	/* Of the claim in hand. */
	u16 mark;
	bool spare_reread;
};

static u32 groups_for(u32 nr_slots)
{
	return (nr_slots - 1) / GROUP_SLOTS + 1;
}

static u32 ghosts_for(u32 nr_slots)
{
	return nr_slots + nr_slots / 2 + GHOST_RUN;
}

static size_t vacancy_bytes(u32 nr_slots)
{
	return BITS_TO_LONGS(groups_for(nr_slots)) * sizeof(long);
}

u64 hy_associative_bytes(u32 nr_slots)
{
	return sizeof(struct hy_associative) + vacancy_bytes(nr_slots) + hy_model_bytes(nr_slots) +
	       (u64)nr_slots * sizeof(u16) + ghosts_for(nr_slots);
}

struct hy_associative *hy_associative_create(const struct hy_index *index)
{
	u32 nr_slots = index->nr_slots, group;
	struct hy_associative *set = hy_index_alloc_array(hy_associative_bytes(nr_slots), 1);

	if (!set)
		return NULL;
	set->index = index;
	set->vacancies = (void *)(set + 1);
	set->model = (void *)set->vacancies + vacancy_bytes(nr_slots);
	set->marks = (void *)set->model + hy_model_bytes(nr_slots);
	set->ghosts = (void *)(set->marks + nr_slots);

	hy_model_init(set->model, nr_slots);
	for (group = 0; group < groups_for(nr_slots); group++)
		__set_bit(group, set->vacancies);
	return set;
}

static u8 *ghost_of(const struct hy_associative *set, u64 line, u8 *fingerprint)
{
	u32 first = hy_scale(hy_scramble(line / GHOST_RUN),
			     ghosts_for(set->index->nr_slots) - GHOST_RUN + 1);

	*fingerprint = hy_scramble(line) & ~GHOST_READS;
	return &set->ghosts[first + line % GHOST_RUN];
}

static unsigned int recall_reads(const struct hy_associative *set, u64 line)
{
	u8 fingerprint, ghost = *ghost_of(set, line, &fingerprint);

	return (ghost & ~GHOST_READS) == fingerprint ? ghost & GHOST_READS : 0;
}

static void remember_reads(struct hy_associative *set, u64 line, unsigned int reads)
{
	u8 fingerprint, *ghost = ghost_of(set, line, &fingerprint);

	if (reads)
		*ghost = fingerprint | min(reads, GHOST_READS);
}

/* The mark of a line that had been read @reads times before this reference. */
static u16 mark_after(const struct hy_associative *set, unsigned int reads, unsigned int flags)
{
	unsigned int class = flags & HY_REF_META ? HY_MARK_META : 0;

	if (flags & HY_REF_WRITE)
		class |= HY_MARK_WRITTEN;
	else if (!(flags & HY_REF_AROUND))
		reads = min(reads + 1, HY_MAX_READS);
	return hy_model_mark(set->model, class | reads << HY_MARK_READS_SHIFT, 0);
}

bool hy_associative_hit(struct hy_associative *set, u32 slot, u64 line, unsigned int flags)
{
	u16 old = READ_ONCE(set->marks[slot]), mark = mark_after(set, hy_mark_reads(old), flags);

	if (mark != old)
		WRITE_ONCE(set->marks[slot], mark);
	hy_model_observe(set->model, line, mark);
	return !hy_mark_class(old);
}

/* Continues from the last one, so that a run of lines gets a run of slots. */
static u32 find_vacancy(struct hy_associative *set)
{
	const struct hy_index *index = set->index;
	u32 groups = groups_for(index->nr_slots), slot = set->next_vacancy;

	if (index->used_slots == index->nr_slots)
		return HY_NO_SLOT;
	if (slot < index->nr_slots && !hy_index_is_used(index, slot))
		return slot;

	for (;;) {
		u32 group = find_next_bit(set->vacancies, groups, slot / GROUP_SLOTS), end;

		if (group >= groups)
			group = find_next_bit(set->vacancies, groups, 0);
		if (group >= groups)
			return HY_NO_SLOT;
		end = min((group + 1) * GROUP_SLOTS, index->nr_slots);
		for (slot = group * GROUP_SLOTS; slot < end; slot++)
			if (!hy_index_is_used(index, slot))
				return slot;
		__clear_bit(group, set->vacancies);
	}
}

/* Keeps the vacancies exact, so that no search wades through full groups. */
static void take_vacancy(struct hy_associative *set, u32 taken)
{
	u32 first = taken - taken % GROUP_SLOTS;
	u32 slot = min(first + GROUP_SLOTS, set->index->nr_slots);

	while (slot-- > first)
		if (slot != taken && !hy_index_is_used(set->index, slot))
			return;
	__clear_bit(taken / GROUP_SLOTS, set->vacancies);
}

/* HY_ADMITTED if @claim may have @slot, were it worth enough. */
static enum hy_verdict may_evict(const struct hy_associative *set, const struct hy_claim *claim,
				 u32 slot)
{
	u16 mark = READ_ONCE(set->marks[slot]);

	if (!hy_index_is_evictable(set->index, slot))
		return HY_REJECTED_BUSY;
	if (claim->spare_metadata && (mark & HY_MARK_META) &&
	    (hy_mark_reads(mark) || !(claim->flags & HY_REF_META)))
		return HY_REJECTED_METADATA;
	if (set->spare_reread && hy_mark_reads(mark) > 1)
		return HY_REJECTED_FREQUENCY;
	return HY_ADMITTED;
}

static u32 worth_of(const struct hy_associative *set, u32 slot)
{
	return hy_model_worth(set->model, READ_ONCE(set->marks[slot]));
}

static bool continue_run(struct hy_associative *set, const struct hy_claim *claim, u32 *victim)
{
	u32 slot, end = min(set->next_victim + LOOKAHEAD, set->index->nr_slots);

	if (!set->run_left)
		return false;
	set->run_left--;
	for (slot = set->next_victim; slot < end; slot++) {
		/* The very next slot saves the device a request, so it may cost a little more. */
		u32 bar = set->cheap + (slot == set->next_victim ? set->cheap / 4 : 0);

		if (worth_of(set, slot) <= bar && may_evict(set, claim, slot) == HY_ADMITTED) {
			*victim = slot;
			return true;
		}
	}
	return false;
}

/* Steps by the golden ratio of a power of two: evenly spread, and every slot in turn. */
static u32 draw_slot(struct hy_associative *set)
{
	unsigned int bits = fls((set->index->nr_slots - 1) | 1);

	do {
		set->draw += 0x9e3779b9U >> (32 - bits) | 1;
		set->draw &= ~0U >> (32 - bits);
	} while (set->draw >= set->index->nr_slots);
	return set->draw;
}

static enum hy_verdict start_run(struct hy_associative *set, const struct hy_claim *claim,
				 u32 *victim)
{
	u32 draws = min(MAX_DRAWS, set->index->nr_slots), candidates = 0, least = ~0U, back;
	enum hy_verdict refusal = HY_REJECTED_BUSY;

	while (draws-- && candidates < CANDIDATES) {
		u32 slot = draw_slot(set), worth = worth_of(set, slot);
		enum hy_verdict verdict = may_evict(set, claim, slot);

		if (verdict != HY_ADMITTED) {
			refusal = min(refusal, verdict);
			continue;
		}
		candidates++;
		if (worth < least) {
			least = worth;
			*victim = slot;
		}
	}
	if (!candidates)
		return refusal;

	/* Back to where its neighbours begin: a request that is half cached still misses. */
	for (back = 0; back < LOOKAHEAD && *victim; back++) {
		if (worth_of(set, *victim - 1) > least ||
		    may_evict(set, claim, *victim - 1) != HY_ADMITTED)
			break;
		--*victim;
	}

	/* One unlucky sample must not cost a whole run of good lines. */
	set->cheap = min(least, set->cheap + set->cheap / 8 + 1);
	set->next_victim = *victim;
	set->run_left = MAX_RUN;
	return HY_ADMITTED;
}

static enum hy_verdict find_victim(struct hy_associative *set, const struct hy_claim *claim,
				   u32 *slot)
{
	u32 worth = claim->must_earn ? hy_model_worth_admitting(set->model, set->mark) : ~0U;
	enum hy_verdict verdict = HY_ADMITTED;

	if (claim->flags & HY_REF_SPARE)
		return HY_REJECTED_SEQUENTIAL;
	if (!worth)
		return HY_REJECTED_FREQUENCY;
	if (!continue_run(set, claim, slot))
		verdict = start_run(set, claim, slot);
	if (verdict != HY_ADMITTED)
		return verdict;
	/* Worths are estimates, and swapping equals only wears the device. */
	if (worth - worth / 5 <= worth_of(set, *slot))
		return HY_REJECTED_FREQUENCY;

	set->next_victim = *slot + 1;
	return HY_ADMITTED;
}

enum hy_verdict hy_associative_choose(struct hy_associative *set, const struct hy_claim *claim,
				      u32 *slot)
{
	unsigned int reads = recall_reads(set, claim->line);
	u16 mark = mark_after(set, reads, claim->flags);
	enum hy_verdict verdict = HY_ADMITTED;

	if (!(claim->flags & (HY_REF_AROUND | HY_REF_FORCE | HY_REF_SPARE)))
		hy_note_familiarity(&set->familiarity, reads);
	set->mark = mark;
	set->spare_reread = claim->must_earn && reads < 2 &&
			    hy_is_scan(set->familiarity, GHOST_FINGERPRINTS);

	/* Being a neighbour is no reference, so it must not pass for a read of a known line. */
	if (!(claim->flags & HY_REF_AROUND) || !hy_mark_class(mark))
		hy_model_observe(set->model, claim->line, mark);
	hy_model_count_miss(set->model);

	*slot = find_vacancy(set);
	if (*slot == HY_NO_SLOT)
		verdict = find_victim(set, claim, slot);
	if (verdict != HY_ADMITTED)
		remember_reads(set, claim->line, hy_mark_reads(mark));
	return verdict;
}

void hy_associative_place(struct hy_associative *set, u32 slot)
{
	if (hy_index_is_used(set->index, slot)) {
		remember_reads(set, hy_index_line(set->index, slot),
			       hy_mark_reads(READ_ONCE(set->marks[slot])));
	} else {
		take_vacancy(set, slot);
		set->next_vacancy = slot + 1;
	}
	WRITE_ONCE(set->marks[slot], set->mark);
}

/* It earned its slot once, so it counts as read twice. */
void hy_associative_restore(struct hy_associative *set, u32 slot, bool metadata)
{
	take_vacancy(set, slot);
	WRITE_ONCE(set->marks[slot], mark_after(set, 1, metadata ? HY_REF_META : 0));
}

void hy_associative_forget(struct hy_associative *set, u32 slot)
{
	__set_bit(slot / GROUP_SLOTS, set->vacancies);
}

/* Holds an old mark at the greatest age, or its tick would come round again. */
void hy_associative_age(struct hy_associative *set, u32 slot)
{
	u16 mark = READ_ONCE(set->marks[slot]);
	unsigned int age = hy_model_age(set->model, mark);

	if (age == HY_MAX_AGE ||
	    ((mark & HY_MARK_META) && !hy_mark_reads(mark) && age >= UNREAD_METADATA_AGE))
		WRITE_ONCE(set->marks[slot],
			   hy_model_mark(set->model, hy_mark_class(mark) & ~HY_MARK_META, age));
}

bool hy_associative_is_metadata(const struct hy_associative *set, u32 slot)
{
	return READ_ONCE(set->marks[slot]) & HY_MARK_META;
}
