// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <libdevmapper.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "error.h"
#include "mapper.h"

#define KERNEL_PREFIX "device-mapper: "

static struct {
	bool begun;
	uint32_t cookie;	/* of all that udev has been told meanwhile */
} standstill;

static const struct hy_dm_stand_in *stand_in;

void hy_dm_use_stand_in(const struct hy_dm_stand_in *answers)
{
	stand_in = answers;
}

static void discard_log(int level, const char *file, int line, int error, const char *format, ...)
{
}

/* libdevmapper would print to stderr.  A program that has its own logger keeps it. */
static void silence_library(void)
{
	if (!dm_log_is_non_default())
		dm_log_with_errno_init(discard_log);
}

static int new_task(int type, const char *name, dev_t dev, struct dm_task **task)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, silence_library);
	*task = dm_task_create(type);
	if (!*task && geteuid())
		return hy_fail(EPERM, "device-mapper answers only to root");
	if (!*task)
		return hy_fail(HY_ENOMODULE, "cannot reach device-mapper: try 'modprobe dm-mod'");

	if (name ? dm_task_set_name(*task, name) :
		   !dev || dm_task_set_major_minor(*task, major(dev), minor(dev), 0))
		return 0;
	dm_task_destroy(*task);
	return hy_fail(EINVAL, "'%s' cannot be the name of a device", name ? name : "");
}

/* Checked in sysfs, because an ioctl would load dm-mod only to report that it has no devices. */
static bool mapper_is_absent(void)
{
	return !access("/sys/class", F_OK) && access("/sys/class/misc/device-mapper", F_OK);
}

/* What follows the name of one of our targets in a line of the kernel's log, or NULL. */
static const char *after_target(const char *text)
{
	static const char *const names[] = {
		HY_TARGET ": ", HY_POOL_TARGET ": ", HY_POOLED_TARGET ": ",
	};

	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++)
		if (strstr(text, names[i]))
			return strstr(text, names[i]) + strlen(names[i]);
	return NULL;
}

/* An ioctl returns only a number.  The cause is the target's last line in the kernel's log. */
static void read_cause(int log, char *cause, size_t size)
{
	char record[2048];
	ssize_t length;

	while ((length = read(log, record, sizeof(record) - 1)) > 0 ||
	       (length < 0 && errno == EPIPE)) {
		const char *text;

		record[length > 0 ? length : 0] = '\0';
		record[strcspn(record, "\n")] = '\0';
		text = strstr(record, KERNEL_PREFIX);
		text = text ? after_target(text) : NULL;
		/* Device-mapper's own line comes after the cause. */
		if (text && !strstr(text, "preresume failed"))
			snprintf(cause, size, "%s", text);
	}
}

static int run(struct dm_task *task, const char *action)
{
	int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	char cause[512];
	int r = 0;

	if (log >= 0)
		lseek(log, 0, SEEK_END);
	if (!dm_task_run(task)) {
		r = dm_task_get_errno(task) ?: EIO;
		snprintf(cause, sizeof(cause), "%s", strerror(r));
		if (log >= 0)
			read_cause(log, cause, sizeof(cause));
		r = hy_fail(r, "the kernel did not %s: %s", action, cause);
	}
	if (log >= 0)
		close(log);
	return r;
}

/* Returns once udev, or libdevmapper if there is no udev, has updated /dev. */
static int run_and_settle(struct dm_task *task, const char *action)
{
	uint32_t cookie = 0;
	int r;

	if (!dm_task_set_cookie(task, standstill.begun ? &standstill.cookie : &cookie, 0))
		return hy_fail(ENOSPC, "cannot get a semaphore to wait for udev: see 'ipcs -s'");
	r = run(task, action);
	if (!standstill.begun)
		dm_udev_wait(cookie);
	return r;
}

int hy_dm_standstill_begin(void)
{
	if (mlockall(MCL_CURRENT))
		return hy_fail(errno, "cannot lock this program in memory: %m");
	standstill.begun = true;
	return 0;
}

void hy_dm_standstill_end(void)
{
	munlockall();
	dm_udev_wait(standstill.cookie);
	standstill.cookie = 0;
	standstill.begun = false;
}

static void copy_device(struct dm_task *task, const struct dm_info *info,
			struct hy_dm_device *device)
{
	uint64_t start, length = 0;
	char *type = NULL, *params = NULL;

	dm_get_next_target(task, NULL, &start, &length, &type, &params);
	*device = (struct hy_dm_device) {
		.dev = makedev(info->major, info->minor),
		.open_count = info->open_count,
		.suspended = info->suspended,
		.read_only = info->read_only,
		.is_doomed = info->deferred_remove,
		.nr_targets = info->live_table ? info->target_count : 0,
		.sectors = length,
	};
	snprintf(device->name, sizeof(device->name), "%s", dm_task_get_name(task));
	snprintf(device->uuid, sizeof(device->uuid), "%s", dm_task_get_uuid(task));
	snprintf(device->type, sizeof(device->type), "%s", type ? type : "");
	snprintf(device->params, sizeof(device->params), "%s", params ? params : "");
}

static int query(int type, const char *name, dev_t dev, struct hy_dm_device *device)
{
	struct dm_info info = {};
	struct dm_task *task;
	int r;

	if (stand_in)
		return stand_in->query(type == DM_DEVICE_STATUS, name, dev, device);
	if (!mapper_is_absent() && (name || dm_is_dm_major(major(dev)))) {
		r = new_task(type, name, dev, &task);
		if (r)
			return r;
		dm_task_no_flush(task);
		/* It may be dm-crypt's, with a key. */
		if (type == DM_DEVICE_TABLE)
			dm_task_secure_data(task);
		r = run(task, "describe the device");
		if (!r && dm_task_get_info(task, &info) && info.exists)
			copy_device(task, &info, device);
		dm_task_destroy(task);
		if (r && r != -ENXIO)
			return r;
	}

	if (info.exists)
		return 0;
	if (name)
		return hy_fail(ENODEV, "there is no active volume '%s'", name);
	return hy_fail(ENODEV, "%u:%u is no device-mapper device", major(dev), minor(dev));
}

int hy_dm_table(const char *name, dev_t dev, struct hy_dm_device *device)
{
	return query(DM_DEVICE_TABLE, name, dev, device);
}

int hy_dm_status(const char *name, dev_t dev, struct hy_dm_device *device)
{
	return query(DM_DEVICE_STATUS, name, dev, device);
}

bool hy_dm_is_hybrid(const struct hy_dm_device *device)
{
	return device->nr_targets == 1 &&
	       (!strcmp(device->type, HY_TARGET) || !strcmp(device->type, HY_POOLED_TARGET));
}

bool hy_dm_is_pool(const struct hy_dm_device *device)
{
	return device->nr_targets == 1 && !strcmp(device->type, HY_POOL_TARGET);
}

static int new_message(const char *name, dev_t dev, const char *message, struct dm_task **task)
{
	int r = new_task(DM_DEVICE_TARGET_MSG, name, dev, task);

	if (r || (dm_task_set_sector(*task, 0) && dm_task_set_message(*task, message)))
		return r;
	dm_task_destroy(*task);
	return hy_no_memory();
}

int hy_dm_message_quickly(dev_t dev, const char *message)
{
	struct dm_task *task;
	int r = new_message(NULL, dev, message, &task);

	if (r)
		return r;
	if (!dm_task_run(task)) {
		r = dm_task_get_errno(task) ?: EIO;
		r = hy_fail(r, "the volume failed the message: %s; see 'dmesg'", strerror(r));
	}
	dm_task_destroy(task);
	return r;
}

int hy_dm_message(const char *name, dev_t dev, const char *message, char **reply)
{
	struct dm_task *task;
	char action[64];
	int r;

	if (reply)
		*reply = NULL;
	if (stand_in)
		return stand_in->message(name, dev, message, reply);
	r = new_message(name, dev, message, &task);
	if (r)
		return r;

	snprintf(action, sizeof(action), "accept '%.40s%s'", message,
		 strnlen(message, 41) > 40 ? "..." : "");
	r = run(task, action);

	if (!r && reply && dm_task_get_message_response(task)) {
		*reply = strdup(dm_task_get_message_response(task));
		if (!*reply)
			r = hy_no_memory();
	}
	dm_task_destroy(task);
	return r;
}

static int compare_names(const void *a, const void *b)
{
	return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static struct dm_names *next_name(struct dm_names *names)
{
	return names->next ? (void *)((char *)names + names->next) : NULL;
}

static int visit_sorted(struct dm_names *first, int (*visit)(const char *name, void *context),
			void *context)
{
	struct dm_names *names;
	size_t count = 0, i;
	const char **sorted;
	int r = 0;

	if (!first || !first->dev)
		return 0;
	for (names = first; names; names = next_name(names))
		count++;
	sorted = calloc(count, sizeof(*sorted));
	if (!sorted)
		return hy_no_memory();

	for (names = first, i = 0; names; names = next_name(names))
		sorted[i++] = names->name;
	qsort(sorted, count, sizeof(*sorted), compare_names);
	for (i = 0; i < count && !r; i++)
		r = visit(sorted[i], context);
	free(sorted);
	return r;
}

int hy_dm_each(int (*visit)(const char *name, void *context), void *context)
{
	dm_string_mangling_t mangling = dm_get_name_mangling_mode();
	struct dm_task *task;
	int r;

	if (stand_in)
		return stand_in->each(visit, context);
	if (mapper_is_absent())
		return 0;
	r = new_task(DM_DEVICE_LIST, NULL, 0, &task);
	if (r)
		return r;
	/* Or libdevmapper would refuse the whole list for one name with an odd character. */
	dm_set_name_mangling_mode(DM_STRING_MANGLING_NONE);
	r = run(task, "list its devices");
	dm_set_name_mangling_mode(mangling);
	r = r ?: visit_sorted(dm_task_get_names(task), visit, context);
	dm_task_destroy(task);
	return r;
}

static int require(const char *type, const char *advice)
{
	struct dm_task *task;
	int r = new_task(DM_DEVICE_GET_TARGET_VERSION, type, 0, &task);

	if (r)
		return r;
	if (!dm_task_run(task))
		r = hy_fail(HY_ENOMODULE, "%s", advice);
	dm_task_destroy(task);
	return r;
}

int hy_dm_require_target(void)
{
	return require(HY_TARGET,
		       "this kernel lacks the module: try 'modprobe dm-hybrid' and 'dkms status'. Without it, 'hybridctl rescue' brings dirty data to the origin");
}

int hy_dm_require_pools(void)
{
	return hy_dm_require_target() ?:
	       require(HY_POOL_TARGET,
		       "the module that is loaded has no pools: upgrade dm-hybrid, and reboot");
}

static int load(const char *name, const char *type, uint64_t sectors, const char *params,
		bool read_only)
{
	struct dm_task *task;
	int r = new_task(DM_DEVICE_RELOAD, name, 0, &task);

	if (r)
		return r;
	if (!dm_task_add_target(task, 0, sectors, type, params) ||
	    (read_only && !dm_task_set_ro(task)))
		r = hy_no_memory();
	else
		r = run(task, "accept the volume");
	dm_task_destroy(task);

	/* Our table is well formed, so the target must have refused what is on the devices. */
	return r == -EINVAL || r == -ENODEV ? -EBADMSG : r;
}

static int change(int type, const char *name, const char *action)
{
	struct dm_task *task;
	int r = new_task(type, name, 0, &task);

	if (r)
		return r;
	/*
	 * Do not freeze the file system: its data stays the same, and a freeze could hang on a
	 * failed device.
	 */
	if (type == DM_DEVICE_RESUME || type == DM_DEVICE_SUSPEND)
		dm_task_skip_lockfs(task);
	/* udev may have the device open for a moment. */
	if (type == DM_DEVICE_REMOVE)
		dm_task_retry_remove(task);
	if (type == DM_DEVICE_CLEAR || type == DM_DEVICE_SUSPEND)
		r = run(task, action);
	else
		r = run_and_settle(task, action);
	dm_task_destroy(task);
	return r;
}

int hy_dm_suspend(const char *name)
{
	return change(DM_DEVICE_SUSPEND, name, "suspend the volume");
}

int hy_dm_resume(const char *name)
{
	return change(DM_DEVICE_RESUME, name, "start the volume");
}

int hy_dm_drop_pending(const char *name)
{
	return change(DM_DEVICE_CLEAR, name, "drop the new table");
}

int hy_dm_remove(const char *name)
{
	return change(DM_DEVICE_REMOVE, name, "stop the volume");
}

int hy_dm_rename(const char *name, const char *new_name)
{
	struct dm_task *task;
	int r = new_task(DM_DEVICE_RENAME, name, 0, &task);

	if (r)
		return r;
	if (dm_task_set_newname(task, new_name))
		r = run_and_settle(task, "rename the device");
	else
		r = hy_fail(EINVAL, "'%s' cannot be the name of a device", new_name);
	dm_task_destroy(task);
	return r;
}

static int add(const char *name, const char *uuid)
{
	struct dm_task *task;
	int r = new_task(DM_DEVICE_CREATE, name, 0, &task);

	if (r)
		return r;
	r = dm_task_set_uuid(task, uuid) ? run(task, "make the device") : hy_no_memory();
	dm_task_destroy(task);
	if (r == -EBUSY)
		return hy_fail(EBUSY, "the name or the UUID of '%s' is taken: see 'dmsetup info'",
			       name);
	return r;
}

static int remove_if_failed(const char *name, int r)
{
	struct hy_saved_error saved;

	if (r) {
		saved = hy_save_error();
		hy_dm_remove(name);
		hy_restore_error(&saved);
	}
	return r;
}

int hy_dm_create(const char *name, const char *uuid, const char *type, uint64_t sectors,
		 const char *params, bool read_only)
{
	return add(name, uuid) ?:
	       remove_if_failed(name, load(name, type, sectors, params, read_only) ?:
				      hy_dm_resume(name));
}

int hy_dm_hold(const char *name, const char *uuid, dev_t dev, uint64_t sectors)
{
	char params[32];

	snprintf(params, sizeof(params), "%u:%u 0", major(dev), minor(dev));
	return add(name, uuid) ?:
	       remove_if_failed(name, load(name, "linear", sectors, params, true));
}

int hy_dm_reload(const struct hy_dm_device *old, const char *type, uint64_t sectors,
		 const char *params)
{
	struct hy_saved_error saved;
	struct hy_dm_device now;
	int r = load(old->name, type, sectors, params, old->read_only);

	if (r)
		return r;
	r = hy_dm_resume(old->name);
	if (!r)
		return 0;

	/* If the resume failed, the new table has already replaced the old.  Put that back. */
	saved = hy_save_error();
	hy_dm_drop_pending(old->name);
	if (!hy_dm_table(old->name, 0, &now) && now.suspended &&
	    !load(old->name, old->type, old->sectors, old->params, old->read_only))
		hy_dm_resume(old->name);
	hy_restore_error(&saved);
	return r;
}

uint64_t hy_dm_mapping_sectors(const struct hy_dm_mapping *mapping)
{
	const struct hy_dm_segment *last;

	if (!mapping->count)
		return 0;
	last = &mapping->segments[mapping->count - 1];
	return last->start + last->sectors;
}

int hy_dm_mapping_add(struct hy_dm_mapping *mapping, uint64_t sectors, const char *type,
		      const char *params)
{
	struct hy_dm_segment next = { hy_dm_mapping_sectors(mapping), sectors };
	struct hy_dm_segment *grown = reallocarray(mapping->segments, mapping->count + 1,
						   sizeof(next));

	if (!grown)
		return hy_no_memory();
	mapping->segments = grown;
	snprintf(next.type, sizeof(next.type), "%s", type);
	next.params = strdup(params);
	if (!next.params)
		return hy_no_memory();
	grown[mapping->count++] = next;
	return 0;
}

void hy_dm_mapping_free(struct hy_dm_mapping *mapping)
{
	while (mapping->count) {
		char *params = mapping->segments[--mapping->count].params;

		explicit_bzero(params, strlen(params));
		free(params);
	}
	free(mapping->segments);
	mapping->segments = NULL;
}

int hy_dm_mapping_read(dev_t dev, enum hy_dm_view view, struct hy_dm_mapping *mapping)
{
	struct dm_task *task;
	void *next = NULL;
	int r = new_task(view == HY_DM_OUTLINE ? DM_DEVICE_STATUS : DM_DEVICE_TABLE, NULL, dev,
			 &task);

	*mapping = (struct hy_dm_mapping) {};
	if (r)
		return r;
	dm_task_no_flush(task);
	/* The table of a dm-crypt device may contain its key. */
	dm_task_secure_data(task);
	if (view == HY_DM_PENDING)
		dm_task_query_inactive_table(task);
	r = run(task, "describe the device");
	while (!r) {
		char *type = NULL, *params = NULL;
		uint64_t start, sectors;

		next = dm_get_next_target(task, next, &start, &sectors, &type, &params);
		if (type)
			r = hy_dm_mapping_add(mapping, sectors, type,
					      view == HY_DM_OUTLINE ? "" : params);
		if (!next)
			break;
	}
	dm_task_destroy(task);
	return r;
}

static int load_mapping(const char *name, const struct hy_dm_mapping *mapping)
{
	struct dm_task *task;
	int r = new_task(DM_DEVICE_RELOAD, name, 0, &task);

	if (r)
		return r;
	for (unsigned int i = 0; i < mapping->count && !r; i++) {
		const struct hy_dm_segment *segment = &mapping->segments[i];

		if (!dm_task_add_target(task, segment->start, segment->sectors, segment->type,
					segment->params))
			r = hy_no_memory();
	}
	r = r ?: run(task, "accept the table");
	dm_task_destroy(task);
	return r;
}

int hy_dm_switch(const char *name, const struct hy_dm_mapping *mapping)
{
	return load_mapping(name, mapping) ?: change(DM_DEVICE_RESUME, name, "switch the table");
}

int hy_dm_create_mapped(const char *name, const char *uuid, const struct hy_dm_mapping *mapping)
{
	return add(name, uuid) ?: remove_if_failed(name, hy_dm_switch(name, mapping));
}

void hy_dm_update_node(const char *name)
{
	dm_mknodes(name);
	dm_task_update_nodes();
}

int hy_dm_doom(const char *name)
{
	struct dm_task *task;
	uint32_t cookie = 0;
	int r = new_task(DM_DEVICE_REMOVE, name, 0, &task);

	if (r)
		return r;
	dm_task_deferred_remove(task);
	/* The library would take the node away at once, though the device stays. */
	if (dm_task_set_cookie(task, &cookie, DM_UDEV_DISABLE_LIBRARY_FALLBACK))
		r = run(task, "mark the device for removal");
	else
		r = hy_fail(ENOSPC, "cannot get a semaphore to wait for udev: see 'ipcs -s'");
	dm_udev_wait(cookie);
	dm_task_destroy(task);
	hy_dm_update_node(name);
	return r;
}
