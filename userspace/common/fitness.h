/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which devices a volume may run on.
 *
 * A leg of a mirror, a path of a multipath device and a hidden part of a logical volume
 * all show the data of the device that is built on them, also before that is assembled.
 * Writing to one would go behind that device's back.  udev knows some of them, and sysfs
 * and signatures tell of others, so most are caught without udev too.
 *
 * Each check fails with EMEDIUMTYPE for such a device, and names the way out.
 */
#ifndef HY_FITNESS_H
#define HY_FITNESS_H

#include "member.h"

/* Disregards the device's own signature, which on an origin may be the volume's content. */
int hy_check_placement(const struct hy_device *device);

/* Fails for a RAID signature, unless it lies in our data, from byte @start to byte @end. */
int hy_check_no_leg(const struct hy_device *device, u64 start, u64 end);

/*
 * What udev says, if it runs.  Waits a few seconds for a device that udev has not
 * finished with, and then fails with HY_EMISSING.  Not for a program that a rule imports.
 */
int hy_check_with_udev(const struct hy_device *device);

/* All that can be told without udev. */
int hy_check_member_placement(const struct hy_member *member);

int hy_check_member_is_fit(const struct hy_member *member);
int hy_check_origin_is_fit(const struct hy_device *origin);

#endif
