/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Versions
 *
 * A write never changes stored data.  It makes a new version of each block that it touches.  So
 * a block has a chain of versions, from newest to oldest: that of the open epoch, those of the
 * epochs being committed, and the committed one.  Only the committed one is destaged.
 *
 * A version describes its block without help from older versions: it is some pieces laid over
 * a base.  If the base is HY_BASE_BELOW, then every older version has that base too, and the
 * pieces include all of theirs.  So destaging an older version changes only bytes that the newer
 * one covers.  Whether it is finished, half done or torn, it cannot spoil the newer one's base.
 *
 * The index of versions is split into shards, each with a lock and a tree.  So writers of
 * different regions share no lock, and we can still visit the blocks in order.  All versions are
 * allocated at the start, so that a write never needs memory.
 *
 * The holder of a shard's lock never waits for I/O or for memory.  So the map function may wait
 * for that lock.  A function that takes a shard needs its lock, and does not sleep.
 */
#ifndef HY_POOL_BUFFER_VERSIONS_H
#define HY_POOL_BUFFER_VERSIONS_H

#include <linux/hash.h>
#include <linux/rbtree.h>

#include "pool/buffer/frames.h"
#include "pool/buffer/heat.h"

#define HY_SHARD_BITS		6
#define HY_NR_SHARDS		BIT(HY_SHARD_BITS)
#define HY_REGION_SHIFT		6	/* the blocks of a region are all in one shard */

/* The epoch of everything that was found in the log at the start. */
#define HY_RECOVERED_EPOCH	1

/* A version goes through these in order, and may be freed in any of them. */
enum hy_version_state {
	HY_VERSION_UNCOMMITTED,		/* on a list of its epoch */
	HY_VERSION_DIRTY,		/* committed, and on its holding's dirty list */
	HY_VERSION_CLEAN,		/* destaged, and on its shard's clean or copies list */
};

enum hy_destaging {
	HY_STAYING,
	HY_PICKED,			/* it is in a batch */
	HY_PREDECESSOR_PICKED,		/* the version that it replaced is still in a batch */
};

/*
 * Under its shard's lock.  To make a version dirty, or to remove a dirty one, also takes
 * commit_lock.  So the holder of commit_lock may read the content of any but a clean version.
 */
struct hy_version {
	struct rb_node node;		/* only the newest version is in the tree */
	struct list_head list;
	struct list_head logged;	/* while it is dirty */
	struct hy_version *older;
	void *copy;			/* the whole block in DRAM, or NULL; see space.h */
	hy_block_t block;
	u64 epoch;
	u64 first_epoch;		/* while it is dirty: since when its block has been */
	struct hy_content content;
	u32 generation;			/* of its entry in the log */
	struct hy_heat heat;
	u8 state;			/* enum hy_version_state */
	u8 destaging;			/* enum hy_destaging */
	bool metadata : 1;
	bool kept_out : 1;		/* it should pass the SSD by; a crash forgets this */
	bool stuck : 1;			/* the last try to destage it failed */
};

struct hy_shard {
	struct mutex lock;		/* guards the shard, and the versions in it */
	struct rb_root tree;
	struct list_head clean;		/* versions with a frame; least recently used first */
	struct list_head copies;	/* clean versions with only a copy; likewise */
	void *block;			/* scratch: the block that is being read or written */
	void *spare;			/* scratch: what it is compared with */
	u32 frame_hint, version_hint;
	unsigned int copy_credit;	/* see space.h */
	unsigned int blind_writes;	/* counts small writes that were stored whole */
} ____cacheline_aligned_in_smp;

struct hy_versions {
	/* Constant. */
	struct hy_frames *frames;
	struct hy_version *all;
	void *scratch;

	/* The dirty versions, in the order of their entries in the log.  Under commit_lock. */
	struct list_head logged;

	/* No lock. */
	struct hy_allocator allocator ____cacheline_aligned_in_smp;
	atomic_t nr_copies;
	atomic_t reclaim_hand;		/* the shard that space.c last freed versions in */

	struct hy_shard shards[HY_NR_SHARDS];
};

/* The DRAM that hy_versions_init() takes. */
u64 hy_versions_bytes(u32 nr_frames);

/* These sleep.  hy_versions_exit() is safe on a zeroed structure, and after a failure. */
int hy_versions_init(struct hy_versions *versions, struct hy_frames *frames);
void hy_versions_exit(struct hy_versions *versions);

static inline struct hy_holding *hy_holding_of(struct hy_versions *versions, hy_block_t block)
{
	return &versions->frames->holdings[hy_block_volume(block)];
}

/* Locks the shard of @block, and returns it. */
static inline struct hy_shard *hy_shard_lock(struct hy_versions *versions, hy_block_t block)
{
	unsigned int number = hash_64(hy_block_nr(block) >> HY_REGION_SHIFT, HY_SHARD_BITS);

	mutex_lock(&versions->shards[number].lock);
	return &versions->shards[number];
}

/* The newest version of @block, or NULL. */
struct hy_version *hy_shard_find(struct hy_shard *shard, hy_block_t block);

/* Makes @version the newest of its block.  The one that was newest becomes its ->older. */
void hy_shard_push(struct hy_shard *shard, struct hy_version *version);

/* Makes @version the oldest of its block. */
void hy_shard_append(struct hy_shard *shard, struct hy_version *version);

/* If @version is clean, notes that it has been used. */
void hy_shard_touch(struct hy_shard *shard, struct hy_version *version);

/* The dirty version in the chain that starts at @newest, or NULL. */
struct hy_version *hy_version_committed(struct hy_version *newest);

/* Can the version give its whole block, without a read of the cache or the origin? */
static inline bool hy_version_is_whole(const struct hy_version *version)
{
	return version->copy || hy_content_is_whole(&version->content);
}

/* What a read of @block sees: its newest version, a stand-in for a range, or NULL. */
struct hy_version *hy_versions_visible(struct hy_versions *versions, struct hy_shard *shard,
				       hy_block_t block);

/*
 * Reads a version into @data, which must not be shard->spare.  If the version is not whole, its
 * pieces are laid over what @data holds.  Returns false if the version is damaged.
 */
bool hy_version_load(struct hy_versions *versions, struct hy_shard *shard,
		     const struct hy_version *version, void *data);

/* Returns an empty, uncommitted version that is in no tree or list yet. */
struct hy_version *hy_version_alloc(struct hy_versions *versions, struct hy_shard *shard,
				    struct hy_grant *grant, hy_block_t block);

/* Frees a version that is in no tree or list.  Only a dirty one needs a lock: commit_lock. */
void hy_version_free(struct hy_versions *versions, struct hy_version *version);

/* Frees the version's frame and fragment, and leaves it with no pieces over HY_BASE_BELOW. */
void hy_version_forget_content(struct hy_versions *versions, struct hy_version *version);

/* These need commit_lock too.  After the second, the caller changes the state or frees it. */
void hy_version_begin_dirty(struct hy_versions *versions, struct hy_version *version,
			    u64 first_epoch);
void hy_version_end_dirty(struct hy_versions *versions, struct hy_version *version);

/* Counts @change more versions of the volume of @block that are not clean. */
static inline void hy_versions_count(struct hy_versions *versions, hy_block_t block, int change)
{
	struct hy_holding *holding = hy_holding_of(versions, block);

	hy_holding_count(holding, &holding->versions, change);
}

void hy_version_set_stuck(struct hy_versions *versions, struct hy_version *version, bool stuck);

/*
 * Makes @version the newest of its block, as a part of @epoch.  It came in a write of
 * @write_blocks.  Returns true if it has replaced a version of the same epoch.
 */
bool hy_versions_install(struct hy_versions *versions, struct hy_shard *shard,
			 struct hy_version *version, u64 epoch, unsigned int write_blocks);

/* Takes @version out of its tree and its list, and frees it. */
void hy_versions_remove(struct hy_versions *versions, struct hy_shard *shard,
			struct hy_version *version);

/*
 * Calls @visit for the newest version of each block from @from up to but not including @to, in
 * order, until it returns false.  @visit runs under the shard's lock, and may remove that block's
 * versions.  The caller holds no shard's lock.  May sleep.
 */
typedef bool hy_visit_fn(struct hy_versions *versions, struct hy_shard *shard,
			 struct hy_version *newest, void *context);
void hy_versions_visit(struct hy_versions *versions, hy_block_t from, hy_block_t to,
		       hy_visit_fn *visit, void *context);

#endif
