// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "dm/lists.h"

#define LOST_BLOCKS	4096U
#define LIST_LINES	128

static void print_runs(struct hy_call *call, const hy_block_t *blocks, unsigned int nr)
{
	unsigned int maxlen = call->maxlen, sz = 0, lines = 0, i = 0;
	char *result = call->result;

	DMEMIT("%s", "");
	while (i < nr && lines++ < LIST_LINES) {
		u64 start = hy_user_sector(blocks[i]), end = start;

		for (; i < nr && hy_user_sector(blocks[i]) <= end; i++)
			end = hy_user_sector(blocks[i]) + HY_BLOCK_SECTORS;
		DMEMIT("%llu %llu\n", start,
		       min_t(u64, end, call->volume->origin.sectors) - start);
	}
}

/* Sets *@from to the sector at which the list begins. */
static int begin_list(struct hy_call *call, u64 *from)
{
	*from = 0;
	if (call->argc && kstrtoull(call->argv[0], 10, from)) {
		hy_err(&call->instance->monitor, "Usage: %s [<sector>]", call->verb);
		return -EINVAL;
	}
	if (!hy_volume_is_loaded(call->volume))
		return hy_call_refuse(call, -EBUSY, "The volume has not started: resume it first");
	return 0;
}

/* The first block that starts at or after @sector. */
static u64 block_from(u64 sector)
{
	return sector / HY_BLOCK_SECTORS + !!(sector % HY_BLOCK_SECTORS);
}

int hy_call_list_lost(struct hy_call *call)
{
	struct hy_volume *volume = call->volume;
	hy_block_t *blocks;
	unsigned int nr;
	u64 from;
	int r = begin_list(call, &from);

	if (r)
		return r;
	blocks = kvmalloc_array(3 * LOST_BLOCKS, sizeof(*blocks), GFP_KERNEL);
	if (!blocks)
		return -ENOMEM;

	nr = hy_admin_list_lost(volume, block_from(from), blocks, LOST_BLOCKS);
	print_runs(call, blocks, nr);
	kvfree(blocks);
	return 1;
}

int hy_call_list_pins(struct hy_call *call)
{
	unsigned int maxlen = call->maxlen, sz = 0, lines = 0;
	struct hy_volume *volume = call->volume;
	struct hy_block_run run = { hy_origin_first(&volume->origin) };
	char *result = call->result;
	u64 from;
	int r = begin_list(call, &from);

	if (r)
		return r;
	run.count = block_from(from);
	DMEMIT("%s", "");
	if (run.count >= hy_origin_blocks(&volume->origin) ||
	    hy_tenant_state(&volume->cached->tenant) == HY_TIER_DETACHED)
		return 1;
	while (lines++ < LIST_LINES && hy_pins_next(&volume->cached->cache->cells, &run) &&
	       hy_origin_has_whole(&volume->origin, run.first))
		DMEMIT("%llu %llu\n", hy_user_sector(run.first),
		       min(run.count * HY_BLOCK_SECTORS,
			   hy_origin_sectors_from(&volume->origin, run.first)));
	return 1;
}

int hy_call_list_rotted(struct hy_call *call)
{
	unsigned int i, nr, maxlen = call->maxlen, sz = 0;
	char *result = call->result;
	struct hy_span *spans;
	u64 from;
	int r = begin_list(call, &from);

	if (r)
		return r;
	spans = kmalloc_array(LIST_LINES, sizeof(*spans), GFP_KERNEL);
	if (!spans)
		return -ENOMEM;

	nr = hy_rot_list(&call->volume->scrub.rot, from, spans, LIST_LINES);
	DMEMIT("%s", "");
	for (i = 0; i < nr; i++)
		DMEMIT("%llu %llu\n", spans[i].sector, spans[i].count);
	kfree(spans);
	return 1;
}
