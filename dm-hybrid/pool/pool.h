/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool is everything that does not belong to one origin: the members, the cache on the SSD,
 * and the buffer with its log.  A lone volume has a pool of its own.
 */
#ifndef HY_POOL_POOL_H
#define HY_POOL_POOL_H

#include "pool/buffer/buffer.h"

struct hy_pool {
	struct hy_members members;
	struct bio_set bios;		/* for the members' transfers */

	/* Both are NULL until hy_pool_load(), and constant afterwards. */
	struct hy_cache *cache;
	struct hy_buffer *buffer;	/* stays NULL if no member holds a buffer */
};

/* What the table gives for one member. */
struct hy_pool_device {
	struct block_device *bdev;	/* NULL if the table names none */
	struct dax_device *dax;		/* NULL unless it is persistent memory */
};

/* What a table says of a pool, but for its settings. */
struct hy_pool_devices {
	struct hy_pool_device members[HY_NR_ROLES];
	bool pooled;			/* else it is a lone volume's */
	bool read_only;
};

/* All of these sleep, and the caller serialises them. */

/* Reads and writes nothing.  @pool is zeroed.  hy_pool_exit() is safe after a failure. */
int hy_pool_init(struct hy_pool *pool, const struct hy_pool_devices *devices,
		 const struct hy_settings *settings, struct hy_monitor *monitor);
void hy_pool_exit(struct hy_pool *pool);

/*
 * After hy_members_assemble(), refuses at once what hy_pool_load() could not do, or what would
 * use up the machine's memory.  The caller needs @more_bytes of DRAM itself.  @starting is false
 * while another table may be serving I/O.  An error has its cause in *@error.
 */
int hy_pool_check(struct hy_pool *pool, u64 more_bytes, bool starting, char **error);

/* Reads the map and replays the log.  An error has its cause in *@error. */
int hy_pool_load(struct hy_pool *pool, char **error);

/* Frees the cache and the buffer, and writes nothing. */
void hy_pool_unload(struct hy_pool *pool);

/* Volumes start after the first of these, and stop before the second.  The pool is writable. */
void hy_pool_start(struct hy_pool *pool);
void hy_pool_stop(struct hy_pool *pool);

/* Starts no more background I/O, and may @wait for the rest.  Safe beside any other call. */
void hy_pool_halt(struct hy_pool *pool, bool wait);

/*
 * These two are for a volume that is not running, in a pool that is.  They are safe beside the same
 * for another volume.
 */

/* Durably gives up all that the pool has of volume @id, dirty or not. */
void hy_pool_forget(struct hy_pool *pool, unsigned int id);

/* Lets a volume that has left the cache use it again, unless the SSD has failed. */
void hy_pool_readmit(struct hy_pool *pool, unsigned int id);

#endif
