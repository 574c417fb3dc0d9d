// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: how the direct layout decides
 *
 * A line can use only one slot, so the only question is whether it evicts the line that is
 * there, the resident.  Each slot has one byte for this, its account: the resident's credit, a
 * flag for metadata, and the digest of the last challenger.
 *
 * Reads give the resident credit.  A candidate that is rejected leaves its digest, and so
 * becomes the challenger.  If it comes back before the resident is read again, the resident's
 * credit drops to one.  If the credit was only one, the challenger gets the slot.
 *
 * Whether a resident that was read only once should yield to any candidate depends on the load.
 * So a small team of slots always yields, another never does, and all other slots copy the team
 * that misses less.  This is the set duelling of Qureshi, Jaleel, Patt, Steely and Emer,
 * "Adaptive Insertion Policies for High Performance Caching".
 */
#include <linux/minmax.h>

#include "pool/cache/policy/direct.h"
#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/scan.h"

#define CREDIT		3U	/* mask of the credit, and so its maximum */
#define META		BIT(2)
#define CHALLENGER_SHIFT 3
#define DIGESTS		31U	/* they start at 1, because 0 means no challenger */

/* Metadata loses one credit in this many laps of the hand. */
#define METADATA_LAPS	8U

#define DUEL_PERIOD	32U	/* among this many slots, each team has one */
#define MAX_SCORE	1024

/* What a miss counts against each team.  Yielding wears the SSD, so its misses count more. */
#define YIELDING_MISS	33
#define HOLDING_MISS	32

struct hy_direct {
	const struct hy_index *index;
	unsigned int lap;
	unsigned int challenges;
	u32 familiarity;
	int score;		/* above 0 while the yielding team is winning */
	u8 accounts[];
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

static u8 account_after(unsigned int credit, unsigned int flags)
{
	if (flags & (HY_REF_WRITE | HY_REF_AROUND))
		return credit | (flags & HY_REF_META ? META : 0);
	if (flags & HY_REF_META)
		return min(credit + 2, CREDIT) | META;
	return min(credit + 1, CREDIT);
}

bool hy_direct_hit(struct hy_direct *direct, u32 slot, unsigned int flags)
{
	u8 old = READ_ONCE(direct->accounts[slot]);
	u8 account = account_after(old & CREDIT, flags);

	if (account != old)
		WRITE_ONCE(direct->accounts[slot], account);
	return !(old & CREDIT);
}

/*
 * Counts a miss at @slot, if the slot is in a team.  Returns whether a resident with one credit
 * yields there.  Team 0 yields, and team 1 does not.
 */
static bool duel(struct hy_direct *direct, u32 slot, unsigned int flags)
{
	unsigned int team = (slot + hy_policy_hash(slot / DUEL_PERIOD)) % DUEL_PERIOD;

	if (team > 1)
		return direct->score > 0;
	if (!(flags & (HY_REF_WRITE | HY_REF_AROUND)))
		direct->score = clamp(direct->score + (team ? HOLDING_MISS : -YIELDING_MISS),
				      -MAX_SCORE * HOLDING_MISS, MAX_SCORE * HOLDING_MISS);
	return !team;
}

/* @line wants @slot, whose resident has credit.  Returns whether @line gets it. */
static bool challenge(struct hy_direct *direct, u32 slot, u64 line)
{
	u8 account = READ_ONCE(direct->accounts[slot]);
	unsigned int digest = hy_policy_scale(hy_policy_hash(line), DIGESTS) + 1;
	unsigned int last = account >> CHALLENGER_SHIFT, credit = account & CREDIT;

	hy_scan_note_miss(&direct->familiarity, last == digest);
	if (last == digest && !hy_scan_detected(direct->familiarity, DIGESTS)) {
		if (credit <= 1)
			return true;
		credit = 1;
	} else if (last && hy_policy_hash(direct->challenges++) % 4 == 0) {
		/*
		 * Sometimes keep the old challenger.  Otherwise two lines that take turns would
		 * overwrite each other for ever, and neither would get in.
		 */
		return false;
	}
	WRITE_ONCE(direct->accounts[slot],
		   digest << CHALLENGER_SHIFT | (account & META) | credit);
	return false;
}

enum hy_verdict hy_direct_choose(struct hy_direct *direct, const struct hy_candidate *candidate,
				 u32 *slot)
{
	unsigned int account, yielding_credit;

	*slot = hy_index_home(direct->index, candidate->line);
	if (!hy_index_is_used(direct->index, *slot))
		return HY_ADMITTED;
	if (candidate->flags & HY_REF_SPARE)
		return HY_REJECTED_SEQUENTIAL;
	if (!hy_index_is_evictable(direct->index, *slot))
		return HY_REJECTED_BUSY;

	if (hy_index_is_sheltered(direct->index, *slot) &&
	    hy_index_volume(direct->index, *slot) !=
	    hy_index_volume_of(direct->index, candidate->line))
		return HY_REJECTED_BUSY;

	account = READ_ONCE(direct->accounts[*slot]);
	if (candidate->spare_metadata && (account & META) && !(candidate->flags & HY_REF_META))
		return HY_REJECTED_METADATA;
	if (!candidate->must_earn)
		return HY_ADMITTED;

	yielding_credit = duel(direct, *slot, candidate->flags) && !candidate->thrifty;
	if ((account & CREDIT) <= yielding_credit)
		return HY_ADMITTED;
	if (!(candidate->flags & (HY_REF_WRITE | HY_REF_AROUND)) &&
	    challenge(direct, *slot, candidate->line))
		return HY_ADMITTED;
	return HY_REJECTED_FREQUENCY;
}

void hy_direct_admit(struct hy_direct *direct, u32 slot, unsigned int flags)
{
	WRITE_ONCE(direct->accounts[slot], account_after(0, flags));
}

void hy_direct_restore(struct hy_direct *direct, u32 slot, bool metadata)
{
	WRITE_ONCE(direct->accounts[slot], account_after(1, metadata ? HY_REF_META : 0));
}

/*
 * Ordinary data may not challenge protected metadata, so unused metadata would stay for ever.
 * Time therefore takes away its credit, and then its metadata flag.
 */
void hy_direct_age(struct hy_direct *direct, u32 slot)
{
	u8 account = READ_ONCE(direct->accounts[slot]);

	if (!slot)
		direct->lap++;
	if ((account & META) && (direct->lap + slot) % METADATA_LAPS == 0)
		WRITE_ONCE(direct->accounts[slot],
			   account & CREDIT ? account - 1U : account & ~META);
}

bool hy_direct_is_metadata(const struct hy_direct *direct, u32 slot)
{
	return READ_ONCE(direct->accounts[slot]) & META;
}
