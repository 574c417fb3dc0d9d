// SPDX-License-Identifier: GPL-2.0
/*
 * Copy-on-write images of devices, and the arena that holds them.
 */
#include <sys/mman.h>

#include "image.h"

#define ARENA_BYTES (2ULL << 30)

const u8 zero_block[BLOCK_BYTES] __aligned(BLOCK_BYTES);

static u8 *arena;
static size_t arena_used;

void *arena_alloc(size_t bytes)
{
	size_t start = arena_used;

	if (!arena)
		arena = mmap(NULL, ARENA_BYTES, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	arena_used += ALIGN(bytes, 64);
	sim_assert(arena != MAP_FAILED && arena_used <= ARENA_BYTES);
	return arena + start;
}

void *arena_zalloc(size_t bytes)
{
	return memset(arena_alloc(bytes), 0, bytes);
}

size_t arena_mark(void)
{
	return arena_used;
}

void arena_release(size_t mark)
{
	arena_used = mark;
}

static struct image allocate(u32 nr_blocks)
{
	return (struct image) {
		.nr_blocks = nr_blocks,
		.blocks = arena_alloc(nr_blocks * sizeof(u8 *)),
		.owned = arena_zalloc(nr_blocks),
	};
}

struct image image_blank(u32 nr_blocks)
{
	struct image image = allocate(nr_blocks);

	while (nr_blocks--)
		image.blocks[nr_blocks] = zero_block;
	return image;
}

/* The blocks are overlapping windows on one run of noise, which stays in the CPU's cache. */
struct image image_random(u32 nr_blocks)
{
	const size_t step = 64, bytes = nr_blocks * step + BLOCK_BYTES;
	struct image image = allocate(nr_blocks);
	u8 *noise = arena_alloc(bytes);
	u32 i;

	sim_random_bytes(noise, bytes);
	for (i = 0; i < nr_blocks; i++)
		image.blocks[i] = noise + i * step;
	return image;
}

struct image image_borrow(const struct image *image)
{
	struct image copy = allocate(image->nr_blocks);

	if (image->nr_blocks)
		memcpy(copy.blocks, image->blocks, image->nr_blocks * sizeof(u8 *));
	return copy;
}

struct image image_snapshot(struct image *image)
{
	if (image->nr_blocks)
		memset(image->owned, 0, image->nr_blocks);
	return image_borrow(image);
}

u8 *image_edit(struct image *image, u32 block)
{
	sim_assert(block < image->nr_blocks);
	if (!image->owned[block]) {
		image->blocks[block] = memcpy(arena_alloc(BLOCK_BYTES), image->blocks[block],
					      BLOCK_BYTES);
		image->owned[block] = true;
	}
	return (u8 *)image->blocks[block];
}

static size_t part_in_block(u64 offset, size_t bytes)
{
	return min_t(size_t, bytes, BLOCK_BYTES - offset % BLOCK_BYTES);
}

/* Past its end an image is zeroes, so that a device can pose as a huge one. */
void image_read(const struct image *image, u64 offset, void *data, size_t bytes)
{
	size_t part;

	for (; bytes; offset += part, data += part, bytes -= part) {
		u64 block = offset / BLOCK_BYTES;
		const u8 *from = block < image->nr_blocks ? image->blocks[block] : zero_block;

		part = part_in_block(offset, bytes);
		memcpy(data, from + offset % BLOCK_BYTES, part);
	}
}

void image_write(struct image *image, u64 offset, const void *data, size_t bytes)
{
	size_t part;

	for (; bytes; offset += part, data += part, bytes -= part) {
		part = part_in_block(offset, bytes);
		memcpy(image_edit(image, offset / BLOCK_BYTES) + offset % BLOCK_BYTES, data, part);
	}
}

void image_share(struct image *image, u64 offset, const void *data, size_t bytes)
{
	u64 block = offset / BLOCK_BYTES;

	if (bytes != BLOCK_BYTES || offset % BLOCK_BYTES) {
		image_write(image, offset, data, bytes);
		return;
	}
	sim_assert(block < image->nr_blocks);
	image->blocks[block] = data;
	image->owned[block] = false;
}

bool image_equal(const struct image *a, const struct image *b)
{
	u32 i;

	for (i = 0; i < a->nr_blocks; i++)
		if (a->blocks[i] != b->blocks[i] && memcmp(a->blocks[i], b->blocks[i], BLOCK_BYTES))
			return false;
	return true;
}
