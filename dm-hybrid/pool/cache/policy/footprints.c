// SPDX-License-Identifier: GPL-2.0
/*
 * DOC: remembering streams
 *
 * A stream leaves one mark on each stretch of the origin that it reads.  The mark names the
 * stream, so its own further requests in that stretch do not count as reading it again, in
 * whatever order they come.
 *
 * There are marks for twice the cache's size, and the oldest in a set gives way.  So any files that
 * fit in the cache together are recognised.  A scan of much more than that, such as a nightly
 * backup, wipes out its own footprints, and is never cached.
 */
#include <linux/string.h>

#include "pool/cache/index/index.h"
#include "pool/cache/policy/hash.h"
#include "pool/cache/policy/stream.h"
#include "pool/cache/policy/footprints.h"

#define STRETCH		512U	/* blocks */
#define WAYS		16U
#define BLOCKS_FOR_SET	(STRETCH * WAYS / 2)

/* A mark is the digest of its stretch above these bits, or 0 if it is free. */
#define MARK_STREAM	((1U << HY_STREAM_ID_BITS) - 1)	/* mask of the last one that read it */
#define MARK_AGAIN	((u32)BIT(HY_STREAM_ID_BITS))	/* that was not the first */
#define MARK_USED	(MARK_AGAIN << 1)
#define MARK_STATE	(MARK_STREAM | MARK_AGAIN)

struct hy_footprints {
	u32 nr_sets;
	u32 marks[][WAYS];	/* the latest first */
};

static u32 sets_for(u64 blocks)
{
	return blocks / BLOCKS_FOR_SET + 1;
}

u64 hy_footprints_bytes(u64 blocks)
{
	return sizeof(struct hy_footprints) + (u64)sets_for(blocks) * sizeof(u32[WAYS]);
}

struct hy_footprints *hy_footprints_create(u64 blocks)
{
	struct hy_footprints *footprints = hy_index_alloc_array(hy_footprints_bytes(blocks), 1);

	if (footprints)
		footprints->nr_sets = sets_for(blocks);
	return footprints;
}

static bool leave_mark(struct hy_footprints *footprints, u64 stretch, unsigned int stream)
{
	u32 hash = hy_policy_hash(stretch);
	u32 *set = footprints->marks[hy_policy_scale(hash, footprints->nr_sets)];
	u32 digest = (hy_policy_hash(~stretch) & ~MARK_STATE) | MARK_USED;
	unsigned int way = 0;
	bool again;

	while (way < WAYS - 1 && (set[way] & ~MARK_STATE) != digest)
		way++;
	again = (set[way] & ~MARK_STATE) == digest && (set[way] & MARK_STATE) != stream;

	memmove(set + 1, set, way * sizeof(*set));
	set[0] = digest | stream | (again ? MARK_AGAIN : 0);
	return again;
}

bool hy_footprints_follow(struct hy_footprints *footprints, u64 block, unsigned int count,
			  unsigned int stream)
{
	bool again = true;
	u64 stretch;

	for (stretch = block / STRETCH; stretch * STRETCH < block + count; stretch++)
		again &= leave_mark(footprints, stretch, stream);
	return again;
}
