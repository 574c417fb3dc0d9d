/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The buffer holds written blocks, and the log that makes them durable.  It does not decide
 * when to commit or to destage.  volume/buffered/ and volume/destage/ do.
 *
 * Lock order: the log's commit_lock, one shard's lock, the spinlocks.
 */
#ifndef HY_POOL_BUFFER_BUFFER_H
#define HY_POOL_BUFFER_BUFFER_H

#include "pool/buffer/places.h"
#include "pool/buffer/space.h"
#include "pool/buffer/state.h"
#include "pool/buffer/watch.h"
#include "pool/cache/cache.h"

struct hy_buffer {
	/* Constant. */
	struct hy_cache *cache;		/* where the bases of versions may be */
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	struct hy_callback add_live;
	struct hy_pmem pmem;

	enum hy_buffer_state state;	/* changes under commit_lock */

	/* Each of these has its own locks. */
	struct hy_frames frames;
	struct hy_places places;
	struct hy_versions versions;
	struct hy_space space;
	struct hy_ranges ranges;
	struct hy_watches watches;
	struct hy_log log;

	/* Under commit_lock. */
	struct list_head dirty;		/* versions; the least recently written first */
	u32 clock;			/* counts committed blocks; may be read without the lock */
};

/* The DRAM that a buffer takes, without the copies, which come and go. */
u64 hy_buffer_dram_bytes(const struct hy_super *super);

/* These sleep.  The new buffer is empty until hy_buffer_restore(). */
struct hy_buffer *hy_buffer_create(struct hy_members *members, struct hy_member *member,
				   struct hy_cache *cache, char **error);
void hy_buffer_destroy(struct hy_buffer *buffer);

/* These need no lock, and are safe in any context. */

static inline enum hy_buffer_state hy_buffer_state(const struct hy_buffer *buffer)
{
	/* Pairs with hy_buffer_state_move(). */
	return smp_load_acquire(&buffer->state);
}

static inline enum hy_tier_state hy_buffer_tier_state(const struct hy_buffer *buffer)
{
	return hy_buffer_state_tier(hy_buffer_state(buffer));
}

static inline bool hy_buffer_is_leaving(const struct hy_buffer *buffer)
{
	return hy_buffer_tier_state(buffer) == HY_TIER_LEAVING;
}

/*
 * Both the SSD and the log have failed, and the cache has not been told which blocks the log
 * names.  Then no version may be dropped until the SSD has left.
 */
static inline bool hy_buffer_is_held_up(struct hy_buffer *buffer)
{
	return hy_ssd_is_stranded(&buffer->cache->ssd) && hy_log_failed(&buffer->log) &&
	       !hy_stranded_knows_log(&buffer->cache->stranded);
}

struct hy_buffer_status {
	enum hy_tier_state state;
	enum hy_medium medium;
	bool failed;		/* its log takes no more commits */
	u64 bytes, dirty_bytes, stuck;
	u64 dram_bytes;
};

void hy_buffer_status(struct hy_buffer *buffer, struct hy_buffer_status *status);

/*
 * Lists in order the lowest @max blocks from @from on that cannot be destaged, and returns how
 * many it found.  @blocks must have room for 2 * @max.  Sleeps.
 */
unsigned int hy_buffer_list_stuck(struct hy_buffer *buffer, hy_block_t from, hy_block_t *blocks,
				  unsigned int max);

/* The rest needs commit_lock. */

/* The caller of a move into or out of HY_BUFFER_OPEN also keeps writers out. */
static inline void hy_buffer_move(struct hy_buffer *buffer, enum hy_buffer_state state)
{
	lockdep_assert_held(&buffer->log.commit_lock);
	WARN_ON_ONCE(state == HY_BUFFER_OPEN && !hy_log_is_armed(&buffer->log));
	WARN_ON_ONCE(state == HY_BUFFER_UNLOGGED && !hy_log_failed(&buffer->log));
	WARN_ON_ONCE(state == HY_BUFFER_DETACHED && !list_empty(&buffer->dirty));
	hy_buffer_state_move(&buffer->state, state);
}

/* These add an entry to the log's commit.  They are for its add_entries callback. */
void hy_buffer_log_version(struct hy_buffer *buffer, struct hy_version *version);
void hy_buffer_log_range(struct hy_buffer *buffer, unsigned int number, struct hy_range *range,
			 enum hy_entry_type type);
void hy_buffer_log_drop(struct hy_buffer *buffer, hy_block_t block);

/* After its commit, makes @version dirty and frees the version that it replaces. */
void hy_buffer_apply_version(struct hy_buffer *buffer, struct hy_version *version);

/* After its commit, frees the versions that range @number hides. */
void hy_buffer_apply_range(struct hy_buffer *buffer, unsigned int number);

#endif
