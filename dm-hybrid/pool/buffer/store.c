// SPDX-License-Identifier: GPL-2.0
#include "pool/buffer/store.h"

/* A fragment with more pieces would take a whole frame, and save no room. */
#define MAX_FINE_PIECES		(HY_BLOCK_PIECES / 2)
#define PEEK_STRIDE		(17 * HY_PIECE_SIZE)

struct store {
	struct hy_buffer *buffer;
	struct hy_tenant *tenant;
	struct hy_frames *frames;
	struct hy_shard *shard;
	struct hy_grant *grant;
	struct hy_version *old;		/* what a read sees, or NULL */
	struct hy_version *new;

	/* The new data is in shard->block, or in a draft. */
	void *data;
	u32 draft;
};

static bool is_drafted(const struct store *store)
{
	return store->data != store->shard->block;
}

static void drop_draft(struct store *store)
{
	if (is_drafted(store))
		hy_frame_drop_draft(store->frames, store->draft, store->grant);
	store->data = store->shard->block;
}

/* Most writes change the whole block.  Looking at a few words spares us comparing all of it. */
static bool may_be_similar(struct store *store)
{
	const struct hy_version *old = store->old;
	unsigned int offset;
	u64 word;

	for (offset = 3 * HY_PIECE_SIZE; offset < HY_BLOCK_SIZE; offset += PEEK_STRIDE) {
		if (old->copy)
			word = *(const u64 *)(old->copy + offset);
		else if (!hy_frame_peek(store->frames, old->content.frame, offset, &word))
			return false;
		if (word == *(const u64 *)(store->data + offset))
			return true;
	}
	return false;
}

static void store_pieces(struct store *store, u64 pieces)
{
	void *block = store->shard->block;

	store->new->content.pieces = pieces;
	hy_fragment_pack(block, block, pieces);
	hy_fragment_store(store->frames, &store->shard->frame_hint, store->grant,
			  &store->new->content, block);
	hy_count(store->tenant->monitor, HY_FINE_BLOCKS, 1);
}

static bool may_use_base_below(struct store *store)
{
	/* Not every cache can merge pieces with a dirty cell, and doing so costs a read. */
	if (hy_cache_is_dirty(store->buffer->cache, store->new->block))
		return false;

	/* With a copy, neither a read nor the destager needs to fetch the base from a disk. */
	store->new->copy = hy_space_make_copy(&store->buffer->space, store->shard,
					      store->shard->block, store->old->copy);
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
	if (is_drafted(store))
		memcpy(store->shard->block, store->data, HY_BLOCK_SIZE);
	drop_draft(store);

	if (old->copy)
		reference = old->copy;
	else if (!hy_frame_load(store->frames, old->content.frame, store->shard->spare))
		return false;

	/* A frame is the base itself.  A copy has the old pieces laid over it, so add those. */
	pieces = hy_frames_compare(store->shard->block, reference) |
		 (old->copy ? old->content.pieces : 0);
	if (hweight64(pieces) > MAX_FINE_PIECES)
		return false;

	if (old->copy || old->state == HY_VERSION_CLEAN) {
		pieces = pieces ?: 1;
		/*
		 * If the log on a block device fails, we destage newer versions that it lacks.
		 * After a crash, the replay lays these pieces over such a version.  Each sector
		 * must then be wholly old or wholly new, so the pieces must be whole sectors.
		 */
		if (!store->frames->pmem)
			pieces = round_to_sectors(pieces);
		if (hweight64(pieces) > MAX_FINE_PIECES || !may_use_base_below(store))
			return false;
		content->base = HY_BASE_BELOW;
		hy_space_note_write(&store->buffer->space, store->shard, true);
	} else {
		content->base = HY_BASE_FRAME;
		content->frame = old->content.frame;
		hy_frame_get(store->frames, content->frame);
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
	u32 checksum = hy_checksum(store->data, HY_BLOCK_SIZE);

	if (hy_setting(store->tenant->settings, HY_KEY_AUTO_SHARE) &&
	    hy_frame_find_equal(store->frames, store->tenant->id, shard->spare, store->data,
				checksum, &content->frame)) {
		drop_draft(store);
		content->base = HY_BASE_FRAME;
		hy_count(store->tenant->monitor, HY_SHARED_BLOCKS, 1);
		return;
	}
	if (hy_setting(store->tenant->settings, HY_KEY_FINE_GRAINED) && store_fine(store))
		return;

	content->base = HY_BASE_FRAME;
	if (is_drafted(store)) {
		content->frame = store->draft;
		hy_frame_keep_draft(store->frames, store->draft, checksum);
	} else {
		content->frame = hy_frame_store(store->frames, &shard->frame_hint, store->grant,
						store->data, checksum);
	}
	hy_frame_offer(store->frames, content->frame);
	if (small_write)
		hy_space_note_write(&buffer->space, shard, false);
}

/*
 * The write covers only a part of the block.  This puts what the buffer knows of the block in
 * shard->block, returns which pieces that is, and sets the base for all other pieces.
 */
static u64 inherit(struct store *store)
{
	struct hy_content *content = &store->new->content;
	struct hy_version *old = store->old;

	content->base = HY_BASE_BELOW;
	if (!old)
		return 0;

	if (!hy_version_load(&store->buffer->versions, store->shard, old, store->shard->block)) {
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
	u64 sectors_left = hy_origin_sectors_from(store->tenant->origin, store->new->block);
	u64 known = U64_MAX;

	if (part.bi_size < HY_BLOCK_SIZE) {
		known = inherit(store) | hy_sector_pieces(hy_part_sectors(&part));
	} else if (!store->frames->pmem) {
		store->draft = hy_frame_draft(store->frames, &store->shard->frame_hint,
					      store->grant);
		store->data = hy_frame_data(store->frames, store->draft);
	}

	if (hy_bio_is_clear(bio))
		memset(store->data + hy_part_offset(&part), 0, part.bi_size);
	else
		hy_part_copy_from_bio(store->data, bio, part);

	/* If the volume ends within this block and we have all of it, it needs no base. */
	if (sectors_left < HY_BLOCK_SECTORS && hweight8(hy_whole_sectors(known)) == sectors_left)
		store->new->content.base = HY_BASE_BELOW;

	if (known == U64_MAX)
		store_whole(store, hy_part_nr_blocks(&bio->bi_iter) <= HY_SMALL_WRITE);
	else
		store_pieces(store, known);
}

struct hy_version *hy_store_block(struct hy_buffer *buffer, struct hy_shard *shard,
				  struct hy_grant *grant, struct bio *bio, struct bvec_iter part,
				  struct hy_tenant *tenant)
{
	hy_block_t block = hy_part_block(&part);
	struct store store = {
		.buffer = buffer,
		.tenant = tenant,
		.frames = &buffer->frames,
		.shard = shard,
		.grant = grant,
		.data = shard->block,
		.old = hy_versions_visible(&buffer->versions, shard, block),
		.new = hy_version_alloc(&buffer->versions, shard, grant, block),
	};

	store.new->metadata = !!(bio->bi_opf & REQ_META);
	store.new->kept_out = hy_claims_keep_out(&tenant->claims, bio);
	if (hy_bio_is_clear(bio) && part.bi_size == HY_BLOCK_SIZE)
		store.new->content.base = bio_op(bio) == REQ_OP_DISCARD ? HY_BASE_DISCARD :
									  HY_BASE_ZERO;
	else
		store_data(&store, bio, part);

	if (likely(!grant->spoilt))
		return store.new;
	hy_version_free(&buffer->versions, store.new);
	return NULL;
}
