/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Device-mapper, for tables of one target, and the little else that a module needs.
 */
#ifndef SIM_DM_H
#define SIM_DM_H

#include "block.h"

#define module_init(function)	int sim_module_init(void) { return function(); } static_assert(true)
#define module_exit(function)	void sim_module_exit(void) { function(); } static_assert(true)
#define module_param(name, type, mode)	static_assert(true)
#define MODULE_PARM_DESC(name, text)	static_assert(true)
#define MODULE_DESCRIPTION(text)	static_assert(true)
#define MODULE_LICENSE(text)		static_assert(true)
#define MODULE_SOFTDEP(text)		static_assert(true)
#define MODULE_ALIAS(text)		static_assert(true)
#define EXPORT_SYMBOL_GPL(symbol)	static_assert(true)
#define THIS_MODULE			NULL
#define IS_ENABLED(option)		true

int sim_module_init(void);
void sim_module_exit(void);

#define PM_HIBERNATION_PREPARE	1
#define NOTIFY_DONE		0
#define notifier_from_errno(error) (error)

struct notifier_block {
	int (*notifier_call)(struct notifier_block *block, unsigned long event, void *data);
	int priority;
};

extern struct notifier_block *sim_pm_notifier, *sim_reboot_notifier;
#define register_reboot_notifier(block)	(sim_reboot_notifier = (block), 0)
#define unregister_reboot_notifier(block) (sim_reboot_notifier = NULL)
#define register_pm_notifier(block)	(sim_pm_notifier = (block), 0)
#define unregister_pm_notifier(block)	(sim_pm_notifier = NULL)

#define KOBJ_CHANGE 2

struct kobject {
	char last_uevent[64];
};

struct gendisk {
	struct block_device bdev;
	struct kobject kobj;
};

#define disk_devt(disk)		((disk)->bdev.bd_dev)
#define disk_to_dev(disk)	(disk)
#define kobject_uevent_env(kobj, action, environment) \
	(might_sleep(), strscpy((kobj)->last_uevent, (environment)[0], sizeof((kobj)->last_uevent)))

struct ratelimit_state {
	int unused;
};

#define ratelimit_default_init(state)	((void)(state))
#define ___ratelimit(state, name)	true

#define DM_NAME "device-mapper"
#define DMERR(format, ...)	printk(DM_MSG_PREFIX ": " format "\n", ##__VA_ARGS__)
#define DMWARN			DMERR
#define DMINFO			DMERR
#define DMEMIT(...) \
	(sz += sz < maxlen ? scnprintf(result + sz, maxlen - sz, __VA_ARGS__) : 0)
#define DMEMIT_TARGET_NAME_VERSION(type) DMEMIT("target_name=%s", (type)->name)

#define DM_MAPIO_SUBMITTED	0
#define DM_MAPIO_KILL		4
#define DM_TARGET_SINGLETON	1
#define FMODE_READ		1U
#define FMODE_WRITE		2U

enum status_type { STATUSTYPE_INFO, STATUSTYPE_TABLE, STATUSTYPE_IMA };

#define status_type_t enum status_type

struct dm_dev {
	struct block_device *bdev;
	struct dax_device *dax_dev;
	const char *name;
	unsigned int mode;
};

struct dm_target {
	struct dm_table *table;
	struct target_type *type;
	sector_t begin, len;
	unsigned int per_io_data_size, num_flush_bios, num_discard_bios, num_write_zeroes_bios;
	bool flush_supported, discards_supported, limit_swap_bios;
	void *private;
	char *error;
};

typedef int (*iterate_devices_callout_fn)(struct dm_target *ti, struct dm_dev *dev, sector_t start,
					  sector_t length, void *data);

struct target_type {
	const char *name;
	unsigned int version[3];
	u64 features;
	void *module;
	int (*ctr)(struct dm_target *ti, unsigned int argc, char **argv);
	void (*dtr)(struct dm_target *ti);
	int (*map)(struct dm_target *ti, struct bio *bio);
	void (*presuspend)(struct dm_target *ti);
	void (*presuspend_undo)(struct dm_target *ti);
	void (*postsuspend)(struct dm_target *ti);
	int (*preresume)(struct dm_target *ti);
	void (*status)(struct dm_target *ti, status_type_t type, unsigned int flags, char *result,
		       unsigned int maxlen);
	int (*message)(struct dm_target *ti, unsigned int argc, char **argv, char *result,
		       unsigned int maxlen);
	int (*iterate_devices)(struct dm_target *ti, iterate_devices_callout_fn fn, void *data);
	void (*io_hints)(struct dm_target *ti, struct queue_limits *limits);
};

struct dm_table {
	struct dm_target ti;
	struct mapped_device *md;
	unsigned int mode, nr_devices;
	struct dm_dev *devices[6];
	unsigned int users;		/* calls into its target that a suspend waits for */
};

struct mapped_device {
	struct gendisk disk;
	char name[16];
	struct dm_table *live, *inactive;
	bool suspended, blocked, noflush;
	struct bio_list deferred;
	unsigned int in_flight, events, requeued;
};

int dm_register_target(struct target_type *type);
void dm_unregister_target(struct target_type *type);

int dm_get_device(struct dm_target *ti, const char *path, unsigned int mode,
		  struct dm_dev **result);
void dm_put_device(struct dm_target *ti, struct dm_dev *dev);

#define dm_table_get_md(table)		((table)->md)
#define dm_table_get_mode(table)	((table)->mode)
#define dm_table_event(table)		(might_sleep(), (table)->md->events++)
#define dm_disk(md)			(&(md)->disk)
#define dm_device_name(md)		((md)->name)
#define dm_noflush_suspending(ti)	((ti)->table->md->noflush)
#define dm_per_bio_data(bio, bytes)	((void *)(bio) - (bytes))

/* What dmsetup does.  The cause of the last refusal of a table or a resume is kept. */
extern char sim_dm_error[512];
extern unsigned int sim_dm_nr_devices;

struct mapped_device *sim_dm_create(void);
int sim_dm_load_target(struct mapped_device *md, sector_t sectors, const char *name,
		       const char *line, bool read_only);
#define sim_dm_load(md, sectors, line, read_only) \
	sim_dm_load_target(md, sectors, "hybrid", line, read_only)
void sim_dm_suspend(struct mapped_device *md, bool noflush);
void sim_dm_interrupted_suspend(struct mapped_device *md);
int sim_dm_resume(struct mapped_device *md);
void sim_dm_remove(struct mapped_device *md);
int sim_dm_message(struct mapped_device *md, const char *text, char *reply, size_t size);
void sim_dm_status(struct mapped_device *md, status_type_t type, char *result, size_t size);
bool sim_dm_supports(struct mapped_device *md, enum req_op operation);

#define sim_dm_bdev(md) (&(md)->disk.bdev)

#endif
