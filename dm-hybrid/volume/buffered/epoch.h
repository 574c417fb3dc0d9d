/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Epochs
 *
 * An epoch is all of a volume's writes between two commits.  After a crash, either all of them
 * are there or none is.  One epoch is open at a time, and new writes join it.
 *
 * A writer holds the gate, shared, from when it joins the open epoch until all its blocks are
 * stored.  A commit takes the gate exclusively to close the epoch, so it never splits a write.
 * The holder of the gate never waits for I/O or for memory.  So the map function may wait for it.
 *
 * An epoch is ended early only if it has outgrown atomic_bytes.  In a pool it may grow further,
 * for as long as the volume has the room that makes that safe: see hy_atomic_blocks().
 *
 * Lock order: the room's entry_lock, join_lock, the log's commit_lock, the gate, one shard's lock.
 */
#ifndef HY_VOLUME_BUFFERED_EPOCH_H
#define HY_VOLUME_BUFFERED_EPOCH_H

#include "volume/buffered/gate.h"
#include "volume/buffered/room.h"

/* The open epoch's versions in one shard.  Under that shard's lock, or the exclusive gate. */
struct hy_open_list {
	struct list_head versions;
} ____cacheline_aligned_in_smp;

struct hy_epochs {
	/* Constant. */
	struct hy_buffer *buffer;
	struct hy_room *room;
	struct hy_callback *on_first_write;	/* of an epoch; it does not sleep */
	struct hy_holding *holding;
	u32 atomic_blocks;		/* that an epoch may always have */
	struct hy_callback shut;

	struct hy_gate gate;

	/* These change under the exclusive gate. */
	u64 number;			/* of the open epoch */
	unsigned int nr_ranges;		/* in it */
	u32 max_blocks;			/* that it may have; may be read without the gate */

	/* Those who have to wait for an epoch join it one at a time, holding this. */
	struct mutex join_lock;
	bool spoken_for;		/* its holder is to be first in the next epoch */

	/* These change under the shared gate too. */
	struct hy_stock left;		/* the blocks that the open epoch can still take */
	atomic64_t since;		/* when its first write came, or HY_NEVER */
	DECLARE_BITMAP(open_shards, HY_NR_SHARDS);
	struct hy_open_list open[HY_NR_SHARDS];
};

/* An epoch that has been closed, and is being committed. */
struct hy_closed_epoch {
	u64 number;
	u64 since;
	struct list_head versions;
	unsigned int nr_blocks, nr_ranges;
};

/* These sleep.  hy_epochs_exit() is safe after a failure. */
int hy_epochs_init(struct hy_epochs *epochs, struct hy_room *room,
		   struct hy_callback *on_first_write);
void hy_epochs_exit(struct hy_epochs *epochs);

/* Joins the open epoch with @blocks, if that needs no waiting.  Then the gate is held shared. */
bool hy_epochs_try_join(struct hy_epochs *epochs, unsigned int blocks);

/* These need the gate. */

/* Puts @version in the open epoch.  It came in a write of @write_blocks.  Needs its shard too. */
void hy_epochs_add_version(struct hy_epochs *epochs, struct hy_shard *shard,
			   struct hy_version *version, unsigned int write_blocks);

/* Does the open epoch have a version of @block?  Takes the shard's lock. */
bool hy_epochs_has_block(struct hy_epochs *epochs, hy_block_t block);

/* These need the gate exclusively. */

/* The blocks in the open epoch.  This one may also be called while the buffer is not open. */
static inline unsigned int hy_epochs_nr_blocks(struct hy_epochs *epochs)
{
	return epochs->max_blocks - hy_stock_gather(&epochs->left);
}

/* Fits ->max_blocks to the volume's room.  Needs commit_lock too, unless the buffer is open. */
void hy_epochs_refit(struct hy_epochs *epochs);

/* With @merge, a range of the open epoch that this one continues is extended instead. */
void hy_epochs_add_range(struct hy_epochs *epochs, struct hy_grant *grant, hy_block_t block,
			 u64 count, enum hy_base base, bool merge);

/* Moves the open epoch's contents to @closed, and opens the next one. */
void hy_epochs_close(struct hy_epochs *epochs, struct hy_closed_epoch *closed);

/* These need commit_lock, and take the gate. */

/* Changes the buffer's state while no writer is in an epoch, and wakes those that wait. */
void hy_epochs_move_buffer(struct hy_epochs *epochs, enum hy_buffer_state state);

/* If the buffer is in service, shuts writers out and has the destager empty it. */
void hy_epochs_begin_leaving(struct hy_epochs *epochs);

/* Does hy_log_commit() and, if that fails, hy_buffer_shut(). */
int hy_epochs_log(struct hy_epochs *epochs, unsigned int entries, u64 data_bytes,
		  hy_entries_fn *add_entries, void *context);

#endif
