// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "dm/ranges.h"
#include "volume/choice.h"

#define MAX_RANGES 4096U

/* Widens each range to whole blocks.  A last, shorter block is never cached, so it is left out. */
static int parse_ranges(struct hy_call *call, struct hy_block_run *runs, unsigned int *nr)
{
	const struct hy_origin *origin = &call->volume->origin;
	u64 sector, count, first, end;
	unsigned int i;

	for (*nr = 0, i = 0; i < call->argc; i += 2) {
		if (kstrtoull(call->argv[i], 10, &sector) ||
		    kstrtoull(call->argv[i + 1], 10, &count) || !count ||
		    sector >= origin->sectors || count > origin->sectors - sector) {
			hy_err(&call->instance->monitor,
			       "range %u is not <sector> <count> within the volume's %llu sectors",
			       i / 2 + 1, (u64)origin->sectors);
			return -EINVAL;
		}
		first = sector / HY_BLOCK_SECTORS;
		end = min(DIV_ROUND_UP_ULL(sector + count, HY_BLOCK_SECTORS),
			  hy_origin_blocks(origin));
		if (first < end)
			runs[(*nr)++] = (struct hy_block_run) {
				hy_block_add(hy_origin_first(origin), first), end - first,
			};
	}
	return 0;
}

typedef int ranges_fn(struct hy_call *call, struct hy_block_run *runs, unsigned int nr);

static int with_ranges(struct hy_call *call, ranges_fn *run)
{
	struct hy_block_run *runs;
	unsigned int nr;
	int r;

	if (call->argc % 2)
		return hy_call_refuse(call, -EINVAL, "Each range is <sector> <count>");
	if (call->argc / 2 > MAX_RANGES)
		return hy_call_refuse(call, -E2BIG, "Over 4096 ranges: send several messages");
	runs = kvmalloc_array(call->argc / 2, sizeof(*runs), GFP_KERNEL);
	if (!runs)
		return -ENOMEM;
	r = parse_ranges(call, runs, &nr) ?: run(call, runs, nr);
	kvfree(runs);
	return r;
}

static int warm(struct hy_call *call, struct hy_block_run *runs, unsigned int nr)
{
	struct hy_warmed warmed;
	int r = hy_choice_warm(call->volume, runs, nr, &warmed);

	if (r)
		return r;
	scnprintf(call->result, call->maxlen, "fetched=%llu present=%llu refused=%llu",
		  warmed.fetched, warmed.present, warmed.refused);
	return 1;
}

static int pin(struct hy_call *call, struct hy_block_run *runs, unsigned int nr)
{
	return nr ? hy_choice_pin(call->volume, runs, nr) : 0;
}

static int unpin(struct hy_call *call, struct hy_block_run *runs, unsigned int nr)
{
	return hy_choice_unpin(call->volume, runs, nr);
}

static int evict(struct hy_call *call, struct hy_block_run *runs, unsigned int nr)
{
	struct hy_evicted evicted;
	int r = hy_choice_evict(call->volume, runs, nr, &evicted);

	if (r)
		return r;
	scnprintf(call->result, call->maxlen, "evicted=%llu dirty=%llu pinned=%llu",
		  evicted.evicted, evicted.dirty, evicted.pinned);
	return 1;
}

static bool is_only(const struct hy_call *call, const char *word)
{
	return call->argc == 1 && !strcasecmp(call->argv[0], word);
}

int hy_call_warm(struct hy_call *call)
{
	return with_ranges(call, warm);
}

int hy_call_pin(struct hy_call *call)
{
	if (is_only(call, "commit"))
		return hy_choice_commit_pins(call->volume);
	return with_ranges(call, pin);
}

int hy_call_unpin(struct hy_call *call)
{
	struct hy_block_run all = {
		hy_origin_first(&call->volume->origin), HY_MAX_ORIGIN_BLOCKS,
	};

	return is_only(call, "all") ? unpin(call, &all, 1) : with_ranges(call, unpin);
}

int hy_call_evict(struct hy_call *call)
{
	return with_ranges(call, evict);
}
