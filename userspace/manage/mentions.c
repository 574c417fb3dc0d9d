// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/dialog.h"
#include "common/words.h"
#include "mentions.h"

static const char *const files[] = { "/etc/fstab", "/etc/crypttab", "/proc/cmdline" };
static const char *const directories[] = { "/dev/mapper/", "/dev/disk/by-id/dm-name-" };

/* Does a name that goes on with @rest end here, or with a partition's number? */
static bool ends_name(const char *rest, char last)
{
	const char *joint = hy_starts_with(rest, "-part") ? "-part" : isdigit(last) ? "p" : "";

	if (hy_starts_with(rest, joint) && isdigit((unsigned char)rest[strlen(joint)])) {
		rest += strlen(joint);
		rest += strspn(rest, "0123456789");
	}
	return !*rest || (!isalnum((unsigned char)*rest) && !strchr("_.-", *rest));
}

static bool mentions(const char *line, const char *name)
{
	size_t length = strlen(name);

	if (line[strspn(line, " \t")] == '#')
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(directories); i++) {
		for (const char *at = line; (at = strstr(at, directories[i]));) {
			at += strlen(directories[i]);
			if (hy_starts_with(at, name) && ends_name(at + length, name[length - 1]))
				return true;
		}
	}
	return false;
}

bool hy_warn_of_mentions(const char *old, const char *new)
{
	bool found = false;
	char *line = NULL;
	size_t size = 0;

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		FILE *file = fopen(files[i], "re");

		if (!file)
			continue;
		for (unsigned int number = 1; getline(&line, &size, file) > 0; number++) {
			if (!mentions(line, old))
				continue;
			hy_warn("%s:%u names '%s' by its path", files[i], number, old);
			found = true;
		}
		fclose(file);
	}
	free(line);
	if (found)
		hy_warn("change that to '%s' before the next boot. If the root needs it, then run 'update-initramfs -u -k all' and 'update-grub', or their like",
			new);
	return found;
}
