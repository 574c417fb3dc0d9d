// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <unistd.h>

#include "common/dialog.h"
#include "paths.h"
#include "pin-file.h"

struct hy_pin_file hy_pin_file(const char *uuid)
{
	struct hy_pin_file file = { "/var/lib/dm-hybrid/pins" };

	if (!hy_tab_is_the_systems())
		snprintf(file.directory, sizeof(file.directory), "%s.pins", hy_tab_path());
	snprintf(file.path, sizeof(file.path), "%s/%s", file.directory, uuid);
	return file;
}

void hy_pin_file_delete(const char *uuid)
{
	struct hy_pin_file file = hy_pin_file(uuid);

	/* On a read-only file system, unlink() fails even if there is no such file. */
	if (*uuid && !access(file.path, F_OK) && unlink(file.path))
		hy_warn("cannot delete %s: %m", file.path);
	/* The timer runs only while the directory is there.  This fails unless it is empty. */
	rmdir(file.directory);
}
