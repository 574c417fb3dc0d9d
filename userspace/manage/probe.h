/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Telling which listed volume a device belongs to.
 */
#ifndef HY_PROBE_H
#define HY_PROBE_H

#include "common/device.h"
#include "common/hybridtab.h"

/*
 * Fills in the hybridtab line of the volume or the pool that @device belongs to, and names its
 * role there.  Fails with ENODEV if there is none.  Never reads a suspended device.
 */
int hy_probe(const struct hy_device *device, struct hy_tab_entry *entry, const char **role);

#endif
