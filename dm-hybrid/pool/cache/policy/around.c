// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: reading around a miss
 *
 * A miss costs a seek, and its neighbours only their transfer, a write to the
 * cache device and the lines that they displace.  To learn whether that pays,
 * some misses plant a probe on one uncached line in one of the zones around
 * them, whether or not the zone is being read.  A probe succeeds if its line is
 * read before another probe takes its place.  The window covers the zones that
 * succeed clearly more often than a zone far away, whose lines are as good as any
 * that would be displaced.  While slots are unused, nothing is.
 */
#include <linux/kernel.h>
#include <linux/minmax.h>

#include "pool/cache/policy/parts.h"

/* Where each zone ends, in blocks from the miss: first those after it, then those before. */
static const u8 zone_ends[] = { 4, 8, 16, 32, 64, 96, 4, 8, 16, 32 };
#define ZONES_AFTER	6U
#define ZONES		((unsigned int)ARRAY_SIZE(zone_ends))

/* One more zone, behind the miss so that no stream runs into it. */
#define FAR		ZONES
#define FAR_START	256U
#define FAR_END		1024U

#define PROBES		256U
#define PROBE_ZONE	0xfU	/* the mask, below a fingerprint */
#define PROBE_READ	BIT(4)
#define PROBE_PLANTED	BIT(5)
#define PROBE_FLAGS	0x3fU

/* A probe lasts for misses of a sixteenth of the cache, but learning must not take days. */
#define HORIZON_DIVISOR	16U
#define MAX_HORIZON	65536U

#define ONE		65536U
#define SMOOTHING	32U	/* probes that a rate remembers */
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

static u32 *probe_of(struct hy_around *around, u64 line, u32 *fingerprint)
{
	u32 hash = hy_scramble(line);

	*fingerprint = (hash & ~PROBE_FLAGS) | PROBE_PLANTED;
	return &around->probes[hy_scale(hash, PROBES)];
}

/* @line is read, and would be a miss unless it had been read around one. */
void hy_around_hit(struct hy_around *around, u64 line)
{
	u32 fingerprint, *place = probe_of(around, line, &fingerprint), probe = READ_ONCE(*place);

	if ((probe & ~PROBE_ZONE) == fingerprint)
		WRITE_ONCE(*place, probe | PROBE_READ);
}

static void tally(struct hy_around *around, unsigned int zone, bool success)
{
	around->rates[zone] -= around->rates[zone] / SMOOTHING;
	if (success)
		around->rates[zone] += ONE / SMOOTHING;
}

static void plant(struct hy_around *around, u64 line, unsigned int zone)
{
	u32 fingerprint, *place = probe_of(around, line, &fingerprint), old = READ_ONCE(*place);

	if (old)
		tally(around, old & PROBE_ZONE, old & PROBE_READ);
	WRITE_ONCE(*place, fingerprint | zone);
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
	distance = start + hy_scale(hy_scramble(around->turn), end - start);

	if (zone < ZONES_AFTER)
		line = (block + count + distance) >> index->line_shift;
	else if (block > distance)
		line = (block - 1 - distance) >> index->line_shift;
	else
		return;
	if (hy_index_find(index, line) == HY_NO_SLOT)
		plant(around, line, zone);
}

static unsigned int reach(const struct hy_around *around, unsigned int zone, unsigned int end)
{
	bool full = around->index->used_slots == around->index->nr_slots;
	u32 bar = MARGIN + (full ? around->rates[FAR] : 0);
	unsigned int blocks = 0;

	for (; zone < end && around->rates[zone] > bar; zone++)
		blocks = zone_ends[zone];
	return blocks;
}

void hy_around_window(struct hy_around *around, u64 block, unsigned int count,
		      unsigned int *before, unsigned int *after)
{
	around->missed += (count >> around->index->line_shift) ?: 1;
	if (around->missed >= around->interval) {
		around->missed = 0;
		probe_next_zone(around, block, count);
	}
	*after = reach(around, 0, ZONES_AFTER);
	*before = reach(around, ZONES_AFTER, ZONES);
}
