// SPDX-License-Identifier: GPL-2.0
#include "pool/members/assemble.h"
#include "volume/destage/destager.h"
#include "volume/shared.h"

int hy_shared_init(struct hy_shared *shared, const struct hy_pool_devices *devices,
		   const struct hy_settings *settings, struct hy_monitor *monitor)
{
	mutex_init(&shared->lock);
	return hy_pool_init(&shared->pool, devices, settings, monitor);
}

void hy_shared_exit(struct hy_shared *shared)
{
	WARN_ON_ONCE(shared->users);
	hy_shared_unload(shared);
	hy_pool_exit(&shared->pool);
}

int hy_shared_check(struct hy_shared *shared, struct hy_origin *origin,
		    struct hy_settings *settings, bool starting, char **error)
{
	int r = hy_members_assemble(&shared->pool.members, origin, settings, starting, error);
	struct hy_member *member = hy_members_find_buffer(&shared->pool.members);
	u64 bytes = 0;

	WARN_ON_ONCE(hy_shared_is_loaded(shared));
	if (r)
		return r;
	if (member)
		bytes = sizeof(struct hy_buffered) +
			hy_destager_bytes(member->super.nr_frames, true);
	return hy_pool_check(&shared->pool, bytes, starting, error);
}

int hy_shared_load(struct hy_shared *shared, char **error)
{
	struct hy_pool *pool = &shared->pool;
	int r = hy_pool_load(pool, error);

	if (r)
		return r;

	shared->thread = pool->buffer ? hy_commit_thread_create(pool->buffer) : NULL;
	if (pool->buffer && !shared->thread) {
		*error = "Cannot allocate the buffer's index";
		hy_pool_unload(pool);
		return -ENOMEM;
	}

	/* Pairs with hy_shared_is_loaded(). */
	smp_store_release(&shared->loaded, true);
	return 0;
}

void hy_shared_unload(struct hy_shared *shared)
{
	WRITE_ONCE(shared->loaded, false);
	if (shared->thread)
		hy_commit_thread_destroy(shared->thread);
	shared->thread = NULL;
	hy_pool_unload(&shared->pool);
}

void hy_shared_get(struct hy_shared *shared)
{
	mutex_lock(&shared->lock);
	if (!shared->users++ && !shared->pool.members.read_only)
		hy_pool_start(&shared->pool);
	mutex_unlock(&shared->lock);
}

void hy_shared_put(struct hy_shared *shared)
{
	mutex_lock(&shared->lock);
	if (!--shared->users && !shared->pool.members.read_only)
		hy_pool_stop(&shared->pool);
	mutex_unlock(&shared->lock);
}

bool hy_shared_seat_status(struct hy_shared *shared, unsigned int id,
			   struct hy_seat_status *status)
{
	struct hy_members *members = &shared->pool.members;
	struct hy_pool *pool = &shared->pool;

	memset(status, 0, sizeof(*status));
	mutex_lock(&members->lock);
	status->seat = members->seats[id];
	memcpy(status->origin_id, members->records[id].id, sizeof(status->origin_id));
	mutex_unlock(&members->lock);

	hy_cache_status(pool->cache, &status->cache);
	hy_cache_status_of(pool->cache, id, &status->cache);
	if (pool->buffer)
		hy_buffer_status(pool->buffer, &pool->buffer->holdings[id], &status->buffer);
	return status->seat.sectors;
}

void hy_shared_delete(struct hy_shared *shared, unsigned int id)
{
	struct hy_pool *pool = &shared->pool;

	hy_shared_get(shared);
	hy_pool_forget(pool, id);
	hy_seat_free(&pool->members, id);
	if (pool->buffer)
		hy_space_set_aside(&pool->buffer->space, &pool->buffer->holdings[id], 0);
	hy_shared_put(shared);
}
