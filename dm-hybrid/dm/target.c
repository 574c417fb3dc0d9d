// SPDX-License-Identifier: GPL-2.0
/*
 * The "hybrid" target: what device-mapper sees of a volume.
 */
#include <linux/module.h>
#include <linux/slab.h>

#include "dm/message.h"
#include "dm/power.h"
#include "dm/status.h"
#include "format/crc.h"

static int refuse(struct dm_target *ti, int r, char *cause)
{
	ti->error = cause;
	return r;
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
	if (bdev_is_zoned(bdev))
		return refuse(ti, -EINVAL, "Zoned devices are not supported");
	if (bdev_logical_block_size(bdev) > HY_BLOCK_SIZE)
		return refuse(ti, -EINVAL, "Sectors over 4096 bytes are not supported");
	return 0;
}

static int check_table(struct dm_target *ti, struct hy_table *table)
{
	struct block_device *origin = table->devs[HY_DEVICE_ORIGIN]->bdev;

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

static int configure(struct dm_target *ti, struct hy_table *table, unsigned int argc, char **argv)
{
	unsigned int i;
	int r = 0;

	if (argc < HY_NR_DEVICE_KINDS)
		return refuse(ti, -EINVAL,
			      "Usage: <origin> <cache|-> <nvram|-> [<#words> <key> <value> ...]");
	ti->error = hy_settings_parse(&table->settings, argc - HY_NR_DEVICE_KINDS,
				      argv + HY_NR_DEVICE_KINDS);
	if (ti->error)
		return -EINVAL;

	for (i = 0; i < HY_NR_DEVICE_KINDS && !r; i++)
		r = open_device(ti, table, i, argv[i]);
	return r ?: check_table(ti, table) ?: hy_instance_get(ti, table);
}

static void hybrid_dtr(struct dm_target *ti)
{
	struct hy_table *table = ti->private;
	unsigned int i;

	if (table->instance)
		hy_instance_put(table->instance);
	for (i = 0; i < HY_NR_DEVICE_KINDS; i++)
		if (table->devs[i])
			dm_put_device(ti, table->devs[i]);
	kfree(table);
}

static int hybrid_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	struct hy_table *table = kzalloc(sizeof(*table), GFP_KERNEL);
	int r;

	if (!table)
		return refuse(ti, -ENOMEM, "Cannot allocate the target");
	mutex_init(&table->lock);
	ti->private = table;

	r = configure(ti, table, argc, argv);
	if (r) {
		hybrid_dtr(ti);
		return r;
	}

	/* We set no max_io_len, because a commit must not fall between the parts of a write. */
	ti->per_io_data_size = sizeof(struct hy_request);
	ti->num_flush_bios = 1;
	ti->flush_supported = true;
	ti->num_discard_bios = 1;
	ti->discards_supported = true;
	ti->num_write_zeroes_bios = 1;
	ti->limit_swap_bios = true;
	return 0;
}

static int hybrid_map(struct dm_target *ti, struct bio *bio)
{
	struct hy_request *request = dm_per_bio_data(bio, sizeof(*request));
	struct hy_table *table = ti->private;

	hy_request_init(request, bio, hy_request_end_bio);
	hy_volume_submit(&table->instance->volume, request);
	return DM_MAPIO_SUBMITTED;
}

static void set_stall(struct dm_target *ti, enum hy_stall stall)
{
	struct hy_table *table = ti->private;

	if (table->live)
		hy_volume_set_stall(&table->instance->volume, stall);
}

static void hybrid_presuspend(struct dm_target *ti)
{
	set_stall(ti, dm_noflush_suspending(ti) ? HY_STALL_REQUEUE : HY_STALL_FAIL);
}

static void hybrid_presuspend_undo(struct dm_target *ti)
{
	set_stall(ti, HY_STALL_WAIT);
}

static void hybrid_postsuspend(struct dm_target *ti)
{
	struct hy_table *table = ti->private;

	hy_instance_suspend(table->instance);
}

static int hybrid_preresume(struct dm_target *ti)
{
	return hy_instance_resume(ti, ti->private);
}

static void hybrid_status(struct dm_target *ti, status_type_t type, unsigned int flags,
			  char *result, unsigned int maxlen)
{
	struct hy_table *table = ti->private;
	unsigned int i, sz = 0;

	if (type == STATUSTYPE_INFO) {
		hy_status_print(table, result, maxlen);
	} else if (type == STATUSTYPE_TABLE) {
		for (i = 0; i < HY_NR_DEVICE_KINDS; i++)
			DMEMIT("%s ", table->devs[i] ? table->devs[i]->name : "-");
		hy_settings_print(&table->settings, result + sz, maxlen - sz);
	} else {
		DMEMIT_TARGET_NAME_VERSION(ti->type);
		DMEMIT(",mode=%s;", hy_setting_name(&table->settings, HY_KEY_MODE));
	}
}

/* Only the origin's limits apply to the volume.  The members get bios that we make ourselves. */
static int hybrid_iterate_devices(struct dm_target *ti, iterate_devices_callout_fn fn, void *data)
{
	struct hy_table *table = ti->private;

	return fn(ti, table->devs[HY_DEVICE_ORIGIN], 0, ti->len, data);
}

static void hybrid_io_hints(struct dm_target *ti, struct queue_limits *limits)
{
	struct hy_table *table = ti->private;

	/* A discard frees the cache and the buffer even if the origin has no use for it. */
	if (!bdev_max_discard_sectors(table->devs[HY_DEVICE_ORIGIN]->bdev)) {
		limits->max_discard_sectors = UINT_MAX >> SECTOR_SHIFT;
		limits->max_hw_discard_sectors = UINT_MAX >> SECTOR_SHIFT;
		limits->discard_granularity = HY_BLOCK_SIZE;
	}
}

static struct target_type hybrid_target = {
	.name = "hybrid",
	.version = {1, 0, 0},
	/* A commit must cover the whole dm device, and remap counts that device's sectors. */
	.features = DM_TARGET_SINGLETON,
	.module = THIS_MODULE,
	.ctr = hybrid_ctr,
	.dtr = hybrid_dtr,
	.map = hybrid_map,
	.presuspend = hybrid_presuspend,
	.presuspend_undo = hybrid_presuspend_undo,
	.postsuspend = hybrid_postsuspend,
	.preresume = hybrid_preresume,
	.status = hybrid_status,
	.message = hy_message,
	.iterate_devices = hybrid_iterate_devices,
	.io_hints = hybrid_io_hints,
};

static int __init hybrid_init(void)
{
	int r;

	hy_crc_init();
	r = hy_power_init();
	if (r)
		return r;
	r = dm_register_target(&hybrid_target);
	if (r)
		hy_power_exit();
	return r;
}

static void __exit hybrid_exit(void)
{
	dm_unregister_target(&hybrid_target);
	hy_power_exit();
}

module_init(hybrid_init);
module_exit(hybrid_exit);

MODULE_DESCRIPTION(DM_NAME " target for an SSD cache behind an atomic write buffer");
MODULE_LICENSE("GPL");
MODULE_SOFTDEP("pre: crc32c");
