/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A set of the map's pages.  Most commits write few pages or none, so going through a set and
 * emptying it cost by its members, and hardly by the size of the map.  The caller serialises.
 */
#ifndef HY_POOL_CACHE_PAGE_SET_H
#define HY_POOL_CACHE_PAGE_SET_H

#include <linux/types.h>

struct hy_page_set {
	unsigned long *bits;		/* one for each page */
	unsigned long *summary;		/* one for each word of ->bits that is not zero */
	u32 end;			/* after the last member, or 0 */
};

/* The DRAM that hy_page_set_init() takes. */
u64 hy_page_set_bytes(u32 pages);

/* May sleep.  hy_page_set_exit() is safe on a zeroed set, and after a failure. */
int hy_page_set_init(struct hy_page_set *set, u32 pages);
void hy_page_set_exit(struct hy_page_set *set);

/* Returns whether @page is new to the set. */
bool hy_page_set_add(struct hy_page_set *set, u32 page);
void hy_page_set_clear(struct hy_page_set *set);

/* Moves *@page on to the first member that is not below it.  Returns false if there is none. */
bool hy_page_set_next(const struct hy_page_set *set, u32 *page);

#endif
