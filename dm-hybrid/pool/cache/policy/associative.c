// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: what the associative layout remembers
 *
 * Each slot has a history, which the model turns into a worth.  fixed.c and segmented.c choose
 * by that what to evict.
 *
 * A line that is not cached keeps its number of reads in a ghost, which is one byte in a table
 * of fixed size.  A ghost is forgotten when another line's ghost overwrites it.
 *
 * The model needs time to tell a scan from a new set of hot lines, but the ghosts show a scan
 * at once.  While they do, a new line may not evict one that has been read more than once.
 */
#include <linux/minmax.h>

#include "pool/cache/policy/associative.h"
#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/scan.h"

#define PLAIN_MAX_READS	4U

#define GHOST_READS	3U	/* mask of a ghost's reads; the other bits are a digest */
#define GHOST_DIGESTS	64U
#define GHOST_RUN	64U	/* this many adjacent lines have adjacent ghosts */

/* Metadata that is never read, such as a journal, is protected only up to this age. */
#define UNREAD_METADATA_AGE	(2 * HY_MODEL_TURNOVER)

/* A little under one and a half for each slot, which keeps a cache within 15 bytes a block. */
static u32 ghosts_for(u32 nr_slots)
{
	return nr_slots + nr_slots / 2 - nr_slots / 32 + GHOST_RUN;
}

u64 hy_associative_bytes(u32 nr_slots)
{
	return sizeof(struct hy_associative) + hy_model_bytes(nr_slots) +
	       (u64)nr_slots * sizeof(u16) + ghosts_for(nr_slots);
}

struct hy_associative *hy_associative_create(const struct hy_index *index, u32 capacity,
					     bool discounts_bursts)
{
	struct hy_associative *set = hy_index_alloc_array(hy_associative_bytes(index->nr_slots), 1);

	if (!set)
		return NULL;
	set->index = index;
	set->model = (void *)(set + 1);
	set->histories = (void *)set->model + hy_model_bytes(index->nr_slots);
	set->ghosts = (void *)(set->histories + index->nr_slots);
	set->nr_ghosts = ghosts_for(capacity);
	set->discounts_bursts = discounts_bursts;

	/* Three may then stand for only two reads, so the model must learn what they are worth. */
	hy_model_init(set->model, capacity, !discounts_bursts);
	return set;
}

static u8 *ghost_of(const struct hy_associative *set, u64 line, u8 *digest)
{
	u32 first = hy_policy_scale(hy_policy_hash(line / GHOST_RUN),
				    set->nr_ghosts - GHOST_RUN + 1);

	*digest = hy_policy_hash(line) & ~GHOST_READS;
	return &set->ghosts[first + line % GHOST_RUN];
}

static unsigned int recall_reads(const struct hy_associative *set, u64 line)
{
	u8 digest, ghost = *ghost_of(set, line, &digest);

	return (ghost & ~GHOST_READS) == digest ? ghost & GHOST_READS : 0;
}

bool hy_associative_recalls(const struct hy_associative *set, u64 line)
{
	return recall_reads(set, line);
}

static void remember_reads(struct hy_associative *set, u64 line, unsigned int reads)
{
	u8 digest, *ghost = ghost_of(set, line, &digest);

	if (reads)
		*ghost = digest | min(reads, GHOST_READS);
}

/*
 * Reads that come in a burst, such as those of two requests that share a block, say little about
 * a line's future.  So with segments, a line that is read again within a tick gets no further than
 * two reads.  One that is read in two ticks counts three.  Fixed placement counts every read.
 */
static unsigned int reads_after(const struct hy_associative *set, unsigned int reads, bool burst)
{
	if (!set->discounts_bursts)
		return min(reads + 1, PLAIN_MAX_READS);
	if (burst)
		return reads < 2 ? reads + 1 : reads;
	return reads == 1 ? 3 : min(reads + 1, HY_HISTORY_MAX_READS);
}

/* The history of a line after this reference, if it had been read @reads times before. */
static u16 history_after(const struct hy_associative *set, unsigned int reads, unsigned int flags,
			 bool burst)
{
	unsigned int class = flags & HY_REF_META ? HY_HISTORY_META : 0;

	if (flags & HY_REF_CHOSEN)
		reads = HY_HISTORY_MAX_READS;
	else if (flags & HY_REF_WRITE)
		class |= HY_HISTORY_WRITTEN;
	else if (!(flags & HY_REF_AROUND))
		reads = reads_after(set, reads, burst);
	return hy_model_history(set->model, class | reads << HY_HISTORY_READS_SHIFT, 0);
}

bool hy_associative_hit(struct hy_associative *set, u32 slot, u64 line, unsigned int flags)
{
	u16 old = READ_ONCE(set->histories[slot]);
	bool burst = !(old & HY_HISTORY_WRITTEN) && !hy_model_age(set->model, old);
	u16 history = history_after(set, hy_history_reads(old), flags, burst);

	if (history != old)
		WRITE_ONCE(set->histories[slot], history);
	hy_model_observe(set->model, line, history);
	return !hy_history_class(old);
}

void hy_associative_miss(struct hy_associative *set, const struct hy_candidate *candidate)
{
	unsigned int reads = recall_reads(set, candidate->line);
	u16 history = history_after(set, reads, candidate->flags, false);

	if (!(candidate->flags & (HY_REF_AROUND | HY_REF_FORCE | HY_REF_SPARE)))
		hy_scan_note_miss(&set->familiarity, reads);
	set->history = history;
	set->spare_reread = candidate->must_earn && reads < 2 && hy_associative_in_scan(set);

	/*
	 * Reading around is no real reference.  If the line has earlier reads, the model would
	 * mistake this for another one, so it is not told.
	 */
	if (!(candidate->flags & HY_REF_AROUND) || !hy_history_class(history))
		hy_model_observe(set->model, candidate->line, history);
	hy_model_count_miss(set->model);
}

bool hy_associative_in_scan(const struct hy_associative *set)
{
	return hy_scan_detected(set->familiarity, GHOST_DIGESTS);
}

u32 hy_associative_bid(const struct hy_associative *set, const struct hy_candidate *candidate)
{
	return candidate->must_earn ? hy_model_net_worth(set->model, set->history) : ~0U;
}

void hy_associative_reject(struct hy_associative *set, u64 line)
{
	remember_reads(set, line, hy_history_reads(set->history));
}

void hy_associative_admit(struct hy_associative *set, u32 slot)
{
	WRITE_ONCE(set->histories[slot], set->history);
}

void hy_associative_evict(struct hy_associative *set, u32 slot)
{
	remember_reads(set, hy_index_line(set->index, slot),
		       hy_history_reads(hy_associative_history(set, slot)));
}

void hy_associative_move(struct hy_associative *set, u32 from, u32 to)
{
	WRITE_ONCE(set->histories[to], hy_associative_history(set, from));
	WRITE_ONCE(set->histories[from], 0);
}

/* The line earned its slot before the volume stopped, so it counts as read twice. */
void hy_associative_restore(struct hy_associative *set, u32 slot, bool metadata)
{
	WRITE_ONCE(set->histories[slot],
		   history_after(set, 1, metadata ? HY_REF_META : 0, false));
}

void hy_associative_restore_all(struct hy_associative *set, u32 first, u32 count)
{
	u16 history = history_after(set, 1, 0, false), *next = set->histories + first;

	while (count--)
		*next++ = history;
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
