// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "header.h"

#define TABLE_LEAF 13

/* The file's header and the schema table's root page, big-endian. */
struct first_page {
	char magic[16];
	uint16_t page_size;		/* 1 means 65536 */
	uint8_t versions[2];
	uint8_t reserved_bytes;		/* at the end of each page */
	uint8_t payload_fractions[3];

	uint32_t change_counter;	/* the fields above describe the layout */
	uint32_t nr_pages;
	uint32_t other_state[5];
	uint32_t largest_root;		/* 0 without auto_vacuum */
	uint32_t more_state[2];
	uint32_t incremental_vacuum;
	uint32_t last_state[8];

	uint8_t page_type;
	uint8_t free_and_cells[4];
	uint8_t content_start[2];
};

_Static_assert(offsetof(struct first_page, page_type) == HY_HEADER_SIZE, "the header's layout");

size_t hy_header_make_empty(void *page)
{
	const size_t layout = offsetof(struct first_page, change_counter);
	struct first_page *first = page;
	size_t size = be16toh(first->page_size) == 1 ? HY_MAX_PAGE_SIZE : be16toh(first->page_size);
	size_t usable = size - first->reserved_bytes;
	uint32_t incremental_vacuum = first->incremental_vacuum;
	bool auto_vacuum = first->largest_root;

	if (memcmp(first->magic, "SQLite format 3", sizeof(first->magic)))
		return 0;

	memset(page + layout, 0, HY_MAX_PAGE_SIZE - layout);
	first->nr_pages = htobe32(1);
	first->largest_root = htobe32(auto_vacuum);
	first->incremental_vacuum = incremental_vacuum;
	first->page_type = TABLE_LEAF;
	first->content_start[0] = usable >> 8;
	first->content_start[1] = usable;
	return size;
}
