// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>
#include <linux/sort.h>

#include "io/sort.h"

static int compare(const void *left, const void *right)
{
	u64 a = *(const u64 *)left, b = *(const u64 *)right;

	/* The cleaner of a large cache sorts millions of blocks, and sort() does not yield. */
	cond_resched();
	return (a > b) - (a < b);
}

void hy_sort(void *items, unsigned int nr, size_t size)
{
	unsigned int i;

	/* Most lists are in order already. */
	for (i = 1; i < nr; i++) {
		if (compare(items + (i - 1) * size, items + i * size) > 0) {
			sort(items, nr, size, compare, NULL);
			return;
		}
	}
}
