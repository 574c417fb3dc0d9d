// SPDX-License-Identifier: GPL-2.0
#include <linux/dax.h>

#include "compat.h"
#include "dm/table.h"

static int refuse(struct dm_target *ti, int r, char *cause)
{
	ti->error = cause;
	return r;
}

static bool is_read_only(struct dm_target *ti)
{
	return !(dm_table_get_mode(ti->table) & BLK_OPEN_WRITE);
}

static int open_device(struct dm_target *ti, struct hy_table *table, enum hy_device_kind kind,
		       const char *path)
{
	static char *const causes[HY_NR_DEVICE_KINDS] = {
		"Cannot open the origin: it is missing, mounted or in use",
		"Cannot open the cache device: it is missing, mounted or in use",
		"Cannot open the NVRAM device: it is missing, mounted or in use",
	};
	struct block_device *bdev;
	enum hy_device_kind other;
	int r;

	if (kind != HY_DEVICE_ORIGIN && !strcmp(path, "-"))
		return 0;

	r = dm_get_device(ti, path, dm_table_get_mode(ti->table), &table->devs[kind]);
	if (r)
		return refuse(ti, r, causes[kind]);

	bdev = table->devs[kind]->bdev;
	for (other = 0; other < kind; other++)
		if (table->devs[other] && table->devs[other]->bdev == bdev)
			return refuse(ti, -EINVAL, "One device is named twice");
	if (table->pool_dev && table->pool_dev->bdev == bdev)
		return refuse(ti, -EINVAL, "One device is named twice");
	if (bdev_is_zoned(bdev))
		return refuse(ti, -EINVAL, "Zoned devices are not supported");
	if (bdev_logical_block_size(bdev) > HY_BLOCK_SIZE)
		return refuse(ti, -EINVAL, "Sectors over 4096 bytes are not supported");
	return 0;
}

/* We treat memory that needs a flush request, such as virtio-pmem, as a block device. */
static struct dax_device *persistent_memory(struct dm_dev *dev)
{
	if (!IS_ENABLED(CONFIG_ARCH_HAS_PMEM_API) || !dev->dax_dev ||
	    !dax_synchronous(dev->dax_dev) || get_start_sect(dev->bdev) & (PAGE_SECTORS - 1))
		return NULL;
	return dev->dax_dev;
}

static int open_members(struct dm_target *ti, struct hy_table *table, char **paths)
{
	struct hy_pool_devices *devices = &table->blueprint.members;
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++) {
		int r = open_device(ti, table, HY_DEVICE_CACHE + role, paths[role]);
		struct dm_dev *dev = table->devs[HY_DEVICE_CACHE + role];

		if (r)
			return r;
		if (dev)
			devices->members[role].bdev = dev->bdev;
		if (dev && role == HY_ROLE_NVRAM)
			devices->members[role].dax = persistent_memory(dev);
	}
	devices->pooled = table->blueprint.kind == HY_TABLE_POOL;
	devices->read_only = is_read_only(ti);
	return 0;
}

static int open_origin(struct dm_target *ti, struct hy_table *table, const char *path)
{
	struct hy_volume_devices *devices = &table->blueprint.volume;
	int r = open_device(ti, table, HY_DEVICE_ORIGIN, path);

	if (r)
		return r;
	devices->origin = table->devs[HY_DEVICE_ORIGIN]->bdev;
	devices->sectors = ti->len;
	devices->read_only = is_read_only(ti);
	return 0;
}

static int check_length(struct dm_target *ti, struct block_device *origin)
{
	if (ti->len > HY_MAX_ORIGIN_BLOCKS * HY_BLOCK_SECTORS)
		return refuse(ti, -E2BIG, "The volume is larger than the limit of 1 PiB");
	if (ti->len > bdev_nr_sectors(origin))
		return refuse(ti, -EINVAL,
			      "The table is longer than the origin: if the origin has shrunk, grow it back");
	if (ti->len & ((bdev_logical_block_size(origin) >> SECTOR_SHIFT) - 1))
		return refuse(ti, -EINVAL,
			      "The table's length is no multiple of the origin's sectors");
	return 0;
}

static int open_pool(struct dm_target *ti, struct hy_table *table, char **argv)
{
	unsigned int *id = &table->blueprint.volume.id;
	int r;

	if (kstrtouint(argv[1], 10, id) || *id >= HY_MAX_VOLUMES)
		return refuse(ti, -EINVAL, "The id must be a number from 0 to 63");

	/* A read-only pool has a read-only dm device, and we never write to that. */
	r = dm_get_device(ti, argv[0], dm_table_get_mode(ti->table) & ~BLK_OPEN_WRITE,
			  &table->pool_dev);
	return r ? refuse(ti, r, "Cannot open the pool: create it first") : 0;
}

int hy_table_open(struct dm_target *ti, struct hy_table *table, enum hy_table_kind kind,
		  unsigned int argc, char **argv)
{
	static char *const usages[] = {
		"Usage: <origin> <cache|-> <nvram|-> [<#words> <key> <value> ...]",
		"Usage: <cache|-> <nvram|-> [<#words> <key> <value> ...]",
		"Usage: <pool> <id> <origin> [<#words> <key> <value> ...]",
	};
	unsigned int fixed = kind == HY_TABLE_POOL ? 2 : 3;
	int r;

	mutex_init(&table->lock);
	table->blueprint.kind = kind;
	if (argc < fixed)
		return refuse(ti, -EINVAL, usages[kind]);

	ti->error = hy_settings_parse(&table->settings, argc - fixed, argv + fixed);
	if (ti->error)
		return -EINVAL;

	if (kind == HY_TABLE_POOL)
		return open_members(ti, table, argv);
	if (kind == HY_TABLE_LONE)
		r = open_origin(ti, table, argv[0]) ?: open_members(ti, table, argv + 1);
	else
		r = open_pool(ti, table, argv) ?: open_origin(ti, table, argv[2]);
	return r ?: check_length(ti, table->blueprint.volume.origin);
}

/*
 * The pool's own table can be replaced at any time, even by one that only fails I/O, and that
 * closes its devices.  So each volume keeps them open too, as the pool does: even a read-only
 * volume may be the last to stop, and then it stops the pool.
 */
static int hold_members(struct dm_target *ti, struct hy_table *table)
{
	const struct hy_pool_devices *devices = &table->blueprint.pool->blueprint.members;
	enum hy_role role;

	for (role = 0; role < HY_NR_ROLES; role++) {
		struct block_device *bdev = devices->members[role].bdev;
		char name[16];
		int r;

		if (!bdev)
			continue;
		snprintf(name, sizeof(name), "%u:%u", MAJOR(bdev->bd_dev), MINOR(bdev->bd_dev));
		r = dm_get_device(ti, name, (dm_table_get_mode(ti->table) | BLK_OPEN_WRITE) &
				  ~(devices->read_only ? BLK_OPEN_WRITE : 0),
				  &table->devs[HY_DEVICE_CACHE + role]);
		if (r)
			return refuse(ti, r, "Cannot open the pool's devices" HY_TRY_AGAIN);
	}
	return 0;
}

int hy_table_complete(struct dm_target *ti, struct hy_table *table)
{
	struct hy_instance *pool = table->blueprint.pool;

	ti->error = hy_settings_assign(&table->settings, table->blueprint.kind,
				       pool ? &pool->settings : NULL);
	if (ti->error)
		return -EINVAL;
	return pool ? hold_members(ti, table) : 0;
}

void hy_table_close(struct dm_target *ti, struct hy_table *table)
{
	unsigned int i;

	for (i = 0; i < HY_NR_DEVICE_KINDS; i++)
		if (table->devs[i])
			dm_put_device(ti, table->devs[i]);
	if (table->pool_dev)
		dm_put_device(ti, table->pool_dev);
}

void hy_table_print(struct hy_table *table, char *result, unsigned int maxlen)
{
	enum hy_table_kind kind = table->blueprint.kind;
	unsigned int i, sz = 0;

	if (kind == HY_TABLE_POOLED)
		DMEMIT("%s %u ", table->pool_dev->name, table->blueprint.volume.id);
	if (kind != HY_TABLE_POOL)
		DMEMIT("%s ", table->devs[HY_DEVICE_ORIGIN]->name);
	for (i = HY_DEVICE_CACHE; kind != HY_TABLE_POOLED && i < HY_NR_DEVICE_KINDS; i++)
		DMEMIT("%s ", table->devs[i] ? table->devs[i]->name : "-");
	hy_settings_print(&table->settings, result + sz, maxlen - sz);
}
