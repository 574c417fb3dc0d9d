// SPDX-License-Identifier: GPL-2.0
/*
 * The module does all the growing, when it gets a new table.  So no data is lost if this process is
 * killed, but a pool's volumes may stay suspended.
 */
#include "common/dialog.h"
#include "common/member.h"
#include "attach.h"
#include "dram.h"
#include "partitions.h"
#include "pool-reload.h"
#include "resize.h"
#include "running.h"

#include "format/plan.h"

/* A cache is worth emptying only if it would gain more than one part in so many. */
#define WORTH_EMPTYING 64

struct growth {
	struct hy_member cache;		/* ->device.dev is 0 if none works */
	struct hy_super grown;
	bool possible;
	bool needs_format;		/* to use its device, the cache must be laid out anew */
};

static u64 cache_bytes(const struct hy_super *super)
{
	return hy_data_blocks(super) << HY_BLOCK_SHIFT;
}

static int plan_growth(const struct hy_volume *volume, struct growth *growth)
{
	struct hy_device device = hy_device_named(volume->table.members[HY_ROLE_CACHE]);
	const struct hy_super *super = &growth->cache.super;
	u64 blocks = device.bytes >> HY_BLOCK_SHIFT;
	int r;

	if (!hy_volume_member_is(volume, HY_ROLE_CACHE, "active"))
		return 0;
	r = hy_member_read(&device, &growth->cache) ?: hy_member_check(&growth->cache);
	if (r)
		return r;
	growth->grown = *super;
	growth->possible = hy_plan_growth(&growth->grown, blocks);
	growth->needs_format = super->layout == HY_LAYOUT_DIRECT &&
			       blocks - hy_geometry_end(super) >
			       max(blocks / WORTH_EMPTYING, HY_MIN_MEMBER_BLOCKS);
	return 0;
}

/* The module would refuse it too, but a pool's only after its volumes have been suspended. */
static int check_memory(const struct hy_volume *volume, const struct growth *growth)
{
	const struct hy_super *buffer = growth->grown.medium ? &growth->grown : NULL;
	struct hy_device device = hy_device_named(volume->table.members[HY_ROLE_NVRAM]);
	struct hy_member nvram;
	u64 bytes;

	if (hy_volume_member_is(volume, HY_ROLE_NVRAM, "active") &&
	    !hy_member_read(&device, &nvram) && nvram.check == HY_SUPER_VALID)
		buffer = &nvram.super;
	bytes = hy_dram_for_cache(&growth->grown) + hy_dram_beside_cache(buffer);
	if (bytes <= hy_memory_bytes() / 2)
		return 0;
	return hy_fail(ENOMEM,
		       "with a cache of %s, '%s' would take up to %s of DRAM, over half of this machine's memory (%s). Make %s smaller, but not less than %llu bytes, or start anew with longer lines: 'hybridctl attach %s --cache %s --replace --line-size 64k'",
		       HY_SIZE(cache_bytes(&growth->grown)), volume->name, HY_SIZE(bytes),
		       HY_SIZE(hy_memory_bytes()), growth->cache.device.path,
		       hy_geometry_end(&growth->cache.super) << HY_BLOCK_SHIFT, volume->name,
		       growth->cache.device.path);
}

static int grow_cache(struct hy_volume *volume, const struct growth *growth)
{
	u64 before = cache_bytes(&growth->cache.super), after;
	struct hy_table table = volume->table;
	int r = check_memory(volume, growth) ?: hy_check_interrupt();

	hy_table_set(&table, HY_KEY_GROW, "on");
	r = r ?: (hy_tab_is_pool(&volume->entry) ? hy_pool_reload : hy_volume_reload)
		(volume, table, HY_NO_CONSENT);
	if (r)
		return r;

	after = hy_status_number(volume->status, "cache_blocks") << HY_BLOCK_SHIFT;
	if (after <= before)
		return hy_fail(EIO, "the cache of '%s' has not grown: 'dmesg' says why",
			       volume->name);
	hy_say("The cache of '%s' has grown from %s to %s, and has kept its contents.",
	       volume->name, HY_SIZE(before), HY_SIZE(after));
	if (!hy_has_grown(&growth->cache.super))
		hy_say("Detach it before you go back to a release that cannot grow a cache.");
	return 0;
}

/* Returns 1 if it has grown. */
static int grow_volume(struct hy_volume *volume)
{
	struct hy_device origin = hy_device_named(volume->table.origin);
	u64 before = volume->table.sectors << HY_SECTOR_SHIFT;
	struct hy_table table = volume->table;
	int r;

	if (origin.bytes < before)
		return hy_fail(ENOSPC,
			       "%s has shrunk, and a volume cannot: grow it back to %llu bytes. To shrink it, run 'hybridctl remove %s' after that",
			       origin.path, before, volume->name);
	if (origin.bytes == before)
		return 0;

	table.sectors = origin.bytes >> HY_SECTOR_SHIFT;
	r = hy_volume_reload(volume, table, HY_NO_CONSENT);
	if (r)
		return r;
	hy_say("'%s' has grown from %s to %s. Now grow what is on it.", volume->name,
	       HY_SIZE(before), HY_SIZE(origin.bytes));
	hy_partitions_appear(volume);
	return 1;
}

static void explain_no_growth(const struct hy_volume *volume, const struct growth *growth)
{
	const struct hy_device *device = &growth->cache.device;

	if (volume->table.origin)
		hy_say("'%s' already fills %s (%s). Grow that first.", volume->name,
		       hy_volume_origin(volume).path,
		       HY_SIZE(volume->table.sectors << HY_SECTOR_SHIFT));
	else if (!device->dev)
		hy_say("'%s' has no cache that works.", volume->name);
	if (device->dev && !growth->possible && !growth->needs_format)
		hy_say("The cache of '%s' can gain nothing from %s (%s), unless that grows.",
		       volume->name, device->path, HY_SIZE(device->bytes));
}

/* Each of the others would have to wait, so a pool's cache grows only if the pool is named. */
static void point_to_pool(const struct hy_volume *volume, const struct growth *growth)
{
	struct hy_volume pool;

	if ((growth->possible || growth->needs_format) &&
	    !hy_pool_of(volume, HY_REACH_ACTIVE, &pool))
		hy_say("%s has grown: 'hybridctl resize %s' gives the space to the pool's cache.",
		       growth->cache.device.path, pool.name);
}

/* Returns 1 if the cache is to be laid out anew. */
static int offer_format(const struct hy_volume *volume, const struct growth *growth, bool ask)
{
	hy_say("The cache of '%s' has the direct layout, whose places depend on its size.",
	       volume->name);
	hy_say("To use all of %s, it must be drained and start empty.", growth->cache.device.path);
	if (ask)
		return hy_confirm("Empty the cache?") ?: 1;
	hy_say("Run 'hybridctl resize %s' again for that.", volume->name);
	return 0;
}

static int resize_cache(struct hy_volume *volume, struct growth *growth, bool volume_has_grown)
{
	bool pooled = hy_volume_is_pooled(volume);
	int r = plan_growth(volume, growth);

	if (r)
		return r;
	if (!pooled && growth->possible)
		return grow_cache(volume, growth);
	if (!pooled && growth->needs_format)
		return offer_format(volume, growth, !volume_has_grown);
	if (!volume_has_grown)
		explain_no_growth(volume, growth);
	if (pooled)
		point_to_pool(volume, growth);
	return 0;
}

static int refuse_suspended(struct hy_volume *volume, void *context)
{
	if (!volume->dm.suspended)
		return 0;
	return hy_fail(EBUSY, "'%s' is suspended: run 'hybridctl activate %s' first", volume->name,
		       volume->name);
}

static int resize(struct hy_volume *volume, const void *context)
{
	struct growth *growth = *(struct growth *const *)context;
	int r, grown = hy_volume_check_writable(volume);

	if (!grown && hy_tab_is_pool(&volume->entry))
		grown = hy_pool_each_volume(volume, false, refuse_suspended, NULL);
	else if (!grown)
		grown = grow_volume(volume);
	r = hy_failure(grown) ?: resize_cache(volume, growth, grown);

	/* A script that has grown the volume goes on to grow the file system. */
	if (r < 0 && r != -EINTR && grown > 0) {
		hy_warn("%s", hy_error());
		return hy_volume_refresh(volume) ?: (volume->dm.suspended ? r : 0);
	}
	return r;
}

int hy_resize(const char *name)
{
	struct growth growth = {}, *context = &growth;
	struct hy_args args = {
		.members[HY_ROLE_CACHE] = growth.cache.device.path, .replace = true,
	};
	int r = hy_pool_change(name, HY_REACH_ACTIVE, resize, &context);

	return r > 0 ? hy_attach(name, &args) : r;
}
