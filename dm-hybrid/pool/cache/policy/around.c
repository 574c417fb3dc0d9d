// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: reading around a miss
 *
 * A miss costs a seek.  Reading its neighbours too is much cheaper: it costs their transfer, a
 * write to the SSD, and the lines that they evict.  It pays only if the neighbours are then
 * used.
 *
 * To learn that, the blocks around a miss are divided into zones by distance.  Now and then a
 * miss picks one uncached line in one zone as a probe, whether or not that zone is being read
 * around.  The probe succeeds if its line is read before another probe replaces it in the
 * table.
 *
 * A zone is read if its probes succeed clearly more often than those of the far zone.  The far
 * zone has nothing to do with the miss, so its lines stand for the ones that would be evicted.
 * While the cache has unused slots nothing is evicted, so a zone only has to beat MARGIN.
 *
 * A zone must also earn its wear, in seeks saved: see earns_its_wear().
 *
 * A miss that directly follows a cached block often continues a file that is being read, and its
 * neighbours fare differently from those of other misses.  So the two kinds are learnt apart.
 */
#include <linux/kernel.h>
#include <linux/minmax.h>

#include "pool/cache/policy/around.h"
#include "pool/cache/policy/budget.h"
#include "pool/cache/policy/hash.h"

/*
 * Where each zone ends, in blocks from the miss.  The zones after the miss come first, and then
 * those before it.
 */
static const u8 zone_ends[] = { 4, 8, 16, 32, 64, 96, 4, 8, 16, 32 };
#define ZONES_AFTER	6U
#define ZONES		((unsigned int)ARRAY_SIZE(zone_ends))

/* The far zone lies before the miss, so that a stream does not run into it. */
#define FAR		ZONES
#define FAR_START	256U
#define FAR_END		1024U

#define PROBES		256U

/* A probe is the digest of its line, above these bits. */
#define PROBE_ZONE	0xfU	/* mask of the number of its zone */
#define PROBE_FOLLOWS	BIT(4)	/* its miss followed a cached block */
#define PROBE_READ	BIT(5)
#define PROBE_PLANTED	BIT(6)
#define PROBE_FLAGS	0x7fU

/*
 * A probe lasts until as many lines have missed as would fill a sixteenth of the cache.  There
 * is an upper limit, so that a large cache does not take days to learn.
 */
#define HORIZON_DIVISOR	16U
#define MAX_HORIZON	65536U

#define ONE		65536U
#define SMOOTHING	64U	/* an average covers about this many probes, or misses */
#define FIRST_SMOOTHING	8U	/* a new cache averages fewer, to learn sooner */
#define MARGIN		(ONE / 8)

/* What is known about the neighbours of one kind of miss. */
struct neighbourhood {
	u32 rates[ZONES + 1];
	u32 request_blocks;	/* the average length of a miss that wants one, times SMOOTHING */
	u32 tallied;		/* probes, up to the number that SMOOTHING covers */
	u32 missed;
	u32 turn;
};

struct hy_around {
	const struct hy_index *index;
	u32 probes[PROBES];
	struct neighbourhood kinds[2];	/* [1] for misses that follow a cached block */
	u32 miss_blocks;	/* the average length of a miss, times SMOOTHING */
	u32 interval;		/* missed lines from one probe to the next */
};

u64 hy_around_bytes(void)
{
	return sizeof(struct hy_around);
}

struct hy_around *hy_around_create(const struct hy_index *index, u32 capacity)
{
	struct hy_around *around = hy_index_alloc_array(1, sizeof(*around));

	if (around) {
		around->index = index;
		around->interval = min(capacity / HORIZON_DIVISOR, MAX_HORIZON) / PROBES + 1;
	}
	return around;
}

static u32 *probe_of(struct hy_around *around, u64 line, u32 *digest)
{
	u32 hash = hy_policy_hash(line);

	*digest = (hash & ~PROBE_FLAGS) | PROBE_PLANTED;
	return &around->probes[hy_policy_scale(hash, PROBES)];
}

/* Is @probe waiting for the line that has @digest? */
static bool awaits(u32 probe, u32 digest)
{
	return (probe & ~(PROBE_ZONE | PROBE_FOLLOWS)) == digest;
}

static struct neighbourhood *kind_of(struct hy_around *around, u32 probe)
{
	return &around->kinds[!!(probe & PROBE_FOLLOWS)];
}

void hy_around_hit(struct hy_around *around, u64 line)
{
	u32 digest, *stored = probe_of(around, line, &digest);
	u32 probe = READ_ONCE(*stored);

	if (awaits(probe, digest))
		WRITE_ONCE(*stored, probe | PROBE_READ);
}

static void note_length(u32 *average, unsigned int count)
{
	*average += count - *average / SMOOTHING;
}

static void measure_miss(struct hy_around *around, u64 block, unsigned int count)
{
	unsigned int shift = around->index->line_shift;
	u64 line;

	note_length(&around->miss_blocks, count);
	for (line = block >> shift; line << shift < block + count; line++) {
		u32 digest, *stored = probe_of(around, line, &digest);
		u32 probe = READ_ONCE(*stored);

		if (awaits(probe, digest))
			note_length(&kind_of(around, probe)->request_blocks, count);
	}
}

static void tally(struct hy_around *around, u32 probe)
{
	struct neighbourhood *kind = kind_of(around, probe);
	u32 *rate = &kind->rates[probe & PROBE_ZONE];
	u32 weight = FIRST_SMOOTHING + kind->tallied / (ZONES + 1);

	kind->tallied += weight < SMOOTHING;
	*rate -= *rate / weight;
	if (probe & PROBE_READ)
		*rate += ONE / weight;
}

static void plant(struct hy_around *around, u64 line, u32 flags)
{
	u32 digest, *stored = probe_of(around, line, &digest);
	u32 old = READ_ONCE(*stored);

	if (old)
		tally(around, old);
	WRITE_ONCE(*stored, digest | flags);
}

static void probe_next_zone(struct hy_around *around, u64 block, unsigned int count, bool follows)
{
	const struct hy_index *index = around->index;
	u32 turn = around->kinds[follows].turn++;
	unsigned int zone = turn % (ZONES + 1), start = FAR_START, end = FAR_END;
	u64 distance, line;

	if (zone != FAR) {
		start = zone % ZONES_AFTER ? zone_ends[zone - 1] : 0;
		end = zone_ends[zone];
	}
	distance = start + hy_policy_scale(hy_policy_hash(turn), end - start);

	if (zone < ZONES_AFTER)
		line = (block + count + distance) >> index->line_shift;
	else if (block > distance)
		line = (block - 1 - distance) >> index->line_shift;
	else
		return;
	if (hy_index_find(index, line) == HY_NO_SLOT)
		plant(around, line, zone | (follows ? PROBE_FOLLOWS : 0));
}

/*
 * One seek fetches a request and its neighbours out to @distance.  So a neighbour that is used
 * saves a seek divided by that many blocks, which is little if it belongs to a long request.  It
 * would have been written to the SSD anyway when it missed, so only the unused ones add wear.
 */
static bool earns_its_wear(const struct neighbourhood *kind, unsigned int zone, u32 displaced,
			   unsigned int distance, u32 price)
{
	u32 blocks = kind->request_blocks / SMOOTHING + distance, used = kind->rates[zone];

	return (u64)(used - displaced) * HY_PRICE_OF_A_READ >
	       (u64)(ONE - min(used, ONE)) * blocks * price;
}

/*
 * How many blocks to read on one side of a miss.  That side has the zones from @zone to @end -
 * 1.
 */
static unsigned int side_blocks(const struct neighbourhood *kind,
				const struct hy_around_terms *terms, unsigned int zone,
				unsigned int end)
{
	u32 displaced = terms->full ? kind->rates[FAR] : 0;
	unsigned int blocks = 0;

	for (; zone < end && kind->rates[zone] > displaced + MARGIN; zone++) {
		unsigned int middle = (blocks + zone_ends[zone]) / 2;

		if (!earns_its_wear(kind, zone, displaced, middle, terms->price))
			break;
		blocks = zone_ends[zone];
	}
	return blocks;
}

void hy_around_choose(struct hy_around *around, u64 block, unsigned int count,
		      const struct hy_around_terms *terms, unsigned int *before,
		      unsigned int *after)
{
	const struct hy_index *index = around->index;
	bool follows = block &&
		       hy_index_find(index, (block - 1) >> index->line_shift) != HY_NO_SLOT;
	struct neighbourhood *kind = &around->kinds[follows];

	measure_miss(around, block, count);
	kind->missed += (count >> index->line_shift) ?: 1;
	if (kind->missed >= around->interval) {
		kind->missed = 0;
		probe_next_zone(around, block, count, follows);
	}
	*after = side_blocks(kind, terms, 0, ZONES_AFTER);
	*before = side_blocks(kind, terms, ZONES_AFTER, ZONES);
}

unsigned int hy_around_lines_in_miss(const struct hy_around *around)
{
	return (around->miss_blocks / SMOOTHING >> around->index->line_shift) ?: 1;
}
