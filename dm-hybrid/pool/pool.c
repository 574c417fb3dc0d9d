// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>

#include "format/replay.h"
#include "io/memory.h"
#include "pool/buffer/restore.h"
#include "pool/cache/grow.h"
#include "pool/pool.h"

int hy_pool_init(struct hy_pool *pool, const struct hy_pool_devices *devices,
		 const struct hy_settings *settings, struct hy_monitor *monitor)
{
	struct hy_members *members = &pool->members;
	enum hy_role role;

	members->monitor = monitor;
	members->settings = settings;
	members->pooled = devices->pooled;
	members->read_only = devices->read_only;
	for (role = 0; role < HY_NR_ROLES; role++) {
		hy_device_init(&members->member[role].device, HY_DEVICE_CACHE + role,
			       devices->members[role].bdev, monitor, &pool->bios);
		members->member[role].dax = devices->members[role].dax;
	}
	return hy_members_init(members) ?: hy_transfer_init_bios(&pool->bios);
}

void hy_pool_exit(struct hy_pool *pool)
{
	hy_pool_unload(pool);
	hy_members_exit(&pool->members);
	bioset_exit(&pool->bios);
}

int hy_pool_check(struct hy_pool *pool, u64 more_bytes, bool starting, char **error)
{
	struct hy_member *cache = &pool->members.member[HY_ROLE_CACHE];
	struct hy_member *buffer = hy_members_find_buffer(&pool->members);
	u64 bytes = more_bytes;

	if (cache->users)
		bytes += hy_cache_dram_bytes(hy_growth_outcome(&pool->members));

	if (buffer && buffer->super.medium == HY_MEDIUM_DAX && !buffer->dax)
		return hy_refuse(error, -EINVAL,
				 "The NVRAM device was formatted as persistent memory, but offers no DAX now");
	if (buffer && buffer->super.medium == HY_MEDIUM_LOG &&
	    buffer->super.log_alignment < bdev_logical_block_size(buffer->device.bdev))
		return hy_refuse(error, -EINVAL, "The log's device has larger sectors than it had");
	if (buffer)
		bytes += hy_buffer_dram_bytes(&buffer->super);

	if (bytes > hy_memory_bytes() / 2)
		return hy_refuse(error, -ENOMEM,
				 "The volume would take over half of this machine's memory: use smaller devices, the direct layout or a larger line_size");
	/* If a reload cannot share the running volume, both are in memory for a while. */
	if (!starting && bytes >> PAGE_SHIFT > si_mem_available())
		return hy_refuse(error, -ENOMEM,
				 "There is not enough free memory for the volume's index: free some, or stop the volume before changing it");
	return 0;
}

static int load_buffer(struct hy_pool *pool, char **error)
{
	struct hy_member *member = hy_members_find_buffer(&pool->members);
	struct hy_buffer *buffer;

	if (!member)
		return 0;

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

	hy_grow_cache(&pool->members);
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

/* NULL if the pool has no buffer, or that has left. */
static struct hy_log *log_in_use(struct hy_pool *pool)
{
	if (!pool->buffer || !(READ_ONCE(pool->buffer->log.ring.member->users) & HY_USER_BUFFER))
		return NULL;
	return &pool->buffer->log;
}

void hy_pool_start(struct hy_pool *pool)
{
	struct hy_log *log = log_in_use(pool);

	hy_members_start(&pool->members);

	/*
	 * After a crash, the next replay would check every cell that the last commits wrote.  So
	 * the cache must not reuse one until those commits are certain.
	 */
	if (log) {
		mutex_lock(&log->commit_lock);
		hy_log_bury_torn_commit(log);
		hy_log_trimmer_start(&log->trimmer);
		mutex_unlock(&log->commit_lock);
	}
	hy_cache_start(pool->cache);
}

/* Returns whether the superblock has the log's exact tail, if a start will need that. */
static bool stop_log(struct hy_log *log)
{
	bool armed = hy_log_is_armed(log);

	mutex_lock(&log->commit_lock);
	if (armed)
		hy_log_checkpoint(log);
	hy_log_trimmer_halt(&log->trimmer, true);
	mutex_unlock(&log->commit_lock);
	return !armed || !hy_log_failed(log);
}

void hy_pool_stop(struct hy_pool *pool)
{
	bool clean = !pool->buffer || stop_log(&pool->buffer->log);

	clean &= hy_cache_stop(pool->cache);
	hy_members_stop(&pool->members, clean);
}

void hy_pool_halt(struct hy_pool *pool, bool wait)
{
	if (pool->buffer)
		hy_log_trimmer_halt(&pool->buffer->log.trimmer, wait);
	hy_cache_halt(pool->cache, wait);
	if (wait)
		hy_members_halt(&pool->members);
}

/* The seat comes first.  If a crash comes later, it already says that nothing counts. */
void hy_pool_forget(struct hy_pool *pool, unsigned int id)
{
	u32 flags = HY_VOLUME_RUNNING | HY_VOLUME_UNCACHED;

	hy_seat_change(&pool->members, id, flags, ~flags);
	if (pool->buffer)
		hy_buffer_forget(pool->buffer, &pool->buffer->holdings[id]);
	if (hy_ssd_exists(&pool->cache->ssd))
		hy_cache_forget(pool->cache, id);
}

void hy_pool_readmit(struct hy_pool *pool, unsigned int id)
{
	if (hy_seat_has(&pool->members, id, HY_VOLUME_UNCACHED) &&
	    (!hy_ssd_exists(&pool->cache->ssd) || !hy_cache_forget(pool->cache, id)))
		hy_seat_change(&pool->members, id, 0, HY_VOLUME_UNCACHED);
}
