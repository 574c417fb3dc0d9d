// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: what a slot costs with segments
 *
 * To free a segment, each of its lines must be dropped or moved.  Dropping a line loses its worth
 * and frees a slot.  Moving it costs the wear of a write and frees nothing.  A segment's cost is
 * the least loss for each slot freed that any such choice gives.
 *
 * A survey works out that cost for a few segments, from a sample of each one's slots.  The
 * cheapest is the one to reclaim.  The average of recent cheapest costs is the bar: what the
 * cache is now paying for a slot.  A candidate and a survivor both need a write and a slot, so
 * both face the same test.  Their worth, less the wear of that write, must clearly beat the bar.
 *
 * Surveys go on while nothing is admitted.  Otherwise the bar would not fall as the cached lines
 * grow old, and nothing would be admitted ever again.
 */
#include <linux/bitmap.h>
#include <linux/limits.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/segmented.h"

#define SAMPLES		32U	/* slots that stand for their segment */
#define ROUNDS		3U	/* of improving the choice of lines to move */
#define SHORTLIST	4U	/* segments that are carried over to the next survey */

#define APPRAISALS	24U	/* segments that a survey draws */
#define MAX_APPRAISALS	64U	/* if those cannot be emptied */
#define MAX_DRAWS	1024U	/* if few may be reclaimed at all */

#define SPARSE_DRAWS	2U
#define SPARSE_WINDOW	16384U	/* segments that one such draw searches */

#define MIN_PERIOD	16U	/* misses */
#define BAR_SMOOTHING	4U
#define LEAST_GAIN	8U	/* reclaim frees at least one part in this many of a segment */

/*
 * A dirty line is moved whatever it is worth, and under a stream of rewrites it is moved again and
 * again.  Counting that as one write would let clean lines take the slack that keeps such moves
 * rare, and a load that rewrites half of the cache would move more than it writes.  So it counts as
 * up to this many, by how much is being written.  With no writers, one move puts it aside for good.
 */
#define MAX_DIRTY_WEIGHT 32U

/* The reclaimer has to wait for these. */
#define BUSY_CELLS	(HY_CELLS_CLAIMED | BIT(HY_CELL_RETIRED))

/* What keeps a line in the cache besides its worth, from the weakest claim to the strongest. */
enum standing { ORDINARY, REREAD, METADATA, SHELTERED, PINNED, DIRTY, BUSY, NR_STANDINGS };

struct sample {
	u32 worth;
	u32 net_worth;
	u32 bytes;
};

struct offer {
	u32 segment;
	enum standing obstacle;	/* the lines that leave too little to free, or ORDINARY */
	u32 cost;		/* with an obstacle, how much of the segment it takes up */
};

struct hy_segmented {
	const struct hy_associative *set;
	const struct hy_segments *segments;

	/* The rules for recent candidates, which reclaim has to follow. */
	bool spare_metadata;
	u32 spare_reread;		/* not 0 during a scan */

	struct offer shortlist[SHORTLIST];	/* the best first */
	unsigned int listed;
	u32 bar;
	u32 least_wear;			/* of any move, as a worth */
	u32 dirty_weight;
	u32 writes, misses;		/* recent ones */
	u32 seen_written;
	u32 surveys;
	u32 until_survey;
	u32 draw;
	u32 sparse_hand;

	/* The bytes of the picked segment that may still be moved. */
	u32 allowance;
	u32 allowance_for_protected;

	struct sample samples[SAMPLES];	/* the ordinary lines of the segment being appraised */
	unsigned int nr_samples;
};

u64 hy_segmented_bytes(void)
{
	return sizeof(struct hy_segmented);
}

struct hy_segmented *hy_segmented_create(const struct hy_associative *set,
					 const struct hy_segments *segments)
{
	struct hy_segmented *segmented = hy_index_alloc_array(1, sizeof(*segmented));

	if (segmented) {
		segmented->set = set;
		segmented->segments = segments;
	}
	return segmented;
}

/* Longer than a segment takes to fill, so a cache that is reclaiming needs no other surveys. */
static u32 period(const struct hy_segmented *segmented)
{
	return max(2U << segmented->segments->slot_shift, MIN_PERIOD);
}

static enum standing standing_of(const struct hy_segmented *segmented, u32 slot)
{
	unsigned long states = hy_index_states(segmented->set->index, slot);
	u16 history = hy_associative_history(segmented->set, slot);

	if (states & ~HY_CELLS_EVICTABLE)
		return states & BUSY_CELLS ? BUSY : DIRTY;
	if (hy_index_is_pinned(segmented->set->index, slot))
		return PINNED;
	if (hy_index_is_sheltered(segmented->set->index, slot))
		return SHELTERED;
	if (segmented->spare_metadata && (history & HY_HISTORY_META))
		return METADATA;
	if (segmented->spare_reread && hy_history_reads(history) > 1)
		return REREAD;
	return ORDINARY;
}

/* @cost is for a whole line.  One that is compressed to @bytes pays only its share. */
static bool covers_cost(const struct hy_segments *segments, u32 worth, u32 bytes, u32 cost)
{
	return (u64)worth * segments->line_bytes > (u64)cost * bytes;
}

/* Demand a margin: worths are estimates, and swapping equals only wears the SSD. */
static bool beats_bar(const struct hy_segmented *segmented, u32 net_worth, u32 bytes)
{
	return covers_cost(segmented->segments, net_worth - net_worth / 5, bytes, segmented->bar);
}

/*
 * A line's two worths differ by the wear of a write, spread over the short time in which the line
 * pays best.  Most lines stay longer.  In simulation, half of the difference gave the best trade
 * of hits for wear.
 */
static u32 loss_by_moving(const struct hy_segmented *segmented, const struct sample *sample)
{
	return max(segmented->least_wear, (sample->worth - sample->net_worth) / 2);
}

/*
 * The cost of the sampled segment, which has @room bytes.  @staying of those are lines that must
 * be moved, and @dirty of those are dirty.  The first round drops all other lines.  Each further
 * round moves the ones that are worth more than the cost found so far, which can only lower it.
 */
static u32 least_cost(const struct hy_segmented *segmented, u32 room, u32 staying, u64 dirty)
{
	const struct hy_segments *segments = segmented->segments;
	u32 cost = ~0U;
	unsigned int round, i;

	for (round = 0; round < ROUNDS; round++) {
		u64 loss = (u64)segmented->least_wear *
			   div_u64(staying + dirty * (segmented->dirty_weight - 1),
				   segments->line_bytes);
		u32 moved = staying;

		for (i = 0; i < segmented->nr_samples; i++) {
			const struct sample *sample = &segmented->samples[i];

			if (covers_cost(segments, sample->net_worth, sample->bytes, cost)) {
				moved += sample->bytes;
				loss += loss_by_moving(segmented, sample);
			} else {
				loss += sample->worth;
			}
		}
		if (moved > room - room / LEAST_GAIN)
			break;
		loss = min_t(u64, div_u64(loss * segments->line_bytes, room - moved), INT_MAX);
		if (loss >= cost)
			break;
		cost = loss;
	}
	return cost;
}

/*
 * Looks at every @stride-th slot of @segment, and adds each line's size to @bytes by its standing.
 * Each survey looks at other slots, so a pattern in them cannot mislead for long.
 */
static void take_samples(struct hy_segmented *segmented, u32 segment, u32 stride, u32 *bytes)
{
	const struct hy_segments *segments = segmented->segments;
	const struct hy_associative *set = segmented->set;
	u32 slot = hy_segment_first_slot(segments, segment) + segmented->surveys % stride;

	segmented->nr_samples = 0;
	for (; hy_segment_of(segments, slot) == segment; slot += stride) {
		u16 history = hy_associative_history(set, slot);
		enum standing standing;

		if (!hy_index_is_used(set->index, slot))
			continue;
		standing = standing_of(segmented, slot);
		bytes[standing] += hy_segments_charge(segments, slot);
		if (standing == ORDINARY)
			segmented->samples[segmented->nr_samples++] = (struct sample) {
				.worth = hy_model_worth(set->model, history),
				.net_worth = hy_model_net_worth(set->model, history),
				.bytes = hy_segments_charge(segments, slot),
			};
	}
}

static struct offer appraise(struct hy_segmented *segmented, u32 segment)
{
	const struct hy_segments *segments = segmented->segments;
	u32 stride = max((1U << segments->slot_shift) / SAMPLES, 1U);
	u32 room = segments->bytes / stride, bytes[NR_STANDINGS] = {}, staying = 0;
	enum standing standing;

	take_samples(segmented, segment, stride, bytes);
	if (bytes[BUSY])
		return (struct offer) { segment, BUSY, bytes[BUSY] };
	for (standing = DIRTY; standing > ORDINARY; standing--) {
		staying += bytes[standing];
		if (staying > room - room / LEAST_GAIN)
			return (struct offer) { segment, standing, staying };
	}
	return (struct offer) {
		segment, ORDINARY, least_cost(segmented, room, staying, bytes[DIRTY]),
	};
}

static bool is_better(const struct offer *a, const struct offer *b)
{
	return a->obstacle != b->obstacle ? a->obstacle < b->obstacle : a->cost < b->cost;
}

/* Puts @segment on the shortlist if it is cheap enough.  Returns whether it may be reclaimed. */
static bool consider(struct hy_segmented *segmented, u32 segment)
{
	struct offer *list = segmented->shortlist, offer;
	unsigned int i;

	if (!hy_segment_is_reclaimable(segmented->segments, segment))
		return false;
	for (i = 0; i < segmented->listed; i++)
		if (list[i].segment == segment)
			return true;

	offer = appraise(segmented, segment);
	for (i = segmented->listed; i && is_better(&offer, &list[i - 1]); i--)
		if (i < SHORTLIST)
			list[i] = list[i - 1];
	if (i < SHORTLIST)
		list[i] = offer;
	segmented->listed = min(segmented->listed + 1, SHORTLIST);
	return true;
}

static void reconsider_shortlist(struct hy_segmented *segmented)
{
	unsigned int listed = segmented->listed, i;
	u32 numbers[SHORTLIST];

	for (i = 0; i < listed; i++)
		numbers[i] = segmented->shortlist[i].segment;
	segmented->listed = 0;
	for (i = 0; i < listed; i++)
		consider(segmented, numbers[i]);
}

/* In a large cache, random draws would seldom find the few segments that are nearly empty. */
static void consider_next_sparse(struct hy_segmented *segmented)
{
	const struct hy_segments *segments = segmented->segments;
	u32 end = min(segmented->sparse_hand + SPARSE_WINDOW, segments->count);
	u32 segment = find_next_bit(segments->sparse, end, segmented->sparse_hand);

	if (segment < end)
		consider(segmented, segment++);
	segmented->sparse_hand = segment < segments->count ? segment : 0;
}

/* What stands in the way of reclaiming the best segment of the last survey. */
static enum standing obstacle(const struct hy_segmented *segmented)
{
	return segmented->listed ? segmented->shortlist[0].obstacle : BUSY;
}

/* The weight is at its greatest once there is a write for every miss. */
static void weigh_dirty_moves(struct hy_segmented *segmented)
{
	u32 writes = segmented->segments->nr_written - segmented->seen_written;

	segmented->seen_written += writes;
	segmented->writes += min(writes, 8 * period(segmented)) - segmented->writes / 8;
	segmented->misses -= segmented->misses / 8;
	segmented->dirty_weight = clamp(MAX_DIRTY_WEIGHT * segmented->writes /
					(segmented->misses + 1), 1U, MAX_DIRTY_WEIGHT);
}

static void survey(struct hy_segmented *segmented)
{
	u32 count = segmented->segments->count, draws = min(MAX_DRAWS, count), found = 0;
	unsigned int i;

	segmented->surveys++;
	segmented->until_survey = period(segmented);
	segmented->least_wear = hy_model_wear(segmented->set->model, HY_MODEL_TURNOVER);
	weigh_dirty_moves(segmented);
	reconsider_shortlist(segmented);
	for (i = 0; i < SPARSE_DRAWS; i++)
		consider_next_sparse(segmented);
	while (draws-- && found < (obstacle(segmented) < PINNED ? APPRAISALS : MAX_APPRAISALS))
		found += consider(segmented, hy_policy_draw(&segmented->draw, count));

	if (obstacle(segmented) == ORDINARY)
		segmented->bar += segmented->shortlist[0].cost / BAR_SMOOTHING -
				  segmented->bar / BAR_SMOOTHING;
}

enum hy_verdict hy_segmented_judge(struct hy_segmented *segmented,
				   const struct hy_candidate *candidate)
{
	const struct hy_associative *set = segmented->set;

	segmented->spare_metadata = candidate->spare_metadata;
	/* A few forced writes in the middle of a scan must not end the protection against it. */
	if (candidate->must_earn)
		segmented->spare_reread = set->spare_reread ? period(segmented) : 0;
	else if (segmented->spare_reread)
		segmented->spare_reread--;

	if ((candidate->flags & HY_REF_FORCE) || !hy_segments_are_full(segmented->segments))
		return HY_ADMITTED;
	if (candidate->flags & HY_REF_SPARE)
		return HY_REJECTED_SEQUENTIAL;
	segmented->misses++;
	if (!segmented->until_survey--)
		survey(segmented);

	if (obstacle(segmented) >= SHELTERED)
		return HY_REJECTED_BUSY;
	if (obstacle(segmented) == METADATA && !(candidate->flags & HY_REF_META))
		return HY_REJECTED_METADATA;
	if (obstacle(segmented) == REREAD && set->spare_reread)
		return HY_REJECTED_FREQUENCY;
	if (!beats_bar(segmented, hy_associative_bid(set, candidate),
		       segmented->segments->line_bytes))
		return HY_REJECTED_FREQUENCY;
	return HY_ADMITTED;
}

/* A sample may be wrong, so this counts every line.  That is what makes the gain certain. */
static void set_allowances(struct hy_segmented *segmented, u32 segment)
{
	const struct hy_segments *segments = segmented->segments;
	u32 room = segments->bytes - segments->bytes / LEAST_GAIN, bytes[NR_STANDINGS] = {};
	u32 slot = hy_segment_first_slot(segments, segment);

	for (; hy_segment_of(segments, slot) == segment; slot++)
		if (hy_index_is_used(segmented->set->index, slot))
			bytes[standing_of(segmented, slot)] += hy_segments_charge(segments, slot);
	room -= min(room, bytes[PINNED] + bytes[DIRTY] + bytes[BUSY]);
	segmented->allowance_for_protected = min(room, bytes[SHELTERED] + bytes[METADATA] +
						       bytes[REREAD]);
	segmented->allowance = room - segmented->allowance_for_protected;
}

u32 hy_segmented_pick(struct hy_segmented *segmented)
{
	survey(segmented);

	/* The scan itself is being refused, so the room is for lines that may displace any. */
	if (obstacle(segmented) == REREAD) {
		segmented->spare_reread = 0;
		survey(segmented);
	}
	if (!segmented->listed)
		return HY_NO_SEGMENT;
	set_allowances(segmented, segmented->shortlist[0].segment);
	return segmented->shortlist[0].segment;
}

static bool take_from(u32 *allowance, u32 bytes)
{
	if (*allowance < bytes)
		return false;
	*allowance -= bytes;
	return true;
}

bool hy_segmented_keeps(struct hy_segmented *segmented, u32 slot)
{
	const struct hy_associative *set = segmented->set;
	u32 worth = hy_model_net_worth(set->model, hy_associative_history(set, slot));
	u32 bytes = hy_segments_charge(segmented->segments, slot);

	/* A line may have gained its protection since the allowances were set. */
	if (standing_of(segmented, slot) != ORDINARY)
		return take_from(&segmented->allowance_for_protected, bytes) ||
		       take_from(&segmented->allowance, bytes);
	return beats_bar(segmented, worth, bytes) && take_from(&segmented->allowance, bytes);
}
