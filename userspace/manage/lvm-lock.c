// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/device.h"
#include "common/dialog.h"
#include "common/mapper.h"
#include "common/text.h"
#include "common/words.h"
#include "lvm-lock.h"

#define DEFAULT_DIRECTORY	"/run/lock/lvm"
#define ASK_FOR_DIRECTORY	"PATH=$PATH:/usr/sbin:/sbin " \
				"lvm lvmconfig --typeconfig full global/locking_dir 2>/dev/null"

static void find_directory(char directory[PATH_MAX])
{
	FILE *answer = popen(ASK_FOR_DIRECTORY, "re");

	if (!answer || fscanf(answer, "locking_dir=\"%4000[^\"]", directory) != 1)
		snprintf(directory, PATH_MAX, DEFAULT_DIRECTORY);
	if (answer)
		pclose(answer);
}

/* The device's name is VG-LV, and a hyphen within either is doubled. */
static void find_group(dev_t dev, char group[HY_NAME_SIZE])
{
	char name[HY_NAME_SIZE + 1];
	size_t length = 0;

	hy_device_attribute(dev, "dm/name", name, sizeof(name));
	for (const char *c = name; *c && (c[0] != '-' || c[1] == '-'); c += 1 + (*c == '-'))
		if (length < HY_NAME_SIZE - 1)
			group[length++] = *c;
	group[length] = '\0';
}

static bool is_still_at(int fd, const char *path)
{
	struct stat opened, named;

	return !fstat(fd, &opened) && !stat(path, &named) && opened.st_dev == named.st_dev &&
	       opened.st_ino == named.st_ino;
}

/* Returns a descriptor, or -EAGAIN: LVM deletes the file as it unlocks, and can rename a group. */
static int try_lock(const char *directory, dev_t dev)
{
	char group[HY_NAME_SIZE], now[HY_NAME_SIZE], path[PATH_MAX];
	int fd, r = 0;

	find_group(dev, group);
	snprintf(path, sizeof(path), "%s/V_%s", directory, group);
	hy_make_parents(path);
	fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (fd < 0)
		return hy_fail(errno, "cannot open LVM's lock %s: %m", path);
	if (flock(fd, LOCK_EX | LOCK_NB)) {
		hy_warn("waiting for LVM to finish with the volume group '%s'", group);
		if (flock(fd, LOCK_EX))
			r = hy_fail(errno, "cannot lock %s: %m", path);
	}
	find_group(dev, now);
	if (!r && is_still_at(fd, path) && !strcmp(group, now))
		return fd;
	close(fd);
	return r ?: -EAGAIN;
}

int hy_with_lvm_lock(dev_t dev, int (*work)(void *context), void *context)
{
	char uuid[HY_DM_UUID_SIZE + 1], directory[PATH_MAX];
	int fd, r;

	hy_device_attribute(dev, "dm/uuid", uuid, sizeof(uuid));
	if (!hy_starts_with(uuid, "LVM-"))
		return work(context);

	find_directory(directory);
	do
		fd = try_lock(directory, dev);
	while (fd == -EAGAIN);
	if (fd < 0)
		return fd;
	r = work(context);
	close(fd);
	return r;
}
