// SPDX-License-Identifier: GPL-2.0
#include "device.h"
#include "mapper.h"
#include "stack.h"

/* The status names the target as the table does, and has no key in it. */
static bool is_target(dev_t dev, const char *type)
{
	struct hy_dm_device device;

	return !hy_dm_status(NULL, dev, &device) && device.nr_targets == 1 &&
	       !strcmp(device.type, type);
}

static dev_t find_target(dev_t dev, const void *type)
{
	return is_target(dev, type) ? dev : hy_device_ask_below(dev, find_target, type);
}

/* A disk that the data reaches without passing through dm-crypt. */
static dev_t find_plain(dev_t dev, const void *context)
{
	if (is_target(dev, "crypt"))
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

bool hy_stack_has_snapshot(dev_t dev)
{
	return find_target(dev, "snapshot-origin") || find_target(dev, "snapshot-merge");
}
