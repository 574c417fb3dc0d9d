// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "common/device.h"
#include "common/error.h"
#include "common/hybridtab.h"
#include "common/mapper.h"
#include "common/text.h"
#include "alias.h"
#include "paths.h"

#define KEY		"SYSTEMD_ALIAS="
#define MAX_BYTES	(16 << 10)

/* No other device gets the same diskseq during this boot, so the file need not be deleted. */
static int add_alias(const struct hy_dm_device *device)
{
	char path[PATH_MAX], *text = NULL;
	struct hy_text file;
	int r;

	snprintf(path, sizeof(path), "%s/aliases/%llu", hy_run_directory(),
		 hy_device_number(device->dev, "diskseq"));
	hy_make_parents(path);
	r = hy_text_read(path, MAX_BYTES, &file);
	if (!r && asprintf(&text, "%.*s /dev/mapper/%s /dev/disk/by-id/dm-name-%s\n",
			   (int)(file.bytes ? file.bytes - 1 : strlen(KEY)),
			   file.bytes ? file.text : KEY, device->name, device->name) < 0)
		r = hy_no_memory();
	free(file.text);
	if (r)
		return r;
	r = hy_text_replace(path, text, strlen(text));
	free(text);
	return r;
}

int hy_rename_with_alias(const char *name, const char *new)
{
	struct hy_dm_device device;
	int r = hy_dm_table(name, 0, &device);

	if (!r && device.open_count && hy_udev_runs() && !hy_check_name(name))
		r = add_alias(&device);
	return r ?: hy_dm_rename(name, new);
}
