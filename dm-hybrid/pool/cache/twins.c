// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/highmem.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "io/retry.h"
#include "io/transfer.h"
#include "pool/cache/twins.h"

#define CHUNK_BLOCKS 256U

struct chunk {
	struct hy_device *device;
	const u64 *starts;
	u64 first;
	u32 count;
	void *copies[2];
	struct hy_group reads[2];

	DECLARE_BITMAP(unread, CHUNK_BLOCKS);	/* reading either copy has failed */
	s8 repairs[CHUNK_BLOCKS];		/* the copy to write over the other, or -1 */
};

static u64 offset_of(const struct chunk *chunk, unsigned int copy, u32 i)
{
	return (chunk->starts[copy] + chunk->first + i) << HY_BLOCK_SHIFT;
}

static void *data_of(const struct chunk *chunk, unsigned int copy, u32 i)
{
	return chunk->copies[copy] + i * HY_BLOCK_SIZE;
}

static void start_reading(struct chunk *chunk, u64 first, u64 end)
{
	unsigned int copy;

	chunk->first = first;
	chunk->count = min_t(u64, CHUNK_BLOCKS, end - first);
	for (copy = 0; copy < 2; copy++) {
		hy_group_init(&chunk->reads[copy]);
		hy_group_read(&chunk->reads[copy], chunk->device, offset_of(chunk, copy, 0),
			      chunk->copies[copy], chunk->count * HY_BLOCK_SIZE);
		hy_group_close(&chunk->reads[copy]);
	}
}

/* A block that cannot be read is left zeroed, and so looks like any other damaged one. */
static void finish_reading(struct chunk *chunk, unsigned int copy)
{
	blk_status_t status = hy_group_wait(&chunk->reads[copy]);
	u32 i;

	invalidate_kernel_vmap_range(chunk->copies[copy], chunk->count * HY_BLOCK_SIZE);
	if (!status || !hy_transfer_read(chunk->device, offset_of(chunk, copy, 0),
					 chunk->copies[copy], chunk->count * HY_BLOCK_SIZE))
		return;
	for (i = 0; i < chunk->count; i++) {
		if (hy_transfer_read(chunk->device, offset_of(chunk, copy, i),
				     data_of(chunk, copy, i), HY_BLOCK_SIZE)) {
			memset(data_of(chunk, copy, i), 0, HY_BLOCK_SIZE);
			__set_bit(i, chunk->unread);
		}
	}
}

/*
 * Without this, the next commit could tear the one good copy of a page.  Or that copy could
 * rot, and the next start would believe the older one.
 */
static void repair_chunk(struct chunk *chunk)
{
	struct hy_retry retry;
	blk_status_t status;
	u32 i;

	if (!memchr_inv(chunk->repairs, -1, chunk->count) || hy_device_failed(chunk->device))
		return;

	hy_retry_begin(&retry, chunk->device, HY_VITAL);
	do {
		status = BLK_STS_OK;
		for (i = 0; i < chunk->count && !status; i++) {
			int good = chunk->repairs[i];

			if (good >= 0)
				status = hy_transfer_write(chunk->device,
							   offset_of(chunk, !good, i),
							   data_of(chunk, good, i), HY_BLOCK_SIZE);
		}
	} while (hy_retry_again(&retry, status ?: hy_retry_flush(&retry)));
}

static void load_chunk(struct hy_twins *twins, struct chunk *chunk, hy_twins_fn *take)
{
	u32 i;

	bitmap_zero(chunk->unread, CHUNK_BLOCKS);
	finish_reading(chunk, 0);
	finish_reading(chunk, 1);
	for (i = 0; i < chunk->count; i++) {
		const void *copies[2] = { data_of(chunk, 0, i), data_of(chunk, 1, i) };
		bool repair;
		int good = take(twins, chunk->first + i, copies, &repair);

		cond_resched();
		chunk->repairs[i] = good >= 0 && repair ? good : -1;
		twins->lost |= good < 0;
		twins->unreadable |= good < 0 && test_bit(i, chunk->unread);
	}
	if (!twins->read_only)
		repair_chunk(chunk);
}

/* While one chunk is taken in, the next is being read. */
int hy_twins_load(struct hy_twins *twins, const u64 starts[2], u64 first, u64 count,
		  hy_twins_fn *take)
{
	size_t bytes = min_t(u64, count, CHUNK_BLOCKS) * HY_BLOCK_SIZE;
	unsigned int i, nr = count > CHUNK_BLOCKS ? 2 : 1;
	u64 end = first + count;
	struct chunk *chunks;
	void *memory;

	if (!count)
		return 0;
	chunks = kcalloc(nr, sizeof(*chunks), GFP_KERNEL);
	memory = vmalloc(nr * 2 * bytes);
	if (!chunks || !memory) {
		kfree(chunks);
		vfree(memory);
		return -ENOMEM;
	}
	for (i = 0; i < nr; i++) {
		chunks[i].device = twins->device;
		chunks[i].starts = starts;
		chunks[i].copies[0] = memory + 2 * i * bytes;
		chunks[i].copies[1] = chunks[i].copies[0] + bytes;
	}

	start_reading(&chunks[0], first, end);
	for (i = 0; first < end; i = !i) {
		first += chunks[i].count;
		if (first < end)
			start_reading(&chunks[!i], first, end);
		load_chunk(twins, &chunks[i], take);
	}
	kfree(chunks);
	vfree(memory);
	return 0;
}

int hy_twins_load_journal(struct hy_twins *twins, const struct hy_super *super, hy_twins_fn *take)
{
	u64 number, count;
	int r = 0;

	/* The ring may wrap, so this takes up to two turns. */
	for (number = super->journal_head; !r && number < super->journal_tail; number += count) {
		u64 first = hy_journal_place(super, 0, number) - super->journal_start[0];

		count = min(super->journal_tail - number, super->journal_blocks - first);
		r = hy_twins_load(twins, super->journal_start, first, count, take);
	}
	return r;
}
