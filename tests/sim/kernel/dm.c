// SPDX-License-Identifier: GPL-2.0
/*
 * Device-mapper's core: the order in which it calls a target, and what it waits for.
 */
#include "dm.h"

#define DM_MAJOR 253

struct notifier_block *sim_pm_notifier, *sim_reboot_notifier;
char sim_dm_error[512];

unsigned int sim_dm_nr_devices;

static struct target_type *types[3];

int dm_register_target(struct target_type *type)
{
	unsigned int i;

	for (i = 0; types[i]; i++)
		sim_assert(i + 1 < ARRAY_SIZE(types) && strcmp(types[i]->name, type->name));
	types[i] = type;
	return 0;
}

static struct target_type **find_type(const char *name)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(types); i++)
		if (types[i] && !strcmp(types[i]->name, name))
			return &types[i];
	sim_fail("there is no target type %s", name);
}

void dm_unregister_target(struct target_type *type)
{
	*find_type(type->name) = NULL;
}

/* For the methods that a target may leave out. */
#define call_target(table, method, ...) do { \
	struct dm_target *ti_ = &(table)->ti; \
\
	if (ti_->type->method) \
		ti_->type->method(ti_, ##__VA_ARGS__); \
} while (0)

int dm_get_device(struct dm_target *ti, const char *path, unsigned int mode, struct dm_dev **result)
{
	struct block_device *bdev = sim_find_disk(path);
	struct dm_table *table = ti->table;
	struct dm_dev *dev;

	if (!bdev)
		return -ENODEV;
	dev = kmalloc(sizeof(*dev), GFP_KERNEL);
	if (!dev)
		return -ENOMEM;

	*dev = (struct dm_dev) { bdev, bdev->dax, bdev->name, mode };
	bdev->holders++;
	sim_assert(table->nr_devices < ARRAY_SIZE(table->devices));
	table->devices[table->nr_devices++] = dev;
	*result = dev;
	return 0;
}

void dm_put_device(struct dm_target *ti, struct dm_dev *dev)
{
	struct dm_table *table = ti->table;
	unsigned int i;

	for (i = 0; table->devices[i] != dev; i++)
		sim_assert(i + 1 < table->nr_devices);
	table->devices[i] = table->devices[--table->nr_devices];
	dev->bdev->holders--;
	kfree(dev);
}

/* A target may write from its preresume to its postsuspend, and at no other time. */
static void count_writers(struct dm_table *table, int change)
{
	unsigned int i;

	for (i = 0; i < table->nr_devices; i++)
		if (table->devices[i]->mode & FMODE_WRITE)
			table->devices[i]->bdev->writers += change;
}

static struct dm_table *get_table(struct mapped_device *md)
{
	md->live->users++;
	return md->live;
}

static void put_table(struct dm_table *table)
{
	if (!--table->users)
		sim_wake(table);
}

static void wait_for_users(struct dm_table *table)
{
	while (table->users)
		sim_block(table, SIM_FOREVER);
}

static void end_clone(struct bio *clone)
{
	struct bio *bio = clone->bi_private;
	struct mapped_device *md = container_of(bio->bi_bdev, struct mapped_device, disk.bdev);
	blk_status_t status = clone->bi_status;

	free((void *)clone - md->live->ti.per_io_data_size);
	if (!--md->in_flight)
		sim_wake(md);
	if (status == BLK_STS_DM_REQUEUE && md->noflush) {
		md->requeued++;
		bio_list_add(&md->deferred, bio);
	} else {
		bio->bi_status = status == BLK_STS_DM_REQUEUE ? BLK_STS_IOERR : status;
		bio_endio(bio);
	}
}

static void submit(struct block_device *bdev, struct bio *bio)
{
	struct mapped_device *md = container_of(bdev, struct mapped_device, disk.bdev);
	struct dm_table *table;
	struct bio *clone;
	int r;

	if (md->blocked) {
		bio_list_add(&md->deferred, bio);
		return;
	}

	table = get_table(md);
	if (bio->bi_opf & REQ_PREFLUSH)
		sim_assert(table->ti.flush_supported && table->ti.num_flush_bios == 1);
	clone = malloc(table->ti.per_io_data_size + sizeof(*clone)) + table->ti.per_io_data_size;
	*clone = *bio;
	clone->bi_private = bio;
	clone->bi_end_io = end_clone;
	md->in_flight++;
	r = table->ti.type->map(&table->ti, clone);
	sim_assert(r == DM_MAPIO_SUBMITTED || r == DM_MAPIO_KILL);
	if (r == DM_MAPIO_KILL) {
		clone->bi_status = BLK_STS_IOERR;
		bio_endio(clone);
	}
	put_table(table);
}

struct mapped_device *sim_dm_create(void)
{
	struct mapped_device *md = calloc(1, sizeof(*md));
	unsigned int minor = 0;

	sim_assert(md);
	while (sim_disk_by_number(MKDEV(DM_MAJOR, minor)))
		minor++;
	snprintf(md->name, sizeof(md->name), "%u:%u", DM_MAJOR, minor);
	md->disk.bdev = (struct block_device) {
		.name = md->name,
		.bd_dev = MKDEV(DM_MAJOR, minor),
		.writers = 1,
		.submit = submit,
	};
	sim_dm_nr_devices++;
	sim_show_disk(sim_dm_bdev(md));
	md->suspended = true;
	md->blocked = true;
	return md;
}

/* One allocation holds the words and their text. */
static char **split(const char *line, unsigned int *count)
{
	size_t bytes = strlen(line) + 1, most = bytes / 2 + 1;
	char **words = malloc(most * sizeof(*words) + bytes);
	char *rest, *text = memcpy(words + most, line, bytes);

	for (*count = 0; (words[*count] = strtok_r(text, " \t\n\v\f\r", &rest)); (*count)++)
		text = NULL;
	return words;
}

static void destroy_table(struct dm_table *table)
{
	if (!table)
		return;
	wait_for_users(table);
	table->ti.type->dtr(&table->ti);
	free(table);
}

int sim_dm_load_target(struct mapped_device *md, sector_t sectors, const char *name,
		       const char *line, bool read_only)
{
	struct target_type *type = *find_type(name);
	struct dm_table *table = calloc(1, sizeof(*table));
	unsigned int argc;
	char **argv = split(line, &argc);
	int r;

	sim_trace("dm %s: load 0 %llu %s %s", md->name, sectors, name, line);
	table->md = md;
	table->mode = read_only ? FMODE_READ : FMODE_READ | FMODE_WRITE;
	table->ti = (struct dm_target) { .table = table, .type = type, .len = sectors };
	r = type->ctr(&table->ti, argc, argv);
	free(argv);
	if (r) {
		sim_assert(r < 0 && table->ti.error);
		strscpy(sim_dm_error, table->ti.error, sizeof(sim_dm_error));
		sim_trace("dm: refused: %s", sim_dm_error);
		free(table);
		return r;
	}

	destroy_table(md->inactive);
	md->inactive = table;
	return 0;
}

static void begin_suspend(struct mapped_device *md, bool noflush)
{
	sim_trace("dm %s: suspend%s", md->name, noflush ? ", noflush" : "");
	md->noflush = noflush;
	call_target(md->live, presuspend);
	md->blocked = true;
	wait_for_users(md->live);
}

static void resubmit(void *argument)
{
	struct bio *bio = argument;

	bio->in_flight = false;
	submit_bio(bio);
}

static void unblock(struct mapped_device *md)
{
	struct bio *bio;

	md->blocked = false;
	while ((bio = bio_list_pop(&md->deferred)))
		sim_spawn("deferred", resubmit, bio);
}

void sim_dm_suspend(struct mapped_device *md, bool noflush)
{
	if (md->suspended)
		return;
	begin_suspend(md, noflush);
	while (md->in_flight)
		sim_block(md, SIM_FOREVER);
	md->noflush = false;
	md->suspended = true;
	call_target(md->live, postsuspend);
	count_writers(md->live, -1);
	sim_trace("dm %s: suspended", md->name);
}

void sim_dm_interrupted_suspend(struct mapped_device *md)
{
	begin_suspend(md, false);
	unblock(md);
	call_target(md->live, presuspend_undo);
}

static int take_limits(struct dm_target *ti, struct dm_dev *dev, sector_t start, sector_t length,
		       void *limits)
{
	sim_assert(start + length <= bdev_nr_sectors(dev->bdev));
	*(struct queue_limits *)limits = dev->bdev->limits;
	return 0;
}

static struct dm_table *swap_tables(struct mapped_device *md)
{
	struct block_device *bdev = sim_dm_bdev(md);
	struct dm_table *old = md->live;

	sim_dm_suspend(md, false);
	md->live = md->inactive;
	md->inactive = NULL;
	bdev->sectors = md->live->ti.len;
	bdev->limits = (struct queue_limits) { SECTOR_SIZE, SECTOR_SIZE };
	call_target(md->live, iterate_devices, take_limits, &bdev->limits);
	call_target(md->live, io_hints, &bdev->limits);
	if (old)
		wait_for_users(old);
	return old;
}

int sim_dm_resume(struct mapped_device *md)
{
	struct dm_table *old = md->inactive ? swap_tables(md) : NULL;
	int r;

	sim_trace("dm %s: resume", md->name);
	sim_assert(md->suspended);
	count_writers(md->live, 1);
	r = md->live->ti.type->preresume(&md->live->ti);
	if (r) {
		const char *line = memrchr(sim_log, '\n', max(strlen(sim_log), 1UL) - 1);

		strscpy(sim_dm_error, line ? line + 1 : sim_log, sizeof(sim_dm_error));
		count_writers(md->live, -1);
	} else {
		md->suspended = false;
		unblock(md);
	}
	destroy_table(old);
	return r;
}

void sim_dm_remove(struct mapped_device *md)
{
	sim_assert(!sim_dm_bdev(md)->holders);
	sim_dm_suspend(md, false);
	sim_assert(bio_list_empty(&md->deferred));
	destroy_table(md->inactive);
	destroy_table(md->live);
	sim_hide_disk(sim_dm_bdev(md)->bd_dev);
	sim_dm_nr_devices--;
	free(md);
}

int sim_dm_message(struct mapped_device *md, const char *text, char *reply, size_t size)
{
	struct dm_table *table = get_table(md);
	char no_reply[1] = "";
	unsigned int argc;
	char **argv = split(text, &argc);
	int r = -EINVAL;

	sim_trace("dm %s: message %.200s", md->name, text);
	if (argc)
		r = table->ti.type->message(&table->ti, argc, argv, reply ?: no_reply, size ?: 1);
	put_table(table);
	free(argv);
	return r;
}

void sim_dm_status(struct mapped_device *md, status_type_t type, char *result, size_t size)
{
	struct dm_table *table = get_table(md);

	*result = 0;
	table->ti.type->status(&table->ti, type, 0, result, size);
	put_table(table);
}

bool sim_dm_supports(struct mapped_device *md, enum req_op operation)
{
	if (operation == REQ_OP_DISCARD)
		return md->live->ti.num_discard_bios && bdev_max_discard_sectors(sim_dm_bdev(md));
	return md->live->ti.num_write_zeroes_bios && bdev_write_zeroes_sectors(sim_dm_bdev(md));
}

/* There is no page cache, so this stands in for the module's own. */
bool hy_is_unmarked_metadata(struct bio *bio)
{
	return false;
}
