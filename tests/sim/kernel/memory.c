// SPDX-License-Identifier: GPL-2.0
/*
 * The allocator and memory pools.
 */
#include <malloc.h>

#include "memory.h"

#ifdef SIM_ASAN
#include <sanitizer/asan_interface.h>
#include <sanitizer/lsan_interface.h>
#endif

struct sim_memory sim_memory;

void sim_memory_reset(void)
{
	sim_check_leaks();
	sim_memory = (struct sim_memory) { .total_pages = SZ_1G / PAGE_SIZE };
}

#ifdef SIM_ASAN
void sim_forbid(const void *address, size_t bytes, bool forbidden)
{
	if (forbidden)
		ASAN_POISON_MEMORY_REGION(address, bytes);
	else
		ASAN_UNPOISON_MEMORY_REGION(address, bytes);
}

void sim_check_access(const void *address, size_t bytes)
{
	void *bad = __asan_region_is_poisoned((void *)address, bytes);

	if (bad) {
		__asan_describe_address(bad);
		sim_fail("reads memory that is freed, foreign or poisoned");
	}
}

#define ASAN_SIZES	"quarantine_size_mb=32:malloc_context_size=8:max_malloc_fill_size=65536"

const char *__asan_default_options(void)
{
	return ASAN_SIZES ":detect_stack_use_after_return=0:allocator_may_return_null=1";
}

static void show_leaks(void)
{
	__lsan_do_recoverable_leak_check();
}
#else
void sim_forbid(const void *address, size_t bytes, bool forbidden)
{
}

void sim_check_access(const void *address, size_t bytes)
{
}

static void show_leaks(void)
{
}

/* Or each start of a volume would fault its memory in again. */
static __attribute__((constructor)) void keep_freed_memory(void)
{
	mallopt(M_MMAP_THRESHOLD, 32 << 20);
	mallopt(M_TRIM_THRESHOLD, 1 << 30);
}
#endif

void sim_check_leaks(void)
{
	if (sim_memory.bytes) {
		show_leaks();
		sim_fail("the module has leaked %zu bytes", sim_memory.bytes);
	}
}

static void *allocate(size_t bytes, size_t alignment)
{
	void *address;

	sim_assert(!posix_memalign(&address, alignment, bytes ?: 1));
	sim_memory.bytes += malloc_usable_size(address);
	sim_memory.peak_bytes = max(sim_memory.peak_bytes, sim_memory.bytes);
	return address;
}

const struct page sim_zero_page __aligned(PAGE_SIZE) = {};

static void check_context(gfp_t gfp)
{
	if (gfp & __GFP_DIRECT_RECLAIM)
		might_sleep();
	if (gfp & __GFP_IO && !(current->flags & PF_MEMALLOC_NOIO) &&
	    (current->bio_list || current->flags & PF_SIM_RECLAIM))
		sim_fail("an allocation on the I/O path may itself start I/O");
}

void *sim_alloc(size_t count, size_t size, size_t alignment, gfp_t gfp)
{
	void *address;
	size_t bytes;

	check_context(gfp);
	if (__builtin_mul_overflow(count, size, &bytes) ||
	    bytes + sim_memory.bytes > sim_memory.total_pages * PAGE_SIZE)
		sim_fail("the module wants more memory than the machine has");
	if (++sim_memory.allocations == sim_memory.fail_at || sim_one_in(sim_memory.failure_odds))
		return NULL;

	address = allocate(bytes, alignment);
	return gfp & __GFP_ZERO ? memset(address, 0, bytes) : address;
}

/* The kernel aligns a power of two to its size. */
void *kvmalloc_array(size_t count, size_t size, gfp_t gfp)
{
	size_t bytes = count * size;
	size_t align = is_power_of_2(bytes) ? clamp(bytes, 64UL, PAGE_SIZE) : 64;

	sim_assert(bytes <= INT_MAX);
	return sim_alloc(count, size, align, gfp);
}

void *kmalloc_array(size_t count, size_t size, gfp_t gfp)
{
	if (count * size <= KMALLOC_MAX_SIZE)
		return kvmalloc_array(count, size, gfp);
	sim_assert(gfp & __GFP_NOWARN);
	return NULL;
}

void kfree(const void *address)
{
	if (address)
		sim_memory.bytes -= malloc_usable_size((void *)address);
	free((void *)address);
}

unsigned int memalloc_noio_save(void)
{
	unsigned int flags = current->flags & PF_MEMALLOC_NOIO;

	current->flags |= PF_MEMALLOC_NOIO;
	return flags;
}

void memalloc_noio_restore(unsigned int flags)
{
	current->flags = (current->flags & ~PF_MEMALLOC_NOIO) | flags;
}

int sim_mempool_init(mempool_t *pool, int reserve, size_t size, size_t alignment)
{
	*pool = (mempool_t) { size, alignment, reserve, .token = kmalloc(1, GFP_KERNEL) };
	return pool->token ? 0 : -ENOMEM;
}

void mempool_exit(mempool_t *pool)
{
	if (pool->used)
		sim_fail("a pool is destroyed with %d elements in use", pool->used);
	kfree(pool->token);
	pool->token = NULL;
}

void *mempool_alloc(mempool_t *pool, gfp_t gfp)
{
	sim_assert(pool->token);
	check_context(gfp);
	while (sim_memory.pressure && pool->used >= pool->reserve) {
		if (!(gfp & __GFP_DIRECT_RECLAIM))
			return NULL;
		sim_block(pool, sim_now + 5 * SIM_SECOND);
	}
	pool->used++;
	return allocate(pool->size, pool->alignment);
}

void mempool_free(void *element, mempool_t *pool)
{
	if (!element)
		return;
	kfree(element);
	pool->used--;
	if (sim_memory.pressure)
		sim_wake(pool);
}
