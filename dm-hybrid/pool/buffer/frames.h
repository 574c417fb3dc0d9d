/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The frames hold the buffer's data.  They are in persistent memory, or else in DRAM.
 *
 * A frame holds either one whole block, which several versions may share, or some fragments.
 * A fragment is the changed pieces of one block, and belongs to one version.  Data never changes
 * while it is stored.
 *
 * Only hy_frames_init() and hy_frames_exit() sleep.
 */
#ifndef HY_POOL_BUFFER_FRAMES_H
#define HY_POOL_BUFFER_FRAMES_H

#include "pool/buffer/allocator.h"
#include "pool/buffer/holding.h"
#include "pool/log/log.h"

#define HY_NO_FRAME_CELL ((u32)~0U)

struct hy_frame {
	/* While it holds a whole block. */
	atomic_t references;
	atomic_t pins;			/* the references from versions that are not clean */
	u32 checksum;
	u32 stamp;			/* the log's, when last written there; under commit_lock */
	bool offered;			/* auto_share may use it */

	/* The cell that has the same data, if any; see places.h.  Under place_lock. */
	u32 cell;			/* or HY_NO_FRAME_CELL */
	u32 stored_checksum;
	u64 placed_in;			/* the try at a commit that wrote it */

	u8 volume;			/* whose data it holds */
	bool poisoned;			/* it must never be used again */

	/* While it holds fragments; under fragment_lock. */
	u8 fragment_sectors;		/* the size of each */
	u8 used;			/* a mask of sectors */
	struct list_head list;		/* in a ->partly_used, if it has room for more */
};

struct hy_frames {
	/* Constant. */
	void *data;
	struct hy_pmem *pmem;		/* NULL if the data is in DRAM */
	struct hy_log *log;
	struct hy_monitor *monitor;
	struct hy_holding *holdings;
	struct hy_frame *all;
	u32 *by_checksum;		/* a hash table of offered frames; a hint, with no lock */

	/* No lock. */
	struct hy_allocator allocator ____cacheline_aligned_in_smp;

	spinlock_t fragment_lock;	/* guards the holdings' lists, and the frames on them */

	/* A ring of the cells of frames that have been unpinned, and are still held. */
	spinlock_t place_lock;
	u32 *unused;			/* NULL unless frames get cells */
	u32 unused_mask, unused_in, unused_out;
};

/* What a version says of its block: some pieces, laid over a base. */
struct hy_content {
	u64 pieces;			/* a mask */
	u32 frame;			/* with HY_BASE_FRAME */
	u32 fragment;			/* with pieces: its first sector among the frames */
	u32 fragment_checksum;
	u8 base;			/* enum hy_base */
};

/* The frames and versions that a writer has reserved, and not yet used. */
struct hy_grant {
	struct hy_holding *holding;
	unsigned int size;	/* that counts against the holding's room */
	unsigned int frames;
	unsigned int versions;
	bool spoilt;		/* it found only poisoned frames, and has stored nothing since */
};

/* Does the content give the whole block, whatever the cache and the origin have? */
static inline bool hy_content_is_whole(const struct hy_content *content)
{
	return content->base != HY_BASE_BELOW && content->base != HY_BASE_LOST;
}

/* The DRAM that hy_frames_init() takes. */
u64 hy_frames_bytes(const struct hy_super *super);

/*
 * If the log is on persistent memory, the caller maps that and then sets ->data.
 * hy_frames_exit() is safe on a zeroed structure, and after a failure.
 */
int hy_frames_init(struct hy_frames *frames, struct hy_log *log, struct hy_holding *holdings);
void hy_frames_exit(struct hy_frames *frames);

/* Makes durable what this thread has stored.  A commit on another CPU cannot do that for it. */
void hy_frames_fence(struct hy_frames *frames);

static inline void *hy_fragment_data(struct hy_frames *frames, u32 sector)
{
	return frames->data + ((size_t)sector << SECTOR_SHIFT);
}

static inline void *hy_frame_data(struct hy_frames *frames, u32 frame)
{
	return hy_fragment_data(frames, frame * HY_BLOCK_SECTORS);
}

/*
 * A draft is a frame in DRAM that a writer fills before it knows whether it needs one.  That saves
 * a copy if it does, and then it calls hy_frame_keep_draft().  Otherwise it drops the draft.
 */
u32 hy_frame_draft(struct hy_frames *frames, u32 *hint, struct hy_grant *grant);
void hy_frame_drop_draft(struct hy_frames *frames, u32 frame, struct hy_grant *grant);

/*
 * Each of the next five gives the caller one pinned reference to a frame.  @hint is as for
 * hy_allocator_take(), @spare is memory for one block, and hy_frame_adopt() is for recovery.
 * A frame is shared only within volume @id.
 */
u32 hy_frame_store(struct hy_frames *frames, u32 *hint, struct hy_grant *grant, const void *data,
		   u32 checksum);
void hy_frame_keep_draft(struct hy_frames *frames, u32 frame, u32 checksum);
bool hy_frame_find_equal(struct hy_frames *frames, unsigned int id, void *spare, const void *data,
			 u32 checksum, u32 *frame);
bool hy_frame_adopt(struct hy_frames *frames, unsigned int id, u32 frame, u32 checksum);
void hy_frame_get(struct hy_frames *frames, u32 frame);

/* A reference is unpinned before it is put. */
void hy_frame_unpin(struct hy_frames *frames, u32 frame);
void hy_frame_put(struct hy_frames *frames, u32 frame);

/* Lets auto_share find the frame.  The caller fences it before the next commit. */
void hy_frame_offer(struct hy_frames *frames, u32 frame);

void hy_frame_note_poison(struct hy_frames *frames, u32 frame);

/* After recovery: takes the poisoned frames that are free out of use. */
void hy_frames_set_poisoned_aside(struct hy_frames *frames);

/* Returns the frame's data if the log must carry it, and notes that it will.  Or else NULL. */
const void *hy_frame_data_to_log(struct hy_frames *frames, u32 frame);

/* The mask of the pieces in which two blocks differ. */
u64 hy_frames_compare(const void *left, const void *right);

/* Reads one word without checking it, so the result serves only for a guess. */
bool hy_frame_peek(struct hy_frames *frames, u32 frame, unsigned int offset, u64 *word);

/* Stores the packed pieces that @content names, and sets its fragment and checksum. */
void hy_fragment_store(struct hy_frames *frames, u32 *hint, struct hy_grant *grant,
		       struct hy_content *content, const void *packed);
bool hy_fragment_adopt(struct hy_frames *frames, unsigned int id, const struct hy_content *content);
void hy_fragment_free(struct hy_frames *frames, const struct hy_content *content);

/* If the data is damaged, these count a checksum error and return false. */
bool hy_frame_load(struct hy_frames *frames, u32 frame, void *data);
bool hy_fragment_load(struct hy_frames *frames, const struct hy_content *content, void *packed);

#endif
