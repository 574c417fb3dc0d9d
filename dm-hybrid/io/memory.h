/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Memory for I/O.  The usual unit is one block's worth: 4 KiB, whatever the page size.  It
 * never crosses a page boundary, because kmalloc() aligns a power of two to its size.
 */
#ifndef HY_IO_MEMORY_H
#define HY_IO_MEMORY_H

#include <linux/bio.h>
#include <linux/highmem.h>
#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include <dm-hybrid-format.h>

/* For memory that only makes things faster.  The caller has a way to go on without it. */
#define HY_GFP_OPTIONAL (GFP_NOWAIT | __GFP_NOMEMALLOC | __GFP_NOWARN)

/* The same, where the memory is worth one pass of reclaim. */
#define HY_GFP_WANTED (HY_GFP_OPTIONAL | GFP_NOIO | __GFP_NORETRY)

#define HY_URGENT_BLOCKS 64U

/*
 * The flags for the @nth block of a set that is written together.  Such a write costs
 * several flushes whatever its size, and when memory is short, reclaim may be waiting for
 * this very write.  So its first blocks may come from the kernel's emergency reserve.
 */
static inline gfp_t hy_memory_gfp(unsigned int nth)
{
	return nth < HY_URGENT_BLOCKS ? HY_GFP_OPTIONAL | __GFP_HIGH : HY_GFP_OPTIONAL;
}

/* Where a block is a whole page we avoid the slab, which would tie it to its neighbours. */
static inline bool hy_memory_is_paged(void)
{
	return PAGE_SIZE == HY_BLOCK_SIZE;
}

static inline void *hy_memory_alloc(gfp_t gfp)
{
	if (hy_memory_is_paged())
		return (void *)__get_free_pages(gfp, 0);
	return kmalloc(HY_BLOCK_SIZE, gfp);
}

/* @data may be NULL. */
static inline void hy_memory_free(void *data)
{
	if (hy_memory_is_paged())
		free_page((unsigned long)data);
	else
		kfree(data);
}

/* Copies between two blocks' memory.  Each CPU has its own best way to copy a page. */
static inline void hy_memory_copy(void *to, const void *from)
{
	if (hy_memory_is_paged() && !offset_in_page(to) && !offset_in_page(from))
		copy_page(to, (void *)from);
	else
		memcpy(to, from, HY_BLOCK_SIZE);
}

/* Makes a mempool that keeps one block in reserve. */
static inline int hy_memory_init_reserve(mempool_t *reserve)
{
	return mempool_init_kmalloc_pool(reserve, 1, HY_BLOCK_SIZE);
}

/* Adds a block, or a part of one, to a bio with a free vector.  A write may be from vmalloc. */
static inline void hy_memory_add_to_bio(struct bio *bio, void *data, unsigned int bytes)
{
	bool is_vmalloc = is_vmalloc_addr(data);

	if (is_vmalloc)
		flush_kernel_vmap_range(data, bytes);
	__bio_add_page(bio, is_vmalloc ? vmalloc_to_page(data) : virt_to_page(data), bytes,
		       offset_in_page(data));
}

/*
 * Allocates a large array on the I/O path; free it with kvfree().  vmalloc() retries for ever
 * to get a page table, while reclaim may be waiting for us.  So this returns NULL at once
 * unless plenty of memory is free.
 */
static inline void *hy_memory_alloc_if_ample(size_t count, size_t size)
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

/* How much DRAM the machine has. */
static inline u64 hy_memory_bytes(void)
{
	return (u64)totalram_pages() << PAGE_SHIFT;
}

#endif
