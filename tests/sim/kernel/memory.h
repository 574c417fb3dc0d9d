/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Memory: counted, and made to fail on demand.
 */
#ifndef SIM_MEMORY_H
#define SIM_MEMORY_H

#include "lib.h"
#include "sync.h"

#ifndef PAGE_SHIFT
#define PAGE_SHIFT	12
#endif
#define PAGE_SIZE	(1UL << PAGE_SHIFT)

#define gfp_t			unsigned int
#define __GFP_DIRECT_RECLAIM	(1U << 0)
#define __GFP_IO		(1U << 1)
#define __GFP_ZERO		(1U << 2)
#define __GFP_NORETRY		(1U << 3)
#define __GFP_NOMEMALLOC	(1U << 4)
#define __GFP_NOWARN		(1U << 5)
#define __GFP_RETRY_MAYFAIL	(1U << 6)
#define __GFP_HIGH		(1U << 7)
#define GFP_NOWAIT		0U
#define GFP_NOIO		__GFP_DIRECT_RECLAIM
#define GFP_KERNEL		(__GFP_DIRECT_RECLAIM | __GFP_IO)

#define PF_MEMALLOC_NOIO	(1U << 0)
#define PF_SIM_RECLAIM		(1U << 1)	/* reclaim may be waiting for this thread */

struct sim_memory {
	u32 failure_odds;	/* one allocation in so many fails */
	u64 fail_at;		/* the allocation of this number fails */
	bool pressure;		/* pools and work queues have only their reserves */
	u64 allocations;
	size_t bytes, peak_bytes;
	unsigned long total_pages;
};

extern struct sim_memory sim_memory;

void sim_memory_reset(void);

/* Fails the test if any allocation is left. */
void sim_check_leaks(void);

/* Under ASan: makes any access an error or allows it again, and checks one by hand. */
void sim_forbid(const void *address, size_t bytes, bool forbidden);
void sim_check_access(const void *address, size_t bytes);

void *sim_alloc(size_t count, size_t size, size_t alignment, gfp_t gfp);
void kfree(const void *address);

/* Beyond these the kernel warns. */
#define KMALLOC_MAX_SIZE (4UL << 20)
void *kmalloc_array(size_t count, size_t size, gfp_t gfp);
void *kvmalloc_array(size_t count, size_t size, gfp_t gfp);

#define kmalloc(bytes, gfp)		kmalloc_array(1, bytes, gfp)
#define kzalloc(bytes, gfp)		kcalloc(1, bytes, gfp)
#define kcalloc(count, size, gfp)	kmalloc_array(count, size, (gfp) | __GFP_ZERO)
#define kvmalloc(bytes, gfp)		kvmalloc_array(1, bytes, gfp)
#define kvzalloc(bytes, gfp)		kvcalloc(1, bytes, gfp)
#define kvcalloc(count, size, gfp)	kvmalloc_array(count, size, (gfp) | __GFP_ZERO)
#define __vmalloc(bytes, gfp)		sim_alloc(1, bytes, PAGE_SIZE, gfp)
#define vmalloc(bytes)			__vmalloc(bytes, GFP_KERNEL)
#define vzalloc(bytes)			__vmalloc(bytes, GFP_KERNEL | __GFP_ZERO)
#define kvfree(address)			kfree(address)
#define vfree(address)			kfree(address)
#define totalram_pages()		(sim_memory.total_pages)
#define si_mem_available()		((long)totalram_pages())

unsigned int memalloc_noio_save(void);
void memalloc_noio_restore(unsigned int flags);

/* A page's descriptor is its memory. */
struct page {
	u8 bytes[PAGE_SIZE];
};

extern const struct page sim_zero_page;

#define ZERO_PAGE(address)		((struct page *)&sim_zero_page)
#define page_address(page)		((void *)(page))
#define offset_in_page(address)		((unsigned long)(address) % PAGE_SIZE)
#define virt_to_page(address)		((struct page *)round_down((uintptr_t)(address), PAGE_SIZE))
#define vmalloc_to_page(address)	virt_to_page(address)
#define is_vmalloc_addr(address)	((void)(address), sim_one_in(2))
#define flush_kernel_vmap_range(address, bytes)		((void)(address))
#define invalidate_kernel_vmap_range(address, bytes)	((void)(address))
#ifdef SIM_ASAN
/* Only a load from poisoned memory is a fault here.  dax_flush() judges the stores. */
void *sim_copy(void *to, const void *from, size_t bytes);
#define memcpy(to, from, bytes)		sim_copy(to, from, bytes)
#endif
#define copy_page(to, from)		memcpy(to, from, PAGE_SIZE)
#define kmap_local_page(page)		page_address(page)
#define kunmap_local(address)		((void)(address))
#define get_order(bytes)		fls64(((bytes) - 1) >> PAGE_SHIFT)
#define alloc_pages(gfp, order)	((struct page *)sim_alloc(BIT(order), PAGE_SIZE, PAGE_SIZE, gfp))
#define __get_free_pages(gfp, order)	((unsigned long)alloc_pages(gfp, order))
#define __get_free_page(gfp)		__get_free_pages(gfp, 0)
#define free_pages(address, order)	kfree((void *)(address))
#define free_page(address)		free_pages(address, 0)

/* A pool's reserve is a count: its elements are allocated when they are handed out. */
struct mempool {
	size_t size, alignment;
	int reserve, used;
	void *token;		/* stands for the reserve's memory */
};

#define mempool_t struct mempool

int sim_mempool_init(mempool_t *pool, int reserve, size_t size, size_t alignment);
void mempool_exit(mempool_t *pool);
void *mempool_alloc(mempool_t *pool, gfp_t gfp);
void mempool_free(void *element, mempool_t *pool);

#define mempool_init_kmalloc_pool(pool, reserve, size) sim_mempool_init(pool, reserve, size, size)

/* There are two CPUs, and a thread may change between them at any time. */
#define num_possible_cpus()		2U
#define num_online_cpus()		2U
#define raw_cpu_ptr(address)		((address) + sim_below(2))
#define for_each_possible_cpu(cpu)	for ((cpu) = 0; (cpu) < 2; (cpu)++)
#define alloc_percpu(type)		((type *)kcalloc(2, sizeof(type), GFP_KERNEL))
#define free_percpu(address)		kfree(address)
#define per_cpu_ptr(address, cpu)	((address) + (cpu))
#define this_cpu_add(variable, amount)	((void)((variable) += (amount)))

struct percpu_counter {
	s64 count;
	s32 *counters;
};

static inline int percpu_counter_init(struct percpu_counter *counter, s64 count, gfp_t gfp)
{
	*counter = (struct percpu_counter) { count, kcalloc(2, sizeof(s32), gfp) };
	return counter->counters ? 0 : -ENOMEM;
}

static inline void percpu_counter_add_batch(struct percpu_counter *counter, s64 amount, s32 batch)
{
	s32 *own = raw_cpu_ptr(counter->counters);

	sim_preempt();
	*own += amount;
	if (abs(*own) >= batch) {
		counter->count += *own;
		*own = 0;
	}
}

#define percpu_counter_destroy(counter)		kfree((counter)->counters)
#define percpu_counter_read(counter)		(sim_preempt(), (counter)->count)
#define percpu_counter_sum(c)			((c)->count + (c)->counters[0] + (c)->counters[1])
#define percpu_counter_sum_positive(counter)	percpu_counter_sum(counter)

#endif
