// SPDX-License-Identifier: GPL-2.0
/*
 * An unsteady sector is marked by its own content, so it stays so through every copy of an image.
 */
#include <unistd.h>

#include "kernel/sched.h"
#include "trimmed.h"

/* No released image has this. */
static const u8 noisy[BLOCK_BYTES] = { [0 ... BLOCK_BYTES - 1] = 0xdf };

struct deceitful_sector {
	u8 mark[SECTOR_BYTES - 2 * sizeof(uintptr_t)];
	uintptr_t old, seal;
} __packed;

enum trimmed_face trimmed_face;

/* A pointer is no good once a test has flipped a bit of it, or in an image that was saved. */
static uintptr_t seal_of(uintptr_t old)
{
	static u64 process;

	if (!process)
		process = sim_mix(getpid());
	return old ^ process;
}

static const u8 *remembered(const u8 *data)
{
	const struct deceitful_sector *sector = (const void *)data;

	if (*data != *noisy || memcmp(data, noisy, sizeof(sector->mark)) ||
	    sector->seal != seal_of(sector->old))
		return NULL;
	return (const u8 *)sector->old;
}

const u8 *trimmed_unsteady(const u8 *old, u32 bytes)
{
	struct deceitful_sector *sectors = memcpy(arena_alloc(bytes), noisy, bytes);
	u32 i;

	for (i = 0; i < bytes / SECTOR_BYTES; i++, old += SECTOR_BYTES) {
		sectors[i].old = (uintptr_t)(remembered(old) ?: old);
		sectors[i].seal = seal_of(sectors[i].old);
	}
	return (const u8 *)sectors;
}

static const u8 *copy_of(const struct image *image, u64 offset, u32 bytes)
{
	u8 *data = arena_alloc(bytes);

	image_read(image, offset, data, bytes);
	return data;
}

/* A near one, since that is of the same kind: a cell for a cell, and a record for a record. */
static u64 other_place(u64 offset, u64 choice)
{
	return offset ^ (choice % 7 + 1) * BLOCK_BYTES;
}

const u8 *trimmed_content(const struct image *image, u64 offset, u32 bytes, bool deceitful)
{
	if (deceitful && (trimmed_face || sim_one_in(2)))
		return trimmed_unsteady(copy_of(image, offset, bytes), bytes);
	if (sim_one_in(8))
		return sim_one_in(2) ? NULL :
				       copy_of(image, other_place(offset, sim_random()), bytes);
	return sim_one_in(2) ? zero_block : noisy;
}

static void deceive(const struct image *image, u64 offset, u8 *data, u64 mood)
{
	static const enum trimmed_face faces[] = {
		TRIMMED_OLD, TRIMMED_OLD, TRIMMED_ZEROES, TRIMMED_ZEROES, TRIMMED_OTHER,
		TRIMMED_NOISE,
	};
	enum trimmed_face face = trimmed_face ?: faces[(mood >> 32) % ARRAY_SIZE(faces)];

	if (face == TRIMMED_OTHER)
		image_read(image, other_place(offset, mood), data, SECTOR_BYTES);
	if (face == TRIMMED_NOISE)
		memcpy(data, noisy, SECTOR_BYTES);
	else if (face == TRIMMED_ZEROES)
		memset(data, 0, SECTOR_BYTES);
	else if (remembered(data))
		memcpy(data, remembered(data), SECTOR_BYTES);
}

void trimmed_read(const struct image *image, u64 offset, u8 *data, u32 bytes, u64 mood)
{
	for (; bytes; bytes -= SECTOR_BYTES, data += SECTOR_BYTES, offset += SECTOR_BYTES) {
		if (remembered(data))
			deceive(image, offset, data, mood);
		if (*data == *noisy && !memcmp(data, noisy, SECTOR_BYTES))
			sim_random_bytes(data, sizeof(u64));
	}
}
