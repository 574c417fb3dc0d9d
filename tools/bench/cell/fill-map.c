// SPDX-License-Identifier: GPL-2.0
/*
 * Makes a new, stopped cache full by writing its map alone: each cell becomes a clean
 * copy of a block of zeroes.  That is true only where the cache and the origin both read
 * as zeroes.  Prints how many bytes at the volume's start are then cached.
 *
 * With segments, a few are left free, as in a cache that has been running.  In a compressed
 * cache each block is stored plain, so half of the cells stay empty.
 */

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "common/format.h"

#define CHUNK_PAGES	256

/* More than reclaim keeps free, so that it drops nothing at the start. */
#define FREE_SEGMENTS	4

/* A prime above any number of cells, so that the steps visit each block once, scattered. */
#define STRIDE		2654435761ULL

static void write_blocks(int fd, const void *data, u64 block, size_t count)
{
	size_t bytes = count * HY_BLOCK_SIZE;

	if (pwrite(fd, data, bytes, block * HY_BLOCK_SIZE) != (ssize_t)bytes)
		err(1, "write");
}

static u64 cached_blocks(const struct hy_super *super)
{
	return hy_data_blocks(super) -
	       (hy_has_segments(super) ? FREE_SEGMENTS << super->segment_shift : 0);
}

/* Returns false if @cell stays empty.  Otherwise sets the entry's block and packing. */
static bool assign(const struct hy_super *super, u64 cell, struct hy_map_entry *entry)
{
	u64 blocks = cached_blocks(super), index = cell;

	if (hy_compresses(super)) {
		u32 size = 1U << super->segment_shift, within = cell % (2 * size);

		if (within >= size)
			return false;
		index = (cell - within) / 2 + within;
		entry->packing = hy_packing(within * HY_BLOCK_SIZE, HY_BLOCK_SIZE);
	}
	entry->block = super->layout == HY_LAYOUT_DIRECT ? index : index * STRIDE % blocks;
	return index < blocks;
}

/* With segments a page's count is the journal's tail, so no earlier change applies to it. */
static u64 page_writes(const struct hy_super *super)
{
	return hy_has_segments(super) ? super->journal_tail : 1;
}

static void fill_page(const struct hy_super *super, u32 number, u32 zeroes_checksum,
		      struct hy_disk_map_page *page)
{
	u64 cell = (u64)number * hy_page_cells(super);
	struct hy_map_entry entry = { .state = HY_MAP_CLEAN };

	memset(page, 0, sizeof(*page));
	for (unsigned int i = 0; i < hy_page_cells(super); i++, cell++) {
		if (!assign(super, cell, &entry))
			continue;
		entry.checksum = hy_cell_checksum(super->id, entry.block, zeroes_checksum);
		hy_map_page_set(super, page, i, &entry);
	}
	hy_map_page_seal(page, super->id, number, page_writes(super));
}

static void fill_map(int fd, struct hy_super *super)
{
	static struct hy_disk_map_page chunk[CHUNK_PAGES] __aligned(HY_BLOCK_SIZE);
	u32 zeroes_checksum = hy_checksum(chunk, HY_BLOCK_SIZE), pages = hy_nr_map_pages(super);

	if (hy_has_segments(super)) {
		super->journal_tail++;
		hy_super_void_map(super);
	}
	for (u32 first = 0; first < pages; first += CHUNK_PAGES) {
		u32 count = min(pages - first, CHUNK_PAGES);

		for (u32 i = 0; i < count; i++)
			fill_page(super, first + i, zeroes_checksum, &chunk[i]);
		for (int copy = 0; copy < 2; copy++)
			write_blocks(fd, chunk, super->map_start[copy] + first, count);
	}
	super->map_pages_used = pages;
	super->map_writes = pages * page_writes(super);
}

int main(int argc, char **argv)
{
	static struct hy_disk_super disk __aligned(HY_BLOCK_SIZE);
	struct hy_super super;
	int fd;

	if (argc != 2)
		errx(2, "usage: fill-map CACHE_DEVICE");
	fd = open(argv[1], O_RDWR | O_DIRECT | O_EXCL);
	if (fd < 0 || read(fd, &disk, sizeof(disk)) != sizeof(disk)) {
		warn("%s", argv[1]);
		return 1;
	}
	if (hy_super_decode(&disk, lseek(fd, 0, SEEK_END) / HY_BLOCK_SIZE, &super) !=
	    HY_SUPER_VALID || super.role != HY_ROLE_CACHE || super.line_shift ||
	    super.map_writes || super.journal_tail != super.journal_head ||
	    super.flags & (HY_VOLUME_RUNNING | hy_dirty_flags(super.role)))
		errx(1, "%s is not an unused, stopped cache with lines of 4 KiB", argv[1]);

	fill_map(fd, &super);
	super.sequence++;
	hy_super_encode(&super, &disk);
	for (int copy = 0; copy < 2; copy++)
		write_blocks(fd, &disk, HY_SUPER_BLOCK(copy), 1);
	if (fsync(fd))
		err(1, "%s", argv[1]);
	printf("%llu\n", cached_blocks(&super) * HY_BLOCK_SIZE);
	return 0;
}
