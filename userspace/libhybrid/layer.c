// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <libhybrid.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "common/error.h"
#include "common/mapper.h"
#include "common/words.h"
#include "layer.h"

/*
 * Only a linear target can be passed through.  Any other keeps state or a second copy of the
 * data, which a remap below it would bypass.
 */
static int step_down(const struct hy_dm_device *device, struct hy_layers *layers)
{
	unsigned int major_number, minor_number;
	uint64_t sector;

	if (device->nr_targets != 1)
		return hy_fail(EOPNOTSUPP,
			       "the layer '%s' has %u segments, and libhybrid maps through one only",
			       device->name, device->nr_targets);
	if (strcmp(device->type, "linear") ||
	    sscanf(device->params, "%u:%u %" SCNu64, &major_number, &minor_number, &sector) != 3)
		return hy_fail(EOPNOTSUPP,
			       "the layer '%s' is of type %s, and libhybrid maps only through linear ones to a hybrid volume",
			       device->name, device->type);

	layers->volume = makedev(major_number, minor_number);
	layers->offset += sector * HY_SECTOR_SIZE;
	return 0;
}

static int descend(struct hy_layers *layers)
{
	struct hy_dm_device device;
	int r;

	for (;;) {
		r = hy_dm_table(NULL, layers->volume, &device);
		if (r == -ENODEV)
			return hy_fail(EOPNOTSUPP,
				       "device %u:%u is neither a hybrid volume nor a linear layer on one",
				       major(layers->volume), minor(layers->volume));
		if (r == -EPERM || r == -EACCES || r == -HY_ENOMODULE)
			return hy_fail(EPERM,
				       "remap needs CAP_SYS_ADMIN and access to /dev/mapper/control: run as root");
		if (r || hy_dm_is_hybrid(&device))
			return r;
		r = step_down(&device, layers);
		if (r)
			return r;
	}
}

static int read_limit(struct hy_layers *layers)
{
	struct hy_dm_device device;
	int r = hy_dm_status(NULL, layers->volume, &device);

	if (r)
		return r;
	if (layers->offset % HYBRID_BLOCK_SIZE)
		return hy_fail(EOPNOTSUPP,
			       "its device starts at byte %ju of the volume '%s', which is no multiple of 4096",
			       (uintmax_t)layers->offset, device.name);

	layers->limit = hy_status_number(device.params, "remap_max_bytes");
	if (!layers->limit)
		return hy_fail(EOPNOTSUPP,
			       "the volume '%s' has no buffer, so it cannot remap: see 'hybridctl attach --help'",
			       device.name);
	return 0;
}

int hy_layers_find(dev_t top, struct hy_layers *layers)
{
	/* libdevmapper opens its control device on first use, without a lock. */
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	struct hy_layers found = { .top = top, .volume = top };
	int r;

	pthread_mutex_lock(&lock);
	r = descend(&found) ?: read_limit(&found);
	pthread_mutex_unlock(&lock);
	if (!r)
		*layers = found;
	return r;
}
