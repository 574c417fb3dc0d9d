// SPDX-License-Identifier: GPL-2.0
/*
 * Which writes may go on while a failed SSD still holds only copies.
 *
 * Until they are cleaned the SSD can be neither written nor disowned: after a crash
 * it will be believed, as it was when it failed.  So a block that it names must not
 * change on the origin, or the SSD's older data would come back.  All others may.
 *
 * It names a block in one of three ways:
 *
 * - in a cell of the index, none of which is reused any more;
 * - as a ghost: an entry of the map, for a copy dropped since the last commit;
 * - in its log, if the buffer lived on it.
 */
#include <linux/bitmap.h>
#include <linux/bsearch.h>
#include <linux/hash.h>
#include <linux/slab.h>

#include "internal.h"

/* Ghosts are bits of a hash, so a block may wait that need not. */
#define MIN_GHOST_BITS	12
#define MAX_GHOST_BITS	20

/* A longer request is not looked through. */
#define MAX_BLOCKS	4096

static unsigned int ghost_bits(const struct hy_super *super)
{
	return clamp_t(unsigned int, ilog2(hy_nr_cells(super)), MIN_GHOST_BITS, MAX_GHOST_BITS);
}

u64 hy_stranded_bytes(const struct hy_super *super)
{
	return 2 * BIT(ghost_bits(super)) / BITS_PER_BYTE;
}

int hy_stranded_init(struct hy_cache *cache)
{
	struct hy_stranded *stranded = &cache->stranded;
	unsigned int i;

	stranded->ghost_bits = ghost_bits(&cache->member->super);
	for (i = 0; i < 2; i++) {
		stranded->ghosts[i].bits = kvzalloc(BIT(stranded->ghost_bits) / BITS_PER_BYTE,
						    GFP_KERNEL);
		if (!stranded->ghosts[i].bits)
			return -ENOMEM;
	}
	return 0;
}

void hy_stranded_exit(struct hy_cache *cache)
{
	kvfree(cache->stranded.ghosts[0].bits);
	kvfree(cache->stranded.ghosts[1].bits);
	kvfree(cache->stranded.logged);
}

void hy_ghosts_add(struct hy_cache *cache, u64 block)
{
	struct hy_ghosts *ghosts = &cache->stranded.ghosts[0];

	__set_bit(hash_64(block, cache->stranded.ghost_bits), ghosts->bits);
	ghosts->any = true;
}

void hy_ghosts_add_all(struct hy_cache *cache)
{
	bitmap_fill(cache->stranded.ghosts[0].bits, BIT(cache->stranded.ghost_bits));
	cache->stranded.ghosts[0].any = true;
}

void hy_ghosts_begin_commit(struct hy_cache *cache)
{
	swap(cache->stranded.ghosts[0], cache->stranded.ghosts[1]);
}

void hy_ghosts_end_commit(struct hy_cache *cache)
{
	struct hy_ghosts *ghosts = &cache->stranded.ghosts[1];

	if (ghosts->any)
		bitmap_zero(ghosts->bits, BIT(cache->stranded.ghost_bits));
	ghosts->any = false;
}

void hy_cache_set_logged_blocks(struct hy_cache *cache, u64 *blocks, unsigned int nr)
{
	hy_sort_blocks(blocks, nr, sizeof(*blocks));
	write_seqlock_irq(&cache->lock);
	cache->stranded.nr_logged = nr;
	WRITE_ONCE(cache->stranded.logged, blocks);
	write_sequnlock_irq(&cache->lock);
}

static int compare_block(const void *key, const void *element)
{
	u64 a = *(const u64 *)key, b = *(const u64 *)element;

	return (a > b) - (a < b);
}

static bool is_named(struct hy_cache *cache, u64 block, bool from_buffer)
{
	struct hy_stranded *stranded = &cache->stranded;
	unsigned int bit = hash_64(block, stranded->ghost_bits);
	unsigned long flags;
	bool named;

	read_seqlock_excl_irqsave(&cache->lock, flags);
	named = hy_cell_find(cache, block).state != HY_CELL_EMPTY ||
		test_bit(bit, stranded->ghosts[0].bits) ||
		test_bit(bit, stranded->ghosts[1].bits) ||
		(!from_buffer && bsearch(&block, stranded->logged, stranded->nr_logged,
					 sizeof(block), compare_block));
	read_sequnlock_excl_irqrestore(&cache->lock, flags);
	return named;
}

bool hy_cache_is_stranded(struct hy_cache *cache)
{
	return cache->indexed && hy_device_failed(cache->device) &&
	       READ_ONCE(cache->state) != HY_TIER_DETACHED;
}

blk_status_t hy_stranded_refusal(struct hy_cache *cache)
{
	struct hy_cache_status status;

	if (!hy_cache_is_stranded(cache))
		return BLK_STS_OK;

	hy_cache_status(cache, &status);
	hy_cache_kick(cache);
	return status.stranded && (status.stuck || status.lost) ? BLK_STS_IOERR : BLK_STS_AGAIN;
}

bool hy_stranded_allows(struct hy_cache *cache, const struct bvec_iter *part)
{
	unsigned int i, nr = hy_nr_blocks(part);

	/* Unless told, we cannot know what the log of a buffer that has gone still names. */
	if (nr > MAX_BLOCKS || !READ_ONCE(cache->stranded.logged))
		return false;
	for (i = 0; i < nr; i++)
		if (is_named(cache, hy_first_block(part) + i, false))
			return false;
	return true;
}

bool hy_stranded_allows_io(struct hy_cache *cache, const struct hy_io *io)
{
	return io->flags & HY_IO_LOGGED || !is_named(cache, io->block, true);
}
