// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/error.h"
#include "host.h"
#include "paths.h"
#include "pool.h"
#include "unlisted.h"

int hy_pool_open(const char *name, enum hy_reach reach, struct hy_volume *pool)
{
	int r = hy_volume_open(name, reach, pool);

	if (r == -ENODEV && !pool->listed)
		return hy_fail(ENODEV, "there is no pool '%s': see 'hybridctl pool list'", name);
	if (!r && !hy_tab_is_pool(&pool->entry))
		return hy_fail(EINVAL, "'%s' is a volume, not a pool: see 'hybridctl pool list'",
			       name);
	return r;
}

bool hy_belongs_to(const struct hy_volume *volume, const struct hy_volume *pool)
{
	if (hy_volume_is_pooled(volume))
		return pool->active && volume->table.pool == pool->dm.dev;
	return !strcmp(volume->entry.pool, pool->entry.uuid);
}

struct search {
	const struct hy_volume *volume;
	struct hy_volume *pool;
};

static int try_pool(struct hy_volume *pool, void *context)
{
	struct search *search = context;

	if (!hy_belongs_to(search->volume, pool))
		return 0;
	*search->pool = *pool;
	return 1;
}

int hy_pool_of(const struct hy_volume *volume, enum hy_reach reach, struct hy_volume *pool)
{
	int r;

	*pool = (struct hy_volume) {};
	r = hy_pool_each(reach > HY_REACH_ACTIVE, try_pool, &(struct search) { volume, pool });
	if (r)
		return hy_failure(r);
	if (reach < HY_REACH_LABELLED)
		return hy_fail(ENODEV, "the pool of '%s', %s, is not active%s%s", volume->name,
			       volume->entry.pool, reach ? " or in " : "",
			       reach ? hy_tab_path() : "");
	r = hy_find_pool_by_label(volume->entry.pool, &pool->entry);
	memcpy(pool->name, pool->entry.name, sizeof(pool->name));
	return r;
}

struct filter {
	const struct hy_volume *pool;
	int (*visit)(struct hy_volume *volume, void *context);
	void *context;
};

static int visit_own(struct hy_volume *volume, void *context)
{
	struct filter *filter = context;

	return hy_belongs_to(volume, filter->pool) ? filter->visit(volume, filter->context) : 0;
}

int hy_pool_each_volume(const struct hy_volume *pool, bool inactive_too,
			int (*visit)(struct hy_volume *volume, void *context), void *context)
{
	return hy_volume_each(inactive_too, visit_own, &(struct filter) { pool, visit, context });
}

struct locks {
	struct hy_volume_name names[HY_TAB_MAX_ENTRIES];
	int held[HY_TAB_MAX_ENTRIES];
	unsigned int count;
};

/* A device made with dmsetup may have a name that we cannot lock, and so never change. */
static int note_name(struct hy_volume *volume, void *context)
{
	struct locks *locks = context;

	if (locks->count < ARRAY_SIZE(locks->names) && !hy_check_name(volume->name))
		memcpy(locks->names[locks->count++].text, volume->name, sizeof(volume->name));
	return 0;
}

static int compare_names(const void *a, const void *b)
{
	return strcmp(a, b);
}

int hy_pool_change(const char *name, enum hy_reach reach,
		   int (*change)(struct hy_volume *pool, const void *context), const void *context)
{
	struct locks locks = {};
	struct hy_volume pool;
	unsigned int taken;
	int r = 0;

	if (!hy_volume_open(name, HY_REACH_LISTED, &pool) && hy_tab_is_pool(&pool.entry))
		r = hy_pool_each_volume(&pool, true, note_name, &locks);
	qsort(locks.names, locks.count, sizeof(*locks.names), compare_names);
	for (taken = 0; taken < locks.count && !r; taken++) {
		const char *next = locks.names[taken].text;

		/* A name comes twice if the active volume of that name is not the listed one. */
		if (taken && !strcmp(next, locks.names[taken - 1].text))
			locks.held[taken] = dup(locks.held[taken - 1]);
		else
			locks.held[taken] = hy_lock_volume(next);
		r = hy_failure(locks.held[taken]);
	}
	r = r ?: hy_volume_change(name, reach, change, context);
	while (taken--)
		if (locks.held[taken] >= 0)
			close(locks.held[taken]);
	return r;
}

struct hy_volume_name hy_volume_name(const char *uuid)
{
	const struct hy_tab_line *line;
	struct hy_volume_name name;
	struct hy_tab tab;

	line = hy_tab_load(&tab) ? NULL : hy_tab_find(&tab, NULL, uuid);
	snprintf(name.text, sizeof(name.text), "%s", line ? line->entry.name : uuid);
	hy_tab_free(&tab);
	return name;
}

static void parse_tenant(const char *line, struct hy_tenant *tenant)
{
	*tenant = (struct hy_tenant) {
		.seated = true,
		.active = hy_status_number(line, "active"),
		.sectors = hy_status_number(line, "sectors"),
		.cache_used = hy_status_number(line, "cache_used"),
		.cache_dirty = hy_status_number(line, "cache_dirty"),
		.lost_blocks = hy_status_number(line, "lost_blocks"),
		.buffer_dirty = hy_status_number(line, "buffer_dirty"),
		.atomic_bytes = hy_status_number(line, "atomic_bytes"),
	};
	snprintf(tenant->uuid, sizeof(tenant->uuid), "%s", hy_status_find(line, "uuid").value);
	snprintf(tenant->origin_id, sizeof(tenant->origin_id), "%s",
		 hy_status_find(line, "origin_id").value);
}

int hy_pool_tenants(const struct hy_volume *pool, struct hy_tenant tenants[HY_MAX_VOLUMES])
{
	char *reply, *rest, *line;
	int r = hy_dm_message(pool->name, 0, "list_volumes", &reply);

	memset(tenants, 0, HY_MAX_VOLUMES * sizeof(*tenants));
	for (rest = reply; (line = strsep(&rest, "\n"));)
		if (hy_status_has(line, "id") && hy_status_number(line, "id") < HY_MAX_VOLUMES)
			parse_tenant(line, &tenants[hy_status_number(line, "id")]);
	free(reply);
	return r;
}

int hy_tenant_find(const struct hy_tenant tenants[HY_MAX_VOLUMES], const char *uuid)
{
	for (int id = 0; id < (int)HY_MAX_VOLUMES; id++)
		if (tenants[id].seated && !strcmp(tenants[id].uuid, uuid))
			return id;
	return -1;
}
