/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding a pool and its volumes.
 */
#ifndef HY_POOL_H
#define HY_POOL_H

#include "volume.h"

/* As hy_volume_open(), but fails for a volume. */
int hy_pool_open(const char *name, enum hy_reach reach, struct hy_volume *pool);

/* Also true while it runs without that pool, or is not active. */
bool hy_belongs_to(const struct hy_volume *volume, const struct hy_volume *pool);

/* Opens the pool that @volume belongs to. */
int hy_pool_of(const struct hy_volume *volume, enum hy_reach reach, struct hy_volume *pool);

/* As hy_volume_each(), for those that belong to @pool.  Some may be running without it. */
int hy_pool_each_volume(const struct hy_volume *pool, bool inactive_too,
			int (*visit)(struct hy_volume *volume, void *context), void *context);

/* Can the volumes of this running pool be write-back? */
static inline bool hy_pool_has_buffer(const struct hy_volume *pool)
{
	return !hy_status_is(pool->status, "buffer_medium", "none");
}

/*
 * As hy_volume_change(), and if @name is a pool, with other commands kept off its volumes too.
 * @change must not take their locks again.
 */
int hy_pool_change(const char *name, enum hy_reach reach,
		   int (*change)(struct hy_volume *pool, const void *context), const void *context);

/* What a running pool says of one seat. */
struct hy_tenant {
	bool seated, active;
	char uuid[HY_UUID_SIZE];
	u64 sectors;
	u64 cache_used, cache_dirty, lost_blocks;	/* in blocks */
	u64 buffer_dirty, atomic_bytes;			/* in bytes */
	char origin_id[HY_IDENTITY_SIZE];
};

/* Fills in @tenants by id. */
int hy_pool_tenants(const struct hy_volume *pool, struct hy_tenant tenants[HY_MAX_VOLUMES]);

/* Returns the id of the volume, or -1. */
int hy_tenant_find(const struct hy_tenant tenants[HY_MAX_VOLUMES], const char *uuid);

/* The name of the volume @uuid, or if hybridtab does not list it, that UUID. */
struct hy_volume_name {
	char text[HY_NAME_SIZE];
};

struct hy_volume_name hy_volume_name(const char *uuid);

static inline u64 hy_tenant_dirty_bytes(const struct hy_tenant *tenant)
{
	return (tenant->cache_dirty << HY_BLOCK_SHIFT) + tenant->buffer_dirty;
}

#endif
