/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sorting blocks into the order in which a disk serves them fastest.
 */
#ifndef HY_IO_SORT_H
#define HY_IO_SORT_H

#include <linux/types.h>

/* Sorts @nr items of @size bytes by the 64-bit number that each begins with.  May sleep. */
void hy_sort(void *items, unsigned int nr, size_t size);

#endif
