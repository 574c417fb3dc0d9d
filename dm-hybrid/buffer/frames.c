// SPDX-License-Identifier: GPL-2.0
/*
 * The buffer's data: whole blocks in frames, which versions may share, and changed
 * pieces in fragments, which they may not.  Stored data never changes.
 */
#include <linux/dax.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/vmalloc.h>

#include "internal.h"

#define MAX_POISON_TRIES 64

u64 hy_frames_bytes(const struct hy_super *super)
{
	u64 each = sizeof(struct hy_frame) + sizeof(u32);

	return super->nr_frames * (super->medium == HY_MEDIUM_LOG ? each + HY_BLOCK_SIZE : each);
}

int hy_frames_init(struct hy_buffer *buffer)
{
	const struct hy_super *super = hy_buffer_super(buffer);
	unsigned int i;

	spin_lock_init(&buffer->fragment_lock);
	for (i = 0; i < HY_NR_FRAGMENT_SIZES; i++)
		INIT_LIST_HEAD(&buffer->partly_used[i]);

	buffer->frames = vzalloc(array_size(super->nr_frames, sizeof(struct hy_frame)));
	buffer->by_checksum = kvcalloc(super->nr_frames, sizeof(u32), GFP_KERNEL);
	if (!buffer->frames || !buffer->by_checksum ||
	    hy_pool_init(&buffer->frame_pool, super->nr_frames))
		return -ENOMEM;

	if (super->medium == HY_MEDIUM_DAX)
		return hy_dax_map(buffer);
	buffer->data = vzalloc(array_size(super->nr_frames, HY_BLOCK_SIZE));
	return buffer->data ? 0 : -ENOMEM;
}

void hy_frames_exit(struct hy_buffer *buffer)
{
	if (buffer->dax)
		hy_dax_unmap(buffer);
	else
		vfree(buffer->data);
	hy_pool_exit(&buffer->frame_pool);
	kvfree(buffer->by_checksum);
	vfree(buffer->frames);
}

static void write_data(struct hy_buffer *buffer, void *to, const void *from, size_t bytes)
{
	memcpy(to, from, bytes);
	if (buffer->dax) {
		/* Costs nothing where the platform keeps the CPU's caches across a power cut. */
		dax_flush(buffer->member->dax, to, bytes);
		hy_count(buffer->core, HY_BUFFER_WRITTEN, bytes);
	}
}

void hy_frames_fence(struct hy_buffer *buffer)
{
	if (buffer->dax)
		pmem_wmb();
}

void hy_frame_retire(struct hy_buffer *buffer, u32 frame)
{
	WRITE_ONCE(buffer->frames[frame].poisoned, true);
}

static bool read_data(struct hy_buffer *buffer, void *to, u32 sector, unsigned int offset,
		      size_t bytes)
{
	if (!copy_mc_to_kernel(to, hy_sector_data(buffer, sector) + offset, bytes))
		return true;
	hy_frame_retire(buffer, sector / HY_BLOCK_SECTORS);
	return false;
}

static bool load_checked(struct hy_buffer *buffer, void *to, u32 sector, size_t bytes, u32 checksum)
{
	if (read_data(buffer, to, sector, 0, bytes) && hy_checksum(to, bytes) == checksum)
		return true;
	hy_count(buffer->core, HY_CHECKSUM_ERRORS, 1);
	return false;
}

bool hy_frame_load(struct hy_buffer *buffer, u32 frame, void *data)
{
	return load_checked(buffer, data, frame * HY_BLOCK_SECTORS, HY_BLOCK_SIZE,
			    buffer->frames[frame].checksum);
}

bool hy_fragment_load(struct hy_buffer *buffer, const struct hy_content *content, void *packed)
{
	return load_checked(buffer, packed, content->fragment, hy_fragment_bytes(content->pieces),
			    content->fragment_checksum);
}

bool hy_frame_peek(struct hy_buffer *buffer, u32 frame, unsigned int offset, u64 *word)
{
	return read_data(buffer, word, frame * HY_BLOCK_SECTORS, offset, sizeof(*word));
}

u64 hy_changed_pieces(const void *left, const void *right)
{
	const u64 *a = left, *b = right;
	u64 piece, pieces = 0;

	static_assert(HY_PIECE_SIZE == 8 * sizeof(*a));
	for (piece = 1; piece; piece <<= 1, a += 8, b += 8)
		if ((a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) | (a[3] ^ b[3]) |
		    (a[4] ^ b[4]) | (a[5] ^ b[5]) | (a[6] ^ b[6]) | (a[7] ^ b[7]))
			pieces |= piece;
	return pieces;
}

/* A poisoned frame stays out of the pool, and so counts as pinned for good. */
static void release_frame(struct hy_buffer *buffer, u32 frame)
{
	if (READ_ONCE(buffer->frames[frame].poisoned))
		atomic_inc(&buffer->pinned_frames);
	else
		hy_pool_put(&buffer->frame_pool, frame);
}

/* The driver may learn of poison at any time.  A store does not clear it, and may fault. */
static bool is_poisoned(struct hy_buffer *buffer, u32 frame)
{
	if (buffer->dax && hy_dax_is_poisoned(buffer, hy_frame_data(buffer, frame) - buffer->dax))
		hy_frame_retire(buffer, frame);
	return READ_ONCE(buffer->frames[frame].poisoned);
}

static u32 take_frame(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_grant *grant)
{
	unsigned int tries;
	u32 frame;

	grant->frames--;
	for (tries = 1;; tries++) {
		frame = hy_pool_take(&buffer->frame_pool, &shard->frame_hint);
		if (!is_poisoned(buffer, frame))
			return frame;
		if (tries == MAX_POISON_TRIES || !hy_pool_reserve(&buffer->frame_pool, 1))
			break;
		release_frame(buffer, frame);
	}

	/* The writer cannot wait for another in its epoch, which therefore must never commit. */
	grant->spoilt = true;
	hy_dax_abandon(buffer);
	return frame;
}

static void pin(struct hy_buffer *buffer, u32 frame)
{
	if (atomic_inc_return(&buffer->frames[frame].pins) == 1)
		atomic_inc(&buffer->pinned_frames);
}

void hy_frame_unpin(struct hy_buffer *buffer, u32 frame)
{
	if (atomic_dec_and_test(&buffer->frames[frame].pins))
		atomic_dec(&buffer->pinned_frames);
}

void hy_frame_get(struct hy_buffer *buffer, u32 frame)
{
	atomic_inc(&buffer->frames[frame].references);
	pin(buffer, frame);
}

void hy_frame_put(struct hy_buffer *buffer, u32 frame)
{
	if (!atomic_dec_and_test(&buffer->frames[frame].references))
		return;
	WRITE_ONCE(buffer->frames[frame].offered, false);
	release_frame(buffer, frame);
}

static void begin_frame(struct hy_buffer *buffer, u32 frame, u32 checksum)
{
	WRITE_ONCE(buffer->frames[frame].checksum, checksum);
	buffer->frames[frame].stamp = READ_ONCE(buffer->log.stamp) - 1;
	hy_frame_get(buffer, frame);
}

u32 hy_frame_store(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_grant *grant,
		   const void *data, u32 checksum)
{
	u32 frame = take_frame(buffer, shard, grant);

	if (!grant->spoilt)
		write_data(buffer, hy_frame_data(buffer, frame), data, HY_BLOCK_SIZE);
	begin_frame(buffer, frame, checksum);
	return frame;
}

static u32 *checksum_bucket(struct hy_buffer *buffer, u32 checksum)
{
	return &buffer->by_checksum[reciprocal_scale(checksum, buffer->frame_pool.size)];
}

void hy_frame_offer(struct hy_buffer *buffer, u32 frame)
{
	/* Pairs with hy_frame_find_equal(): the data comes first. */
	smp_store_release(&buffer->frames[frame].offered, true);
	WRITE_ONCE(*checksum_bucket(buffer, buffer->frames[frame].checksum), frame);
}

bool hy_frame_find_equal(struct hy_buffer *buffer, struct hy_shard *shard, const void *data,
			 u32 checksum, u32 *found)
{
	u32 number = READ_ONCE(*checksum_bucket(buffer, checksum));
	struct hy_frame *frame = &buffer->frames[number];

	if (READ_ONCE(frame->checksum) != checksum || !atomic_inc_not_zero(&frame->references))
		return false;

	/* Pairs with hy_frame_offer().  The frame may have been reused before we held it. */
	if (smp_load_acquire(&frame->offered) && frame->checksum == checksum &&
	    read_data(buffer, shard->spare, number * HY_BLOCK_SECTORS, 0, HY_BLOCK_SIZE) &&
	    !hy_changed_pieces(shard->spare, data)) {
		pin(buffer, number);
		*found = number;
		return true;
	}
	hy_frame_put(buffer, number);
	return false;
}

bool hy_frame_adopt(struct hy_buffer *buffer, u32 number, u32 checksum)
{
	struct hy_frame *frame = &buffer->frames[number];

	if (hy_pool_take_this(&buffer->frame_pool, number)) {
		begin_frame(buffer, number, checksum);
		hy_frame_offer(buffer, number);
		return true;
	}
	if (!atomic_read(&frame->references) || frame->checksum != checksum)
		return false;
	hy_frame_get(buffer, number);
	return true;
}

static u8 fragment_mask(u32 fragment, unsigned int sectors)
{
	return (BIT(sectors) - 1) << fragment % HY_BLOCK_SECTORS;
}

static void begin_fragments(struct hy_buffer *buffer, u32 number, unsigned int sectors)
{
	struct hy_frame *frame = &buffer->frames[number];

	frame->fragment_sectors = sectors;
	list_add(&frame->list, &buffer->partly_used[ilog2(sectors)]);
	atomic_inc(&buffer->pinned_frames);
}

static void use_fragment(struct hy_frame *frame, u32 fragment)
{
	frame->used |= fragment_mask(fragment, frame->fragment_sectors);
	if (frame->used == HY_ALL_SECTORS)
		list_del_init(&frame->list);
}

void hy_fragment_store(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_grant *grant,
		       struct hy_content *content, const void *packed)
{
	unsigned int sectors = hy_fragment_sectors(content->pieces);
	unsigned int bytes = hy_fragment_bytes(content->pieces);
	struct list_head *partly_used = &buffer->partly_used[ilog2(sectors)];
	struct hy_frame *frame;

	spin_lock(&buffer->fragment_lock);
	while ((frame = list_first_entry_or_null(partly_used, struct hy_frame, list)) &&
	       is_poisoned(buffer, frame - buffer->frames))
		list_del_init(&frame->list);
	if (!frame)
		begin_fragments(buffer, take_frame(buffer, shard, grant), sectors);
	frame = list_first_entry(partly_used, struct hy_frame, list);
	content->fragment = (frame - buffer->frames) * HY_BLOCK_SECTORS + ffz(frame->used);
	use_fragment(frame, content->fragment);
	spin_unlock(&buffer->fragment_lock);

	content->fragment_checksum = hy_checksum(packed, bytes);
	if (!grant->spoilt)
		write_data(buffer, hy_sector_data(buffer, content->fragment), packed, bytes);
}

bool hy_fragment_adopt(struct hy_buffer *buffer, const struct hy_content *content)
{
	unsigned int sectors = hy_fragment_sectors(content->pieces);
	u32 number = content->fragment / HY_BLOCK_SECTORS;
	struct hy_frame *frame = &buffer->frames[number];

	if (hy_pool_take_this(&buffer->frame_pool, number))
		begin_fragments(buffer, number, sectors);
	else if (!frame->used || frame->fragment_sectors != sectors ||
		 frame->used & fragment_mask(content->fragment, sectors))
		return false;
	use_fragment(frame, content->fragment);
	return true;
}

void hy_fragment_free(struct hy_buffer *buffer, const struct hy_content *content)
{
	u32 number = content->fragment / HY_BLOCK_SECTORS;
	struct hy_frame *frame = &buffer->frames[number];

	spin_lock(&buffer->fragment_lock);
	frame->used &= ~fragment_mask(content->fragment, frame->fragment_sectors);
	list_del_init(&frame->list);
	if (!frame->used) {
		atomic_dec(&buffer->pinned_frames);
		release_frame(buffer, number);
	} else if (!READ_ONCE(frame->poisoned)) {
		list_add_tail(&frame->list, &buffer->partly_used[ilog2(frame->fragment_sectors)]);
	}
	spin_unlock(&buffer->fragment_lock);
}
