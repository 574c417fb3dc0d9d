// SPDX-License-Identifier: GPL-2.0
/*
 * Takes the place of the module's read and write paths: it makes the same calls to
 * the index and the policy, in the same order, but every transfer ends before
 * the next request begins.
 */
#include "cache.h"
#include "common/error.h"
#include "common/words.h"

#define SECTOR_BYTES	(HY_BLOCK_SIZE / HY_BLOCK_SECTORS)
#define NS_A_DAY	(86400 * 1000000000ULL)

/* The module's bound on one miss. */
#define MAX_READ_BLOCKS	256U

/* The policy hears of each line once for a request, however many of its blocks are touched. */
struct visit {
	unsigned int flags;
	bool sequential;
	u64 lines_told;		/* the last one, plus 1 */
};

/* Tells the policy of @block, and returns whether its line has a slot or gets one. */
static bool refer(struct cache *cache, struct visit *visit, u64 block)
{
	unsigned int shift = cache->index.line_shift;
	u64 line = block >> shift, cell = cache_find(cache, block);

	if (visit->lines_told == line + 1)
		return cell != NO_CELL;
	visit->lines_told = line + 1;

	if (cell != NO_CELL) {
		hy_policy_hit(&cache->policy, cell >> shift, line, visit->flags);
		return true;
	}
	return !visit->sequential && cache_admit(cache, line, visit->flags);
}

static bool fill(struct cache *cache, struct visit *visit, u64 block)
{
	u64 cell = refer(cache, visit, block) ? cache_start_fill(cache, block) : NO_CELL;

	if (cell == NO_CELL)
		return false;
	/* An update keeps the bit: the block is only here because it was read around. */
	if (visit->flags & HY_REF_AROUND)
		bitset_add(&cache->unasked, cell);
	else if (!(visit->flags & HY_REF_WRITE) || cache->setup->write_policy == HY_WRITE_ALLOCATE)
		bitset_remove(&cache->unasked, cell);
	return true;
}

static struct visit start_visit(struct cache *cache, u64 start, u64 end, unsigned int flags)
{
	u64 sector = start / SECTOR_BYTES, cutoff = cache->setup->sequential_cutoff;
	u64 run = hy_streams_note(&cache->streams, sector, (end - 1) / SECTOR_BYTES + 1 - sector);

	return (struct visit) { .flags = flags, .sequential = cutoff && run > cutoff };
}

/* The origin is read from the first admitted neighbour to the last. */
static void read_around(struct cache *cache, u64 block, unsigned int count)
{
	struct visit visit = { .flags = HY_REF_AROUND };
	u64 read_to = 0;

	for (; count--; block++) {
		if (cache_has(cache, block) || !fill(cache, &visit, block))
			continue;
		cache->outcome->read_around++;
		cache->outcome->origin_read += read_to ? block + 1 - read_to : 1;
		read_to = block + 1;
	}
}

/*
 * The bytes from @start to @end are in @count blocks, none of them cached.  Those from @since
 * to @start were hits of the same request.
 */
static void read_misses(struct cache *cache, u64 since, u64 start, u64 end, unsigned int count,
			unsigned int flags)
{
	struct visit visit = start_visit(cache, since, end, flags);
	unsigned int before = 0, after = 0, i;
	u64 block = start / HY_BLOCK_SIZE;

	if (cache->nr_filling + count + HY_MAX_AROUND > ARRAY_SIZE(cache->filling))
		cache_end_fills(cache);
	if (cache->setup->read_around && !visit.sequential)
		hy_policy_around(&cache->policy, hy_block(block), count, &before, &after);
	before = min(before, block);
	after = min(after, HY_MAX_ORIGIN_BLOCKS - block - count);
	hy_streams_skip(&cache->streams, after * HY_BLOCK_SECTORS);
	if (visit.sequential && hy_policy_stream(&cache->policy, hy_block(block), count,
						 hy_streams_id(&cache->streams))) {
		visit.sequential = false;
		visit.flags |= HY_REF_AGAIN;
	}

	read_around(cache, block - before, before);
	for (i = 0; i < count; i++)
		fill(cache, &visit, block + i);
	read_around(cache, block + count, after);

	cache->outcome->read_misses += count;
	cache->outcome->origin_read += count;
}

static void read_hit(struct cache *cache, struct visit *visit, u64 block)
{
	u64 cell = cache_find(cache, block);

	refer(cache, visit, block);
	cache->outcome->read_hits++;
	cache->outcome->read_around_hits += bitset_has(&cache->unasked, cell);
	bitset_remove(&cache->unasked, cell);
}

/* The module starts all of a request's fills before any ends, so none can displace another. */
static void read_request(struct cache *cache, u64 start, u64 end, unsigned int flags)
{
	u64 block = start / HY_BLOCK_SIZE, last = (end - 1) / HY_BLOCK_SIZE;
	struct visit visit = { .flags = flags };
	bool missed = false;
	u64 since = start;

	while (block <= last) {
		unsigned int count = 0;

		while (block + count <= last && count < MAX_READ_BLOCKS &&
		       !cache_has(cache, block + count))
			count++;
		if (count) {
			read_misses(cache, since, max(start, block * HY_BLOCK_SIZE),
				    min(end, (block + count) * HY_BLOCK_SIZE), count, flags);
			block += count;
			since = block * HY_BLOCK_SIZE;
			missed = true;
		} else if (hy_index_state(&cache->index, hy_cell(cache_find(cache, block))) ==
			   HY_CELL_FILLING) {
			/* The module waits for the fill, and takes the rest as a new request. */
			cache_end_fills(cache);
			visit.lines_told = 0;
			since = max(start, block * HY_BLOCK_SIZE);
		} else {
			read_hit(cache, &visit, block++);
		}
	}
	cache_end_fills(cache);
	cache->outcome->read_requests++;
	cache->outcome->origin_read_requests += missed;
}

static void write_request(struct cache *cache, u64 start, u64 end, unsigned int flags)
{
	u64 first = start / HY_BLOCK_SIZE, last = (end - 1) / HY_BLOCK_SIZE, block;
	enum hy_write_policy policy = cache->setup->write_policy;
	bool storable = policy != HY_WRITE_INVALIDATE && last - first < MAX_FILL_BLOCKS &&
			cache_may_write(cache);
	bool stored = storable && policy == HY_WRITE_ALLOCATE;
	struct visit visit;

	cache->outcome->origin_write_requests++;
	cache->outcome->blocks_written += last - first + 1;
	for (block = first; block <= last; block++) {
		stored |= storable && cache_has(cache, block);
		if (!storable || !covers(start, end, block))
			cache_invalidate(cache, block);
	}
	if (!stored)
		return;

	visit = start_visit(cache, start, end, flags | HY_REF_WRITE);
	for (block = first; block <= last; block++)
		if (covers(start, end, block) &&
		    (policy == HY_WRITE_ALLOCATE || cache_has(cache, block)))
			fill(cache, &visit, block);
	cache_end_fills(cache);
}

static int run_requests(struct cache *cache, const struct trace *trace)
{
	const struct hy_index *index = &cache->index;
	size_t i;

	for (i = 0; i < trace->count; i++) {
		const struct trace_request *request = &trace->requests[i];
		u64 start = request->offset, end = start + request->length;
		unsigned int flags = request->metadata ? HY_REF_META : 0;

		if (!hy_index_can_address(index->layout, index->nr_slots, index->line_shift,
					  end / HY_BLOCK_SIZE + 1 + HY_MAX_AROUND))
			return hy_fail(EINVAL, "a cache of %s is too small for an origin of %s",
				       HY_SIZE(cache->setup->cache_bytes), HY_SIZE(end));
		if (cache->setup->whole_blocks) {
			start -= start % HY_BLOCK_SIZE;
			end += -end % HY_BLOCK_SIZE;
		}
		cache->now_ns = (double)NS_A_DAY * i / trace->count;
		if (request->write)
			write_request(cache, start, end, flags);
		else
			read_request(cache, start, end, flags);
	}
	return 0;
}

int replay(const struct trace *trace, const struct setup *setup, struct outcome *outcome)
{
	struct cache cache;
	int r = cache_init(&cache, setup, outcome) ?: run_requests(&cache, trace);

	cache_exit(&cache);
	return r;
}
