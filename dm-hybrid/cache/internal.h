/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: How the cache orders things
 *
 * There is no lock on a block.  The state of its cell does that job:
 *
 * - A hit takes no lock at all.  It reads the cell, then checks the data against
 *   the entry as it is by then.  If anything has moved, it starts again.
 * - A fill claims its cell before it reads the origin.  Every write to the origin
 *   cancels the claims that it finds when it completes.  So whichever way the two
 *   race, old data is never published after the write has been acknowledged.
 * - The cleaner and a batch each mark a dirty cell before they write its block to
 *   the origin, and pass over the other's mark.  So an old version never lands last.
 * - A cell that the on-media map calls dirty is not reused until a commit of the
 *   map says otherwise.
 *
 * Lock order: clean_lock, map_lock, members->lock, lock.
 */
#ifndef HY_CACHE_INTERNAL_H
#define HY_CACHE_INTERNAL_H

#include <linux/mempool.h>
#include <linux/seqlock.h>
#include <linux/wait.h>

#include "cache.h"
#include "policy.h"
#include "stream.h"

#define HY_NO_CELL		U64_MAX
#define HY_NR_CELL_STATES	(HY_CELL_LOST + 1)
#define HY_MAX_FILL_BLOCKS	256U
#define HY_MAP_IOS		64
#define HY_RESERVED_WINDOW	HY_URGENT_BLOCKS

/* Sets of cell states. */
#define HY_CELLS_DIRTY	(BIT(HY_CELL_DIRTY) | BIT(HY_CELL_CLEANING) | BIT(HY_CELL_REPLACING))
#define HY_CELLS_CLEAN	(BIT(HY_CELL_CLEAN) | BIT(HY_CELL_UNPROVEN) | BIT(HY_CELL_CLEANED))
#define HY_CELLS_ONLY_COPY	(HY_CELLS_DIRTY | BIT(HY_CELL_LOST))
/* The on-media map may call these dirty. */
#define HY_CELLS_UNSETTLED	(HY_CELLS_ONLY_COPY | BIT(HY_CELL_SUPERSEDED) | \
				 BIT(HY_CELL_RETIRED) | BIT(HY_CELL_CLEANED))

struct hy_map {
	unsigned long *changed;		/* pages; under cache->lock */
	u32 nr_changed;
	unsigned long changes;		/* cells changed since the last commit */

	/* Under map_lock. */
	unsigned long *writing;		/* the pages of the commit in progress */
	u64 *writes;			/* each page's write count */
	u64 total_writes;
	u32 pages_used;
	unsigned long committed_at;	/* jiffies */
	void *reserve;
	struct hy_io ios[HY_MAP_IOS];
};

/* All of it belongs to the cleaner's work item. */
struct hy_cleaner {
	struct workqueue_struct *queue;
	struct delayed_work work;

	u64 cursor;			/* the sweep goes on from this block */
	u64 *window;			/* the next dirty blocks, in order */
	unsigned int window_size, window_next, window_end;
	u64 reserved_window[2 * HY_RESERVED_WINDOW];

	u64 cleaned, failed;		/* in this sweep */
	unsigned int futile_rounds;
	unsigned int request;		/* the last of ->empty_requests that it has seen */
	bool pressed;			/* between the two marks of dirtiness */
	unsigned long paused_at, pause;	/* jiffies */

	/* The map as it was at the last look. */
	unsigned long seen_at, seen_changes;
	u64 seen_lost;
};

struct hy_cache_health {
	atomic64_t bad_blocks;
	atomic_t doubts;		/* clean copies that met a path error */
	u64 suspect;			/* the cell that met the latest */
	unsigned int reported;		/* as sick */

	/* The rest belongs to the work item. */
	struct delayed_work work;
	bool watching, answered;
	unsigned long deadline;
};

struct hy_ghosts {
	unsigned long *bits;
	bool any;
};

/* All under cache->lock. */
struct hy_stranded {
	struct hy_ghosts ghosts[2];	/* new ones, and those of the commit in progress */
	unsigned int ghost_bits;
	u64 *logged;			/* ascending */
	unsigned int nr_logged;
};

struct hy_cache {
	struct hy_core *core;
	struct hy_member *member;
	struct hy_device *device;	/* the member's */
	bool indexed;			/* there is, or was, an SSD */
	bool needs_aligned_pages;	/* its sectors are larger than a segment may be */
	bool doubted;			/* the map does not yet say which cells are unproven */

	/* Guards the index, the policy, the streams and the next six fields. */
	seqlock_t lock;
	u64 nr_in_state[HY_NR_CELL_STATES];	/* but for HY_CELL_EMPTY */
	u32 dirty_slots;
	unsigned int rewrites;		/* moves whenever a cell becomes dirty */
	enum hy_tier_state state;
	enum hy_drain drain;
	unsigned int empty_requests;	/* drains and detaches so far */
	struct hy_index index;
	struct hy_policy policy;
	struct hy_streams streams;
	struct hy_stranded stranded;

	/* Held to commit the map, and to make any change that a commit is to record. */
	struct mutex map_lock;
	struct hy_map map;
	unsigned int dirtying_batches;

	/* Held by whoever but a batch takes dirty blocks to the origin, or overwrites them. */
	struct mutex clean_lock;
	void *clean_reserve;
	struct hy_cleaner cleaner;

	struct hy_cache_health health;

	/* Hints between the cleaner and the rest, with no lock. */
	bool running;
	bool starved;			/* a batch is waiting for room */
	unsigned long stuck;		/* blocks that the last sweep could not clean */
	unsigned long foreground_at;	/* jiffies: a request last went to the origin */
	unsigned long streamed_at;	/* jiffies: a batch last sent it a stream */
	unsigned int rounds;		/* of cleaning, so far */
	wait_queue_head_t wait;		/* for rounds, and for fill_blocks to reach 0 */

	/* Reads that wait for a fill; the lists are under the lock. */
	struct list_head waiting, resumed;
	struct work_struct resume_work;
	struct workqueue_struct *resume_queue;	/* its work waits for pieces, which ->queue frees */

	unsigned int failed_flushes;	/* of the origin's, those that writers have been told of */
	atomic_t fill_blocks;		/* in flight */
	struct workqueue_struct *queue;	/* fills, and requests that must wait */

	/*
	 * For pieces and fills: all that the map function submits.  It holds its bios back
	 * until it returns, and a rescuer frees only those of its own set.
	 */
	struct bio_set bios;
	mempool_t blocks;
};

/* cells.c */

struct hy_cell {
	u64 number;			/* HY_NO_CELL if the line is in no slot */
	enum hy_cell_state state;
	u32 checksum;
};

static inline bool hy_cell_is(const struct hy_cell *cell, unsigned long states)
{
	return BIT(cell->state) & states;
}

/* A flush of the origin has failed, and no writer's flush has reported it yet. */
static inline bool hy_cache_has_untold_failure(struct hy_cache *cache)
{
	return READ_ONCE(cache->core->origin.failed_flushes) != READ_ONCE(cache->failed_flushes);
}

/* May the cache be given data, and are its clean copies of use? */
static inline bool hy_cache_works(struct hy_cache *cache)
{
	return READ_ONCE(cache->state) == HY_TIER_ACTIVE && !hy_device_failed(cache->device);
}

static inline bool hy_cell_is_readable(struct hy_cache *cache, const struct hy_cell *cell)
{
	return hy_cell_is(cell, HY_CELLS_DIRTY) ||
	       (hy_cell_is(cell, HY_CELLS_CLEAN) && hy_cache_works(cache));
}

static inline u64 hy_cell_place(struct hy_cache *cache, u64 cell)
{
	return cache->member->super.data_start + cell;
}

static inline u64 hy_place_cell(struct hy_cache *cache, u64 place)
{
	return place - cache->member->super.data_start;
}

static inline u32 hy_cache_checksum(struct hy_cache *cache, u64 block, u32 data_checksum)
{
	return hy_cell_checksum(cache->member->super.id, block, data_checksum);
}

/* These take the lock or need none, and are safe in any context. */
struct hy_cell hy_cell_lookup(struct hy_cache *cache, u64 block);
u64 hy_cells_count(struct hy_cache *cache, unsigned long states);
unsigned int hy_dirty_percent(struct hy_cache *cache);
bool hy_cells_change(struct hy_cache *cache, u64 cell, enum hy_cell_state from,
		     enum hy_cell_state to);

/* These need the lock. */
struct hy_cell hy_cell_find(struct hy_cache *cache, u64 block);
u64 hy_cell_block(struct hy_cache *cache, u64 cell);
void hy_cell_set_state(struct hy_cache *cache, u64 cell, enum hy_cell_state state);
void hy_cell_set(struct hy_cache *cache, u64 cell, enum hy_cell_state state, u32 checksum);
void hy_slot_evict(struct hy_cache *cache, u32 slot);

/* So that the policy hears of each line once, however many of its blocks are touched. */
struct hy_reference {
	unsigned int flags;		/* HY_REF_* */
	bool sequential;
	bool touched;
	u64 line;
	enum hy_verdict verdict;
};

void hy_note_rejection(struct hy_cache *cache, u64 block, enum hy_verdict verdict);

/* Tells the policy of a use of @block, which is in @cell.  Needs no lock. */
void hy_cell_touch(struct hy_cache *cache, struct hy_reference *reference, u64 block, u64 cell);

/*
 * Claims the cell of @io, for HY_IO_CACHE, if its state is in @states; among them
 * HY_CELL_EMPTY lets the policy give the line a slot.  Needs the lock.
 */
bool hy_cell_claim(struct hy_cache *cache, struct hy_reference *reference, struct hy_io *io,
		   unsigned long states);

/* Which states hy_cell_claim() takes for a write that goes to the origin. */
unsigned long hy_write_policy_states(struct hy_cache *cache);

/*
 * Ends a claim: with @state if the cell holds the data of @io, else with
 * HY_CELL_EMPTY.  Returns false if a write has overtaken it.  Needs the lock.
 */
bool hy_cell_publish(struct hy_cache *cache, const struct hy_io *io, enum hy_cell_state state);

/*
 * @sectors of @block have been written on the origin.  With @durable, which needs
 * map_lock too, that also does away with an only copy.  Needs the lock.
 */
void hy_cell_overwritten(struct hy_cache *cache, u64 block, u8 sectors, bool durable);

/* The same for a range.  It takes the lock, and with @may_sleep it may be huge. */
void hy_cells_overwritten(struct hy_cache *cache, sector_t sector, sector_t count, bool durable,
			  bool may_sleep);

/* As hy_cache_list_lost(), for the cells in @states. */
unsigned int hy_cells_collect(struct hy_cache *cache, unsigned long states, u64 from, u64 *blocks,
			      unsigned int max);

/* piece.c: a part of a request, sent to one device in the caller's own pages. */

struct hy_piece {
	struct hy_cache *cache;
	struct hy_request *request;
	struct bvec_iter part;
	union {
		u64 cell;		/* of a hit */
		s64 writes;		/* of a flush: the origin's count before it */
	};
	struct work_struct work;
	struct bio bio;
};

/* The flags of a request that the I/O on its behalf keeps. */
#define HY_INHERITED_FLAGS (REQ_SYNC | REQ_IDLE | REQ_META | REQ_PRIO | REQ_SWAP | REQ_FUA | \
			    REQ_PREFLUSH)

struct hy_piece *hy_piece_alloc(struct hy_cache *cache, struct hy_request *request,
				struct bvec_iter part, struct hy_device *device);
void hy_piece_submit(struct hy_piece *piece, sector_t sector, bio_end_io_t *end_io);

/* Sends the part to the origin, also a second time, and waits for it. */
blk_status_t hy_piece_transfer(struct hy_piece *piece);
void hy_piece_defer(struct hy_piece *piece, work_func_t func);
void hy_piece_end(struct hy_piece *piece, blk_status_t status);
void hy_trace_remap(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part);

/* read.c */
void hy_read_origin(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part);

/* After the origin has failed a miss.  Waits. */
blk_status_t hy_read_again(struct hy_cache *cache, struct bio *bio, struct bvec_iter part);

/* The claim on @cell ends.  Needs the lock. */
void hy_resume_readers(struct hy_cache *cache, u64 cell);
void hy_resume_work(struct work_struct *work);

/* fill.c: false means that the part is still the caller's to send to the origin. */
bool hy_fill_miss(struct hy_cache *cache, struct hy_request *request, struct bvec_iter part);
bool hy_fill_write(struct hy_cache *cache, struct hy_request *request);

/* health.c: but for the first two, these are safe in any context. */
void hy_health_init(struct hy_cache *cache);
void hy_health_stop(struct hy_cache *cache);
void hy_health_note_bad_block(struct hy_cache *cache);

/* A read of @cell has met a path error.  With @doubt it counts as bad, unless that passes. */
void hy_health_suspect(struct hy_cache *cache, u64 cell, bool doubt);
u64 hy_health_bad_blocks(struct hy_cache *cache);
bool hy_health_is_sick(struct hy_cache *cache);

/* stranded.c */
u64 hy_stranded_bytes(const struct hy_super *super);
int hy_stranded_init(struct hy_cache *cache);
void hy_stranded_exit(struct hy_cache *cache);

/* These need the lock.  The last is only for a commit that has succeeded. */
void hy_ghosts_add(struct hy_cache *cache, u64 block);
void hy_ghosts_add_all(struct hy_cache *cache);
void hy_ghosts_begin_commit(struct hy_cache *cache);
void hy_ghosts_end_commit(struct hy_cache *cache);

/* May a request, or a block of a batch, be written to the origin of a stranded cache? */
bool hy_stranded_allows(struct hy_cache *cache, const struct bvec_iter *part);
bool hy_stranded_allows_io(struct hy_cache *cache, const struct hy_io *io);

/* What the others get: BLK_STS_AGAIN while the SSD may yet be emptied, 0 once it has left. */
blk_status_t hy_stranded_refusal(struct hy_cache *cache);

/* map.c */
u64 hy_map_bytes(const struct hy_super *super);
int hy_map_init(struct hy_cache *cache);
void hy_map_exit(struct hy_cache *cache);
void hy_map_mark(struct hy_cache *cache, u64 cell);	/* needs the lock */
void hy_map_mark_all(struct hy_cache *cache);

/* Makes the index durable, and frees the cells that waited for that.  Needs map_lock. */
int hy_map_commit(struct hy_cache *cache);

/* load.c */
int hy_map_load(struct hy_cache *cache, char **error);

/* cleaner.c */
void hy_cleaner_work(struct work_struct *work);
void hy_cleaner_stop(struct hy_cache *cache);

/* There may be work for it in a while.  Safe in any context. */
void hy_cleaner_nudge(struct hy_cache *cache);

/* An only copy cannot be read.  Says so, and has the others taken off the SSD. */
void hy_cleaner_note_unreadable(struct hy_cache *cache);

/* These need clean_lock. */
int hy_clean_block(struct hy_cache *cache, u64 block);
void hy_cache_try_leaving(struct hy_cache *cache);

/* Clears HY_VOLUME_CACHE_DIRTY if the map allows. */
void hy_cache_try_declaring_clean(struct hy_cache *cache);

#endif
