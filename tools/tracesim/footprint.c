// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "common/error.h"
#include "footprint.h"

#define BLOCK_BYTES	4096

struct extent {
	uint64_t first;
	union {
		uint64_t end;		/* until the extents are merged */
		uint64_t number;	/* of the first block, afterwards */
	};
};

static int by_first(const void *left, const void *right)
{
	const struct extent *a = left, *b = right;

	return (a->first > b->first) - (a->first < b->first);
}

int footprint_measure(struct footprint *footprint, const struct trace *trace)
{
	struct extent *extents = calloc(trace->count + 1, sizeof(*extents));
	uint64_t counted_to = 0;
	size_t i;

	if (!extents)
		return hy_no_memory();
	*footprint = (struct footprint) {};
	for (i = 0; i < trace->count; i++) {
		const struct trace_request *request = &trace->requests[i];

		extents[i].first = request->offset / BLOCK_BYTES;
		extents[i].end = (request->offset + request->length - 1) / BLOCK_BYTES + 1;
		footprint->touches += extents[i].end - extents[i].first;
	}
	qsort(extents, trace->count, sizeof(*extents), by_first);

	for (i = 0; i < trace->count; i++) {
		uint64_t first = extents[i].first, end = extents[i].end;

		if (!i || first > counted_to) {
			extents[footprint->nr_extents].first = first;
			extents[footprint->nr_extents++].number = footprint->blocks;
			counted_to = first;
		}
		if (end > counted_to) {
			footprint->blocks += end - counted_to;
			counted_to = end;
		}
	}
	footprint->extents = reallocarray(extents, footprint->nr_extents + 1, sizeof(*extents));
	if (!footprint->extents)
		footprint->extents = extents;
	return 0;
}

void footprint_free(struct footprint *footprint)
{
	free(footprint->extents);
}

uint64_t footprint_number(const struct footprint *footprint, uint64_t block)
{
	const struct extent *extent = footprint->extents;
	size_t candidates = footprint->nr_extents;

	while (candidates > 1) {
		size_t half = candidates / 2;

		if (extent[half].first <= block)
			extent += half;
		candidates -= half;
	}
	return extent->number + block - extent->first;
}
