/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the volumes of one pool share: the pool itself, and the thread that makes their commits.
 *
 * The pool runs while it has a user.  Each volume that runs is one, and so is the pool's own dm
 * device while that is resumed.  The last to go writes the pool's clean stop.
 */
#ifndef HY_VOLUME_SHARED_H
#define HY_VOLUME_SHARED_H

#include "pool/pool.h"
#include "volume/buffered/commit-thread.h"

struct hy_shared {
	struct hy_pool pool;

	/* These are set once, by the load. */
	struct hy_commit_thread *thread;	/* stays NULL if there is no buffer */
	bool loaded;			/* set last; see hy_shared_is_loaded() */

	/* Guards the rest.  It is held while the pool starts or stops, and waits for no origin. */
	struct mutex lock;
	unsigned int users;
};

static inline bool hy_shared_is_loaded(struct hy_shared *shared)
{
	/* Pairs with the end of hy_shared_load(). */
	return smp_load_acquire(&shared->loaded);
}

static inline bool hy_shared_is_pooled(const struct hy_shared *shared)
{
	return shared->pool.members.pooled;
}

/* The life cycle.  These sleep.  An error has its cause in *@error. */

/* As hy_pool_init().  hy_shared_exit() is needed after a failure too. */
int hy_shared_init(struct hy_shared *shared, const struct hy_pool_devices *devices,
		   const struct hy_settings *settings, struct hy_monitor *monitor);
void hy_shared_exit(struct hy_shared *shared);

/*
 * Assembles the members, refuses what a load could not do, and fills in @settings.  Only reads.
 * @origin and @starting are as for hy_members_assemble().
 */
int hy_shared_check(struct hy_shared *shared, struct hy_origin *origin,
		    struct hy_settings *settings, bool starting, char **error);

/* After that check, with @starting. */
int hy_shared_load(struct hy_shared *shared, char **error);
void hy_shared_unload(struct hy_shared *shared);

/* The rest is for a pool that is loaded. */

/* Counts one more or one less user. */
void hy_shared_get(struct hy_shared *shared);
void hy_shared_put(struct hy_shared *shared);

/* What the pool has of one volume. */
struct hy_seat_status {
	struct hy_seat seat;
	char origin_id[HY_ORIGIN_ID_SIZE];
	struct hy_cache_status cache;
	struct hy_buffer_status buffer;
};

/* Returns false if the seat is free. */
bool hy_shared_seat_status(struct hy_shared *shared, unsigned int id,
			   struct hy_seat_status *status);

/* Takes volume @id, which no table has, out of a writable pool with all its data. */
void hy_shared_delete(struct hy_shared *shared, unsigned int id);

#endif
