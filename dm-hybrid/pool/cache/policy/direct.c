// SPDX-License-Identifier: GPL-2.0
/*
 * Admission in the direct layout, in one byte a slot.
 *
 * A line has one place, so the only question is whether it displaces the line
 * that is there.  Reads give the resident credit.  A challenger that is turned
 * down leaves its fingerprint; if it comes back before the resident is read
 * again, the resident loses its credit, and the next time its slot.
 *
 * Whether a line that was read only once should yield to any newcomer depends on
 * the load.  A few slots always yield, a few never do, and the rest follow the
 * group that misses less: the set duelling of Qureshi, Jaleel, Patt, Steely and
 * Emer, "Adaptive Insertion Policies for High Performance Caching".
 */
#include <linux/minmax.h>

#include "pool/cache/policy/parts.h"

#define CREDIT		3U	/* the mask, and the most */
#define META		BIT(2)
#define CHALLENGER_SHIFT 3
#define FINGERPRINTS	31U	/* 0 is no challenger */

/* Rounds of the hand for which one credit of metadata lasts. */
#define METADATA_ROUNDS	8U

#define DUEL_PERIOD	32U	/* so many slots hold one of each group */
#define MAX_SCORE	1024

/* Yielding wears the cache device, so it has to miss clearly less. */
#define YIELDING_MISS	33
#define HOLDING_MISS	32

struct hy_direct {
	const struct hy_index *index;
	unsigned int round;
	unsigned int challenges;
	u32 familiarity;
	int score;		/* above 0 while yielding is the better */
	u8 records[];
};

u64 hy_direct_bytes(u32 nr_slots)
{
	return sizeof(struct hy_direct) + nr_slots;
}

struct hy_direct *hy_direct_create(const struct hy_index *index)
{
	struct hy_direct *direct = hy_index_alloc_array(hy_direct_bytes(index->nr_slots), 1);

	if (direct)
		direct->index = index;
	return direct;
}

static u8 record_after(unsigned int credit, unsigned int flags)
{
	if (flags & (HY_REF_WRITE | HY_REF_AROUND))
		return credit | (flags & HY_REF_META ? META : 0);
	if (flags & HY_REF_META)
		return min(credit + 2, CREDIT) | META;
	return min(credit + 1, CREDIT);
}

bool hy_direct_hit(struct hy_direct *direct, u32 slot, unsigned int flags)
{
	u8 old = READ_ONCE(direct->records[slot]), record = record_after(old & CREDIT, flags);

	if (record != old)
		WRITE_ONCE(direct->records[slot], record);
	return !(old & CREDIT);
}

/* Scores a miss at @slot, and tells whether one credit yields there. */
static bool duel(struct hy_direct *direct, u32 slot, unsigned int flags)
{
	unsigned int group = (slot + hy_scramble(slot / DUEL_PERIOD)) % DUEL_PERIOD;

	if (group > 1)
		return direct->score > 0;
	if (!(flags & (HY_REF_WRITE | HY_REF_AROUND)))
		direct->score = clamp(direct->score + (group ? HOLDING_MISS : -YIELDING_MISS),
				      -MAX_SCORE * HOLDING_MISS, MAX_SCORE * HOLDING_MISS);
	return !group;
}

static bool challenge(struct hy_direct *direct, u32 slot, u64 line)
{
	u8 record = READ_ONCE(direct->records[slot]);
	unsigned int fingerprint = hy_scale(hy_scramble(line), FINGERPRINTS) + 1;
	unsigned int last = record >> CHALLENGER_SHIFT, credit = record & CREDIT;

	hy_note_familiarity(&direct->familiarity, last == fingerprint);
	if (last == fingerprint && !hy_is_scan(direct->familiarity, FINGERPRINTS)) {
		if (credit <= 1)
			return true;
		credit = 1;
	} else if (last && hy_scramble(direct->challenges++) % 4 == 0) {
		/* Or two challengers that take turns would keep each other out. */
		return false;
	}
	WRITE_ONCE(direct->records[slot],
		   fingerprint << CHALLENGER_SHIFT | (record & META) | credit);
	return false;
}

enum hy_verdict hy_direct_choose(struct hy_direct *direct, const struct hy_claim *claim, u32 *slot)
{
	unsigned int record, yielding_credit;

	*slot = hy_index_home(direct->index, claim->line);
	if (!hy_index_is_used(direct->index, *slot))
		return HY_ADMITTED;
	if (claim->flags & HY_REF_SPARE)
		return HY_REJECTED_SEQUENTIAL;
	if (!hy_index_is_evictable(direct->index, *slot))
		return HY_REJECTED_BUSY;

	record = READ_ONCE(direct->records[*slot]);
	if (claim->spare_metadata && (record & META) && !(claim->flags & HY_REF_META))
		return HY_REJECTED_METADATA;
	if (!claim->must_earn)
		return HY_ADMITTED;

	yielding_credit = duel(direct, *slot, claim->flags);
	if ((record & CREDIT) <= yielding_credit)
		return HY_ADMITTED;
	if (!(claim->flags & (HY_REF_WRITE | HY_REF_AROUND)) &&
	    challenge(direct, *slot, claim->line))
		return HY_ADMITTED;
	return HY_REJECTED_FREQUENCY;
}

void hy_direct_place(struct hy_direct *direct, u32 slot, unsigned int flags)
{
	WRITE_ONCE(direct->records[slot], record_after(0, flags));
}

void hy_direct_restore(struct hy_direct *direct, u32 slot, bool metadata)
{
	WRITE_ONCE(direct->records[slot], record_after(1, metadata ? HY_REF_META : 0));
}

/* Data may not challenge metadata, so time has to take its credit, and then its rank. */
void hy_direct_age(struct hy_direct *direct, u32 slot)
{
	u8 record = READ_ONCE(direct->records[slot]);

	if (!slot)
		direct->round++;
	if ((record & META) && (direct->round + slot) % METADATA_ROUNDS == 0)
		WRITE_ONCE(direct->records[slot], record & CREDIT ? record - 1U : record & ~META);
}

bool hy_direct_is_metadata(const struct hy_direct *direct, u32 slot)
{
	return READ_ONCE(direct->records[slot]) & META;
}
