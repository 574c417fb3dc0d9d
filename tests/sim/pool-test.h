/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Steps that the tests of pools share.  A configuration names the pool's members.  With one of
 * WRITE_BACK its volumes may be write-back, and CACHE_THROUGH is a pool without a log.
 */
#ifndef SIM_POOL_TEST_H
#define SIM_POOL_TEST_H

#include "inspect.h"
#include "pool.h"
#include "test.h"

/* The pool has no volumes yet.  Unless the setup names a placement, it gets the round's. */
struct machine *start_empty_pool(struct setup setup);

/* A volume of plain shape with the next id, write-back if the pool allows.  It has not joined. */
struct machine *add_plain(struct machine *pool, u32 origin_blocks, const char *options);

/*
 * Small devices, and @nr running volumes that reserve equal parts of the whole buffer, unless the
 * @options have atomic_bytes.  Those go to the pool or to each volume, as they belong.
 */
struct machine *start_plain_pool(enum config config, unsigned int nr, u32 origin_blocks,
				 const char *options);

/* Two to four volumes, of any shapes, ids, modes and settings. */
struct machine *start_random_pool(enum config config);
void add_random(struct machine *pool);

enum churn {
	STEADY,		/* no table changes, but the pool's own device is suspended and reloaded */
	RELOADS,	/* the volumes grow, change their modes, and now and then leave or join */
	STOPS,		/* they stop, some for good or for long, and start or join */
	CHURN,		/* all of that, often */
};

/* A random history for each volume, all at once.  Volumes that are yet to be checked stay out. */
void run_pool(struct machine *pool, unsigned int nr_actions, enum churn churn);

/* A job: such a history of one volume, with no change of its table. */
void use_steadily(struct machine *volume);

void expect_no_harm_in(struct machine *pool);

/* Starts the volumes that are stopped, does finish() to each, and stops the pool. */
void finish_pool(struct machine *pool);

/* Stops the pool and its volumes, and starts the pool alone. */
void restart_pool(struct machine *pool);

/* Leaves so many blocks from @block on dirty: some in the buffer, and if possible in the cache. */
void make_dirty(struct machine *volume, u32 block, u32 count);

#endif
