/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The origin has no header, so it is known by an identity: one printable word that
 * outlasts a reboot, such as WWID=naa.5000c500a1b2c3d4, or else a path.
 */
#ifndef HY_IDENTITY_H
#define HY_IDENTITY_H

#include "device.h"
#include "hybridtab.h"

/* The best identity that no other device shares. */
int hy_identity_choose(const struct hy_device *device, char identity[HY_IDENTITY_SIZE]);

/* Has the device that very identity? */
bool hy_identity_is_exact(const struct hy_device *device, const char *identity);

/*
 * Or does it stand for the one that had?  A multipath device does for its paths, and a
 * LUKS device for itself under another name, unless one has the old name.
 */
bool hy_identity_matches(const struct hy_device *device, const char *identity);

/*
 * -ENODEV if no device has it, and -ENOTUNIQ if several do.  -HY_EMISSING if those that
 * have it are not fit for use, as fitness.h has it.
 */
int hy_identity_find(const char *identity, struct hy_device *device);

static inline bool hy_identity_is_path(const char *identity)
{
	return identity[0] == '/';
}

/* A device as a user names it: a path, a link, UUID=, LABEL=, PARTLABEL= or an identity. */
int hy_device_resolve(const char *name, struct hy_device *device);

#endif
