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
#include "pool/buffer/watch.h"

struct hy_buffer {
	/* Constant. */
	struct hy_cache *cache;		/* where the bases of versions may be */
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	struct hy_callback add_live;
	struct hy_pmem pmem;
	struct hy_holding *holdings;	/* one for each seat */
	unsigned int nr_holdings;

	/* Each of these has its own locks. */
	struct hy_frames frames;
	struct hy_places places;
	struct hy_versions versions;
	struct hy_space space;
	struct hy_watches watches;
	struct hy_log log;
};

/* The DRAM that a buffer takes, without the copies, which come and go. */
u64 hy_buffer_dram_bytes(const struct hy_super *super);

/* These sleep.  The new buffer is empty until hy_buffer_restore(). */
struct hy_buffer *hy_buffer_create(struct hy_members *members, struct hy_member *member,
				   struct hy_cache *cache, char **error);
void hy_buffer_destroy(struct hy_buffer *buffer);

/* These two take commit_lock, and are for a volume that is not running. */

/* The volume is being loaded.  Its origin may have changed, so its clean versions go. */
void hy_buffer_rejoin(struct hy_buffer *buffer, struct hy_holding *holding);

/*
 * Sets a reservation aside if it is larger than the volume's, and waits a while for the others to
 * leave that room.  After a false, the caller sets the old one again.
 */
bool hy_buffer_make_room(struct hy_buffer *buffer, struct hy_holding *holding, u32 atomic_blocks);

/* Frees all that the volume has.  The caller has made sure that no replay will bring it back. */
void hy_buffer_forget(struct hy_buffer *buffer, struct hy_holding *holding);

/* These need no lock, and are safe in any context. */

/*
 * Both the SSD and the log have failed, and the cache has not been told which blocks the log
 * names.  Then no version may be dropped until the volume has left the SSD.
 */
static inline bool hy_buffer_is_held_up(struct hy_buffer *buffer, struct hy_tenant *tenant)
{
	return hy_tenant_is_stranded(tenant) && hy_log_failed(&buffer->log) &&
	       !hy_stranded_knows_log(&tenant->stranded);
}

struct hy_buffer_status {
	enum hy_tier_state state;
	enum hy_medium medium;
	bool failed;		/* its log takes no more commits */
	u64 bytes, dirty_bytes, stuck;
	u64 dram_bytes;
};

/* For one @holding, or with NULL for the whole buffer. */
void hy_buffer_status(struct hy_buffer *buffer, struct hy_holding *holding,
		      struct hy_buffer_status *status);

/*
 * Lists in order the lowest @max blocks of a volume from @from on that cannot be destaged, and
 * returns how many it found.  @blocks must have room for 2 * @max.  Sleeps.
 */
unsigned int hy_buffer_list_stuck(struct hy_buffer *buffer, hy_block_t from, hy_block_t *blocks,
				  unsigned int max);

/* The rest needs commit_lock. */

/* The caller of a move into or out of HY_BUFFER_OPEN also keeps writers out. */
static inline void hy_buffer_move(struct hy_buffer *buffer, struct hy_holding *holding,
				  enum hy_buffer_state state)
{
	lockdep_assert_held(&buffer->log.commit_lock);
	WARN_ON_ONCE(state == HY_BUFFER_OPEN && !hy_log_is_armed_for(&buffer->log, holding->id));
	WARN_ON_ONCE(state == HY_BUFFER_UNLOGGED && !hy_log_failed(&buffer->log));
	WARN_ON_ONCE(state == HY_BUFFER_DETACHED && !list_empty(&holding->dirty));
	hy_buffer_state_move(&holding->state, state);
}

/*
 * The log has failed, and the caller is about to free frames that it still names.  No writer may
 * reuse them, so this has each running volume shut its writers out.
 */
void hy_buffer_shut(struct hy_buffer *buffer);

/* Range @number of the holding is no longer needed, in the log or in the buffer. */
void hy_buffer_free_range(struct hy_buffer *buffer, struct hy_holding *holding,
			  unsigned int number);

/* These add an entry to the log's commit.  They are for its add_entries callback. */
void hy_buffer_log_version(struct hy_buffer *buffer, struct hy_version *version);
void hy_buffer_log_range(struct hy_buffer *buffer, unsigned int number, struct hy_range *range,
			 enum hy_entry_type type);
void hy_buffer_log_drop(struct hy_buffer *buffer, hy_block_t block);

/* After its commit, makes @version dirty and frees the version that it replaces. */
void hy_buffer_apply_version(struct hy_buffer *buffer, struct hy_version *version);

/* After its commit, frees the versions that range @number hides. */
void hy_buffer_apply_range(struct hy_buffer *buffer, struct hy_holding *holding,
			   unsigned int number);

#endif
