// SPDX-License-Identifier: GPL-2.0
/*
 * Storing one block of a write in the cheapest way: shared, as its changed pieces,
 * or whole.  No way reads a disk, and none trusts a checksum for equality.
 */
#include "internal.h"

/* A fragment of more would take a whole frame, and save no room. */
#define MAX_FINE_PIECES		(HY_BLOCK_PIECES / 2)
#define SAMPLE_STRIDE		(17 * HY_PIECE_SIZE)

/* The new content is in shard->block. */
struct store {
	struct hy_buffer *buffer;
	struct hy_shard *shard;
	struct hy_grant *grant;
	struct hy_version *old;		/* what a read sees, or NULL */
	struct hy_version *new;
};

/* A few words spare us the comparison when the whole block has changed. */
static bool may_be_similar(struct store *store)
{
	const struct hy_version *old = store->old;
	unsigned int offset;
	u64 word;

	for (offset = 3 * HY_PIECE_SIZE; offset < HY_BLOCK_SIZE; offset += SAMPLE_STRIDE) {
		if (old->copy)
			word = *(const u64 *)(old->copy + offset);
		else if (!hy_frame_peek(store->buffer, old->content.frame, offset, &word))
			return false;
		if (word == *(const u64 *)(store->shard->block + offset))
			return true;
	}
	return false;
}

static void store_pieces(struct store *store, u64 pieces)
{
	void *block = store->shard->block;

	store->new->content.pieces = pieces;
	hy_fragment_pack(block, block, pieces);
	hy_fragment_store(store->buffer, store->shard, store->grant, &store->new->content, block);
	hy_count(store->buffer->core, HY_FINE_BLOCKS, 1);
}

static bool may_lean_on_below(struct store *store)
{
	/* Pieces could not be destaged over a dirty cell, only past it to the origin. */
	if (hy_cache_is_dirty(store->buffer->cache, store->new->block))
		return false;

	/* With a copy, neither a read nor the destager needs the disk for the base. */
	store->new->copy = hy_copy_make(store->buffer, store->shard, store->shard->block,
					store->old->copy);
	return store->new->copy;
}

static u64 round_to_sectors(u64 pieces)
{
	return ~hy_sector_pieces(hy_whole_sectors(~pieces));
}

static bool store_fine(struct store *store)
{
	struct hy_content *content = &store->new->content;
	const struct hy_version *old = store->old;
	const void *reference = store->shard->spare;
	u64 pieces;

	if (!old || !(old->copy || old->content.base == HY_BASE_FRAME) || !may_be_similar(store))
		return false;
	if (old->copy)
		reference = old->copy;
	else if (!hy_frame_load(store->buffer, old->content.frame, store->shard->spare))
		return false;

	/* A frame is the base itself; a copy already has the old pieces laid over it. */
	pieces = hy_changed_pieces(store->shard->block, reference) |
		 (old->copy ? old->content.pieces : 0);
	if (hweight64(pieces) > MAX_FINE_PIECES)
		return false;

	if (old->copy || old->state == HY_VERSION_CLEAN) {
		pieces = pieces ?: 1;
		/*
		 * While a failed log is emptied, versions that it lacks go down.  A crash
		 * then lays these pieces over one of them, and no sector may be a mix.
		 */
		if (!store->buffer->dax)
			pieces = round_to_sectors(pieces);
		if (hweight64(pieces) > MAX_FINE_PIECES || !may_lean_on_below(store))
			return false;
		content->base = HY_BASE_BELOW;
		hy_copies_note_write(store->buffer, store->shard, true);
	} else {
		content->base = HY_BASE_FRAME;
		content->frame = old->content.frame;
		hy_frame_get(store->buffer, content->frame);
	}

	if (pieces)
		store_pieces(store, pieces);
	return true;
}

static void store_whole(struct store *store, bool small_write)
{
	struct hy_content *content = &store->new->content;
	struct hy_buffer *buffer = store->buffer;
	struct hy_shard *shard = store->shard;
	u32 checksum = hy_checksum(shard->block, HY_BLOCK_SIZE);

	if (hy_get(buffer->core, HY_KEY_AUTO_SHARE) &&
	    hy_frame_find_equal(buffer, shard, shard->block, checksum, &content->frame)) {
		content->base = HY_BASE_FRAME;
		hy_count(buffer->core, HY_SHARED_BLOCKS, 1);
		return;
	}
	if (hy_get(buffer->core, HY_KEY_FINE_GRAINED) && store_fine(store))
		return;

	content->base = HY_BASE_FRAME;
	content->frame = hy_frame_store(buffer, shard, store->grant, shard->block, checksum);
	hy_frame_offer(buffer, content->frame);
	if (small_write)
		hy_copies_note_write(buffer, shard, false);
}

/*
 * Before a write to a part of the block: puts what the buffer knows of the rest in
 * shard->block, returns which pieces that is, and sets the base for the others.
 */
static u64 inherit(struct store *store)
{
	struct hy_version *old = store->old;
	struct hy_content *content = &store->new->content;

	content->base = HY_BASE_BELOW;
	if (!old)
		return 0;

	if (!hy_version_load(store->buffer, store->shard, old, store->shard->block)) {
		if (old->state != HY_VERSION_CLEAN)
			content->base = HY_BASE_LOST;
		store->old = NULL;
		return 0;
	}
	if (hy_version_is_whole(old))
		return U64_MAX;
	content->base = old->content.base;
	return old->content.pieces;
}

static void store_data(struct store *store, struct bio *bio, struct bvec_iter part)
{
	u64 sectors_left = store->buffer->core->sectors - store->new->block * HY_BLOCK_SECTORS;
	u64 known = U64_MAX;

	if (part.bi_size < HY_BLOCK_SIZE)
		known = inherit(store) | hy_sector_pieces(hy_sectors(&part));

	if (hy_is_clear(bio))
		memset(store->shard->block + hy_offset(&part), 0, part.bi_size);
	else
		hy_copy_from_bio(store->shard->block, bio, part);

	/* A block that the end of the volume cuts short has no base left to lack. */
	if (sectors_left < HY_BLOCK_SECTORS && hweight8(hy_whole_sectors(known)) == sectors_left)
		store->new->content.base = HY_BASE_BELOW;

	if (known == U64_MAX)
		store_whole(store, hy_nr_blocks(&bio->bi_iter) <= HY_SMALL_WRITE);
	else
		store_pieces(store, known);
}

void hy_store_block(struct hy_buffer *buffer, struct hy_grant *grant, struct bio *bio,
		    struct bvec_iter part)
{
	u64 block = hy_first_block(&part);
	struct hy_shard *shard = hy_shard_lock(buffer, block);
	struct store store = {
		.buffer = buffer,
		.shard = shard,
		.grant = grant,
		.old = hy_visible_version(buffer, shard, block),
		.new = hy_version_alloc(buffer, shard, grant, block),
	};

	store.new->metadata = !!(bio->bi_opf & REQ_META);
	if (hy_is_clear(bio) && part.bi_size == HY_BLOCK_SIZE)
		store.new->content.base = bio_op(bio) == REQ_OP_DISCARD ? HY_BASE_DISCARD :
									  HY_BASE_ZERO;
	else
		store_data(&store, bio, part);

	if (unlikely(grant->spoilt)) {
		hy_version_free(buffer, store.new);
		atomic_dec(&buffer->epoch_blocks);
	} else {
		hy_table_install(buffer, shard, store.new, hy_nr_blocks(&bio->bi_iter));
	}
	mutex_unlock(&shard->lock);
}
