/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The contents of a device, as blocks that copies share until they are written.
 *
 * All of it lives in an arena that is released like a stack, as the explorer's
 * recursion unwinds.  So nothing here is ever freed by itself.
 */
#ifndef SIM_IMAGE_H
#define SIM_IMAGE_H

#include "kernel/lib.h"

#define BLOCK_BYTES	4096U
#define SECTOR_BYTES	512U
#define BLOCK_SECTORS	(BLOCK_BYTES / SECTOR_BYTES)

void *arena_alloc(size_t bytes);
void *arena_zalloc(size_t bytes);
size_t arena_mark(void);
void arena_release(size_t mark);

extern const u8 zero_block[BLOCK_BYTES];

struct image {
	u32 nr_blocks;
	const u8 **blocks;
	bool *owned;		/* no other image refers to the block */
};

struct image image_blank(u32 nr_blocks);
struct image image_random(u32 nr_blocks);

/* A copy that is good until @image is next written. */
struct image image_borrow(const struct image *image);

/* A copy that stays as it is. */
struct image image_snapshot(struct image *image);

void image_read(const struct image *image, u64 offset, void *data, size_t bytes);
void image_write(struct image *image, u64 offset, const void *data, size_t bytes);

/* The same, for @data that never changes again. */
void image_share(struct image *image, u64 offset, const void *data, size_t bytes);

u8 *image_edit(struct image *image, u32 block);
bool image_equal(const struct image *a, const struct image *b);

#endif
