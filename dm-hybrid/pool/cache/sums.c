// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/cache/sums.h"

#define NR_SECTORS	(HY_SUMS_BLOCKS * HY_BLOCK_SECTORS)
#define NR_CHUNKS	(HY_NR_SUMS / HY_SUMS_AT_ONCE)

static_assert(sizeof(struct hy_disk_header_sector[NR_SECTORS]) <= HY_SUMS_TABLE_BYTES);
static_assert(NR_SECTORS * HY_SECTOR_SUMS >= HY_NR_SUMS);

int hy_sums_alloc(struct hy_sums *sums, struct hy_ssd *ssd, struct hy_origin *origin)
{
	sums->ssd = ssd;
	sums->origin = origin;
	sums->place = hy_bay_start(&ssd->member->super, origin->id) + HY_BAY_SUMS;
	sums->sectors = kmalloc(HY_SUMS_TABLE_BYTES, GFP_KERNEL);
	sums->reserve = hy_memory_alloc(GFP_KERNEL);
	if (!sums->sectors || !sums->reserve)
		return -ENOMEM;
	hy_sums_forget(sums);
	return 0;
}

void hy_sums_exit(struct hy_sums *sums)
{
	kfree(sums->sectors);
	hy_memory_free(sums->reserve);
}

void hy_sums_forget(struct hy_sums *sums)
{
	memset(sums->sectors, 0, HY_SUMS_BLOCKS * HY_BLOCK_SIZE);
	bitmap_fill(sums->stale, NR_CHUNKS);
	sums->blocks = hy_origin_blocks(sums->origin);
	sums->known = false;
	sums->changed = true;
}

static __le32 *sum_at(struct hy_sums *sums, unsigned int i)
{
	return &sums->sectors[i / HY_SECTOR_SUMS].sums[i % HY_SECTOR_SUMS];
}

static u64 tail_start(const struct hy_sums *sums)
{
	return max_t(u64, sums->blocks, HY_NR_SUMS) - HY_TAIL_SUMS;
}

static void outdate(struct hy_sums *sums, u64 from, u64 to)
{
	for (; from < to; from++) {
		*sum_at(sums, from) = 0;
		__set_bit(from / HY_SUMS_AT_ONCE, sums->stale);
	}
}

void hy_sums_outdate(struct hy_sums *sums, u64 block, u64 count)
{
	u64 end = min(block + count, sums->blocks), tail = tail_start(sums);

	outdate(sums, block, min_t(u64, end, HY_HEAD_SUMS));
	if (end > tail)
		outdate(sums, max(block, tail) - tail + HY_HEAD_SUMS, end - tail + HY_HEAD_SUMS);
}

bool hy_sums_load(struct hy_sums *sums)
{
	const struct hy_super *super = &sums->ssd->member->super;
	unsigned int i;

	sums->blocks = hy_volume_sectors(super, sums->origin->id) / HY_BLOCK_SECTORS;
	if (hy_transfer_read(sums->ssd->device, sums->place << HY_BLOCK_SHIFT, sums->sectors,
			     HY_SUMS_BLOCKS * HY_BLOCK_SIZE))
		return false;
	for (i = 0; i < NR_SECTORS; i++)
		if (!hy_header_sector_is_valid(&sums->sectors[i], super->id,
					       sums->place * HY_BLOCK_SECTORS + i))
			return false;
	return true;
}

/* @data has room for @room blocks.  Returns how many known sums have changed, or an error. */
static int read_chunk(struct hy_sums *sums, unsigned int chunk, u8 *data, unsigned int room)
{
	unsigned int i, first = chunk * HY_SUMS_AT_ONCE;
	u64 block = first < HY_HEAD_SUMS ? first : tail_start(sums) + first - HY_HEAD_SUMS;
	struct hy_device *origin = &sums->origin->device;
	int differences = 0;

	for (i = 0; i < HY_SUMS_AT_ONCE && block < sums->blocks; i++, block++) {
		size_t bytes = min_t(u64, room, sums->blocks - block) << HY_BLOCK_SHIFT;
		__le32 sum, *old = sum_at(sums, first + i);

		if (!(i % room) && hy_transfer_read(origin, block << HY_BLOCK_SHIFT, data, bytes))
			return -EIO;
		sum = cpu_to_le32(hy_origin_sum(data + i % room * HY_BLOCK_SIZE));
		differences += *old && *old != sum;
		*old = sum;
	}
	return differences;
}

/* Returns as read_chunk() does. */
static int read_stale(struct hy_sums *sums)
{
	unsigned int chunk = find_first_bit(sums->stale, NR_CHUNKS);
	int r = 0, differences = 0;
	void *data;

	if (chunk >= NR_CHUNKS)
		return 0;

	data = kmalloc(HY_SUMS_AT_ONCE * HY_BLOCK_SIZE, HY_GFP_WANTED);
	for_each_set_bit(chunk, sums->stale, NR_CHUNKS) {
		r = read_chunk(sums, chunk, data ?: sums->reserve, data ? HY_SUMS_AT_ONCE : 1);
		if (r < 0)
			break;
		differences += r;
	}
	kfree(data);
	if (r < 0)
		return r;

	bitmap_zero(sums->stale, NR_CHUNKS);
	sums->known = true;
	sums->changed = true;
	return differences;
}

bool hy_sums_match(struct hy_sums *sums)
{
	unsigned int i;

	for (i = 0; i < HY_NR_SUMS; i++)
		if (*sum_at(sums, i))
			return !read_stale(sums);
	return true;
}

int hy_sums_refresh(struct hy_sums *sums)
{
	int r;

	/* The volume has grown since the crash, which has moved its tail. */
	if (sums->blocks != hy_origin_blocks(sums->origin))
		hy_sums_forget(sums);
	r = read_stale(sums);
	return min(r, 0);
}

void hy_sums_store(struct hy_sums *sums)
{
	struct hy_ssd *ssd = sums->ssd;
	unsigned int i;

	if (!sums->changed)
		return;
	for (i = 0; i < NR_SECTORS; i++)
		hy_header_sector_seal(&sums->sectors[i], ssd->member->super.id,
				      sums->place * HY_BLOCK_SECTORS + i);

	mutex_lock(&ssd->members->lock);
	hy_ssd_store_header(ssd, sums->place, sums->sectors, HY_SUMS_BLOCKS);
	mutex_unlock(&ssd->members->lock);
	sums->changed = false;
}
