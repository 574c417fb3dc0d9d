// SPDX-License-Identifier: GPL-2.0
/*
 * The block devices.  They last until the module is unloaded.
 *
 *	echo "NAME hdd|ssd MIB [BACKING_DEVICE]" >/sys/module/timed_disk/parameters/add
 *	cat /sys/block/NAME/timed
 */

#define pr_fmt(fmt) "timed-disk: " fmt

#include <linux/module.h>
#include <linux/sizes.h>

#include "timed-disk.h"

#define MAX_SECTORS	2560
#define MAX_SEGMENTS	512
#define MAX_MIB		BIT_ULL(30)

/* The kernel serialises writes to a module's parameters. */
static LIST_HEAD(disks);

static blk_status_t queue_rq(struct blk_mq_hw_ctx *hctx, const struct blk_mq_queue_data *data)
{
	struct timed_command *cmd = blk_mq_rq_to_pdu(data->rq);
	struct timed_disk *disk = timed_disk_of(cmd);

	cmd->status = BLK_STS_OK;
	atomic_set(&cmd->holds, 1);
	blk_mq_start_request(data->rq);
	if (timed_store_submit(&disk->store, cmd))
		return BLK_STS_RESOURCE;

	timed_model_submit(&disk->model, cmd);
	return BLK_STS_OK;
}

static void complete_rq(struct request *rq)
{
	struct timed_command *cmd = blk_mq_rq_to_pdu(rq);

	blk_mq_end_request(rq, cmd->status);
}

static int init_request(struct blk_mq_tag_set *tags, struct request *rq,
			unsigned int hctx_index, compat_node_t node)
{
	timed_model_init_command(blk_mq_rq_to_pdu(rq));
	return 0;
}

static const struct blk_mq_ops queue_ops = {
	.queue_rq	= queue_rq,
	.complete	= complete_rq,
	.init_request	= init_request,
};

static const struct block_device_operations disk_ops = {
	.owner		= THIS_MODULE,
};

static ssize_t timed_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct timed_disk *disk = dev_to_disk(dev)->private_data;
	struct timed_counters now;

	spin_lock_irq(&disk->model.lock);
	now = disk->model.counters;
	spin_unlock_irq(&disk->model.lock);

	return sysfs_emit(buf,
			  "reads=%llu writes=%llu flushes=%llu discards=%llu read_bytes=%llu written_bytes=%llu busy_ns=%llu\n",
			  now.reads, now.writes, now.flushes, now.discards,
			  now.read_bytes, now.written_bytes, now.busy_ns);
}
static DEVICE_ATTR_RO(timed);

static struct attribute *disk_attrs[] = { &dev_attr_timed.attr, NULL };
ATTRIBUTE_GROUPS(disk);

/* Only the SSD has a write cache, and only it takes discards. */
static struct gendisk *alloc_gendisk(struct timed_disk *disk)
{
	bool hdd = disk->model.rotational;
	struct queue_limits limits = {
		.max_hw_sectors		= MAX_SECTORS,
		.max_segments		= MAX_SEGMENTS,
		.max_hw_discard_sectors	= hdd ? 0 : UINT_MAX >> SECTOR_SHIFT,
		.discard_granularity	= hdd ? 0 : SZ_4K,
	};

	return compat_alloc_disk(&disk->tags, &limits, hdd, !hdd, disk);
}

static int publish(struct timed_disk *disk, const char *name)
{
	struct gendisk *gendisk;
	int err;

	disk->tags.ops = &queue_ops;
	disk->tags.nr_hw_queues = 1;
	disk->tags.queue_depth = TIMED_QUEUE_DEPTH;
	disk->tags.numa_node = NUMA_NO_NODE;
	disk->tags.cmd_size = sizeof(struct timed_command);
	disk->tags.flags = COMPAT_MQ_MERGE;
	err = blk_mq_alloc_tag_set(&disk->tags);
	if (err)
		return err;

	gendisk = alloc_gendisk(disk);
	if (IS_ERR(gendisk)) {
		err = PTR_ERR(gendisk);
		goto free_tags;
	}

	disk->gendisk = gendisk;
	gendisk->fops = &disk_ops;
	gendisk->private_data = disk;
	strscpy(gendisk->disk_name, name, DISK_NAME_LEN);
	set_capacity(gendisk, disk->model.capacity >> SECTOR_SHIFT);
	err = device_add_disk(NULL, gendisk, disk_groups);
	if (err)
		goto free_gendisk;
	err = timed_store_link(&disk->store, gendisk);
	if (!err)
		return 0;

	del_gendisk(gendisk);
free_gendisk:
	put_disk(gendisk);
free_tags:
	blk_mq_free_tag_set(&disk->tags);
	return err;
}

static bool name_is_taken(const char *name)
{
	struct timed_disk *disk;

	list_for_each_entry(disk, &disks, link)
		if (!strcmp(disk->gendisk->disk_name, name))
			return true;
	return false;
}

static int add_timed_disk(const char *line)
{
	char name[DISK_NAME_LEN], kind[8], backing[128] = "";
	struct timed_disk *disk;
	u64 mib;
	int err;

	if (sscanf(line, "%31s %7s %llu %127s", name, kind, &mib, backing) < 3 ||
	    (strcmp(kind, "hdd") && strcmp(kind, "ssd")) || !mib || mib > MAX_MIB) {
		pr_err("expected NAME hdd|ssd MIB [BACKING_DEVICE], with 1 to %llu MiB\n", MAX_MIB);
		return -EINVAL;
	}
	if (name_is_taken(name))
		return -EEXIST;

	disk = kzalloc(sizeof(*disk), GFP_KERNEL);
	if (!disk)
		return -ENOMEM;

	timed_model_init(&disk->model, !strcmp(kind, "hdd"), mib * SZ_1M);
	err = timed_store_open(&disk->store, backing, mib * SZ_1M);
	if (err) {
		pr_err("%s must be an unused block device of at least %llu MiB with 512-byte sectors\n",
		       backing, mib);
		goto free_disk;
	}

	err = publish(disk, name);
	if (!err) {
		list_add(&disk->link, &disks);
		return 0;
	}

	timed_store_close(&disk->store);
free_disk:
	kfree(disk);
	return err;
}

static int set_add(const char *line, const struct kernel_param *param)
{
	/* A load that fails on a later argument would leave the disk behind. */
	if (THIS_MODULE->state != MODULE_STATE_LIVE)
		return -EINVAL;
	return add_timed_disk(line);
}

static const struct kernel_param_ops add_ops = { .set = set_add };
module_param_cb(add, &add_ops, NULL, 0200);
MODULE_PARM_DESC(add, "Write NAME hdd|ssd MIB [BACKING_DEVICE] to make /dev/NAME");

static void __exit timed_disk_exit(void)
{
	struct timed_disk *disk, *next;

	list_for_each_entry_safe(disk, next, &disks, link) {
		timed_store_unlink(&disk->store, disk->gendisk);
		del_gendisk(disk->gendisk);
		put_disk(disk->gendisk);
		blk_mq_free_tag_set(&disk->tags);
		timed_store_close(&disk->store);
		kfree(disk);
	}
}
module_exit(timed_disk_exit);

MODULE_DESCRIPTION("Block devices with the timing of a hard disk or an SSD, for tests");
MODULE_LICENSE("GPL");
