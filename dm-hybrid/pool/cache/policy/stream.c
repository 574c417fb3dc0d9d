// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: detecting streams
 *
 * A request that continues no run might be the start of one.  Such starts have a table of their
 * own, so that no amount of random I/O can push out the real runs.  A start overwrites whichever
 * has the same hash, not the oldest.  So some outlast even a flood, and each request of a stream
 * is another chance to be noticed.
 *
 * A run is hashed by the region in which it ends.  It takes no request from further away than the
 * length of a region, so three short chains hold all the runs that a request may belong to.
 *
 * A stream has gaps where it crosses cached blocks, since the caller reports few hits, and where
 * one of its requests overtakes another.  So each request earns its run some reach, and a gap
 * uses that up.  A gap also counts against the length until it is filled or left far behind.  These
 * rules keep dense random I/O from passing for a stream.
 *
 * Data that is requested again at once is worth caching, even if it arrived sequentially.  A
 * growing database table is an example.  So a request for the last sectors of a run ends it.
 */
#include <linux/limits.h>
#include <linux/minmax.h>

#include "format/units.h"
#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/stream.h"

#define BYTES_PER_SECTOR	512U

/* In sectors. */
#define REGION		8192U
#define LEAST_WINDOW	2048U
#define LONG_RUN	2048U

#define OVERTAKEN	8U	/* requests that a window has room for */
#define PATIENCE	64U	/* requests; a run that is idle for longer must go on exactly */
#define REACH_EARNED	2U	/* by each sector that is requested */

#define MAX_CHAIN	8U
#define VICTIMS		8U	/* runs that are compared to make room for a new one */
#define CLOCK_SHIFT	4	/* log2 of the requests in one unit of a run's ->used */
#define LONG_RUN_FAVOUR	16U	/* a long run may be idle for this many times as long */

/* How a request lies to a run. */
enum tie { UNRELATED, REPEATS, BELONGS };

static struct hy_run *run_of(struct hy_streams *streams, unsigned int number)
{
	return &streams->runs[number - 1];
}

static u16 *chain_of(struct hy_streams *streams, u64 sector)
{
	return &streams->chains[hy_policy_scale(hy_policy_hash(sector / REGION), HY_STREAM_CHAINS)];
}

static u16 now(const struct hy_streams *streams)
{
	return streams->requests >> CLOCK_SHIFT;
}

static u16 idleness(const struct hy_streams *streams, const struct hy_run *run)
{
	return now(streams) - run->used;
}

/* The higher, the less is lost by forgetting @run. */
static u32 staleness(const struct hy_streams *streams, const struct hy_run *run)
{
	u32 idle = idleness(streams, run) + 1;

	if (!run->sectors)
		return ~0U;
	return run->sectors < LONG_RUN ? idle * LONG_RUN_FAVOUR : idle;
}

static void unchain(struct hy_streams *streams, unsigned int number)
{
	struct hy_run *run = run_of(streams, number);
	u16 *link = chain_of(streams, run->end);

	while (*link != number)
		link = &run_of(streams, *link)->next;
	*link = run->next;
}

static void forget(struct hy_streams *streams, unsigned int number)
{
	unchain(streams, number);
	run_of(streams, number)->sectors = 0;
}

/* A run is in the chain of its end exactly while its length is not 0. */
static void chain(struct hy_streams *streams, unsigned int number)
{
	struct hy_run *run = run_of(streams, number);
	unsigned int other, stalest = 0, length = 0;
	u16 *head = chain_of(streams, run->end);
	u32 most = 0;

	for (other = *head; other; other = run_of(streams, other)->next, length++) {
		u32 stale = staleness(streams, run_of(streams, other));

		if (stale >= most) {
			most = stale;
			stalest = other;
		}
	}
	if (length == MAX_CHAIN)
		forget(streams, stalest);
	run->next = *head;
	*head = number;
}

static unsigned int take_entry(struct hy_streams *streams)
{
	unsigned int i, stalest = 0;
	u32 most = 0;

	for (i = 0; i < VICTIMS; i++) {
		unsigned int number = hy_policy_scale(hy_policy_hash(streams->draw++),
						      HY_STREAM_RUNS) + 1;
		u32 stale = staleness(streams, run_of(streams, number));

		if (stale >= most) {
			most = stale;
			stalest = number;
		}
	}
	if (run_of(streams, stalest)->sectors)
		forget(streams, stalest);
	return stalest;
}

/* How far from the end of its run a request of this size may lie. */
static u32 window_for(u32 sectors)
{
	return clamp_t(u64, (u64)OVERTAKEN * sectors, LEAST_WINDOW, REGION);
}

static enum tie tie_of(const struct hy_streams *streams, const struct hy_run *run, u64 sector,
		       u32 sectors)
{
	bool recent = idleness(streams, run) <= PATIENCE >> CLOCK_SHIFT;
	u32 reach = min_t(u32, run->ahead + (recent ? run->reach : 0), REGION);
	u64 behind = run->end - sector;

	if (sector >= run->end)
		return sector - run->end <= reach ? BELONGS : UNRELATED;
	if (behind > min_t(u64, (u64)run->sectors + run->missing, window_for(sectors)))
		return UNRELATED;
	return recent && behind > run->gapless && sectors <= run->missing ? BELONGS : REPEATS;
}

/*
 * Ends every run that the request repeats, and returns the one that it is a part of, or 0.
 * Requests that come out of order can begin several runs in one stream.  The longest gets every
 * request that it can take, so the others starve.
 */
static unsigned int find_run(struct hy_streams *streams, u64 sector, u32 sectors)
{
	unsigned int number, next, found = 0;
	int side;

	for (side = -1; side <= 1; side++) {
		number = *chain_of(streams, sector + (s64)side * REGION);
		for (; number; number = next) {
			const struct hy_run *run = run_of(streams, number);
			enum tie tie = tie_of(streams, run, sector, sectors);

			next = run->next;
			if (tie == REPEATS)
				forget(streams, number);
			else if (tie == BELONGS &&
				 (!found || run->sectors > run_of(streams, found)->sectors))
				found = number;
		}
	}
	return found;
}

/* By blocks, because that is how the cache reads ahead. */
static struct hy_start *start_of(struct hy_streams *streams, u64 end, u16 *digest)
{
	u32 hash = hy_policy_hash((end + HY_BLOCK_SECTORS - 1) / HY_BLOCK_SECTORS);

	*digest = hash;
	return &streams->starts[hy_policy_scale(hash, HY_STREAM_STARTS)];
}

static void add_start(struct hy_streams *streams, u64 end, u32 sectors)
{
	u16 digest;
	struct hy_start *start = start_of(streams, end, &digest);

	*start = (struct hy_start) { digest, min_t(u32, sectors, U16_MAX) };
}

/* If a start ends at @sector, makes it a run and returns that. */
static unsigned int promote_start(struct hy_streams *streams, u64 sector)
{
	u16 digest;
	struct hy_start *start = start_of(streams, sector, &digest);
	unsigned int number;

	if (!start->sectors || start->digest != digest)
		return 0;
	number = take_entry(streams);
	*run_of(streams, number) = (struct hy_run) {
		.end = sector,
		.sectors = start->sectors,
		.gapless = min_t(u32, start->sectors, REGION),
	};
	start->sectors = 0;
	chain(streams, number);
	return number;
}

/* The same for every request of a run, whether it came in order or not. */
static void credit(struct hy_run *run, u32 sectors)
{
	run->sectors += min_t(u32, sectors, U32_MAX - run->sectors);
	run->reach = min_t(u64, run->reach + (u64)REACH_EARNED * sectors, window_for(sectors));
}

static void advance(struct hy_streams *streams, unsigned int number, u64 sector, u32 sectors)
{
	struct hy_run *run = run_of(streams, number);
	u32 skipped = sector - run->end, ahead = min_t(u32, skipped, run->ahead);
	bool moves = run->end / REGION != (sector + sectors) / REGION;

	run->sectors += min_t(u32, ahead, U32_MAX - run->sectors);
	run->ahead = 0;
	run->reach -= skipped - ahead;
	run->gapless = min_t(u64, (u64)sectors + (skipped ? 0 : run->gapless), REGION);
	run->missing = run->gapless == REGION ? 0 :
		       min_t(u32, run->missing + skipped - ahead, REGION);

	if (moves)
		unchain(streams, number);
	run->end = sector + sectors;
	if (moves)
		chain(streams, number);
}

u64 hy_streams_note(struct hy_streams *streams, u64 sector, u32 sectors)
{
	unsigned int number = find_run(streams, sector, sectors) ?: promote_start(streams, sector);
	struct hy_run *run;

	streams->requests++;
	streams->last_end = sector + sectors;
	streams->last_sectors = sectors;
	streams->last_run = number;
	if (!number) {
		add_start(streams, sector + sectors, sectors);
		return (u64)sectors * BYTES_PER_SECTOR;
	}

	run = run_of(streams, number);
	if (sector < run->end)
		run->missing -= sectors;
	else
		advance(streams, number, sector, sectors);
	credit(run, sectors);
	run->used = now(streams);
	return (u64)max(run->sectors - min_t(u32, run->sectors, run->missing), sectors) *
	       BYTES_PER_SECTOR;
}

void hy_streams_skip(struct hy_streams *streams, u32 sectors)
{
	struct hy_run *run;

	if (!sectors)
		return;
	if (!streams->last_run) {
		add_start(streams, streams->last_end + sectors, streams->last_sectors + sectors);
		return;
	}
	run = run_of(streams, streams->last_run);
	if (run->end == streams->last_end)
		run->ahead = min_t(u32, sectors, REGION);
}

unsigned int hy_streams_id(const struct hy_streams *streams)
{
	unsigned int unused = BIT(HY_STREAM_ID_BITS) - HY_STREAM_RUNS;

	if (streams->last_run)
		return streams->last_run - 1;
	return HY_STREAM_RUNS + streams->requests % unused;
}
