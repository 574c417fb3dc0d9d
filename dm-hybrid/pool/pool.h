/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool is everything that does not belong to one origin: the members, the cache on the SSD,
 * and the buffer with its log.  Each volume has a pool of its own.
 */
#ifndef HY_POOL_POOL_H
#define HY_POOL_POOL_H

#include "pool/buffer/buffer.h"

struct hy_pool {
	struct hy_members members;

	/* Both are NULL until hy_pool_load(), and constant afterwards. */
	struct hy_cache *cache;
	struct hy_buffer *buffer;	/* stays NULL if no member holds a buffer */
};

/* What the table gives for one member. */
struct hy_pool_device {
	struct block_device *bdev;	/* NULL if the table names none */
	struct dax_device *dax;		/* NULL unless it is persistent memory */
};

/* All of these sleep, and the caller serialises them. */

/* Reads and writes nothing.  hy_pool_exit() is safe after a failure. */
int hy_pool_init(struct hy_pool *pool, struct hy_origin *origin,
		 const struct hy_pool_device devices[HY_NR_ROLES],
		 const struct hy_settings *settings, bool read_only);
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

#endif
