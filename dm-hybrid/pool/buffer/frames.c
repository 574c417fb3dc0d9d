// SPDX-License-Identifier: GPL-2.0
#include <linux/dax.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/vmalloc.h>

#include "io/memory.h"
#include "pool/buffer/frames.h"
#include "pool/log/dax.h"

#define MAX_POISON_TRIES 64

u64 hy_frames_bytes(const struct hy_super *super)
{
	u64 each = sizeof(struct hy_frame) + sizeof(u32);

	return super->nr_frames * (super->medium == HY_MEDIUM_LOG ? each + HY_BLOCK_SIZE : each);
}

int hy_frames_init(struct hy_frames *frames, struct hy_log *log, struct hy_holding *holdings)
{
	u32 nr_frames = hy_log_super(log)->nr_frames;
	unsigned int i;

	frames->log = log;
	frames->holdings = holdings;
	frames->pmem = log->pmem;
	frames->monitor = log->ring.monitor;
	spin_lock_init(&frames->fragment_lock);
	spin_lock_init(&frames->place_lock);

	frames->all = vzalloc(array_size(nr_frames, sizeof(struct hy_frame)));
	frames->by_checksum = kvcalloc(nr_frames, sizeof(u32), GFP_KERNEL);
	if (!frames->all || !frames->by_checksum ||
	    hy_allocator_init(&frames->allocator, nr_frames))
		return -ENOMEM;
	for (i = 0; i < nr_frames; i++)
		frames->all[i].cell = HY_NO_FRAME_CELL;

	if (frames->pmem)
		return 0;
	frames->data = vzalloc(array_size(nr_frames, HY_BLOCK_SIZE));
	return frames->data ? 0 : -ENOMEM;
}

void hy_frames_exit(struct hy_frames *frames)
{
	if (!frames->pmem)
		vfree(frames->data);
	hy_allocator_exit(&frames->allocator);
	kvfree(frames->by_checksum);
	vfree(frames->all);
}

static struct hy_holding *holding_of(struct hy_frames *frames, u32 frame)
{
	return &frames->holdings[frames->all[frame].volume];
}

static void count_pinned(struct hy_frames *frames, u32 frame, int change)
{
	struct hy_holding *holding = holding_of(frames, frame);

	hy_holding_count(holding, &holding->frames, change);
}

static void write_data(struct hy_frames *frames, void *to, const void *from, size_t bytes)
{
	if (bytes == HY_BLOCK_SIZE)
		hy_memory_copy(to, from);
	else
		memcpy(to, from, bytes);
	if (frames->pmem) {
		/* This costs nothing if the platform keeps the CPU's caches across a power cut. */
		dax_flush(frames->pmem->dax, to, bytes);
		hy_count(frames->monitor, HY_BUFFER_WRITTEN, bytes);
	}
}

void hy_frames_fence(struct hy_frames *frames)
{
	if (frames->pmem)
		pmem_wmb();
}

void hy_frame_note_poison(struct hy_frames *frames, u32 frame)
{
	WRITE_ONCE(frames->all[frame].poisoned, true);
}

void hy_frames_set_poisoned_aside(struct hy_frames *frames)
{
	u32 frame;

	for (frame = 0; frame < frames->allocator.size; frame++)
		if (frames->all[frame].poisoned &&
		    hy_allocator_take_this(&frames->allocator, frame))
			count_pinned(frames, frame, 1);
}

static bool read_data(struct hy_frames *frames, void *to, u32 sector, unsigned int offset,
		      size_t bytes)
{
	if (!copy_mc_to_kernel(to, hy_fragment_data(frames, sector) + offset, bytes))
		return true;
	hy_frame_note_poison(frames, sector / HY_BLOCK_SECTORS);
	return false;
}

static bool load_checked(struct hy_frames *frames, void *to, u32 sector, size_t bytes, u32 checksum)
{
	if (read_data(frames, to, sector, 0, bytes) && hy_checksum(to, bytes) == checksum)
		return true;
	hy_count(frames->monitor, HY_CHECKSUM_ERRORS, 1);
	return false;
}

bool hy_frame_load(struct hy_frames *frames, u32 frame, void *data)
{
	return load_checked(frames, data, frame * HY_BLOCK_SECTORS, HY_BLOCK_SIZE,
			    frames->all[frame].checksum);
}

bool hy_fragment_load(struct hy_frames *frames, const struct hy_content *content, void *packed)
{
	return load_checked(frames, packed, content->fragment, hy_fragment_bytes(content->pieces),
			    content->fragment_checksum);
}

bool hy_frame_peek(struct hy_frames *frames, u32 frame, unsigned int offset, u64 *word)
{
	return read_data(frames, word, frame * HY_BLOCK_SECTORS, offset, sizeof(*word));
}

u64 hy_frames_compare(const void *left, const void *right)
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

/* A poisoned frame is never given back to the allocator, and counts as pinned for ever. */
static void release_frame(struct hy_frames *frames, u32 frame)
{
	if (READ_ONCE(frames->all[frame].poisoned))
		count_pinned(frames, frame, 1);
	else
		hy_allocator_put(&frames->allocator, frame);
}

/* The driver may learn of poison at any time.  A store does not clear it, and may fault. */
static bool is_poisoned(struct hy_frames *frames, u32 frame)
{
	struct hy_pmem *pmem = frames->pmem;

	if (pmem && hy_pmem_is_poisoned(pmem, hy_frame_data(frames, frame) - pmem->base))
		hy_frame_note_poison(frames, frame);
	return READ_ONCE(frames->all[frame].poisoned);
}

static u32 take_frame(struct hy_frames *frames, u32 *hint, struct hy_grant *grant)
{
	unsigned int tries;
	u32 frame;

	WARN_ON_ONCE(!grant->frames);
	grant->frames--;
	for (tries = 1;; tries++) {
		frame = hy_allocator_take(&frames->allocator, hint);
		WRITE_ONCE(frames->all[frame].volume, grant->holding->id);
		if (!is_poisoned(frames, frame))
			return frame;
		if (tries == MAX_POISON_TRIES || !hy_allocator_reserve(&frames->allocator, 1))
			break;
		release_frame(frames, frame);
	}

	/*
	 * A writer must not wait for room while it is in an epoch.  So this epoch will lack a part
	 * of the write, and must never be committed to the log.
	 */
	grant->spoilt = true;
	hy_dax_abandon(&frames->log->ring);
	return frame;
}

static void pin(struct hy_frames *frames, u32 frame)
{
	if (atomic_inc_return(&frames->all[frame].pins) == 1)
		count_pinned(frames, frame, 1);
}

/*
 * Another version may have pinned the frame again, and a commit may have named its cell.  Only a
 * commit that fails can give a frame a second cell while its first is in the ring.  No hold ends
 * after that, so those that do not fit need no record.
 */
static void give_up_cell(struct hy_frames *frames, struct hy_frame *frame)
{
	spin_lock(&frames->place_lock);
	if (!atomic_read(&frame->pins) && frame->cell != HY_NO_FRAME_CELL) {
		if (frames->unused_in - frames->unused_out <= frames->unused_mask)
			frames->unused[frames->unused_in++ & frames->unused_mask] = frame->cell;
		else
			WARN_ON_ONCE(!hy_log_failed(frames->log));
		WRITE_ONCE(frame->cell, HY_NO_FRAME_CELL);
	}
	spin_unlock(&frames->place_lock);
}

void hy_frame_unpin(struct hy_frames *frames, u32 frame)
{
	int pins = atomic_dec_return(&frames->all[frame].pins);

	WARN_ON_ONCE(pins < 0);
	if (pins)
		return;
	count_pinned(frames, frame, -1);
	if (READ_ONCE(frames->all[frame].cell) != HY_NO_FRAME_CELL)
		give_up_cell(frames, &frames->all[frame]);
}

void hy_frame_get(struct hy_frames *frames, u32 frame)
{
	atomic_inc(&frames->all[frame].references);
	pin(frames, frame);
}

void hy_frame_put(struct hy_frames *frames, u32 frame)
{
	if (!atomic_dec_and_test(&frames->all[frame].references))
		return;
	WARN_ON_ONCE(atomic_read(&frames->all[frame].pins));
	WRITE_ONCE(frames->all[frame].offered, false);
	release_frame(frames, frame);
}

u32 hy_frame_draft(struct hy_frames *frames, u32 *hint, struct hy_grant *grant)
{
	WARN_ON_ONCE(frames->pmem);
	return take_frame(frames, hint, grant);
}

void hy_frame_drop_draft(struct hy_frames *frames, u32 frame, struct hy_grant *grant)
{
	hy_allocator_untake(&frames->allocator, frame);
	grant->frames++;
}

void hy_frame_keep_draft(struct hy_frames *frames, u32 frame, u32 checksum)
{
	WRITE_ONCE(frames->all[frame].checksum, checksum);
	frames->all[frame].stamp = hy_log_stamp(frames->log) - 1;
	hy_frame_get(frames, frame);
}

u32 hy_frame_store(struct hy_frames *frames, u32 *hint, struct hy_grant *grant, const void *data,
		   u32 checksum)
{
	u32 frame = take_frame(frames, hint, grant);

	if (!grant->spoilt)
		write_data(frames, hy_frame_data(frames, frame), data, HY_BLOCK_SIZE);
	hy_frame_keep_draft(frames, frame, checksum);
	return frame;
}

const void *hy_frame_data_to_log(struct hy_frames *frames, u32 frame)
{
	u32 stamp = hy_log_stamp(frames->log);

	lockdep_assert_held(&frames->log->commit_lock);
	if (frames->pmem || frames->all[frame].stamp == stamp)
		return NULL;
	frames->all[frame].stamp = stamp;
	return hy_frame_data(frames, frame);
}

static u32 *checksum_bucket(struct hy_frames *frames, u32 checksum)
{
	return &frames->by_checksum[reciprocal_scale(checksum, frames->allocator.size)];
}

void hy_frame_offer(struct hy_frames *frames, u32 frame)
{
	/* Pairs with hy_frame_find_equal(), which must see the data if it sees the flag. */
	smp_store_release(&frames->all[frame].offered, true);
	WRITE_ONCE(*checksum_bucket(frames, frames->all[frame].checksum), frame);
}

bool hy_frame_find_equal(struct hy_frames *frames, unsigned int id, void *spare, const void *data,
			 u32 checksum, u32 *found)
{
	u32 number = READ_ONCE(*checksum_bucket(frames, checksum));
	struct hy_frame *frame = &frames->all[number];

	if (READ_ONCE(frame->checksum) != checksum || READ_ONCE(frame->volume) != id ||
	    !atomic_inc_not_zero(&frame->references))
		return false;

	/* Pairs with hy_frame_offer().  The frame may have been reused before we held it. */
	if (smp_load_acquire(&frame->offered) && frame->checksum == checksum &&
	    frame->volume == id &&
	    read_data(frames, spare, number * HY_BLOCK_SECTORS, 0, HY_BLOCK_SIZE) &&
	    !hy_frames_compare(spare, data)) {
		pin(frames, number);
		*found = number;
		return true;
	}
	hy_frame_put(frames, number);
	return false;
}

bool hy_frame_adopt(struct hy_frames *frames, unsigned int id, u32 number, u32 checksum)
{
	struct hy_frame *frame = &frames->all[number];

	if (hy_allocator_take_this(&frames->allocator, number)) {
		frame->volume = id;
		hy_frame_keep_draft(frames, number, checksum);
		hy_frame_offer(frames, number);
		return true;
	}
	if (!atomic_read(&frame->references) || frame->checksum != checksum || frame->volume != id)
		return false;

	hy_frame_get(frames, number);
	return true;
}

static u8 fragment_mask(u32 fragment, unsigned int sectors)
{
	return (BIT(sectors) - 1) << fragment % HY_BLOCK_SECTORS;
}

static void begin_fragments(struct hy_frames *frames, u32 number, unsigned int sectors)
{
	struct hy_frame *frame = &frames->all[number];

	frame->fragment_sectors = sectors;
	list_add(&frame->list, &holding_of(frames, number)->partly_used[ilog2(sectors)]);
	count_pinned(frames, number, 1);
}

static void use_fragment(struct hy_frame *frame, u32 fragment)
{
	u8 mask = fragment_mask(fragment, frame->fragment_sectors);

	/* Stored data is never overwritten. */
	WARN_ON_ONCE(frame->used & mask);
	frame->used |= mask;
	if (frame->used == HY_ALL_SECTORS)
		list_del_init(&frame->list);
}

void hy_fragment_store(struct hy_frames *frames, u32 *hint, struct hy_grant *grant,
		       struct hy_content *content, const void *packed)
{
	unsigned int sectors = hy_fragment_sectors(content->pieces);
	unsigned int bytes = hy_fragment_bytes(content->pieces);
	struct list_head *partly_used = &grant->holding->partly_used[ilog2(sectors)];
	struct hy_frame *frame;

	spin_lock(&frames->fragment_lock);
	while ((frame = list_first_entry_or_null(partly_used, struct hy_frame, list)) &&
	       is_poisoned(frames, frame - frames->all))
		list_del_init(&frame->list);
	if (!frame)
		begin_fragments(frames, take_frame(frames, hint, grant), sectors);
	frame = list_first_entry(partly_used, struct hy_frame, list);
	content->fragment = (frame - frames->all) * HY_BLOCK_SECTORS + ffz(frame->used);
	use_fragment(frame, content->fragment);
	spin_unlock(&frames->fragment_lock);

	content->fragment_checksum = hy_checksum(packed, bytes);
	if (!grant->spoilt)
		write_data(frames, hy_fragment_data(frames, content->fragment), packed, bytes);
}

bool hy_fragment_adopt(struct hy_frames *frames, unsigned int id, const struct hy_content *content)
{
	unsigned int sectors = hy_fragment_sectors(content->pieces);
	u32 number = content->fragment / HY_BLOCK_SECTORS;
	struct hy_frame *frame = &frames->all[number];

	if (hy_allocator_take_this(&frames->allocator, number)) {
		frame->volume = id;
		begin_fragments(frames, number, sectors);
	} else if (!frame->used || frame->fragment_sectors != sectors || frame->volume != id ||
		   frame->used & fragment_mask(content->fragment, sectors)) {
		return false;
	}
	use_fragment(frame, content->fragment);
	return true;
}

void hy_fragment_free(struct hy_frames *frames, const struct hy_content *content)
{
	u32 number = content->fragment / HY_BLOCK_SECTORS;
	struct hy_holding *holding = holding_of(frames, number);
	struct hy_frame *frame = &frames->all[number];

	spin_lock(&frames->fragment_lock);
	frame->used &= ~fragment_mask(content->fragment, frame->fragment_sectors);
	list_del_init(&frame->list);
	if (!frame->used) {
		count_pinned(frames, number, -1);
		release_frame(frames, number);
	} else if (!READ_ONCE(frame->poisoned)) {
		list_add_tail(&frame->list, &holding->partly_used[ilog2(frame->fragment_sectors)]);
	}
	spin_unlock(&frames->fragment_lock);
}
