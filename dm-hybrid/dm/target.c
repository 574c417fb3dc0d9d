// SPDX-License-Identifier: GPL-2.0
/*
 * The targets: what device-mapper sees of a lone volume, of a pool, and of a volume in a pool.
 */
#include <linux/module.h>
#include <linux/slab.h>

#include "dm/message.h"
#include "dm/metadata.h"
#include "dm/power.h"
#include "dm/registry.h"
#include "dm/status.h"
#include "format/crc.h"

static void hybrid_dtr(struct dm_target *ti)
{
	struct hy_table *table = ti->private;

	hy_registry_unbind(table);
	hy_table_close(ti, table);
	kfree(table);
}

static int make_table(struct dm_target *ti, enum hy_table_kind kind, unsigned int argc, char **argv)
{
	struct hy_table *table = kzalloc(sizeof(*table), GFP_KERNEL);
	int r;

	if (!table) {
		ti->error = "Cannot allocate the target";
		return -ENOMEM;
	}
	ti->private = table;

	r = hy_table_open(ti, table, kind, argc, argv);
	if (!r && kind == HY_TABLE_POOLED)
		r = hy_registry_find_pool(ti, table);
	r = r ?: hy_table_complete(ti, table) ?: hy_registry_bind(ti, table);
	if (r)
		hybrid_dtr(ti);
	if (r || kind == HY_TABLE_POOL)
		return r;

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

static int hybrid_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	return make_table(ti, HY_TABLE_LONE, argc, argv);
}

static int pool_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	return make_table(ti, HY_TABLE_POOL, argc, argv);
}

static int volume_ctr(struct dm_target *ti, unsigned int argc, char **argv)
{
	return make_table(ti, HY_TABLE_POOLED, argc, argv);
}

/* A pool has no data of its own.  Those who probe every new disk should meet no error. */
static int pool_map(struct dm_target *ti, struct bio *bio)
{
	if (bio_op(bio) != REQ_OP_READ)
		return DM_MAPIO_KILL;
	zero_fill_bio(bio);
	bio_endio(bio);
	return DM_MAPIO_SUBMITTED;
}

static int hybrid_map(struct dm_target *ti, struct bio *bio)
{
	struct hy_request *request = dm_per_bio_data(bio, sizeof(*request));
	struct hy_table *table = ti->private;

	hy_request_init(request, bio, hy_request_end_bio);
	request->metadata |= hy_is_unmarked_metadata(bio);
	hy_volume_submit(table->instance->volume, request);
	return DM_MAPIO_SUBMITTED;
}

static void set_stall(struct dm_target *ti, enum hy_stall stall)
{
	struct hy_table *table = ti->private;

	if (table->live)
		hy_volume_set_stall(table->instance->volume, stall);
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
	hy_registry_suspend(ti->private);
}

static int hybrid_preresume(struct dm_target *ti)
{
	return hy_registry_resume(ti, ti->private);
}

static void hybrid_status(struct dm_target *ti, status_type_t type, unsigned int flags,
			  char *result, unsigned int maxlen)
{
	struct hy_table *table = ti->private;
	unsigned int sz = 0;

	if (type == STATUSTYPE_INFO) {
		hy_status_print(table, result, maxlen);
	} else if (type == STATUSTYPE_TABLE) {
		hy_table_print(table, result, maxlen);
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

#define ANY_TARGET(target, constructor)		\
	.name = target,				\
	.version = {1, 0, 0},			\
	.features = DM_TARGET_SINGLETON,	\
	.module = THIS_MODULE,			\
	.ctr = constructor,			\
	.dtr = hybrid_dtr,			\
	.postsuspend = hybrid_postsuspend,	\
	.preresume = hybrid_preresume,		\
	.status = hybrid_status,		\
	.message = hy_message

#define VOLUME_TARGET(target, constructor)		\
	ANY_TARGET(target, constructor),		\
	.map = hybrid_map,				\
	.presuspend = hybrid_presuspend,		\
	.presuspend_undo = hybrid_presuspend_undo,	\
	.iterate_devices = hybrid_iterate_devices,	\
	.io_hints = hybrid_io_hints

/* Each is a singleton: a commit must cover the whole dm device, and remap counts its sectors. */
static struct target_type targets[] = {
	{ VOLUME_TARGET("hybrid", hybrid_ctr) },
	{ VOLUME_TARGET("hybrid-volume", volume_ctr) },
	{ ANY_TARGET("hybrid-pool", pool_ctr), .map = pool_map },
};

static void unregister(unsigned int nr_targets)
{
	while (nr_targets--)
		dm_unregister_target(&targets[nr_targets]);
	hy_power_exit();
}

static int __init hybrid_init(void)
{
	unsigned int i;
	int r;

	hy_crc_init();
	r = hy_power_init();
	for (i = 0; i < ARRAY_SIZE(targets) && !r; i++) {
		r = dm_register_target(&targets[i]);
		if (r)
			unregister(i);
	}
	return r;
}

static void __exit hybrid_exit(void)
{
	unregister(ARRAY_SIZE(targets));
}

module_init(hybrid_init);
module_exit(hybrid_exit);

MODULE_DESCRIPTION(DM_NAME " target for an SSD cache behind an atomic write buffer");
MODULE_ALIAS("dm-hybrid-pool");
MODULE_ALIAS("dm-hybrid-volume");
MODULE_LICENSE("GPL");
MODULE_SOFTDEP("pre: crc32c");
