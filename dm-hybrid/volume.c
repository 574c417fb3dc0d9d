// SPDX-License-Identifier: GPL-2.0
/*
 * The volumes of this machine, and their life cycle.
 */
#include <linux/dax.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "volume.h"

#define ABANDONS_DATA "The table leaves out a device that holds writes that the origin lacks: send 'detach' first, or add 'accept_loss on'"
#define REVIVES_MEMBER "The table names a device that has failed: leave it out, and zero it before using it again"

static DEFINE_MUTEX(volumes_lock);
static LIST_HEAD(volumes);

static struct block_device *bdev_of(struct hy_target *target, unsigned int which)
{
	return target->devs[which] ? target->devs[which]->bdev : NULL;
}

static struct hy_device *device_of(struct hy_volume *volume, unsigned int which)
{
	if (which == HY_DEV_ORIGIN)
		return &volume->core.origin;
	return &volume->core.members.member[which - HY_DEV_CACHE].device;
}

static bool is_read_only(struct dm_target *ti)
{
	return !(dm_table_get_mode(ti->table) & BLK_OPEN_WRITE);
}

/* Memory that needs a flush request to be durable, such as virtio-pmem, is a block device to us. */
static struct dax_device *persistent_memory(struct dm_dev *dev)
{
	if (!IS_ENABLED(CONFIG_ARCH_HAS_PMEM_API) || !dev || !dev->dax_dev ||
	    !dax_synchronous(dev->dax_dev) || get_start_sect(dev->bdev) & (PAGE_SECTORS - 1))
		return NULL;
	return dev->dax_dev;
}

static void destroy(struct hy_volume *volume)
{
	struct hy_core *core = &volume->core;

	if (volume->buffer)
		hy_buffer_destroy(volume->buffer);
	if (volume->cache)
		hy_cache_destroy(volume->cache);
	cancel_work_sync(&core->health_work);
	hy_io_exit(core);
	hy_block_free(core->members.block);
	free_percpu(core->counters);
	kfree(volume);
}

static struct hy_volume *create(struct dm_target *ti, struct hy_target *target)
{
	struct hy_volume *volume = kzalloc(sizeof(*volume), GFP_KERNEL);
	struct hy_core *core;
	unsigned int topic;

	if (!volume)
		return NULL;
	volume->md = dm_table_get_md(ti->table);
	volume->references = 1;
	init_rwsem(&volume->calls);
	mutex_init(&volume->report_lock);

	core = &volume->core;
	core->number = disk_devt(dm_disk(volume->md));
	strscpy(core->name, dm_device_name(volume->md), sizeof(core->name));
	core->sectors = ti->len;
	core->read_only = is_read_only(ti);
	for (topic = 0; topic < HY_NR_TOPICS; topic++)
		ratelimit_default_init(&core->log_limits[topic]);
	INIT_WORK(&core->health_work, hy_health_work);
	hy_members_init(&core->members);
	hy_device_init(device_of(volume, HY_DEV_ORIGIN), core, bdev_of(target, HY_DEV_ORIGIN),
		       "origin", HY_ORIGIN_WRITTEN, false);
	hy_device_init(device_of(volume, HY_DEV_CACHE), core, bdev_of(target, HY_DEV_CACHE),
		       "cache device", HY_CACHE_WRITTEN, true);
	hy_device_init(device_of(volume, HY_DEV_NVRAM), core, bdev_of(target, HY_DEV_NVRAM),
		       "NVRAM device", HY_BUFFER_WRITTEN, true);
	core->members.member[HY_ROLE_NVRAM].dax = persistent_memory(target->devs[HY_DEV_NVRAM]);

	core->counters = alloc_percpu(struct hy_counters);
	core->members.block = hy_block_alloc(GFP_KERNEL);
	if (core->counters && core->members.block && !hy_io_init(core))
		return volume;
	destroy(volume);
	return NULL;
}

/* All of device-mapper opens devices as one holder, so the block layer does not check this. */
static char *find_conflict(struct hy_volume *other, struct hy_target *target)
{
	static char *const causes[HY_NR_DEVS] = {
		"The origin is in use by another hybrid volume",
		"The cache device is in use by another hybrid volume",
		"The NVRAM device is in use by another hybrid volume",
	};
	unsigned int ours, theirs;

	for (ours = 0; ours < HY_NR_DEVS; ours++)
		for (theirs = 0; theirs < HY_NR_DEVS; theirs++)
			if (target->devs[ours] &&
			    bdev_of(target, ours) == device_of(other, theirs)->bdev)
				return causes[ours];
	return NULL;
}

static bool agrees(struct hy_settings *settings, const struct hy_settings *live, enum hy_key key)
{
	return !hy_setting_given(settings, key) ||
	       hy_setting(settings, key) == hy_setting(live, key);
}

/* Can the new table take over the volume as it is?  If not, the media decide. */
static bool can_share(struct hy_volume *volume, struct dm_target *ti, struct hy_target *target)
{
	const struct hy_settings *live = &volume->core.settings;
	struct hy_settings *settings = &target->settings;
	unsigned int i;

	if (!hy_volume_is_loaded(volume) || volume->superseded ||
	    volume->core.read_only != is_read_only(ti) || volume->core.sectors != ti->len)
		return false;
	for (i = 0; i < HY_NR_DEVS; i++)
		if (bdev_of(target, i) != device_of(volume, i)->bdev)
			return false;

	if (hy_setting_given(settings, HY_KEY_UUID) && !uuid_equal(&settings->uuid, &live->uuid))
		return false;
	if (hy_setting_given(settings, HY_KEY_ORIGIN_ID) &&
	    strcmp(settings->origin_id, live->origin_id))
		return false;
	if (!target->devs[HY_DEV_NVRAM] &&
	    hy_setting(settings, HY_KEY_MODE) != hy_setting(live, HY_KEY_MODE))
		return false;
	return agrees(settings, live, HY_KEY_LAYOUT) && agrees(settings, live, HY_KEY_LINE_SIZE) &&
	       !hy_settings_ask_once(settings);
}

static void share(struct hy_volume *volume, struct hy_target *target)
{
	const struct hy_settings *live = &volume->core.settings;

	target->settings.uuid = live->uuid;
	target->settings.values[HY_KEY_LAYOUT] = hy_setting(live, HY_KEY_LAYOUT);
	target->settings.values[HY_KEY_LINE_SIZE] = hy_setting(live, HY_KEY_LINE_SIZE);
	target->volume = volume;
	volume->references++;
}

/*
 * A table that leaves out every member has no superblock to stop it.  But the volume
 * that it would replace knows whether those members hold only copies.
 */
static bool abandons_data(struct hy_volume *volume, struct hy_target *target)
{
	u32 flags = READ_ONCE(volume->core.members.flags);
	enum hy_role role;

	if (!hy_volume_is_loaded(volume) || volume->superseded ||
	    hy_setting(&target->settings, HY_KEY_ACCEPT_LOSS))
		return false;
	for (role = 0; role < HY_NR_ROLES; role++)
		if (flags & hy_dirty_flags(role) &&
		    bdev_of(target, HY_DEV_CACHE + role) !=
		    device_of(volume, HY_DEV_CACHE + role)->bdev)
			return true;
	return false;
}

/* A member that failed may not have taken the word that it has left.  We still know. */
static bool revives_member(struct hy_volume *volume, struct hy_volume *successor)
{
	enum hy_role role;

	for (role = 0; hy_volume_is_loaded(volume) && role < HY_NR_ROLES; role++) {
		const struct hy_member *old = &volume->core.members.member[role];
		const struct hy_member *new = &successor->core.members.member[role];

		if (!READ_ONCE(old->users) && new->users && new->super.id == old->super.id)
			return true;
	}
	return false;
}

/* Returns NULL, or why @volume must not follow another on its dm device.  Needs volumes_lock. */
static char *check_succession(struct hy_volume *volume, struct hy_target *target)
{
	struct hy_volume *other;

	list_for_each_entry(other, &volumes, list) {
		if (other == volume || other->md != volume->md)
			continue;
		if (abandons_data(other, target))
			return ABANDONS_DATA;
		if (revives_member(other, volume))
			return REVIVES_MEMBER;
	}
	return NULL;
}

static int find_or_create(struct dm_target *ti, struct hy_target *target)
{
	struct mapped_device *md = dm_table_get_md(ti->table);
	struct hy_volume *volume;

	list_for_each_entry(volume, &volumes, list) {
		ti->error = volume->md != md ? find_conflict(volume, target) : NULL;
		if (ti->error)
			return -EBUSY;
	}
	list_for_each_entry(volume, &volumes, list) {
		if (volume->md == md && can_share(volume, ti, target)) {
			share(volume, target);
			return 0;
		}
	}

	target->volume = create(ti, target);
	if (!target->volume) {
		ti->error = "Cannot allocate the volume";
		return -ENOMEM;
	}
	list_add(&target->volume->list, &volumes);
	return 0;
}

int hy_volume_get(struct dm_target *ti, struct hy_target *target)
{
	/* Reclaim could wait for a suspended volume, whose resume takes this lock. */
	unsigned int noio = memalloc_noio_save();
	int r;

	mutex_lock(&volumes_lock);
	r = find_or_create(ti, target);
	mutex_unlock(&volumes_lock);
	memalloc_noio_restore(noio);
	if (r || hy_volume_is_loaded(target->volume))
		return r;

	/* Only a rehearsal, so that a bad table is refused while the old one still works. */
	r = hy_members_assemble(&target->volume->core, &target->settings, false, &ti->error);
	if (r)
		return r;

	mutex_lock(&volumes_lock);
	ti->error = check_succession(target->volume, target);
	mutex_unlock(&volumes_lock);
	return ti->error ? -EBUSY : 0;
}

void hy_volume_put(struct hy_volume *volume)
{
	bool last;

	mutex_lock(&volumes_lock);
	last = !--volume->references;
	if (last)
		list_del(&volume->list);
	mutex_unlock(&volumes_lock);
	if (last)
		destroy(volume);
}

bool hy_any_volume(void)
{
	bool any;

	mutex_lock(&volumes_lock);
	any = !list_empty(&volumes);
	mutex_unlock(&volumes_lock);
	return any;
}

/* Makes @volume the only one of its dm device that may run.  Returns NULL, or why not. */
static char *take_over(struct hy_volume *volume, struct hy_target *target)
{
	struct hy_volume *other;
	char *error;

	mutex_lock(&volumes_lock);
	if (volume->superseded)
		error = "Another table has run since this one was loaded: load it again";
	else
		error = check_succession(volume, target);
	list_for_each_entry(other, &volumes, list)
		if (!error && other != volume && other->md == volume->md &&
		    hy_volume_is_loaded(other))
			other->superseded = true;
	mutex_unlock(&volumes_lock);
	return error;
}

static blk_status_t flush_patiently(struct hy_device *device)
{
	struct hy_retry retry;
	blk_status_t status;

	hy_retry_begin(&retry, device, HY_FOREGROUND);
	do {
		status = hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	return status;
}

static int load(struct hy_volume *volume, struct hy_target *target, char **error)
{
	struct hy_core *core = &volume->core;
	struct hy_buffer *buffer = NULL;
	struct hy_cache *cache;
	int r = hy_members_assemble(core, &target->settings, true, error);

	if (r)
		return r;
	hy_settings_copy(&core->settings, &target->settings);
	hy_origin_set_sample(&core->origin, &core->members.marks);

	/* Or a clean copy could outlive, in a crash, the origin's data that it was read from. */
	if (!core->read_only && flush_patiently(&core->origin)) {
		*error = "The origin cannot be flushed" HY_TRY_AGAIN;
		return -EIO;
	}

	cache = hy_cache_load(core, error);
	if (IS_ERR(cache))
		return PTR_ERR(cache);
	if (hy_buffer_member(core))
		buffer = hy_buffer_load(core, hy_buffer_member(core), cache, error);
	else
		core->members.flags &= ~HY_VOLUME_BUFFERED;
	if (IS_ERR(buffer)) {
		hy_cache_destroy(cache);
		return PTR_ERR(buffer);
	}

	volume->buffer = buffer;
	/* Pairs with hy_volume_is_loaded(). */
	smp_store_release(&volume->cache, cache);
	return 0;
}

static void set_reporter(struct hy_volume *volume, struct dm_target *ti)
{
	mutex_lock(&volume->report_lock);
	volume->reporter = ti;
	mutex_unlock(&volume->report_lock);
}

static int start(struct hy_volume *volume, struct hy_target *target, char **error)
{
	struct hy_core *core = &volume->core;
	int r = 0;

	*error = take_over(volume, target);
	if (*error)
		return -EBUSY;

	mutex_lock(&target->lock);
	if (!hy_volume_is_loaded(volume))
		r = load(volume, target, error);
	else
		hy_settings_copy(&core->settings, &target->settings);
	target->live = !r;
	mutex_unlock(&target->lock);
	if (r || core->read_only)
		return r;

	hy_members_start(core);
	hy_cache_start(volume->cache);
	if (volume->buffer)
		hy_buffer_start(volume->buffer);
	return 0;
}

int hy_volume_start(struct dm_target *ti, struct hy_target *target)
{
	struct hy_volume *volume = target->volume;
	unsigned int noio = memalloc_noio_save();	/* the volume is suspended */
	char *error;
	int r = 0;

	down_write(&volume->calls);
	if (!volume->running)
		r = start(volume, target, &error);
	volume->running = !r;
	up_write(&volume->calls);
	memalloc_noio_restore(noio);

	if (r) {
		hy_err(&volume->core, "%s", error);
		return r;
	}
	set_reporter(volume, ti);
	hy_health_changed(&volume->core);
	return 0;
}

void hy_volume_stop(struct hy_volume *volume)
{
	down_write(&volume->calls);
	if (volume->running && !volume->core.read_only) {
		bool clean = !volume->buffer || hy_buffer_stop(volume->buffer);

		clean &= hy_cache_stop(volume->cache);
		hy_members_stop(&volume->core, clean);
	}
	volume->running = false;
	up_write(&volume->calls);

	/* A member that failed just now must still be reported. */
	flush_work(&volume->core.health_work);
	set_reporter(volume, NULL);
}

void hy_volumes_halt(bool wait)
{
	struct hy_volume *volume;

	mutex_lock(&volumes_lock);
	list_for_each_entry(volume, &volumes, list) {
		if (!hy_volume_is_loaded(volume))
			continue;
		if (volume->buffer)
			hy_buffer_halt(volume->buffer, wait);
		hy_cache_halt(volume->cache, wait);
		if (wait)
			hy_members_halt(&volume->core);
	}
	mutex_unlock(&volumes_lock);
}

void hy_volume_kick(struct hy_volume *volume)
{
	hy_cache_kick(volume->cache);
	if (volume->buffer)
		hy_buffer_kick(volume->buffer);
}

int hy_volume_remap(struct hy_volume *volume, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, unsigned int flags)
{
	const char *cause = NULL;
	int r;

	down_read(&volume->calls);
	if (!nr_ranges || flags & ~DM_HYBRID_MOVE) {
		r = -EINVAL;
		cause = "no range, or an unknown flag";
	} else if (nr_ranges > DM_HYBRID_MAX_RANGES) {
		r = -E2BIG;
		cause = "more than " __stringify(DM_HYBRID_MAX_RANGES) " ranges";
	} else if (!volume->running) {
		r = -EBUSY;
		cause = "the volume is suspended";
	} else if (volume->core.read_only) {
		r = -EROFS;
		cause = "the volume is read-only";
	} else {
		r = -EOPNOTSUPP;
		if (volume->buffer)
			r = hy_buffer_remap(volume->buffer, ranges, nr_ranges,
					    flags & DM_HYBRID_MOVE);
		if (r == -EOPNOTSUPP)
			cause = "the volume has no buffer: use an NVRAM device or mode writeback";
	}
	up_read(&volume->calls);

	if (cause)
		hy_err(&volume->core, "remap: %s", cause);
	return r;
}

int dm_hybrid_remap(struct block_device *bdev, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, unsigned int flags)
{
	struct hy_volume *volume, *found = NULL;
	int r;

	mutex_lock(&volumes_lock);
	list_for_each_entry(volume, &volumes, list) {
		if (volume->core.number == bdev->bd_dev && hy_volume_is_loaded(volume) &&
		    !volume->superseded) {
			found = volume;
			found->references++;
			break;
		}
	}
	mutex_unlock(&volumes_lock);
	if (!found)
		return -ENODEV;

	r = hy_volume_remap(found, ranges, nr_ranges, flags);
	hy_volume_put(found);
	return r;
}
EXPORT_SYMBOL_GPL(dm_hybrid_remap);
