/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The origin has no header, so it is recognised by an identity: one printable word that
 * survives a reboot, such as WWID=naa.5000c500a1b2c3d4.  A device with nothing better is
 * identified by its path.
 */
#ifndef HY_IDENTITY_H
#define HY_IDENTITY_H

#include "device.h"
#include "hybridtab.h"

/* Chooses the most reliable identity of the device that no other device shares. */
int hy_identity_choose(const struct hy_device *device, char identity[HY_IDENTITY_SIZE]);

/* Does the device have exactly this identity? */
bool hy_identity_is_exact(const struct hy_device *device, const char *identity);

/*
 * Like hy_identity_is_exact(), but also accepts a stand-in.  A multipath device stands in for
 * its paths.  A LUKS device stands in for itself under a new name, unless another device now
 * has the old name.
 */
bool hy_identity_matches(const struct hy_device *device, const char *identity);

/*
 * Finds the device with this identity.  Returns -ENODEV if there is none, -ENOTUNIQ if there
 * are several, and -HY_EMISSING if all of them fail the checks of fitness.h.
 */
int hy_identity_find(const char *identity, struct hy_device *device);

static inline bool hy_identity_is_path(const char *identity)
{
	return identity[0] == '/';
}

/* Finds a device that a user named: by path, link, UUID=, LABEL=, PARTLABEL= or an identity. */
int hy_device_resolve(const char *name, struct hy_device *device);

#endif
