// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "manage/starting.h"
#include "reading.h"

bool next_of(const struct volumes *volumes, const struct hy_volume **volume)
{
	size_t next = *volume ? *volume - volumes->each + 1 : 0;

	*volume = next < volumes->count ? &volumes->each[next] : NULL;
	return *volume;
}

static int add(struct volumes *volumes, const struct hy_volume *volume)
{
	struct hy_volume *more;

	for (const struct hy_volume *other = NULL; next_of(volumes, &other);)
		if (!strcmp(other->name, volume->name) &&
		    !strcmp(other->entry.uuid, volume->entry.uuid))
			return 0;

	more = reallocarray(volumes->each, volumes->count + 1, sizeof(*more));
	if (!more)
		return hy_no_memory();
	more[volumes->count++] = *volume;
	volumes->each = more;
	return 0;
}

static int collect(struct hy_volume *volume, void *volumes)
{
	return add(volumes, volume);
}

const struct hy_volume *find_named(const struct volumes *volumes, const char *name)
{
	for (const struct hy_volume *volume = NULL; next_of(volumes, &volume);)
		if (!strcmp(volume->name, name))
			return volume;
	return NULL;
}

const struct hy_volume *pool_in(const struct reading *reading, const struct hy_volume *volume)
{
	for (const struct hy_volume *pool = NULL; next_of(&reading->all_pools, &pool);)
		if (hy_belongs_to(volume, pool))
			return pool;
	return NULL;
}

static void describe_seat(struct hy_volume *volume, const struct hy_volume *pool,
			  const struct hy_tenant *tenant, unsigned int id)
{
	volume->table.sectors = tenant->sectors;
	memcpy(volume->table.members, pool->table.members, sizeof(volume->table.members));
	snprintf(volume->status, sizeof(volume->status),
		 "cache_blocks=%llu cache_used=%llu cache_dirty=%llu buffer_dirty=%llu lost_blocks=%llu atomic_bytes=%llu volume_id=%u",
		 (u64)hy_status_number(pool->status, "cache_blocks"), tenant->cache_used,
		 tenant->cache_dirty, tenant->buffer_dirty, tenant->lost_blocks,
		 tenant->atomic_bytes, id);
}

static int add_seat(struct volumes *volumes, const struct hy_volume *pool,
		    const struct hy_tenant *tenant, unsigned int id)
{
	struct hy_volume unlisted = {};

	for (size_t i = 0; i < volumes->count; i++) {
		struct hy_volume *volume = &volumes->each[i];

		if (!hy_belongs_to(volume, pool) || strcmp(volume->entry.uuid, tenant->uuid))
			continue;
		if (!volume->active)
			describe_seat(volume, pool, tenant, id);
		return 0;
	}

	snprintf(unlisted.name, sizeof(unlisted.name), "[%.100s:%u]", pool->name, id);
	snprintf(unlisted.entry.uuid, sizeof(unlisted.entry.uuid), "%s", tenant->uuid);
	snprintf(unlisted.entry.origin, sizeof(unlisted.entry.origin), "%s", tenant->origin_id);
	memcpy(unlisted.entry.pool, pool->entry.uuid, sizeof(unlisted.entry.pool));
	describe_seat(&unlisted, pool, tenant, id);
	return add(volumes, &unlisted);
}

static int add_seats(struct volumes *volumes, const struct hy_volume *pool)
{
	struct hy_tenant tenants[HY_MAX_VOLUMES];
	int r = 0;

	if (!pool->active || hy_is_starting(&pool->dm, pool->status))
		return 0;
	/* The pool may have stopped just now, which is no reason to withhold the rest. */
	if (hy_pool_tenants(pool, tenants)) {
		hy_warn("cannot tell what waits in '%s': %s", pool->name, hy_error());
		return 0;
	}
	for (unsigned int id = 0; id < HY_MAX_VOLUMES && !r; id++)
		if (tenants[id].seated)
			r = add_seat(volumes, pool, &tenants[id], id);
	return r;
}

static bool is_shown(const struct hy_volume *volume, enum inactive inactive)
{
	return volume->active || inactive == INACTIVE_ALL || has_seat(volume);
}

/* With @of, only those that belong to that pool. */
static int choose(struct volumes *chosen, const struct volumes *all, const struct hy_volume *of,
		  enum inactive inactive)
{
	int r = 0;

	for (const struct hy_volume *volume = NULL; next_of(all, &volume);)
		if (!r && is_shown(volume, inactive) && (!of || hy_belongs_to(volume, of)))
			r = add(chosen, volume);
	return r;
}

/* Takes all, whatever was asked for: only so can it tell which seats no listed volume has. */
static int survey(struct volumes *pools, struct volumes *volumes, enum inactive inactive)
{
	bool all = inactive == INACTIVE_ALL;
	int r;

	if (pools->count)
		return 0;
	r = hy_pool_each(all, collect, pools) ?:
	    hy_volume_each(all || pools->count, collect, volumes);
	for (const struct hy_volume *pool = NULL; next_of(pools, &pool);)
		r = r ?: add_seats(volumes, pool);
	return r;
}

static int take_named(struct reading *reading, struct volumes *all, const char *name,
		      enum inactive inactive)
{
	const struct hy_volume *surveyed;
	struct hy_volume volume;
	int r = hy_volume_open(name, inactive == INACTIVE_ALL ? HY_REACH_LISTED : HY_REACH_ACTIVE,
			       &volume);

	if (!r && (is_pool(&volume) || hy_tab_is_pooled(&volume.entry)))
		r = survey(&reading->all_pools, all, inactive);
	if (r)
		return r;
	if (is_pool(&volume))
		return add(&reading->pools, &volume) ?:
		       choose(&reading->volumes, all, &volume, inactive);
	surveyed = volume.active ? NULL : find_named(all, name);
	return add(&reading->volumes, surveyed ?: &volume);
}

int take_reading(const struct command *command, enum inactive inactive, struct reading *reading)
{
	struct volumes all = {};
	int r = 0;

	*reading = (struct reading) { .time = hy_now() };
	if (!command->nr_words)
		r = survey(&reading->all_pools, &all, inactive) ?:
		    choose(&reading->pools, &reading->all_pools, NULL, inactive) ?:
		    choose(&reading->volumes, &all, NULL, inactive);
	for (unsigned int i = 0; i < command->nr_words && !r; i++)
		r = take_named(reading, &all, command->words[i], inactive);
	free(all.each);
	return r;
}

void free_reading(struct reading *reading)
{
	free(reading->volumes.each);
	free(reading->pools.each);
	free(reading->all_pools.each);
}
