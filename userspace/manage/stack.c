// SPDX-License-Identifier: GPL-2.0
#include "common/device.h"
#include "common/mapper.h"
#include "stack.h"

/*
 * Returns the number of targets if the first is of @type, else 0.  Asks for the status, because
 * the table of a dm-crypt device contains its key.
 */
static unsigned int count_targets(dev_t dev, const char *type)
{
	struct hy_dm_device device;

	if (hy_dm_status(NULL, dev, &device) || strcmp(device.type, type))
		return 0;
	return device.nr_targets;
}

static dev_t find_target(dev_t dev, const void *type)
{
	return count_targets(dev, type) ? dev : hy_device_ask_below(dev, find_target, type);
}

/* A disk that the data reaches without passing through dm-crypt. */
static dev_t find_plain(dev_t dev, const void *context)
{
	if (count_targets(dev, "crypt") == 1)
		return 0;
	return hy_device_below(dev) ? hy_device_ask_below(dev, find_plain, NULL) : dev;
}

bool hy_stack_encrypts_any(dev_t dev)
{
	return find_target(dev, "crypt");
}

bool hy_stack_encrypts_all(dev_t dev)
{
	return !find_plain(dev, NULL);
}

bool hy_stack_is_merging(dev_t dev)
{
	return find_target(dev, "snapshot-merge");
}

bool hy_stack_has_snapshot(dev_t dev)
{
	return find_target(dev, "snapshot-origin") || hy_stack_is_merging(dev);
}
