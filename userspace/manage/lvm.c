// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/error.h"
#include "common/mapper.h"
#include "common/signature.h"
#include "common/text.h"
#include "common/words.h"
#include "lvm.h"

#define LVM		"/sbin/lvm"
#define LOCK_PREFIX	"/run/lock/lvm/D_"
#define MAX_FILE_BYTES	(4 << 20)
#define LINE_SIZE	(3 * PATH_MAX)

/* The work on one devices file. */
struct edit {
	const struct hy_device *origin;
	char node[PATH_MAX];			/* the volume's */
	char dm_uuid[HY_DM_UUID_SIZE];

	/* Returns true if it has put another entry in place of @old. */
	bool (*translate)(struct edit *edit, const char *old, char new[LINE_SIZE]);

	const char *name;
	char path[PATH_MAX];
	FILE *listing;		/* what lvmdevices printed */
};

/* Its output goes to @output, or nowhere if that is negative. */
static int run_lvmdevices(const struct edit *edit, const char *device_to_add, int output)
{
	const char *const words[] = {
		LVM, "lvmdevices", "--devicesfile", edit->name, "--config", "log/silent=0",
		device_to_add ? "--adddev" : NULL, device_to_add, NULL
	};
	posix_spawn_file_actions_t actions;
	int status = -1;
	pid_t child;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDWR, 0);
	posix_spawn_file_actions_adddup2(&actions, MAX(output, STDIN_FILENO), STDOUT_FILENO);
	posix_spawn_file_actions_adddup2(&actions, STDIN_FILENO, STDERR_FILENO);
	if (!posix_spawn(&child, LVM, &actions, NULL, (char **)words, environ))
		TEMP_FAILURE_RETRY(waitpid(child, &status, 0));
	posix_spawn_file_actions_destroy(&actions);
	return status ? hy_fail(EIO, "'lvm lvmdevices --devicesfile %s' fails", edit->name) : 0;
}

static bool same_word(const char *one, const char *other, const char *key)
{
	return hy_status_is(one, key, hy_status_find(other, key).value);
}

/* Finds an entry's device in the output of lvmdevices: only LVM can resolve its identifiers. */
static struct hy_device device_of(const struct edit *edit, const char *entry)
{
	struct hy_device device = {};
	char line[LINE_SIZE], *path;

	rewind(edit->listing);
	while (fgets(line, sizeof(line), edit->listing)) {
		line[strcspn(line, "\n")] = '\0';
		path = strstr(line, "Device /");
		if (!path || !same_word(line, entry, "IDTYPE") ||
		    !same_word(line, entry, "IDNAME") || !same_word(line, entry, "PART"))
			continue;
		path += strlen("Device ");
		path[strcspn(path, " ")] = '\0';
		hy_device_from_path(path, &device);
		break;
	}
	return device;
}

static bool is_bare(const struct edit *edit, dev_t dev)
{
	return dev && edit->origin->dev &&
	       (dev == edit->origin->dev || hy_device_parent(dev) == edit->origin->dev);
}

static unsigned int partition_of_origin(const struct edit *edit, dev_t dev)
{
	return dev == edit->origin->dev ? 0 : hy_device_number(dev, "partition");
}

static bool has_label(const struct hy_device *device, const char *pvid)
{
	char uuid[64], *from, *to = uuid;

	if (!device->dev || !hy_signature_value(device, "UUID", uuid, sizeof(uuid)))
		return false;
	for (from = uuid; *from; from++)
		if (*from != '-')
			*to++ = *from;
	*to = '\0';
	return !strcmp(uuid, pvid);
}

/*
 * A search for the origin or one of its partitions: by LVM label if ->pvid is set, and
 * otherwise by partition number.
 */
struct search {
	const struct edit *edit;
	const char *pvid;
	unsigned int partition;
	struct hy_device found;
};

static int try_device(const struct hy_device *device, void *context)
{
	struct search *search = context;

	if (!is_bare(search->edit, device->dev) ||
	    (search->pvid ? !has_label(device, search->pvid) :
			    partition_of_origin(search->edit, device->dev) != search->partition))
		return 0;
	search->found = *device;
	return 1;
}

static struct hy_device find_bare(const struct edit *edit, const char *pvid, unsigned int partition)
{
	struct search search = { edit, pvid, partition };

	hy_device_each(try_device, &search);
	return search.found;
}

/* Is it the volume's dm UUID, or one that kpartx derives from that for a partition? */
static bool is_our_uuid(const struct edit *edit, const char *uuid, unsigned int *partition)
{
	int prefix = 0;

	*partition = 0;
	return sscanf(uuid, "part%u-%n", partition, &prefix) >= 0 &&
	       !strcmp(uuid + prefix, edit->dm_uuid);
}

/* Does the entry mean the volume, or a partition of that? */
static bool means_volume(const struct edit *edit, const char *entry, unsigned int *partition)
{
	char uuid[HY_DM_UUID_SIZE];

	hy_device_attribute(device_of(edit, entry).dev, "dm/uuid", uuid, sizeof(uuid));
	return is_our_uuid(edit, uuid, partition) ||
	       is_our_uuid(edit, hy_status_find(entry, "IDNAME").value, partition) ||
	       hy_status_is(entry, "IDNAME", edit->node);
}

static bool means_origin(const struct edit *edit, const char *entry, unsigned int *partition)
{
	struct hy_word pvid = hy_status_find(entry, "PVID");
	struct hy_device device = device_of(edit, entry);

	/* When disks have swapped names, LVM goes by the label.  Do the same. */
	if (hy_status_is(entry, "IDTYPE", "devname") && strlen(pvid.value) > 1 &&
	    !has_label(&device, pvid.value))
		device = find_bare(edit, pvid.value, 0);
	*partition = partition_of_origin(edit, device.dev);
	return is_bare(edit, device.dev);
}

/*
 * After two disks swap names, the entry of another physical volume may name the origin, and
 * would let LVM see it.  Clear the name, so that LVM looks for that entry's label.
 */
static bool drop_stale_name(const struct edit *edit, const char *old, char new[LINE_SIZE])
{
	struct hy_device named = {};

	if (!hy_status_is(old, "IDTYPE", "devname") ||
	    hy_device_from_path(hy_status_find(old, "IDNAME").value, &named) ||
	    !is_bare(edit, named.dev))
		return false;
	snprintf(new, LINE_SIZE, "IDTYPE=devname IDNAME=. DEVNAME=. PVID=%s",
		 hy_status_find(old, "PVID").value);
	return true;
}

static bool to_volume(struct edit *edit, const char *old, char new[LINE_SIZE])
{
	unsigned int partition;
	char prefix[16] = "";

	if (is_our_uuid(edit, hy_status_find(old, "IDNAME").value, &partition))
		return false;
	if (!means_volume(edit, old, &partition) && !means_origin(edit, old, &partition))
		return drop_stale_name(edit, old, new);
	if (partition)
		snprintf(prefix, sizeof(prefix), "part%u-", partition);
	snprintf(new, LINE_SIZE, "IDTYPE=crypt_uuid IDNAME=%s%s DEVNAME=%s PVID=%s", prefix,
		 edit->dm_uuid, partition ? "." : edit->node, hy_status_find(old, "PVID").value);
	return true;
}

static bool to_origin(struct edit *edit, const char *old, char new[LINE_SIZE])
{
	struct hy_device device;
	unsigned int partition;
	const char *path;
	int length;

	if (!means_volume(edit, old, &partition))
		return false;
	device = find_bare(edit, NULL, partition);
	path = device.dev ? device.path : ".";
	length = snprintf(new, LINE_SIZE, "IDTYPE=devname IDNAME=%s DEVNAME=%s PVID=%s", path, path,
			  hy_status_find(old, "PVID").value);
	if (hy_device_parent(device.dev))
		snprintf(new + length, LINE_SIZE - length, " PART=%llu",
			 hy_device_number(device.dev, "partition"));
	return true;
}

/* Writes the new file to @out, and returns the number of entries that changed. */
static int translate_lines(struct edit *edit, char *text, FILE *out)
{
	unsigned int major, minor, counter;
	char new[LINE_SIZE], *line;
	int changes = 0;

	while (text && *text) {
		line = strsep(&text, "\n");
		/*
		 * Raise the version, so that a running LVM command does not write its old copy
		 * back.
		 */
		if (sscanf(line, "VERSION=%u.%u.%u", &major, &minor, &counter) == 3) {
			fprintf(out, "VERSION=%u.%u.%u\n", major, minor, counter + 1);
		} else if (*line != '#' && *hy_status_find(line, "IDTYPE").value &&
			   edit->translate(edit, line, new)) {
			fprintf(out, "%s\n", new);
			changes++;
		} else {
			fprintf(out, "%s\n", line);
		}
	}
	return changes;
}

/* Returns the number of entries that changed. */
static int rewrite(struct edit *edit)
{
	struct hy_text old, new = {};
	int changes = 0, r = hy_text_read(edit->path, MAX_FILE_BYTES, &old);

	if (!r && old.bytes > MAX_FILE_BYTES)
		r = hy_fail(E2BIG, "%s is too large", edit->path);
	if (!r) {
		FILE *out = open_memstream(&new.text, &new.bytes);

		changes = out ? translate_lines(edit, old.text, out) : 0;
		if (!out || fclose(out))
			r = hy_no_memory();
	}
	if (!r && changes)
		r = hy_text_replace(edit->path, new.text, new.bytes);
	free(old.text);
	free(new.text);
	return r ?: changes;
}

static int rewrite_under_lvms_lock(struct edit *edit)
{
	char path[PATH_MAX];
	int lock, r;

	snprintf(path, sizeof(path), LOCK_PREFIX "%s", edit->name);
	hy_make_parents(path);
	lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (lock < 0 || flock(lock, LOCK_EX))
		r = hy_fail(errno, "cannot lock %s: %m", path);
	else
		r = rewrite(edit);
	if (lock >= 0)
		close(lock);
	return r;
}

/*
 * A device name may change at the next boot.  Adding a listed device again makes LVM choose the
 * best identifier for it.
 */
static int improve_identifier(const struct hy_device *device, void *context)
{
	const struct edit *edit = context;
	char entry[LINE_SIZE];
	struct hy_text file;
	bool listed;

	if (!is_bare(edit, device->dev))
		return 0;
	snprintf(entry, sizeof(entry), "IDTYPE=devname IDNAME=%s ", device->path);
	listed = !hy_text_read(edit->path, MAX_FILE_BYTES, &file) && strstr(file.text, entry);
	free(file.text);
	return listed ? run_lvmdevices(edit, device->path, -1) : 0;
}

static int edit_file(struct edit *edit)
{
	int fd = memfd_create("lvmdevices", MFD_CLOEXEC), r;

	edit->listing = fd < 0 ? NULL : fdopen(fd, "r");
	if (!edit->listing)
		return hy_fail(errno, "cannot run lvmdevices: %m");
	r = run_lvmdevices(edit, NULL, fd) ?: rewrite_under_lvms_lock(edit);
	fclose(edit->listing);
	if (r > 0 && edit->translate == to_origin)
		r = hy_device_each(improve_identifier, edit);
	return MIN(r, 0);
}

/* The directory also holds half-written files, editors' backups and a directory of LVM's. */
static bool is_devices_file(DIR *directory, const char *name)
{
	struct stat status;

	return !fstatat(dirfd(directory), name, &status, 0) && S_ISREG(status.st_mode) &&
	       status.st_size && fnmatch("*[._]new", name, 0) &&
	       fnmatch("*[!A-Za-z0-9._+-]*", name, 0) && !strchr(".-", *name);
}

static int edit_files(const struct hy_tab_entry *volume, struct edit *edit)
{
	struct hy_saved_error saved = {};
	char directory[PATH_MAX];
	struct dirent *file;
	DIR *files;
	int r = 0;

	snprintf(edit->node, sizeof(edit->node), "/dev/mapper/%s", volume->name);
	snprintf(edit->dm_uuid, sizeof(edit->dm_uuid), HY_DM_UUID_PREFIX "%s", volume->uuid);
	snprintf(directory, sizeof(directory), "%s/devices",
		 secure_getenv("LVM_SYSTEM_DIR") ?: "/etc/lvm");

	files = access(LVM, X_OK) ? NULL : opendir(directory);
	if (!files)
		return 0;
	while ((file = readdir(files))) {
		int outcome;

		if (!is_devices_file(files, file->d_name))
			continue;
		edit->name = file->d_name;
		snprintf(edit->path, sizeof(edit->path), "%s/%s", directory, file->d_name);
		/* Go on after a failure: a later file may be the one that LVM uses. */
		outcome = edit_file(edit);
		if (outcome && !r) {
			r = outcome;
			saved = hy_save_error();
		}
	}
	closedir(files);
	if (r)
		hy_restore_error(&saved);
	return r;
}

int hy_lvm_use_volume(const struct hy_tab_entry *volume, const struct hy_device *origin)
{
	return edit_files(volume, &(struct edit) { .origin = origin, .translate = to_volume });
}

int hy_lvm_use_origin(const struct hy_tab_entry *volume, const struct hy_device *origin)
{
	return edit_files(volume, &(struct edit) { .origin = origin, .translate = to_origin });
}
