/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Versions and epochs
 *
 * A write never changes stored data: it makes a new version of each block.  So a
 * block has up to three, newest first: the open epoch's, that of the epoch being
 * committed, and the committed one.  Only the last is ever destaged.
 *
 * A version describes its block by itself: some pieces laid over a base.  If the
 * base is HY_BASE_BELOW, so is that of every older version still here, and the
 * pieces include all of theirs.  That is why a destage, done, half done or torn,
 * cannot spoil the base of any version.
 *
 * A range of zeroes lies under the versions of its own and later epochs.  It hides
 * earlier ones until its commit, which removes them.
 *
 * Lock order: entry_lock, commit_lock, gate, one shard's lock, the spinlocks.
 * Holders of the gate and of a shard's lock never wait for I/O or for memory, so
 * the map function may wait for them.
 */
#ifndef HY_BUFFER_INTERNAL_H
#define HY_BUFFER_INTERNAL_H

#include <linux/mempool.h>
#include <linux/rbtree.h>
#include <linux/rwsem.h>
#include <linux/seqlock.h>
#include <linux/wait.h>

#include "../destage/destager.h"
#include "../destage/rank.h"
#include "pool.h"
#include "victims.h"

#define HY_SHARD_BITS		6
#define HY_NR_SHARDS		BIT(HY_SHARD_BITS)
#define HY_REGION_SHIFT		6	/* a region's blocks share a shard */
#define HY_NR_GENERATIONS	32
#define HY_NR_FRAGMENT_SIZES	4
#define HY_RECOVERED_EPOCH	1

/* Writes of up to so many blocks pass those that wait for room, and earn copies. */
#define HY_SMALL_WRITE		16

struct hy_frame {
	/* While it holds a whole block. */
	atomic_t references;
	atomic_t pins;			/* those of them that are not clean */
	u32 checksum;
	u32 stamp;			/* the log's, when last written there; commit_lock */
	bool offered;			/* auto_share may use it */
	bool poisoned;			/* never to be used again */

	/* While it holds fragments; under fragment_lock. */
	u8 fragment_sectors;
	u8 used;			/* mask of sectors */
	struct list_head list;		/* if it has room for more */
};

struct hy_content {
	u64 pieces;
	u32 frame;			/* with HY_BASE_FRAME */
	u32 fragment;			/* with pieces */
	u32 fragment_checksum;
	u8 base;
};

enum hy_version_state {
	HY_VERSION_UNCOMMITTED,		/* on its shard's open list, or being committed */
	HY_VERSION_DIRTY,		/* on buffer->dirty */
	HY_VERSION_CLEAN,		/* same as below; on its shard's clean or copies list */
};

enum hy_destaging {
	HY_STAYING,
	HY_PICKED,
	HY_PREDECESSOR_PICKED,		/* an older version is still in a batch */
};

/*
 * Under its shard's lock.  To make one dirty or to remove a dirty one also takes
 * commit_lock, whose holder may therefore read any content but a clean one's.
 */
struct hy_version {
	struct rb_node node;		/* of the newest version only */
	struct list_head list;
	struct hy_version *older;
	void *copy;			/* the whole block, if the content needs what is below */
	u64 block;
	u64 epoch;
	struct hy_content content;
	u32 generation;			/* of the log, that has its entry */
	struct hy_heat heat;
	u8 state;
	u8 destaging;
	bool metadata : 1;
	bool owed : 1;			/* to a drain or a detach */
	bool stuck : 1;
};

struct hy_shard {
	struct mutex lock;		/* all of this, and the versions in it */
	struct rb_root versions;
	struct list_head open;		/* or under the gate, held exclusively */
	struct list_head clean;		/* with a frame; the least recently used first */
	struct list_head copies;	/* with only a copy; likewise */
	void *block;			/* private copy of the block at hand */
	void *spare;			/* what it is compared with */
	u32 frame_hint, version_hint;
	unsigned int copy_credit;	/* copies that may be made on speculation */
	unsigned int blind_writes;
} ____cacheline_aligned_in_smp;

struct hy_range {
	u64 block;
	u64 count;
	u64 epoch;
	u32 generation;
	u8 base;
};

/* A stretch of the log that needs nothing before it to be replayed. */
struct hy_generation {
	u64 position;
	u32 chain;
	u32 live;			/* versions and ranges whose entry it has */
};

/* All under commit_lock. */
struct hy_log {
	u64 tail;			/* the end of the last commit */
	u64 position;			/* the end of the commit being written */
	u64 usable;			/* the ring's bytes, less those kept for a snapshot */
	u32 chain;
	u32 oldest, newest;		/* the head is where the oldest begins */
	struct hy_generation generations[HY_NR_GENERATIONS];
	bool repeating;			/* a commit, whose books are already kept */
	bool abandoned;			/* it is damaged, so nothing may be added */

	/* On a block device. */
	u64 run;
	bool may_be_torn;		/* a part of a commit may lie beyond the tail */
	void *body, *packed, *sent;	/* room for a record each; they change places */
	void *lz4_state;
	struct hy_group groups[2];
	struct hy_group *in_flight;	/* the write of ->sent; NULL between commits */
	u32 body_bytes;
	blk_status_t status;		/* of this try at the commit */
	u32 stamp;			/* moves on when frames have to be written anew */
	unsigned int futile_compressions, skip_compressions;
};

/* A reader of the tier below, who must know if the buffer lets go of this block. */
struct hy_watch {
	struct list_head list;
	u64 block;
	bool dropped;
};

struct hy_buffer {
	struct hy_core *core;
	struct hy_member *member;
	struct hy_cache *cache;
	struct hy_destager *destager;
	u32 atomic_blocks;
	void *dax;			/* the whole member, if it is persistent memory */
	struct dev_pagemap *pagemap;	/* held, which keeps ->dax mapped */

	void *data;			/* of the frames */
	struct hy_frame *frames;
	u32 *by_checksum;		/* frames that may be shared; only a hint */
	struct hy_pool frame_pool;
	atomic_t pinned_frames;		/* those that reclaim cannot free */
	spinlock_t fragment_lock;
	struct list_head partly_used[HY_NR_FRAGMENT_SIZES];

	struct hy_version *versions;
	struct hy_pool version_pool;
	atomic_t pinned_versions;
	atomic_t nr_copies, nr_stuck;
	atomic_t reclaim_hand;
	void *scratch;
	struct hy_shard shards[HY_NR_SHARDS];

	/*
	 * A writer holds the gate shared from the moment that it joins the open epoch
	 * until all its blocks are stored.  To close the epoch is to hold it exclusively.
	 */
	struct rw_semaphore gate;
	u64 epoch;
	bool accepting;			/* armed and active */
	bool spoken_for;		/* by a writer that needs the next epoch to itself */
	atomic_t epoch_blocks;
	unsigned int epoch_ranges;
	DECLARE_BITMAP(open_shards, HY_NR_SHARDS);

	seqlock_t range_lock;
	u64 ranges_used;		/* mask */
	unsigned int nr_ranges;
	struct hy_range ranges[HY_MAX_RANGES];

	/* Commits become durable in the order in which they take this lock. */
	struct mutex commit_lock;
	struct hy_log log;
	struct list_head dirty;		/* the least recently written first */
	u64 committed_epoch;
	u64 logged_epoch;		/* the last whose commit succeeded */
	u32 clock;			/* blocks committed */
	bool armed;			/* the superblocks say that the log may be dirty */
	bool unlogged;			/* a commit is in DRAM alone */
	bool overtaken;			/* and has replaced something that the log may have */
	bool told;			/* a stranded cache knows what the log names */
	enum hy_tier_state state;	/* changes under the gate too */
	bool draining;
	bool drain_cancelled;		/* the last one was */
	unsigned int empty_requests;	/* drains and detaches so far */

	/* The destager's. */
	u64 cursor;
	bool ranges_stuck;
	bool failing;			/* it has nothing left but what is stuck */
	unsigned long failing_since;

	/* Those who wait for room do so one at a time, holding this. */
	struct mutex entry_lock;
	bool starving;
	enum hy_patience patience;
	atomic_t progress;
	wait_queue_head_t wait;

	spinlock_t lock;		/* the three lists */
	struct list_head deferred_writes, deferred_commits, watches;
	atomic_t nr_deferred_writes;
	struct work_struct write_work, commit_work;
	struct workqueue_struct *write_queue, *commit_queue, *read_queue;
	mempool_t blocks;
};

/* Frames and versions that a writer has reserved and not yet used. */
struct hy_grant {
	unsigned int frames;
	unsigned int versions;
	bool spoilt;		/* poison left it no frame: what it has stored since is void */
};

static inline const struct hy_super *hy_buffer_super(const struct hy_buffer *buffer)
{
	return &buffer->member->super;
}

/* Does the content say all of its block, whatever is below? */
static inline bool hy_content_is_whole(const struct hy_content *content)
{
	return content->base != HY_BASE_BELOW && content->base != HY_BASE_LOST;
}

/* frames.c.  A shard is one whose lock the caller holds; it lends its hints and blocks. */

u64 hy_frames_bytes(const struct hy_super *super);
int hy_frames_init(struct hy_buffer *buffer);
void hy_frames_exit(struct hy_buffer *buffer);

static inline void *hy_sector_data(struct hy_buffer *buffer, u32 sector)
{
	return buffer->data + ((size_t)sector << SECTOR_SHIFT);
}

static inline void *hy_frame_data(struct hy_buffer *buffer, u32 frame)
{
	return hy_sector_data(buffer, frame * HY_BLOCK_SECTORS);
}

/* Each returns a frame with one pinned reference. */
u32 hy_frame_store(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_grant *grant,
		   const void *data, u32 checksum);
bool hy_frame_find_equal(struct hy_buffer *buffer, struct hy_shard *shard, const void *data,
			 u32 checksum, u32 *frame);
bool hy_frame_adopt(struct hy_buffer *buffer, u32 frame, u32 checksum);

/* Lets auto_share find a frame, which is durable by the next commit. */
void hy_frame_offer(struct hy_buffer *buffer, u32 frame);
void hy_frame_get(struct hy_buffer *buffer, u32 frame);
void hy_frame_unpin(struct hy_buffer *buffer, u32 frame);
void hy_frame_put(struct hy_buffer *buffer, u32 frame);
void hy_frame_retire(struct hy_buffer *buffer, u32 frame);

/* The mask of the pieces in which two blocks differ. */
u64 hy_changed_pieces(const void *left, const void *right);

/* Unchecked: for a guess only. */
bool hy_frame_peek(struct hy_buffer *buffer, u32 frame, unsigned int offset, u64 *word);

/* Stores the packed pieces of @content, and completes it. */
void hy_fragment_store(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_grant *grant,
		       struct hy_content *content, const void *packed);
bool hy_fragment_adopt(struct hy_buffer *buffer, const struct hy_content *content);
void hy_fragment_free(struct hy_buffer *buffer, const struct hy_content *content);

/* These return false, and count it, if the data is damaged. */
bool hy_frame_load(struct hy_buffer *buffer, u32 frame, void *data);
bool hy_fragment_load(struct hy_buffer *buffer, const struct hy_content *content, void *packed);

/* Makes durable what this thread has stored.  A commit cannot do that for it. */
void hy_frames_fence(struct hy_buffer *buffer);

/* table.c: the index of versions.  Calls with a shard need its lock. */

u64 hy_table_bytes(u32 nr_frames);
int hy_table_init(struct hy_buffer *buffer);
void hy_table_exit(struct hy_buffer *buffer);

struct hy_shard *hy_shard_of(struct hy_buffer *buffer, u64 block);

static inline struct hy_shard *hy_shard_lock(struct hy_buffer *buffer, u64 block)
{
	struct hy_shard *shard = hy_shard_of(buffer, block);

	mutex_lock(&shard->lock);
	return shard;
}

/* The newest version of @block, and the committed one in its chain. */
struct hy_version *hy_table_find(struct hy_shard *shard, u64 block);
struct hy_version *hy_committed_version(struct hy_version *newest);

/* What a read of the block sees: a version, one that stands for a range, or NULL. */
struct hy_version *hy_visible_version(struct hy_buffer *buffer, struct hy_shard *shard, u64 block);

/* Can the version give its whole block, with no read of the tier below? */
static inline bool hy_version_is_whole(const struct hy_version *version)
{
	return version->copy || hy_content_is_whole(&version->content);
}

/*
 * Reads a version into @data, which is not shard->spare; one that is not whole is
 * laid over what @data holds.  False if it is damaged.
 */
bool hy_version_load(struct hy_buffer *buffer, struct hy_shard *shard,
		     const struct hy_version *version, void *data);

/* A zeroed, uncommitted version that is in no index yet. */
struct hy_version *hy_version_alloc(struct hy_buffer *buffer, struct hy_shard *shard,
				    struct hy_grant *grant, u64 block);

/* Needs no lock, for a version that is in no index or list. */
void hy_version_free(struct hy_buffer *buffer, struct hy_version *version);
void hy_version_forget_content(struct hy_buffer *buffer, struct hy_version *version);

/* Makes @version its block's newest, in no list.  The one that was becomes ->older. */
void hy_table_push(struct hy_shard *shard, struct hy_version *version);

/* Makes it the oldest instead. */
void hy_table_append(struct hy_shard *shard, struct hy_version *version);
void hy_table_remove(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *version);

/* Puts @version in the open epoch.  Needs the gate. */
void hy_table_install(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *version,
		      unsigned int write_blocks);
bool hy_block_is_open(struct hy_buffer *buffer, u64 block);

void hy_version_set_stuck(struct hy_buffer *buffer, struct hy_version *version, bool stuck);

/*
 * Calls @visit, with the shard's lock, for the newest version of each block in
 * [@from, @to), in order, until it returns false.  It may remove that block's versions.
 */
typedef bool hy_visit_fn(struct hy_buffer *buffer, struct hy_shard *shard,
			 struct hy_version *newest, void *context);
void hy_table_sweep(struct hy_buffer *buffer, u64 from, u64 to, hy_visit_fn *visit, void *context);

/* space.c: reservations, clean versions and copies. */

/* Reserves all or nothing, reclaiming clean versions if need be.  Waits for no I/O. */
bool hy_grant_try(struct hy_buffer *buffer, struct hy_grant *grant, unsigned int frames,
		  unsigned int versions);
void hy_grant_return(struct hy_buffer *buffer, struct hy_grant *grant);

/* A copy of @data, if the bound allows.  @replaces says that another is about to go. */
void *hy_copy_make(struct hy_buffer *buffer, struct hy_shard *shard, const void *data,
		   bool replaces);
void hy_copy_free(struct hy_buffer *buffer, void *copy);

/* Says whether a write became pieces over the tier below, which earns copies their place. */
void hy_copies_note_write(struct hy_buffer *buffer, struct hy_shard *shard, bool fine);

/* A dirty version has left; @data, if not NULL, is its whole block.  Needs commit_lock. */
void hy_version_destaged(struct hy_buffer *buffer, struct hy_shard *shard,
			 struct hy_version *version, const void *data);
void hy_version_touch(struct hy_shard *shard, struct hy_version *version);

/* ranges.c */

/* The latest epoch, up to @up_to, of a range that covers @block; or 0. */
u64 hy_range_epoch(struct hy_buffer *buffer, u64 block, u64 up_to);
void hy_range_set(struct hy_buffer *buffer, unsigned int number, const struct hy_range *range);

/* Adds a range to the open epoch.  Needs the gate, exclusively, and a free number. */
void hy_range_open(struct hy_buffer *buffer, u64 block, u64 count, enum hy_base base);

/* Removes the committed and clean versions that a range hides.  Needs commit_lock. */
void hy_range_apply(struct hy_buffer *buffer, const struct hy_range *range);

/* The blocks of the ranges that could not leave: how many, and up to @max from @from on. */
u64 hy_ranges_stuck_blocks(struct hy_buffer *buffer);
unsigned int hy_ranges_list_stuck(struct hy_buffer *buffer, u64 from, u64 *blocks,
				  unsigned int max);

/* Copies range @number if it is in use.  An open one may be added at any time. */
bool hy_range_get(struct hy_buffer *buffer, unsigned int number, struct hy_range *range);

/* store.c: one block of a write.  Needs the gate; @part has no data in a clear. */
void hy_store_block(struct hy_buffer *buffer, struct hy_grant *grant, struct bio *bio,
		    struct bvec_iter part);

/* write.c */
void hy_buffer_write(struct hy_buffer *buffer, struct hy_request *request);
void hy_write_work(struct work_struct *work);

/* epoch.c.  Those that return -ENODEV do so once the buffer is detached. */

/* Joins the open epoch with @blocks, if that needs no waiting.  Then the gate is held. */
bool hy_epoch_try_join(struct hy_buffer *buffer, unsigned int blocks);

/*
 * Joins it, committing early if the blocks that @count_new() finds not yet in it
 * do not fit.  On success the gate is held exclusively.  Needs entry_lock.
 */
typedef unsigned int hy_count_fn(struct hy_buffer *buffer, const void *context);
int hy_epoch_join(struct hy_buffer *buffer, unsigned int blocks, hy_count_fn *count_new,
		  const void *context);

/* Waits until the destager may have made room.  Needs entry_lock. */
int hy_wait_for_room(struct hy_buffer *buffer, int seen_progress);
int hy_grant_wait(struct hy_buffer *buffer, struct hy_grant *grant, unsigned int frames,
		  unsigned int versions);
int hy_wait_until_settled(struct hy_buffer *buffer);
int hy_wait_until_gone(struct hy_buffer *buffer);	/* its log has failed; never 0 */
void hy_note_progress(struct hy_buffer *buffer);
blk_status_t hy_wait_status(struct hy_buffer *buffer, int r);

/* commit.c */

/* Needs commit_lock.  -EIO means that the commit is in DRAM alone. */
int hy_commit_locked(struct hy_buffer *buffer);

/* Returns once all earlier writes are durable, in the log or, failing that, below it. */
int hy_commit(struct hy_buffer *buffer);
int hy_force_commit(struct hy_buffer *buffer);

/* Ends a flush or a stored FUA write after a commit.  Safe in the map function. */
void hy_commit_request(struct hy_buffer *buffer, struct hy_request *request);
void hy_commit_work(struct work_struct *work);

/* log.c: all of it needs commit_lock. */

int hy_log_init(struct hy_buffer *buffer);
void hy_log_exit(struct hy_buffer *buffer);
u64 hy_log_bytes(const struct hy_super *super);

/* Carries on after a replay that left @live versions and ranges. */
void hy_log_resume(struct hy_buffer *buffer, const struct hy_replay *replay, u32 live);

static inline bool hy_log_failed(struct hy_buffer *buffer)
{
	return READ_ONCE(buffer->log.abandoned) || hy_device_failed(&buffer->member->device);
}

/* Can hy_log_commit() take so many entries, and so much data with them, without I/O? */
bool hy_log_has_room(struct hy_buffer *buffer, unsigned int entries, u64 data_bytes);

/*
 * One commit, of what @add_entries adds, if anything.  After an error it is called again,
 * and must add the same.  If the log has failed, the result says so, and the books are
 * kept anyway.
 */
typedef void hy_entries_fn(struct hy_buffer *buffer, void *context);
int hy_log_commit(struct hy_buffer *buffer, unsigned int entries, u64 data_bytes,
		  hy_entries_fn *add_entries, void *context);
void hy_log_add_version(struct hy_buffer *buffer, struct hy_version *version);
void hy_log_add_range(struct hy_buffer *buffer, unsigned int number, enum hy_entry_type type);
void hy_log_add_drop(struct hy_buffer *buffer, u64 block);

/* Before the first commit of a run.  Needs commit_lock. */
void hy_log_bury_torn_commit(struct hy_buffer *buffer);

/* An entry in @generation is no longer needed. */
void hy_log_forget(struct hy_buffer *buffer, u32 generation);

/* Records in the superblock how much of the log is needed, and frees the rest. */
void hy_log_checkpoint(struct hy_buffer *buffer);

/* Declares to all members that the log may hold only copies. */
void hy_log_arm(struct hy_buffer *buffer);

/* dax.c and record.c: how each medium stores a commit. */
int hy_dax_map(struct hy_buffer *buffer);
void hy_dax_unmap(struct hy_buffer *buffer);
void hy_dax_add(struct hy_buffer *buffer, const struct hy_entry *entry);
int hy_dax_commit(struct hy_buffer *buffer);
void hy_record_add(struct hy_buffer *buffer, struct hy_entry *entry);
blk_status_t hy_record_commit(struct hy_buffer *buffer);

/* Does the driver know of poison in the page at this offset of the member? */
bool hy_dax_is_poisoned(struct hy_buffer *buffer, u64 offset);

/* The log takes no more commits, and the buffer leaves.  Does not sleep. */
void hy_dax_abandon(struct hy_buffer *buffer);

/* recover.c */
int hy_buffer_recover(struct hy_buffer *buffer, char **error);

/* read.c */
void hy_buffer_read(struct hy_buffer *buffer, struct hy_request *request);

/* Reads at least @sectors of a block, as the volume has it now.  Waits for I/O. */
blk_status_t hy_buffer_read_block(struct hy_buffer *buffer, u64 block, void *data,
				  u8 sectors);

/* Before versions or a range are dropped. */
void hy_watches_notify(struct hy_buffer *buffer, u64 block, u64 count);

/* victims.c: if the log was on an SSD that has failed, says what it names.  Needs commit_lock. */
void hy_buffer_tell_cache(struct hy_buffer *buffer);

/* empty.c */
bool hy_buffer_is_unwanted(struct hy_buffer *buffer);

/* These need commit_lock. */
void hy_buffer_begin_leaving(struct hy_buffer *buffer);
bool hy_buffer_try_disarming(struct hy_buffer *buffer);

#endif
