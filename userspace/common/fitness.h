/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Checks that a device is fit for a volume to run on.
 *
 * A leg of a mirror, a path of a multipath device and a hidden part of a logical volume all
 * show the data of the device that is built on them, even before that is assembled.  Writing to
 * one directly would corrupt that device.  udev knows of some, and sysfs and signatures reveal
 * others, so most are caught without udev too.
 *
 * Each check fails with EMEDIUMTYPE for such a device, and says what to use instead.
 */
#ifndef HY_FITNESS_H
#define HY_FITNESS_H

#include "member.h"

/*
 * Checks the device's place in the storage stack.  Ignores its own signature, because on an
 * origin that may just be the volume's content.
 */
int hy_check_placement(const struct hy_device *device);

/*
 * Fails if the device has a RAID signature.  One between byte @start and byte @end is ignored:
 * that range holds the volume's data, which can contain anything.
 */
int hy_check_no_leg(const struct hy_device *device, u64 start, u64 end);

/*
 * Asks udev, if it runs.  Waits a few seconds for a device that udev has not finished with, and
 * then fails with HY_EMISSING.  A program that a udev rule imports must not call this: it would
 * wait for itself.
 */
int hy_check_with_udev(const struct hy_device *device);

/* All the checks of a member that do not need udev. */
int hy_check_member_placement(const struct hy_member *member);

int hy_check_member_is_fit(const struct hy_member *member);
int hy_check_origin_is_fit(const struct hy_device *origin);

#endif
