// SPDX-License-Identifier: GPL-2.0
#include <linux/dax.h>
#include <linux/memremap.h>

#include <dm-hybrid-format.h>

#include "compat.h"
#include "io/pmem.h"

#define PAGE_BLOCKS (PAGE_SIZE / HY_BLOCK_SIZE)

static long access_pages(struct hy_pmem *pmem, pgoff_t page, long count, void **address)
{
	pgoff_t start = get_start_sect(pmem->bdev) >> PAGE_SECTORS_SHIFT;

	return dax_direct_access(pmem->dax, start + page, count, DAX_ACCESS, address, NULL);
}

static bool is_poison(long result)
{
	return result == -EHWPOISON || result == -EIO;
}

/* One bad page fails a whole range, so halve the range until it works or is that one page. */
static long map_some(struct hy_pmem *pmem, pgoff_t page, long count, void **address)
{
	for (;; count /= 2) {
		long r = access_pages(pmem, page, count, address);

		if (!is_poison(r) || count == 1)
			return r;
	}
}

static struct dev_pagemap *get_pagemap(void *address)
{
	/* A driver that maps its memory in the vmalloc area has no struct pages for it. */
	if (is_vmalloc_addr(address))
		return NULL;
	return compat_get_dev_pagemap(page_to_pfn(virt_to_page(address)));
}

/*
 * When a driver is unbound it unmaps its device, even an open one, unless somebody holds a
 * reference to the pages.  We hold one, so that the buffer can still be emptied.
 */
static bool adopt_mapping(struct hy_pmem *pmem, void *address, long page)
{
	struct dev_pagemap *pagemap = get_pagemap(address);
	void *base = address - ((size_t)page << PAGE_SHIFT);
	bool same = pmem->base == base && pmem->pagemap == pagemap;

	if (pmem->base) {
		put_dev_pagemap(pagemap);
		return same;
	}
	pmem->base = base;
	pmem->pagemap = pagemap;
	return true;
}

static int map_all(struct hy_pmem *pmem, u64 blocks,
		   void (*poisoned)(struct hy_pmem *pmem, u64 offset))
{
	long page, mapped, pages = DIV_ROUND_UP_ULL(blocks, PAGE_BLOCKS);

	for (page = 0; page < pages; page += mapped) {
		u64 offset = (u64)page * PAGE_BLOCKS;
		u64 end = min_t(u64, offset + PAGE_BLOCKS, blocks);
		void *address;

		mapped = map_some(pmem, page, pages - page, &address);
		if (is_poison(mapped)) {
			for (; offset < end; offset++)
				poisoned(pmem, offset);
			mapped = 1;
			continue;
		}
		if (mapped <= 0 || !adopt_mapping(pmem, address, page))
			return -EOPNOTSUPP;
	}
	return pmem->base ? 0 : -EIO;
}

int hy_pmem_map(struct hy_pmem *pmem, struct block_device *bdev, struct dax_device *dax, u64 blocks,
		void (*poisoned)(struct hy_pmem *pmem, u64 offset))
{
	int r, id = dax_read_lock();

	pmem->bdev = bdev;
	pmem->dax = dax;
	r = map_all(pmem, blocks, poisoned);
	dax_read_unlock(id);
	return r;
}

void hy_pmem_unmap(struct hy_pmem *pmem)
{
	put_dev_pagemap(pmem->pagemap);
}

bool hy_pmem_is_poisoned(struct hy_pmem *pmem, u64 offset)
{
	int id = dax_read_lock();
	void *address;
	long r = access_pages(pmem, offset >> PAGE_SHIFT, 1, &address);

	dax_read_unlock(id);
	return is_poison(r);
}
