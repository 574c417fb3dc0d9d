// SPDX-License-Identifier: GPL-2.0
/*
 * Time counts the blocks that requests touch, from 1.  Each policy keeps one time
 * for each block of the footprint, and a set of times.
 *
 * LRU's set holds the last use of each cached block, so its least member is the
 * victim.
 *
 * The optimum has the hits of Belady's policy, which evicts or turns away the
 * block that is read last.  But it finds them by hindsight, which spares it a
 * table of every touch's next use.  A read hits if some slot has been idle since
 * its block last had a chance to enter: the block could have waited there.  Of
 * those slots it takes the one that fell idle last, since any read that could use
 * that one could also use the others.  The set holds the time at which each slot
 * fell idle, which is that of its last hit.
 */
#include "bitset.h"
#include "reference.h"

#define NEVER 0

enum touch {
	READ,
	STORE,		/* a write that may enter the cache */
	UPDATE,		/* a write that only renews a cached copy */
	DROP,		/* a write that makes a cached copy stale */
};

struct model {
	struct outcome *outcome;
	u64 now;
	u64 *times;
	struct bitset set;
	u64 unused_slots;
};

/* These return whether a read hits.  @time is the block's. */
static bool touch_lru(struct model *model, u64 *time, enum touch touch)
{
	bool cached = bitset_has(&model->set, *time);

	if (cached) {
		bitset_remove(&model->set, *time);
		model->unused_slots++;
	}
	if (touch == DROP || (touch == UPDATE && !cached))
		return false;

	if (model->unused_slots)
		model->unused_slots--;
	else
		bitset_remove(&model->set, bitset_least(&model->set));
	*time = model->now;
	bitset_add(&model->set, *time);
	model->outcome->insertions += !cached;
	model->outcome->updates += cached && touch != READ;
	model->outcome->ssd_bytes += !cached || touch != READ ? HY_BLOCK_SIZE : 0;
	return cached;
}

static bool touch_optimum(struct model *model, u64 *time, enum touch touch)
{
	u64 chance = *time, idle_since;

	if (touch != UPDATE)
		*time = touch == DROP ? NEVER : model->now;
	if (touch != READ || chance == NEVER)
		return false;

	idle_since = bitset_greatest_up_to(&model->set, chance);
	if (idle_since != BITSET_NONE)
		bitset_remove(&model->set, idle_since);
	else if (model->unused_slots)
		model->unused_slots--;
	else
		return false;
	bitset_add(&model->set, model->now);
	return true;
}

static enum touch touch_of(const struct setup *setup, const struct trace_request *request,
			   u64 block)
{
	if (!request->write)
		return READ;
	if (setup->write_policy == HY_WRITE_INVALIDATE ||
	    !(setup->whole_blocks || covers(request->offset, request->offset + request->length,
					    block)))
		return DROP;
	return setup->write_policy == HY_WRITE_ALLOCATE ? STORE : UPDATE;
}

static void count_request(struct outcome *outcome, bool write, u64 blocks, u64 hits)
{
	if (write) {
		outcome->origin_write_requests++;
		outcome->blocks_written += blocks;
	} else {
		outcome->read_requests++;
		outcome->origin_read_requests += hits < blocks;
		outcome->read_hits += hits;
		outcome->read_misses += blocks - hits;
	}
}

u64 reference_bytes(const struct footprint *footprint)
{
	return footprint->blocks * sizeof(u64) + footprint->touches / CHAR_BIT;
}

bool reference_replay(enum reference reference, const struct trace *trace,
		      const struct footprint *footprint, const struct setup *setup,
		      struct outcome *outcome)
{
	unsigned int shift = setup->line_shift;
	struct model model = {
		.outcome = outcome,
		.times = calloc(footprint->blocks, sizeof(u64)),
		.unused_slots = setup->cache_bytes / HY_BLOCK_SIZE >> shift << shift,
	};
	bool ready = model.times && bitset_init(&model.set, footprint->touches);
	size_t i;

	*outcome = (struct outcome) {};
	for (i = 0; ready && i < trace->count; i++) {
		const struct trace_request *request = &trace->requests[i];
		u64 first = request->offset / HY_BLOCK_SIZE, hits = 0, block;
		u64 last = (request->offset + request->length - 1) / HY_BLOCK_SIZE;
		u64 *time = &model.times[footprint_number(footprint, first)];

		for (block = first; block <= last; block++, time++) {
			enum touch touch = touch_of(setup, request, block);

			model.now++;
			hits += reference == LRU ? touch_lru(&model, time, touch) :
						   touch_optimum(&model, time, touch);
		}
		count_request(outcome, request->write, last - first + 1, hits);
	}
	bitset_exit(&model.set);
	free(model.times);
	return ready;
}
