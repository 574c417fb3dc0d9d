// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/error.h"
#include "manage/host.h"
#include "manage/paths.h"
#include "metrics.h"
#include "publish.h"
#include "snapshot.h"

#define METRICS_FILE "hybrid.prom"

static int publish(const char *name, int (*make)(struct hy_text *file))
{
	struct hy_text file;
	char path[PATH_MAX];
	int r;

	snprintf(path, sizeof(path), "%s/%s", hy_run_directory(), name);
	r = make(&file) ?: hy_text_replace(path, file.text, file.bytes);
	free(file.text);
	return r;
}

/* An earlier command may have made it under a strict umask.  Its locks are root's alone. */
static int open_up_directory(void)
{
	const char *path = hy_run_directory();
	struct stat info;

	if (stat(path, &info) || chmod(path, (info.st_mode & ALLPERMS) | 0055))
		return hy_fail(errno, "cannot let all users read %s: %m", path);
	return 0;
}

int run_snapshot(const struct command *command)
{
	int held = hy_lock_snapshot(), r;

	if (held < 0)
		return held;
	r = open_up_directory() ?: publish(SNAPSHOT_FILE, take_snapshot) ?:
	    publish(METRICS_FILE, make_metrics_file);
	close(held);
	return r;
}

void renew_snapshot(void)
{
	struct hy_saved_error error = hy_save_error();
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/" SNAPSHOT_FILE, hy_run_directory());
	if (!access(path, W_OK))
		run_snapshot(NULL);
	hy_restore_error(&error);
}

int blame_snapshot(int r)
{
	if (r != -ENODEV || !snapshot_age())
		return r;
	return hy_fail(ENODEV, "%s. %s", hy_error(), snapshot_age()->sentence);
}
