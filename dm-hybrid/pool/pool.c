// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>

#include "format/replay.h"
#include "io/memory.h"
#include "pool/buffer/restore.h"
#include "pool/pool.h"

int hy_pool_init(struct hy_pool *pool, struct hy_origin *origin,
		 const struct hy_pool_device devices[HY_NR_ROLES],
		 const struct hy_settings *settings, bool read_only)
{
	struct hy_members *members = &pool->members;
	enum hy_role role;

	members->monitor = origin->device.monitor;
	members->settings = settings;
	members->origin = origin;
	members->read_only = read_only;
	for (role = 0; role < HY_NR_ROLES; role++) {
		hy_device_init(&members->member[role].device, HY_DEVICE_CACHE + role,
			       devices[role].bdev, members->monitor, origin->device.bios);
		members->member[role].dax = devices[role].dax;
	}
	return hy_members_init(members);
}

void hy_pool_exit(struct hy_pool *pool)
{
	hy_pool_unload(pool);
	hy_members_exit(&pool->members);
}

static int refuse(char **error, int r, char *cause)
{
	*error = cause;
	return r;
}

int hy_pool_check(struct hy_pool *pool, u64 more_bytes, bool starting, char **error)
{
	struct hy_member *cache = &pool->members.member[HY_ROLE_CACHE];
	struct hy_member *buffer = hy_members_find_buffer(&pool->members);
	u64 bytes = more_bytes;

	if (cache->users) {
		if (!hy_cache_can_address(&cache->super, pool->members.origin->sectors))
			return refuse(error, -E2BIG,
				      "The origin is too large for this cache's index: use a larger line_size");
		bytes += hy_cache_dram_bytes(&cache->super);
	}

	if (buffer && buffer->super.medium == HY_MEDIUM_DAX && !buffer->dax)
		return refuse(error, -EINVAL,
			      "The NVRAM device was formatted as persistent memory, but offers no DAX now");
	if (buffer && buffer->super.medium == HY_MEDIUM_LOG &&
	    buffer->super.log_alignment < bdev_logical_block_size(buffer->device.bdev))
		return refuse(error, -EINVAL, "The log's device has larger sectors than it had");
	if (buffer)
		bytes += hy_buffer_dram_bytes(&buffer->super);

	if (bytes > hy_memory_bytes() / 2)
		return refuse(error, -ENOMEM,
			      "The volume would take over half of this machine's memory: use smaller devices, the direct layout or a larger line_size");
	/* If a reload cannot share the running volume, both are in memory for a while. */
	if (!starting && bytes >> PAGE_SHIFT > si_mem_available())
		return refuse(error, -ENOMEM,
			      "There is not enough free memory for the volume's index: free some, or stop the volume before changing it");
	return 0;
}

static int load_buffer(struct hy_pool *pool, char **error)
{
	struct hy_member *member = hy_members_find_buffer(&pool->members);
	struct hy_buffer *buffer;

	if (!member) {
		pool->members.flags &= ~HY_VOLUME_BUFFERED;
		return 0;
	}

	buffer = hy_buffer_create(&pool->members, member, pool->cache, error);
	if (IS_ERR(buffer))
		return PTR_ERR(buffer);
	pool->buffer = buffer;
	return hy_buffer_restore(buffer, error);
}

static int load(struct hy_pool *pool, char **error)
{
	struct hy_cache *cache = hy_cache_load(&pool->members, error);
	int r;

	if (IS_ERR(cache))
		return PTR_ERR(cache);
	pool->cache = cache;

	/* The cache comes first, because what the log holds overrides the map. */
	r = load_buffer(pool, error);
	if (r)
		hy_pool_unload(pool);
	return r;
}

int hy_pool_load(struct hy_pool *pool, char **error)
{
	unsigned int i;

	for (i = 0; i < HY_MAX_REPLAYS; i++) {
		int r = load(pool, error);

		if (r != -EAGAIN)
			return r;
	}
	*error = "The buffer's log reads differently each time" HY_TRY_AGAIN;
	return -EIO;
}

void hy_pool_unload(struct hy_pool *pool)
{
	if (pool->buffer)
		hy_buffer_destroy(pool->buffer);
	if (pool->cache)
		hy_cache_destroy(pool->cache);
	pool->buffer = NULL;
	pool->cache = NULL;
}
