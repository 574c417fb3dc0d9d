// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "error.h"
#include "text.h"

int hy_text_read(const char *path, size_t limit, struct hy_text *file)
{
	FILE *in = fopen(path, "re");
	int r = 0;

	*file = (struct hy_text) {};
	if (!in && errno != ENOENT)
		return hy_fail(errno, "cannot read %s: %m", path);

	file->text = calloc(limit + 2, 1);
	if (!file->text)
		r = hy_no_memory();
	if (!in)
		return r;
	if (!r)
		file->bytes = fread(file->text, 1, limit + 1, in);
	if (ferror(in))
		r = hy_fail(errno, "cannot read %s: %m", path);
	fclose(in);
	return r;
}

void hy_make_parents(const char *name)
{
	char path[PATH_MAX], *slash = path;

	snprintf(path, sizeof(path), "%s", name);
	while ((slash = strchr(slash + 1, '/'))) {
		*slash = '\0';
		mkdir(path, 0755);
		*slash = '/';
	}
}

static bool sync_parent(const char *name)
{
	int directory = open(dirname(strdupa(name)), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	bool synced = directory >= 0 && !fsync(directory);

	if (directory >= 0)
		close(directory);
	return synced;
}

int hy_text_replace(const char *name, const char *text, size_t bytes)
{
	char path[PATH_MAX], next[PATH_MAX];
	struct stat old;
	FILE *out;
	int r = 0;

	if (!realpath(name, path))
		snprintf(path, sizeof(path), "%s", name);
	snprintf(next, sizeof(next), "%s.new", path);
	hy_make_parents(path);

	out = fopen(next, "we");
	if (!out)
		return hy_fail(errno, "cannot write %s: %m", name);
	if (fchmod(fileno(out), stat(path, &old) ? 0644 : old.st_mode & 0777) ||
	    fwrite(text, 1, bytes, out) != bytes || fflush(out) || fsync(fileno(out)) ||
	    rename(next, path) || !sync_parent(path)) {
		r = hy_fail(errno, "cannot write %s: %m", name);
		unlink(next);
	}
	fclose(out);
	return r;
}
