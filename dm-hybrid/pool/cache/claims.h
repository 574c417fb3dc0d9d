/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whoever wants to put a block in the cache first claims a cell for it, then writes the cell,
 * and then publishes it.  This is where the policy is asked whether the block deserves a cell.
 * A reader that finds a claimed cell may wait here until the cell is published.
 */
#ifndef HY_POOL_CACHE_CLAIMS_H
#define HY_POOL_CACHE_CLAIMS_H

#include "pool/cache/cells.h"
#include "pool/cache/ssd.h"

/* Those of one volume. */
struct hy_claims {
	/* Constant. */
	struct hy_cells *cells;
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	struct hy_ssd *ssd;

	/* Lists of struct hy_waiter, under the cells' lock. */
	struct list_head waiting, resumed;

	/* A resumed reader may wait for a bio that the tenant's queue frees, so not that one. */
	struct workqueue_struct *resume_queue;
	struct work_struct resume_work;
};

/* One request's use of the cache.  It lets the policy hear of each line only once. */
struct hy_reference {
	unsigned int flags;		/* HY_REF_* */
	bool sequential;		/* the request is part of a stream */

	/* Private, and zero at first. */
	bool touched;
	bool repeated;			/* ->line has missed, and was read lately */
	u64 line;
	enum hy_verdict verdict;
};

struct hy_waiter {
	/* Runs in a worker thread when the claim has ended. */
	void (*resume)(struct hy_waiter *waiter);

	/* Private. */
	struct list_head list;
	hy_block_t block;
};

/* These sleep.  hy_claims_exit() is safe after a failure. */
int hy_claims_init(struct hy_claims *claims, struct hy_cells *cells, struct hy_ssd *ssd,
		   struct hy_monitor *monitor, const struct hy_settings *settings);
void hy_claims_exit(struct hy_claims *claims);

/* The caller does not hold the cells' lock.  These do not sleep. */

/* If @block is being filled, queues @waiter and returns true. */
bool hy_claims_wait(struct hy_claims *claims, hy_block_t block, struct hy_waiter *waiter);

/* These do not sleep, and the caller may hold the cells' lock or not. */

/* Should @bio be served, but leave no mark on the cache? */
static inline bool hy_claims_keep_out(const struct hy_claims *claims, const struct bio *bio)
{
	return hy_bio_is_idle(bio) ||
	       hy_setting(claims->settings, HY_KEY_ADMISSION) == HY_ADMIT_NONE;
}

/* The HY_REF_* flags for @request. */
static inline unsigned int hy_claims_flags(const struct hy_claims *claims,
					   const struct hy_request *request)
{
	return (request->metadata ? HY_REF_META : 0) |
	       (op_is_write(bio_op(request->bio)) ? HY_REF_WRITE : 0) |
	       (hy_claims_keep_out(claims, request->bio) ? HY_REF_IDLE : 0);
}

/* Counts and traces that @block was not admitted. */
void hy_claims_note_rejection(struct hy_claims *claims, hy_block_t block, enum hy_verdict verdict);

/* Tells the policy of a use of @block, which is in @cell. */
void hy_claims_touch(struct hy_claims *claims, struct hy_reference *reference, hy_block_t block,
		     hy_cell_t cell);

/* The caller holds the cells' lock. */

/*
 * Claims the cell for the block of @io if the cell is in one of @states, which are evictable.
 * If they include HY_CELL_EMPTY, the policy may give the block's line a slot.  On success this
 * does hy_claims_aim().
 */
bool hy_claims_take(struct hy_claims *claims, struct hy_reference *reference, struct hy_io *io,
		    unsigned long states);

/* Gives @io the flag HY_IO_CACHE, and the claimed @cell unless its data will go to a new one. */
void hy_claims_aim(struct hy_claims *claims, struct hy_io *io, hy_cell_t cell);

/* Tells the policy how much of the write budget is gone.  Call it now and then before claims. */
void hy_claims_review_budget(struct hy_claims *claims);

/*
 * Ends a claim.  @state is what the cell becomes if it now holds the data of @io, or else
 * HY_CELL_EMPTY.  Returns false, and empties the cell, if a write has cancelled the claim.
 */
bool hy_claims_publish(struct hy_claims *claims, const struct hy_io *io, enum hy_cell_state state);

#endif
