// SPDX-License-Identifier: GPL-2.0
/*
 * A volume may be named by its device, as /dev/mapper/NAME, /dev/dm-N or a link to it.
 */
#include <unistd.h>

#include "common/error.h"
#include "common/mapper.h"
#include "common/words.h"
#include "manage/probe.h"
#include "name.h"

#define MAPPER_DIRECTORY "/dev/mapper/"

static int refuse_device(const struct hy_device *device)
{
	struct hy_tab_entry entry;
	const char *role;

	if (!hy_probe(device, &entry, &role))
		return hy_fail(EINVAL, "%s is the %s of '%s': name the volume", device->path, role,
			       entry.name);
	return hy_fail(EINVAL, "%s is not a hybrid volume: see 'hybridctl list'", device->path);
}

int name_volume(char **word)
{
	struct hy_dm_device volume;
	struct hy_device device;
	int r;

	if (!strchr(*word, '/'))
		return 0;
	if (access(*word, F_OK)) {
		/* A volume that is stopped has no device. */
		if (hy_starts_with(*word, MAPPER_DIRECTORY))
			*word += strlen(MAPPER_DIRECTORY);
		return hy_check_name(*word);
	}

	r = hy_device_from_path(*word, &device) ?: hy_dm_table(NULL, device.dev, &volume);
	if (r == -ENODEV || (!r && !hy_dm_is_hybrid(&volume) && !hy_dm_is_pool(&volume)))
		return refuse_device(&device);
	if (r)
		return r;

	/* Never freed: it replaces a word of the command line. */
	*word = strdup(volume.name);
	return *word ? 0 : hy_no_memory();
}
