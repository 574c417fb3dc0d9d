// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/dialog.h"
#include "common/text.h"
#include "hook.h"
#include "host.h"
#include "paths.h"

#define RECORD_SIZE (HY_UUID_SIZE + 18)

struct path {
	char text[PATH_MAX];
};

static struct path join(const char *first, const char *second, const char *third)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s%s%s", first, second, third);
	return path;
}

static struct path durable_records(void)
{
	return join(hy_tab_path(), ".dropped", "");
}

static struct path waiting_records(void)
{
	return join(hy_run_directory(), "/dropped", "");
}

/* The caller holds the files' lock. */
static int replace_file(const char *name, const char *text, size_t bytes)
{
	int r = hy_text_replace(name, text, bytes);

	if (!r)
		hy_hook_arm();
	return r;
}

/* @operation is for flock(). */
static int lock_file(const char *name, int operation)
{
	struct path path = join(hy_run_directory(), "/", name);
	int fd, r;

	hy_make_parents(path.text);
	fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (fd < 0)
		return hy_fail(errno, "cannot lock %s: %m%s", path.text,
			       geteuid() ? ". Run this as root" : "");
	if (!flock(fd, operation))
		return fd;
	r = hy_fail(errno, "cannot lock %s: %m", path.text);
	close(fd);
	return r;
}

int hy_try_locking_volume(const char *name)
{
	return hy_check_name(name) ?: lock_file(join(name, ".lock", "").text, LOCK_EX | LOCK_NB);
}

int hy_lock_volume(const char *name)
{
	int fd = hy_try_locking_volume(name);

	if (fd != -EWOULDBLOCK)
		return fd;
	hy_warn("waiting for another command on '%s'", name);
	return lock_file(join(name, ".lock", "").text, LOCK_EX);
}

int hy_lock_labels(const char *uuid)
{
	return lock_file(join(uuid, ".labels", "").text, LOCK_EX);
}

int hy_lock_snapshot(void)
{
	return lock_file("snapshot-lock", LOCK_EX);
}

/* Held only while a file is rewritten.  No volume's lock has this name. */
static int lock_files(void)
{
	return lock_file("lock", LOCK_EX);
}

int hy_tab_load(struct hy_tab *tab)
{
	struct hy_text file;
	int r = hy_text_read(hy_tab_path(), HY_TAB_MAX_BYTES, &file);

	*tab = (struct hy_tab) {};
	if (!r) {
		r = hy_tab_parse(file.text, file.bytes, tab);
		if (r)
			r = hy_fail(-r, "%s: %s", hy_tab_path(), hy_error());
	}
	free(file.text);
	return r;
}

int hy_tab_check_line(const struct hy_tab_line *line)
{
	if (!*line->problem)
		return 0;
	return hy_fail(EINVAL, "%s:%u: %s", hy_tab_path(), line->number, line->problem);
}

int hy_tab_check_writable(void)
{
	struct path path;

	if (!realpath(hy_tab_path(), path.text))
		path = join(hy_tab_path(), "", "");
	hy_make_parents(path.text);
	if (access(dirname(path.text), W_OK))
		return hy_fail(errno,
			       "cannot write %s: %m. Make it writable, or name another file in HYBRIDTAB",
			       hy_tab_path());
	return 0;
}

/* Returns 1 if the text has changed. */
static int edit_tab(struct hy_tab *tab, const struct hy_tab_entry *entry, bool present)
{
	size_t bytes = tab->bytes;
	char *before = malloc(bytes + 1);
	int r;

	if (!before)
		return hy_no_memory();
	memcpy(before, tab->text, bytes);
	r = hy_tab_edit(tab, entry, present);
	r = r ? hy_fail(-r, "%s: %s", hy_tab_path(), hy_error()) :
		tab->bytes != bytes || memcmp(tab->text, before, bytes);
	free(before);
	return r;
}

int hy_tab_change(const struct hy_tab_change *changes, unsigned int count)
{
	int held = lock_files(), r;
	bool changed = false;
	struct hy_tab tab;

	if (held < 0)
		return held;
	r = hy_tab_load(&tab);
	for (unsigned int i = 0; i < count && r >= 0; i++) {
		r = edit_tab(&tab, changes[i].entry, changes[i].present);
		changed |= r > 0;
	}
	if (r >= 0)
		r = changed ? replace_file(hy_tab_path(), tab.text, tab.bytes) : 0;
	hy_tab_free(&tab);
	close(held);
	return r;
}

int hy_tab_delete(const struct hy_tab_entry *entry)
{
	return hy_tab_change(&(struct hy_tab_change) { entry, false }, 1);
}

int hy_tab_store(const char *uuid, const struct hy_tab_entry *entry)
{
	struct hy_tab_entry unwanted = {};

	if (entry)
		return hy_tab_change(&(struct hy_tab_change) { entry, true }, 1);
	snprintf(unwanted.uuid, sizeof(unwanted.uuid), "%s", uuid);
	return hy_tab_delete(&unwanted);
}

static int read_records(const char *path, struct hy_text *file)
{
	int r = hy_text_read(path, HY_TAB_MAX_BYTES, file);

	if (!r && file->bytes > HY_TAB_MAX_BYTES - RECORD_SIZE)
		r = hy_fail(E2BIG, "%s is too large: delete the lines of devices that are gone",
			    path);
	return r;
}

/* Adds the record to the file if @present, and otherwise removes it. */
static int put_record(const char *path, const char *record, bool present)
{
	size_t length = strlen(record);
	struct hy_text file;
	int r = read_records(path, &file);
	char *found = r ? NULL : strcasestr(file.text, record);

	if (!r && present && !found) {
		file.bytes += sprintf(file.text + file.bytes, "%s\n", record);
		r = replace_file(path, file.text, file.bytes);
	} else if (!present && found) {
		length += strspn(found + length, "\r\n");
		memmove(found, found + length, strlen(found + length) + 1);
		r = replace_file(path, file.text, strlen(file.text));
	}
	free(file.text);
	return r;
}

static void format_record(char record[RECORD_SIZE], const char *uuid, uint64_t id)
{
	snprintf(record, RECORD_SIZE, "%s %016" PRIx64, uuid, id);
}

bool hy_in_initramfs(void)
{
	return !access("/etc/initrd-release", F_OK) || !access("/conf/initramfs.conf", F_OK);
}

int hy_dropped_add(const char *uuid, uint64_t id)
{
	int held = lock_files(), r = -EROFS;
	char record[RECORD_SIZE];

	if (held < 0)
		return held;
	format_record(record, uuid, id);
	if (!hy_in_initramfs())
		r = put_record(durable_records().text, record, true);
	if (r == -EROFS)
		r = put_record(waiting_records().text, record, true);
	close(held);
	return r;
}

int hy_dropped_forget(const char *uuid, uint64_t id)
{
	int held = lock_files(), r;
	char record[RECORD_SIZE];

	if (held < 0)
		return held;
	format_record(record, uuid, id);
	r = put_record(waiting_records().text, record, false) ?:
	    put_record(durable_records().text, record, false);
	close(held);
	return r;
}

static int find_record(const char *path, const char *record)
{
	struct hy_text file;
	int r = read_records(path, &file) ?: !!strcasestr(file.text, record);

	free(file.text);
	return r;
}

int hy_dropped_find(const char *uuid, uint64_t id)
{
	char record[RECORD_SIZE];

	/* Records move from /run to /etc.  Look in that order, or a moving one could be missed. */
	format_record(record, uuid, id);
	return find_record(waiting_records().text, record) ?:
	       find_record(durable_records().text, record);
}

int hy_dropped_persist(void)
{
	char *record, *rest;
	struct hy_text file;
	int held, r;

	if (hy_in_initramfs() || access(waiting_records().text, F_OK))
		return 0;
	held = lock_files();
	if (held < 0)
		return held;

	r = read_records(waiting_records().text, &file);
	for (rest = file.text; !r && (record = strsep(&rest, "\n"));)
		if (*record && strlen(record) < RECORD_SIZE)
			r = put_record(durable_records().text, record, true);
	if (!r)
		unlink(waiting_records().text);
	free(file.text);
	close(held);
	return r;
}
