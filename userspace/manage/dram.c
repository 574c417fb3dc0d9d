// SPDX-License-Identifier: GPL-2.0
#include <sys/sysinfo.h>

#include "dram.h"

/* Upper bounds on the module's use of DRAM, in bytes, as its manual gives them. */
#define DRAM_FOR_CELL			5
#define DRAM_FOR_ASSOCIATIVE_SLOT	11
#define DRAM_FOR_DIRECT_SLOT		5
#define DRAM_FOR_PACKING		4	/* of each slot, with compression */
#define DRAM_FOR_SEGMENT		9
#define DRAM_FOR_CHANGE			8	/* that one commit of the journal can hold */
#define EXTRA_SLOTS			8192	/* with segments */
#define DRAM_FOR_VERSION		128
#define DRAM_FOR_FRAME			32
#define DRAM_FOR_VOLUME			(1U << 20)

u64 hy_memory_bytes(void)
{
	struct sysinfo info;

	sysinfo(&info);
	return (u64)info.totalram * info.mem_unit;
}

static u64 dram_for_slot(const struct hy_super *cache)
{
	u64 bytes = DRAM_FOR_CELL << cache->line_shift;

	if (cache->layout == HY_LAYOUT_DIRECT)
		return bytes + DRAM_FOR_DIRECT_SLOT;
	return bytes + DRAM_FOR_ASSOCIATIVE_SLOT + (hy_compresses(cache) ? DRAM_FOR_PACKING : 0);
}

u64 hy_dram_for_cache(const struct hy_super *cache)
{
	u64 bytes = cache->nr_slots * dram_for_slot(cache);

	if (!hy_has_segments(cache))
		return bytes;
	return bytes + EXTRA_SLOTS * dram_for_slot(cache) +
	       (hy_data_blocks(cache) >> cache->segment_shift) * DRAM_FOR_SEGMENT +
	       (u64)hy_journal_commit_blocks(cache) * HY_JOURNAL_CHANGES * DRAM_FOR_CHANGE;
}

u64 hy_dram_for_compression(const struct hy_super *cache)
{
	return cache->nr_slots * dram_for_slot(cache) -
	       hy_data_blocks(cache) * (DRAM_FOR_CELL + DRAM_FOR_ASSOCIATIVE_SLOT);
}

u64 hy_dram_beside_cache(const struct hy_super *buffer)
{
	if (!buffer)
		return DRAM_FOR_VOLUME;
	return DRAM_FOR_VOLUME + (u64)hy_max_versions(buffer->nr_frames) * DRAM_FOR_VERSION +
	       (u64)buffer->nr_frames *
	       (DRAM_FOR_FRAME + (buffer->medium == HY_MEDIUM_LOG ? HY_BLOCK_SIZE : 0));
}

u64 hy_dram_allowance(const struct hy_super *buffer)
{
	u64 share = hy_memory_bytes() / 8;

	return share - min(hy_dram_beside_cache(buffer), share / 4 * 3);
}
