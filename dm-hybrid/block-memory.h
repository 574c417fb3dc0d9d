/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Memory for one block.  It takes 4 KiB whatever the page size, and lies within one
 * page, since kmalloc() aligns a power of two to its size.
 */
#ifndef HY_BLOCK_MEMORY_H
#define HY_BLOCK_MEMORY_H

#include <linux/bio.h>
#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include <dm-hybrid-format.h>

/* For memory that only makes things faster: there is always a way on without it. */
#define HY_GFP_OPTIONAL (GFP_NOWAIT | __GFP_NOMEMALLOC | __GFP_NOWARN)

/* The same, where it is worth one pass of reclaim. */
#define HY_GFP_WANTED (HY_GFP_OPTIONAL | GFP_NOIO | __GFP_NORETRY)

#define HY_URGENT_BLOCKS 64U

/*
 * For block number @nth of a batch that is written down.  A batch costs several flushes
 * whatever its size, and when memory is short, reclaim may be waiting for just this
 * one.  So its first blocks may come from the kernel's reserve.
 */
static inline gfp_t hy_batch_gfp(unsigned int nth)
{
	return nth < HY_URGENT_BLOCKS ? HY_GFP_OPTIONAL | __GFP_HIGH : HY_GFP_OPTIONAL;
}

/* Where a block is a page, a slab would only tie it to its neighbours. */
static inline void *hy_block_alloc(gfp_t gfp)
{
	if (PAGE_SIZE == HY_BLOCK_SIZE)
		return (void *)__get_free_pages(gfp, 0);
	return kmalloc(HY_BLOCK_SIZE, gfp);
}

/* @data may be NULL. */
static inline void hy_block_free(void *data)
{
	if (PAGE_SIZE == HY_BLOCK_SIZE)
		free_page((unsigned long)data);
	else
		kfree(data);
}

/* With one block in reserve. */
static inline int hy_block_pool_init(mempool_t *pool)
{
	return mempool_init_kmalloc_pool(pool, 1, HY_BLOCK_SIZE);
}

/* Adds a block, or a part of one, to a bio that has a vector for it. */
static inline void hy_block_add(struct bio *bio, void *data, unsigned int bytes)
{
	__bio_add_page(bio, virt_to_page(data), bytes, offset_in_page(data));
}

/*
 * A large array, for kvfree(), on the I/O path.  vmalloc() never gives up on a page
 * table, and reclaim may be waiting for us, so this is tried only if memory is ample.
 */
static inline void *hy_alloc_if_ample(size_t count, size_t size)
{
	unsigned int noio;
	void *array;

	if (si_mem_available() <= 2 * (count * size >> PAGE_SHIFT) + HY_URGENT_BLOCKS)
		return NULL;
	noio = memalloc_noio_save();
	array = kvmalloc_array(count, size, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
	memalloc_noio_restore(noio);
	return array;
}

static inline u64 hy_memory_bytes(void)
{
	return (u64)totalram_pages() << PAGE_SHIFT;
}

#endif
