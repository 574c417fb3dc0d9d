// SPDX-License-Identifier: GPL-2.0
/*
 * Block devices for tests, which take as long as a hard disk or an SSD would.
 * They last until the module is unloaded.
 *
 *	echo "NAME hdd|ssd|nvme MIB [WORD...]" >/sys/module/timed_disk/parameters/add
 *	cat /sys/block/NAME/timed
 *
 *	/dev/PATH	keep the data on that device, not in memory
 *	keep=MIB	keep only the start in memory; the rest reads as noise
 *	cache=MIB	a hard disk's write cache (64); 0 is none
 *	sleep=SECONDS	a hard disk spins down when idle for so long (0, never)
 */

#define pr_fmt(fmt) "timed-disk: " fmt

#include <linux/module.h>
#include <linux/sizes.h>

#include "model.h"
#include "store.h"

#define MAX_SECTORS	2560
#define MAX_SEGMENTS	512
#define MAX_HDD_MIB	BIT(30)
#define MAX_SSD_MIB	BIT(20)		/* its flash takes 2 MiB of memory for each GiB */
#define MIN_CACHE_MIB	2		/* or the largest write would never fit */

struct timed_disk {
	struct list_head link;
	struct blk_mq_tag_set tags;
	struct gendisk *gendisk;
	struct timed_model *model;
	struct timed_store store;
};

struct description {
	const char *name, *backing;
	const struct timed_kind *kind;
	struct timed_options options;
	u64 kept;
};

static const struct timed_kind *const kinds[] = { &timed_hdd, &timed_sata, &timed_nvme };

/* The kernel serialises writes to a module's parameters. */
static LIST_HEAD(disks);

static blk_status_t queue_rq(struct blk_mq_hw_ctx *hctx, const struct blk_mq_queue_data *data)
{
	struct request *rq = data->rq;
	struct timed_command *cmd = blk_mq_rq_to_pdu(rq);
	struct timed_disk *disk = rq->q->queuedata;

	cmd->op = req_op(rq);
	cmd->start = (u64)blk_rq_pos(rq) << SECTOR_SHIFT;
	cmd->end = cmd->start + blk_rq_bytes(rq);
	cmd->status = BLK_STS_OK;
	atomic_set(&cmd->holds, 1);
	blk_mq_start_request(rq);
	if (timed_store_submit(&disk->store, cmd))
		return BLK_STS_RESOURCE;

	timed_model_submit(disk->model, cmd);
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

	return timed_model_show(disk->model, buf);
}
static DEVICE_ATTR_RO(timed);

static struct attribute *disk_attrs[] = { &dev_attr_timed.attr, NULL };
ATTRIBUTE_GROUPS(disk);

static struct gendisk *alloc_gendisk(struct timed_disk *disk)
{
	const struct timed_model *model = disk->model;
	bool hdd = model->kind->rotational;
	struct queue_limits limits = {
		.max_hw_sectors		= MAX_SECTORS,
		.max_segments		= MAX_SEGMENTS,
		.max_hw_discard_sectors	= hdd ? 0 : SZ_1G >> SECTOR_SHIFT,
		.discard_granularity	= hdd ? 0 : SZ_4K,
	};

	return compat_alloc_disk(&disk->tags, &limits, hdd,
				 hdd ? model->options.cache_bytes : model->kind->volatile_cache,
				 disk);
}

static int publish(struct timed_disk *disk, const char *name)
{
	struct gendisk *gendisk;
	int err;

	disk->tags.ops = &queue_ops;
	disk->tags.nr_hw_queues = 1;
	disk->tags.queue_depth = disk->model->kind->queue_depth;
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
	set_capacity(gendisk, disk->model->options.capacity >> SECTOR_SHIFT);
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

static bool parse_word(struct description *wanted, char *word)
{
	bool hdd = wanted->kind->rotational;
	const char *key;
	u32 value;

	if (*word == '/') {
		wanted->backing = word;
		return true;
	}

	key = strsep(&word, "=");
	if (!word || kstrtou32(word, 10, &value))
		return false;
	if (!strcmp(key, "keep"))
		wanted->kept = (u64)value * SZ_1M;
	else if (!strcmp(key, "cache") && hdd && (!value || value >= MIN_CACHE_MIB))
		wanted->options.cache_bytes = (u64)value * SZ_1M;
	else if (!strcmp(key, "sleep") && hdd)
		wanted->options.sleep_ns = (u64)value * NSEC_PER_SEC;
	else
		return false;
	return true;
}

static bool parse(struct description *wanted, int argc, char **argv)
{
	u32 mib;
	int i;

	if (argc < 3 || strlen(argv[0]) >= DISK_NAME_LEN || kstrtou32(argv[2], 10, &mib))
		return false;

	for (i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!strcmp(argv[1], kinds[i]->name))
			wanted->kind = kinds[i];
	if (!wanted->kind || !mib || mib > (wanted->kind->rotational ? MAX_HDD_MIB : MAX_SSD_MIB))
		return false;

	wanted->name = argv[0];
	wanted->options.capacity = (u64)mib * SZ_1M;
	wanted->options.cache_bytes = SZ_64M;
	wanted->kept = U64_MAX;
	for (i = 3; i < argc; i++)
		if (!parse_word(wanted, argv[i]))
			return false;
	return !wanted->backing || wanted->kept == U64_MAX;
}

static int add_timed_disk(const struct description *wanted)
{
	u64 capacity = wanted->options.capacity;
	struct timed_disk *disk;
	int err = -ENOMEM;

	if (name_is_taken(wanted->name))
		return -EEXIST;

	disk = kzalloc(sizeof(*disk), GFP_KERNEL);
	if (!disk)
		return -ENOMEM;
	disk->model = timed_model_create(wanted->kind, &wanted->options);
	if (!disk->model)
		goto free_disk;

	err = timed_store_open(&disk->store, wanted->backing, capacity, wanted->kept);
	if (err) {
		if (wanted->backing)
			pr_err("%s must be an unused block device of at least %llu MiB with 512-byte sectors\n",
			       wanted->backing, capacity / SZ_1M);
		goto free_model;
	}

	err = publish(disk, wanted->name);
	if (!err) {
		list_add(&disk->link, &disks);
		return 0;
	}

	timed_store_close(&disk->store);
free_model:
	wanted->kind->destroy(disk->model);
free_disk:
	kfree(disk);
	return err;
}

static int set_add(const char *line, const struct kernel_param *param)
{
	struct description wanted = {};
	int argc, err = -EINVAL;
	char **argv;

	/* A load that fails on a later argument would leave the disk behind. */
	if (THIS_MODULE->state != MODULE_STATE_LIVE)
		return -EINVAL;

	argv = argv_split(GFP_KERNEL, line, &argc);
	if (!argv)
		return -ENOMEM;
	if (parse(&wanted, argc, argv))
		err = add_timed_disk(&wanted);
	else
		pr_err("expected NAME hdd|ssd|nvme MIB [/dev/PATH|keep=MIB], and for a hard disk [cache=MIB] [sleep=SECONDS]\n");
	argv_free(argv);
	return err;
}

static const struct kernel_param_ops add_ops = { .set = set_add };
module_param_cb(add, &add_ops, NULL, 0200);
MODULE_PARM_DESC(add, "Write NAME hdd|ssd|nvme MIB [WORD...] to make /dev/NAME");

static void __exit timed_disk_exit(void)
{
	struct timed_disk *disk, *next;

	list_for_each_entry_safe(disk, next, &disks, link) {
		timed_store_unlink(&disk->store, disk->gendisk);
		del_gendisk(disk->gendisk);
		put_disk(disk->gendisk);
		blk_mq_free_tag_set(&disk->tags);
		timed_store_close(&disk->store);
		disk->model->kind->destroy(disk->model);
		kfree(disk);
	}
}
module_exit(timed_disk_exit);

MODULE_DESCRIPTION("Block devices with the timing of a hard disk or an SSD, for tests");
MODULE_LICENSE("GPL");
