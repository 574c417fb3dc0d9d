/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The little that the VFS knows of SQLite's file format.
 */
#ifndef HY_HEADER_H
#define HY_HEADER_H

#include <stddef.h>

#define HY_HEADER_SIZE		100
#define HY_MAX_PAGE_SIZE	65536

/*
 * Turns @page, which has room for HY_MAX_PAGE_SIZE bytes and starts with some
 * database's header, into an empty database of the same layout.  Returns its
 * length, or 0 if there was no such header.
 */
size_t hy_header_make_empty(void *page);

#endif
