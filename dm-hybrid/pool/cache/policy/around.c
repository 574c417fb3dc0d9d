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
 */
#include <linux/kernel.h>
#include <linux/minmax.h>

#include "pool/cache/policy/around.h"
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
#define PROBE_READ	BIT(4)
#define PROBE_PLANTED	BIT(5)
#define PROBE_FLAGS	0x3fU

/*
 * A probe lasts until as many lines have missed as would fill a sixteenth of the cache.  There
 * is an upper limit, so that a large cache does not take days to learn.
 */
#define HORIZON_DIVISOR	16U
#define MAX_HORIZON	65536U

#define ONE		65536U
#define SMOOTHING	32U	/* a success rate averages about this many probes */
#define MARGIN		(ONE / 8)

struct hy_around {
	const struct hy_index *index;
	u32 probes[PROBES];
	u32 rates[ZONES + 1];
	u32 interval;		/* missed lines from one probe to the next */
	u32 missed;
	u32 turn;
};

u64 hy_around_bytes(void)
{
	return sizeof(struct hy_around);
}

struct hy_around *hy_around_create(const struct hy_index *index)
{
	struct hy_around *around = hy_index_alloc_array(1, sizeof(*around));

	if (around) {
		around->index = index;
		around->interval = min(index->nr_slots / HORIZON_DIVISOR, MAX_HORIZON) / PROBES + 1;
	}
	return around;
}

static u32 *probe_of(struct hy_around *around, u64 line, u32 *digest)
{
	u32 hash = hy_policy_hash(line);

	*digest = (hash & ~PROBE_FLAGS) | PROBE_PLANTED;
	return &around->probes[hy_policy_scale(hash, PROBES)];
}

void hy_around_hit(struct hy_around *around, u64 line)
{
	u32 digest, *stored = probe_of(around, line, &digest);
	u32 probe = READ_ONCE(*stored);

	if ((probe & ~PROBE_ZONE) == digest)
		WRITE_ONCE(*stored, probe | PROBE_READ);
}

static void tally(struct hy_around *around, unsigned int zone, bool success)
{
	around->rates[zone] -= around->rates[zone] / SMOOTHING;
	if (success)
		around->rates[zone] += ONE / SMOOTHING;
}

static void plant(struct hy_around *around, u64 line, unsigned int zone)
{
	u32 digest, *stored = probe_of(around, line, &digest);
	u32 old = READ_ONCE(*stored);

	if (old)
		tally(around, old & PROBE_ZONE, old & PROBE_READ);
	WRITE_ONCE(*stored, digest | zone);
}

static void probe_next_zone(struct hy_around *around, u64 block, unsigned int count)
{
	const struct hy_index *index = around->index;
	unsigned int zone = around->turn++ % (ZONES + 1), start = FAR_START, end = FAR_END;
	u64 distance, line;

	if (zone != FAR) {
		start = zone % ZONES_AFTER ? zone_ends[zone - 1] : 0;
		end = zone_ends[zone];
	}
	distance = start + hy_policy_scale(hy_policy_hash(around->turn), end - start);

	if (zone < ZONES_AFTER)
		line = (block + count + distance) >> index->line_shift;
	else if (block > distance)
		line = (block - 1 - distance) >> index->line_shift;
	else
		return;
	if (hy_index_find(index, line) == HY_NO_SLOT)
		plant(around, line, zone);
}

/*
 * How many blocks to read on one side of a miss.  That side has the zones from @zone to @end -
 * 1.
 */
static unsigned int side_blocks(const struct hy_around *around, unsigned int zone, unsigned int end)
{
	bool full = around->index->used_slots == around->index->nr_slots;
	u32 bar = MARGIN + (full ? around->rates[FAR] : 0);
	unsigned int blocks = 0;

	for (; zone < end && around->rates[zone] > bar; zone++)
		blocks = zone_ends[zone];
	return blocks;
}

void hy_around_choose(struct hy_around *around, u64 block, unsigned int count,
		      unsigned int *before, unsigned int *after)
{
	around->missed += (count >> around->index->line_shift) ?: 1;
	if (around->missed >= around->interval) {
		around->missed = 0;
		probe_next_zone(around, block, count);
	}
	*after = side_blocks(around, 0, ZONES_AFTER);
	*before = side_blocks(around, ZONES_AFTER, ZONES);
}
