// SPDX-License-Identifier: GPL-2.0
/* A hard disk's write cache, as a sorted array of runs. */

#include <linux/minmax.h>
#include <linux/string.h>

#include "write-cache.h"

unsigned int write_cache_find(const struct write_cache *cache, u64 place)
{
	unsigned int low = 0, high = cache->nr_runs;

	while (low < high) {
		unsigned int middle = (low + high) / 2;

		if (cache->runs[middle].end < place)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool write_cache_holds(const struct write_cache *cache, u64 start, u64 end)
{
	unsigned int index = write_cache_find(cache, end);

	return index < cache->nr_runs && cache->runs[index].start <= start;
}

/* The runs from @from on move to @to. */
static void shift_runs(struct write_cache *cache, unsigned int to, unsigned int from)
{
	if (to == from)
		return;
	memmove(cache->runs + to, cache->runs + from,
		(cache->nr_runs - from) * sizeof(*cache->runs));
	cache->nr_runs += to - from;
}

bool write_cache_add(struct write_cache *cache, u64 start, u64 end)
{
	unsigned int first = write_cache_find(cache, start), next;
	u64 bytes = cache->bytes;

	for (next = first; next < cache->nr_runs && cache->runs[next].start <= end; next++) {
		bytes -= cache->runs[next].end - cache->runs[next].start;
		start = min(start, cache->runs[next].start);
		end = max(end, cache->runs[next].end);
	}
	bytes += end - start;
	if (bytes > cache->capacity || (next == first && cache->nr_runs == WRITE_CACHE_RUNS))
		return false;

	shift_runs(cache, first + 1, next);
	cache->runs[first] = (struct write_cache_run){ start, end };
	cache->bytes = bytes;
	return true;
}

u64 write_cache_take(struct write_cache *cache, unsigned int index, u64 most)
{
	struct write_cache_run *run = &cache->runs[index];
	u64 bytes = min(run->end - run->start, most);

	cache->bytes -= bytes;
	run->start += bytes;
	if (run->start == run->end)
		shift_runs(cache, index, index + 1);
	return bytes;
}
